"""Drift and other disturbances: a model of them is estimated on evidence, or on request."""

import numpy as np
import pytest

import sysid
from benchmarks import families
from benchmarks.families import case, error, lags
from benchmarks.plants import high_order, respond
from tests.helpers import holds, logged, notes, seeds, slowly, staircase, white

LAG = lags(1, [20], 4)
BUMPS = staircase(1500, {100: 1, 450: -0.6, 800: 0.8, 1200: -1})


def walk(seed, size=0.4, count=1500):
    return white(size / count**0.5, seed + 100, count).cumsum()


def has_disturbance(fit):
    return notes(fit, "disturbance model")


@pytest.mark.parametrize("seed", seeds(1, 8))
def test_drift_is_not_taken_for_dynamics(seed):
    fit = sysid.fit(logged(LAG, BUMPS, walk(seed), 0.005, seed))
    assert fit.model == "inertial"
    assert fit.process == pytest.approx((1, 20, 4), rel=0.2)
    assert fit.converged
    assert has_disturbance(fit)


@pytest.mark.parametrize("phase", [slowly(0), 2, slowly(4)])
def test_a_room_that_swings_does_not_turn_the_gain(phase):
    swing = 0.06 * np.sin(np.arange(500) / 30 + phase)
    fit = sysid.fit(logged(lags(-3, [53], 11), staircase(500, {45: 1}), swing))
    assert fit.process == pytest.approx((-3, 53, 11), rel=0.15)
    assert not fit.model.startswith("rational")


@pytest.mark.parametrize("seed", seeds(1, 5))
def test_drift_with_missing_samples(seed):
    data, truth = case(families.drift_gaps, seed)
    fit = sysid.fit(data)
    assert error(fit, truth) < 0.25
    assert has_disturbance(fit)
    assert np.isfinite(fit.fitted).all()
    assert np.array_equal(np.isnan(fit.residuals), np.isnan(data.y))


@pytest.mark.parametrize("seed", seeds(1, 5))
def test_drift_with_uneven_stamps(seed):
    gaps = np.random.default_rng(seed).uniform(0.2, 1.8, 1500) * np.where(
        np.arange(1500) < 700, 0.5, 2
    )
    t, drift = gaps.cumsum(), (white(0.01, seed, 1500) * gaps**0.5).cumsum()
    y = respond(LAG.num, LAG.den, LAG.delay, t, BUMPS) + drift + white(0.005, seed + 50, 1500)
    fit = sysid.fit(sysid.Record(t, y, BUMPS))
    assert error(fit, LAG) < 0.15
    assert has_disturbance(fit)


@pytest.mark.slow
def test_several_records_each_have_their_own_drift_and_narrow_the_interval():
    records = [logged(LAG, BUMPS, walk(i), 0.005, i, offset=10 * i) for i in range(3)]
    one, together = sysid.fit(records[0], "fopdt"), sysid.fit(records, "fopdt", offset=True)
    assert error(together, LAG) < 0.08
    assert together.stderr["k"] == pytest.approx(one.stderr["k"] / 3**0.5, rel=0.3)
    assert [together.params[f"offset_{i}"] for i in (1, 2, 3)] == pytest.approx(
        [0, 10, 20], abs=0.4
    )  # the drift's size


def test_without_a_disturbance_model_the_fit_is_plain_least_squares():
    data = logged(LAG, BUMPS, walk(0), 0.005)
    plain, whitened = (
        sysid.fit(data, "fopdt", disturbance=d, initial="rest") for d in (False, True)
    )
    assert (has_disturbance(plain), has_disturbance(whitened)) == (False, True)
    assert plain.fit_percent > whitened.fit_percent
    assert error(whitened, LAG) < error(plain, LAG) / 2


def test_the_fitted_output_is_a_free_run_whatever_the_disturbance():
    data = logged(LAG, BUMPS, walk(0), 0.005)
    fit = sysid.fit(data, "fopdt", disturbance=True, initial="rest")
    response = respond(fit.tf.num[0][0], fit.tf.den[0][0], fit.delay, data.t, BUMPS)
    assert fit.fitted == pytest.approx(fit.params["offset"] + response)


