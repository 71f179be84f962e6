import shlex

import numpy as np
import pandas as pd
import pytest

from sysid.cli.advice import flags_of, reworded
from sysid.cli.arguments import parse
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
        ("fit", "read", 'give units={"time":\n  "mm:ss"}.', "give --units time=mm:ss."),
        ("fit", "fit", 'use fixed={"delay": ...}.', "use --fixed delay=X."),
        ("fit", "fit", 'use bounds={"T": (0, None)}', "use --bounds T=0:"),
        ("fit", "read", "as in sheet='run 2'.", "as in --sheet 'run 2'."),
        ("fit", "read", "give input=['a', '-b']", "give --input a --input=-b"),
        ("batch", "fit", "is read(source, input=False, output='y').", "is --no-input --output y."),
        ("reduce", "fit", 'use model="fopdt" in sysid.fit.', "use --fit-model fopdt in sysid fit."),
        ("reduce", "reduce", "Pass match_dc=False.", "Pass --no-match-dc."),
        ("fit", "read", "logs/dt=1.csv has gain=2 and time=now", None),
    ],
)
def test_options_become_flags(command, stage, python, shell):
    assert reworded(python, flags_of(parse([command, "a"]), stage)) == (shell or python)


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
