"""Beyond one window of one file: the rest of it, a second file, and a saved model."""

import numpy as np
import pytest

import sysid
from sysid.gui import setups
from sysid.gui.bench import Bench
from sysid.gui.page import figures, gestures
from sysid.gui.script import script
from sysid.gui.sources import DataSource
from sysid.identification.results import storage
from tests.helpers import BINARY, T, record, white

pytestmark = pytest.mark.slow


def table(own):
    return own.to_pandas().set_axis(["time", "valve", "flow"], axis=1)


def run(bench):
    exec(script(bench.handover()), names := {})
    return names


def test_the_rest_of_the_file_tests_the_model(do):
    whole = record(u=BINARY)
    start, stop = T[[len(T) // 5, 3 * len(T) // 5]]
    y = whole.y + (stop < T)  # which the model must not follow
    bench = Bench(sysid.Record(T, y, BINARY), "sopdt")
    state = do(bench, {"start": str(start), "stop": str(stop)}, fit="start")
    outside, is_inside = state.view.outside[:, 0], (start <= T) & (stop >= T)
    assert np.isnan(outside[is_inside]).all()
    assert outside[~is_inside] == pytest.approx(whole.y[~is_inside], abs=0.1)
    here, there = figures.errors_outside(state)
    assert here < 0.1 < 0.7 < there

    offset = state.outcome.fit.params.get("offset", 0.0)
    typed = do(bench, {"current:offset": str(offset + 5)}).view.outside[:, 0]
    assert typed[~is_inside] == pytest.approx(outside[~is_inside] + 5, abs=0.05)


@pytest.mark.parametrize("dropout", [-9999.0, -400 + white(20, 1, 30)])
def test_a_dropout_outside_the_window_does_not_set_the_axis(do, dropout):
    whole = record(u=BINARY)
    y = whole.y.copy()
    y[-40:-10] = dropout
    data = figures.signals(do(Bench(sysid.Record(T, y, BINARY)), {"stop": str(T[-50])}))["data"][0]
    assert data["name"] == "data (30 left out)"
    assert np.nanmin(data["y"]) >= whole.y.min()


def test_a_stretch_is_left_out_of_this_file_alone(do):
    frame = table(record(u=BINARY))
    frame.loc[100:130, "flow"] += 3
    bench = Bench(frame, "sopdt")
    do(bench, {"left_out": f"{T[20]}"})
    bench.toggle_cutting()
    gestures.follow(bench, {"selections": [{"x0": T[132], "x1": T[98]}]})
    state = do(bench, fit="start")
    assert np.isnan(state.outcome.window.y[[20, *range(100, 131)]]).all()
    assert (len(state.view.window), state.is_cutting) == (len(T), False)
    assert run(bench)["fit"].params == state.outcome.fit.params
    again = setups.loads(setups.dumps(state.entries).encode(), "it", state.models)
    assert again.left_out(state.view.record) == state.view.left_out
    assert "100 to 150" in do(bench, {"left_out": "1 till 2"}).messages[0]
    bench.open(DataSource.of(frame))
    assert do(bench).entries.texts["left_out"] == ""


def test_a_second_file_is_picked_lowers_the_verdict_and_joins_the_fit(extra, unclear, do):
    from sysid.gui.page import results

    bench = Bench(table(record()), "fopdt")
    first = do(bench, fit="start").outcome.fit
    bench.validate(DataSource.of(unclear))
    assert do(bench).in_picker is bench.state.second
    bench.assign("input", 1)
    bench.assign("output", 3)  # which has the wrong gain
    assert do(bench).validation.quality == "poor" != first.quality
    assert "Do not design" in str(results.verdict(do(bench, {"current:k": "-1"})))
    bench.assign("output", 2)
    bench.use_columns()
    assert "Do not design" not in str(results.verdict(do(bench)))
    assert (bench.state.in_picker, bench.state.entries.texts["output"]) == (None, "")

    bench.fit_together()
    state = do(bench)
    assert [own.names.output for own in state.outcome.fit.records] == ["flow", "B23"]
    assert (state.shows_fit, state.second, state.messages) == (True, None, [])
    assert run(bench)["fit"].params == state.outcome.fit.params
    assert len(do(bench, {"offset": "yes"}, fit="current").outcome.fit.records) == 2
    assert bench.state.shows_fit
    bench.drop_joined(0)
    assert not do(bench).shows_fit


def test_the_script_keeps_the_tuning_and_the_validation(motor, data, do):
    motor.validate(DataSource.of(data / "motor.csv"))
    edits = {"pace": "-1", "kp": "0.1", "high_limit": "255", "form": "parallel"}
    state = do(motor, edits | {"setpoint_weight": "0.5"})
    names = run(motor)
    assert names["tuning"].kp == state.loop.tuning.kp != sysid.tune(names["fit"]).kp
    assert (names["tuning"].limits[1], names["tuning"].setpoint_weight) == (255, 0.5)
    assert names["settings"] == state.loop.tuning.settings("parallel")
    assert names["validation"].fit_percent == state.validation.fit_percent


def test_a_saved_model_opens_with_its_data(do, tmp_path):
    fit = sysid.fit([record(u=BINARY).window(5, None), record(seed=1)], "sopdt", offset=True)
    fit.save(tmp_path / "model.json")
    bench = Bench(tmp_path / "model.json")
    state = do(bench)
    assert (state.shows_fit, state.messages, len(state.joined)) == (True, [], 1)
    assert state.table.values("current")["k"] == pytest.approx(fit.params["k"], rel=1e-3)
    assert state.loop.tuning.kp == sysid.tune(fit).kp
    assert run(bench)["fit"].params == fit.params
    assert do(bench, fit="current").outcome.fit.params["k"] == pytest.approx(fit.params["k"], 1e-3)

    before = bench.state.outcome
    bench.open(DataSource("edited.json", storage.dumps(fit).replace("true", "false").encode()))
    assert do(bench).messages[0].startswith("edited.json is damaged")
    assert bench.state.outcome is before
    bench.open(DataSource.of(table(record())))
    assert (do(bench).entries.texts["model"], bench.state.joined) == ("auto", ())


def test_the_menus_show_what_the_reader_chose(extra, data, do):
    from sysid.gui.page import files

    state = do(Bench(data / "level_loop.csv"))
    shown = [files.inferred(role)(state) for role in ("time", "input", "output", "setpoint")]
    assert sorted(shown) == sorted(state.view.columns)
    assert tuple(shown[:3]) == state.view.record.names
