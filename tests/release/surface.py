"""Describe what a program can rely on: names, arguments, flags, keys and saved fits.

Run as a script, it records these for the sysid on the path, in a folder named after the release:

    PYTHONPATH=<a checkout of the release> python tests/release/surface.py <its number>

Do that once for each release, and never edit what it wrote.
"""

import argparse
import contextlib
import inspect
import io
import json
import re
import sys
import tempfile
from pathlib import Path

import control
import numpy as np

import sysid
from sysid.cli import main
from sysid.cli.arguments import build_parser
from sysid.gui import setups
from sysid.gui.entries import Entries
from sysid.gui.fields import FIELDS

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


def two_by_two(seed):
    """The same plant from the valve to the flow, beside a pump that also moves a level."""
    flow = lag(2, 3, 2.7) - lag(2, 3, 13.7) + lag(-1, 2, 8) + noise(seed)
    outputs = {"flow": flow, "level": 4 + lag(3, 4, 8) + noise(seed + 1)}
    return sysid.Record(T, outputs, {"valve": PULSE, "pump": T >= 8}, units={"time": "s"})


def fit_two_by_two():
    return sysid.fit(two_by_two(7), "fopdt")


def fit_saturation():
    """The same plant behind a valve that stops at 1."""
    y = lag(1, 3, 2.7) + lag(1, 3, 8.7) - lag(0.4, 3, 14.7) - lag(1.6, 3, 19.7) + noise(10)
    u = np.array([0, 0.5, 2, 0.8, 0])[np.searchsorted([2, 8, 14, 19], T, "right")]
    return sysid.fit(sysid.Record(T, y, u), "fopdt", actuator="saturation")


def fits_to_save():
    custom = sysid.models.custom(lambda r, c: control.tf(r, [r * c, 1]), {"r": 1, "c": 1})
    onset = sysid.Record(T, 1 + lag(2, 3, 4.2) + noise(4), step_time="estimate")
    pulse = pulse_test(11)
    with_target = sysid.Record(T, pulse.y, pulse.u, setpoint=2 * PULSE)
    return {
        "several_records": sysid.fit([pulse_test(1, 5.0), pulse_test(2, -1.0)], "fopdt"),
        "initial_state": sysid.fit(pulse_test(3, np.exp(-T / 3)), "fopdt", initial="estimate"),
        "onset": sysid.fit(onset, "inertial"),
        "robust_loss": sysid.fit(pulse_test(5, 3.0 * (T == 9)), "fopdt", loss="cauchy"),
        "custom_model": sysid.fit(pulse_test(6), custom, delay=True),
        "window": sysid.fit(pulse_test(12).window(4, None), "fopdt"),
        "set_point": sysid.fit(with_target, "fopdt"),
        "actuator": fit_saturation(),
        "matrix": fit_two_by_two(),
    }


def content_of(fit):
    """What a fit shows, as plain numbers and text."""
    if isinstance(fit, sysid.FitMatrix):
        return content_of_matrix(fit)
    record = fit.records[-1]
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
        "other_input": fit.simulate(sysid.Record(T, T, 0.2 + 3 * (T >= 5)))[::12].tolist(),
        "quality": fit.quality,
        "process": list(fit.process),
        "actuator": fit.actuator and fit.actuator.kind,
        "setpoint": None if record.setpoint is None else record.setpoint[::12].tolist(),
    }


