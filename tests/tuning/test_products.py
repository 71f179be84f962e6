"""Settings for controllers that are known by name, and the settings in use in any form."""

import math
from dataclasses import replace

import control
import numpy as np
import pytest
from simple_pid import PID

import sysid
from sysid.choices import FORMS
from sysid.records.record import Labels

s = control.tf("s")
TWO_LAGS = 2 / ((10 * s + 1) * (3 * s + 1))


@pytest.fixture(scope="module")
def pid():
    """kp 2, ti 30 and td 5, for a heater in % and minutes."""
    tuning = sysid.tune(TWO_LAGS, current=(2, 30, 5)).current
    return replace(tuning, units=Labels("min", "%", "°C"))


@pytest.fixture(scope="module")
def heater():
    """A fit in minutes, with a power from 0 to 40 that has no unit."""
    t = np.arange(100.0)
    y = 20 + 30 * (1 - np.exp(-np.maximum(t - 14, 0) / 15))
    return sysid.fit(sysid.Record(t, y, 40.0 * (t >= 10), units={"time": "min"}), "fopdt")


@pytest.mark.parametrize("sign", [1, -1])
def test_the_real_simple_pid_gives_the_predicted_response(sign):
    dt, late = 0.02, 65
    tuning = sysid.tune(
        sign * TWO_LAGS, delay=late * dt, kind="pid", dt=dt, derivative_on="measurement"
    )
    real = PID(**tuning.settings("simple-pid"), setpoint=1, sample_time=None)
    plant = control.sample_system(control.ss(sign * TWO_LAGS), dt)
    t, predicted, *_ = tuning.responses
    state, inputs, outputs = np.zeros(2), [0.0] * late, []
    while len(outputs) * dt <= t[-1]:
        outputs.append(plant.C[0] @ state)
        inputs.append(real(outputs[-1], dt=dt))
        state = plant.A @ state + plant.B[:, 0] * inputs[-1 - late]
    assert np.interp(t, dt * np.arange(len(outputs)), outputs) == pytest.approx(predicted, abs=3e-3)
    assert 100 * (max(outputs) - 1) == pytest.approx(tuning.overshoot, abs=0.2)


@pytest.mark.parametrize(
    ("form", "expected"),
    [
        ("simple-pid", {"Kp": 2, "Ki": 2 / 1800, "Kd": 600}),
        ("arduino", {"Kp": 2, "Ki": 2 / 1800, "Kd": 600, "ControllerDirection": "DIRECT"}),
        ("wpilib", {"kp": 2, "ki": 2 / 1800, "kd": 600}),
        ("klipper", {"pid_Kp": 5.1, "pid_Ki": 5.1 / 1800, "pid_Kd": 1530}),
        ("marlin", {"P": 5.1, "I": 5.1 / 1800, "D": 1530}),
    ],
)
def test_each_has_its_own_names_and_works_in_seconds(pid, form, expected):
    assert pid.settings(form) == pytest.approx(expected)


def test_arduino_calls_a_cooler_reverse(pid):
    typed = replace(pid, kp=-2).settings("arduino")
    assert (typed["Kp"], typed["ControllerDirection"]) == (2, "REVERSE")


@pytest.mark.parametrize(
    ("form", "highest", "span", "full_power"),
    [
        ("klipper", None, None, 1),
        ("klipper", 0.8, None, 1),
        ("klipper", 40, 50, 50),
        ("marlin", None, None, 255),
        ("marlin", 0.8, None, 1),
        ("marlin", 255, None, 255),
        ("marlin", 127, 127, 127),
    ],
)
def test_a_printer_calls_full_power_255(pid, form, highest, span, full_power):
    bare = replace(pid, units=Labels(), highest_input=highest)
    gain, *_ = bare.settings(form, input_span=span).values()
    assert gain / 255 == pytest.approx(2 / full_power)


@pytest.mark.parametrize("form", ["klipper", "marlin"])
def test_a_power_of_unknown_scale_is_not_guessed(heater, form):
    with pytest.raises(sysid.SysidError, match="input_span"):
        sysid.tune(heater).settings(form)


@pytest.mark.parametrize(
    ("changes", "form", "options", "message"),
    [
        ({"kp": -2}, "wpilib", {}, "no negative gain"),
        ({"kp": -2}, "klipper", {}, "no negative gain"),
        ({}, "arduino", {"time_unit": "min"}, "works in seconds"),
        ({"units": Labels("samples")}, "wpilib", {}, "cannot be converted"),
        ({}, "marlin", {"output_span": 300}, "works in °C"),
        ({"units": Labels("s", "%", "°F")}, "klipper", {}, "works in °C"),
        ({"units": Labels("s", "W", "°C")}, "klipper", {}, "input_span"),
    ],
)
def test_what_a_controller_cannot_take_is_refused(pid, changes, form, options, message):
    with pytest.raises(sysid.SysidError, match=message):
        replace(pid, **changes).settings(form, **options)


@pytest.mark.parametrize("form", FORMS)
def test_the_settings_that_are_given_are_taken_back(form):
    for sign in (1,) if form in ("klipper", "marlin", "wpilib") else (1, -1):
        typed = sysid.tune(TWO_LAGS, current=(0.5 * sign, 12, 2)).current.settings(
            form, input_span=8
        )
        current = sysid.tune(TWO_LAGS, current={"form": form, "input_span": 8, **typed}).current
        assert (current.kp, current.ti, current.td) == pytest.approx((0.5 * sign, 12, 2))


def test_a_band_is_read_in_the_controllers_own_units(heater):
    typed = {"form": "band", "band": 20, "ti": 600, "time_unit": "s", "output_span": 200}
    current = sysid.tune(heater, current=typed).current
    assert (current.kp, current.ti, current.td) == pytest.approx((2.5, 10, 0))


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ({"kp": 2}, (-2, math.inf, 0)),
        ({"kp": 2, "ti": math.inf, "td": 1, "form": "series"}, (-2, math.inf, 1)),
        ({"kp": 2, "ti": 9, "action": "Reverse"}, (2, 9, 0)),
        ({"form": "arduino", "kp": 2, "ki": 0}, (-2, math.inf, 0)),
    ],
)
def test_what_is_left_out_is_off_and_the_action_is_the_plants(typed, expected):
    current = sysid.tune(-TWO_LAGS, current=typed).current
    assert (current.kp, current.ti, current.td) == expected


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ({"band": 20}, "ideal form has no 'band'. Its settings are kp, ti, td, action"),
        ({"form": "band", "ti": 3}, "needs band"),
        ({"form": "velocity", "kp": 1}, "Unknown form"),
        ({"kp": -1, "ti": 3}, "sign is given by action"),
        ({"kp": 1, "ti": 0}, "left out, for none"),
        ({"kp": 1, "td": "soon"}, "current td must be a finite number"),
        ({"kp": 1, "action": "up"}, "Unknown action"),
        ({"form": "simple-pid", "Kp": -1, "Ki": 1}, "must have its sign"),
    ],
)
def test_bad_settings_in_use_are_refused(typed, message):
    with pytest.raises(sysid.SysidError, match=message):
        sysid.tune(TWO_LAGS, current=typed)
