"""Whiteness, and independence of the input."""

import numpy as np
import pytest

from sysid.identification.assessment.residual_tests import autocorrelation, input_correlation
from tests.helpers import (
    T,
    white,
)


@pytest.mark.parametrize("count", [50, 100, 200])
def test_the_whiteness_test_keeps_its_level_on_short_records(count):
    noises = np.random.default_rng(1).standard_normal((4000, count))
    assert 0.004 < np.mean([autocorrelation(noise).p_value < 0.01 for noise in noises]) < 0.014


def test_it_sees_a_correlation_at_one_lag():
    noises = [white(1, seed, 301) for seed in range(200)]
    assert np.mean([autocorrelation(x[1:] + 0.3 * x[:-1]).p_value < 0.01 for x in noises]) > 0.9


def test_residuals_are_correlated_with_the_earlier_input_and_not_the_later():
    u = white(1, 1)
    after, before = (input_correlation(np.roll(u, lag) + white(0.5), u) for lag in (5, -5))
    assert after.values.argmax() == 5
    assert after.values[5] == pytest.approx(1.25**-0.5, abs=0.05)
    assert abs(before.values).max() < 0.2
    assert after.p_value < 1e-6 < 0.01 < before.p_value


def test_nothing_correlates_with_a_constant_whose_mean_is_rounded():
    assert not input_correlation(white().cumsum(), np.full(len(T), 0.7)).values.any()
