"""Spikes: samples that stand far out from their neighbours."""

import numpy as np

from sysid.arrays import Array
from sysid.identification.problem.experiment import Experiment
from sysid.solvers.robust import robust_scale

_WINDOW = 7
_SPIKE = 7.0  # standard deviations
_KURTOSIS = 3.6  # Gaussian noise has 3
_PULL = 0.03  # of the cost


def resolution(y: Array) -> float:
    """Return the step of a quantised signal; for any other, something tiny."""
    gaps = np.diff(np.sort(y[:: len(y) // 2000 + 1]))
    levels = np.count_nonzero(gaps) + 1
    if not 4 < levels < min(len(y), 2000) * 0.7:
        return 0.0
    return float(np.sort(gaps[gaps > 0])[(levels - 1) // 4])


def spikes(signal: Array, quantum: float) -> Array:
    """Index the spikes of a signal whose range is about 1."""
    from scipy.ndimage import maximum_filter1d

    kept = np.arange(len(signal))
    noise = max(robust_scale(np.diff(signal)) / 2**0.5, 0.4 * quantum, 2e-4)
    for _ in range(3):  # a spike shifts its neighbours' medians, so the largest go first
        departures = _departures(signal[kept])
        rivals = maximum_filter1d(departures, _WINDOW) / 2
        stands_out = departures > np.maximum(_SPIKE * noise, rivals)
        if not stands_out.any():
            break
        kept = kept[~stands_out]
    return np.setdiff1d(np.arange(len(signal)), kept, assume_unique=True)


def outliers(y: Array, residuals: Array) -> Array:
    """Index the spikes that a fit has left, if they are large enough to have pulled it."""
    squares, none = residuals * residuals, np.empty(0, dtype=int)
    if len(y) * (squares @ squares) <= _KURTOSIS * squares.sum() ** 2:
        return none
    found = spikes(residuals, resolution(y))
    # A sharp edge or peak that the model misses is not the same spike in the data as here.
    ratios = _departures(y)[found] / (abs(residuals[found]) + 1e-300)
    found = found[(ratios > 0.6) & (ratios < 2.2) & (squares[found] > 6 * squares.mean())]
    found = np.intersect1d(found, spikes(y, resolution(y)), assume_unique=True)
    return found if squares[found].sum() > _PULL * squares.sum() else none


def _departures(signal: Array) -> Array:
    from scipy.ndimage import median_filter

    return abs(signal - median_filter(signal, _WINDOW, mode="mirror"))


def without_spikes(experiment: Experiment) -> Experiment:
    """Leave out, for the search alone, what would wreck a plain fit."""
    found = spikes(experiment.y, resolution(experiment.y))
    if len(found) > len(experiment.y) / 3:
        return experiment
    return experiment.sampled(np.delete(np.arange(len(experiment.y)), found))
