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
from sysid.identification.assessment.evidence import is_nonlinear, leaves_only_noise
from sysid.identification.policy import POLICY
from sysid.identification.problem.autoregression import fit_ar
from sysid.identification.problem.disturbance import fit_disturbance
from sysid.identification.problem.experiment import sample_count
from sysid.identification.problem.predictor import plant_of, unknowns
from sysid.identification.problem.request import Request, Switch
from sysid.identification.screening.feedback import find_loop
from sysid.identification.selection.actuator import Finding
from sysid.identification.selection.structure import Candidate
from sysid.identification.selection.task import Task
from sysid.identification.selection.whitening import deviance, whitened
from sysid.identification.several.options import Plan
from sysid.identification.several.signals import (
    combination,
    ladders,
    moves,
    orthonormal,
    response,
    shared_out,
    stacked,
    transients,
    unexplained,
)
from sysid.identification.several.start import Start, estimate_start, was_moving
from sysid.lti.plant import Plant
from sysid.lti.polynomials import trimmed
from sysid.models import named
from sysid.models.structure import Model
from sysid.records.record import Record, replaced

SEARCHES = 3  # sweeps at most that choose structures
_REFINEMENTS = 6  # further sweeps at most, which keep them
MINOR = 1 / 3  # of an output's largest share
_HANDICAP = 10.0  # parameters: three times the margin by which a further pole must win
_USUAL_DELAY, _USUAL_PERIOD = 0.15, 0.5  # the longest, as shares of the record's length
_AGREEMENT = 3.0  # times the degrees of freedom, which bound the mean of that statistic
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
        """Sweep until the channels agree. If they never do, keep the closest sweep."""
        reached, wanted = [], self._disturbance()
        for sweep in range(SEARCHES + _REFINEMENTS):
            earlier, is_search = self.rests(), sweep < SEARCHES
            disturbance = wanted if is_search else self.is_disturbed
            for name in sorted(self.plans if is_search else self.effects, key=self.size)[::-1]:
                self._turn(name, disturbance, sweep)
                # The strongest channel judges the disturbance, and all must weigh errors alike.
                disturbance = self.is_disturbed if sweep and name in self.effects else disturbance
                on_turn()
            if not sweep:
                self.effects = {name: e for name, e in self.effects.items() if e.found}
                self.starts = self._starts()
            wanted = self._disturbance() if sweep + 1 < SEARCHES and self.effects else "auto"
            is_final = sweep > 0 and wanted in ("auto", self.is_disturbed)
            self.is_settled = is_final and self._has_settled(earlier)
            if self.is_settled:
                return
            cost = sum(np.nansum(self._left(i) ** 2) for i in range(len(self.outputs)))
            reached.append((cost, dict(self.effects), self.starts, self.is_disturbed))
        _, self.effects, self.starts, self.is_disturbed = min(reached[1:], key=lambda x: x[0])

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
        rows = orthonormal(np.concatenate([self.starts[index].modes, *slopes]))
        return rows if len(rows) else np.zeros((1, rows.shape[1]))

    def own_records(self, name: str) -> dict[int, Record]:
        """Return the records in which an input moves, with all else taken out of the output."""
        parts = zip(self.records[name], self.rests(but=name), self.starts, strict=True)
        return {
            index: replaced(record, y=rest - start.transient)
            for index, (record, rest, start) in enumerate(parts)
            if moves(record)
        }

    def _left(self, index: int) -> Array:
        return self.rests()[index] - self.starts[index].offset - self.starts[index].transient

    def _disturbance(self) -> Switch:
        """Judge the errors for all channels, where the inputs move often enough to do so.

        One channel would take errors that come with the other inputs' moves for a disturbance.
        """
        if self.request.disturbance != "auto":
            return self.request.disturbance
        if self.is_closed:
            return True
        found = self.effects[max(self.effects, key=self.size)].found if self.effects else None
        if found is None:
            return False
        if found.task.moves < POLICY.many_moves:
            return "auto"
        at = found.estimate.at
        if not self.is_disturbed and (leaves_only_noise(at) or is_nonlinear(at)):
            return False
        return self._whitening_agrees()

    def _whitening_agrees(self) -> bool:
        """Whitening changes a right model only by chance, but a wrong one more (Hausman's test)."""
        statistic = freedom = 0.0
        for index, record in enumerate(next(iter(self.records.values()))):
            seen = ~np.isnan(record.y)
            rows = np.vstack([np.ones(len(record)), self.regressors(index)])[:, seen]
            plain = unexplained(rows, self._left(index)[seen])
            if plain.std() < self.floor:
                return False
            white = fit_disturbance(record.t[seen], plain / plain.std()).whiten(
                np.vstack([rows, plain])
            )
            change = combination(white[:-1], white[-1]) @ rows
            change -= change.mean()
            statistic += change @ change / fit_ar(plain).variance_along(change)
            freedom += len(rows)
        return bool(statistic < _AGREEMENT * freedom)

    def _turn(self, name: str, disturbance: Switch, sweep: int) -> None:
        models, request, is_named = self.plans[name]
        request = replace(request, initial="rest", disturbance=disturbance, unstable=False)
        last = None if sweep < SEARCHES else self.effects[name].found
        is_open = len(models) > 1 and not request.named and not last
        if last:
            models, request = [last.estimate.space.model], _from(last.estimate, request)
        records = self.own_records(name)
        regressors = [self.regressors(index, but=name) for index in records]

        def course(models: Sequence[Model], request: Request) -> Identified:
            return self._identify(list(records.values()), models, request, None, regressors)

        # Second order shows whether there is an effect. More would only fit the ladders' errors.
        is_probe = is_open and not (sweep and name in self.effects)
        found = course([named.oscillatory] if is_probe else models, request)
        if is_probe and sweep and self._responds(found.estimate):
            found = course(models, request)
        if is_open and self._is_suspect(name, found) and self._responds(found.estimate):
            found = _plainest(found, request, course)
        if last:
            self.effects[name] = self._effect(name, last._replace(estimate=found.estimate))
        elif is_named or self._responds(found.estimate):
            self.effects[name] = self._effect(name, found)
            self.is_disturbed = any(e.disturbance for e in found.estimate.at.experiments)
        elif sweep:
            self.effects.pop(name, None)
        self.starts = self._starts()

    def _is_suspect(self, name: str, found: Identified) -> bool:
        """Tell whether a channel may only be fitting the errors that the others leave.

        A long delay, a slow swing and a weak integrator all look like drift. It takes white
        errors, or many moves of a strong input, to tell them from it.
        """
        at, largest = found.estimate.at, max(map(self.size, self.plans))
        is_minor = self.size(name) < MINOR * largest
        others = [e.found.estimate.at for n, e in self.effects.items() if n != name and e.found]
        is_slow = (
            plant_of(at).delay > _USUAL_DELAY
            or any(0 < pole.imag < 2 * math.pi / _USUAL_PERIOD for pole in at.poles)
            or (is_minor and 0 in at.poles and not any(0 in other.poles for other in others))
        )
        if not is_slow or not (is_minor or found.task.moves < POLICY.many_moves):
            return False
        return bool(at.experiments[0].disturbance) or not leaves_only_noise(at)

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
            rungs, modes = ladders(own)
            is_moving = was_moving(own, y, modes, np.concatenate(rungs), self.request.initial)
            shares = shared_out(rungs, modes if is_moving else modes[:0], y)
            for effect, slopes, share in zip(effects.values(), rungs, shares, strict=True):
                effect.shares.append(share)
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
        return statistic > 3 * math.log(max(sample_count(at.experiments), 100)) + 3 * unknowns(at)

    def _has_settled(self, earlier: Sequence[Array]) -> bool:
        """Tell whether a joint step has nothing to gain, or the last sweep changed nothing."""
        gain = change = 0.0
        first = next(iter(self.records.values()))
        for index, (rest, before) in enumerate(zip(self.rests(), earlier, strict=True)):
            seen, left, constant = ~np.isnan(rest), self._left(index), np.ones(len(rest))
            rows = np.vstack([left, rest - before, constant, self.regressors(index)])[:, seen]
            if self.is_disturbed:
                rows = fit_disturbance(first[index].t[seen], rows[0] / self.floor).whiten(rows)
            now, best = (unexplained(x, rows[0]) for x in (rows[2:3], rows[2:]))
            noise = fit_ar(best, self.floor**2 / len(best))
            gain += (now - best) @ (now - best) / noise.variance_along(now - best)
            change += len(best) * rows[1].var() / noise.variance_along(rows[1] - rows[1].mean())
        return min(gain, change) < _SETTLED


def _plainest(
    found: Identified, request: Request, course: Callable[[Sequence[Model], Request], Identified]
) -> Identified:
    """Return one or two lags with a usual delay, unless `found` is far likelier."""
    longest = _USUAL_DELAY * found.task.scales.time
    request = replace(request, bounds={"delay": (0.0, longest)} if request.delay else {})
    one, two = (course([model], request) for model in (named.inertial, named.double_inertial))

    def score(fitted: Identified, handicap: float) -> float:
        at = fitted.estimate.at
        return deviance(whitened(at)) + handicap * math.log(sample_count(at.experiments))

    return min(((one, 0.0), (two, 1.0), (found, _HANDICAP)), key=lambda pair: score(*pair))[0]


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
