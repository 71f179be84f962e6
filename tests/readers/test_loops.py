"""Logs of a control loop are read from the drive to the measurement, whatever they call them."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import sysid
from sysid.readers.reader import preview
from sysid.readers.roles import UnclearColumns
from tests.helpers import notes, staircase, white

TIME = np.arange(400.0)
STEPS = staircase(400, {40: 10, 160: 4, 280: 12})


def lagged(u, lag=12, gain=1.0):
    return gain * lfilter([0, 1 / lag], [1, 1 / lag - 1], u)


def loop(target=STEPS, gain=12.0, kp=2.0, ti=12.0, limit=np.inf):
    """Return the set point, the drive and the measurement of a PI loop around one lag."""
    u, y, state, integral = np.zeros(400), white(0.03, count=400), 0.0, 0.0
    for k in range(400):
        y[k] += state
        integral += (target[k] - y[k]) / ti
        u[k] = np.clip(kp * (target[k] - y[k] + integral), -limit, limit) / gain
        state += (gain * u[k] - state) / 12
    return 50 + target, 30 + u, 50 + y


def read(names, signals, **options):
    return sysid.read(
        pd.DataFrame({"time": TIME} | dict(zip(names, signals, strict=True))), **options
    )


def assert_loop(record, signals):
    assert_allclose([record.setpoint, record.u, record.y], signals[:3])


@pytest.mark.parametrize(
    "names",
    [
        ("setpoint", "output", "speed"),
        ("ref", "control", "output"),
        ("target", "Motor output (%)", "angle"),
        ("sp", "out", "ch2"),
        ("w", "a", "b"),
    ],
)
@pytest.mark.parametrize(
    "options",
    [{}, {"gain": -0.4}, {"ti": np.inf}, {"limit": 15}, {"target": 0 * STEPS + 10, "ti": 5}],
    ids=["PI", "reverse", "P", "saturated", "from cold"],
)
def test_the_drive_is_the_input(names, options):
    signals = loop(**options)
    assert_loop(read(names, signals), signals)


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_a_loop_needs_no_header(order):
    signals = loop()
    assert_loop(sysid.read(pd.DataFrame(np.transpose(signals)[:, order]), dt=1), signals)


@pytest.mark.parametrize("given", [{"input": "output"}, {"output": "speed"}, {"setpoint": "sp"}])
def test_one_role_may_be_given(given):
    signals = loop()
    assert_loop(read(("sp", "output", "speed"), signals, **given), signals)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_error_is_no_drive(sign):
    sp, u, y = signals = loop()
    assert_loop(read(("sp", "a", "b", "c"), [sp, u, y, sign * (sp - y)]), signals)
    record = read(("sp", "speed", "c"), [sp, y, sign * (sp - y)])
    assert record.names[1:] == ("sp", "speed")
    assert notes(record, "includes the controller")


@pytest.mark.parametrize("names", [("setpoint", "output", "temp"), ("Setpoint", "Output", "Input")])
def test_a_thermostat_is_a_loop(names):
    target, u, y = 25 + STEPS, np.zeros(400), np.full(400, 20.0)
    for k in range(3, 399):
        u[k] = 100 * (y[k] < target[k])
        y[k + 1] = y[k] + (20 + 0.3 * u[k - 3] - y[k]) / 40
    assert_loop(read(names, [target, u, y]), [target, u, y])


def test_an_ambient_level_is_no_set_point():
    u = staircase(400, {40: 5, 90: 0})
    record = read("abc", [0 * u + 21, u, 21 + lagged(u, gain=2) + white(0.03, count=400)])
    assert (record.names[1:], record.setpoint) == (("b", "c"), None)


def test_a_second_measurement_is_no_drive():
    sp, _, y = loop()
    for name, values in (("velocity", np.gradient(y)), ("a", np.append(y[2:], y[-2:]))):
        assert read(("sp", "position", name), [sp, y, values]).names[1:] == ("sp", "position")


def test_output_is_the_controllers_while_the_loop_is_open():
    y = 20 + lagged(STEPS, gain=3) + white(0.03, count=400)
    record = read(("setpoint", "output", "speed"), [y, STEPS, y])
    assert (record.names[1:], record.setpoint) == (("output", "speed"), None)


def test_output_is_the_plants_where_it_follows_the_set_point():
    sp, _, y = loop()
    record = read(("setpoint", "output", "temp"), [sp, y, 21 + white(0.1, 1, 400)], output="output")
    assert record.names[1:] == ("setpoint", "output")


@pytest.mark.parametrize(("input", "output"), [("w", "b"), ("b", "a"), ("w", "a")])
def test_a_model_with_the_controller_in_it_is_called_that(input, output):
    record = read("wab", loop(), input=input, output=output)
    assert notes(record, "includes the controller")


@pytest.mark.parametrize(
    "signals",
    [
        {"a": STEPS, "b": lagged(STEPS, 5, 2), "c": lagged(lagged(STEPS, 5), 9)},
        {"u": STEPS, "a": lagged(STEPS, gain=2), "b": lagged(STEPS, 20, 3)},
        {"a": lagged(0 * STEPS + 1, 40), "b": lagged(0 * STEPS + 2, 90), "c": white(1, 3, 400)},
        dict(zip("abc", np.random.default_rng(0).normal(size=(3, 400)).cumsum(1), strict=True)),
    ],
    ids=["gain of 1", "two responses", "no input", "unrelated"],
)
def test_what_behaviour_does_not_settle_gets_no_guess(signals):
    with pytest.raises(UnclearColumns, match="Name them with input= and output=") as refusal:
        read(signals, signals.values())
    assert refusal.value.suggestion == {}
    assert preview(pd.DataFrame({"time": TIME} | signals)).suggestion == {"time": "time"}


@pytest.mark.parametrize(
    "names",
    [
        ("u", "y", "y2"),
        ("pwm", "speed", "Drehzahl"),
        ("pwm", "target_temp"),
        ("valve", "ref_temp"),
        ("duty", "set_speed"),
    ],
)
def test_the_commonest_words_settle_what_is_left(names):
    y = 21 + lagged(STEPS, gain=0.4) + white(0.01, count=400)
    assert read(names, [STEPS, y, 2 * y + white(0.05, 1, 400)][: len(names)]).names[1:] == names[:2]
