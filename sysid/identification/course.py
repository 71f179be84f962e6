"""The course of a fit from one input to one output, as named steps."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from sysid.arrays import Array
from sysid.identification.assessment.estimate import Estimate, polish_robustly
from sysid.identification.policy import POLICY
from sysid.identification.problem.request import Request
from sysid.identification.selection.actuator import ElementChoice, find_element
from sysid.identification.selection.limits import BENT_BY_SPIKES, without_outliers, without_pinned
from sysid.identification.selection.pruning import finish
from sysid.identification.selection.score import Candidate
from sysid.identification.selection.stepwise import select
from sysid.identification.selection.task import Progress, Task
from sysid.models.structure import Model
from sysid.records.record import Record


class Identified(NamedTuple):
    """Where the course of one channel's fit ends: all that `assemble` needs."""

    estimate: Estimate
    ranking: list[Candidate]
    task: Task
    choice: ElementChoice | None


def identify(
    records: Sequence[Record],
    models: Sequence[Model],
    request: Request,
    progress: Progress | None = None,
    regressors: Sequence[Array] = (),
) -> Identified:
    """Rank the hypotheses on the readings that are sound, and finish the best.

    `regressors` has, for each record, rows of which any combination may be added to its output.
    """
    task = _without_spikes(Task(records, models, request.linear, progress, regressors=regressors))
    ranking = select(task)
    if sound := _without_false_readings(task, ranking[0]):
        task, ranking = sound, select(sound)
    choice = find_element(ranking[0].run, task, request) if request.actuator else None
    if choice and choice.element:
        task = task.again(request=replace(request, element=choice.element))
        ranking = select(task)
    estimate, ranking = finish(ranking, task)
    if request.loss != "linear":
        estimate = polish_robustly(estimate, task.with_spikes)
    task.report()
    return Identified(estimate, ranking, task, choice)


def _without_spikes(task: Task) -> Task:
    """A named structure keeps its spikes, and gets a warning: its loss is the user's to choose."""
    records = without_outliers(task.first_fit, task) if task.is_auto else []
    return task.again(records=records) if records else task


def _without_false_readings(task: Task, best: Candidate) -> Task | None:
    """Return the task without readings that only the best model shows to be false, if any."""
    if records := without_pinned(best.run, task):
        return task.again(records=records)
    if task.is_auto and (records := without_outliers(best.run, task, POLICY.good)):
        task = task.again(records=records)
        task.doubts.append(BENT_BY_SPIKES)
        return task
    return None
