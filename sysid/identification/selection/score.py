"""One score for every hypothesis: a structure, a start, an actuator and a disturbance model.

The score is the deviance of the errors under the disturbance model that they leave, plus a penalty
for each parameter. A likelihood takes its model to be exact, and so would buy poles and
disturbances from any plant that is not. So no model is taken to be exact, in three ways:

- Errors count only down to a floor (`Experiment.disturbance_in`).
- Whitening forgives any smooth error, so the size of the free run's errors counts too.
- Every model is off by some tolerance. Along the line from one hypothesis to the likeliest, that
  variance adds to the noise's, and limits the evidence against it. This is stochastic embedding
  (Goodwin, Gevers and Ninness, 1992) in the one direction that the choice depends on.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sysid.identification.assessment.control_band import distance
from sysid.identification.assessment.evidence import misfit
from sysid.identification.assessment.timescales import watched
from sysid.identification.policy import POLICY
from sysid.identification.problem.experiment import Experiment, sample_count
from sysid.identification.problem.predictor import Prediction, errors, moves, plant_of, unknowns
from sysid.identification.search.multistart import refit
from sysid.models import named

_ROUNDS, _STEPS = 6, 6  # turns, and steps of the solver in each
_SETTLED = 3.0  # a fall in deviance that is no more than a needless parameter would give


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """One explanation of the records, fitted."""

    at: Prediction

    @property
    def is_whitened(self) -> bool:
        """Whether it was fitted behind a disturbance model."""
        return self.at.experiments[0].disturbance is not None

    @cached_property
    def whitened(self) -> list[Experiment]:
        """The experiments, with the disturbance models that it leaves."""
        pairs = zip(self.at.experiments, errors(self.at), strict=True)
        models = [experiment.disturbance_in(rest) for experiment, rest in pairs]
        usual = float(np.median([model.innovation for model in models]))
        return [
            replace(e, disturbance=replace(model, weight=usual / model.innovation))
            for e, model in zip(self.at.experiments, models, strict=True)
        ]

    @cached_property
    def deviance(self) -> float:
        """−2 log likelihood."""
        return sum(e.disturbance.deviance for e in self.whitened if e.disturbance)

    @cached_property
    def penalty(self) -> float:
        """The price of what was estimated, and of what few plants or tests are like."""
        at, space = self.at, self.at.space
        size = unknowns(at) - at.states * bool(at.experiments[0].observer)
        is_moving = at.terms.state or (at.terms.level and 0 not in at.poles)
        is_rare = space.is_unstable or space.model in (named.oscillatory, named.charge_amplifier)
        count = (
            size
            + self.is_whitened
            + 2 * is_moving
            + is_rare / 2
            + 0.75 * ("a0" in space.request.fixed)
        )
        samples = sample_count(at.experiments)
        return count * price(at) * samples / max(samples - size - 1, 1)

    @property
    def score(self) -> float:
        """The score, before any allowance for the tolerance."""
        return self.deviance + self.penalty

    def settled(self, rounds: int = _ROUNDS) -> "Hypothesis":
        """Fit the disturbance and the plant in turns, until the likelihood stops rising."""
        best = self
        for _ in range(rounds):
            last, best = best, best._after_a_turn()
            if last.deviance - best.deviance < _SETTLED:
                break
        return best

    @property
    def freed(self) -> list[Experiment]:
        """The same experiments, in which a disturbance under feedback moves with the plant.

        The two trade off there, so turns alone would creep. This holds only near the present fit.
        """
        return [
            replace(e, disturbance=replace(e.disturbance, is_free=True))
            if e.has_feedback and e.disturbance
            else e
            for e in self.whitened
        ]

    def _after_a_turn(self) -> "Hypothesis":
        if any(e.has_feedback for e in self.whitened):
            found = refit(self.at, experiments=self.freed, iterations=_STEPS)
            if found and (bold := Hypothesis(found)).deviance < self.deviance:
                return bold
        found = refit(self.at, experiments=self.whitened, iterations=_STEPS)
        return Hypothesis(found) if found else self


class Candidate(NamedTuple):
    """A hypothesis in a ranking, with its score and what a user should know of it."""

    at: Prediction
    score: float = 0.0
    note: str = ""


def price(at: Prediction) -> float:
    """Return the penalty for one parameter."""
    return POLICY.penalty * math.log(sample_count(at.experiments))


def ranked(hypotheses: Iterable[Hypothesis]) -> list[tuple[Hypothesis, float]]:
    """Return the hypotheses with their scores, the lowest first."""
    likeliest, *_ = ordered = sorted(hypotheses, key=lambda hypothesis: hypothesis.score)
    scores = [h.penalty + _evidence_against(h, likeliest) for h in ordered]
    return sorted(zip(ordered, scores, strict=True), key=lambda pair: pair[1])


def _evidence_against(hypothesis: Hypothesis, likeliest: Hypothesis) -> float:
    excess, at = hypothesis.deviance - likeliest.deviance, likeliest.at
    # Plants behind different actuators cannot be compared by their dynamics.
    if excess <= 0 or hypothesis.penalty >= likeliest.penalty or at.space.request.element:
        return excess
    if (
        0 in hypothesis.at.poles
        and 0 not in at.poles
        and hypothesis.at.space.model is not named.integrating
    ):
        return excess
    apart = distance(plant_of(at), plant_of(hypothesis.at), at.space.interval, watched(at))
    changes = map(np.subtract, errors(at), errors(hypothesis.at))
    size = sum(e.y.var() for e in at.experiments)
    apart = max(apart, math.sqrt(sum(change.var() for change in changes) / size))
    if (
        hypothesis.at.space is at.space
        and likeliest.is_whitened > hypothesis.is_whitened
        and hypothesis.at.terms == at.terms
    ):
        apart = min(apart, misfit(hypothesis.at) * math.sqrt(1 + unknowns(at) / moves(at)))
    return excess / (1 + excess * (POLICY.tolerance / apart) ** 2) if apart > 0 else excess
