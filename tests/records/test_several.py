"""Records with several inputs and outputs."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_array_equal

from sysid import Record, SysidError
from sysid.records.record import channel, in_time_unit, input_names, output_names, stretched

T = np.arange(6.0)
Y = {"T1": T**2, "T2": -T}
U = {"Q1": T % 2, "Q2": T % 3, "fan": T // 3}
UNITS = {"time": "min", "output": "°C", "input": {"fan": "rpm"}}


@pytest.fixture
def record():
    return Record(T, Y, U, setpoint={"T2": T + 2, "T1": T + 1}, units=UNITS)


@pytest.mark.parametrize("form", [dict, pd.DataFrame])
def test_each_signal_has_a_column_and_a_name(form):
    record = Record(T, form(Y), form(U), units=UNITS)
    assert_array_equal(record.y.T, list(Y.values()))
    assert_array_equal(record.u.T, list(U.values()))
    assert record.names == ("time", ("Q1", "Q2", "fan"), ("T1", "T2"))
    assert record.units == ("min", ("", "", "rpm"), ("°C", "°C"))
    assert "Q1, Q2, fan → T1, T2, 6 samples" in repr(record)
    assert not record.y.flags.writeable


@pytest.mark.parametrize("form", [dict, pd.DataFrame])
def test_one_signal_by_name_is_a_plain_record(form):
    record = Record(T, form({"T1": T}), form({"Q1": T % 2}), units={"output": ["K"]})
    assert (record.y.shape, record.u.shape) == ((6,), (6,))
    assert (record.names, record.units) == (("time", "Q1", "T1"), ("", "", "K"))


def test_a_step_has_no_input_name():
    record = Record(T, Y)
    assert (input_names(record), output_names(record)) == ((), ("T1", "T2"))
    assert_array_equal(channel(record, "T2").y, -T)


def test_a_channel_has_its_own_signals_labels_and_history(record):
    part = channel(record.window(1, None).window(3, 4), "T2", "fan")
    assert_array_equal([part.t, part.y, part.u, part.setpoint], [[3, 4], [-3, -4], [1, 1], [5, 6]])
    assert_array_equal(part.history, [[0, 1, 2], [0, 0, 0]])
    assert (part.names, part.units) == (("time", "fan", "T2"), ("min", "rpm", "°C"))
    with pytest.raises(SysidError, match="Unknown input 'Q3'"):
        channel(record, "T1", "Q3")


def test_scaling_reaches_every_signal(record):
    scaled = stretched(in_time_unit(record.window(2, None), "s"), 1, 10)
    assert_array_equal(scaled.history.t, [0, 60])
    assert_array_equal([scaled.y[0], scaled.setpoint[0]], [[40, -20], [30, 40]])
    assert scaled.units == ("s", ("", "", "rpm"), ("", ""))


def test_a_table_and_a_pickle_hold_everything(record):
    frame = pickle.loads(pickle.dumps(record)).to_pandas()
    expected = {"time": T, **U, **Y, "setpoint T1": T + 1, "setpoint T2": T + 2}
    pd.testing.assert_frame_equal(frame, pd.DataFrame(expected))


def test_the_plot_shows_every_signal(record):
    figure = pyplot.figure(figsize=(8, 10))
    assert record.window(2, None).plot(fig=figure) is figure
    labels = [axes.get_ylabel() for axes in figure.axes]
    assert labels == ["T1 (°C)", "T2 (°C)", "Q1", "Q2", "fan (rpm)"]
    drawn = [[list(line.get_ydata()) for line in axes.lines] for axes in figure.axes]
    assert drawn[1] == [[-2, -3, -4, -5], [4, 5, 6, 7]]
    assert drawn[3] == [[2, 0, 1, 2], [0, 1, 2]]
    pyplot.close(figure)


@pytest.mark.parametrize(
    ("y", "options", "cause"),
    [
        ({}, {}, "1 to 20 outputs"),
        ({f"y{n}": T for n in range(21)}, {}, "1 to 20 outputs"),
        ({"a": T, "b": T[1:]}, {}, r"a \(6\), b \(5\)"),
        (Y, {"u": {"a": T, "b": T * np.nan}}, "input b is nan"),
        (Y, {"names": {"output": "T"}}, "name of its own"),
        (Y, {"units": {"output": ["V"]}}, "1 output units for 2"),
        (Y, {"units": {"output": {"T3": "V"}}}, "Unknown signal 'T3'"),
        (Y, {"setpoint": U}, "3 set points for 2"),
        (None, {}, "needs an output"),
    ],
)
def test_bad_signals_name_their_cause(y, options, cause):
    with pytest.raises(SysidError, match=cause):
        Record(T, y, **options)
