"""The one score: on mixed records counted together, and on the plants that it must name."""

import numpy as np
import pytest
from scipy import signal

import sysid
from benchmarks import factors, mixed
from benchmarks.families import Truth, error, lags, respond, sampled
from sysid.identification.problem.disturbance import fit_disturbance
from tests.helpers import logged, notes, seeds, slowly, staircase, warns, white

BUMPS = staircase(900, {60: 1, 280: -0.6, 500: 0.8, 720: 0})


@pytest.mark.slow
@pytest.mark.parametrize("first", [3000, 3030])
def test_mixed_records_are_right_in_the_aggregate(first):
    loggers = factors.FACTORS["logger"].usual.split()
    found = mixed.summary(
        [mixed.outcome(first + i, logger=loggers[i % len(loggers)]) for i in range(30)]
    )
    assert found["near"] > 0.9
    assert found["good"] > 0.45
    assert found["good and near"] > 0.9
    assert found["fragile"] < 0.1


def test_the_floor_is_the_likelihood_of_added_white_noise():
    t, walk = np.arange(20_000.0), white(1e-3, 0, 20_000).cumsum()
    floored = fit_disturbance(t, walk, floor=0.01)
    noisy = fit_disturbance(t, walk + white(0.01, 1, 20_000))
    assert floored.drift == noisy.drift
    assert floored.deviance / len(t) == pytest.approx(noisy.deviance / len(t), abs=0.03)


@pytest.mark.parametrize("seed", seeds(1, 4))
def test_a_heater_with_a_fast_and_a_slow_mode(seed):
    bed = lags(50, [400, 20], 1, num=[70, 1])
    fit = sysid.fit(logged(bed, BUMPS, noise=0.05, seed=seed))
    assert fit.model == "rational(2, 1)"
    assert fit.process.gain == pytest.approx(50, rel=0.05)


@pytest.mark.slow
def test_feedthrough_beside_a_lag_and_an_integrator():
    u = staircase(1500, {100: 1, 160: 0, 500: -2, 540: 0, 900: 1.5, 1000: 0})
    y = 1.5 * u + respond(lags(1, [25], 0), u) + 0.004 * np.append(0, u.cumsum()[:-1])
    fit = sysid.fit(sysid.Record(np.arange(1500), 3 + y + white(0.01, 0, 1500), u))
    s = 1j * np.geomspace(1e-3, 1, 9)
    assert fit.tf(s) == pytest.approx(1.5 + 1 / (25 * s + 1) + 0.004 / s, rel=0.02)
    assert (fit.delay, fit.quality) == (0, "good")


@pytest.mark.parametrize("model", ["auto", slowly("double_inertial")])
@pytest.mark.parametrize("seed", seeds(1, 5))
def test_an_inverted_pendulum_under_pd_control(model, seed):
    rate = np.random.default_rng(seed).uniform(0.02, 0.06)
    pendulum = Truth(np.array([rate**2]), np.array([1, 0, -(rate**2)]), 0.0, 1.0)
    num, den = sampled(pendulum)
    target, noise = staircase(1200, {100: 1, 350: -1, 600: 0.5, 900: 0}), white(0.003, seed, 1200)
    control = np.array([8 + 5 / rate, -5 / rate])
    closed = np.polynomial.polynomial.polyadd(den, np.convolve(num, control))
    u = signal.lfilter(den, closed, 8 * target - signal.lfilter(control, 1, noise))
    y = signal.lfilter(num, closed, 8 * target - signal.lfilter(control, 1, noise)) + noise
    fit = sysid.fit(sysid.Record(np.arange(1200), y, u, setpoint=target), model)
    assert np.sort(fit.tf.poles().real) == pytest.approx([-rate, rate], rel=0.05)


@pytest.mark.parametrize("seed", seeds(1, 6))
def test_a_washout_does_not_win_against_a_lead_under_drift(seed):
    lead, drift = lags(1, [30, 8], 4, num=[150, 1]), white(0.01, seed, 900).cumsum()
    fit = sysid.fit(logged(lead, BUMPS, drift, seed=seed))
    assert fit.model != "charge_amplifier"
    assert error(fit, lead) < 0.1


def test_a_ramp_after_one_step_is_no_integrator():
    plant = lags(1, [30, 4], 4, num=[14, 1])
    fit = sysid.fit(logged(plant, staircase(400, {60: 1}), np.linspace(0, 0.15, 400), noise=0.008))
    assert fit.process.gain == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize("seed", seeds(1, 4))
def test_spikes_do_not_hide_an_inverse_response(seed):
    plant, random = lags(1, [30, 10], 3, num=[-12, 1]), np.random.default_rng(seed)
    spikes = random.uniform(-2, 2, 900) * (random.random(900) < 0.015)
    fit = sysid.fit(logged(plant, BUMPS, spikes, seed=seed))
    assert fit.model == "rational(2, 1)"
    assert error(fit, plant) < 0.03
    assert notes(fit, "left out as spikes")


@pytest.fixture(scope="module")
def undecided():
    """After one step, a slow swing of the room can pass for a lead's return."""
    swing = 0.35 * np.sin(np.arange(400) / 35)
    return sysid.fit(logged(lags(1, [35, 8], 9, num=[70, 1]), staircase(400, {40: 1}), swing, 0.03))


def test_rivals_that_disagree_lower_the_verdict_and_widen_the_tuning_s_spread(undecided):
    assert undecided.quality != "good"
    draws = undecided.uncertainty.draws(undecided.plant, 200)
    assert undecided.uncertainty.rivals
    assert all(draws.count(rival) > 200 * 0.025 for rival in undecided.uncertainty.rivals)


def test_rivals_are_saved_and_rescaled(undecided, tmp_path):
    def responses(fit, s):
        return [r.rational_response(s) * np.exp(-r.delay * s) for r in fit.uncertainty.rivals]

    undecided.save(tmp_path / "fit.json")
    expected = responses(undecided, 0.1j)
    assert responses(sysid.load(tmp_path / "fit.json"), 0.1j) == expected
    scaled = sysid.rescale(undecided, time=10, amplitude=3)
    assert responses(scaled, 0.01j) == pytest.approx(np.multiply(expected, 3))


def test_large_slow_moves_are_not_told_to_be_larger():
    u = np.interp(np.arange(900), [0, 50, 300, 400, 650, 900], [0, 0, 1, 1, -1, -1])
    fit = sysid.fit(logged(lags(1, [2], 1), u, noise=0.03), "fopdt")
    assert warns(fit, "large enough", "sudden steps")
    assert not warns(fit, "larger moves")


def test_a_gain_of_either_sign_is_not_good():
    washout = lags(1, [60, 5], 7, num=[40, 0])
    fit = sysid.fit(logged(washout, staircase(400, {40: 1})), "rational(2, 1)")
    assert warns(fit, "sign of the steady-state gain")
