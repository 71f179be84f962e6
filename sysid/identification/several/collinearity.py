"""Inputs that move together, so that a record cannot tell whose effect it shows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.identification.assessment.uncertainty import Uncertainty
from sysid.identification.data import FitData
from sysid.identification.several.signals import lag, moves, response
from sysid.records.record import Record

#: Variance inflation factors. Ten, a correlation of 0.95, is the usual limit in regression.
#: Beyond a thousand, only differences in dynamics part the inputs, and those rest on the structure.
TOGETHER, INSEPARABLE = 10.0, 1000.0
_PARTNER = 0.2  # of the largest weight in the regression of one input on the others


class Entanglement(NamedTuple):
    """How many times the others inflate the variance of an input's effect, and which do."""

    inflation: float
    partners: tuple[str, ...]


def entanglements(records: Mapping[str, Sequence[Record]], time: float) -> dict[str, Entanglement]:
    """Find the inputs that the others predict, as a plant with a lag of this `time` feels them.

    An input is as well known as its best record makes it.
    """
    found: dict[str, list[Entanglement]] = {name: [] for name in records}
    for parts in zip(*records.values(), strict=True):
        moving = {name: part for name, part in zip(records, parts, strict=True) if moves(part)}
        if not moving:
            continue
        felt = np.array([response(lag(time), part) for part in moving.values()])
        felt -= felt.mean(axis=1, keepdims=True)
        felt /= np.linalg.norm(felt, axis=1, keepdims=True) + 1e-300
        inverse = np.linalg.inv(felt @ felt.T + 1e-12 * np.eye(len(felt)))
        for i, name in enumerate(moving):
            weights = abs(inverse[i]) * (np.arange(len(felt)) != i)
            partners = [
                n for n, w in zip(moving, weights, strict=True) if w > _PARTNER * max(weights)
            ]
            found[name].append(Entanglement(float(inverse[i, i]), tuple(partners)))
    best = {name: min(each) for name, each in found.items() if each}
    return {name: x for name, x in best.items() if x.inflation > TOGETHER and x.partners}


def groups(entangled: Mapping[str, Entanglement], order: Sequence[str]) -> list[list[str]]:
    """Join the inputs that are linked to each other."""
    found: list[set[str]] = []
    for name, (_, partners) in entangled.items():
        own = {name, *partners}
        found = [g for g in found if not g & own] + [own.union(*(g for g in found if g & own))]
    return [sorted(group, key=order.index) for group in found]


def with_gain_doubt(fit: FitData, scaled: Array, doubt: float) -> FitData:
    """Add a relative deviation of the gain, to which the `scaled` parameters are proportional."""
    old, plant = fit.uncertainty, fit.plant
    extra = doubt * np.array(list(fit.params.values())) * scaled
    deviation = np.concatenate([doubt * plant.num, np.zeros(len(plant.den) + 1)])
    uncertainty = Uncertainty(
        covariance=old.covariance + np.outer(extra, extra),
        freedom=old.freedom,
        limits=old.limits,
        deviations=np.vstack([old.deviations, deviation]),
        reach=np.hypot(old.reaches(), 1.96 * extra[:, None]),
    )
    return replace(fit, uncertainty=uncertainty)
