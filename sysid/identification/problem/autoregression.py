"""Residuals as an autoregression, since real ones are rarely white."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from sysid.arrays import Array

_HIGHEST_ORDER = 20
_TINY = 1e-60


class Noise(NamedTuple):
    """Noise that `polynomial`, in powers of the lag, turns white with the variance `innovation`."""

    polynomial: Array
    innovation: float
    variance: float
    samples: int  # that it was estimated from

    @property
    def order(self) -> int:
        return len(self.polynomial) - 1

    @property
    def inflation(self) -> float:
        """How many samples it takes to learn as much about a mean as from one independent one."""
        return float(self.innovation / self.polynomial.sum() ** 2 / self.variance)

    @property
    def predictable(self) -> float:
        """The share of the variance that the past predicts."""
        return 1 - self.innovation / self.variance

    @property
    def is_coloured(self) -> bool:
        """Whether that share is more than chance would give."""
        return self.predictable > (14 + 3 * self.order) / self.samples

    def variance_along(self, signal: Array) -> float:
        """Return the variance of the noise's component along `signal`."""
        if not self.order or not signal.any():
            return self.variance
        shaped = self.backwards(signal)
        return float(self.innovation * (shaped @ shaped) / (signal @ signal))

    def backwards(self, rows: Array) -> Array:
        """Apply the transpose of the filter that colours the noise."""
        return divided_backwards(rows, self.polynomial)


def divided_backwards(rows: Array, polynomial: Array) -> Array:
    """Run 1/polynomial along the last axis, from its end to its start."""
    band = np.broadcast_to(polynomial[:, None], (len(polynomial), rows.shape[-1]))
    # The trace of a constant keeps a decaying tail clear of slow subnormal numbers.
    columns = np.atleast_2d(rows + 1e-100).T
    solved = lapack.dtbtrs(band, columns, uplo="L", trans="T", diag="U", overwrite_b=True)[0]
    return solved.T.reshape(rows.shape)


def autocovariance(signal: Array, lags: int) -> Array:
    """Return the mean products at lags 0 to `lags`, without removing the mean."""
    return np.correlate(np.concatenate([signal, np.zeros(lags)]), signal) / len(signal)


def fit_ar(residuals: Array, floor: float = 0.0) -> Noise:
    """Fit an autoregression, of the order that Hannan and Quinn's criterion picks.

    `floor` is a variance of white noise to add, below which detail is of no interest.
    """
    count = len(residuals)
    products = autocovariance(residuals, min(_HIGHEST_ORDER, count // 10))
    products[0] += floor
    penalty = 2 * math.log(math.log(max(count, 100))) / count
    return autoregression(products, count, penalty + 2 / count)


def autoregression(products: Array, count: int, penalty: float | None = None) -> Noise:
    """Solve Yule and Walker's equations. Each order must lower the log error by `penalty`.

    The Cholesky factor of the products' Toeplitz matrix has every order's innovation on its
    diagonal. It breaks off where no stationary noise has these products.
    """
    orders, lagged = np.arange(len(products)), products.copy()
    # A trace of white noise keeps the filter stable when the residuals are perfectly smooth.
    variance = lagged[0] = max(float(lagged[0]) * (1 + 1e-9), _TINY)
    factor, failed = lapack.dpotrf(lagged[abs(orders - orders[:, None])])
    innovations = factor.diagonal()[: failed - 1 if failed else None] ** 2
    order = len(innovations) - 1
    if penalty is not None:
        order = int((np.log(innovations) + penalty * orders[: order + 1]).argmin())
    polynomial = np.ones(order + 1)
    if order:
        polynomial[1:] = -lapack.dpotrs(factor[:order, :order], lagged[1 : order + 1])[0]
    return Noise(polynomial, float(innovations[order]), variance, count)
