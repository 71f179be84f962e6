"""The search for the best hypothesis: change one thing in the leader, until nothing is left to try.

Only the score decides. The tests in this module just save the time of a fit that could not win.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from sysid.identification.assessment.evidence import leaves_only_noise, misfit, starts_badly
from sysid.identification.assessment.timescales import watched
from sysid.identification.policy import POLICY
from sysid.identification.problem.experiment import Experiment, sample_count
from sysid.identification.problem.objective import Objective, predictor_for
from sysid.identification.problem.parameters import ParameterSpace, Terms
from sysid.identification.problem.predictor import Prediction, errors, plant_of
from sysid.identification.search.multistart import completed, converted, glance, refit, search
from sysid.identification.selection.score import Candidate, Hypothesis, price, ranked
from sysid.identification.selection.stability import unstable_fits
from sysid.identification.selection.structure import Shape, larger, shape_of, smaller
from sysid.identification.selection.task import Task
from sysid.models import named

_REACH = 2.0  # parameters' penalties: a hypothesis this near the leader is worth more work


def select(task: Task) -> list[Candidate]:
    """Return the hypotheses that the options allow, the best first."""
    first = task.first_fit
    if not task.is_auto and _leaves_nothing_to_ask(first, task):
        return [Candidate(first)]
    stepwise = _Stepwise(task)
    ranking = stepwise.any_structure() if task.is_auto else stepwise.named_structure()
    return [Candidate(hypothesis.at, score) for hypothesis, score in ranking]


def _leaves_nothing_to_ask(at: Prediction, task: Task) -> bool:
    request = task.request
    if request.initial == "estimate" or request.disturbance is True or task.may_be_unstable:
        return False
    if request.initial == "rest" and request.disturbance is False:
        return True
    return leaves_only_noise(at) and (request.initial == "rest" or not starts_badly(at))


class _Stepwise:
    """The best fit so far of each hypothesis."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.found: dict[tuple[ParameterSpace, Terms, bool], Hypothesis] = {}
        self.tried: dict[tuple[object, Terms], float] = {}  # with the best score at the time
        self.plain = task.seeder.thinned
        self.seeder = task.seeder
        self.is_quiet = False  # whether some fit leaves only white noise
        request = task.request
        self.may_whiten = request.disturbance is not False
        self.must_whiten = self.may_whiten and (request.disturbance is True or task.has_feedback)

    def any_structure(self) -> list[tuple[Hypothesis, float]]:
        """Rank the structures, starts and disturbance models."""
        self._survey([self.task.first_fit], [Shape(2, 1)])
        self._try_shapes([Shape(2), Shape(1)])
        while self._try_shapes(self._neighbours()) or self._try_starts():
            pass
        self._search_leader()
        return ranked(h for h in self.found.values() if self._is_allowed(h))

    def named_structure(self) -> list[tuple[Hypothesis, float]]:
        """Rank one structure's fits.

        Its own error could pass for a disturbance or a transient. So a structure of low order
        takes its start from more flexible ones, and a disturbance model only if they need one.
        """
        task, own = self.task, self.task.first_fit
        pilots = [task.searched(space, task.terms, self.plain) for space in task.pilots[:1]]
        self._survey([own, *filter(None, pilots)], task.pilots[1:])
        leader = self.leader
        self.may_whiten = leader.is_whitened
        self._fit(task.first, leader.at.terms, thorough=True)
        if not self.must_whiten:
            self._offer(task.searched(task.first, task.terms_for(task.first, leader.at.terms)))
        start = task.terms_for(task.first, leader.at.terms)
        ranking = [
            (h, score)
            for h, score in ranked(self.found.values())
            if self._is_allowed(h)
            and (h.at.space.is_unstable or h.at.terms == start)
            and (self.may_whiten or not h.is_whitened)
        ]
        return ranking or [(Hypothesis(own), 0.0)]

    @property
    def leader(self) -> Hypothesis:
        found = self.found.values()
        return ranked([h for h in found if h.is_whitened or not self.must_whiten] or found)[0][0]

    @property
    def likeliest(self) -> Hypothesis:
        return min(self.found.values(), key=lambda hypothesis: hypothesis.score)

    def _is_allowed(self, hypothesis: Hypothesis) -> bool:
        at, task = hypothesis.at, self.task
        is_start_wrong = task.request.initial == "estimate" and not (
            at.terms.level or at.terms.state or at.space.is_unstable
        )
        is_plain_wrong = self.must_whiten and not hypothesis.is_whitened
        return task.owns(at.space) and not (is_start_wrong or is_plain_wrong)

    def _survey(self, fits: list[Prediction], further: Sequence[Shape | ParameterSpace]) -> None:
        """From plain fits at rest, find the disturbance, the start and any instability."""
        task, space = self.task, fits[-1].space
        for at in fits:
            self._offer(at)
        if self._whitens:
            for at in fits:
                self._offer(Hypothesis(at).settled(2).at)
            # A filter favours the fit that it was made for, so one is also made for no model.
            silent = predictor_for(self.plain)(
                space, self.plain, task.terms, space.neutral, space.offsets
            )
            self.seeder = task.seeder.whitened(silent)
            if not task.is_local_for(space):
                found = glance(self.seeder, space, Hypothesis(silent).whitened, task.terms)
                self._keep(found and Hypothesis(found).settled(1).at)
            self.seeder.remember(self.leader.at)
        spaces = [x for y in further for x in (task.spaces(y)[:1] if isinstance(y, Shape) else [y])]
        if not self.is_quiet:
            for rival in spaces:
                self._fit(rival, task.terms)
                if self._whitens:
                    self._keep(glance(task.seeder, rival, self.plain, task.terms))
        if self._try_starts(is_global=True) and not self.is_quiet:
            for rival in spaces:
                self._fit(rival, self.likeliest.at.terms)
        is_asked = task.request.unstable is True or task.first.is_unstable
        is_likely = is_asked or self._least_misfit > POLICY.gross_misfit
        is_possible = task.has_feedback and self._least_misfit > POLICY.misfit
        if task.request.unstable is not False and (is_likely or is_possible):
            for at in unstable_fits(task, plant_of(self.leader.at).delay, is_likely):
                self._offer(Hypothesis(at).settled().at)

    def _neighbours(self) -> Iterator[Shape]:
        at = self.leader.at
        shape = shape_of(at)
        if not self.is_quiet:
            yield from larger(shape)
        yield from smaller(shape)
        slowest = min(map(abs, at.poles)) * watched(at)
        if shape.integrates:
            yield shape._replace(integrates=False)
        elif not shape.is_unstable:
            if slowest < 6:
                yield shape._replace(integrates=True)
            if slowest < 6 or not self.is_quiet:
                yield Shape(2, integrates=True)

    def _try_shapes(self, shapes: Iterator[Shape] | list[Shape]) -> bool:
        """Fit those that are new, with the leader's start. Tell whether there were any."""
        before, terms = dict(self.tried), self.likeliest.at.terms
        for shape in list(shapes):
            # A loop with no delay at all has no solution; such a model is the controller's inverse.
            if shape.zeros == shape.poles and self.task.has_feedback:
                continue
            general, *special = self.task.spaces(shape) or [None]
            best = self.likeliest
            is_stale = self.tried.get((shape, terms), -np.inf) > best.score + 5 * price(best.at)
            if general and (is_stale or (shape, terms) not in self.tried):
                self._fit(general, terms, again=is_stale)
                self.tried[shape, terms] = self.likeliest.score
                if shape.integrates and not self.is_quiet and self.task.request.initial != "rest":
                    self._fit(general, terms._replace(level=any(general.levels)))
                self._specialise(general, special)
        return self.tried != before

    def _specialise(self, general: ParameterSpace, special: list[ParameterSpace]) -> None:
        """Try two lags for a resonance that is well damped, and a washout for a lead."""
        for key, hypothesis in list(self.found.items()):
            at = hypothesis.at
            if at.space is not general or not special or not self._is_near(hypothesis):
                continue
            if general.model is named.oscillatory:
                is_like = -at.poles[0].real > 0.6 * abs(at.poles[0])
            else:  # a drift can hide a lead's gain, so the record must show that it is small
                gains = abs(plant_of(at).rational_response(1j * np.abs([0, *at.poles])))
                is_like = gains[0] < POLICY.misfit * gains.max()
            if is_like and (special[0], *key[1:]) not in self.found:
                self._offer(converted(at, special[0]))

    def _try_starts(self, is_global: bool = False) -> bool:
        """Give the leader the other starts. Tell whether it changed."""
        task, leader = self.task, self.likeliest
        at, free = leader.at, task.free_start
        if (
            task.request.initial == "rest"
            or at.space.is_unstable
            or not any(at.space.may_have_state)
        ):
            return False
        if (at.space, at.terms) in self.tried:
            return False
        self.tried[at.space, at.terms] = leader.score
        is_asked = task.request.initial == "estimate"
        if at.terms == task.terms and not (is_asked or self._may_have_moved(leader)):
            return False
        if is_global:
            self._fit(at.space, free, thorough=not task.is_auto)
            if self._whitens and not task.is_local_for(at.space):
                self._keep(
                    glance(task.seeder, at.space, self.plain, task.terms_for(at.space, free))
                )
        for level, state in (
            (free.level, False),
            (False, True),
            (free.level, True),
            (False, False),
        ):
            base = self.likeliest
            terms = task.terms._replace(level=level or task.terms.level, state=state)
            terms = task.terms_for(base.at.space, terms)
            if (base.at.space, terms, base.is_whitened) not in self.found:
                self._keep(refit(base.at, terms, self._experiments(base)))
        return self.likeliest is not leader

    def _may_have_moved(self, leader: Hypothesis) -> bool:
        """Tell, with no descent, whether a free start could earn its place."""
        at = leader.at
        if self._transient_share(at, at.experiments) * sample_count(self.plain) > 1.5 * price(at):
            return True
        # A disturbance model takes in most of a transient, so the free run is asked too.
        return leader.is_whitened and at.experiments[0].moves > 2 and self._transient_share(at, self.plain) > 0.5

    def _transient_share(self, at: Prediction, experiments: Sequence[Experiment]) -> float:
        free = self.task.free_start
        problem = Objective(at.space, experiments, free, at.values, separable=True)
        trial = problem.evaluate(problem.point(completed(problem, at.values)))
        cost = at.cost if experiments is at.experiments else sum(len(r) * r.var() for r in errors(at))
        return 1 - trial.cost / cost if trial and cost else 0.0

    def _search_leader(self) -> None:
        """A glance may have missed the leader's best delay, or a pole that explains little."""
        leader = self.leader
        at = leader.at
        if at.space.is_unstable:
            return
        seeder = self.seeder if leader.is_whitened else self.task.seeder
        found = search(seeder, at.space, at.experiments, at.terms, best=at)
        if found is not at:
            self._keep(found)

    def _fit(self, space: ParameterSpace, terms: Terms, thorough: bool = False, again: bool = False) -> None:
        """Fit a structure behind the leader's disturbance model."""
        task, leader = self.task, self.likeliest
        terms = task.terms_for(space, terms)
        if space.is_unstable or any(key[:2] == (space, terms) for key in self.found) > (thorough or again):
            return
        task.report(space.model)
        experiments = self._experiments(leader)
        if thorough or task.is_local_for(space):
            self._keep(task.searched(space, terms, experiments, self.seeder))
        else:
            self._keep(glance(self.seeder, space, experiments, terms))

    def _keep(self, at: Prediction | None, rounds: int = 3) -> None:
        """Enter a fit. If it comes near, start the plain and the whitened fit from each other."""
        if at is None:
            return
        closest = min(h.at.cost for h in self.found.values() if not h.is_whitened)
        hypothesis = self._offer(at)
        if self._whitens and not hypothesis.is_whitened and at.cost < 0.8 * closest:
            hypothesis = self._offer(hypothesis.settled(2).at)
        if self._whitens and self._is_near(hypothesis):
            hypothesis = self._offer(hypothesis.settled(rounds).at)
        at = hypothesis.at
        if hypothesis.is_whitened and not (self.must_whiten or at.space.is_unstable):
            if self._is_near(hypothesis) and (
                found := refit(at, experiments=self.plain, iterations=8)
            ):
                plain = self._offer(found)
                if plain.deviance < hypothesis.deviance and not self.is_quiet:
                    self._offer(plain.settled(rounds).at)

    def _offer(self, at: Prediction | None) -> Hypothesis:
        if at is None:
            return self.leader
        new = Hypothesis(at)
        key = at.space, at.terms, new.is_whitened
        if key not in self.found or new.deviance < self.found[key].deviance:
            self.found[key] = new
        self.is_quiet = self.is_quiet or (not new.is_whitened and leaves_only_noise(at))
        return new

    def _is_near(self, hypothesis: Hypothesis) -> bool:
        """Tell whether more work could make it the leader. A larger one must have shown a gain."""
        ranking = ranked({*self.found.values(), hypothesis})
        best, lowest = next(
            (p for p in ranking if p[0].is_whitened or not self._whitens), ranking[0]
        )
        reach = _REACH if hypothesis.penalty <= best.penalty else 0.7
        return dict(ranking)[hypothesis] < lowest + reach * price(hypothesis.at)

    @property
    def _least_misfit(self) -> float:
        return min(misfit(h.at) for h in self.found.values() if not h.is_whitened)

    @property
    def _whitens(self) -> bool:
        return self.must_whiten or (self.may_whiten and not self.is_quiet)

    def _experiments(self, guide: Hypothesis) -> Sequence[Experiment]:
        if not self._whitens:
            return self.plain
        stable = (h for h, _ in ranked(self.found.values()) if not h.at.space.is_unstable)
        return (next(stable, guide) if guide.at.space.is_unstable else guide).whitened
