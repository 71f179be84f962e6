"""What the user's actions do, without a browser."""

from dataclasses import replace
from threading import Event
from types import SimpleNamespace

import control
import numpy as np
import pytest

import sysid
from sysid.gui.bench import Bench
from sysid.gui.entries import Entries
from sysid.gui.fields import NO_COLUMN
from sysid.gui.page import figures, gestures, picker
from sysid.gui.sources import DataSource
from sysid.gui.structures import on_offer
from sysid.views.summaries import parameter_rows
from tests.helpers import STEP, T, white


def test_a_fit_fills_the_current_values_and_suggests_a_controller(motor, data):
    state, fit = motor.state, sysid.fit(sysid.read(data / "motor.csv"), "inertial")
    assert state.outcome.fit.params == fit.params
    assert state.table.values("current") == pytest.approx(dict(fit.params), rel=1e-3)
    assert state.table.units["T"] == "ms"
    assert state.shows_fit
    assert state.loop.tuning.kp == sysid.tune(fit).kp


def test_typed_values_the_slider_and_the_form_reach_the_settings(data, do):
    bench = Bench(data / "heater.csv", "fopdt")
    edits = {"current:k": "0.5", "current:T": "150", "current:delay": "30", "current:offset": "21"}

    def shown(edits):
        return {name: cells for name, *cells in do(bench, edits).loop.summary.rows}

    # SIMC gives kp = T / (k (τc + delay)) and ti = min(T, 4 (τc + delay)).
    assert shown(edits | {"tau_c": "60"})["kp"] == ["3.333 %/°C"]
    assert shown({"pace": "1"})["kp"] == ["5 %/°C"]
    assert shown({"kp": "2", "ti": "90", "settings_unit": "min"})["ti"] == ["2.5 min", "1.5 min"]
    assert {"kp", "band", "overshoot"} & shown({"form": "band"}).keys() == {"overshoot"}
    assert "“Output span”" in bench.state.loop.problem
    assert shown({"output_span": "200"})["band"] == ["10 %", "25 %"]
    calm, fast = (
        do(bench, {"rule": "optimal", "tau_c": "", "pace": pace}).loop.tuning
        for pace in ("-2", "1")
    )
    assert calm.ms < 1.3 < 1.8 < fast.ms


def test_a_typed_loop_time_holds_wherever_the_slider_was(motor, do):
    do(motor, {"pace": "2"})
    assert do(motor, {"tau_c": "40"}).loop.tuning.tau_c == 40


def test_the_settings_in_use_are_typed_in_the_form_that_is_shown(data, do):
    bench = Bench(data / "heater.csv", "fopdt")
    do(bench, {"form": "band", "settings_unit": "min", "output_span": "200"}, fit="start")
    current = do(bench, {"kp": "20", "ti": "3"}).loop.tuning.current
    assert (current.kp, current.ti) == pytest.approx((2.5, 180))
    assert do(bench, {"form": "parallel"}).loop.tuning.current.kp == current.kp


@pytest.mark.slow
@pytest.mark.parametrize("model", ["state_space", "motor", "servo"])
def test_every_picture_is_drawn_for_a_model_that_takes_no_values(extra, data, do, model):
    from sysid.gui.page import panels, pictures

    log = sysid.read(data / "motor.csv")
    log = sysid.Record(log.t, np.cumsum(log.y), log.u) if model == "servo" else log
    bench = Bench(log, model)
    bench.validate(DataSource.of(log))
    state = do(bench, {"stop": "2000"}, fit="start")
    assert (state.messages, state.shows_fit, state.loop.problem) == ([], True, "")
    assert state.tested.fit_percent > 90
    assert all(
        name in str([draw(state) for *_, draw in panels.PARTS]) for name in state.last_fit.params
    )
    for name in pictures.PICTURES.keys() - {"All files"}:
        assert pictures.figure(replace(state, picture=name))["data"]


def test_editing_a_value_redraws_the_response(data, do):
    bench = Bench(data / "charge_amplifier.csv", "inertial")
    assert do(bench, {"start:k": "2"}).view.current is None
    view = do(bench, {"start:T": "5", "start:t0": "10", "current:k": "3"}).view
    rise = 1 - np.exp(-np.maximum(view.record.t - 10, 0) / 5)
    assert view.current.fit.fitted == pytest.approx(3 * rise, abs=1e-9)
    assert view.starting.fit.fitted == pytest.approx(2 * rise, abs=1e-9)


def test_a_redrawn_response_keeps_an_initial_state_that_the_fit_needed(data, do):
    bench = Bench(data / "heater.csv", "sopdt")
    fit = do(bench, {"start": "100"}, fit="start").outcome.fit
    state = do(bench, {"current:k": str(fit.params["k"] * 1.001)})
    assert not state.shows_fit
    assert fit.fit_percent - 1 < state.view.current.fit.fit_percent < fit.fit_percent


