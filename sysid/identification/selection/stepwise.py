"""The search for the best hypothesis: change one thing in the leader, until nothing is left to try.

The score decides. The tests in this module only leave out what could hardly win, or could not be
told from something else.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from sysid.identification.assessment.control_band import distance, gap
from sysid.identification.assessment.evidence import (
    is_nonlinear,
    leaves_only_noise,
    misfit,
    starts_badly,
    starts_steadily,
)
from sysid.identification.assessment.timescales import watched
from sysid.identification.policy import POLICY
from sysid.identification.problem.experiment import Experiment, sample_count
from sysid.identification.problem.objective import Objective
from sysid.identification.problem.parameters import ParameterSpace, Terms
from sysid.identification.problem.predictor import RationalPrediction, errors, move_count, plant_of
from sysid.identification.problem.request import Switch
from sysid.identification.search.multistart import completed, converted, glance, refit, search
from sysid.identification.selection.pool import Pool
from sysid.identification.selection.score import Candidate, Hypothesis, price
from sysid.identification.selection.stability import unstable_fits
from sysid.identification.selection.structure import Shape, larger, shape_of, smaller
from sysid.identification.selection.task import Task
from sysid.models import named


def select(task: Task) -> list[Candidate]:
    """Return the hypotheses that the options allow, the best first."""
    if not task.is_auto and _leaves_nothing_to_ask(task.first_fit, task):
        return [Candidate(task.first_fit)]
    ranking = _Stepwise(task, task.request.disturbance).candidates()
    if not ranking:
        return [Candidate(task.required(task.first))]
    if not _hides_nonlinearity(ranking[0].run, task):
        return ranking
    plain = _Stepwise(task, disturbance=False).candidates()
    return plain if plain and _is_average(plain[0].run, ranking[0].run) else ranking


def _hides_nonlinearity(run: RationalPrediction, task: Task) -> bool:
    """Tell whether a disturbance that nobody asked for is a gain that varies with the input."""
    experiment = run.experiments[0]
    is_chosen = task.request.disturbance == "auto" and experiment.disturbance is not None
    return is_chosen and not experiment.observer and is_nonlinear(run)


def _is_average(plain: RationalPrediction, local: RationalPrediction) -> bool:
    """Tell whether a plain fit is a fair average of the same plant, and no other plant."""
    apart = gap(plant_of(plain), plant_of(local), plain.space.interval)
    return misfit(plain) < POLICY.gross_misfit and apart < POLICY.poor


def _leaves_nothing_to_ask(run: RationalPrediction, task: Task) -> bool:
    request = task.request
    if request.initial == "estimate" or request.disturbance is True or task.may_be_unstable:
        return False
    if request.initial == "rest" and request.disturbance is False:
        return True
    return leaves_only_noise(run) and (request.initial == "rest" or not starts_badly(run))


class _Stepwise:
    def __init__(self, task: Task, disturbance: Switch) -> None:
        self.task, self.pool, self.seeder = task, Pool(task, disturbance), task.seeder
        #: The moves that have been made, each with the best score at the time.
        self.tried: dict[tuple[Shape | ParameterSpace, Terms], float] = {}

    def candidates(self) -> list[Candidate]:
        """Search, and return the ranking."""
        ranking = self._any_structure() if self.task.is_auto else self._named_structure()
        return [candidate for candidate in ranking if self.task.allows(candidate.run)]

    def _any_structure(self) -> list[Candidate]:
        """Rank the structures, starts and disturbance models."""
        self._survey([self.task.first_fit], self.task.spaces(Shape(2, 1))[:1])
        surveyed = [shape_of(hypothesis.run) for hypothesis in self.pool.fits.values()]
        self._try_shapes([Shape(2), Shape(1), *(s for s in surveyed if s.zeros)])
        while self._try_shapes(self._neighbours()) or self._try_starts():
            pass
        self._try_ramp()
        self._search_leader()
        return self.pool.candidates()

    def _named_structure(self) -> list[Candidate]:
        """Rank one structure's fits.

        Its own error could pass for a disturbance or a transient. So a structure of low order
        takes its start from more flexible ones, and a disturbance model only if that moves them.
        """
        task, pool = self.task, self.pool
        pilots = (glance(task.seeder, space, pool.plain, task.terms) for space in task.pilots[:1])
        self._survey([task.first_fit, *filter(None, pilots)], task.pilots[1:])
        leader = pool.leader
        pool.may_whiten &= pool.must_whiten or self._needs_whitening(leader)
        task.seeder.remember(leader.run)
        start = task.terms_for(task.first, leader.run.terms)
        if not task.first.is_unstable:
            if not pool.must_whiten and start != task.terms:
                pool.develop(task.searched(task.first, start))
            if pool.may_whiten:
                found = task.searched(task.first, start, pool.experiments, self.seeder)
                pool.develop(found)
                # With errors twice the size of the disturbance, most of what it filters is its own.
                own = pool.fits.get((task.first, start, True))
                if own and not pool.must_whiten and own.variances[1] > 4 * leader.variances[1]:
                    pool.may_whiten = False
        return [
            c
            for c in pool.candidates()
            if c.run.space.is_unstable
            or (c.run.terms == start and (pool.may_whiten or not c.run.experiments[0].disturbance))
        ]

    def _needs_whitening(self, leader: Hypothesis) -> bool:
        """Tell whether the disturbance is gross, or takes a fit away from the plain one."""
        run = leader.run
        if leader.misfit > POLICY.gross_misfit or not leader.is_whitened:
            return leader.misfit > POLICY.gross_misfit
        plain = None if run.space.is_unstable else refit(run, experiments=self.pool.plain)
        if plain is None:
            return True
        apart = distance(plant_of(run), plant_of(plain), run.space.interval, watched(run))
        return apart > POLICY.misfit

    def _survey(self, fits: list[RationalPrediction], further: Sequence[ParameterSpace]) -> None:
        """From plain fits at rest, find the disturbance, the start and any instability."""
        task, pool, space = self.task, self.pool, fits[-1].space
        first = [pool.add(Hypothesis(run)) for run in fits]
        if pool.whitens:
            for hypothesis in first:
                pool.add(hypothesis.alternated(2))
            # A filter favours the fit that it was made for, so one is also made for no model.
            lag = task.neutral_space(named.inertial)  # whose neutral gain is 0
            silent = lag.predict(pool.plain, task.terms, lag.neutral, lag.offsets)
            self.seeder = task.seeder.whitened(silent)
            if not task.is_local_for(space):
                found = glance(self.seeder, space, Hypothesis(silent).whitened, task.terms)
                pool.develop(found and Hypothesis(found).alternated(1).run)
            self.seeder.remember(pool.likeliest.run)
        for other in [] if pool.is_quiet else further:
            self._fit_both_ways(other, task.terms)
        if self._try_starts(is_global=True) and not pool.is_quiet:
            for other in further:
                self._fit(other, pool.likeliest.run.terms)
        # Under feedback a plain fit can look close, and only the whitened one runs away.
        left = pool.likeliest.misfit if task.has_feedback else pool.least_misfit
        is_likely = (
            task.request.unstable is True or max(left, pool.least_misfit) > POLICY.gross_misfit
        )
        is_possible = task.has_feedback and pool.least_misfit > POLICY.misfit
        if task.request.unstable is not False and (is_likely or is_possible):
            for run in unstable_fits(task, plant_of(pool.leader.run).delay, is_likely):
                pool.add(Hypothesis(run).alternated())

    def _neighbours(self) -> Iterator[Shape]:
        leader = self.pool.leader
        run, shape = leader.run, shape_of(leader.run)
        rates, interval = np.abs(run.poles), run.space.interval
        # A model with no lag at all is, under feedback, the controller's inverse.
        may_jump = not self.task.has_feedback and (
            plant_of(run).delay < 2 * interval or rates.max() * interval > 1
        )
        grown = [] if self.pool.is_quiet else larger(shape)
        yield from (s for s in (*grown, *smaller(shape)) if s.zeros < s.poles or may_jump)
        if shape.is_unstable:
            return
        is_slow = rates.min() * watched(run) < 6
        if is_slow:
            yield shape._replace(integrates=not shape.integrates)
        is_lost = leader.misfit > POLICY.gross_misfit  # and its neighbours may be so too
        if is_slow or is_lost:
            yield Shape(2, integrates=True)
        if is_lost and not self.task.has_feedback:
            yield Shape(1, 1)

    def _try_shapes(self, shapes: Iterable[Shape]) -> bool:
        """Fit those that are new, or were tried when far less was known. Tell if there were any."""
        pool, before = self.pool, dict(self.tried)
        for shape in list(shapes):
            best = pool.likeliest
            terms, spaces = best.run.terms, self.task.spaces(shape)
            then = self.tried.get((shape, terms))
            if spaces and (then is None or then > best.score + 5 * price(best.run)):
                self._fit(spaces[0], terms, again=then is not None)
                if shape.integrates and not pool.is_quiet and self.task.request.initial != "rest":
                    self._fit(spaces[0], terms._replace(level=self.task.free_start.level))
                self._specialise(*spaces)
                self.tried[shape, terms] = pool.likeliest.score
        return self.tried != before

    def _specialise(self, general: ParameterSpace, special: ParameterSpace | None = None) -> None:
        """Try two lags for a resonance that is well damped, and a washout for a lead."""
        for hypothesis in list(self.pool.fits.values()) if special else []:
            run = hypothesis.run
            if run.space is not general or not self.pool.is_near(hypothesis):
                continue
            if general.model.is_resonance:
                is_like = -run.poles[0].real > 0.6 * abs(run.poles[0])
            else:  # a drift can hide a lead's gain, so the record must show that it is small
                gains = abs(plant_of(run).rational_response(1j * np.abs([0, *run.poles])))
                is_like = gains[0] < POLICY.misfit * gains.max()
            if is_like and special and (found := converted(run, special)):
                self.pool.add(Hypothesis(found))

    def _try_starts(self, is_global: bool = False) -> bool:
        """Give the likeliest hypothesis the other starts. Tell whether one of them is likelier."""
        task, pool, best = self.task, self.pool, self.pool.likeliest
        run, free = best.run, task.free_start
        if task.request.initial == "rest" or run.space.is_unstable:
            return False
        if (run.space, run.terms) in self.tried or not any(run.space.may_have_state):
            return False
        self.tried[run.space, run.terms] = best.score
        is_open = run.terms != task.terms or task.request.initial == "estimate"
        if not (is_open or self._may_have_moved(best)):
            return False
        if is_global:
            self._fit_both_ways(run.space, free)
        for level, state in ((free.level, False), (False, True), free[2:], (False, False)):
            base = pool.likeliest.run
            terms = task.terms._replace(level=level or task.terms.level, state=state)
            terms = task.terms_for(base.space, terms)
            if (base.space, terms, pool.whitens) not in pool.fits:
                pool.develop(refit(base, terms, pool.experiments))
        return pool.likeliest is not best

    def _may_have_moved(self, hypothesis: Hypothesis) -> bool:
        """Tell, with no descent, whether a free start could earn its place."""

        def share(experiments: Sequence[Experiment], cost: float) -> float:
            problem = Objective(run.space, experiments, free, run.values, separable=True)
            trial = problem.evaluate(problem.point(completed(problem, run.values)))
            return 1 - trial.cost / cost if trial and cost else 0.0

        run, free = hypothesis.run, self.task.free_start
        # A transient can stand in for the whole response to a lone step or pulse.
        if all(
            e.move_count <= 2 and starts_steadily(run, i) for i, e in enumerate(run.experiments)
        ):
            return False
        if self.pool.least_misfit > POLICY.gross_misfit:  # then this fit can tell nothing
            return True
        if share(run.experiments, run.cost) * sample_count(run.experiments) > 1.5 * price(run):
            return True
        # A disturbance model takes in most of a transient, so the free run is asked too.
        plain = [replace(e, disturbance=None) for e in run.experiments]
        cost = math.fsum(len(rest) * rest.var() for rest in errors(run))
        return hypothesis.is_whitened and move_count(run) > 2 and share(plain, cost) > 0.5

    def _try_ramp(self) -> None:
        """Try a steady drift in place of a mode that outlasts the record."""
        pool, run = self.pool, self.pool.leader.run
        shape = shape_of(run)
        if pool.may_whiten and shape.zeros and min(map(abs, run.poles)) * watched(run) < 1:
            ramps = [replace(e, disturbance=e.disturbance_in(e.t)) for e in pool.plain]
            spaces = self.task.spaces(Shape(shape.poles - 1, shape.zeros - 1))
            for space in spaces:
                if found := glance(self.seeder, space, ramps, run.terms):
                    pool.add(Hypothesis(found).alternated(2))

    def _search_leader(self) -> None:
        """A glance may have missed the leader's best delay, or a pole that explains little."""
        leader = self.pool.leader
        run, seeder = leader.run, self.seeder if leader.is_whitened else self.task.seeder
        if not run.space.is_unstable:
            found = search(seeder, run.space, run.experiments, run.terms, best=run)
            self.pool.develop(None if found is run else found)

    def _fit_both_ways(self, space: ParameterSpace, terms: Terms) -> None:
        task, pool = self.task, self.pool
        self._fit(space, terms)
        if pool.whitens and not task.is_local_for(space):
            pool.develop(glance(task.seeder, space, pool.plain, task.terms_for(space, terms)))

    def _fit(self, space: ParameterSpace, terms: Terms, again: bool = False) -> None:
        """Fit a structure behind the likeliest disturbance model, from what others have found."""
        task, pool = self.task, self.pool
        terms = task.terms_for(space, terms)
        if not again and any(key[:2] == (space, terms) for key in pool.fits):
            return
        task.report(space.model)
        if task.is_auto or space is not task.first:
            pool.develop(glance(self.seeder, space, pool.experiments, terms))
        else:
            pool.develop(task.searched(space, terms, pool.experiments, self.seeder))
