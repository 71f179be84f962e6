"""The hypotheses that have been fitted so far, and the work that they share."""

from collections.abc import Sequence

from sysid.identification.problem.experiment import Experiment
from sysid.identification.problem.parameters import ParameterSpace, Terms
from sysid.identification.problem.predictor import RationalPrediction
from sysid.identification.problem.request import Switch
from sysid.identification.search.multistart import refit
from sysid.identification.selection.score import Candidate, Hypothesis, price
from sysid.identification.selection.task import Task


class Pool:
    """The best fit so far of each structure, with each start, plain and whitened."""

    def __init__(self, task: Task, disturbance: Switch) -> None:
        self.fits: dict[tuple[ParameterSpace, Terms, bool], Hypothesis] = {}
        self.plain = task.seeder.thinned
        self.may_whiten = disturbance is not False
        self.must_whiten = disturbance is True or (self.may_whiten and task.has_feedback)

    @property
    def is_quiet(self) -> bool:
        """Whether some plain fit leaves only white noise."""
        return any(hypothesis.is_quiet for hypothesis in self.fits.values())

    @property
    def whitens(self) -> bool:
        """Whether a new fit is made behind a disturbance model."""
        return self.must_whiten or (self.may_whiten and not self.is_quiet)

    @property
    def credible(self) -> list[Hypothesis]:
        """Those whose disturbance model, if any, hides no error of their own."""
        closest = min(self._plain_fits, key=lambda hypothesis: hypothesis.variances[1])
        found = [h for h in self.fits.values() if not h.hides_error(closest)]
        is_usable = any(h.is_whitened for h in found) or not self.must_whiten
        return found if is_usable else list(self.fits.values())

    @property
    def ranking(self) -> dict[Hypothesis, float]:
        """The scores of those that the options allow, the lowest first."""
        credible, likeliest = self.credible, self.likeliest
        allowed = [h for h in credible if h.is_whitened or not self.must_whiten] or credible
        scores = {hypothesis: hypothesis.score_beside(likeliest) for hypothesis in allowed}
        return dict(sorted(scores.items(), key=lambda pair: pair[1]))

    def candidates(self) -> list[Candidate]:
        """Return the ranking, and after it the fits that were set aside."""
        credible, likeliest = self.credible, self.likeliest
        return [Candidate(h.run, score) for h, score in self.ranking.items()] + [
            Candidate(h.run, h.score_beside(likeliest), "its disturbance follows the input", False)
            for h in sorted(self.fits.values(), key=lambda hypothesis: hypothesis.score)
            if h not in credible
        ]

    @property
    def leader(self) -> Hypothesis:
        """The one that would be chosen now."""
        return next(iter(self.ranking))

    @property
    def likeliest(self) -> Hypothesis:
        """The one that would be, if models were exact. It tells most about start and noise."""
        return min(self.credible, key=lambda hypothesis: hypothesis.score)

    @property
    def experiments(self) -> Sequence[Experiment]:
        """What a new stable fit is made on: the data behind the likeliest disturbance model."""
        stable = [h for h in self.credible if not h.run.space.is_unstable]
        return min(stable, key=lambda h: h.score).whitened if self.whitens else self.plain

    @property
    def least_misfit(self) -> float:
        """What the closest plain fit leaves."""
        return min(hypothesis.misfit for hypothesis in self._plain_fits)

    @property
    def _plain_fits(self) -> list[Hypothesis]:
        return [hypothesis for hypothesis in self.fits.values() if not hypothesis.is_whitened]

    def add(self, hypothesis: Hypothesis) -> Hypothesis:
        """Keep a hypothesis, unless the same one has been fitted better."""
        run = hypothesis.run
        key = run.space, run.terms, hypothesis.is_whitened
        if key not in self.fits or hypothesis.deviance < self.fits[key].deviance:
            self.fits[key] = hypothesis
        return hypothesis

    def develop(self, run: RationalPrediction | None) -> None:
        """Add a fit. If it is promising, start its plain and its whitened form from each other.

        A filter favours the fit that it was made for, so either search can stall where the other
        does not.
        """
        if run is None:
            return
        closest, found = self.least_misfit, self.add(Hypothesis(run))
        if self.whitens and not found.is_whitened and found.misfit < 0.9 * closest:
            found = self.add(found.alternated(2))
        if not self.is_near(found):
            return
        if self.whitens:
            found = self.add(found.alternated(3))
        if not found.is_whitened or self.must_whiten:
            return
        if other := refit(found.run, experiments=self.plain, iterations=8):
            plain = self.add(Hypothesis(other))
            if plain.deviance < found.deviance and not self.is_quiet:
                self.add(plain.alternated(3))

    def is_near(self, hypothesis: Hypothesis) -> bool:
        """Tell whether more work could make it the leader. A larger one must have shown a gain."""
        likeliest, ranking = self.likeliest, self.ranking
        best = next((h for h in ranking if h.is_whitened == self.whitens), next(iter(ranking)))
        reach = (
            2.0 if hypothesis.size <= best.size or 0 in hypothesis.run.poles else 0.7
        )  # in parameters
        return hypothesis.score_beside(likeliest) < ranking[best] + reach * price(best.run)
