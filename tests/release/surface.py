"""Describe what a program can rely on: names, arguments, flags, keys and saved fits.

Run as a script, it records these for the sysid on the path, in a folder named after its version:

    PYTHONPATH=<a checkout of the release> python tests/release/surface.py

Do that once for each release, and never edit what it wrote.
"""

import argparse
import contextlib
import inspect
import io
import json
import tempfile
from pathlib import Path

import control
import numpy as np

import sysid
from sysid.cli import main
from sysid.cli.arguments import build_parser

T = np.arange(48) / 2
PULSE = ((T >= 2) & (T < 13)).astype(float)


def lag(gain, time_constant, at):
    return gain * (1 - np.exp(-np.maximum(T - at, 0) / time_constant))


def noise(seed):
    return 0.01 * np.random.default_rng(seed).standard_normal(len(T))


def pulse_test(seed, extra=0.0):
    """2·exp(−0.7s)/(3s + 1) under a pulse."""
    y = lag(2, 3, 2.7) - lag(2, 3, 13.7) + noise(seed) + extra
    names = {"time": "t", "input": "valve", "output": "flow"}
    return sysid.Record(T, y, PULSE, names=names, units={"time": "s", "output": "l/min"})


def fits_to_save():
    custom = sysid.models.custom(lambda r, c: control.tf(r, [r * c, 1]), {"r": 1, "c": 1})
    onset = sysid.Record(T, 1 + lag(2, 3, 4.2) + noise(4), step_time="estimate")
    return {
        "several_records": sysid.fit([pulse_test(1, 5.0), pulse_test(2, -1.0)], "fopdt"),
        "initial_state": sysid.fit(pulse_test(3, np.exp(-T / 3)), "fopdt", initial="estimate"),
        "onset": sysid.fit(onset, "inertial"),
        "robust_loss": sysid.fit(pulse_test(5, 3.0 * (T == 9)), "fopdt", loss="cauchy"),
        "custom_model": sysid.fit(pulse_test(6), custom, delay=True),
    }


def content_of(fit):
    """What a fit shows, as plain numbers and text."""
    record = (getattr(fit, "records", None) or fit._records)[-1]  # private in 0.1.0
    return {
        "model": fit.model,
        "params": dict(fit.params),
        "stderr": dict(fit.stderr),
        "interval": np.ravel(list(fit.interval().values())).tolist(),
        "covariance": fit.covariance.to_numpy()[0].tolist(),
        "delay": fit.delay,
        "fit_percent": fit.fit_percent,
        "converged": fit.converged,
        "warnings": list(fit.warnings),
        "notes": list(fit.notes),
        "polynomials": [*fit.tf.num[0][0].tolist(), *fit.tf.den[0][0].tolist()],
        "costs": fit.trace["cost"].tolist(),
        "candidates": fit.candidates["model"].tolist(),
        "labels": [*record.names[:3], *record.units[:3]],
        "measured": record.y[::12].tolist(),
        "simulated": fit.simulate(record)[::12].tolist(),
    }


def arguments(function):
    """Each as "name" or "name=default", with "*" before those that only a keyword can give."""
    found = []
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in found:
            found.append("*")
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        found.append(f"{stars}{name}{default}")
    return found


def python_surface():
    """Map each public name to its arguments, joined by "; ", or to None if it is not called."""
    record = pulse_test(0)
    fit = sysid.fit(record, "fopdt")
    plant = control.tf(1, [1, 3, 3, 1])
    results = [  # users read these, and do not construct them
        fit,
        fit.validate(record),
        sysid.reduce(plant, 1),
        sysid.tune(plant),
        sysid.least_squares(lambda x: x - 1, [0.0]),
    ]
    objects = {type(thing).__name__: thing for thing in results}
    objects |= {
        "Record": record,
        "Record.names": record.names,
        "Record.units": record.units,
        "DNLS": sysid.DNLS(),
        "LevenbergMarquardt": sysid.LevenbergMarquardt(),
        "RecursiveLeastSquares": sysid.RecursiveLeastSquares(1),
    }
    public = {name: getattr(sysid, name) for name in sysid.__all__}
    public |= {f"models.{name}": getattr(sysid.models, name) for name in sysid.models.__all__}
    for owner, thing in objects.items():
        members = {name for name in dir(thing) if not name.startswith("_")} - set(dir(tuple))
        public |= {f"{owner}.{name}": getattr(thing, name) for name in sorted(members)}
    public |= {f"models.Model.{name}": getattr(sysid.models.inertial, name) for name in MODEL}
    unbuilt = (*map(type, results), sysid.SysidError, sysid.models.Model)

    def is_called(thing):
        return inspect.isroutine(thing) or (inspect.isclass(thing) and thing not in unbuilt)

    return {
        name: "; ".join(arguments(thing)) if is_called(thing) else None
        for name, thing in public.items()
    }


#: The members of a model that the manual gives.
MODEL = ("name", "names", "__call__")


def flags():
    """Map "command --flag", or "command position", to how many values it takes and its choices."""
    found = {}
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    for command, parser in commands.choices.items():
        for position, action in enumerate(a for a in parser._actions if not a.option_strings):
            found[f"{command} {position}"] = {"values": action.nargs, "choices": None}
        for action in parser._actions:
            choices = action.choices and list(action.choices)
            for flag in action.option_strings:
                found[f"{command} {flag}"] = {"values": action.nargs, "choices": choices}
    return found


def kinds(value, path):
    """List the path and the JSON type of everything but nulls and the items of lists."""
    if not isinstance(value, dict):
        kind = "float" if type(value) is int else type(value).__name__
        return [] if value is None else [f"{path}: {kind}"]
    return [line for key, item in value.items() for line in kinds(item, f"{path}.{key}")]


def keys():
    """The keys that --json prints, and the columns of each table."""
    found = []
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        pulse_test(0).to_pandas().to_csv("log.csv", index=False)
        roles = "--input valve --output flow"
        for line in (
            f"fit log.csv {roles} --model fopdt --save fit.json",
            "validate fit.json log.csv",
            "reduce --num 1 --den 1 3 3 1 --order 2 --controller 1",
            "tune fit.json",
        ):
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                assert main([*line.split(), "--json"]) == 0
            found += kinds(json.loads(printed.getvalue()), line.split()[0])
        fit = sysid.load("fit.json")
    tables = {
        "fit_many": sysid.fit_many([pulse_test(0)], model="fopdt"),
        "Fit.trace": fit.trace,
        "Fit.candidates": fit.candidates,
        "Record.to_pandas": pulse_test(0).to_pandas(),
    }
    return found + [f"{name}[{column}]" for name, table in tables.items() for column in table]


def write_lines(path, mapping):
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in mapping.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    folder = Path(__file__).parent / sysid.__version__
    (folder / "fits").mkdir(parents=True)
    write_lines(folder / "python.json", python_surface())
    write_lines(folder / "flags.json", flags())
    (folder / "keys.txt").write_text("\n".join(keys()) + "\n")
    fits = fits_to_save()
    write_lines(folder / "fits.json", {name: content_of(fit) for name, fit in fits.items()})
    for name, fit in fits.items():
        fit.save(folder / "fits" / f"{name}.json")
