"""A plant over the frequencies that a PI controller needs.

They run from 0.1 to 2 times 1/(2θ), the crossover of a usual loop. θ is the effective delay: the
dead time, every lag but the slowest, any inverse response, and one sample.
"""

import numpy as np

from sysid.arrays import Array
from sysid.lti.plant import Plant

_BAND = np.geomspace(0.1, 2, 12) / 2


def effective_delay(plant: Plant, interval: float) -> float:
    """Return θ."""
    minor = sorted(map(abs, plant.poles))[1:]
    lags = [1 / rate for rate in (*minor, *(abs(z) for z in plant.zeros if z.real > 0)) if rate]
    return plant.delay + sum(lags) + interval


def band(plant: Plant, interval: float) -> Array:
    """Return those frequencies, as points on the imaginary axis."""
    return 1j * _BAND / effective_delay(plant, interval)


def gap(plant: Plant, other: Plant, interval: float) -> float:
    """Return the largest relative difference of `other` from `plant`."""
    s = band(plant, interval)
    return float(abs(_difference(plant, other, s) / plant.rational_response(s)).max())


def distance(plant: Plant, other: Plant, interval: float, longest: float) -> float:
    """Return the same over every time scale, from the sample `interval` up to `longest`.

    A difference is set against the most that the plant passes at that frequency or above. Beyond
    the band it is set against the gain at the band's edge, as a loop would feel it.
    """
    edge = abs(band(plant, interval)[-1])
    omega = np.geomspace(np.pi / interval, min(1 / longest, edge / 20), 80)
    gains = np.maximum.accumulate(abs(plant.rational_response(1j * omega)))
    gains = np.maximum(gains, gains[np.argmax(omega <= edge)])
    return float((abs(_difference(plant, other, 1j * omega)) / gains).max())


def _difference(plant: Plant, other: Plant, s: Array) -> Array:
    shift = np.exp((plant.delay - other.delay) * s)
    return other.rational_response(s) * shift - plant.rational_response(s)


def spread(plant: Plant, deviations: Array, interval: float) -> float:
    """Return the largest relative standard deviation of the frequency response.

    Each row of `deviations` is an independent one of the numerator, denominator and delay.
    """
    changes = _changes(plant, deviations, band(plant, interval))
    if max(map(abs, plant.poles), default=0.0) * interval > 1:
        # A lag within one sample trades off with the delay, but cannot go below nothing.
        changes /= np.maximum(2 * abs(deviations[:, len(plant.num), None] / plant.den[0]), 1)
    return float(np.sqrt((abs(changes) ** 2).sum(axis=0).max()))


def relative_deviations(plant: Plant, deviations: Array, s: Array) -> Array:
    """Return the same at each of these frequencies."""
    return np.linalg.norm(_changes(plant, deviations, s), axis=0)


def _changes(plant: Plant, deviations: Array, s: Array) -> Array:
    slopes = []
    for polynomial, sign in ((plant.num, 1), (plant.den, -1)):
        powers = s ** np.arange(len(polynomial))[::-1, None]
        slopes.append(sign * powers / (polynomial @ powers))
    return deviations @ np.vstack([*slopes, -s])
