"""`fit`, and the whole course of a fit as named steps."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from sysid.arrays import Array
from sysid.errors import DataError
from sysid.identification.assembly import assemble
from sysid.identification.assessment.estimate import polish_robustly
from sysid.identification.policy import POLICY
from sysid.identification.problem.checks import checked_records, require_record
from sysid.identification.problem.constraints import Written, as_constraints
from sysid.identification.problem.request import (
    DEFAULT_SOLVER,
    Request,
    Switch,
    as_bounds,
    as_switch,
    as_values,
)
from sysid.identification.result import Fit
from sysid.identification.screening.faults import without_faults
from sysid.identification.selection.actuator import find_element
from sysid.identification.selection.limits import BENT_BY_SPIKES, without_outliers, without_pinned
from sysid.identification.selection.pruning import finish
from sysid.identification.selection.score import Candidate
from sysid.identification.selection.stepwise import select
from sysid.identification.selection.task import Progress, Task
from sysid.identification.several.data import is_several
from sysid.identification.several.matrix import fit_matrix
from sysid.identification.several.options import Structures, plan
from sysid.identification.several.result import FitMatrix
from sysid.identification.several.row.effects import Identified
from sysid.identification.several.unused import with_possible_inputs
from sysid.identification.threads import one_blas_thread
from sysid.lti.responses import choose_simulator
from sysid.models.structure import Model
from sysid.records.record import Record
from sysid.solvers.choice import choose_solver
from sysid.solvers.loop import Solver

#: Each record adds unknowns, and an iteration costs the cube of their number.
MAX_RECORDS = 200


def fit(
    records: Record | Sequence[Record],
    model: Structures = "auto",
    *,
    delay: Switch = "auto",
    offset: Switch = "auto",
    initial: str = "auto",
    disturbance: Switch = "auto",
    unstable: Switch = "auto",
    actuator: str | None = None,
    start: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    constraints: Written | Iterable[Written] | None = None,
    loss: str = "linear",
    solver: str | Solver = "lm",
    simulator: str = "exact",
    max_iterations: int | None = None,
    progress: Progress | None = None,
) -> Fit | FitMatrix:
    """Fit ``y = offset + G(s) exp(-delay s) (u - u0)`` to data, with no starting guess.

    Parameters
    ----------
    records : Record or list of Record
        Up to 200 records share G and the delay; each has its own offset and initial state.
    model : str, Model or mapping
        "inertial", "double_inertial", "oscillatory", "integrating", "charge_amplifier", "fopdt",
        "sopdt", or one from `sysid.models`. "auto" takes the structure with the best score, up
        to fourth order: a further pole or zero must show in the data, and matter.
        With several inputs or outputs, it may map (output, input) to a structure, or to None for
        no effect. The channels that it leaves out are "auto".
    delay, offset : bool or "auto"
        Whether to fit them. With "auto" each is kept only if the data support it, or if another
        option names it. An unknown step time is always fitted, as the onset `t0`.
    initial : {"auto", "rest", "estimate"}
        "estimate" allows for an unknown earlier input level `u0`, or a plant already moving.
        "auto" does so if the start of the record calls for it. The notes say what was assumed.
    disturbance : bool or "auto"
        Whether to estimate a model of drift and coloured noise with the plant. False is plain
        output error. "auto" does so under feedback, or if the output wanders by itself.
    unstable : bool or "auto"
        Whether poles may lie in the right half-plane. "auto" allows it only where feedback has
        held the plant.
    actuator : {"dead_band", "saturation", "backlash", "curve", "auto"}, optional
        A static element before G(s), fitted with it. "auto" takes the one that the data support,
        or none. It needs a record of one input and one output.
    start, fixed : mapping, optional
        Values by parameter name. If they name every parameter (the offset may be left out),
        there is one local search from there. Otherwise the search is global and repeatable.
        With several inputs or outputs, a name has its channel in front, as in "T1/Q2.k".
    bounds : mapping, optional
        (low, high) by parameter name; None leaves a side open.
    constraints : list, optional
        Linear inequalities, each as ``"T1 >= 2*T2"`` or ``({"T1": 1, "T2": -2}, 0)``.
    loss : {"linear", "huber", "cauchy"}
        A robust loss discounts spikes. With "linear", model "auto" leaves them out, with a note.
    solver : str, LevenbergMarquardt or DNLS
        As in `least_squares`. It runs the last descent; a global search uses "lm" to get there.
    simulator : {"exact", "control"}
        "control" simulates through python-control, which is much slower.
    max_iterations : int, optional
        The limit on iterations of that descent.
    progress : callable, optional
        Called with the number of structures searched so far, and their total. With several
        inputs or outputs, it counts fits of a channel instead.

    Returns
    -------
    Fit or FitMatrix
        The latter for records of several inputs or outputs.

    See Also
    --------
    read : Make a record from a file.
    tune : Tune a controller for the result.
    fit_many : Fit many files, each by itself.

    Examples
    --------
    >>> t = np.linspace(0, 20, 201)
    >>> y = 3 * (1 - np.exp(-np.maximum(t - 1.25, 0) / 2))
    >>> fit(Record(t, y))
    <Fit inertial: k=3, T=2, delay=1.25; 100.00 %>
    """
    given = _listed(records)
    is_matrix = any(map(is_several, given))
    request = Request(
        delay=as_switch(delay, "delay"),
        offset=as_switch(offset, "offset"),
        initial=initial,
        disturbance=as_switch(disturbance, "disturbance"),
        unstable=as_switch(unstable, "unstable"),
        actuator=actuator,
        start=as_values(start, "start"),
        fixed=as_values(fixed, "fixed"),
        bounds=as_bounds(bounds),
        constraints=[] if is_matrix else as_constraints(constraints),
        loss=loss,
        solver=choose_solver(
            DEFAULT_SOLVER if solver == "lm" else solver, max_iterations, DEFAULT_SOLVER.tolerance
        ),
        simulator=choose_simulator(simulator),
    )
    with np.errstate(all="ignore"), one_blas_thread(sum(map(len, given))):
        if is_matrix:
            return FitMatrix.of(fit_matrix(given, model, request, constraints, identify, progress))
        models, request, _ = plan(model, request)
        data = [without_faults(record) for record in checked_records(given, request)]
        return Fit.of(with_possible_inputs(assemble(*identify(data, models, request, progress))))


def identify(
    records: Sequence[Record],
    models: Sequence[Model],
    request: Request,
    progress: Progress | None = None,
    regressors: Sequence[Array] = (),
) -> Identified:
    """The course of a fit, from one input to one output.

    `regressors` has, for each record, rows of which any combination may be added to its output.
    """
    task = Task(records, models, request.linear, progress, regressors=regressors)
    task, ranking = _select_on_sound_readings(task)
    choice = find_element(ranking[0].run, task, request) if request.actuator else None
    if choice and choice.element:
        task = task.again(request=replace(request, element=choice.element))
        ranking = select(task)
    estimate, ranking = finish(ranking, task)
    if request.loss != "linear":
        estimate = polish_robustly(estimate, task.with_spikes)
    task.report()
    return Identified(estimate, ranking, task, choice)


def _select_on_sound_readings(task: Task) -> tuple[Task, list[Candidate]]:
    """Rank the hypotheses, without readings that the first fit or the best shows to be false.

    A named structure keeps its spikes, and gets a warning: its loss is the user's to choose.
    """
    if task.is_auto and (records := without_outliers(task.first_fit, task)):
        task = task.again(records=records)
    ranking = select(task)
    if records := without_pinned(ranking[0].run, task):
        task = task.again(records=records)
    elif task.is_auto and (records := without_outliers(ranking[0].run, task, POLICY.good)):
        task = task.again(records=records)
        task.doubts.append(BENT_BY_SPIKES)
    if records:
        ranking = select(task)
    return task, ranking


def _listed(records: Record | Sequence[Record]) -> list[Record]:
    given = records if isinstance(records, list | tuple) else [records]
    if len(given) > MAX_RECORDS:
        raise DataError(
            f"Too many records: one fit takes at most {MAX_RECORDS}, and there are {len(given)}. "
            "Fit fewer together, or each by itself with sysid.fit_many."
        )
    return list(map(require_record, given))
