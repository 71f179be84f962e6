"""How a record starts: at rest, at rest at another input level, or moving.

A free start can also bend a model's corner, or stand in for its whole response. So rest is the
presumption, and the question is put once, to the pilot model. The start must itself give the
evidence: an output that moves before the input could have moved it. Only an input that moves
many times can tell a transient from its own response without that.
"""

import math
from dataclasses import replace

import numpy as np

from sysid.arrays import Array
from sysid.identification.assessment.evidence import leaves_only_noise, scores
from sysid.identification.policy import POLICY
from sysid.identification.problem.experiment import LEAST_BASELINE, sample_count
from sysid.identification.problem.objective import Objective
from sysid.identification.problem.parameters import ParameterSpace, Terms
from sysid.identification.problem.predictor import Prediction, unknowns, weighted_errors
from sysid.identification.search.multistart import completed, refit
from sysid.identification.selection.task import Conditions, Task

_LENGTHS = np.unique(np.geomspace(1, 256, 12).astype(int))  # in samples, of a transient


def free_start(task: Task) -> Terms:
    """Return the terms of a start about which nothing is assumed."""
    has_level = any(level is not None for level in task.first.levels)
    return task.terms._replace(level=has_level, state=True)


def may_have_moved(at: Prediction, task: Task) -> bool:
    """Tell, with no descent, whether a free start is worth a search."""
    if task.request.initial != "auto" or not _is_open_question(at):
        return False
    if not leaves_only_noise(at):
        return True
    if not any(_starts_badly(rest, len(at.experiments)) for rest in weighted_errors(at)):
        return False
    problem = Objective(at.space, at.experiments, free_start(task), at.values, separable=True)
    trial = problem.evaluate(problem.point(completed(problem, at.values)))
    if trial is None:
        return False
    chance = 4 + 2 * (unknowns(trial) - unknowns(at))
    return at.cost - trial.cost > chance * at.cost / sample_count(at.experiments)


def with_start(
    rest: Conditions, space: ParameterSpace, known: Prediction | None = None
) -> Conditions:
    """Return the conditions with the start that the records support.

    `known` is a fit with a free start that has been made already.
    """
    task, at_rest = rest.task, rest.require(space)
    is_asked = task.request.initial == "estimate"
    if not (is_asked or may_have_moved(at_rest, task)):
        return rest
    free, fits = free_start(task), [known] if known else []

    def fitted(terms: Terms) -> Prediction | None:
        # Whitening has taken most of a transient out already, so the minimum is near.
        return (
            rest.refitted(space, terms) if rest.whitened else replace(rest, terms=terms).best(space)
        )

    if free.level and (found := fitted(free._replace(state=False))):
        fits += [found] * _is_plausible(found)
    is_near = bool(fits) and leaves_only_noise(fits[0])
    if found := (refit(fits[0], free) if is_near else fitted(free)):
        fits += [found] * _is_plausible(found)
        if free.level and not task.terms.level:
            fits += filter(None, [refit(found, free._replace(level=False))])
    if not is_asked:
        most = at_rest.cost * (POLICY.hidden_start if _is_hidden(at_rest) else 1.0)
        # Where only noise is left, there was no model error for the transient to absorb.
        fits = [
            at for at in fits if at.cost < most or (not rest.whitened and leaves_only_noise(at))
        ]
        fits = [at_rest, *fits]
    if not fits:
        return rest
    # A disturbance, too, may happen to look like a transient.
    margin = POLICY.margin / 2 * math.log(sample_count(at_rest.experiments)) * bool(rest.whitened)
    chosen = fits[
        int(np.argmin(np.subtract(scores(fits), [margin * (at is at_rest) for at in fits])))
    ]
    if chosen is at_rest:
        return rest
    conditions = replace(rest, terms=chosen.terms)
    conditions.fits[space] = chosen
    return conditions


def _starts_badly(errors: Array, records: int) -> bool:
    """Tell whether the first errors stand out, over any of a few lengths."""
    first = errors[: _LENGTHS[-1]] / (errors.std() + 1e-300)
    counts = _LENGTHS[len(first) >= _LENGTHS]
    sums, squares = first.cumsum()[counts - 1], (first * first).cumsum()[counts - 1]
    largest = max((abs(sums) / counts**0.5).max(), ((squares - counts) / (2 * counts) ** 0.5).max())
    return bool(largest > 3 + math.log(records) / 2)


def _is_open_question(at: Prediction) -> bool:
    """Tell whether any record could show that it was not at rest."""
    return any(
        at.experiments[i].moves >= POLICY.few_moves or not _is_steady(at, i)
        for i in np.flatnonzero(at.space.may_have_state).tolist()
    )


def _is_hidden(at: Prediction) -> bool:
    """Tell whether a transient would have to be inferred from few moves, past a steady start."""
    records = np.flatnonzero(at.space.may_have_state).tolist()
    return all(at.experiments[i].moves < POLICY.many_moves and _is_steady(at, i) for i in records)


def _is_steady(at: Prediction, index: int) -> bool:
    """Tell whether the output keeps its course until the input could have moved it."""
    experiment = at.experiments[index]
    moved, delay = experiment.first_move, at.values[at.space.delays[index]]
    lead_in, until_felt = experiment.t.searchsorted([moved, moved + delay]).tolist()
    lead_in = max(lead_in, min(until_felt, LEAST_BASELINE))
    if lead_in < LEAST_BASELINE:  # too short to say, so the presumption stands
        return experiment.moves < POLICY.few_moves
    start = at.residuals[index][:lead_in] if experiment.input_start < 0 else experiment.y[:lead_in]
    thirds = [part.mean() for part in np.array_split(start, 3)]
    noise = np.diff(start).std() / np.sqrt(2 * lead_in / 3)
    chance = 5 + math.log(len(at.experiments))
    return bool(np.ptp(thirds) < max(POLICY.visible_start * np.ptp(experiment.y), chance * noise))


def _is_plausible(at: Prediction) -> bool:
    """An earlier input level is near the levels that the record has, or near 0."""
    space = at.space
    return not at.terms.level or all(
        abs(at.values[i]) < POLICY.farthest_level + abs(space.zero[i] / space.unit[i])
        for i in space.levels
        if i is not None
    )