def content_of_matrix(matrix):
    """The same for a matrix, with each channel's content under the channel's name."""
    other = sysid.Record(T, T, {"valve": 3 * (T >= 5), "pump": 1 + PULSE})
    channels = {
        f"{output}/{input}.{name}": value
        for (output, input), fit in matrix.channels.items()
        for name, value in content_of(fit).items()
    }
    return channels | {
        "signals": [*matrix.inputs, *matrix.outputs],
        "gains": matrix.gains.to_numpy().ravel().tolist(),
        "fit_percent": dict(matrix.fit_percent),
        "quality": matrix.quality,
        "warnings": list(matrix.warnings),
        "notes": list(matrix.notes),
        "measured": matrix.records[0].y[::12].ravel().tolist(),
        "simulated": matrix.simulate(matrix.records[0])[::12].ravel().tolist(),
        "other_input": matrix.simulate(other)[::12].ravel().tolist(),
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


def member_of(thing, name):
    """A property is not evaluated, since it may not apply to this very object."""
    own = inspect.getattr_static(thing, name)
    return own if isinstance(own, property) else getattr(thing, name)


def is_in_manual(thing, name):
    """Whether the API reference gives this member, by its own docstring or by its class's."""
    reference = (Path(sysid.__file__).parents[1] / "docs/api.rst").read_text("utf-8")
    if re.search(rf":exclude-members: .*\b{name}\b", reference):
        return False
    own = inspect.getattr_static(type(thing), name, None)
    is_listed = re.search(rf"^ *(\w+, )*{name}(, \w+)*( :|$)", type(thing).__doc__, re.M)
    return bool(is_listed or (hasattr(own, "__get__") and own.__doc__))


def python_surface(is_wanted=lambda thing, name: True):
    """Map each public name to its arguments, joined by "; ", or to None if it is not called."""
    record = pulse_test(0)
    fit = sysid.fit(record, "fopdt")
    plant, matrix = control.tf(1, [1, 3, 3, 1]), fit_two_by_two()
    results = [  # users read these, and do not construct them
        fit,
        fit.validate(record),
        matrix,
        matrix.validate(two_by_two(0)),
        fit_saturation().actuator,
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
        wanted = [name for name in sorted(members) if is_wanted(thing, name)]
        public |= {f"{owner}.{name}": member_of(thing, name) for name in wanted}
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


def printed_by(line):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main([*line.split(), "--json"]) == 0
    return json.loads(printed.getvalue())


def keys():
    """The keys that --json prints, and the columns of each table."""
    found = []
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        pulse_test(0).to_pandas().to_csv("log.csv", index=False)
        two_by_two(0).to_pandas().to_csv("several.csv", index=False)
        roles = "--input valve --output flow"
        for line in (
            f"fit log.csv {roles} --model fopdt --save fit.json",
            "validate fit.json log.csv",
            "reduce --num 1 --den 1 3 3 1 --order 2 --controller 1",
            "tune fit.json",
        ):
            found += kinds(printed_by(line), line.split()[0])
        for line in (
            f"fit several.csv {roles} --input pump --output level --model fopdt --save matrix.json",
            "validate matrix.json several.csv",
        ):
            # Which parameters a channel has is a result, and no promise.
            keyed = kinds(printed_by(line), f"{line.split()[0]}[matrix]")
            found += [key for key in keyed if not re.search(r"\.(params|stderr|interval)\.", key)]
        fit = sysid.load("fit.json")
    tables = {
        "fit_many": sysid.fit_many([pulse_test(0)], model="fopdt"),
        "Fit.trace": fit.trace,
        "Fit.candidates": fit.candidates,
        "Record.to_pandas": pulse_test(0).to_pandas(),
    }
    return found + [f"{name}[{column}]" for name, table in tables.items() for column in table]


def full_setup():
    """The text of a workbench's set-up with a value in every field."""
    texts = {
        key: list(field.choices)[-1] if field.choices else "1" for key, field in FIELDS.items()
    }
    return setups.dumps(Entries().edited(texts | {"model": "inertial"}))


def write_lines(path, mapping):
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in mapping.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    folder = Path(__file__).parent / sys.argv[1]
    (folder / "fits").mkdir(parents=True)
    write_lines(folder / "python.json", python_surface(is_in_manual))
    write_lines(folder / "flags.json", flags())
    (folder / "keys.txt").write_text("\n".join(keys()) + "\n")
    (folder / "setup.json").write_text(full_setup())
    fits = fits_to_save()
    write_lines(folder / "fits.json", {name: content_of(fit) for name, fit in fits.items()})
    for name, fit in fits.items():
        fit.save(folder / "fits" / f"{name}.json")
