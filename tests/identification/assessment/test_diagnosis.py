"""The warnings, and the verdict that they add up to."""

import control
import numpy as np
import pytest

import sysid
from benchmarks import families
from benchmarks.families import case, error, lags
from tests.helpers import (
    BINARY,
    STEP,
    T,
    coloured,
    logged,
    record,
    seeds,
    staircase,
    warns,
    white,
)


@pytest.mark.parametrize(
    ("data", "model", "words"),
    [
        (record([2], [200, 1], u=STEP, noise=0.003), "fopdt", ["too short", "Record for longer"]),
        (record([2], [0.005, 1], 0), "inertial", ["faster than the sampling"]),
        (record([2], [1, 0.4, 1], u=STEP), "fopdt", ["Structure is left", "higher order"]),
        (sysid.Record(T, white(), STEP), "sopdt", ["no real response"]),
        (sysid.Record(T, coloured(1), STEP), "fopdt", ["no real response"]),
        (sysid.Record(T + 2, 1 - np.exp(-(T + 2) / 5) + white()), "inertial", ["t0", "step_time"]),
        (
            record([2], [4, 3.9, 1], u=STEP, seed=1),
            "sopdt",
            ["T1 and T2", "cannot be told apart"],
        ),
    ],
)
def test_a_doubtful_fit_says_why(data, model, words):
    assert warns(sysid.fit(data, model), *words)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_a_random_walk_never_passes_for_a_clean_response(seed):
    fit = sysid.fit(sysid.Record(T, white(seed=seed).cumsum(), BINARY), "fopdt")
    assert fit.quality != "good"


@pytest.mark.parametrize("seed", seeds(6, 20))
def test_a_clean_fit_has_no_warning(seed):
    data = record([2], [2, 4.5, 1], u=[STEP, BINARY][seed % 2], seed=seed)
    assert sysid.fit(data, "sopdt").warnings == []


def test_parameters_that_cannot_be_told_apart_have_no_finite_error():
    model = sysid.models.custom(lambda a, b, T: control.tf(a * b, [T, 1]), {"a": 1, "b": 1, "T": 1})
    fit = sysid.fit(record([2], [5, 1]), model)
    assert warns(fit, "a and b cannot be told apart")
    assert fit.stderr["a"] == np.inf > fit.stderr["T"]
    assert "undetermined" in str(fit)


@pytest.mark.parametrize("seed", seeds(2, 10))
@pytest.mark.parametrize("family", [families.quiet, families.many_lags])
def test_an_ordinary_test_is_good(family, seed):
    fit = sysid.fit(case(family, seed).record)
    assert (fit.quality, fit.warnings) == ("good", [])
    assert "good" in str(fit).splitlines()[0]


def test_the_verdict_falls_as_the_noise_grows():
    plant, u = lags(1, [30], 10), staircase(300, {50: 1})
    fits = [sysid.fit(logged(plant, u, noise=size), "fopdt") for size in (0.01, 0.1, 0.4)]
    assert [fit.quality for fit in fits] == ["good", "fair", "poor"]
    assert all(warns(fit, "too little excitation", "larger moves") for fit in fits[1:])


@pytest.mark.slow
def test_a_nonlinear_plant_is_named():
    u = staircase(1500, {100: 0.3, 350: 0.6, 600: 1, 850: 0.5, 1100: 0.1, 1300: 0.8})
    data = logged(lags(1, [20], 4), u**2, noise=0.002)
    fit = sysid.fit(sysid.Record(data.t, data.y, u))
    assert warns(fit, "nonlinear", "smaller moves")
    assert fit.quality != "good"


@pytest.mark.parametrize("model", ["auto", "fopdt"])
def test_pulses_that_were_not_logged_are_not_fitted_as_one_step(model):
    data = logged(lags(1, [12], 0), staircase(400, {20: 1, 110: 0, 200: 1, 290: 0}))
    fit = sysid.fit(sysid.Record(data.t, data.y), model)
    assert warns(fit, "comes back", "not one step")
    assert fit.quality == "poor"


def test_a_plant_that_comes_back_by_itself_is_not_doubted():
    fit = sysid.fit(sysid.Record(T, record([4, 0], [3, 6.5, 1], u=STEP).y))
    assert not warns(fit, "comes back")
    assert fit.model == "charge_amplifier"


@pytest.mark.slow
def test_good_fits_are_near_the_plant_and_near_ones_are_not_poor():
    cases = [case(family, seed) for family in families.FAMILIES for seed in (100, 101, 102)]
    fits = [(sysid.fit(data), truth) for data, truth in cases]
    assert all(fit.converged for fit, _ in fits)
    graded = [(fit.quality, error(fit, truth)) for fit, truth in fits]
    assert np.mean([off < 0.2 for quality, off in graded if quality == "good"]) > 0.9
    assert np.mean([quality == "poor" for quality, off in graded if off < 0.1]) < 0.1


def test_a_test_that_was_stopped_early_is_no_proof_of_an_integrator():
    assert sysid.fit(logged(lags(2, [40, 10], 5), staircase(600, {570: 1}))).quality != "good"


def test_a_plant_that_is_nearly_a_pure_delay_is_not_poor():
    conveyor = lags(1.5, [0.3], 25)
    fit = sysid.fit(logged(conveyor, staircase(1200, {100: 1, 400: -0.5, 700: 0.8, 950: 0})))
    assert error(fit, conveyor) < 0.05
    assert fit.quality != "poor"


def test_one_steady_sine_does_not_show_a_plant():
    whole = logged(lags(2, [40, 10], 5), np.sin(np.arange(1200) / 30))
    assert sysid.fit(sysid.Record(whole.t[400:], whole.y[400:], whole.u[400:])).quality != "good"


def test_a_drift_that_swamps_the_moves_is_named():
    drift = white(0.05, 3, 1000).cumsum()
    fit = sysid.fit(
        logged(lags(1, [20], 4), staircase(1000, {100: 1, 400: -1, 700: 1}), drift), "fopdt"
    )
    assert fit.quality != "good"
    assert warns(fit, "drift")
