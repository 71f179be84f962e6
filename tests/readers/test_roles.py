import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sysid
from sysid.readers.reader import columns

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
