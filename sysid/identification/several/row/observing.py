"""The output's own past, by which a row with an unstable pole is predicted. See `unstable`."""

import math

import numpy as np

from sysid.arrays import Array
from sysid.lti.plant import Plant
from sysid.lti.responses import power_responses
from sysid.lti.trains import input_trains
from sysid.records.record import Record


def smoothed(t: Array, y: Array, lag: float) -> Array:
    """Return a signal that is linear between its samples through a lag, from rest at the first."""
    span = float(t[-1] - t[0])
    clock = (t - t[0]) / span
    powers = power_responses([-span / lag], input_trains(clock, y, "linear"), clock)
    return y[0] + powers[0] * span / lag


def newest_weight(lag: float, interval: float) -> float:
    """Return the weight of the newest sample in such a signal."""
    return 1 + math.expm1(-interval / lag) * lag / interval


def own_past(record: Record, lag: float, interval: float) -> Array:
    """Return the output through a lag, but for the newest sample, which is to be predicted."""
    seen, newest = ~np.isnan(record.y), newest_weight(lag, interval)
    t, y = record.t[seen], record.y[seen]
    return np.interp(record.t, t, (smoothed(t, y, lag) - newest * y) / (1 - newest))


def mirroring_weight(lag: float, interval: float) -> float:
    """Return the weight γ of that past, if the unstable pole's time constant is −`lag`."""
    newest = newest_weight(lag, interval)
    return 2 * (1 - newest) / (1 - 2 * newest)


def observed(plant: Plant, record: Record) -> tuple[Plant, Array, float]:
    """Return a channel's stable stand-in, what the output's past adds, and the offset's factor.

    A stable channel stands for itself.
    """
    if (pole := max((pole.real for pole in plant.poles), default=0.0)) <= 0:
        return plant, np.zeros(len(record)), 1.0
    lag, interval = 1 / pole, float(np.median(np.diff(np.unique(record.t))))
    weight = mirroring_weight(lag, interval)
    den = np.polymul(np.polydiv(plant.den, [-lag, 1.0])[0], [lag, 1.0])
    stable = Plant(plant.num * (1 - weight), den, plant.delay)
    return stable, weight * own_past(record, lag, interval), 1 - weight