def test_a_disturbance_model_does_no_harm_to_a_quiet_record():
    data = logged(LAG, BUMPS)
    assert not has_disturbance(plain := sysid.fit(data))
    assert sysid.fit(data, disturbance=True).params == pytest.approx(plain.params, rel=0.01)


@pytest.mark.parametrize("seed", seeds(1, 4))
@pytest.mark.parametrize("family", [families.many_lags, families.hot_losses])
def test_model_error_is_not_taken_for_a_disturbance(family, seed):
    assert not has_disturbance(sysid.fit(case(family, seed).record, "fopdt"))


@pytest.mark.slow
def test_the_gain_s_interval_allows_for_drift():
    fits = [sysid.fit(logged(LAG, BUMPS, walk(seed), 0.005, seed), "fopdt") for seed in range(40)]
    assert np.mean([holds(fit, "k", 1) for fit in fits]) >= 0.85
    scatter = np.std([fit.params["k"] for fit in fits])
    assert 0.8 < np.median([fit.stderr["k"] for fit in fits]) / scatter < 2  # widened on purpose


@pytest.mark.slow
def test_a_heater_that_was_not_logged_is_a_disturbance():
    other = families.respond(
        lags(0.12, [220, 60], 0), staircase(1500, {250: 70, 700: 10, 1000: 90})
    )
    heater, u = lags(0.6, [150, 15], 0), staircase(1500, {50: 60, 400: 20, 850: 80, 1200: 0})
    fit = sysid.fit(logged(heater, u, other, noise=0.05))
    assert fit.model in ("inertial", "double_inertial")
    assert error(fit, heater) < 0.1
    assert fit.process.gain == pytest.approx(0.6, rel=0.25)


@pytest.mark.slow
def test_a_quiet_record_outweighs_a_drifting_one():
    quiet, drifting = logged(LAG, BUMPS, noise=0.005), logged(LAG, BUMPS, walk(0, 1), 0.005, 1)
    assert error(sysid.fit([quiet, drifting]), LAG) < 0.05


def test_a_response_that_dies_away_is_not_taken_for_drift():
    washout = lags(1, [60, 5], 7, num=[40, 0])
    fit = sysid.fit(logged(washout, staircase(400, {40: 1})))
    assert fit.model == "charge_amplifier"
    assert not has_disturbance(fit)


@pytest.mark.slow
def test_a_slow_tail_is_not_taken_for_drift():
    fit = sysid.fit(
        logged(lags(1, [400, 15], 3, num=[300, 1]), staircase(600, {60: 1}), noise=0.003)
    )
    assert fit.process.gain == pytest.approx(1, rel=0.1) or fit.quality != "good"


@pytest.mark.slow
def test_a_large_daily_swing_does_not_hide_clean_steps():
    plant, u = lags(2, [40, 10], 5), staircase(1200, {100: 1, 400: -0.5, 700: 0.8, 950: 0})
    assert error(sysid.fit(logged(plant, u, np.sin(np.arange(1200) / 150))), plant) < 0.2


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 3, 11])
def test_a_resonance_that_the_pilot_lacks_is_not_taken_for_a_disturbance(seed):
    record, _, _, clean = high_order(seed, order=3 + seed % 2, delayed=True, count=2000)
    fit = sysid.fit(record)
    assert not notes(fit, "disturbance model")
    assert np.std(fit.fitted - clean) < 0.03 * clean.std()


def test_a_named_model_of_high_order_allows_for_drift():
    plant = lags(1, [30, 12, 8, 5], 0)
    fit = sysid.fit(logged(plant, BUMPS, walk(0, 0.2), 0.005), "rational(4, 0)", delay=False)
    assert has_disturbance(fit)
    assert error(fit, plant) < 0.2