@pytest.mark.parametrize(("column", "lag"), [("start", 30), ("current", 200)])
@pytest.mark.slow
def test_a_fit_begins_at_the_chosen_column(motor, do, column, lag):
    motor.copy_to_start()
    edits = {"start:T": "30", "current:T": "200", "solver": "hartley", "max_iterations": "1"}
    fit = do(motor, edits, fit=column).outcome.fit
    assert fit.trace["T"][0] == pytest.approx(lag)
    assert (len(fit.trace), fit.converged) == (2, False)


def test_typed_values_on_a_window_answer_the_input_before_it(data, do):
    bench = Bench(data / "heater.csv", "inertial")
    edits = {"current:k": "0.6", "current:T": "150", "current:offset": "21"}
    whole = do(bench, edits).view.current
    part = do(bench, {"start": "720"}).view.current
    assert part.fit.fitted == pytest.approx(whole.fit.fitted[whole.window.t >= 720])


def test_the_disturbance_and_unstable_fields_reach_the_fit_and_the_typed_values(do):
    y = 1 - np.exp(np.maximum(T - 4, 0) / 20) + white(0.001)
    bench = Bench(sysid.Record(T, y, STEP), "inertial")
    state = do(bench, {"unstable": "yes", "disturbance": "no"}, fit="start")
    assert state.outcome.call.options["disturbance"] is False
    assert state.outcome.fit.params["T"] == pytest.approx(-20, rel=0.02)
    assert do(bench, {"current:T": "-25"}).view.current.fit.plant.poles == [0.04]


def test_bounds_ticks_and_the_window_reach_the_fit(motor, do):
    edits = {
        "high:T": "70",
        "start:delay": "10.00000000000123",
        "fixed:delay": "yes",
        "stop": "995",
    }
    fit = do(motor, edits, fit="start").outcome.fit
    assert (fit.params["T"], fit.params["delay"]) == pytest.approx((70, 10))
    assert len(fit.fitted) == 200
    assert motor.state.entries.row("delay").current == edits["start:delay"]


def test_the_automatic_choice_is_open_until_its_parameters_are_given_values(data, do):
    bench = Bench(data / "motor.csv")
    state = do(bench, {"delay": "yes", "offset": "no"}, fit="start")
    assert state.table.names == ["k", "T", "delay"]
    assert len(state.outcome.fit.candidates) > 1
    assert state.table.fitting("start").model == "auto"
    assert state.table.fitting("current").model == "inertial"
    bench.clear()
    assert do(bench).table.fitting("current").model == "auto"


@pytest.mark.parametrize(
    ("edits", "message"),
    [
        ({"start:T": "2*40"}, "The starting value of T must be a number"),
        ({"low:k": "nan"}, "The lower bound of k must be a number"),
        ({"start:T": "-1"}, "T cannot be negative"),
        ({"low:T": "9", "high:T": "1"}, "contradict"),
        ({"fixed:offset": "yes"}, "offset is fixed, but has no value"),
        ({"max_iterations": "1.5"}, "whole number"),
        ({"start": "1e6"}, "too few samples"),
        ({"output": "torque"}, "torque"),
    ],
)
@pytest.mark.slow
def test_a_failed_fit_says_why_and_loses_nothing(motor, do, edits, message):
    before = motor.state
    state = do(motor, edits, fit="start")
    assert [message in text for text in state.messages] == [True]
    assert state.entries == before.entries.edited(edits)
    assert state.outcome is before.outcome
    assert do(motor, dict.fromkeys(edits, "")).messages == []


def test_an_error_in_a_custom_model_is_shown(data, do):
    def plant(gain, lag):
        return control.tf({10: gain}[round(gain)], [lag, 1])

    bench = Bench(data / "motor.csv", sysid.models.custom(plant, {"gain": 10, "lag": 80}))
    assert "KeyError" in do(bench, fit="start").failure


@pytest.mark.parametrize("content", [b"", b"\x1f\x8b", b"time,a\n3,1\n2,2\n1,3\n"])
@pytest.mark.slow
def test_a_bad_file_says_why_and_loses_nothing(motor, do, data, content):
    before = do(motor, {"stop": "2000", "output": "rpm"})
    motor.open(DataSource("bad.csv", content))
    assert do(motor).messages[0].startswith("bad.csv: ")
    if motor.state.refused:
        assert (motor.state.entries, motor.state.outcome) == (before.entries, before.outcome)
    motor.open(DataSource.of(data / "motor.csv"))
    assert (do(motor).entries, motor.state.messages) == (before.entries, [])


