import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import sysid
from sysid.errors import DataError, OptionError
from sysid.readers.reader import columns, preview
from sysid.readers.roles import UnclearColumns

T = np.arange(30) / 2
U = np.where(T < 2, 0.0, 5.0)
Y = 1 - np.exp(-np.maximum(T - 2, 0) / 3)
HEATER = pd.DataFrame({"Time (s)": T, " T1 [°C]": Y, "T2": Y / 2, "Q1": U})


@pytest.mark.parametrize(
    ("signals", "names"),
    [
        ({"rpm": Y, "pwm": U, "time": T}, ("time", "pwm", "rpm")),
        ({0: T, 1: U, 2: Y}, ("col1", "col2", "col3")),
        ({0: T, 1: Y, 2: U}, ("col1", "col3", "col2")),
        ({0: T, 1: Y}, ("col1", "input", "col2")),
        ({"n": np.arange(30), "time_ms": T, "a": U, "b": Y}, ("time", "a", "b")),
        ({"t": T, "heater status": U, "T": Y}, ("t", "heater status", "T")),
        ({"t": T, "level": Y, "status": 0 * T}, ("t", "input", "level")),
    ],
)
def test_clear_roles_are_inferred_and_shown(signals, names):
    record = sysid.read(pd.DataFrame(signals))
    assert record.names == names
    assert_allclose([record.t, record.y], [T, Y])
    assert f"output is {names[2]}" in record.notes[0]


@pytest.mark.parametrize("name", ["T1", " t1 ", "T1 [°C]", "t1 (°C)", "col2"])
def test_a_name_ignores_case_spaces_and_unit(name):
    record = sysid.read(HEATER, input="q1", output=name)
    assert_allclose(record.y, Y)
    assert record.units == ("s", "", "°C")


def test_columns_lists_what_can_be_named():
    assert columns(HEATER.assign(remark="ok")) == ["Time", "T1", "T2", "Q1"]


def test_a_step_takes_the_place_of_the_input():
    record = sysid.read(HEATER, output="T1", step=5, step_time=2, names={"output": "oven"})
    assert (record.u, record.step, record.step_time, record.names.output) == (None, 5, 2, "oven")


def test_doubtful_roles_get_a_note():
    swapped = sysid.read(pd.DataFrame({"time": T, "Input": Y, "Output": U}))
    assert "Output jumps as an input does" in swapped.notes[-1]
    counted = sysid.read(pd.DataFrame({"sample": np.arange(30), "u": U, "y": Y}))
    assert "give dt=" in counted.notes[-1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "Time, T1, T2, Q1.*input='Q1', output='T1'"),
        ({"output": "T3"}, "Unknown column 'T3'.*Time, T1, T2, Q1"),
        ({"input": "T1", "output": "T1"}, "two roles"),
        ({"time": "Time", "dt": 1}, "not both"),
        ({"dt": -1}, "positive"),
        ({"decimal": ";"}, "decimal mark"),
        ({"dayfirst": "yes"}, "True or False"),
        ({"units": "s"}, "mappings"),
    ],
)
def test_bad_options_name_their_cause(options, cause):
    with pytest.raises(sysid.SysidError, match=cause):
        sysid.read(HEATER, **options)


def test_a_lone_input_is_not_taken_for_the_output():
    with pytest.raises(sysid.SysidError, match="output seems to be missing"):
        sysid.read(HEATER[["Time (s)", "Q1"]])


def lagged(u, lag=5):
    return lfilter([0, 1 / lag], [1, 1 / lag - 1], u)


RANDOM = np.random.default_rng(0)
TIME = np.arange(200.0)
STEPS, WAVE = 40.0 * (TIME % 90 > 20), np.sin(TIME / 9) + np.sin(TIME / 4)
NOISE, OTHER_NOISE = RANDOM.normal(0, 0.05, (2, 200))
# A proportional controller of gain 2 around the plant of `lagged`.
PV = lfilter([0, 0.4], [1, -0.4], STEPS)
LOOP = {"SP": STEPS, "PV": PV, "CO": 2 * (STEPS - PV)}


def read(signals, **options):
    return sysid.read(pd.DataFrame({"time": TIME} | signals), **options)


@pytest.mark.parametrize(
    "names",
    [
        ("TIC1.SP", "TIC1.PV", "TIC1.CO"),
        ("Temp_Loop.SV", "Temp_Loop.PV", "Temp_Loop.MV"),
        ("yref", "y", "u"),
        ("SollNiveau", "Niveau", "Pumpe"),
        ("consigne", "température", "commande"),
        ("Referencia", "Velocidad", "Voltaje"),
        ("уставка", "температура", "нагреватель"),
        ("设定值", "温度", "加热功率"),
        ("target flow", "flow", "valve position"),
    ],
)
def test_a_set_point_is_not_the_input(names):
    record = read(dict(zip(names, LOOP.values(), strict=True)))
    assert_allclose([record.setpoint, record.y, record.u], list(LOOP.values()))
    assert f"set point is {names[0]}" in record.notes[0]


def test_names_from_the_controllers_side():
    y = 20 + lagged(STEPS) + NOISE
    record = read({"Setpoint": 20 + STEPS, "Input": y, "Output": 5 * STEPS + 3 * (20 + STEPS - y)})
    assert record.names[1:] == ("Output", "Input")
    assert_allclose(record.setpoint, 20 + STEPS)


def test_the_set_point_may_be_named_or_declined():
    assert read(LOOP, setpoint=False).setpoint is None
    assert_allclose(read({"w": STEPS, "PV": PV, "CO": LOOP["CO"]}, setpoint="w").setpoint, STEPS)


