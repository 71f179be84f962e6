"""The search for the best state-space model: up through the orders, and then around the best.

The score decides the order, the view that a start comes from, and the wiring.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple, Self

import numpy as np

from sysid.arrays import Array
from sysid.identification.policy import POLICY
from sysid.identification.problem.request import Request
from sysid.identification.selection.task import Progress
from sysid.identification.state_space import proposals
from sysid.identification.state_space.dataset import Dataset
from sysid.identification.state_space.lagged import Lagged, onsets, steps
from sysid.identification.state_space.predictor import Guess, ModalProblem, Weighting, Wiring
from sysid.identification.state_space.subspace import Subspace
from sysid.identification.state_space.trial import Trial, descended, penalty
from sysid.solvers.problem import TRIAL_FAILURES

_HORIZONS = (10, 40)  # steps: the short one suits few states, and the long one weak or slow ones
_PATIENCE = 4  # further states that are tried beyond the best order: two pairs of poles
_FAR_CLOSER = 1.5  # a ratio of variances
_STEPS, _GLANCE = 12, 3  # of the solver: for a new start, and for a small change
_TURNS = 3  # between the plant and its disturbance
_NEGLIGIBLE = 3.0  # a fall in deviance that is no more than a needless parameter would give


class Survey(NamedTuple):
    """What the records show before any descent."""

    data: Dataset
    wiring: Wiring
    subspaces: Sequence[Subspace]

    @classmethod
    def of(cls, data: Dataset, request: Request) -> "Survey":
        """Take each view at each horizon: as it is, and moved by the dead times that show."""
        views = [Lagged(data, step, np.zeros(len(data.answers))) for step in steps(data)]
        if not (data.has_feedback or data.ignores_feedback) and (weak := views[0].answering).any():
            return cls.of(data.with_feedback(weak), request)
        shown = onsets(views) / data.interval
        is_direct = data.is_driven & ~data.answers & (shown < 0.5) & (request.delay is not True)
        is_delayed = data.is_driven & ~is_direct & (request.delay is not False)
        wiring = Wiring(
            tuple(is_direct.tolist()),
            tuple(is_delayed.tolist()),
            has_state=request.initial != "rest",
            has_offset=request.offset is not False,
        )
        is_late = is_delayed & (shown > 1.5) & (shown < math.inf)
        delays = np.where(is_late, shown - 0.5, 0.0) * data.interval
        if is_late.any():
            views += [Lagged(data, view.step, delays) for view in views]
        subspaces = []
        for view, horizon in product(views, _HORIZONS):
            with suppress(*TRIAL_FAILURES):
                subspaces.append(Subspace(view, horizon))
        return cls(data.with_known_past(delays) if wiring.has_state else data, wiring, subspaces)

    def observing(self) -> "Survey":
        """Return the same for observers, whose own transient is never known."""
        return self._replace(wiring=self.wiring._replace(is_observer=True, has_state=True))


class Outcome(NamedTuple):
    """Where a search ends."""

    best: Trial
    others: list[Trial]  # the best of each other order, by score
    singular_values: Array

    @property
    def rivals(self) -> list[Trial]:
        """Those that the data do not reject. A larger one may be behind by its price alone."""
        order, score = self.best.run.order, self.best.score
        margins = (POLICY.rival / (1 if t.run.order > order else 2) for t in self.others)
        return [t for t, most in zip(self.others, margins, strict=True) if t.score < score + most]


class Search:
    """The models that have been fitted so far, up to the `highest` order."""

    def __init__(
        self, survey: Survey, request: Request, highest: int, progress: Progress | None = None
    ) -> None:
        self.data, self.wiring, self.subspaces = survey
        self.request, self.highest, self._progress = request, highest, progress
        self.may_whiten = request.disturbance is not False
        self.must_whiten = request.disturbance is True or (
            self.may_whiten and self.data.has_feedback
        )
        self.trials: list[Trial] = []
        self.sources: dict[int, Subspace] = {}  # of the best start at each order

    def scanned(self, order: int | None) -> Self:
        """Fit the order that is named, or else ever higher ones for as long as that pays."""
        for tried in [order] if order else [1, *range(2, self.highest + 1, 2)][: self.highest]:
            if self.trials and tried > self._needed() + _PATIENCE:
                break
            if self._progress:
                self._progress(tried - 1, self.highest)
            self._from_subspaces(tried)
        return self

    def may_reach(self, score: float) -> bool:
        """Tell whether a fit that is far closer than the best so far would have this score."""
        best = min(map(_score, self.trials), default=math.inf)
        return (
            best - self.data.samples * len(self.data.units.outputs) * math.log(_FAR_CLOSER) <= score
        )

    def refined(self, order: int | None) -> Self:
        """Change one thing in the best model, until nothing is left to try."""
        seen: set[tuple[int, Wiring]] = set()
        while (ranking := self._ranking(order)) and (key := _key(ranking[0])) not in seen:
            self._other_wirings(ranking[0])
            best = self._ranking(order)[0]
            seen |= {key, _key(best)}
            self._other_orders(best)
        return self

    def outcome(self, order: int | None) -> Outcome | None:
        """Return the best so far, of the order that is named or of any."""
        if not (ranking := self._ranking(order)):
            return None
        best, by_order = ranking[0], {t.run.order: t for t in self._ranking()[::-1]}
        others = sorted((t for n, t in by_order.items() if n != best.run.order), key=_score)
        source = self.sources[min(self.sources, key=lambda own: abs(own - best.run.order))]
        return Outcome(best, others, source.singular_values / source.singular_values[0])

    def _ranking(self, order: int | None = None) -> list[Trial]:
        """Return those that the options allow and that hide no error, the best first."""
        trials = [t for t in self.trials if order in (None, t.run.order) and self._allows(t)]
        plain = (trial for trial in trials if not trial.is_whitened)
        closest = min(plain, key=lambda trial: trial.variances[1], default=None)
        credible = [trial for trial in trials if not (closest and trial.hides_error(closest))]
        if self.must_whiten:
            credible = [trial for trial in credible if trial.is_whitened] or trials
        return sorted(credible, key=_score)

    def _needed(self) -> int:
        """Return the best order so far, or a higher one whose free run is far closer.

        While many modes are missing, a disturbance model does as much for the score as a few more.
        """
        closest = min(trial.variances[1] for trial in self.trials)
        near = (t.run.order for t in self.trials if t.variances[1] < _FAR_CLOSER * closest)
        return max(min(self.trials, key=_score).run.order, min(near, default=0))

    def _allows(self, trial: Trial) -> bool:
        return bool(trial.plant and (self.request.unstable or not trial.plant.is_unstable))

    def _from_subspaces(self, order: int) -> None:
        unweighted = [[Weighting(e) for e in take.outputs] for take in self.data.takes]
        best: Trial | None = None
        for subspace in (own for own in self.subspaces if order <= own.highest_order):
            with suppress(*TRIAL_FAILURES):
                guess = proposals.from_subspace(subspace, order, self.data, self.wiring)
                start = descended(ModalProblem(self.data, self.wiring, unweighted, guess), 0)
                if start and (best is None or start.white_deviance < best.white_deviance):
                    best, self.sources[order] = start, subspace
        if best:
            self._develop(best.refitted(best.plain, _STEPS))

    def _develop(self, trial: Trial | None, turns: int = _TURNS) -> None:
        """Keep a fit, and fit its disturbance and its plant in turns if it leaves any."""
        if trial is None:
            return
        self.trials.append(trial)
        whitens = self.must_whiten or (self.may_whiten and not trial.is_quiet)
        for _ in range(turns if whitens else 0):
            if (found := trial.refitted(trial.whitened, _STEPS // 2)) is None:
                return
            self.trials.append(found)
            gain, trial = trial.deviance - found.deviance, found
            if gain < _NEGLIGIBLE or trial.score - gain > min(map(_score, self.trials)):
                return

    def _other_wirings(self, best: Trial) -> None:
        """Give each input feedthrough, a dead time or neither, and try the other start."""
        for source in [*np.flatnonzero(self.data.is_driven).tolist(), None]:
            for wiring, delays in self._changes(best, source):
                guess = best.run.guess._replace(delays=delays)
                if found := best.changed(wiring, guess, _GLANCE):
                    self.trials.append(found)
                    best = min(best, found, key=_score) if self._allows(found) else best

    def _changes(self, best: Trial, source: int | None) -> Iterator[tuple[Wiring, Array]]:
        wiring, delays, interval = best.run.wiring, best.run.guess.delays, self.data.interval
        if source is None:
            if self.request.initial == "auto" and not wiring.is_observer:
                yield wiring._replace(has_state=not wiring.has_state), delays
            return
        samples, ways = delays[source] / interval, []
        if self.request.delay is not False:
            ways.append((False, True, max(samples, 0.3)))
        if self.request.delay is not True and samples < 1:
            ways.append((False, False, 0.0))
        for whole in sorted({math.floor(samples + 0.1), math.ceil(samples - 0.1)}):
            # A controller's inverse is a feedthrough too.
            if whole or not (self.data.answers[source] or wiring.is_observer):
                ways.append((True, False, whole))
        for is_direct, is_delayed, late in ways:
            other = wiring._replace(
                is_direct=_with(wiring.is_direct, source, is_direct),
                is_delayed=_with(wiring.is_delayed, source, is_delayed),
            )
            if other != wiring:
                yield other, np.array(_with(delays.tolist(), source, late * interval))

    def _other_orders(self, best: Trial) -> None:
        """A state that a descent has wasted is moved by adding one, and then taking one away."""
        order = best.run.order
        if order < self.highest:
            self._from_guesses(best, proposals.larger(best.run), order + 1)
        above = next((t for t in self._ranking() if 0 < t.run.order - order <= 2), None)
        if above and above.score < best.score + penalty(best.run.inputs, self.data):
            self._from_guesses(above, proposals.smaller(above.run), order)
        for fewer in (1, 2):
            self._from_guesses(best, proposals.smaller(best.run), order - fewer)

    def _from_guesses(self, parent: Trial, guesses: Iterable[Guess], order: int) -> None:
        problems = (
            ModalProblem(self.data, parent.run.wiring, parent.plain, guess)
            for guess in guesses
            if guess.order == order
        )
        starts = filter(None, (descended(problem, 0) for problem in problems))
        start = min(starts, key=lambda trial: trial.run.cost, default=None)
        if found := start and parent.changed(parent.run.wiring, start.run.guess, _STEPS):
            # A filter favours the fit that it was made for, so a near miss gets its own.
            is_near = found.score < parent.score + penalty(
                found.run.outputs + found.run.inputs, self.data
            )
            self._develop(found, _TURNS if is_near else 0)


def _key(trial: Trial) -> tuple[int, Wiring]:
    return trial.run.order, trial.run.wiring


def _score(trial: Trial) -> float:
    return trial.score


def _with(values: Sequence[Any], index: int, value: Any) -> tuple[Any, ...]:
    return (*values[:index], value, *values[index + 1 :])
