"""The structure that "auto" chooses."""

import numpy as np
import pytest

import sysid
from benchmarks import families
from benchmarks.families import case, error, lags
from benchmarks.plants import respond
from tests.helpers import (
    BINARY,
    STEP,
    T,
    coloured,
    logged,
    record,
    seeds,
    staircase,
    white,
)


@pytest.mark.parametrize(
    ("expected", "num", "den", "u"),
    [
        ("inertial", [2], [5, 1], STEP),
        ("double_inertial", [2], [4, 5, 1], BINARY),
        ("oscillatory", [2], [1, 0.4, 1], STEP),
        ("rational(2, 1)", [-4, 2], [4, 5, 1], STEP),
        pytest.param("rational(3, 0)", [2], [2, 1.6, 2.3, 1], BINARY, marks=pytest.mark.slow),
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


@pytest.mark.slow
def test_auto_does_not_take_a_drift_for_dynamics():
    fit = sysid.fit(sysid.Record(T, record([2], [2, 1]).y + 0.02 * np.sin(T / 9), BINARY))
    assert fit.tf.dcgain() == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize("seed", seeds(1, 6))
@pytest.mark.parametrize(
    ("family", "expected"),
    [
        (families.resonance, "oscillatory"),
        (families.inverse_response, "rational(2, 1)"),
        (families.lead, "rational(2, 1)"),
        (families.two_time_scales, "rational(2, 1)"),
    ],
)
def test_a_true_resonance_or_zero_is_found(family, expected, seed):
    data, truth = case(family, seed)
    fit = sysid.fit(data)
    assert fit.model == expected
    assert error(fit, truth) < 0.1


def test_a_zero_that_shows_but_does_not_matter_is_left_out():
    slight = lags(1, [60, 10], 4, num=[59.4, 1])
    fit = sysid.fit(logged(slight, staircase(1500, {100: 1, 600: -1, 1100: 0}), noise=3e-4))
    assert fit.model in ("inertial", "double_inertial")
    assert error(fit, slight) < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    "family",
    [families.quantised, families.compressed, families.noisy_input, families.unlogged_input],
)
def test_a_logger_s_faults_buy_no_poles_or_zeros(family, seed):
    fit = sysid.fit(case(family, seed).record)
    assert fit.model in ("inertial", "double_inertial", "oscillatory")
    assert fit.converged


@pytest.mark.slow
@pytest.mark.parametrize(
    "truth",
    [
        lags(0.01, [15], 2, num=[-40, 1], integrates=True),
        families.Truth(np.array([0.01]), np.array([64, 1.6, 1, 0]), 2, 10),
    ],
    ids=["inverse response", "resonance"],
)
def test_a_ramp_does_not_hide_what_else_an_integrator_does(truth):
    fit = sysid.fit(logged(truth, staircase(600, {60: 1, 250: -1, 440: 0}), noise=0.003))
    assert error(fit, truth) < 0.2 or fit.quality != "good"
