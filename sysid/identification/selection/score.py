"""One score for every hypothesis: a structure, a start, an actuator and a disturbance model.

The score is the deviance of the errors, under the disturbance model that they leave, plus a price
for each parameter. A likelihood takes its model to be exact, and so would buy poles and
disturbances from any plant that is not. Here no model is taken to be exact:

- Errors count only down to a floor (`Experiment.disturbance_in`).
- Every model is off by some tolerance. Along the line from a hypothesis to the likeliest one, that
  variance adds to the noise's, and so limits the evidence for the further parameters. This is
  stochastic embedding, in the one direction that the choice depends on.
- A disturbance is what does not follow the input. A disturbance model that has taken in the
  model's own error is set aside, in the manner of Hausman's test (`Hypothesis.hides_error`).
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sysid.identification.assessment.control_band import distance
from sysid.identification.assessment.evidence import leaves_only_noise, misfit
from sysid.identification.assessment.timescales import watched
from sysid.identification.policy import hides_error, price_of, within_tolerance
from sysid.identification.problem.experiment import Experiment, sample_count
from sysid.identification.problem.predictor import (
    RationalPrediction,
    errors,
    move_count,
    plant_of,
    unknowns,
)
from sysid.identification.search.multistart import refit

_TURNS, _STEPS = 6, 6  # between plant and disturbance, and of the solver in each
_NEGLIGIBLE = 3.0  # a fall in deviance that is no more than a needless parameter would give


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """One explanation of the records, fitted."""

    run: RationalPrediction
    _distances: dict["Hypothesis", float] = field(default_factory=dict, init=False, repr=False)

    @property
    def is_whitened(self) -> bool:
        """Whether it was fitted behind a disturbance model."""
        return self.run.experiments[0].disturbance is not None

    @cached_property
    def whitened(self) -> list[Experiment]:
        """The experiments, with the disturbance models that it leaves."""
        pairs = zip(self.run.experiments, errors(self.run), strict=True)
        models = [experiment.disturbance_in(rest) for experiment, rest in pairs]
        usual = float(np.median([model.innovation for model in models]))
        return [
            replace(e, disturbance=replace(model, weight=usual / model.innovation))
            for e, model in zip(self.run.experiments, models, strict=True)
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
    def is_quiet(self) -> bool:
        """Whether it is a plain fit that leaves only white noise."""
        return not self.is_whitened and leaves_only_noise(self.run)

    @property
    def misfit(self) -> float:
        """The size of its free run's systematic errors, over the response's."""
        return misfit(self.run)

    @cached_property
    def variances(self) -> tuple[float, float]:
        """Those of its free run, and of that run's errors."""
        pairs = list(zip(self.run.experiments, errors(self.run), strict=True))
        return sum((e.y - rest).var() for e, rest in pairs), sum(rest.var() for _, rest in pairs)

    @cached_property
    def deviance(self) -> float:
        """−2 log likelihood."""
        return sum(e.disturbance.deviance for e in self.whitened if e.disturbance)

    @cached_property
    def size(self) -> float:
        """How many parameters it has, counting what is presumed not to be so."""
        run, space = self.run, self.run.space
        count = unknowns(run) - (run.states if run.experiments[0].observer else 0)
        if self.is_whitened:
            count += 1
        # Most tests start at rest, and a transient can take in a model's error, if there is any.
        if (run.terms.state or (run.terms.level and 0 not in run.poles)) and not self.is_quiet:
            count += 2
        if space.fixes_constant_term:
            return count + 0.75
        # Half of all integrators would pass for unstable.
        return count + (0.5 if space.model.is_uncommon or space.is_unstable else 0.0)

    @cached_property
    def penalty(self) -> float:
        """The price of those, and of a long delay.

        Half of a periodic input's period later, a gain of the other sign would fit as well.
        """
        run, experiment = self.run, self.run.experiments[0]
        lateness = 0.0 if experiment.has_onset else plant_of(run).delay * experiment.move_count
        samples = sample_count(run.experiments)
        few_samples = samples / max(samples - unknowns(run) - 1, 1)
        return (self.size * few_samples + math.log1p(lateness)) * price(run)

    @property
    def score(self) -> float:
        """The score, before the tolerance is allowed for."""
        return self.deviance + self.penalty

    def score_beside(self, likeliest: "Hypothesis") -> float:
        """Return the score with that allowance, counted from the likeliest one's deviance."""
        evidence = self.deviance - likeliest.deviance
        if evidence > 0 and self.size < likeliest.size:
            if likeliest not in self._distances:
                self._distances[likeliest] = self._distance_from(likeliest)
            evidence = within_tolerance(evidence, self._distances[likeliest])
        return evidence + self.penalty

    def hides_error(self, plain: "Hypothesis") -> bool:
        """Tell whether a plain fit explains more of its disturbance than chance would allow."""
        experiment = self.run.experiments[0]
        if not self.is_whitened or experiment.observer:
            return False
        per_move = unknowns(plain.run) / move_count(plain.run)
        return hides_error(self.variances, plain.variances, per_move, experiment.has_feedback)

    def alternated(self, turns: int = _TURNS) -> "Hypothesis":
        """Fit the disturbance and the plant in turns, until the likelihood stops rising."""
        best = self
        for _ in range(turns):
            last, best = best, best._after_a_turn()
            if last.deviance - best.deviance < _NEGLIGIBLE:
                break
        return best

    def _after_a_turn(self) -> "Hypothesis":
        if any(e.has_feedback for e in self.whitened):
            found = refit(self.run, experiments=self.freed, iterations=_STEPS)
            if found and (bold := Hypothesis(found)).deviance < self.deviance:
                return bold
        found = refit(self.run, experiments=self.whitened, iterations=_STEPS)
        return Hypothesis(found) if found else self

    def _distance_from(self, other: "Hypothesis") -> float:
        """Return how far the two differ: in their plants, their outputs, or what they leave out."""
        own, run = self.run, other.run
        if own.space.fixes_constant_term and 0 not in run.poles:
            return math.inf  # however weak an integrator is, it has no gain
        if other.is_quiet and own.terms != run.terms:
            return math.inf  # with no model error, a transient is what it seems
        omitted = self.misfit if other.is_whitened and not self.is_whitened else 0.0
        if omitted and own.space is run.space and own.terms == run.terms:
            # A plain fit hides the more of a disturbance, the fewer the moves that average it out.
            return omitted * math.sqrt(1 + unknowns(own) / move_count(own))
        changes = sum(change.var() for change in map(np.subtract, errors(run), errors(own)))
        in_output = math.sqrt(changes / sum(e.y.var() for e in run.experiments))
        in_plant = distance(plant_of(run), plant_of(own), run.space.interval, watched(run))
        return max(in_plant, in_output, omitted)


class Candidate(NamedTuple):
    """A fit in a ranking, with its score and what a user should know of it."""

    run: RationalPrediction
    score: float = 0.0
    note: str = ""
    is_credible: bool = True


def price(run: RationalPrediction) -> float:
    """Return the penalty for one parameter."""
    return price_of(sample_count(run.experiments))
