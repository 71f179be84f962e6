"""The choice of structure, the error bars and the warnings."""

import numpy as np
import pytest
from scipy.linalg import toeplitz

import sysid
from benchmarks import coverage, plants
from benchmarks.plants import respond
from sysid.identification.assessment.bands import bode_bands, step_band
from tests.helpers import BINARY, STEP, T, record, warns, white


def coloured(size, seed=0):
    return size * plants.noise(np.random.default_rng(seed), len(T), 0.9)


@pytest.mark.parametrize(
    ("expected", "num", "den", "u"),
    [
        ("inertial", [2], [5, 1], STEP),
        ("double_inertial", [2], [4, 5, 1], BINARY),
        ("oscillatory", [2], [1, 0.4, 1], STEP),
        ("rational(2, 1)", [-4, 2], [4, 5, 1], STEP),
        ("rational(3, 0)", [2], [2, 1.6, 2.3, 1], BINARY),
    ],
)
@pytest.mark.parametrize("noise", [white(), coloured(0.01)], ids=["white", "coloured"])
def test_auto_chooses_the_true_structure(expected, num, den, u, noise):
    fit = sysid.fit(sysid.Record(T, respond(num, den, 1.2, T, u) + noise, u))
    assert fit.model == fit.candidates["model"][0] == expected
    assert fit.delay == pytest.approx(1.2, abs=0.15)
    assert len(fit.candidates) > 1


def test_auto_prefers_an_integrator_to_a_huge_gain_and_lag():
    fit = sysid.fit(sysid.Record(T, 0.3 * np.maximum(T - 5, 0) + white(), STEP))
    assert fit.model == "integrating"


def test_auto_does_not_take_a_drift_for_dynamics():
    fit = sysid.fit(sysid.Record(T, record([2], [2, 1]).y + 0.02 * np.sin(T / 9), BINARY))
    assert fit.tf.dcgain() == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize("pole", [0.0, 0.9])
def test_intervals_hold_the_truth_19_times_in_20(pole):
    held = [list(coverage.hits(coverage.step_test, pole, seed).values()) for seed in range(120)]
    assert 0.91 <= np.mean(held) <= 0.985


def test_errors_under_known_correlated_noise_match_the_closed_form():
    t = np.linspace(0, 60, 3000)
    rise = 1 - np.exp(-np.maximum(t - 6, 0) / 8)
    y = 1 + 2 * rise + 0.05 * plants.noise(np.random.default_rng(0), len(t), 0.8)
    fit = sysid.fit(sysid.Record(t, y, step_time=6), "inertial", fixed={"T": 8}, delay=False)
    inverse = np.linalg.pinv(np.column_stack([rise, np.ones(len(t))]))
    expected = inverse @ toeplitz(0.05**2 * 0.8 ** np.arange(len(t))) @ inverse.T
    assert fit.covariance.loc[["k", "offset"], ["k", "offset"]].to_numpy() == pytest.approx(
        expected, rel=0.25
    )


def test_a_slow_drift_under_white_noise_widens_the_errors():
    t, random = np.linspace(0, 60, 60_000), np.random.default_rng(0)
    y = coverage.lag_response(t, 2, 8, 3.3, 10) + 0.05 * random.standard_normal(len(t))
    drift = 0.005 * plants.noise(random, len(t), 0.999)
    plain, drifting = (
        sysid.fit(sysid.Record(t, x, step_time=6), "fopdt", initial="rest") for x in (y, y + drift)
    )
    assert drifting.stderr["k"] > 3 * plain.stderr["k"]


def test_the_intervals_of_equal_lags_are_lopsided_and_hold_the_truth():
    since = np.maximum(T - 5, 0) / 3
    for seed in range(4):
        fit = sysid.fit(
            sysid.Record(T, 1 - (1 + since) * np.exp(-since) + white(seed=seed), STEP), "sopdt"
        )
        (low1, high1), (low2, high2) = fit.interval()["T1"], fit.interval()["T2"]
        assert 2.7 < low1 < 3.1 < high1 < 4
        assert 2 < low2 < 2.9 < high2 < 3.3


def test_an_interval_stops_at_a_delay_of_zero_and_widens_with_the_level():
    fit = sysid.fit(record(delay=0), "sopdt")
    assert (
        fit.interval()["delay"][0]
        == 0
        < fit.interval()["delay"][1]
        < fit.interval(0.99)["delay"][1]
    )
    with pytest.raises(sysid.SysidError, match="between 0 and 1"):
        fit.interval(95)


def test_bands_end_at_the_gain_s_own_interval():
    fit = sysid.fit(record([2], [2, 1], u=STEP), "fopdt")
    half = np.ptp(fit.interval()["k"]) / 2
    assert step_band(fit).half_width[-1] == pytest.approx(half, rel=0.05)
    gain, phase = bode_bands(fit)
    assert gain.half_width[0] == pytest.approx(20 / np.log(10) * half / 2, rel=0.05)
    assert phase.y == pytest.approx(
        -np.degrees(np.arctan(fit.params["T"] * phase.x) + fit.delay * phase.x)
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


@pytest.mark.parametrize("seed", range(5))
def test_a_random_walk_never_passes_for_a_clean_response(seed):
    fit = sysid.fit(sysid.Record(T, white(seed=seed).cumsum(), BINARY), "fopdt")
    assert fit.quality != "good"


@pytest.mark.parametrize("seed", range(20))
def test_a_clean_fit_has_no_warning(seed):
    data = record([2], [2, 4.5, 1], u=[STEP, BINARY][seed % 2], seed=seed)
    assert sysid.fit(data, "sopdt").warnings == []


def test_parameters_that_cannot_be_told_apart_have_no_finite_error():
    import control

    model = sysid.models.custom(lambda a, b, T: control.tf(a * b, [T, 1]), {"a": 1, "b": 1, "T": 1})
    fit = sysid.fit(record([2], [5, 1]), model)
    assert warns(fit, "a and b cannot be told apart")
    assert fit.stderr["a"] == np.inf > fit.stderr["T"]
    assert "undetermined" in str(fit)
