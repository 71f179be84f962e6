"""What the values in a table say of a sweep, where its headings are silent."""

import numpy as np

from sysid.arrays import Array
from sysid.readers.behaviour import known, rises


def is_swept(values: Array) -> bool:
    """Say whether `values` go one way over a wide band, as no drive's or grid's frequency does."""
    values = known(values)
    values = values[values > 0]
    if len(values) < 3 or values.max() < 3 * values.min():
        return False
    steps = np.diff(values)
    return bool(max(np.mean(steps > 0), np.mean(steps < 0)) >= 0.8)


def is_geometric(values: Array) -> bool:
    """Say whether `values` are swept in even ratios, which a clock never is."""
    if values.dtype == object or len(values) < 8 or rises(values, evenly=True):
        return False
    if not is_swept(values):
        return False
    values = np.unique(known(values))
    values = values[values > 0]
    return rises(np.log(values), evenly=True) and not rises(values, evenly=True)


def implausibility(frequency: Array, response: Array) -> float:
    """Return how far the phase is from what the slope of the magnitude gives, from 0 to 1.

    By Bode's relation, a slope of n goes with about n quarter turns, whatever the sign of the
    gain. Numbers that are read in the wrong units, or as the wrong parts, do not keep to it.
    """
    is_usable = np.isfinite(frequency) & (frequency > 0) & np.isfinite(response) & (response != 0)
    frequency, first = np.unique(frequency[is_usable], return_index=True)
    stride = max(len(first) // 30, 1)  # so that noise does not swamp the slope
    frequency, response = frequency[::stride], response[is_usable][first][::stride]
    if len(frequency) < 3:
        return np.inf
    slope = np.gradient(np.log(abs(response)), np.log(frequency))
    expected, phase = slope * np.pi / 2, np.unwrap(np.angle(response))
    turns = np.pi * np.round(np.median(phase - expected) / np.pi)
    # Relative to their sizes, or a reading that makes both nearly 0 would always win.
    size = np.mean(abs(expected)) + np.mean(abs(phase - turns))
    return float(np.mean(abs(phase - turns - expected)) / size) if size else np.inf
