import shlex

import numpy as np
import pandas as pd
import pytest

import sysid
from sysid.cli.advice import Adviser
from sysid.cli.arguments import parse
from sysid.findings import doubt, parsed
from tests.helpers import STEP, T, record


@pytest.mark.parametrize(
    ("command", "stage", "python", "shell"),
    [
        ("fit", "fit", 'Use loss="cauchy" or loss="huber".', "Use --loss cauchy or --loss huber."),
        (
            "fit",
            "read",
            "Give dayfirst=True or dayfirst=False.",
            "Give --dayfirst or --no-dayfirst.",
        ),
        (
            "fit",
            "read",
            "give dt= to ignore them, or dt=0.1.",
            "give --dt to ignore them, or --dt 0.1.",
        ),
        ("tune", "read", "as in dt=0.1.", "as in --data-dt 0.1."),
        ("tune", "tune", "Pass tau_c=1e+03, or dt=2", "Pass --tau-c 1000.0, or --dt 2"),
        ("fit", "read", 'give units={"time": "mm:ss"}.', "give --units time=mm:ss."),
        ("fit", "fit", 'use fixed={"delay": ...}.', "use --fixed delay=X."),
        ("fit", "fit", 'use bounds={"T": (0, None)}', "use --bounds T=0:"),
        ("fit", "read", "as in sheet='run 2'.", "as in --sheet 'run 2'."),
        ("fit", "read", "give input=['a', '-b']", "give --input a --input=-b"),
        (
            "validate",
            "fit",
            'use initial="rest" or loss="huber"',
            "use --initial rest or sysid fit --loss huber",
        ),
        (
            "fit",
            "fit",
            "see sysid.fit_many, or sysid.rescale.",
            "see sysid batch, or sysid.rescale.",
        ),
        ("reduce", "fit", 'use model="fopdt" in sysid.fit.', "use --fit-model fopdt in sysid fit."),
        ("reduce", "reduce", "Pass match_dc=False.", "Pass --no-match-dc."),
        ("fit", "read", "logs/dt=1.csv has gain=2 and time=now", None),
    ],
)
def test_options_become_flags(command, stage, python, shell):
    call = parse([command, "a", "b"])
    assert Adviser(call).worded(parsed(python, stage)) == (shell or python)


def test_with_several_signals_a_parameter_has_its_channel():
    adviser = Adviser(parse(["fit", "a"]), ["y/u", "y/v"])
    finding = doubt("any", 'Use `model="integrating"` or `fixed={"k": ...}`.')
    assert adviser.worded(finding.under("y/v")) == (
        "y/v: Use --model y/v=integrating or --fixed y/v.k=X."
    )
    assert adviser.worded(finding) == "Use --model integrating or --fixed OUTPUT/INPUT.k=X."


@pytest.fixture
def awkward_log(tmp_path):
    """A log with a spare column whose name looks like an option."""
    measured = record(u=STEP)
    columns = {"t": T, "u": measured.u, "y": measured.y, 'a loss="x" or dt=2': 1.0}
    pd.DataFrame(columns).to_csv(tmp_path / "log.csv", index=False)


@pytest.mark.parametrize("command", ["fit", "batch --jobs 1"])
def test_a_columns_name_stays_text(run, awkward_log, command):
    out = " ".join(
        run(f"{command} log.csv --model sopdt --input u --output y --dayfirst")[1].split()
    )
    assert 'Not used: a loss="x" or dt=2.' in out
    assert "--dayfirst has no effect" in out


def test_advice_on_a_saved_fit_is_for_the_command_that_fits(run):
    measured = record(u=STEP)
    y = measured.y.copy()
    y[40::50] += 1
    pd.DataFrame({"t": T, "u": measured.u, "y": y}).to_csv("log.csv", index=False)
    sysid.fit(sysid.read("log.csv"), "sopdt").save("saved.json")
    saved, fresh = (
        " ".join(run(f"tune {x}")[1].split()) for x in ("saved.json", "log.csv --model sopdt")
    )
    assert "Use a robust loss: sysid fit --loss cauchy or --loss huber" in saved
    assert fresh.count("Use a robust loss: --loss cauchy or") == 2  # by the fit, and by the tuning
    assert "loss=" not in saved + fresh


@pytest.mark.parametrize("command", ["fit", "tune"])
def test_unclear_columns_give_a_command_that_works(run, tmp_path, command):
    measured, other = record(u=STEP), np.random.default_rng(0).normal(size=len(T))
    columns = {"t": T, "-a b": measured.u, "it's": measured.y, "c": other, "d": T > 30}
    pd.DataFrame(columns).astype(float).to_csv(tmp_path / "my log.csv", index=False)
    status, _, err = run(f"{command} --model sopdt", "my log.csv")
    program, *words = shlex.split(err.strip().splitlines()[-1])
    assert (status, program, "read(" in err) == (2, "sysid", False)
    status, out, _ = run("", *words)
    assert status == 0
    assert "double_inertial with delay, -a b" in out


def test_a_warning_names_a_flag_and_json_keeps_the_librarys_words(run):
    line = "reduce --num 1 --den 1 4 6 4 1 --order 1 --no-match-dc"
    assert "Pass --match-dc to keep" in " ".join(run(line)[1].split())
    assert "Pass match_dc=True to keep" in run(f"{line} --json")[1]


def test_columns_that_behaviour_does_not_settle_get_no_guess(run):
    noise = np.random.default_rng(0).normal(size=(3, len(T)))
    pd.DataFrame(dict(zip("tabc", [T, *noise], strict=True))).to_csv("log.csv", index=False)
    status, _, err = run("fit log.csv")
    assert (status, "guess" in err) == (2, False)
    assert "Name them with --input and --output." in err
