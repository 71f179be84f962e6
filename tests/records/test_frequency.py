import control
import numpy as np
import pytest

import sysid
from sysid import FrequencyRecord
from sysid.records.frequency import from_control, in_time_unit, replaced, trace
from sysid.views.canvas import sheet

OMEGA = np.array([10.0, 1.0, 0.1, 1.0])
GAIN = 1 / (1 + 1j * OMEGA)


def test_it_is_a_sorted_and_locked_copy():
    omega, gain = OMEGA.copy(), GAIN.copy()
    record = FrequencyRecord(omega, gain, std=omega / 100)
    assert record.omega.tolist() == [0.1, 1, 1, 10]
    assert record.response == pytest.approx(1 / (1 + 1j * record.omega))
    assert record.std == pytest.approx(record.omega / 100)
    assert not any(x.flags.writeable for x in (record.omega, record.response, record.std))
    assert omega.flags.writeable
    assert (omega.tolist(), gain.tolist()) == (OMEGA.tolist(), GAIN.tolist())
    assert replaced(record, omega=OMEGA, coherence=[4, 2, 1, 3]).coherence.tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("omega", "response", "std", "cause"),
    [
        ([1, -2], [1, 1], None, "frequency is -2 at point 2"),
        ([1, np.nan], [1, 1], None, "frequency is nan"),
        ([1, 1], [1, 1], None, "never changes"),
        ([1], [1], None, "Too few"),
        ([1, 2], [1, 0], None, "is 0 at point 2"),
        ([1, 2], {"a": [1, 1], "b": [np.inf, 1]}, None, "response b is not finite at point 1"),
        ([1, 2], ["a", "b"], None, "must hold numbers"),
        ([1, 2], [1, 2, 3], None, "unequal lengths"),
        ([1, 2], np.ones((2, 2)), None, "mapping"),
        ([1, 2], [1, 1], [1, 0], "std is 0 at point 2"),
        ([1, 2], [1, 1], [1, 1, 1], "shape"),
    ],
)
def test_bad_arrays_are_refused(omega, response, std, cause):
    with pytest.raises(sysid.SysidError, match=cause):
        FrequencyRecord(omega, response, std=std)


def test_several_traces_by_a_mapping_or_by_names():
    mapped = FrequencyRecord(OMEGA, {"a": GAIN, "b": 2 * GAIN}, std={"b": 2, "a": 1})
    named = FrequencyRecord(OMEGA, np.c_[GAIN, 2 * GAIN], names={"output": ["a", "b"]})
    assert (mapped.response == named.response).all()
    one = trace(mapped, "b")
    assert (one.names.output, one.std.tolist()) == ("b", [2] * 4)
    assert len(mapped.window(1, None)) == 3
    with pytest.raises(sysid.SysidError, match="too few points"):
        mapped.window(2, None)


def test_python_control_both_ways():
    data = FrequencyRecord(OMEGA, GAIN * [1, 1.5, 1, 0.5]).to_control()
    assert data.eval(1.0) == pytest.approx(control.tf(1, [1, 1])(1j))
    assert from_control(data).response == pytest.approx(GAIN[[2, 1, 0]])
    with pytest.raises(sysid.SysidError, match="no phase"):
        replaced(FrequencyRecord(OMEGA, GAIN), has_phase=False).to_control()


def test_other_units_of_time():
    record = FrequencyRecord(OMEGA, GAIN, units={"time": "s"})
    slow = sysid.rescale(record, time=1000, amplitude=-3)
    plant = sysid.rescale(control.tf(1, [1, 1]), time=1000, amplitude=-3)
    assert (slow.units.time, slow.response) == ("ms", pytest.approx(plant(1j * slow.omega)))
    assert in_time_unit(record, "min").omega == pytest.approx(60 * record.omega)


def test_it_shows_itself():
    record = FrequencyRecord(OMEGA, {"<b>$x": GAIN}, std=0.01)
    assert "&lt;b&gt;" in record._repr_html_()
    level, _, _ = replaced(record, coherence=np.ones(4)).plot(sheet()).axes
    assert level.lines[0].get_ydata()[1] == pytest.approx(-3.0103, abs=1e-4)
