"""Inputs that move together, so that a record cannot tell whose effect it shows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.findings import Finding, doubt
from sysid.identification.assessment.uncertainty import Uncertainty
from sysid.identification.data import FitData
from sysid.identification.policy import POLICY
from sysid.identification.problem.autoregression import fit_ar
from sysid.identification.several.row.sweeps import Row
from sysid.identification.several.signals import input_varies, lag, regression_residuals, response
from sysid.records.record import Record

#: Variance inflation factors. Ten, a correlation of 0.95, is the usual limit in regression.
#: Beyond a thousand, only differences in dynamics part the inputs, and those rest on the structure.
_TOGETHER, _INSEPARABLE = 10.0, 1000.0
_MOST_DOUBT = 1e3  # relative: the gain is as good as undetermined
_PARTNER = 0.2  # of the largest weight in the regression of one input on the others


class Entanglement(NamedTuple):
    """How many times the others inflate the variance of an input's effect, and which do."""

    inflation: float
    partners: tuple[str, ...]


def entangled(row: Row, channels: dict[str, FitData]) -> list[Finding]:
    """Warn of inputs that move together, and put what they hide into the `channels`."""
    records = {name: row.records[name] for name in row.plans}
    first = next(iter(records.values()))[0]
    span = float(np.ptp(first.t))
    felt = abs(channels[max(channels, key=row.state.size)].process.lag) if channels else 0.0
    found = _entanglements(records, np.clip(felt, span / len(first), span / 20))
    doubts = []
    for group in _groups(found, list(records)):
        is_inseparable = any(found[n].inflation > _INSEPARABLE for n in found if n in group)
        hidden = [name for name in group if is_inseparable or name not in channels]
        own = {n: _gain_doubt(row, n, hidden) for n in group if n in channels}
        together = doubt(
            "inputs_move_together",
            "The inputs {names} and {last} move together (they are strongly correlated), so the "
            "record hardly tells their effects apart, and the intervals are wide. Move each input "
            "by itself.",
            names=", ".join(group[:-1]),
            last=group[-1],
        )
        for name, size in own.items():
            fit, space = channels[name], row.state.effects[name].channel.space
            scaled = [
                p.power is not None and p.name not in space.request.fixed
                for p in space.model.parameters
            ]
            fit = _with_gain_doubt(fit, np.pad(scaled, (0, len(fit.params) - len(scaled))), size)
            graded = together.graded("poor" if is_inseparable or 2 * size > POLICY.poor else "fair")
            quality = "poor" if fit.quality == "poor" else graded.quality
            channels[name] = replace(fit, doubts=(graded, *fit.doubts), quality=quality)
            doubts.append(graded)
    return doubts


def _gain_doubt(row: Row, name: str, hidden: Sequence[str]) -> float:
    """Return the relative deviation of a gain, were the `hidden` inputs to act as this one does."""
    if not (others := [other for other in hidden if other != name]):
        return 0.0
    information, effect = 0.0, row.state.effects[name]
    for index in effect.channel.places:
        parts = filter(input_varies, (row.records[other][index] for other in others))
        known = row.state.starts[index].modes, row.state.slopes(index, but=name)
        rivals = np.vstack([*known, *(response(effect.plant, r) for r in parts)])
        _, seen, unit = row.state.plain[index]
        own = regression_residuals(rivals[:, seen], effect.shares[index][seen])
        noise = fit_ar(unit * row.state.errors[index], row.floor**2)
        information += own @ own / noise.variance_along(own)
    return 1 / max(math.sqrt(information), 1 / _MOST_DOUBT)


def _entanglements(records: Mapping[str, Sequence[Record]], time: float) -> dict[str, Entanglement]:
    """Find the inputs that the others predict, as a plant with a lag of this `time` feels them.

    An input is as well known as its best record makes it.
    """
    found: dict[str, list[Entanglement]] = {name: [] for name in records}
    for parts in zip(*records.values(), strict=True):
        moving = {
            name: part for name, part in zip(records, parts, strict=True) if input_varies(part)
        }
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
    return {name: x for name, x in best.items() if x.inflation > _TOGETHER and x.partners}


def _groups(linked: Mapping[str, Entanglement], order: Sequence[str]) -> list[list[str]]:
    """Join the inputs that are linked to each other."""
    found: list[set[str]] = []
    for name, (_, partners) in linked.items():
        own = {name, *partners}
        found = [g for g in found if not g & own] + [own.union(*(g for g in found if g & own))]
    return [sorted(group, key=order.index) for group in found]


def _with_gain_doubt(fit: FitData, scaled: Array, size: float) -> FitData:
    """Add a relative deviation of the gain, to which the `scaled` parameters are proportional."""
    old, plant = fit.uncertainty, fit.plant
    extra = size * np.array(list(fit.params.values())) * scaled
    deviation = np.concatenate([size * plant.num, np.zeros(len(plant.den) + 1)])
    uncertainty = Uncertainty(
        covariance=old.covariance + np.outer(extra, extra),
        freedom=old.freedom,
        limits=old.limits,
        deviations=np.vstack([old.deviations, deviation]),
        reach=np.hypot(old.reaches(), 1.96 * extra[:, None]),
    )
    return replace(fit, uncertainty=uncertainty)
