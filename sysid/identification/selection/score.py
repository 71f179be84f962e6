"""One score for every hypothesis: a structure, a start, an actuator and a disturbance model.

The score is the deviance of the errors, under the disturbance model that they leave, plus a price
for each parameter. A likelihood takes its model to be exact, and so would buy poles and
disturbances from any plant that is not. Here no model is taken to be exact:

- Errors count only down to a floor (`Experiment.disturbance_in`).
- Every model is off by some tolerance. Along the line from a hypothesis to the likeliest one, that
  variance adds to the noise's, and so limits the evidence for the further parameters. This is
  stochastic embedding, in the one direction that the choice depends on.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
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

_TURNS, _STEPS = 6, 6  # between plant and disturbance, and of the solver in each
_SETTLED = 3.0  # a fall in deviance that is no more than a needless parameter would give


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """One explanation of the records, fitted."""

    at: Prediction
    _distances: dict["Hypothesis", float] = field(default_factory=dict, init=False, repr=False)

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

    @property
    def freed(self) -> list[Experiment]:
        """The same, but a disturbance under feedback may move with the plant.

        The two trade off there, so turns alone would creep. This holds only near the present fit.
        """
        return [
            replace(e, disturbance=replace(e.disturbance, is_free=True))
            if e.has_feedback and e.disturbance
            else e
            for e in self.whitened
        ]

    @cached_property
    def misfit(self) -> float:
        """The size of its free run's systematic errors, over the response's."""
        return misfit(self.at)

    @cached_property
    def deviance(self) -> float:
        """−2 log likelihood."""
        return sum(e.disturbance.deviance for e in self.whitened if e.disturbance)

    @cached_property
    def penalty(self) -> float:
        """The price of its parameters, and of what is presumed not to be so."""
        at, space = self.at, self.at.space
        size = count = unknowns(at) - (at.states if at.experiments[0].observer else 0)
        if self.is_whitened:
            count += 1
        # Most tests start at rest, and a transient can pass for part of a response.
        if at.terms.state or (at.terms.level and 0 not in at.poles):
            count += 2
        # Half of all equal lags pass for a resonance, and half of all integrators for unstable.
        is_special = space.model in (named.oscillatory, named.charge_amplifier)
        rarity = 0.75 if "a0" in space.request.fixed else (is_special or space.is_unstable) / 2
        samples = sample_count(at.experiments)
        return (count + rarity) * price(at) * samples / max(samples - size - 1, 1)

    @property
    def score(self) -> float:
        """The score, before the tolerance is allowed for."""
        return self.deviance + self.penalty

    def score_beside(self, likeliest: "Hypothesis") -> float:
        """Return the score with that allowance, counted from the likeliest one's deviance."""
        evidence = self.deviance - likeliest.deviance
        if evidence > 0 and self.penalty < likeliest.penalty:
            if likeliest not in self._distances:
                self._distances[likeliest] = self._distance_from(likeliest)
            apart = self._distances[likeliest]
            evidence = 1 / (1 / evidence + (POLICY.tolerance / apart) ** 2) if apart > 0 else 0.0
        return evidence + self.penalty

    def settled(self, turns: int = _TURNS) -> "Hypothesis":
        """Fit the disturbance and the plant in turns, until the likelihood stops rising."""
        best = self
        for _ in range(turns):
            last, best = best, best._after_a_turn()
            if last.deviance - best.deviance < _SETTLED:
                break
        return best

    def _after_a_turn(self) -> "Hypothesis":
        if any(e.has_feedback for e in self.whitened):
            found = refit(self.at, experiments=self.freed, iterations=_STEPS)
            if found and (bold := Hypothesis(found)).deviance < self.deviance:
                return bold
        found = refit(self.at, experiments=self.whitened, iterations=_STEPS)
        return Hypothesis(found) if found else self

    def _distance_from(self, other: "Hypothesis") -> float:
        """Return how far the two differ: in their plants, their outputs, or what they leave out."""
        own, at = self.at, other.at
        if "a0" in own.space.request.fixed and 0 not in at.poles:
            return math.inf  # however weak an integrator is, it has no gain
        omitted = self.misfit if other.is_whitened and not self.is_whitened else 0.0
        if omitted and own.space is at.space and own.terms == at.terms:
            # A plain fit hides the more of a disturbance, the fewer the moves that average it out.
            return omitted * math.sqrt(1 + unknowns(own) / moves(own))
        changes = sum(change.var() for change in map(np.subtract, errors(at), errors(own)))
        in_output = math.sqrt(changes / sum(e.y.var() for e in at.experiments))
        in_plant = distance(plant_of(at), plant_of(own), at.space.interval, watched(at))
        return max(in_plant, in_output, omitted)


class Candidate(NamedTuple):
    """A fit in a ranking, with its score and what a user should know of it."""

    at: Prediction
    score: float = 0.0
    note: str = ""


def price(at: Prediction) -> float:
    """Return the penalty for one parameter."""
    return POLICY.penalty * math.log(sample_count(at.experiments))


def ranked(hypotheses: Iterable[Hypothesis]) -> dict[Hypothesis, float]:
    """Return each hypothesis's score, the lowest first."""
    likeliest, *_ = ordered = sorted(hypotheses, key=lambda hypothesis: hypothesis.score)
    scores = {hypothesis: hypothesis.score_beside(likeliest) for hypothesis in ordered}
    return dict(sorted(scores.items(), key=lambda pair: pair[1]))
