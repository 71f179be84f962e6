"""Margins against closed forms, python-control and brute force."""

import math

import control
import numpy as np
import pytest

import sysid
from sysid.lti.plant import Plant
from sysid.lti.systems import polynomials_of, realization_of
from sysid.tuning.controller import Controller
from sysid.tuning.ensemble import Ensemble
from sysid.tuning.margins import lower_gain_margin, margins
from sysid.tuning.plants import from_matrices

s = control.tf("s")
UNITY = Controller(1.0, math.inf)


def analyse(controller, plant, delay=0.0):
    return margins(UNITY, Plant(*polynomials_of(controller * plant), delay))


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


def random_loop(seed):
    rng = np.random.default_rng(seed)
    last = [[1, 1], [1, 0], [1, -0.1], [0, 1]][seed % 4]  # lag, integrator, unstable pole, none
    den = np.trim_zeros(np.convolve([1, 10 ** rng.uniform(-1.5, 0.3), 1], last), "f")
    plant = Plant(np.array([rng.normal(0, 0.5), 1.0]), den, rng.uniform(0, 1))
    return Controller(*10 ** rng.uniform([-1.5, 0.5, -1], [0, 1.5, 0])), plant


def check_peak(controller, plant, poles_are_stable, loop):
    ms = margins(controller, plant).ms
    on_grid = Ensemble([plant], controller.dt, density=100).clearances(controller).min()
    assert (ms < math.inf) == (on_grid > 0) == poles_are_stable
    if poles_are_stable:
        assert ms == pytest.approx(1 / abs(1 + loop).min(), rel=1e-3)
        assert 1 / on_grid == pytest.approx(ms, rel=0.01 * ms)


@pytest.mark.parametrize("seed", range(40))
def test_stability_and_peak_agree_with_brute_force(seed):
    controller, plant = random_loop(seed)
    loop = control.tf(*controller.polynomials) * control.tf(plant.num, plant.den)
    poles = control.feedback(loop * control.tf(*control.pade(plant.delay, 12))).poles()
    omega = 1j * np.geomspace(1e-3, 1e3, 50_000)
    check_peak(controller, plant, poles.real.max() < 0, loop(omega) * np.exp(-omega * plant.delay))


@pytest.mark.filterwarnings("ignore:Badly conditioned")  # leading zeros, from the delay
@pytest.mark.parametrize("seed", range(24))
def test_a_sampled_loop_agrees_with_brute_force(seed):
    controller, plant = random_loop(seed)
    dt = [0.2, 0.7, 2.5][seed % 3]
    controller = controller._replace(dt=dt)
    loop = control.tf(controller.realization().to_control(dt) * plant.to_control(dt=dt))
    z = np.exp(1j * np.geomspace(1e-3, np.pi, 20_000))
    check_peak(controller, plant, abs(control.feedback(loop).poles()).max() < 1, loop(z))


def test_a_crossing_at_infinite_frequency_counts():
    plant = (1 - 2 * s) / (1 + 5 * s)
    tuning = sysid.tune(plant)
    assert tuning.gain_margin == pytest.approx(2, rel=1e-6)
    for factor, is_stable in ((1.99, True), (2.01, False)):
        assert (control.feedback(factor * tuning.tf * plant).poles().real.max() < 0) == is_stable


def test_a_crossing_at_half_the_sampling_rate_counts():
    # The loop is kp·dt/(z − 1), whose pole leaves the unit circle at kp·dt = 2.
    found = margins(Controller(5.0, math.inf, dt=0.1), Plant(np.ones(1), np.array([1.0, 0.0])))
    assert (found.gain_margin, found.ms) == pytest.approx((4, 4 / 3))


def test_an_unstable_plant_has_a_margin_each_way():
    plant, controller = Plant(np.ones(1), np.array([1.0, -1.0]), 0.2), Controller(2.5, 3.0)
    loop = control.tf(*controller.polynomials) * control.tf(plant.to_control(8))
    low, high = sorted(control.stability_margins(loop, returnall=True)[0])[:2]
    assert lower_gain_margin(controller, plant) == pytest.approx(low, rel=1e-5)
    assert margins(controller, plant).gain_margin == pytest.approx(high, rel=1e-5)
    assert margins(controller._replace(kp=0.99 * low * 2.5), plant).ms == math.inf


def test_a_loop_gain_that_stays_above_one_is_stable_only_without_delay():
    controller, plant = 2 + 1 / s, (s + 2) / (s + 1)
    assert analyse(controller, plant).ms < 1
    assert analyse(controller, plant, delay=1e-3).ms == math.inf


def test_the_wrong_sign_is_unstable():
    assert analyse(-0.1 - 0.01 / s, 1 / (s + 1)).ms == math.inf


def test_a_large_state_space_plant_needs_no_polynomials():
    chain = control.ss(30 * (np.eye(30, k=-1) - np.eye(30)), 30 * np.eye(30, 1), np.eye(30)[-1:], 0)
    found = margins(Controller(0.5e-10, 1e-10), from_matrices(realization_of(chain), 0.0))
    crossover = 30 * math.tan(math.pi / 60)
    expected = crossover / 0.5 / math.cos(math.pi / 60) ** 30
    assert found.gain_margin == pytest.approx(expected, rel=1e-8)


def test_a_sampled_controller_sees_feedthrough_a_sample_late():
    found = margins(Controller(0.25, math.inf, dt=1), Plant(np.array([2.0]), np.ones(1)))
    assert (found.gain_margin, found.ms) == pytest.approx((2, 2))