def test_the_readers_options_settle_what_it_complains_of(do):
    bench = Bench()
    bench.open(DataSource("log.txt", b"a;b\n1,234;5,000\n1,300;5,100\n1,250;5,900\n"))
    assert "“Decimal mark: comma”" in do(bench, {"model": "inertial"}).messages[0]
    assert do(bench, {"decimal": "comma"}).view.lacks_time
    edits = {"dt": "0.5", "time_unit": "min", "input": NO_COLUMN, "output": "b"}
    record = do(bench, edits).view.record
    assert (record.t.tolist(), record.y.tolist()) == ([0, 0.5, 1], [5, 5.1, 5.9])
    assert (record.u, record.units.time) == (None, "min")


def test_a_format_option_retries_the_file_that_was_refused(motor, do):
    motor.open(DataSource("log.txt", b"time;y\n0;5,000\n1;5,100\n2;5,900\n"))
    assert "“Decimal mark: comma”" in do(motor).failure
    assert motor.state.source.name == "motor.csv"
    assert do(motor, {"decimal": "comma"}).view.record.y.tolist() == [5, 5.1, 5.9]


def test_the_name_of_an_upload_is_never_a_path(data, do):
    bench = Bench()
    bench.open(DataSource(str(data / "motor.csv"), b"time,y\n0,0\n1,1\n2,3\n"))
    assert do(bench).view.record.y.tolist() == [0, 1, 3]


def test_entries_carry_over_to_like_files_only_and_come_back(data, do):
    bench = Bench(data / "heater.csv", "inertial")
    edits = {"stop": "600", "output": "temperature", "start:T": "100", "fixed:T": "yes"}
    heater = do(bench, edits | {"tau_c": "50", "kind": "PID", "decimal": "point"}).entries
    bench.open(DataSource.of(data / "heater_repeat.csv"))
    assert do(bench).entries == heater
    bench.open(DataSource.of(data / "motor.csv"))
    assert do(bench).entries == Entries().edited({"model": "inertial", "kind": "PID"})
    bench.open(DataSource.of(data / "heater.csv"))
    assert do(bench).entries == heater


def test_an_interval_never_carries_over_to_a_file_that_lacks_time_too(do):
    bench, rows = Bench(), "".join(f"{min(i, 1)},{1 - 0.8**i}\n" for i in range(30))
    bench.open(DataSource("a.csv", f"pwm,rpm\n{rows}".encode()))
    assert do(bench, {"dt": "9", "stop": "99"}).view.window.t[-1] == 99
    bench.open(DataSource("b.csv", f"heater,temperature\n{rows}".encode()))
    state = do(bench)
    assert (state.view.record, state.view.lacks_time) == (None, True)
    assert do(bench, {"dt": "1"}).view.window.t[-1] == 29


def test_unclear_columns_are_shown_without_a_guess_and_roles_swap(unclear, do):
    bench = Bench(unclear, "fopdt")
    state = do(bench)
    assert (state.is_picking, state.messages) == (True, [])
    assert [column.name for column in state.view.preview.columns] == list(unclear)
    assert state.roles == {"time": "time"}
    assert picker.advice(state) == "Choose the input and the output."
    bench.use_columns()
    assert do(bench).is_picking
    for role, index in (("input", 1), ("output", 2), ("input", 2)):
        bench.assign(role, index)
        bench.wait()
    state = do(bench)
    assert state.is_picking
    assert state.view.record.names == ("time", "B23", "A17")
    bench.assign("input", 1)
    bench.assign("output", 3)
    state = do(bench, fit="start")
    assert not state.is_picking
    assert state.outcome.fit.params["k"] == pytest.approx(-1, rel=0.02)


@pytest.mark.slow
def test_a_candidate_is_drawn_beside_the_fit_until_it_is_taken(data, do):
    bench = Bench(data / "heater.csv")
    best = do(bench, fit="start").outcome.fit
    rows = best.candidate_rows
    index = next(i for i, row in enumerate(rows) if row["model"] == "inertial")
    bench.show_candidate(index)
    state = do(bench)
    candidate = state.candidate.fit
    assert state.outcome.fit is best
    assert candidate.fit_percent == pytest.approx(rows[index]["fit_percent"], abs=0.1)
    curves = {curve["name"]: curve["y"] for curve in figures.signals(state)["data"]}
    assert curves["candidate"] == pytest.approx(candidate.fitted)
    bench.take_candidate()
    state = do(bench)
    assert (state.outcome.fit, state.candidate, state.shows_fit) == (candidate, None, True)
    assert state.outcome.comparison is best
    assert do(bench, fit="start").outcome.fit.params == candidate.params
    bench.open(DataSource.of(data / "heater_repeat.csv"))
    call = do(bench).table.fitting("start")
    assert (call.model, call.options["delay"]) == ("auto", "auto")


