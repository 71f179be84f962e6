"""The loop with a weighted set point, a derivative of the measurement, and limits."""

import math

import control
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp

import sysid

s = control.tf("s")
LAG = 2 / (5 * s + 1)
THREE_LAGS = 2 / (s + 1) ** 3


def in_use(plant, settings, **options):
    return sysid.tune(plant, current=settings, **options).current


@pytest.mark.parametrize(
    ("weight", "derivative_on", "ti"),
    [
        (1, "measurement", 2.5),
        (0.4, "error", 2.5),
        (0, "measurement", 2.5),
        (0.5, "error", math.inf),
    ],
)
def test_two_degrees_of_freedom_agree_with_python_control(weight, derivative_on, ti):
    options = {"setpoint_weight": weight, "derivative_on": derivative_on, "derivative_filter": 8}
    tuning = in_use(THREE_LAGS, (1.2, ti, 0.8), **options)
    plain = in_use(THREE_LAGS, (1.2, ti, 0.8), derivative_filter=8)
    assert (tuning.ms, tuning.iae) == (plain.ms, pytest.approx(plain.iae))

    rate = 0.8 * s / (0.1 * s + 1) if derivative_on == "error" else 0 * s
    ahead = 1.2 * (weight + rate + (1 / (ti * s) if ti < math.inf else 0))
    effort = control.minreal(ahead * control.feedback(1, tuning.tf * THREE_LAGS), verbose=False)
    found, t = tuning.responses, np.linspace(0, 40, 2000)
    systems = {
        "setpoint": effort * THREE_LAGS,
        "setpoint_control": effort,
        "load_control": -control.feedback(tuning.tf * THREE_LAGS),
    }
    expected = {name: control.step_response(system, t).outputs for name, system in systems.items()}
    for name, signal in expected.items():
        assert np.interp(t[5:300], found.t, getattr(found, name)) == pytest.approx(
            signal[5:300], abs=5e-3
        )
    info = control.step_info(expected["setpoint"], t)
    assert tuning.overshoot == pytest.approx(info["Overshoot"], abs=0.02)
    assert tuning.settling_time == pytest.approx(info["SettlingTime"], abs=0.05)


@pytest.mark.parametrize("derivative_on", ["error", "measurement"])
def test_a_continuous_loop_with_limits_agrees_with_an_integration(derivative_on):
    kp, ti, td, weight, low, high = 1.5, 2.0, 0.6, 0.8, -1.1, 0.6
    options = {"setpoint_weight": weight, "derivative_on": derivative_on, "derivative_filter": 10}
    tuning = in_use(THREE_LAGS, (kp, ti, td), limits=(low, high), **options)

    def slopes(_, x, setpoint, load):
        """The textbook's back-calculation, with a tracking time of ti."""
        first, second, y, integral, smoothed = x
        rate = (setpoint * (derivative_on == "error") - y - smoothed) * 10 / td
        wanted = kp * (weight * setpoint - y) + integral
        u = min(max(wanted + kp * td * rate, low), high)
        winding = kp * (setpoint - y) + min(max(wanted, low), high) - wanted
        return [2 * (u + load) - first, first - second, second - y, winding / ti, rate]

    t = np.linspace(0, 60, 3000)
    setpoint, load = (
        solve_ivp(slopes, (0, 60), np.zeros(5), t_eval=t, args=steps, rtol=1e-6, atol=1e-8).y[2]
        for steps in ((1, 0), (0, 1))
    )
    found = tuning.responses
    assert (found.setpoint_control.max(), found.load_control.min()) == (high, low)
    assert found.setpoint == pytest.approx(np.interp(found.t, t, setpoint), abs=3e-3)
    assert found.load == pytest.approx(np.interp(found.t, t, load), abs=3e-3)
    info = control.step_info(setpoint, t)
    assert tuning.overshoot == pytest.approx(info["Overshoot"], abs=0.2)
    assert tuning.settling_time == pytest.approx(info["SettlingTime"], rel=0.01)
    assert tuning.iae == pytest.approx(np.trapezoid(abs(load), t), rel=5e-3)
    assert tuning.iae > 1.1 * in_use(THREE_LAGS, (kp, ti, td), **options).iae


def test_limits_that_are_not_met_change_only_the_controllers_scale():
    free, limited = (sysid.tune(LAG, delay=1, limits=limits) for limits in (None, (0, 100)))
    assert (limited.iae, limited.settling_time) == (free.iae, free.settling_time)
    assert limited.responses.load_control == pytest.approx(50 + free.responses.load_control)
    assert limited.notes == ("The responses start with the controller's output at 50.",)


@pytest.mark.slow
def test_a_fits_loop_starts_at_the_records_mean_input():
    t = np.arange(100.0)
    y = 4 * (1 - np.exp(-np.maximum(t - 27, 0) / 10))
    fit = sysid.fit(sysid.Record(t, y, 30 + 8 * (t >= 25)), "fopdt")
    effort = sysid.tune(fit, limits=(0, 39)).responses.setpoint_control
    assert (effort.max(), effort[-1]) == (39, pytest.approx(36 + 2, abs=0.02))


def test_a_step_that_is_too_much_for_the_actuator_never_settles():
    tuning = sysid.tune(LAG, delay=1, limits=(0, 0.4))
    assert (tuning.settling_time, tuning.iae, tuning.overshoot) == (math.inf, math.inf, 0)
    assert tuning.responses.setpoint[-1] == pytest.approx(2 * 0.4, abs=0.01)
    assert [note.code for note in tuning.notes[1:]] == [
        "setpoint_out_of_reach",
        "load_out_of_reach",
    ]
    controller_output = tuning.plot(Figure()).axes[2]
    assert [0.4, 0.4] in [list(line.get_ydata()) for line in controller_output.lines]


def test_an_unstable_plant_is_lost_at_a_limit():
    options = {"delay": 0.1, "rule": "optimal", "current": (3, 1.5)}
    lost, held = (sysid.tune(1 / (s - 1), limits=(-x, x), **options).current for x in (1.05, 2.5))
    assert lost.ms == held.ms < math.inf
    assert lost.iae == lost.settling_time == math.inf > held.iae + held.settling_time
    assert np.isfinite(lost.responses).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"setpoint_weight": 1.5}, "from 0 to 1"),
        ({"setpoint_weight": "half"}, "setpoint_weight must be"),
        ({"derivative_on": "pv"}, "Unknown derivative_on"),
        ({"limits": (100, 0)}, "lowest value and then its highest"),
        ({"limits": 100}, "limits must be"),
        ({"limits": "01"}, "limits must be"),
        ({"limits": (0, math.nan)}, "limits must be"),
    ],
)
def test_a_bad_option_is_refused(options, message):
    with pytest.raises(sysid.SysidError, match=message):
        sysid.tune(LAG, **options)
