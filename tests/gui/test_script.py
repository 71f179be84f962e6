import ast

import control
import numpy as np
import pandas as pd
import pytest

import sysid
from sysid.gui.bench import Bench
from sysid.gui.script import script
from sysid.gui.sources import DataSource
from sysid.gui.state import Handover
from tests.helpers import BINARY, T, record

AWKWARD = "rpm'''); raise SystemExit #\\"


def repeated(state, **names):
    exec(script(Handover(state.outcome)), names)
    return names["fit"]


@pytest.mark.parametrize("kind", ["path", "frame", "record"])
def test_the_script_repeats_the_fit_exactly(data, do, kind):
    whole = sysid.read(data / "motor.csv")
    with_gap = sysid.Record(whole.t, np.where(whole.t == 500, np.nan, whole.y), whole.u)
    source = {"path": data / "motor.csv", "frame": whole.to_pandas(), "record": with_gap}[kind]
    edits = {"stop": "2000", "hold": "linear", "time_unit": "s", "loss": "huber", "high:T": "84"}
    state = do(Bench(source, "fopdt"), edits, fit="start")
    assert repeated(state).params == state.outcome.fit.params


def test_the_script_keeps_a_records_history_and_set_point(do):
    source = record(setpoint=BINARY).window(5, None)
    state = do(Bench(source, "fopdt"), {"start": "9"}, fit="start")
    ours, theirs = state.outcome.fit, repeated(state)
    assert theirs.params == ours.params
    assert np.array_equal(theirs.records[0].history, np.array([T, BINARY])[:, T < 9])
    assert np.array_equal(theirs.records[0].setpoint, BINARY[T >= 9])


def test_the_script_takes_a_custom_model_from_its_user(data, do):
    model = sysid.models.custom(lambda b, J: control.tf(1, [J, b]), {"b": 0.1, "J": 7})
    state = do(Bench(data / "motor.csv", model), {"start:delay": "10"}, fit="start")
    assert state.outcome.call.options["start"] == {"b": 0.1, "J": 7, "delay": 10}
    assert repeated(state, model=model).params == state.outcome.fit.params


def test_the_users_text_is_only_ever_a_literal(data, do):
    frame = pd.read_csv(data / "motor.csv", comment="#").rename(columns={"rpm": AWKWARD})
    name, bench = 'a"""\nimport os\n.csv', Bench(model="inertial")
    bench.open(DataSource(name, frame.to_csv(index=False).encode()))
    tree = ast.parse(script(Handover(do(bench, {"output": AWKWARD}, fit="start").outcome)))
    assert {name, AWKWARD} <= {n.value for n in ast.walk(tree) if isinstance(n, ast.Constant)}
    assert {n.id for n in ast.walk(tree) if isinstance(n, ast.Name)} == {
        "sysid",
        "record",
        "fit",
        "print",
    }
    assert len(tree.body) == 5
