"""The disturbance's filter, against dense covariance matrices."""

import numpy as np
import pytest
from scipy import linalg, signal, stats

from sysid.identification.problem.disturbance import fit_disturbance
from tests.helpers import white

COUNT = 400


def stamps(kind):
    gaps = np.random.default_rng(0).uniform(0.2, 1.8, COUNT) if kind == "uneven" else np.ones(COUNT)
    gaps[150] *= 60 if kind == "gap" else 1
    return (gaps.cumsum() - gaps[0]) / gaps.sum()


def drifting(t, drift, seed=1):
    return (white(1, seed, len(t)) * np.sqrt(drift * np.diff(t, prepend=0))).cumsum() + white(
        1, seed + 1, len(t)
    )


def dense_filter(t, found):
    """The walk's inverse Cholesky factor, and then the autoregression as a Toeplitz matrix."""
    covariance = found.drift * np.minimum.outer(t, t) + np.eye(len(t))
    column = np.pad(found.polynomial, (0, len(t) - len(found.polynomial)))
    weights = np.pad(found.head, (0, len(t) - len(found.head)), constant_values=1)
    lagging = weights[:, None] * np.tril(linalg.toeplitz(column))
    return lagging @ np.linalg.inv(np.linalg.cholesky(covariance))


@pytest.mark.parametrize("kind", ["even", "uneven", "gap"])
@pytest.mark.parametrize("pole", [0, 0.6])
def test_the_filter_and_the_deviance_are_those_of_the_dense_covariance(kind, pole):
    t = stamps(kind)
    residuals = signal.lfilter([1], [1, -pole], drifting(t, 400))
    found = fit_disturbance(t, residuals)
    assert found.drift > 0
    dense = dense_filter(t, found)
    assert abs(found.whiten(np.eye(COUNT)).T - dense).max() < 1e-9
    covariance = np.linalg.inv(dense.T @ dense) * np.mean((dense @ residuals) ** 2)
    deviance = -2 * stats.multivariate_normal.logpdf(residuals, cov=covariance)
    penalty, constant = 2 * len(found.polynomial), COUNT * (1 + np.log(2 * np.pi))
    assert found.deviance == pytest.approx(deviance + penalty - constant, abs=1e-4)


@pytest.mark.parametrize("drift", [40, 400])
def test_the_size_of_a_walk_is_found_to_the_step_of_its_grid(drift):
    t = stamps("uneven")
    assert drift / 4 < fit_disturbance(t, drifting(t, drift)).drift < drift * 4


def test_stationary_noise_comes_out_white_with_the_first_sample_in_scale():
    t, pole = np.linspace(0, 1, 5000), -0.8
    found = fit_disturbance(t, signal.lfilter([1], [1, -pole], white(1, 0, len(t))))
    assert found.drift == 0
    root = np.linalg.cholesky(linalg.toeplitz(pole ** np.arange(50.0)) / (1 - pole**2))
    whitened = found.whiten(root.T)
    assert whitened.T @ whitened == pytest.approx(np.eye(50), abs=0.1)
