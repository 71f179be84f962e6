"""A model that includes the controller, or is the controller, is not tuned as the plant."""

from functools import cache

import numpy as np
import pytest

import sysid
from sysid.cli import main
from sysid.gui.bench import Bench
from tests.helpers import staircase, white

T = np.arange(500.0)
GAIN, LAG = 8.0, 15.0
NAMES = {"r": "setpoint", "u": "output", "y": "speed", "e": "error"}
UNNAMED = {"r": "col1", "u": "col2", "y": "col3", "e": "col4"}


@cache
def loop(steps=1.0, kp=0.06, ti=12.0, load=0.0):
    """GAIN/(LAG s + 1), a sample late, under PI control."""
    r = 500 + steps * staircase(len(T), {40: 100, 160: -50, 280: 60, 400: 0})
    noise = white(0.3, 1, len(T)) + white(load, 2, len(T)).cumsum()
    u, y, state, integral, pole = np.zeros(len(T)), np.zeros(len(T)), 0.0, 0.0, np.exp(-1 / LAG)
    for i in range(len(T)):
        y[i] = 500 + state + noise[i]
        integral += kp * (r[i] - y[i]) / ti
        u[i] = kp * (r[i] - y[i]) + integral
        state = pole * state + (1 - pole) * GAIN * u[i - 1]
    return {"r": r, "u": 60 + u, "y": y, "e": r - y}


def logged(source, sink, names=NAMES, signals=None, **options):
    signals = signals or loop()
    y, u = {names[sink]: signals[sink]}, {names[source]: signals[source]}
    return sysid.Record(T, y, u, **options)


def fitted(*arguments, **options):
    return sysid.fit(logged(*arguments, **options), "fopdt")


@pytest.fixture(scope="module")
def closed():
    return fitted("r", "y")


@pytest.mark.parametrize("names", [NAMES, UNNAMED, {"u": "Output", "y": "Input"}])
@pytest.mark.parametrize("has_set_point", [False, True])
@pytest.mark.slow
def test_the_plant_in_a_loop_is_tuned(names, has_set_point):
    tuning = sysid.tune(fitted("u", "y", names, setpoint=loop()["r"] if has_set_point else None))
    assert "controller" not in " ".join(tuning.warnings)
    assert tuning.kp == pytest.approx(LAG / GAIN / (tuning.tau_c + 1), rel=0.15)


def test_a_closed_loop_is_refused_with_the_ways_out(closed):
    with pytest.raises(sysid.SysidError, match=r"^The model includes the controller") as refusal:
        sysid.tune(closed)
    assert "input= and output=" in str(refusal.value)
    assert "tune(fit.tf, delay=fit.delay)" in str(refusal.value)
    assert sysid.tune(closed.tf, delay=closed.delay).warnings == ()


def test_a_set_point_is_known_without_its_name():
    r, y = loop()["r"], loop()["y"]
    step = sysid.Record(T[:150], y[:150], setpoint=r[:150], step=100, step_time=40)
    for record in (logged("r", "y", UNNAMED, setpoint=r), step):
        with pytest.raises(sysid.SysidError, match="includes the controller"):
            sysid.tune(sysid.fit(record, "fopdt"))


def test_a_constant_set_point_that_is_reached_from_cold():
    y = 60 - 40 * np.exp(-T / 50) + white(0.1, count=len(T))
    fit = sysid.fit(sysid.Record(T, {"temp": y}, {"target": np.full(len(T), 60)}), "inertial")
    with pytest.raises(sysid.SysidError, match="includes the controller"):
        sysid.tune(fit)


@pytest.mark.parametrize(
    ("source", "names"), [("r", NAMES), ("e", NAMES), ("y", NAMES), ("y", UNNAMED)]
)
def test_the_controller_is_refused(source, names):
    with pytest.raises(sysid.SysidError, match=r"^The model is the controller"):
        sysid.tune(fitted(source, "u", names))


def test_a_kick_shows_the_controllers_output_whatever_its_name():
    signals = loop(kp=0.4)
    with pytest.raises(sysid.SysidError, match="is the controller"):
        sysid.tune(fitted("r", "u", {"r": "SP", "u": "col2"}, signals))


def test_a_loop_that_nothing_excites_is_refused():
    with pytest.raises(sysid.SysidError, match=r"is the controller.*nothing excites"):
        sysid.tune(fitted("u", "y", signals=loop(steps=0.0, load=1.0)))


@pytest.mark.parametrize(
    "record",
    [
        logged("r", "y", signals=loop(ti=np.inf)),
        logged("r", "y", UNNAMED),
        logged("r", "y", setpoint=loop()["r"] + 5),
    ],
    ids=["a name alone", "behaviour alone", "a cascade"],
)
@pytest.mark.slow
def test_a_likely_loop_is_the_first_thing_said(record):
    tuning = sysid.tune(sysid.fit(record, "fopdt"))
    assert tuning.warnings[0].startswith("The model may include a controller")
    assert "may include a controller" in str(tuning).splitlines()[0]


def test_names_alone_only_warn_of_a_controller():
    fit = fitted("r", "y", {"r": "temperature", "y": "pwm"})
    assert sysid.tune(fit).warnings[0].startswith("The model may be the controller")


def test_a_plant_whose_gain_is_1_is_not_doubted():
    assert sysid.tune(fitted("r", "y", {"r": "valve", "y": "flow"})).warnings == ()


def test_the_refusal_outlasts_saving_reducing_and_rescaling(closed, tmp_path):
    closed.save(tmp_path / "loop.json")
    reduced = sysid.reduce(sysid.fit(logged("r", "y"), "sopdt"), model="fopdt")
    for model in (sysid.load(tmp_path / "loop.json"), reduced, sysid.rescale(closed, time=2)):
        with pytest.raises(sysid.SysidError, match="includes the controller"):
            sysid.tune(model)


@pytest.mark.slow
def test_a_batch_a_report_and_the_command_give_no_settings(closed, tmp_path, capsys):
    table = sysid.fit_many([logged("r", "y")], model="fopdt", tune=True)
    assert "kp" not in table
    assert table["warnings"][0].startswith("No controller was tuned. The model includes")

    closed.report(tmp_path / "loop.html")
    assert "None. The model includes the controller" in (tmp_path / "loop.html").read_text("utf-8")

    closed.save(tmp_path / "loop.json")
    assert main(["tune", str(tmp_path / "loop.json")]) == 2
    printed = capsys.readouterr()
    assert (printed.out, "--input and --output" in printed.err) == ("", True)


def test_the_workbench_shows_the_refusal_in_place_of_settings():
    bench = Bench(logged("r", "y"))
    bench.wait()
    bench.fit("start")
    bench.wait()
    assert bench.state.loop.tuning is None
    assert bench.state.loop.problem.startswith("The model includes the controller")
