"""What one input does to the output, and a descent on the parameters of all inputs at once."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from sysid.arrays import Array
from sysid.identification.assessment.estimate import Estimate
from sysid.identification.problem.request import Request
from sysid.identification.selection.actuator import Finding
from sysid.identification.selection.score import Candidate
from sysid.identification.selection.task import Task
from sysid.identification.several.signals import (
    moves,
    response,
    stacked,
    transients,
)
from sysid.lti.plant import Plant
from sysid.lti.polynomials import trimmed
from sysid.models.structure import Model
from sysid.records.record import Record
from sysid.solvers.problem import TRIAL_FAILURES

_STEP = 1e-6  # relative, for a slope
_EQUAL = 0.01
_EVALUATIONS = 30


class Identified(NamedTuple):
    """Where the course of one channel's fit ends: all that `assemble` needs."""

    estimate: Estimate
    ranking: list[Candidate]
    task: Task
    finding: Finding | None


Identify = Callable[..., Identified]


class Effect(NamedTuple):
    """What one input is taken to do to the output. Each list has an entry for each record."""

    shares: list[Array]
    slopes: list[Array]
    modes: list[Array]
    found: Identified | None = None
    values: Array | None = None  # of its parameters, normalised


def effect_of(found: Identified, values: Array, records: Sequence[Record]) -> Effect:
    """Simulate a channel at these values, with its slopes by the parameters that may move."""
    estimate, effect = found.estimate, Effect([], [], [], found, values)
    plant, nearby = _plant(estimate, values), _nearby_plants(estimate, values)
    for record in records:
        share = _share(plant, record)
        slopes = [response(other, record)[None] - share for other in nearby if moves(record)]
        effect.shares.append(share)
        effect.slopes.append(stacked(slopes, len(record)))
        effect.modes.append(transients(plant, record))
    return effect


def resumed(effect: Effect, request: Request) -> tuple[list[Model], Request]:
    """Ask for the same structure and terms again, from where the effect now is."""
    assert effect.found and effect.values is not None
    estimate = effect.found.estimate
    space, terms, values = estimate.space, estimate.terms, estimate.space.to_user(effect.values)
    start = {space.names[i]: float(values[i]) for i in _varied(estimate)}
    return [space.model], replace(
        request, start=start, fixed=space.request.fixed, delay=terms.delay, offset=terms.offset
    )


def descended(
    effects: Mapping[str, Effect],
    records: Mapping[str, Sequence[Record]],
    weighed: Callable[[list[Array]], Array],
) -> dict[str, Effect]:
    """Lower the errors that `weighed` makes of the summed shares, within a trust region.

    A turn takes the other channels' slopes on trust, and overshoots where they are curved.
    """
    found = {name: effect.found for name, effect in effects.items() if effect.found}
    estimates = {name: own.estimate for name, own in found.items()}
    places = [(name, i) for name, e in estimates.items() for i in _varied(e)]

    def unpacked(x: Array) -> dict[str, Array]:
        values = {name: e.values.copy() for name, e in estimates.items()}
        for (name, index), value in zip(places, x, strict=True):
            values[name][index] = value
        return {name: e.space.settled(values[name], e.terms) for name, e in estimates.items()}

    def errors(x: Array) -> Array:
        plants = {name: _plant(estimates[name], own) for name, own in unpacked(x).items()}
        shares = ([_share(plant, r) for r in records[name]] for name, plant in plants.items())
        return weighed([np.sum(parts, axis=0) for parts in zip(*shares, strict=True)])

    if not places:
        return dict(effects)
    rows = ((estimates[name], index) for name, index in places)
    start, low, high = np.array([(e.values[i], e.space.low[i], e.space.high[i]) for e, i in rows]).T
    try:
        solution = least_squares(
            errors, start.clip(low, high), bounds=(low, high), x_scale="jac", max_nfev=_EVALUATIONS
        )
    except TRIAL_FAILURES:
        return dict(effects)
    return {n: effect_of(found[n], own, records[n]) for n, own in unpacked(solution.x).items()}


def _share(plant: Plant, record: Record) -> Array:
    return response(plant, record) if moves(record) else np.zeros(len(record))


def _varied(estimate: Estimate) -> list[int]:
    return [i for i in estimate.free.tolist() if estimate.space.families[i] in ("", "delay")]


def _plant(estimate: Estimate, values: Array) -> Plant:
    space = estimate.space
    num, den = space.model.polynomials(space.own(values))
    return Plant(trimmed(num), trimmed(den), values[space.delays[0]] * space.scales.time)


def _nearby_plants(estimate: Estimate, values: Array) -> list[Plant]:
    """Nudge each of the plant's parameters that is free, and not held by a limit."""
    space, plants = estimate.space, []
    # Equal lags can only move together: their difference would lead on to a resonance.
    lags = values[space.ordered]
    tied = space.ordered if len(lags) and np.ptp(lags) < _EQUAL * lags.max() else []
    for index in _varied(estimate):
        nudged = values.copy()
        step = _STEP * (abs(values[index]) + 1e-2 * (not space.is_positive[index]))
        is_inside = space.low[index] + step < values[index] < space.high[index] - step
        if is_inside and index not in tied[1:]:
            nudged[tied if index in tied else index] += step
            plants.append(_plant(estimate, nudged))
    return plants
