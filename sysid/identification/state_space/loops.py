"""The choice between readings of a record whose inputs may answer its outputs.

A free run with a disturbance model for each output suits an open loop, and most closed ones. An
observer also suits an unstable plant, and disturbances that pass from one output to another. Its
score rewards it for describing any disturbance better, whatever that does to the plant, so it must
also reproduce the record about as well as the free run does.
"""

import numpy as np

from sysid.identification.policy import POLICY
from sysid.identification.problem.request import Request
from sysid.identification.selection.task import Progress
from sysid.identification.state_space.search import Outcome, Search, Survey
from sysid.identification.state_space.system import SharedModes

_FURTHER_STATES = 2  # that an unstable plant may need, beyond the best stable model's


def best_model(
    survey: Survey,
    request: Request,
    order: int | None,
    highest: int,
    progress: Progress | None,
    rival: float = np.inf,
) -> Outcome | None:
    """Return the best model of this order, or of any up to the `highest`.

    It is not refined if it is out of reach of the `rival` score.
    """
    search = Search(survey, request, highest, progress).scanned(order)
    found = (search.refined(order) if search.may_reach(rival) else search).outcome(order)
    data = survey.data
    if request.unstable is True or (data.has_feedback and _left(found) > POLICY.misfit):
        most = min(found.best.run.order + _FURTHER_STATES, highest) if found else highest
        search = Search(survey.observing(), request, most).scanned(order)
        if _beats(search.outcome(order), found):
            observed = search.refined(order).outcome(order)
            found = observed if _beats(observed, found) else found
    if data.has_feedback and not data.has_controller and _left(found) > POLICY.misfit:
        # Inputs that are measured, and not set, can share a disturbance with the outputs.
        independent = Survey.of(data.with_feedback(np.zeros_like(data.answers)), request)
        search = Search(independent, request, highest).scanned(order)
        other = search.refined(order).outcome(order)
        # Feedback lets such a model take in some of the disturbance, so it must do far better.
        if _left(other) < min(_left(found) - POLICY.misfit, 1.0):
            found = other
    if progress:
        progress(highest, highest)
    return found


def _beats(observed: Outcome | None, free: Outcome | None) -> bool:
    if not (observed and free):
        return bool(observed)
    is_close = _left(observed) < _left(free) + POLICY.tolerance
    return is_close and observed.best.score < free.best.score


def _left(outcome: Outcome | None) -> float:
    """Return the size of the errors, as the result would show them, over that of the outputs."""
    if outcome is None:
        return np.inf
    system, data = SharedModes.of(outcome.best, outcome.singular_values), outcome.best.run.data
    errors = spread = 0.0
    for parts, levels in zip(data.parts, data.levels, strict=True):
        y = np.array([row[0].y for row in parts])
        left = y - system.on(parts, levels, "estimate")[0]
        errors += (np.nanvar(left, axis=1) / data.units.outputs**2).sum()
        spread += (np.nanvar(y, axis=1) / data.units.outputs**2).sum()
    return float(np.sqrt(errors / spread))
