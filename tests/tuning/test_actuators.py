"""What `tune` says about an element before the plant."""

import re
from dataclasses import replace

import control
import numpy as np
import pytest

import sysid
from benchmarks.families import lags
from sysid.lti.plant import Plant
from sysid.models.actuators import Actuator
from tests.helpers import logged, notes, staircase, warns

LAG, LEVEL = (
    Plant(np.array([2.0]), np.array([30.0, 1]), 8),
    Plant(np.array([0.1]), np.array([5.0, 1, 0]), 8),
)


@pytest.fixture(scope="module")
def behind():
    fit = sysid.fit(logged(lags(2, [30], 8), staircase(300, {20: 1}), noise=0.002), "fopdt")

    def behind(kind, plant=LAG, **params):
        certain = replace(fit.uncertainty, deviations=0 * fit.uncertainty.deviations)
        element = Actuator(kind, params, (0, 100))
        return replace(fit, plant=plant, uncertainty=certain, actuator=element)

    return behind


def numbers(texts, phrase):
    (text,) = (text for text in texts if phrase in text)
    return [float(number) for number in re.findall(r"\d+(?:\.\d+)?", text)]


def late_output(plant, tuning, width, dt=0.1, count=40_000):
    """The second half of a PI loop's answer to a set-point step, through backlash."""
    system = control.c2d(control.ss(control.tf(plant.num, plant.den)), dt)
    x, passed, integral, y = np.zeros(system.nstates), [0.0] * round(plant.delay / dt), 0.0, []
    for i in range(count):
        y.append(system.C[0] @ x)
        integral += (5 - y[-1]) * dt / tuning.ti
        u = tuning.kp * (5 - y[-1] + integral)
        passed.append(min(max(passed[-1], u - width / 2), u + width / 2))
        x = system.A @ x + system.B[:, 0] * passed[i]
    return np.array(y[count // 2 :]) - 5


def test_backlash_before_an_integrator_cycles_as_predicted(behind):
    tuning = sysid.tune(behind("backlash", LEVEL, backlash=2.0))
    _, size, period = numbers(tuning.warnings, "limit cycle")
    error = late_output(LEVEL, tuning, 2.0)
    rises = np.flatnonzero((error[:-1] < 0) & (error[1:] >= 0))
    assert (size, period) == pytest.approx((np.ptp(error) / 2, np.diff(rises).mean() / 10), rel=0.2)


def test_backlash_before_a_lag_does_not(behind):
    tuning = sysid.tune(behind("backlash", backlash=2.0))
    assert notes(tuning, "no limit cycle")
    assert not warns(tuning, "limit cycle")
    assert abs(late_output(LAG, tuning, 2.0, count=16_000)).max() < 0.01


def test_a_curve_gets_the_margins_at_its_steepest_part(behind):
    tuning = sysid.tune(behind("curve", curve_in_1=50, curve_out_1=60))
    loop = 1.2 * tuning.to_control() * control.tf(2, [30, 1]) * control.tf(*control.pade(8, 8))
    gain, phase, distance = control.stability_margins(loop)[:3]
    assert numbers(tuning.notes, "steepest") == pytest.approx(
        [1.2, gain, phase, 1 / distance], 5e-3
    )


def test_a_curve_that_makes_the_loop_unstable_is_a_warning(behind):
    tuning = sysid.tune(behind("curve", curve_in_1=10, curve_out_1=50), current=(2, 30, 0))
    assert warns(tuning, "steepest", "unstable", "Divide kp by 5")
    assert warns(tuning.current, "steepest", "the current loop is unstable")


def test_limits_and_a_dead_band_are_named(behind):
    assert notes(sysid.tune(behind("saturation", saturation_upper=80)), "at 80", "anti-windup")
    assert notes(sysid.tune(behind("dead_band", dead_band_upper=12)), "at 12", "slow to reach")
    assert notes(sysid.tune(behind("dead_band", LEVEL, dead_band_upper=12)), "hunt")
