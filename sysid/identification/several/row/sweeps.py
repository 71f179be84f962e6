"""One output, fitted to all its inputs together.

The output is a sum of shares, y = offset + transient + Σ Gⱼ uⱼ. A sweep fits each channel in
turn, as a single one is fitted, to the output less the other shares. Meanwhile those may move
along their slopes by their own parameters, which makes each turn a Gauss–Newton step on the joint
problem. So two or three sweeps converge however the inputs are correlated, and each channel's
covariance is its block of the joint one. Until a channel has a model, a ladder of lags stands in.
Where the sweeps do not agree at once, a joint descent comes between them.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from sysid.arrays import Array
from sysid.identification.assessment.evidence import is_nonlinear, leaves_only_noise
from sysid.identification.policy import POLICY
from sysid.identification.problem.autoregression import fit_ar
from sysid.identification.problem.disturbance import fit_disturbance
from sysid.identification.problem.request import Request, Switch
from sysid.identification.screening.feedback import find_loop
from sysid.identification.several.options import Plan
from sysid.identification.several.row.effects import (
    Effect,
    Identified,
    Identify,
    descended,
    effect_of,
    resumed,
)
from sysid.identification.several.row.evidence import (
    is_suspect,
    plainest,
    responds,
    whitening_agrees,
)
from sysid.identification.several.row.start import Start, estimate_start, was_moving
from sysid.identification.several.signals import (
    ladders,
    moves,
    orthonormal,
    shared_out,
    stacked,
    unexplained,
)
from sysid.models import named
from sysid.models.structure import Model
from sysid.records.record import Record, replaced

SEARCHES = 3  # sweeps at most that choose structures
_REFINEMENTS = 6  # further sweeps at most, which keep them
_MINOR = 1 / 3  # of an output's largest share
_SETTLED = 1.0  # the χ² that is left to gain: one standard error, in all parameters together
_RESOLUTION = 1e-4  # of the output's range: what is left of an exact record once sweeps settle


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
        self.stamps = [record.t for record in next(iter(records.values()))]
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
            if sweep:
                self._descend()
        _, self.effects, self.starts, self.is_disturbed = min(reached[1:], key=lambda x: x[0])

    def size(self, name: str) -> float:
        """Return the root sum of squares of an input's share, about its mean."""
        shares = self.effects[name].shares if name in self.effects else []
        return math.sqrt(sum(len(share) * share.var() for share in shares))

    def is_minor(self, name: str) -> bool:
        """Tell whether an input's share is small beside the largest."""
        return self.size(name) < _MINOR * max(map(self.size, self.plans))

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
        parts = ((t, self._left(i), self.regressors(i)) for i, t in enumerate(self.stamps))
        return whitening_agrees(parts, self.floor)

    def _turn(self, name: str, disturbance: Switch, sweep: int) -> None:
        models, request, is_named = self.plans[name]
        request = replace(request, initial="rest", disturbance=disturbance, unstable=False)
        last = None if sweep < SEARCHES else self.effects[name].found
        is_open = len(models) > 1 and not request.named and not last
        if last:
            models, request = resumed(self.effects[name], request)
        records = self.own_records(name)
        regressors = [self.regressors(index, but=name) for index in records]

        def course(models: Sequence[Model], request: Request) -> Identified:
            return self._identify(list(records.values()), models, request, None, regressors)

        # Second order shows whether there is an effect. More would only fit the ladders' errors.
        is_probe = is_open and not (sweep and name in self.effects)
        found = course([named.oscillatory] if is_probe else models, request)
        if is_probe and sweep and responds(found.estimate, self.floor):
            found = course(models, request)
        others = [e.found for other, e in self.effects.items() if other != name and e.found]
        is_doubtful = is_open and is_suspect(found, others, self.is_minor(name))
        if is_doubtful and responds(found.estimate, self.floor):
            found = plainest(found, request, course)
        if last:
            found = last._replace(estimate=found.estimate)
        if last or is_named or responds(found.estimate, self.floor):
            self.effects[name] = effect_of(found, found.estimate.values, self.records[name])
            self.is_disturbed = any(e.disturbance for e in found.estimate.at.experiments)
        elif sweep:
            self.effects.pop(name, None)
        self.starts = self._starts()

    def _descend(self) -> None:
        """Move all channels together, so that the next sweep begins at a minimum."""
        has_constraints = any(plan.request.constraints for plan in self.plans.values())
        if not self.effects or has_constraints or self.request.loss != "linear":
            return
        filters = []
        for index, (t, start) in enumerate(zip(self.stamps, self.starts, strict=True)):
            seen, left = ~np.isnan(self.outputs[index]), self._left(index)
            noise = fit_disturbance(t[seen], left[seen] / self.floor) if self.is_disturbed else None
            whiten = noise.whiten if noise else np.asarray
            constant = np.full(len(t), float(self.request.offset is not False))
            free = orthonormal(whiten(np.vstack([constant, start.modes])[:, seen]))
            filters.append((seen, whiten, free))

        def weighed(sums: list[Array]) -> Array:
            errors = []
            for y, total, (seen, whiten, free) in zip(self.outputs, sums, filters, strict=True):
                white = whiten((y - total)[None, seen] / self.floor)[0]
                errors.append(white - free @ white @ free)
            return np.concatenate(errors)

        self.effects = descended(self.effects, self.records, weighed)
        self.starts = self._starts()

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
            starts.append(
                estimate_start(rest, kept, request.offset is not False, request.loss != "linear")
            )
        return starts

    def _has_settled(self, earlier: Sequence[Array]) -> bool:
        """Tell whether a joint step has nothing to gain, or the last sweep changed nothing."""
        gain = change = 0.0
        for index, (rest, before) in enumerate(zip(self.rests(), earlier, strict=True)):
            seen, left, constant = ~np.isnan(rest), self._left(index), np.ones(len(rest))
            rows = np.vstack([left, rest - before, constant, self.regressors(index)])[:, seen]
            if self.is_disturbed:
                rows = fit_disturbance(self.stamps[index][seen], rows[0] / self.floor).whiten(rows)
            now, best = (unexplained(x, rows[0]) for x in (rows[2:3], rows[2:]))
            noise = fit_ar(best, self.floor**2 / len(best))
            gain += (now - best) @ (now - best) / noise.variance_along(now - best)
            change += len(best) * rows[1].var() / noise.variance_along(rows[1] - rows[1].mean())
        return min(gain, change) < _SETTLED
