"""What the input does not explain, as a filter that turns it white.

The disturbance is a random walk under white noise, coloured by an autoregression:

    v = (1/A) (walk + white).

The walk lives in continuous time, so it is exact for uneven stamps and across gaps, and reaches
drift at any time scale. Its Kalman filter is the LDLᵀ factor of the tridiagonal covariance of the
differences. The autoregression then takes what is left, such as a load that has passed through
the plant's lags. Both stages look only backwards, which is what removes the bias of feedback.
A steady ramp may take the walk's place.
"""

import math
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import lapack

from sysid.arrays import Array

_LONGEST_MEMORY = 40  # times fit into a record
_MOST_ROWS = 10_000  # of the regression, which are plenty for its coefficients
_DRIFT_STEP = 10.0  # between the variances that are tried; the autoregression makes up the rest
_MOST_DRIFT = 100.0  # per sample: beyond this the filter is a plain difference
_PARAMETER_PENALTY = 2.0  # Akaike's, since the filter need only predict
_DEVIANCE = attrgetter("deviance")
#: Errors below this share of the output's range count as none.
EXACT = 1e-5


@dataclass(frozen=True, eq=False)
class Disturbance:
    """A disturbance model for one set of stamps."""

    drift: float  # the walk's variance per unit of time, over the white noise's
    gains: "_WalkFilter | None"
    polynomial: Array  # A, in powers of the lag
    head: Array  # weights of the first samples, for which A lacks a past
    deviance: float  # −2 log likelihood of the residuals that it was fitted to, penalised
    steady: Array  # those residuals, rid of the walk
    innovation: float  # the standard deviation of what the filter leaves
    trend: Array | None = None  # a ramp behind the filter, of length 1
    weight: float = 1.0  # among several records
    is_free: bool = False  # whether A may move a little with the plant

    @classmethod
    def white(cls, size: float) -> "Disturbance":
        """Return white noise of this standard deviation."""
        return cls(0.0, None, np.ones(1), np.empty(0), 0.0, np.empty(0), size)

    def whiten(self, rows: Array) -> Array:
        """Filter each row."""
        white = _without_walk(rows, self.gains)
        if len(self.head):
            white = np.array([np.convolve(row, self.polynomial)[: len(row)] for row in white])
            white[:, : len(self.head)] *= self.head
        if self.trend is not None:
            white = white - np.outer(white @ self.trend, self.trend)
        return white * self.weight

    def slopes(self) -> Array:
        """Return the whitened residuals' derivatives by the coefficients of A, a row each.

        Further rows stand for longer lags, pooled ever more widely. Without them, a plant with a
        long delay would be used to predict the disturbance, which its input carries under feedback.
        """
        count, edges = len(self.steady), list(range(len(self.head) + 1))
        while edges[-1] < count / _LONGEST_MEMORY:
            edges.append(edges[-1] + edges[-1] // 4 + 1)
        sums = np.concatenate([np.zeros(edges[-1] + 1), self.steady[:-1].cumsum()])
        lagged = sliding_window_view(sums, count)[::-1][edges]
        slopes = lagged[:-1] - lagged[1:]
        slopes[:, : len(self.head)] *= self.head
        return slopes


#: The bidiagonal factor in LAPACK's band form, and each innovation's inverse standard deviation.
_WalkFilter = tuple[Array, Array]


def fit_disturbance(
    t: Array, residuals: Array, near: Disturbance | None = None, floor: float = EXACT
) -> Disturbance:
    """Return the likeliest disturbance, searching from the drift of `near` if there is one.

    The likelihood is that expected if white noise of the size `floor` were added to the residuals.
    """
    per_sample = (len(t) - 1) / (t[-1] - t[0])
    count = math.ceil(math.log(_MOST_DRIFT * len(t) ** 2 / 30, _DRIFT_STEP))
    drifts = [0.0, *(per_sample * _MOST_DRIFT / _DRIFT_STEP ** np.arange(count))[::-1].tolist()]
    if near is not None:
        place = int(abs(np.log1p(drifts) - math.log1p(near.drift)).argmin())
        drifts = drifts[max(place - 1, 0) : place + 2]
    # Each trial is four times the size of the record, so only the best is kept.
    best = min((_with_drift(t, residuals, drift, floor) for drift in drifts), key=_DEVIANCE)
    if np.corrcoef(t, residuals)[0, 1] ** 2 > 0.5:
        return min(best, _with_trend(t, residuals, floor), key=_DEVIANCE)
    return best


def _with_trend(t: Array, residuals: Array, floor: float) -> Disturbance:
    """A walk is a dear way to describe a steady ramp, which a spare slow pole would then take."""
    model = _with_drift(t, residuals - np.polyval(np.polyfit(t, residuals, 1), t), 0.0, floor)
    ramp = model.whiten((t - t[0])[None])[0]
    deviance = model.deviance + 2 * _PARAMETER_PENALTY  # for the slope, and for the level
    return replace(model, trend=ramp / np.linalg.norm(ramp), deviance=deviance)


def _with_drift(t: Array, residuals: Array, drift: float, floor: float) -> Disturbance:
    gains = _walk_filter(t, drift) if drift else None
    steady = _without_walk(residuals[None], gains)[0]
    unresolved = floor**2 * _white_covariance(gains, _highest_order(len(t)))
    polynomial, head = _autoregression(steady, unresolved)
    white = np.convolve(steady, polynomial)[: len(t)]
    white[: len(head)] *= head
    spread = np.log(head).sum() + (np.log(gains[1]).sum() if gains else 0.0)
    added = polynomial @ unresolved[: len(polynomial), : len(polynomial)] @ polynomial
    innovation = math.sqrt(white @ white / len(t) + added)
    deviance = 2 * (len(t) * math.log(innovation) - spread)
    penalty = _PARAMETER_PENALTY * (len(head) + bool(drift))
    return Disturbance(drift, gains, polynomial, head, deviance + penalty, steady, innovation)


def _walk_filter(t: Array, drift: float) -> _WalkFilter:
    """The walk starts from 0, so a fit's offset is the level at the first sample."""
    diagonal = np.concatenate([[1.0], 2 + drift * (t[1:] - t[:-1])])
    variances, below, _ = lapack.dpttrf(diagonal, np.full(len(t) - 1, -1.0))
    band = np.empty((2, len(t)), order="F")
    band[1, :-1] = below
    return band, variances**-0.5


def _without_walk(rows: Array, gains: _WalkFilter | None) -> Array:
    if gains is None:
        return rows
    # A trace of a constant keeps a decaying tail clear of slow subnormal numbers.
    differences = rows + 1e-100
    differences[:, 1:] -= rows[:, :-1]
    differences += 1e-100
    innovations = lapack.dtbtrs(gains[0], differences.T, uplo="L", diag="U", overwrite_b=True)[0].T
    innovations *= gains[1]
    return innovations


def _highest_order(count: int) -> int:
    """A longer record can tell more coefficients, and is often sampled more finely."""
    return min(max(count // _LONGEST_MEMORY, 20), 64, count // 10)


def _white_covariance(gains: _WalkFilter | None, lags: int) -> Array:
    """Return the covariance matrix of unit white noise, behind the walk's filter."""
    memory, orders = float(np.mean(gains[1] ** 2)) if gains else 1.0, np.arange(lags + 1)
    products = np.append(2, (memory - 1) * memory ** orders[:-1]) * memory / (1 + memory)
    return products[abs(orders - orders[:, None])]


def _autoregression(signal: Array, unresolved: Array) -> tuple[Array, Array]:
    """Regress a signal on its past. One Cholesky factor gives every order's error."""
    highest = len(unresolved) - 1
    stride = len(signal) // _MOST_ROWS + 1
    lagged = np.ascontiguousarray(sliding_window_view(signal, highest + 1)[::stride])
    gram = lagged.T @ lagged
    # Predicting backwards as well keeps the model from taking a trend for free growth.
    gram = np.roll((gram + gram[::-1, ::-1]) / (2 * len(lagged)) + unresolved, -1, axis=(0, 1))
    # The order is now lag 1, lag 2, …, and last the signal itself.
    gram.flat[:: highest + 2] += 1e-10 * gram[-1, -1]
    factor = lapack.dpotrf(gram)[0]
    errors = np.cumsum(factor[::-1, -1] ** 2)[::-1]
    penalties = _PARAMETER_PENALTY * np.arange(highest + 1)
    order = int((len(lagged) * np.log(errors) + penalties).argmin())
    if not order:
        return np.ones(1), np.empty(0)
    polynomial = np.append(1.0, -lapack.dtrtrs(factor[:order, :order], factor[:order, -1])[0])
    # A sample with only k others before it has, in its error, the terms of A that are missing.
    missing = np.triu(np.tile(polynomial[1:], (order, 1))) @ factor[:order, :order].T
    return polynomial, (1 + (missing**2).sum(axis=1) / errors[order]) ** -0.5
