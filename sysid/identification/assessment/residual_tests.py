"""Whether residuals are white, and whether they still depend on the input."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz
from scipy.special import chdtrc, stdtr

from sysid.arrays import Array
from sysid.identification.problem.autoregression import autocovariance, fit_ar
from sysid.records.record import Record

_LAGS, _FIRST_LAGS = 25, 3


class Correlation(NamedTuple):
    """Correlations at lags 0, 1, …; the 95 % limit of each; and the p-value of them all."""

    values: Array
    limit: float
    p_value: float


def autocorrelation(residuals: Array) -> Correlation:
    """Apply Ljung and Box's test over all lags, and over the first few, which they dilute."""
    count = len(residuals)
    lags = min(_LAGS, max(count // 4, 1))
    products = autocovariance(residuals - residuals.mean(), lags)
    values = products / (products[0] or 1.0)
    statistics = count * (count + 2) * np.cumsum(values[1:] ** 2 / (count - np.arange(1, lags + 1)))
    tested = np.array([min(_FIRST_LAGS, lags), lags])
    # On a short record the statistic spreads more widely than χ², so a stretched χ² stands for it.
    # The 3 comes from simulation: 0.7 to 1.1 % of white records of 30 to 1,000 samples then fail.
    stretch = 1 + 3 * (tested - 1) / count
    least = chdtrc(tested / stretch, statistics[tested - 1] / stretch).min()
    return Correlation(values, 1.96 / count**0.5, min(2 * float(least), 1.0))  # Bonferroni


def input_correlation(residuals: Array, u: Array) -> Correlation:
    """Correlate the residuals with the earlier input, allowing for the colour of both.

    The p-value is that of a regression on the lagged inputs, once both sides have passed the
    filter that whitens the residuals.
    """
    count = len(residuals)
    lags = min(_LAGS, max(count // 10, 1))
    residuals, u = residuals - residuals.mean(), u - u.mean()
    size = np.sqrt((residuals @ residuals) * (u @ u))
    # The mean of a constant is not exact, and would leave rounding errors to correlate with.
    if not (size and np.ptp(u)) or count < 12:
        return Correlation(np.zeros(lags + 1), 1.0, 1.0)
    values = np.array([residuals[lag:] @ u[: count - lag] for lag in range(lags + 1)]) / size
    noise = fit_ar(residuals)
    white, filtered = (np.convolve(x, noise.polynomial, "valid") for x in (residuals, u))
    own = autocovariance(filtered, lags)
    limit = 1.96 * np.sqrt(noise.variance_along(u) * (u @ u)) / size
    moments = np.array([white[lag:] @ filtered[: len(white) - lag] for lag in range(lags + 1)])
    gram = len(white) * toeplitz(own)
    solution, _, rank, _ = np.linalg.lstsq(gram, moments, rcond=1e-8)
    statistic = len(white) * (solution @ moments) / ((white @ white) or 1.0)
    return Correlation(values, float(limit), float(chdtrc(max(rank, 1), statistic)))


def mean_test(residuals: Array) -> Correlation:
    """Test that the residuals average to zero, by Student's t and allowing for their colour."""
    count, mean = len(residuals), float(residuals.mean())
    if count < 3 or not (size := float(np.sqrt(np.mean(residuals**2)))):
        return Correlation(np.zeros(1), 1.0, 1.0)
    noise = fit_ar(residuals - mean)
    error = np.sqrt(noise.variance * max(noise.inflation, 1.0) / (count - 1))
    p_value = 2 * float(stdtr(count - 1, -abs(mean) / error))
    return Correlation(np.array([mean / size]), float(1.96 * error / size), p_value)


def input_signal(record: Record, onset: float) -> Array:
    """Return the record's input at its stamps; that of a step, if none was recorded."""
    if record.u is not None:
        return record.u
    when = record.step_time if isinstance(record.step_time, float) else onset
    return np.where(record.t >= when, record.step, 0.0)
