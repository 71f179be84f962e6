"""The controller as C, as Python and as structured text."""

import ast
import re
import shutil
import subprocess
from dataclasses import replace

import control
import numpy as np
import pytest

import sysid
from sysid.records.record import Labels

s = control.tf("s")
TWO_LAGS = 2 / ((10 * s + 1) * (3 * s + 1))
DT, LATE = 0.5, 3
AS_RUN = {"kind": "pid", "setpoint_weight": 0.6, "derivative_on": "measurement"}
HOSTILE = Labels("t", "a */ b *) c (* d /* ??/\n#error\\", "coding: nonsense °\r\0\u2028import x")

MAIN = r"""
#include <stdio.h>
int main(void)
{
    pid_state state;
    double u, setpoint, y;
    if (scanf("%lf %lf %lf", &u, &setpoint, &y) != 3) return 1;
    pid_init(&state, u, setpoint, y);
    while (scanf("%lf %lf", &setpoint, &y) == 2) printf("%.17g\n", pid_step(&state, setpoint, y));
    return 0;
}
"""


def tuned(plant=TWO_LAGS, **options):
    tuning = sysid.tune(plant, delay=LATE * DT, dt=DT, derivative_filter=10, **options)
    return replace(tuning, names=HOSTILE, units=HOSTILE)


def in_python(tuning, start):
    names = {}
    exec(compile(tuning.code("python").encode(), "pid.py", "exec"), names)
    return names["PID"](*start)


@pytest.fixture(params=["c", "python"])
def run(request, tmp_path):
    """Start the code from (u, setpoint, y), and feed it rows of (setpoint, y)."""

    def python(tuning, start, rows):
        pid = in_python(tuning, start)
        return np.array([pid.step(*row) for row in rows])

    def c(tuning, start, rows):
        (tmp_path / "pid.c").write_text(tuning.code("c") + MAIN, "ascii")
        strictly = ["-std=c89", "-pedantic", "-Wall", "-Wextra", "-Werror"]
        subprocess.run([compiler, *strictly, "pid.c", "-o", "pid"], cwd=tmp_path, check=True)
        numbers = " ".join(map(str, [*start, *np.ravel(rows).tolist()]))
        printed = subprocess.check_output([tmp_path / "pid"], input=numbers, text=True)
        return np.array(printed.split(), float)

    if request.param == "c" and not (compiler := shutil.which("cc")):
        pytest.skip("there is no C compiler")
    return c if request.param == "c" else python


@pytest.mark.parametrize(("sign", "kind"), [(1, "pi"), (-1, "pid")])
def test_the_code_is_the_discrete_controller(run, sign, kind):
    tuning = tuned(sign * TWO_LAGS, kind=kind)
    rows = 60 + np.random.default_rng(0).normal(size=(200, 2))
    expected = control.forced_response(
        tuning.to_control(DT), U=rows[:, 0] - rows[:, 1], squeeze=True
    )
    assert run(tuning, (35, 60, 60), rows) == pytest.approx(35 + expected.outputs, abs=1e-6)


def test_the_code_gives_the_predicted_response_within_its_limits(run):
    tuning = tuned(limits=(-1.05, 0.55), **AS_RUN)
    plant = control.sample_system(control.ss(TWO_LAGS), DT)
    _, setpoint, load, to_setpoint, to_load = tuning.responses
    assert (to_setpoint == 0.55).sum() > 10 and (to_load == -1.05).sum() > 3
    for aim, y, u in ((1, setpoint, to_setpoint), (0, load, to_load)):
        # The code answers the predicted output with the predicted input, and the plant the reverse.
        rows = np.column_stack([np.full(len(y), 60 + aim), 60 + y])
        assert run(tuning, (0, 60, 60), rows) == pytest.approx(u, abs=1e-6)
        late = np.append(np.zeros(LATE), u + 1 - aim)[: len(u)]
        assert control.forced_response(plant, U=late, squeeze=True).outputs == pytest.approx(y)


def test_the_structured_text_has_the_statements_of_the_python():
    tuning = tuned(limits=(-1e-5, 20), **AS_RUN)
    heading, block = tuning.code("structured_text").split("*)", 1)
    assert "has not been run" in heading and heading.count("(*") == 1
    assert "u_min : LREAL := -1.0e-05;" in block and "u_max : LREAL := 20.0;" in block
    start, step = (
        compile(re.sub(r"(?m)^ +", "", part).replace(":=", "="), "block", "exec")
        for part in re.findall(r"THEN\n(.*?)END_IF", block, re.S)
    )
    names = {"LIMIT": lambda low, x, high: sorted([low, x, high])[1], "TRUE": True}
    names |= {"u_min": -1e-5, "u_max": 20, "u_manual": 9, "setpoint": 1, "y": 2}
    exec(start, names)
    pid = in_python(tuning, (9, 1, 2))
    for names["setpoint"], names["y"] in np.random.default_rng(1).normal(size=(50, 2)):
        exec(step, names)
        assert names["u"] == pytest.approx(pid.step(names["setpoint"], names["y"]))
    declared = re.findall(r"\w+", " ".join(re.findall(r"(?m)^ +([\w, ]+) : ", block)))
    assert {*start.co_names, *step.co_names} - {"LIMIT", "TRUE"} <= {*declared}


def test_a_signals_name_stays_a_comment():
    tuning = tuned()
    plain = replace(tuning, names=Labels(), units=Labels())
    assert ast.dump(ast.parse(tuning.code("python"))) == ast.dump(ast.parse(plain.code("python")))
    assert tuning.code("c").split("*/", 1)[1] == plain.code("c").split("*/", 1)[1]


def test_the_code_of_an_unstable_loop_says_so():
    tuning = tuned(current=(50, 1))
    assert "UNSTABLE" in tuning.current.code("c") and "UNSTABLE" not in tuning.code("c")


def test_code_needs_an_interval_and_a_known_language():
    with pytest.raises(sysid.SysidError, match="Give it as dt"):
        sysid.tune(TWO_LAGS).code("c")
    with pytest.raises(sysid.SysidError, match="Unknown language"):
        tuned().code("ladder")