@pytest.mark.slow
def test_a_second_file_tests_the_values_on_the_page(data, do):
    bench = Bench(data / "heater.csv", "sopdt")
    fit = do(bench, {"stop": "900"}, fit="start").outcome.fit
    bench.validate(DataSource.of(data / "heater_repeat.csv"))
    expected = fit.validate(sysid.read(data / "heater_repeat.csv")).fit_percent
    assert do(bench).validation.fit_percent == expected
    assert do(bench, {"current:k": "0.3"}).validation.fit_percent < expected - 20
    bench.validate(DataSource("empty.csv", b""))
    assert do(bench).validation.startswith("empty.csv: ")


def test_a_cancelled_fit_stops_and_leaves_the_last_result(motor, do, monkeypatch):
    began, resume, stopped = Event(), Event(), Event()

    def endless(*arguments, progress, **options):
        began.set()
        resume.wait(30)
        try:
            progress(1, 2)
        except Exception:
            stopped.set()

    before = motor.state.outcome
    with monkeypatch.context() as patch:
        patch.setattr(sysid, "fit", endless)
        motor.fit("start")
        assert began.wait(30)
    motor.cancel()
    assert motor.wait(20)
    assert (motor.state.outcome, motor.state.activity, motor.state.messages) == (before, None, [])
    resume.set()
    assert stopped.wait(30)
    assert do(motor, fit="start").outcome is not before


@pytest.mark.parametrize(("edits", "shown"), [({}, False), ({"current:delay": "3"}, True)])
def test_the_formula_has_the_delay_if_the_table_has(data, do, edits, shown):
    assert do(Bench(data / "motor.csv", "inertial"), edits).table.has_delay == shown


def test_a_million_samples_are_thinned_until_the_user_zooms_in(do):
    t = np.arange(1e6)
    bench = Bench(sysid.Record(t, np.sin(t / 1e5) + 5 * (t == 123_457)))
    curve = figures.signals(do(bench))["data"][0]
    assert len(curve["x"]) < 5000
    assert 123_457 in curve["x"]
    gestures.follow(bench, {"xaxis.range[0]": 7000, "xaxis.range[1]": 7500})
    assert set(range(7000, 7500)) <= set(figures.signals(bench.state)["data"][0]["x"])


def test_any_rational_model_can_join_the_menu():
    models, name = on_offer(sysid.models.rational(5, 2))
    assert models[name].names == ("b2", "b1", "b0", "a4", "a3", "a2", "a1", "a0")


def test_the_plot_leaves_out_what_the_fit_left_out(extra, data, do):
    from sysid.gui.page import figures

    frame = sysid.read(data / "heater.csv").to_pandas()
    frame.iloc[[300, 900], frame.columns.str.startswith("temp")] = -9999
    drawn = figures.signals(do(Bench(frame, "fopdt"), fit="start"))["data"][0]
    assert drawn["name"] == "data (2 left out)"
    assert not (drawn["y"] < 0).any()


def test_a_model_that_takes_no_values_is_fitted_and_shown(extra, data, do, monkeypatch):
    """It stands for a kind of model that the workbench has never heard of."""
    from sysid.gui import structures
    from sysid.gui.page import channels, figures, panels

    fit = sysid.fit(sysid.read(data / "motor.csv"), "inertial")
    fit, calls = replace(fit, model="novel", trace_rows=[], candidate_rows=[]), []
    novel = SimpleNamespace(name="novel", parameters=(), names=(), formula=None)
    find_model = structures.find_model
    monkeypatch.setattr(structures, "MODELS", (*structures.MODELS, "novel"))
    monkeypatch.setattr(
        structures, "find_model", lambda x: novel if x == "novel" else find_model(x)
    )
    monkeypatch.setattr(
        sysid, "fit", lambda _, *model, **options: calls.append((model, options)) or fit
    )

    state = do(Bench(data / "motor.csv"), {"model": "novel", "start:delay": "3"}, fit="start")
    ((model, options),) = calls
    assert (model, "start" in options, state.table.names) == (("novel",), False, [])
    assert (state.messages, state.shows_fit) == ([], True)
    assert state.loop.tuning.kp == sysid.tune(fit).kp
    assert parameter_rows(fit)[0].interval in str(channels.fitted(state))
    assert f"model: fit {fit.fit_percent:.2f} %" in str(figures.signals(state))
    assert "Model novel" in str([draw(state) for *_, draw in panels.PARTS])
