from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sysid
from sysid import Record, SysidError
from sysid.records.record import in_time_unit, stretched

T, Y, U = [0, 1, 2, 3], [0.0, 0.6, 0.9, 1.0], [0, 1, 1, 1]


def test_a_record_copies_its_arrays_and_cannot_be_changed():
    y = np.array(Y)
    record = Record(T, y, U)
    y[0] = 9
    assert record.y[0] == 0
    assert record.t.dtype == record.u.dtype == float
    with pytest.raises(ValueError, match="read-only"):
        record.y[0] = 1
    with pytest.raises(AttributeError):
        record.step = 2


def test_stamps_may_repeat_and_the_output_may_have_gaps():
    record = Record([0, 1, 1, 2.5], [0, np.nan, 1, 2], U)
    assert_array_equal(record.t, [0, 1, 1, 2.5])
    assert np.isnan(record.y[1])


@pytest.mark.parametrize("zone", [None, "Europe/Warsaw"])
def test_date_times_become_seconds_from_the_first(zone):
    record = Record(pd.date_range("2024-03-01", periods=4, freq="500ms", tz=zone), Y)
    assert_allclose(record.t, [0, 0.5, 1, 1.5])
    assert record.units.time == "s"


@pytest.mark.parametrize(("start", "onset"), [(0, 0), (1, 0), (-1, "estimate"), (50, "estimate")])
def test_the_step_is_at_zero_only_if_the_record_starts_there(start, onset):
    assert Record(np.add(T, start), Y).step_time == onset


def test_a_window_keeps_the_clock_the_step_and_the_labels():
    part = Record(T, Y, step=2, units={"output": "V"}).window(2, None)
    assert_array_equal(part.t, [2, 3])
    assert (part.step, part.step_time, part.units.output) == (2, 0, "V")
    with pytest.raises(SysidError, match="too few samples"):
        part.window(7, 8)


def test_to_pandas_uses_the_names():
    frame = Record(T, Y, U, names={"input": "pwm"}).to_pandas()
    assert frame.to_dict("list") == {"time": T, "pwm": U, "output": Y}


def test_scaling_time_renames_its_unit():
    record = Record(T, Y, step_time=1, units={"time": "min", "output": "V"})
    seconds = in_time_unit(record, "s")
    assert_allclose(seconds.t, [0, 60, 120, 180])
    assert (seconds.step_time, seconds.units.time) == (60, "s")
    assert stretched(record, 7, 2).units == ("", "", "")


@pytest.mark.parametrize(
    ("arrays", "options", "cause"),
    [
        ((T, Y[:3]), {}, "unequal lengths"),
        ((T, Y, U[:3]), {}, "unequal lengths"),
        (([0], [1]), {}, "Too few samples"),
        (([0, 2, 1, 3], Y), {}, "backwards at sample 3"),
        (([1, 1, 1, 1], Y), {}, "never advances"),
        ((T, Y, [0, np.nan, 1, 1]), {}, "input is nan at sample 2"),
        ((T, [0, np.inf, 1, 1]), {}, "must be finite"),
        ((T, list("abcd")), {}, "real numbers"),
        ((T, np.eye(4)), {}, "one column"),
        ((T, Y), {"step": 0}, "step is 0"),
        ((T, Y, U), {"step": 2}, "not both"),
        ((T, Y), {"step_time": "soon"}, "step_time"),
        ((T, Y), {"hold": "cubic"}, "Unknown hold"),
        ((T, Y), {"units": {"speed": "rpm"}}, "Unknown signal"),
    ],
)
def test_bad_arguments_name_their_cause(arrays, options, cause):
    with pytest.raises(SysidError, match=cause):
        Record(*arrays, **options)


def test_a_step_moves_with_durations():
    spans = pd.to_timedelta(np.subtract(T, 2), unit="s")
    for stamps in (spans, spans.to_pytimedelta()):
        assert Record(stamps, Y, step_time=0).step_time == 2
        assert Record(stamps, Y).step_time == "estimate"


def test_summer_time_adds_no_hour():
    stamps = pd.date_range("2024-03-31 00:58", periods=4, freq="min", tz="UTC")
    local = [stamp.astimezone(ZoneInfo("Europe/Warsaw")) for stamp in stamps.to_pydatetime()]
    assert_array_equal(Record(local, Y).t, [0, 60, 120, 180])


def test_a_stretch_that_is_left_out_does_not_reach_the_fit():
    t = np.arange(200.0)
    y = 2 * (1 - np.exp(-np.maximum(t - 10, 0) / 20))
    y[60:120] += 1
    record = Record(t, y, t >= 10, units={"time": "s"})
    mended = record.without(60, 119)
    assert np.flatnonzero(np.isnan(mended.y)).tolist() == list(range(60, 120))
    assert np.array_equal(mended.u, record.u)
    assert np.isfinite(record.y).all()
    found = sysid.fit(mended, "fopdt")
    assert (found.params["k"], found.params["T"]) == pytest.approx((2, 20), rel=1e-3)
    assert "The output from 60 to 119 s is left out." in found.notes


def test_a_stretch_is_left_out_of_every_output_and_keeps_the_history():
    t = np.arange(8.0)
    record = Record(t, {"a": t, "b": -t}, t).window(2, None).without(6, None)
    assert np.isnan(record.y).sum(axis=0).tolist() == [2, 2]
    assert record.history.t.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("ends", "words"),
    [((7, 9), "no sample"), ((2, 1), "no sample"), ((1, None), "too little"), (("a", 2), "start")],
)
def test_a_senseless_stretch_is_refused(ends, words):
    with pytest.raises(sysid.SysidError, match=words):
        Record([0, 1, 2, 3], [0, 1, 2, 3]).without(*ends)
