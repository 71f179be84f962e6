"""From the chosen structure to the final estimate: on all the data, and without needless terms."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sysid.identification.assessment.estimate import Estimate, appraise, polish
from sysid.identification.assessment.timescales import shown_share, unseen_starts, watched
from sysid.identification.policy import POLICY
from sysid.identification.problem.experiment import Experiment, sample_count
from sysid.identification.problem.objective import Objective
from sysid.identification.problem.parameters import Terms
from sysid.identification.problem.predictor import RationalPrediction
from sysid.identification.problem.request import DEFAULT_SOLVER
from sysid.identification.search.multistart import refine, refit
from sysid.identification.selection.score import Candidate, Hypothesis
from sysid.identification.selection.task import Task

#: A term this many standard errors from nothing is kept without trying to do without it.
_BEYOND_DOUBT = 6.0


def finish(ranking: Sequence[Candidate], task: Task) -> tuple[Estimate, list[Candidate]]:
    """Return the first candidate that converges, and the ranking with that one first."""
    first = _finished(ranking[0].run, task)
    if first.converged or task.request.solver.max_iterations < DEFAULT_SOLVER.max_iterations:
        return first, list(ranking)
    for place, candidate in enumerate(ranking[1:], 1):
        if (estimate := _finished(candidate.run, task)).converged:
            failed = [c._replace(note="it did not converge") for c in ranking[:place]]
            return estimate, [*ranking[place:], *failed]
    return first, list(ranking)


def _finished(found: RationalPrediction, task: Task) -> Estimate:
    if task.is_local and found.experiments[0].observer == task.experiments[0].observer:
        return _from_start(found, task)
    if any(len(a.t) != len(b.t) for a, b in zip(found.experiments, task.experiments, strict=True)):
        found = refit(found, experiments=_whole(found, task)) or found
    if task.has_feedback and 0 in found.poles and task.request.initial == "auto":
        # The first samples of a controller's output say little of the level that balances it.
        found = refit(found, found.terms._replace(level=any(found.space.levels))) or found
    if found.experiments[0].disturbance:
        found = _alternated(found)
    estimate = _polished(found)
    pruned = _pruned(estimate)
    return _balanced(estimate if pruned is estimate else _polished(pruned.run))


def _alternated(found: RationalPrediction) -> RationalPrediction:
    hypothesis = Hypothesis(found).alternated()
    return refit(hypothesis.run, experiments=hypothesis.freed) or found


def _polished(found: RationalPrediction) -> Estimate:
    # The search's last descent belongs in the trace, unless the user chose another solver.
    earlier = found.path[:-1] if found.space.request.solver == DEFAULT_SOLVER else []
    return polish(found.space, found.experiments, found.terms, found.values, earlier)


def _balanced(estimate: Estimate) -> Estimate:
    """Take from the whole record what a disturbance model hardly determines.

    It takes a constant or a steady ramp in its stride. That leaves loose the offset beside a free
    start, and the earlier input level.
    """
    run, space = estimate.run, estimate.space
    loose = ["offset", "u0"] if run.terms.level else ["offset"]
    if not (run.experiments[0].disturbance and (run.terms.level or run.terms.state)):
        return estimate
    free = space.free(run.terms) & np.isin(space.families, loose)
    plain = [replace(e, disturbance=None) for e in run.experiments]
    found = refine(Objective(space, plain, run.terms, run.values, free=free), run.values) or run
    estimate.reported = found
    return estimate


def _from_start(found: RationalPrediction, task: Task) -> Estimate:
    """The user's solver goes all the way from the user's start."""
    experiments = (
        _alternated(found).experiments if found.experiments[0].disturbance else task.experiments
    )
    estimate = task.from_start(found.terms, experiments)
    kept = _pruned(estimate).terms
    return _balanced(estimate if kept == found.terms else task.from_start(kept, experiments))


def _whole(found: RationalPrediction, task: Task) -> list[Experiment]:
    """Return all the samples, weighed as the thinned ones were."""
    if not found.experiments[0].disturbance:
        return list(task.experiments)
    if observer := found.experiments[0].observer:
        return [replace(e, observer=observer) for e in task.experiments]
    return [
        replace(e, disturbance=e.disturbance_in(e.less_regressors(e.y - found.output(i, e.t))))
        for i, e in enumerate(task.experiments)
    ]


def _pruned(estimate: Estimate) -> Estimate:
    """Leave out each optional term that does not earn its place."""
    while doubtful := _simpler(estimate):
        run = estimate.run
        trials = (refit(run, terms) for terms in doubtful)
        fits = [run, *(trial for trial in trials if trial and _is_harmless(trial, run))]
        best = min(fits, key=lambda fit: Hypothesis(fit).score)
        if best is run:
            break
        estimate = appraise(best)
    return estimate


def _simpler(estimate: Estimate) -> list[Terms]:
    """List the ways to do with less.

    A term goes only if the data show that it is small. If they say nothing of it, as when the
    start of the response was missed, leaving it out would pass a guess off as a measurement.
    """
    space, terms, run = estimate.space, estimate.terms, estimate.run
    sizes, spreads = abs(estimate.values - space.neutral), np.sqrt(estimate.covariance.diagonal())
    lag = 1 / max(min(map(abs, run.poles), default=0.0), 1 / watched(run))
    if unseen := unseen_starts(run):
        spreads[unseen + space.offsets] = np.inf
    elif len(run.numerator) > len(run.poles):  # a jump is seen at the same sample, or it is not
        spreads[space.delays] = space.interval / _BEYOND_DOUBT
    doubtful, ways = [], []
    for name, scale in (("delay", lag), ("offset", 1.0)):
        own = space.families == name
        is_optional = getattr(space.request, name) == "auto" and getattr(terms, name)
        if is_optional and (sizes[own] <= _BEYOND_DOUBT * spreads[own] + 1e-5).all():
            doubtful.append(name)
            if (spreads[own] < POLICY.misfit * scale).all():
                ways.append([name])
    if not ways and len(doubtful) == 2:  # that both vanish at once is no coincidence
        ways.append(doubtful)
    simpler = [terms._replace(**dict.fromkeys(names, False)) for names in ways]
    if terms.state and terms.level and 0 not in run.poles and not space.request.mentions("u0"):
        # With no delay, a state and an offset leave nothing for the level to explain.
        simpler = [t._replace(level=t.delay or not t.offset) for t in simpler]
        simpler.append(terms._replace(level=False))
    return simpler


def _is_harmless(simpler: RationalPrediction, fuller: RationalPrediction) -> bool:
    """Rule out two losses that a score can overlook when the errors are far from white.

    One is a much worse fit. The other is a wild gain: a mode that hardly moves can stand in for
    an offset.
    """
    count = sample_count(fuller.experiments)
    is_close = simpler.cost < fuller.cost * (1 + max(0.3, 12 / count)) + 1e-10 * count
    return is_close and shown_share(simpler) > shown_share(fuller) / 2
