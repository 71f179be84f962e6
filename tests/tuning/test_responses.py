"""A loop's step responses and their figures, and how a result shows them."""

import math
import pickle

import control
import numpy as np
import pytest
from matplotlib.figure import Figure

import sysid

s = control.tf("s")
LAG = 2 / (5 * s + 1)


def in_use(plant, settings, **options):
    return sysid.tune(plant, current=settings, **options).current


@pytest.mark.parametrize(
    ("plant", "settings"),
    [
        (1 / (s + 1) ** 4, (1.2, 2.5, 0.8)),
        ((1 - 2 * s) / (5 * s + 1), (1.0, 3.0)),
        (1 / (s**2 + 0.1 * s + 1), (0.01, 0.4)),
        (-1 / (s * (s + 1)), (-0.5, 6.0)),
        (1 / (s + 1) ** 3, (2.0, math.inf)),
    ],
    ids=["lags", "feedthrough", "resonant", "integrating", "proportional"],
)
def test_without_delay_it_agrees_with_python_control(plant, settings):
    tuning = in_use(plant, settings)
    found, controller = tuning.responses, tuning.tf
    t = np.linspace(0, 3 * found.t[-1], 6000)
    pairs = (controller * plant, 1), (plant, controller), (controller, plant)
    setpoint, load, effort = (control.step_response(control.feedback(*p), t).outputs for p in pairs)
    for mine, theirs in zip(found[1:], (setpoint, load, effort, -setpoint), strict=True):
        assert np.interp(t[50:2000], found.t, mine) == pytest.approx(theirs[50:2000], abs=5e-3)
    assert found.setpoint_control[0] == pytest.approx(effort[0], rel=5e-3)
    info = control.step_info(setpoint, t, control.feedback(controller * plant).dcgain())
    assert tuning.overshoot == pytest.approx(info["Overshoot"], abs=0.02)
    assert tuning.settling_time == pytest.approx(info["SettlingTime"], rel=5e-3)
    iae = np.trapezoid(abs(load), t) if settings[1] < math.inf else math.inf
    assert tuning.iae == pytest.approx(iae, rel=2e-3)


def test_the_delay_is_exact():
    # SIMC leaves the loop exp(−s)/(2s), whose step response is a finite series at any time.
    t, setpoint, *_ = sysid.tune(LAG, delay=1).responses
    terms = (-((-0.5 * (t - n).clip(0)) ** n) / math.factorial(n) for n in range(1, 40))
    assert setpoint == pytest.approx(sum(terms), abs=1e-4)
    assert not setpoint[t < 1].any()


@pytest.mark.parametrize("dt", [None, 1e-4])
def test_time_scales_far_apart_are_both_resolved(dt):
    # The lag is cancelled, so the set point is followed at once and a load fades with the lag.
    tuning = in_use(1 / (1e4 * s + 1), (1e4, 1e4), dt=dt)
    assert tuning.settling_time == pytest.approx(math.log(50), rel=2e-3)
    assert (tuning.iae, tuning.overshoot) == (pytest.approx(1, rel=1e-4), 0)


def test_an_unstable_loop_is_shown_growing():
    plant = 1 / (s + 1) ** 3
    tuning = in_use(plant, (12, 5))
    assert tuning.iae == tuning.overshoot == tuning.settling_time == math.inf
    t, setpoint, *_ = tuning.responses
    even = np.linspace(0, t[-1], 500)
    expected = control.step_response(control.feedback(tuning.tf * plant), even).outputs
    assert np.interp(even, t, setpoint) == pytest.approx(expected, abs=0.01)
    assert abs(expected).max() > 2


def test_the_current_settings_stand_beside_the_new():
    tuning = sysid.tune(LAG, delay=1, current=(2.5, 5, 0))
    assert tuning.current.gain_margin == pytest.approx(math.pi / 2)
    assert (tuning.current.rule, tuning.current.current, tuning.warnings) == ("current", None, ())
    text = " ".join(str(tuning).split())
    assert "gain margin 3.14 1.57" in text
    assert "With the current settings, the loop is fragile" in text
    assert "wrong sign" in in_use(-LAG, (1, 5)).warnings[0]
    assert pickle.loads(pickle.dumps(tuning)).current.iae == tuning.current.iae


def test_the_plot_goes_on_the_users_figure(monkeypatch):
    monkeypatch.setitem(control.config.defaults, "control.squeeze_time_response", False)
    tuning = sysid.tune(LAG, delay=1, rule="amigo", kind="pid", current=(5, 2))
    figure = Figure(figsize=(5, 4))
    assert tuning.plot(fig=figure) is figure and tuple(figure.get_size_inches()) == (5, 4)
    for axes, signal in zip(figure.axes, tuning.responses[1:], strict=True):
        new, current = axes.lines[-2:]
        assert np.array_equal(new.get_ydata(), signal) and current.get_label() == "current"
    assert f"overshoot {tuning.overshoot:.1f} %" in figure.axes[0].texts[0].get_text()
    assert figure.axes[2].get_ylim()[1] < 5 * tuning.kp < tuning.responses.setpoint_control[0]
