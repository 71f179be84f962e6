"""The course of a fit: search, polish, then keep only the terms that the data support."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sysid.errors import DataError, ModelError, OptionError
from sysid.identification.assessment.estimate import Estimate, appraise, polish
from sysid.identification.assessment.timescales import shown_share, unseen_starts
from sysid.identification.problem.experiment import Experiment, Scales, sample_count
from sysid.identification.problem.objective import Objective
from sysid.identification.problem.parameters import ParameterSpace, Terms
from sysid.identification.problem.predictor import Prediction
from sysid.identification.problem.request import DEFAULT_SOLVER, Request
from sysid.identification.search.multistart import Search, completed, refine, with_linear_solved
from sysid.identification.selection.initial import removable_share
from sysid.identification.selection.ranking import STRUCTURES, Candidate, ranked, unknowns
from sysid.models.catalogue import find_model
from sysid.models.structure import Model

Progress = Callable[[int, int], object]

#: A feature this many standard errors from nothing is kept without trying to do without it.
_BEYOND_DOUBT = 6.0
_GLANCE = 8  # iterations


class Outcome(NamedTuple):
    """The chosen estimate, and the structures that it was chosen from."""

    estimate: Estimate
    candidates: list[Candidate]


class Identification:
    """One call of `fit`, on normalised data."""

    def __init__(
        self,
        spaces: Sequence[ParameterSpace],
        experiments: Sequence[Experiment],
        progress: Progress | None,
    ) -> None:
        self.spaces, self.experiments, self.progress = spaces, experiments, progress
        first = spaces[0]
        request = self.request = first.request
        self.can_level = any(level is not None for level in first.levels)
        has_delay = "delay" in first.names and request.delay is not False
        self.terms = Terms(has_delay, request.offset is not False, request.mentions("u0"))
        self.optional = [
            name
            for name in ("delay", "offset")
            if getattr(request, name) == "auto" and getattr(self.terms, name)
        ]
        unstarted = first.free(self.terms._replace(offset=False, level=False))
        unstarted[list(first.start)] = False
        self.is_local = len(spaces) == 1 and not unstarted.any()

    def run(self) -> Outcome:
        """Return the best supported estimate."""
        if self.request.initial == "estimate":
            return self._from(self._restless)
        at_rest = self._from(self.terms)
        if self.request.initial == "rest" or not self._seems_restless(at_rest):
            return at_rest
        restless = self._from(self._restless)
        if restless.estimate.terms[2:] == self.terms[2:]:
            return at_rest
        pair = [at_rest.estimate.at, restless.estimate.at]
        return at_rest if ranked(pair, sceptical=self._is_auto)[0].at is pair[0] else restless

    @property
    def _is_auto(self) -> bool:
        return len(self.spaces) > 1

    @property
    def _restless(self) -> Terms:
        return self._lean(self.terms._replace(level=self.can_level, state=True))

    @cached_property
    def _search(self) -> Search:
        return Search(self.spaces[0], self.experiments)

    def _from(self, terms: Terms) -> Outcome:
        if self.is_local:
            estimate = self._polish_start(terms)
            kept = self._pruned(estimate).terms
            return Outcome(estimate if kept == terms else self._polish_start(kept), [])
        fits = list(self._fits(terms))
        if not fits:
            raise ModelError(
                f"The {self.spaces[0].model.name} model is unstable or cannot be evaluated at "
                "every start that was tried. Check the starting values, fixed values and bounds."
            )
        candidates = ranked(fits, sceptical=True, frugal=True) if self._is_auto else []
        # The winning structure goes on with its delay, which is then judged on all the data.
        siblings = [
            c.at
            for c in candidates
            if c.at.space is candidates[0].at.space and c.objection == candidates[0].objection
        ]
        fullest = min(siblings or fits, key=lambda at: at.cost)
        return Outcome(self._finished(fullest), candidates)

    def _fits(self, terms: Terms) -> Iterator[Prediction]:
        for done, space in enumerate(self.spaces, 1):
            if found := self._search.best(space, terms):
                yield found
                # Without its delay, a structure can only compete if it stays near this minimum.
                if self._is_auto and "delay" in self.optional:
                    prompt = self._lean(terms._replace(delay=False))
                    yield from filter(None, [_refit(found, prompt, found.experiments, _GLANCE)])
            if self.progress:
                self.progress(done, len(self.spaces))

    def _lean(self, terms: Terms) -> Terms:
        """With no delay, an initial state and an offset leave nothing for the level to explain."""
        is_idle = terms.state and terms.offset and not terms.delay
        return terms._replace(level=False) if is_idle and not self.terms.level else terms

    def _finished(self, found: Prediction) -> Estimate:
        """Take the search's result to all the data, prune it, and polish what is left."""
        estimate = appraise(found)
        if any(a is not b for a, b in zip(found.experiments, self.experiments, strict=True)):
            found = _refit(found, found.terms, self.experiments) or found
            if self._simpler(estimate):  # what is beyond doubt when thinned is so when whole
                found = self._pruned(appraise(found)).at
        else:
            found = self._pruned(estimate).at
        # The search's last descent belongs in the trace, unless the user chose another solver.
        earlier = found.path[:-1] if self.request.solver == DEFAULT_SOLVER else []
        return polish(found.space, self.experiments, found.terms, found.values, earlier)

    def _polish_start(self, terms: Terms) -> Estimate:
        space = self.spaces[0]
        values = space.neutral.copy()
        values[list(space.start)] = list(space.start.values())
        unstarted = space.free(terms) & space.is_linear
        unstarted[list(space.start)] = False
        if unstarted.any():
            values = with_linear_solved(
                Objective(space, self.experiments, terms, values), values, unstarted
            )
        return polish(space, self.experiments, terms, values)

    def _pruned(self, estimate: Estimate) -> Estimate:
        """Leave out, one at a time, each optional feature that does not earn its place."""
        while doubtful := self._simpler(estimate):
            at = estimate.at
            trials = (_refit(at, terms, self.experiments) for terms in doubtful)
            harmless = [trial for trial in trials if trial and _is_harmless(trial, at)]
            best = ranked([at, *harmless])[0]
            if best.at is at:
                break
            estimate = appraise(best.at)
        return estimate

    def _simpler(self, estimate: Estimate) -> list[Terms]:
        """List the ways to do with less, of those terms that are in doubt."""
        space, terms = estimate.space, estimate.terms
        distances = abs(estimate.values - space.neutral)
        is_clear = distances > _BEYOND_DOUBT * np.sqrt(estimate.covariance.diagonal()) + 1e-5
        is_clear[unseen_starts(estimate.at)] = False
        simpler = [
            self._lean(terms._replace(**{name: False}))
            for name in self.optional
            if getattr(terms, name) and not is_clear[space.families == name].any()
        ]
        may_rest = self.request.initial == "auto"
        if terms.state and self.can_level:
            simpler.append(terms._replace(state=False, level=True))
        elif terms.state and may_rest:
            simpler.append(terms._replace(state=False))
        if terms.level and not self.terms.level and (terms.state or may_rest):
            simpler.append(terms._replace(level=False))
        return simpler

    def _seems_restless(self, outcome: Outcome) -> bool:
        """The score test: would one step with a free initial state remove much of the cost?"""
        at, count = outcome.estimate.at, sample_count(self.experiments)
        if (
            not any(at.space.may_have_state)
            or at.cost < 1e-12 * count
            or count < 3 * unknowns(at) + 6
        ):
            return False
        inflation = max(1.0, *(noise.inflation for noise in outcome.estimate.noises))
        if inflation > 3 and at.cost > 0.1 * sum(e.y @ e.y for e in self.experiments):
            return True  # too poor a fit for a local test
        # Spare poles and zeros can imitate a transient, so a simple structure is asked as well.
        simple = [c.at for c in outcome.candidates if len(c.at.poles) < min(len(at.poles), 3)]
        if simple and removable_share(Estimate(min(simple, key=lambda other: other.cost))) > 0.7:
            return True
        needed = (math.log(count) + 6) * inflation / count
        return removable_share(outcome.estimate) > min(0.15, needed)


