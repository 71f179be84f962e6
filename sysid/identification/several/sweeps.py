"""One output, fitted to all its inputs together.

The output is a sum of shares, y = offset + transient + Σ Gⱼ uⱼ. A sweep fits each channel in
turn, as a single one is fitted, to the output less the other shares. Meanwhile those may move
along their slopes by their own parameters, which makes each turn a Gauss–Newton step on the joint
problem. So two or three sweeps converge however the inputs are correlated, and each channel's
covariance is its block of the joint one. Until a channel has a model, a ladder of lags stands in.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.identification.assessment.estimate import Estimate
from sysid.identification.problem.autoregression import fit_ar
from sysid.identification.problem.disturbance import fit_disturbance
from sysid.identification.problem.experiment import sample_count
from sysid.identification.problem.predictor import unknowns
from sysid.identification.problem.request import Request, Switch
from sysid.identification.screening.feedback import find_loop
from sysid.identification.selection.actuator import Finding
from sysid.identification.selection.structure import Candidate
from sysid.identification.selection.task import Task
from sysid.identification.several.options import Plan
from sysid.identification.several.signals import (
    combination,
    ladder,
    lag_times,
    moves,
    orthonormal,
    response,
    stacked,
    transients,
    unexplained,
)
from sysid.identification.several.start import Start, estimate_start, was_moving
from sysid.lti.plant import Plant
from sysid.lti.polynomials import trimmed
from sysid.records.record import Record, replaced

SEARCHES = 3  # sweeps at most that choose structures
_REFINEMENTS = 6  # further sweeps at most, which keep them
_RUNGS = 8
_SETTLED = 1.0  # the χ² that is left to gain: one standard error, in all parameters together
_RESOLUTION = 1e-4  # of the output's range: what is left of an exact record once sweeps settle
_STEP = 1e-6  # relative, for a slope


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


class Row:
    """The channels of one output.

    `records` has, by input, that channel's part of each record. `plans` has the inputs to try.
    """

    def __init__(
        self,
        records: Mapping[str, Sequence[Record]],
        plans: Mapping[str, Plan],
        request: Request,
        identify: Identify,
    ) -> None:
        self.records, self.plans, self.request, self._identify = records, plans, request, identify
        self.outputs = [record.y for record in next(iter(records.values()))]
        self.floor = _RESOLUTION * max(np.nanmax(y) - np.nanmin(y) for y in self.outputs)
        self.is_closed = any(find_loop(r).is_closed for name in plans for r in records[name])
        self.is_disturbed = self.is_settled = False
        self.effects = self._ladders()
        self.starts = self._starts()

    def fit(self, on_turn: Callable[[], object]) -> None:
        """Sweep until the channels agree."""
        for sweep in range(SEARCHES + _REFINEMENTS):
            earlier, disturbance = self.rests(), self.request.disturbance
            if self.is_closed and disturbance == "auto":
                disturbance = True
            is_search = sweep < SEARCHES
            for name in sorted(self.plans if is_search else self.effects, key=self.size)[::-1]:
                self._turn(name, disturbance if is_search else self.is_disturbed, is_search)
                # The strongest channel judges the disturbance, and all must weigh errors alike.
                disturbance = self.is_disturbed if name in self.effects else disturbance
                on_turn()
            self.is_settled = sweep > 0 and self._has_settled(earlier)
            if self.is_settled:
                return

    def size(self, name: str) -> float:
        """Return the root sum of squares of an input's share, about its mean."""
        shares = self.effects[name].shares if name in self.effects else []
        return math.sqrt(sum(len(share) * share.var() for share in shares))

    def rests(self, but: str | None = None) -> list[Array]:
        """Return the output less the inputs' shares."""
        others = [effect for name, effect in self.effects.items() if name != but]
        return [y - sum(e.shares[i] for e in others) for i, y in enumerate(self.outputs)]

    def regressors(self, index: int, but: str | None = None) -> Array:
        """Return the ways in which the other channels and the transient may still change."""
        slopes = [e.slopes[index] for name, e in self.effects.items() if name != but]
        return orthonormal(np.concatenate([self.starts[index].modes, *slopes]))

    def own_records(self, name: str) -> dict[int, Record]:
        """Return the records in which an input moves, with all else taken out of the output."""
        parts = zip(self.records[name], self.rests(but=name), self.starts, strict=True)
        return {
            index: replaced(record, y=rest - start.transient)
            for index, (record, rest, start) in enumerate(parts)
            if moves(record)
        }

    def _turn(self, name: str, disturbance: Switch, is_search: bool) -> None:
        models, request, is_named = self.plans[name]
        request = replace(request, initial="rest", disturbance=disturbance, unstable=False)
        last = None if is_search else self.effects[name].found
        if last:
            models, request = [last.estimate.space.model], _from(last.estimate, request)
        records = self.own_records(name)
        regressors = [self.regressors(index, but=name) for index in records]
        found = self._identify(list(records.values()), models, request, None, regressors)
        if last:
            self.effects[name] = self._effect(name, last._replace(estimate=found.estimate))
        elif is_named or self._responds(found.estimate):
            self.effects[name] = self._effect(name, found)
            self.is_disturbed = any(e.disturbance for e in found.estimate.at.experiments)
        else:
            self.effects.pop(name, None)
        self.starts = self._starts()

    def _effect(self, name: str, found: Identified) -> Effect:
        estimate, effect = found.estimate, Effect([], [], [], found)
        plant, nearby = _plant(estimate, estimate.values), _nearby_plants(estimate)
        for record in self.records[name]:
            has_share, length = moves(record), len(record)
            share = response(plant, record) if has_share else np.zeros(length)
            slopes = [response(other, record)[None] - share for other in nearby if has_share]
            effect.shares.append(share)
            effect.slopes.append(stacked(slopes, length))
            effect.modes.append(transients(plant, record))
        return effect

    def _ladders(self) -> dict[str, Effect]:
        effects = {name: Effect([], [], []) for name in self.plans}
        for index, y in enumerate(self.outputs):
            own = [self.records[name][index] for name in effects]
            count = int(np.clip(np.isfinite(y).sum() // (5 * len(own) + 5), 1, _RUNGS))
            rungs = [ladder(r, count) if moves(r) else np.empty((0, len(y))) for r in own]
            modes = np.exp(-(own[0].t - own[0].t[0]) / lag_times(own[0], count)[::2, None])
            is_moving = was_moving(own, y, modes, np.concatenate(rungs), self.request.initial)
            rows = np.vstack([*rungs, np.ones(len(y)), *[modes] * is_moving])
            amounts = np.split(combination(rows, y), np.cumsum(list(map(len, rungs))))
            for effect, slopes, amount in zip(effects.values(), rungs, amounts, strict=False):
                effect.shares.append(amount @ slopes)
                effect.slopes.append(slopes)
                effect.modes.append(modes)
        return effects

    def _starts(self) -> list[Start]:
        starts, request = [], self.request
        for index, rest in enumerate(self.rests()):
            own = [self.records[name][index] for name in self.plans]
            modes = orthonormal(stacked([e.modes[index] for e in self.effects.values()], len(rest)))
            slopes = stacked([e.slopes[index] for e in self.effects.values()], len(rest))
            is_moving = was_moving(own, rest, modes, slopes, request.initial)
            kept = modes if is_moving else modes[:0]
            starts.append(estimate_start(rest, kept, request.offset is not False))
        return starts

    def _responds(self, estimate: Estimate) -> bool:
        """Tell whether a channel explains more than a search would find in this noise."""
        at, statistic = estimate.at, 0.0
        for e, residuals in zip(at.experiments, at.residuals, strict=True):
            constant, measured, left = e.weigh(np.array([np.ones(len(e.y)), e.y, residuals]))
            measured = measured - constant * (constant @ measured) / (constant @ constant + 1e-300)
            noise = fit_ar(left, (self.floor / at.space.scales.output) ** 2)
            statistic += (measured @ measured - left @ left) / noise.variance_along(measured - left)
        return statistic > 2 * math.log(max(sample_count(at.experiments), 100)) + 3 * unknowns(at)

    def _has_settled(self, earlier: Sequence[Array]) -> bool:
        """Tell whether a joint step has nothing to gain, or the last sweep changed nothing."""
        gain = change = 0.0
        first = next(iter(self.records.values()))
        for index, (rest, before) in enumerate(zip(self.rests(), earlier, strict=True)):
            seen, start = ~np.isnan(rest), self.starts[index]
            left, constant = rest - start.offset - start.transient, np.ones(len(rest))
            rows = np.vstack([left, rest - before, constant, self.regressors(index)])[:, seen]
            if self.is_disturbed:
                rows = fit_disturbance(first[index].t[seen], rows[0] / self.floor).whiten(rows)
            now, best = (unexplained(x, rows[0]) for x in (rows[2:3], rows[2:]))
            noise = fit_ar(best, self.floor**2 / len(best))
            gain += (now - best) @ (now - best) / noise.variance_along(now - best)
            change += len(best) * rows[1].var() / noise.variance_along(rows[1] - rows[1].mean())
        return min(gain, change) < _SETTLED


def _plant(estimate: Estimate, values: Array) -> Plant:
    space = estimate.space
    num, den = space.model.polynomials(space.own(values))
    return Plant(trimmed(num), trimmed(den), values[space.delays[0]] * space.scales.time)


def _nearby_plants(estimate: Estimate) -> list[Plant]:
    """Nudge each of the plant's parameters that is free, and not held by a limit."""
    space, plants = estimate.space, []
    for index in estimate.free:
        values = estimate.values.copy()
        step = _STEP * (
            abs(values[index]) if space.is_positive[index] else abs(values[index]) + 1e-2
        )
        is_inside = (
            space.low[index] < values[index] - step and values[index] + step < space.high[index]
        )
        if is_inside and space.families[index] in ("", "delay"):
            values[index] += step
            plants.append(_plant(estimate, values))
    return plants


def _from(estimate: Estimate, request: Request) -> Request:
    """Ask for the same structure and terms again, from this estimate."""
    space, terms = estimate.space, estimate.terms
    values = space.to_user(estimate.values)
    start = {space.names[i]: float(values[i]) for i in estimate.free if i not in space.offsets}
    return replace(
        request, start=start, fixed=space.request.fixed, delay=terms.delay, offset=terms.offset
    )
