"""What a record can tell at best: a fit that has the true structure and starts at the truth."""

import numpy as np
from scipy import optimize, signal

from benchmarks.factors import Draw, error
from benchmarks.families import Truth, sampled

_LAGS, _ROUNDS = 24, 3


def least_error(draw: Draw) -> float:
    """The error of the better of a plain and a prediction-error fit."""
    truth, record = draw.truth, draw.record
    seen = ~np.isnan(record.y)
    u, y = record.u - 40, np.interp(record.t, record.t[seen], record.y[seen]) - 70
    is_at_rest = draw.levels["start"] == "rest" or draw.levels["test"] == "step"

    def plant(x) -> Truth:
        num, den, delay = np.split(np.exp(x), [len(truth.num), -1])
        return Truth(truth.num * num, truth.den * np.append(den, 1), truth.delay * delay[0], 0)

    def residuals(x, taps):
        num, den = sampled(plant(x))
        poles = np.roots(den)
        grows = abs(poles).max() > 1 + 1e-6
        stable = np.poly(np.where(abs(poles) > 1, 1 / poles, poles)).real if grows else den
        rest = (signal.lfilter(den, stable, y) if grows else y) - signal.lfilter(num, stable, u)
        free = [np.ones(len(y))]
        if grows or not is_at_rest:
            free += [signal.lfilter(num, stable, free[0])]
            free += list(signal.lfilter([1], stable, np.eye(len(poles), len(y))))
        rows = signal.lfilter(taps, 1, np.array([rest, *free])[:, seen])
        return rows[0] - np.linalg.lstsq(rows[1:].T, rows[0])[0] @ rows[1:]

    def descend(x, taps):
        return optimize.least_squares(residuals, x, args=(taps,), bounds=(-2, 2), max_nfev=15).x

    start = np.zeros(len(truth.num) + len(truth.den))
    plain, white = descend(start, [1.0]), start
    for _ in range(_ROUNDS):
        past = np.lib.stride_tricks.sliding_window_view(residuals(white, [1.0]), _LAGS + 1)
        white = descend(white, [1, *-np.linalg.lstsq(past[:, :-1], past[:, -1])[0][::-1]])
    return min(error(plant(x), truth, draw.pace) for x in (plain, white))
