"""One hypothesis for an output: y = offset + transient + Σ Gⱼ uⱼ + disturbance."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sysid.arrays import Array
from sysid.identification.assessment.outliers import resolution
from sysid.identification.policy import POLICY, price_of
from sysid.identification.problem.autoregression import fit_ar
from sysid.identification.problem.experiment import sample_count
from sysid.identification.problem.request import Request
from sysid.identification.several.row.effects import Effect, Ladder
from sysid.identification.several.row.joint import RowTarget, descended
from sysid.identification.several.row.start import Start, estimate_start
from sysid.identification.several.signals import orthonormal, shared_out, stacked
from sysid.solvers.robust import influence

_MINOR = 1 / 3  # of an output's largest share
_ROUNDS = 6  # turns of the weights and the plant


@dataclass(frozen=True, eq=False)
class RowState:
    """The channels of one output at one point, and how its errors are weighed."""

    outputs: Sequence[Array]  # for each record, as the next two
    plain: Sequence[RowTarget]
    is_moving: Sequence[bool]
    request: Request
    effects: Mapping[str, Effect]
    ladders: Mapping[str, Ladder]
    is_disturbed: bool = False
    converged: bool = True

    @property
    def parts(self) -> dict[str, Effect | Ladder]:
        return {**self.ladders, **self.effects}

    def with_effect(self, name: str, effect: Effect | None) -> Self:
        """Return the hypothesis with another effect of one input, or with none."""
        effects = {other: own for other, own in self.effects.items() if other != name}
        ladders = {other: own for other, own in self.ladders.items() if other != name}
        return replace(self, effects=effects | ({name: effect} if effect else {}), ladders=ladders)

    def reshared(self) -> Self:
        """Let the ladders share anew what the channels with a model leave."""
        modelled = replace(self, ladders={})
        ladders = {name: own._replace(shares=[]) for name, own in self.ladders.items()}
        for index in range(len(self.outputs) if ladders else 0):
            rest = modelled.rest(index)
            modes = self.modes(index) if self.is_moving[index] else np.empty((0, len(rest)))
            shares = shared_out([own.slopes[index] for own in ladders.values()], modes, rest)
            for own, share in zip(ladders.values(), shares, strict=True):
                own.shares.append(share)
        return replace(self, ladders=ladders)

    def size(self, name: str) -> float:
        """Return the root sum of squares of an input's share, about its mean."""
        shares = self.parts[name].shares if name in self.parts else []
        return math.sqrt(sum(len(share) * share.var() for share in shares))

    def is_minor(self, name: str) -> bool:
        """Tell whether an input's share is small beside the largest."""
        return self.size(name) < _MINOR * max(map(self.size, self.parts), default=math.inf)

    def rest(self, index: int, but: str | None = None) -> Array:
        """Return the output less the inputs' shares."""
        shares = (part.shares[index] for name, part in self.parts.items() if name != but)
        return self.outputs[index] - sum(shares)

    def modes(self, index: int) -> Array:
        """Return rows that span what an unknown past would leave in the output."""
        rows = {id(part.modes): part.modes[index] for part in self.parts.values()}
        return orthonormal(stacked(list(rows.values()), len(self.outputs[index])))

    def slopes(self, index: int, but: str | None = None) -> Array:
        """Return the ways in which the shares may still change."""
        rows = [part.slopes[index] for name, part in self.parts.items() if name != but]
        return stacked(rows, len(self.outputs[index]))

    @cached_property
    def starts(self) -> list[Start]:
        starts, request = [], self.request
        for index, is_moving in enumerate(self.is_moving):
            rest = self.rest(index)
            modes = self.modes(index) if is_moving else np.empty((0, len(rest)))
            starts.append(
                estimate_start(rest, modes, request.offset is not False, request.loss != "linear")
            )
        return starts

    @cached_property
    def errors(self) -> list[Array]:
        """What the free run leaves of each record, normalised."""
        return [
            (self.rest(index) - start.offset - start.transient)[target.seen] / target.unit
            for index, (target, start) in enumerate(zip(self.plain, self.starts, strict=True))
        ]

    @cached_property
    def is_coloured(self) -> bool:
        return any(fit_ar(errors, POLICY.floor**2).is_coloured for errors in self.errors)

    @property
    def move_count(self) -> int:
        return sum(effect.channel.found.task.move_count for effect in self.effects.values())

    @cached_property
    def targets(self) -> list[RowTarget]:
        """The records, weighed by the disturbance model and the loss that these errors imply."""
        targets = []
        for target, start, errors in zip(self.plain, self.starts, self.errors, strict=True):
            constant = np.full(len(errors), float(self.request.offset is not False))
            e = replace(
                target.experiment, regressors=np.vstack([constant, start.modes[:, target.seen]])
            )
            if self.is_disturbed:
                # A random walk starts from the first sample, and other noise lies about the mean.
                trials = (e.disturbance_in(errors - x * constant) for x in (0.0, errors[0]))
                first = replace(e, disturbance=min(trials, key=lambda trial: trial.deviance))
                errors = first.less_regressors(errors)
                e = replace(e, disturbance=first.disturbance_in(errors))
            if self.request.loss != "linear":
                least = max(0.3 * resolution(e.y), 1e-7)
                weights = influence(self.request.loss, e.whiten(errors[None])[0], least).weights
                e = replace(e, weights=np.sqrt(weights))
            targets.append(target._replace(experiment=e))
        return targets

    @cached_property
    def deviance(self) -> float:
        """−2 log likelihood of the errors, under the disturbance models that they leave."""
        pairs = zip((target.experiment for target in self.targets), self.errors, strict=True)
        return sum(e.disturbance_in(e.less_regressors(errors)).deviance for e, errors in pairs)

    def cost_under(self, other: "RowState") -> float:
        """Return the sum of the squared errors, as another hypothesis weighs them."""
        pairs = zip(other.targets, self.errors, strict=True)
        return float(sum(np.square(t.experiment.weigh(errors[None])).sum() for t, errors in pairs))

    @property
    def price(self) -> float:
        """The penalty for one parameter."""
        return price_of(sample_count([target.experiment for target in self.plain]))

    def descended(self, precision: float) -> Self:
        """Move all channels together, in turns with the weights, to within a χ² of `precision`."""
        state, iterations = self, self.request.solver.max_iterations
        is_plain = not (self.is_disturbed or any(self.is_moving) or self.request.loss != "linear")
        for _ in range(_ROUNDS if self.effects else 0):
            last = state
            effects, converged = descended(last.effects, last.targets, precision, iterations)
            state = replace(last, effects=effects, converged=converged)
            if is_plain or all(np.array_equal(e.x, last.effects[n].x) for n, e in effects.items()):
                break
            if self.request.loss == "linear" and last.deviance - state.deviance < 3 * precision:
                break
        return state
