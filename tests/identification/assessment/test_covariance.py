"""The sandwich covariance of a linear regression, whose true value is known."""

import numpy as np
import pytest
from scipy.linalg import toeplitz

from benchmarks.plants import noise
from sysid.identification.assessment.covariance import sandwich
from sysid.identification.problem.autoregression import fit_ar


def test_the_noise_that_a_fit_has_absorbed_is_added_back():
    """Five smooth regressors take up so much slow noise that the residuals show half of it."""
    count, pole, size = 150, 0.8, 5
    q = np.linalg.qr(np.vander(np.linspace(-1, 1, count), size))[0]
    expected = np.trace(q.T @ toeplitz(pole ** np.arange(count)) @ q)
    found = []
    for seed in range(200):
        errors = noise(np.random.default_rng(seed), count, pole)
        residuals = errors - q @ (errors @ q)
        spread = sandwich(np.eye(size), [np.vstack([residuals, q.T])], [fit_ar(residuals)], size)
        found.append(np.sum(spread.root**2))
    assert np.mean(found) == pytest.approx(expected, rel=0.2)
