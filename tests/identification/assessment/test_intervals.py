"""The error bars."""

import numpy as np
import pytest
from scipy.linalg import toeplitz

import sysid
from benchmarks import coverage, plants
from sysid.identification.assessment.bands import bode_bands, step_band
from tests.helpers import (
    STEP,
    T,
    record,
    white,
)


@pytest.mark.slow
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
    for seed in range(2):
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


def test_drawn_plants_scatter_as_the_standard_errors_say():
    fit = sysid.fit(record([2], [2, 1]), "fopdt")
    drawn = [
        (p.num[-1] / p.den[-1], p.den[0] / p.den[-1], p.delay)
        for p in fit.uncertainty.draws(fit.plant, 1000)
    ]
    assert np.std(drawn, axis=0) == pytest.approx(
        [fit.stderr[name] for name in ("k", "T", "delay")], rel=0.1
    )