def _refit(
    found: Prediction, terms: Terms, experiments: Sequence[Experiment], iterations: int = 40
) -> Prediction | None:
    """Descend from one fit to another, with other terms or on more data."""
    space, values = found.space, found.space.settled(found.values, terms)
    problem = Objective(space, experiments, terms, values, separable=True)
    if terms.state != found.terms.state:  # beside a free state, a level can be anything
        values = completed(problem, values)
    return refine(problem, values, iterations=iterations)


def _is_harmless(simpler: Prediction, fuller: Prediction) -> bool:
    """Rule out two losses that a score can overlook when the residuals are far from white.

    One is a much worse fit. The other is a wild gain: a mode that hardly moves can stand in for
    an offset.
    """
    count = sample_count(fuller.experiments)
    is_close = simpler.cost < fuller.cost * (1 + max(0.3, 12 / count)) + 1e-10 * count
    return is_close and shown_share(simpler) > shown_share(fuller) / 2


def parameter_spaces(
    model: str | Model, experiments: Sequence[Experiment], scales: Scales, request: Request
) -> list[ParameterSpace]:
    """Lay out the structures that have every named parameter, and few enough for the data."""
    is_auto = isinstance(model, str) and model == "auto"
    spaces, refusals = [], []
    for structure in STRUCTURES if is_auto else [find_model(model)]:
        try:
            spaces.append(ParameterSpace(structure, experiments, scales, request))
        except OptionError as refusal:
            refusals.append(refusal)
    if not spaces:
        raise refusals[0]
    count = sample_count(experiments)
    terms = Terms(request.delay is not False, request.offset is not False)
    sizes = [int(space.free(terms).sum()) for space in spaces]
    if count <= sizes[0]:
        raise DataError(
            f"Too few samples: {count} cannot determine {sizes[0]} parameters. "
            "Use a longer record or a simpler model."
        )
    return [
        spaces[0],
        *(x for x, size in zip(spaces[1:], sizes[1:], strict=True) if count > 2 * size),
    ]
