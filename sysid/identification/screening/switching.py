"""Whether an input that was not logged went off again, by the output's shape alone.

Once begun, a step response is smooth: it obeys one differential equation to its end. An input that
goes off leaves a second corner. So the output is regressed on its own integrals, as a plant of
third order under one step, and as one of second order with a corner, which has as many unknowns.
"""

import numpy as np

from sysid.arrays import Array

_POINTS = 200
_LEAST_POINTS = 30
_EARLY = 12  # points
_BEGUN = 0.1  # of the rise; from there on, the onset and the fastest lags no longer matter
_FALLS = 0.03  # of the rise
_SMOOTH_ERROR = 2.5  # times the error with a corner, as RMS
_VISIBLE = 5e-4  # of the rise: a smooth error below this is no evidence


def switch_off_time(t: Array, y: Array) -> float | None:
    """Return when the output begins to answer the input's going off, or None if it does not."""
    width = len(t) // _POINTS + 1
    t, y = (x[: len(x) // width * width].reshape(-1, width).mean(axis=1) for x in (t, y))
    rise = y - np.median(y[:3])
    peak = int(abs(rise).argmax())
    if not rise[peak]:
        return None
    rise /= rise[peak]
    begun = int((rise > _BEGUN).argmax())
    if len(t) - begun < _LEAST_POINTS or not _falls_to_the_end(rise, peak):
        return None
    t, rise = t[begun:], rise[begun:]
    x = (t - t[0]) / np.ptp(t)
    integrals = [rise]
    for _ in range(3):
        areas = np.diff(x) * (integrals[-1][1:] + integrals[-1][:-1]) / 2
        integrals.append(np.append(0, areas.cumsum()))
    second_order = [*integrals[1:3], x**0, x, x**2]
    smooth = _error([*second_order, integrals[3], x**3], rise)
    # The input went off before the output left its top for good.
    latest = np.flatnonzero(rise > 1 - 3 * _FALLS)[-1]
    errors = {
        index: _error([*second_order, since, since**2], rise)
        for index in range(1, min(latest + 1, len(x) - 3))
        for since in [np.maximum(x - x[index], 0)]
    }
    corner = min(errors, key=lambda index: errors[index], default=None)
    if corner is None or smooth < max(_SMOOTH_ERROR * errors[corner], _VISIBLE):
        return None
    # An early corner only mimics further lags of the first rise.
    return float(t[corner]) if corner >= _EARLY and rise[corner] > 0.5 else None


def _falls_to_the_end(rise: Array, peak: int) -> bool:
    """An oscillation would turn again."""
    noise = np.median(abs(np.diff(rise, 2))) / 1.65  # the standard deviation, if it is white
    margin, after = max(_FALLS, 6 * noise), rise[peak:]
    return bool(after[-1] < 1 - margin and after[-1] < after.min() + margin)


def _error(regressors: list[Array], target: Array) -> float:
    columns = np.column_stack(regressors)
    return float(np.std(target - columns @ np.linalg.lstsq(columns, target)[0]))
