"""The nearest first-order description of a plant: gain, lag and dead time."""

import math
from typing import NamedTuple

import numpy as np

from sysid.lti.plant import Plant
from sysid.lti.responses import step_responses

#: A lag's step response passes these shares of its way at a third of the lag, and at the lag.
_SHARES = 1 - np.exp([-1 / 3, -1])


class FirstOrder(NamedTuple):
    """gain·exp(−delay·s)/(lag·s + 1).

    An integrator's `gain` is its slope, and its `lag` is infinite. An unstable plant's `lag` is
    negative.
    """

    gain: float
    lag: float
    delay: float


def first_order(plant: Plant) -> FirstOrder:
    """Match a stable plant's step response at two points, as Smith's method does.

    An integrator or an unstable pole is kept, and the other lags, less any lead, join the delay.
    """
    num, den, delay = plant.num, plant.den, plant.delay
    if not plant.poles:
        return FirstOrder(float(num[-1] / den[-1]), 0.0, delay)
    gain = float(num[-1] / np.trim_zeros(den, "b")[-1])
    *others, slowest = sorted(plant.poles, key=lambda pole: pole.real)
    if slowest.real >= 0 or not gain or not (others or plant.zeros):
        lateness = sum(1 / zero for zero in plant.zeros if zero) - sum(1 / p for p in others if p)
        lag = -math.copysign(1 / abs(slowest), slowest.real) if slowest else math.inf
        return FirstOrder(gain, lag, delay + max(complex(lateness).real, 0.0))
    rates = [abs(pole) for pole in plant.poles]
    t = np.append(0, np.geomspace(1e-3 / max(rates), 20 * len(rates) / min(rates), 3000))
    reached = np.maximum.accumulate(step_responses(num, den, t) / gain)
    early, late = np.interp(_SHARES, reached, t).tolist()
    lag = min(1.5 * (late - early), late + delay)
    return FirstOrder(gain, lag, late + delay - lag)
