"""Between the user's units and the normalised ones, and from coefficients to parameters."""

from typing import NamedTuple

import numpy as np

from sysid.lti.plant import Plant
from sysid.models.named import oscillatory
from sysid.models.oscillation import damping_to_decay
from sysid.models.ratio import Rational
from sysid.models.structure import PoleModel


class Units(NamedTuple):
    """The normalised units of time and of gain, in the user's own."""

    time: float
    gain: float

    def outward(self, plant: Plant) -> Plant:
        """Return a normalised model in the user's units."""
        scaled = plant.time_scaled(self.time)
        return Plant(self.gain * scaled.num, scaled.den, scaled.delay)

    def inward(self, plant: Plant) -> Plant:
        """Return a user's model in normalised units."""
        return Units(1 / self.time, 1 / self.gain).outward(plant)


def parameters(model: PoleModel, plant: Plant, delayed: bool) -> dict[str, float]:
    """Return the values for which `model` is `plant`."""
    num, den = plant.num, plant.den
    unit = den[0] if isinstance(model, Rational) else den[-1]
    if isinstance(model, Rational):
        shape = list(den[1:] / unit)
    elif model.descending:
        shape = sorted((1 / abs(pole) for pole in plant.poles), reverse=True)
    else:
        shape = list(model.nearest(np.array(plant.poles)).values())
    values = [*(num[::-1][list(model.powers)] / unit), *shape]
    named = dict(zip(model.names, map(float, values), strict=True))
    return {**named, "delay": float(plant.delay)} if delayed else named


def oscillation(plant: Plant) -> dict[str, float]:
    """Return both forms of a pair of damped, oscillating poles; nothing for any other model."""
    den = plant.den / plant.den[0]
    if len(den) != 3 or den[1] <= 0 or den[1] ** 2 >= 4 * den[2]:
        return {}
    form = parameters(oscillatory, plant, delayed=False)
    _, gamma, beta = damping_to_decay(form["k"], min(form["xi"], 1.0), form["T"])
    return {**form, "gamma": gamma, "beta": beta}
