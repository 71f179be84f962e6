"""The facts about the records that every structure is then fitted under."""

from dataclasses import replace

from sysid.identification.assessment.evidence import leaves_only_noise, misfit
from sysid.identification.assessment.timescales import watched
from sysid.identification.policy import POLICY
from sysid.identification.problem.parameters import ParameterSpace
from sysid.identification.problem.predictor import Prediction, errors
from sysid.identification.selection.initial import may_have_moved, with_start
from sysid.identification.selection.ranking import objection_to
from sysid.identification.selection.structure import FURTHER
from sysid.identification.selection.task import Conditions, Task
from sysid.identification.selection.whitening import settled, wander, with_disturbance
from sysid.models import named


def is_plain(task: Task) -> bool:
    """Tell whether the first fit, at rest and with no disturbance model, leaves nothing to ask."""
    request = task.request
    if request.initial == "estimate" or request.disturbance is True or task.may_be_unstable:
        return False
    if request.initial == "rest" and request.disturbance is False:
        return True
    at = task.at_rest.require(task.pilot if task.is_auto else task.first)
    return leaves_only_noise(at) and not may_have_moved(at, task)


def choose_pilot(task: Task) -> tuple[Conditions, ParameterSpace]:
    """Return a structure that is flexible enough to judge the records by, and how they start.

    Second order will do, unless an integrator or a zero removes most of what it leaves.
    """
    space = task.pilot
    conditions = how_it_starts(task, space)
    at = conditions.require(space)
    if space.model is not named.oscillatory or task.has_feedback or misfit(at) < POLICY.disturbance:
        return conditions, space
    rivals = []
    if min(map(abs, at.poles)) * watched(at) < 2 * max(e.moves for e in task.experiments):
        integrating = task.neutral_space(named.integrating)
        rivals.append((how_it_starts(task, integrating), integrating))
    # A missing zero leaves errors that come with the response, or leaves no likeness at all.
    if misfit(at) > POLICY.gross_misfit or wander(at, at) < 2 * POLICY.wander:
        rivals.append((conditions, task.neutral_space(FURTHER[0][0])))
    for rival, rival_space in rivals:
        found = rival.best(rival_space)
        if found and misfit(found) < POLICY.stiff * misfit(at) and not objection_to(found):
            return rival, rival_space
    return conditions, space


def how_it_starts(task: Task, space: ParameterSpace) -> Conditions:
    """Judge the start by a plain fit, unless feedback makes that meaningless."""
    request = task.request
    is_biased = task.has_feedback and request.disturbance is not False
    if is_biased and request.initial != "estimate":
        return task.at_rest
    return with_start(task.at_rest, space)


def what_disturbs_it(plain: Conditions, space: ParameterSpace) -> Conditions:
    """Add a disturbance model if there is evidence, and then ask again how the record starts.

    To a plain fit, drift looks like a transient.
    """
    task, conditions = plain.task, with_disturbance(plain, space)
    if conditions.whitened and _is_too_stiff(plain, conditions.require(space)):
        return plain
    if conditions.whitened is None or task.request.initial != "auto":
        return conditions
    if conditions.terms == task.terms:
        found = with_start(conditions, space)
    else:
        found = with_start(replace(conditions, terms=task.terms), space, conditions.require(space))
    if found.terms == conditions.terms:
        return conditions
    at = settled(found.require(space))
    found = replace(found, whitened=(conditions.whitened[0], at.experiments))
    found.fits[space] = at
    return found


def reconsidered(conditions: Conditions, chosen: Prediction) -> Conditions:
    """Judge the records again by the chosen structure, where the pilot was too stiff.

    The pilot's own error may have passed for a disturbance, or have hidden one. But a disturbance
    that is still large stands.
    """
    task = conditions.task
    if conditions.whitened and (task.has_feedback or misfit(chosen) > 2 * POLICY.misfit):
        return conditions
    return what_disturbs_it(how_it_starts(task, chosen.space), chosen.space)


def _is_too_stiff(plain: Conditions, pilot: Prediction) -> bool:
    """Tell whether a named model's own error is larger than the disturbance."""
    task = plain.task
    if task.is_auto or task.has_feedback or task.request.disturbance is True:
        return False
    own, disturbance = (
        sum(len(rest) * rest.var() for rest in errors(at))
        for at in (plain.require(task.first), pilot)
    )
    return own > POLICY.spoilt**2 * disturbance
