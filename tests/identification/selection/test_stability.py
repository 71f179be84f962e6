"""Unstable plants, which only a closed loop can show."""

import control
import numpy as np
import pytest

import sysid
from benchmarks import families
from benchmarks.families import Truth, case, error, lags
from tests.helpers import logged, notes, staircase, warns

REACTOR = Truth(np.array([0.57]), np.array([-30.0, 1.0]), 3.0, 4.0)


def under_control(truth=REACTOR, seed=0):
    return families.loop(np.random.default_rng(seed), truth, -5.5, 60, ([0.4], [1])).record


@pytest.fixture(scope="module")
def fit():
    return sysid.fit(under_control())


def test_an_unstable_plant_is_a_negative_lag(fit):
    assert fit.model == "inertial"
    assert fit.process[1:] == pytest.approx((-30, 3), rel=0.25)
    assert error(fit, REACTOR) < 0.1
    assert fit.converged
    assert fit.interval()["T"][1] < 0


def test_its_fitted_output_stays_near_the_data_and_a_note_says_why(fit):
    assert 80 < fit.fit_percent < 100
    assert notes(fit, "unstable", "not those of a free run")


def test_it_is_validated_on_another_record(fit):
    validation = fit.validate(under_control(seed=1))
    assert validation.fit_percent == pytest.approx(fit.fit_percent, abs=10)
    other = fit.validate(logged(lags(0.57, [30], 3), staircase(600, {50: 1, 300: -1})))
    assert warns(other, "much worse")
    assert not warns(validation, "much worse")


def test_its_settings_stabilise_the_true_plant(fit):
    plant = control.tf(REACTOR.num, REACTOR.den) * control.tf(*control.pade(REACTOR.delay, 5))
    assert control.feedback(sysid.tune(fit).tf * plant).poles().real.max() < 0


@pytest.mark.slow
@pytest.mark.parametrize("model", ["fopdt", "rational(1, 0)"])
def test_a_named_model_may_be_unstable_too(model):
    assert error(sysid.fit(under_control(), model), REACTOR) < 0.1


@pytest.mark.slow
def test_a_negative_lag_may_be_fixed():
    found = sysid.fit(under_control(), "fopdt", fixed={"T": -30})
    assert found.process == pytest.approx((0.57, -30, 3), rel=0.1)


@pytest.mark.slow
def test_unstable_false_keeps_the_poles_on_the_left():
    assert sysid.fit(under_control(), unstable=False).tf.poles().real.max() <= 0


@pytest.mark.slow
def test_an_open_loop_runaway_is_unstable_only_on_request():
    runaway = Truth(np.array([-2.0]), np.array([-60.0, 1.0]), 5.0, 6.0)
    data = logged(runaway, staircase(200, {20: 1}))
    assert sysid.fit(data, unstable=True).process == pytest.approx((-2, -60, 5), rel=0.05)
    default = sysid.fit(data)
    assert default.tf.poles().real.max() <= 0
    assert default.quality != "good"


def test_a_stable_plant_stays_stable_when_it_need_not():
    data = logged(lags(2, [15], 2), staircase(600, {50: 1, 300: -1}))
    assert sysid.fit(data, unstable=True).process == pytest.approx((2, 15, 2), rel=0.03)


@pytest.mark.slow
def test_most_random_unstable_plants_are_found():
    cases = (case(families.closed_loop_unstable, seed) for seed in range(15))
    assert np.mean([error(sysid.fit(data), truth) < 0.3 for data, truth in cases]) >= 0.8


@pytest.mark.slow
def test_a_start_may_be_unstable():
    found = sysid.fit(under_control(), "fopdt", start={"k": 1, "T": -20, "delay": 2})
    assert error(found, REACTOR) < 0.1


@pytest.mark.slow
def test_missing_samples_do_not_hide_it():
    data = under_control()
    y = np.where(np.arange(len(data)) % 7, data.y, np.nan)
    assert error(sysid.fit(sysid.Record(data.t, y, data.u), "fopdt"), REACTOR) < 0.2