def test_a_set_point_is_the_input_where_there_is_no_other():
    record = read({"setpoint": STEPS, "speed": PV, "current": NOISE})
    assert (record.names.input, record.setpoint) == ("setpoint", None)
    assert "includes the controller" in record.notes[-1]


@pytest.mark.parametrize("idle", [0 * TIME, 0 * TIME + 90, 20 + lagged(STEPS)])
def test_an_idle_set_point_does_not_mark_feedback(idle):
    record = read({"Temperatur": 20 + lagged(STEPS), "Solltemperatur": idle, "Heizung": STEPS})
    assert (record.names.input, record.setpoint) == ("Heizung", None)


@pytest.mark.parametrize(
    ("signals", "pair"),
    [
        ({"Oven temp": lagged(STEPS), "Ambient temp": NOISE, "PWM": STEPS}, ("PWM", "Oven temp")),
        ({"a": NOISE, "b": lagged(STEPS) + OTHER_NOISE, "c": STEPS, "d": 0 * TIME}, ("c", "b")),
        ({"a": WAVE, "b": lagged(WAVE, 2)}, ("a", "b")),
        ({"T1": NOISE, "T2": lagged(WAVE), "Q1": 0 * TIME, "Q2": WAVE}, ("Q2", "T2")),
    ],
)
def test_the_signal_that_answers_is_the_output(signals, pair):
    assert read(signals).names[1:] == pair


@pytest.mark.parametrize(
    ("signals", "suggestion"),
    [
        ({"b": lagged(WAVE, 2), "a": WAVE}, {"input": "a", "output": "b"}),
        (
            {"Q2": STEPS, "Q1": STEPS[::-1], "T1": lagged(STEPS[::-1]), "T2": lagged(STEPS)},
            {"input": "Q2", "output": "T2"},
        ),
    ],
)
def test_doubt_comes_with_options_that_work(signals, suggestion):
    with pytest.raises(UnclearColumns) as refusal:
        read(signals)
    error = pickle.loads(pickle.dumps(refusal.value))
    assert (error.suggestion, error.columns) == (suggestion, ("time", *signals))
    assert str(error) == str(refusal.value)
    assert "read(" in str(error).removeprefix(error.problem)
    assert "=" not in error.problem
    assert isinstance(error, DataError) and isinstance(error, OptionError)
    assert read(signals, **suggestion).names[1:] == tuple(suggestion.values())


def test_a_preview_has_every_column_and_a_guess():
    shown = preview(HEATER.assign(remark="ok"))
    assert [column[:2] for column in shown.columns][:2] == [("Time", "s"), ("T1", "°C")]
    assert_allclose([column.values for column in shown.columns], HEATER.T)
    assert shown.suggestion == {"time": "Time", "input": "Q1", "output": "T1"}
    assert "not clear" in shown.problem
    timeless = preview(pd.DataFrame(LOOP))
    assert timeless.suggestion == {"dt": 1, "input": "CO", "output": "PV", "setpoint": "SP"}


def test_a_unique_ending_names_a_long_tag():
    signals = {"Plant/TIC1.OP": STEPS, "Plant/TIC1.PV": PV, "Plant/TIC2.PV": NOISE}
    assert read(signals, input="op", output="TIC1.PV").names.output == "Plant/TIC1.PV"
    with pytest.raises(sysid.SysidError, match="matches the columns"):
        read(signals, output="PV")
    with pytest.raises(sysid.SysidError, match="Unknown column"):
        read(signals, input="P")


def test_several_signals_keep_the_order_that_is_asked_for():
    signals = {"Q1 (%)": STEPS, "Q2 (W)": WAVE, "T1": PV, "T2": NOISE, "SP": STEPS + 1}
    record = read(signals, input=["Q2", "Q1"], output=["t1", "col5"], setpoint="SP")
    assert_allclose(
        [*record.u.T, *record.y.T, record.setpoint], [WAVE, STEPS, PV, NOISE, STEPS + 1]
    )
    assert (record.names[1:], record.units.input) == ((("Q2", "Q1"), ("T1", "T2")), ("W", "%"))
    assert read(signals, input=["Q1"], output=["T1"]).names == ("time", "Q1", "T1")


def test_each_output_finds_its_own_set_point():
    signals = {"SP2": -STEPS, "SP1": STEPS, "T1": PV, "T2": -PV, "Q": LOOP["CO"]}
    assert_allclose(read(signals, input="Q", output=["T1", "T2"]).setpoint.T, [STEPS, -STEPS])


def test_several_tags_each_have_their_own_stamps():
    rows = {
        "a": [(0, 1), (3, 2)],
        "b": [(1, 5), (4, 6)],
        "x": [(0, 7), (2, 8)],
        "y": [(2, 9), (5, 0)],
    }
    table = [(tag, t, value) for tag, samples in rows.items() for t, value in samples]
    frame = pd.DataFrame(table, columns=["tag", "time", "value"])
    record, gap = sysid.read(frame, input=["a", "b"], output=["x", "y"]), np.nan
    assert_allclose(record.t, [1, 2, 3, 4, 5])
    assert_allclose(record.u.T, [[1, 1, 2, 2, 2], [5, 5, 5, 6, 6]])
    assert_allclose(record.y.T, [[gap, 8, gap, gap, gap], [gap, 9, gap, gap, 0]])


def test_other_signals_stay_with_the_record():
    fan = np.where(TIME == 50, np.nan, WAVE)
    record = read({"u": STEPS, "y": PV, "fan": fan, "zero": 0 * TIME, "n": TIME}).window(49, 51)
    assert list(record.unused) == ["fan"]
    assert_allclose(record.unused["fan"], WAVE[[49, 49, 51]])
    assert "Not used: fan, zero, n." in record.notes
