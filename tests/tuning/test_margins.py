"""Margins against closed forms, python-control and brute force."""

import math

import control
import numpy as np
import pytest

from sysid.lti.polynomials import Polynomials
from sysid.lti.systems import polynomials_of, realization_of
from sysid.tuning.margins import margins
from sysid.tuning.plants import Plant
from sysid.tuning.rules import Settings

s = control.tf("s")


def analyse(controller, plant, delay=0.0):
    return margins(polynomials_of(controller), Plant.of(polynomials_of(plant), delay))


@pytest.mark.parametrize("delay", [1e-6, 1.0, 1e5])
@pytest.mark.parametrize("gain", [1e-5, 0.5, 1.57, 1.572, 3.0])
def test_an_integrator_with_delay_has_closed_forms(gain, delay):
    found = analyse(gain / delay / s, control.tf(1, 1), delay)
    assert found.gain_margin == pytest.approx(math.pi / 2 / gain, rel=1e-8)
    assert found.phase_margin == pytest.approx(90 - math.degrees(gain), abs=1e-6)
    assert (found.ms < math.inf) == (gain < math.pi / 2)


@pytest.mark.parametrize(
    ("controller", "plant"),
    [
        (0.6 + 0.2 / s, 1 / (s + 1) ** 4),
        (-0.2 - 0.1 / s, (2 * s - 1) / (s + 1) ** 3),
        (0.3 + 0.02 / s, 1 / (s * (s + 1) ** 2)),
        (0.001 / s, 1 / (s**2 + 0.002 * s + 1)),
    ],
)
def test_it_agrees_with_python_control(controller, plant):
    gain, phase, distance, *_ = control.stability_margins(controller * plant)
    assert analyse(controller, plant) == pytest.approx((gain, phase, 1 / distance), rel=1e-5)


@pytest.mark.parametrize("seed", range(40))
def test_stability_and_peak_agree_with_brute_force(seed):
    rng = np.random.default_rng(seed)
    last = [[1, 1], [1, 0], [1, -0.1], [0, 1]][seed % 4]  # lag, integrator, unstable pole, none
    den = np.trim_zeros(np.convolve([1, 10 ** rng.uniform(-1.5, 0.3), 1], last), "f")
    num, delay = np.array([rng.normal(0, 0.5), 1.0]), rng.uniform(0, 1)
    controller = Settings(*10 ** rng.uniform([-1.5, 0.5, -1], [0, 1.5, 0])).polynomials
    found = margins(controller, Plant.of(Polynomials(num, den), delay))

    loop = control.tf(*controller) * control.tf(num, den)
    poles = control.feedback(loop * control.tf(*control.pade(delay, 12))).poles()
    assert (found.ms < math.inf) == (poles.real.max() < 0)
    if found.ms < math.inf:
        omega = 1j * np.geomspace(1e-3, 1e3, 100_000)
        peak = 1 / abs(1 + loop(omega) * np.exp(-omega * delay)).min()
        assert found.ms == pytest.approx(peak, rel=1e-3)


def test_a_loop_gain_that_stays_above_one_is_stable_only_without_delay():
    controller, plant = 2 + 1 / s, (s + 2) / (s + 1)
    assert analyse(controller, plant).ms < 1
    assert analyse(controller, plant, delay=1e-3).ms == math.inf


def test_the_wrong_sign_is_unstable():
    assert analyse(-0.1 - 0.01 / s, 1 / (s + 1)).ms == math.inf


def test_a_large_state_space_plant_needs_no_polynomials():
    chain = control.ss(30 * (np.eye(30, k=-1) - np.eye(30)), 30 * np.eye(30, 1), np.eye(30)[-1:], 0)
    found = margins(polynomials_of(0.5 / s), Plant.of(realization_of(chain), 0.0))
    crossover = 30 * math.tan(math.pi / 60)
    expected = crossover / 0.5 / math.cos(math.pi / 60) ** 30
    assert found.gain_margin == pytest.approx(expected, rel=1e-8)
