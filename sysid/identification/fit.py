"""`fit`, and the whole course of a fit as named steps."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from sysid.errors import DataError
from sysid.identification.families import estimated, presented
from sysid.identification.family import Arguments
from sysid.identification.problem.checks import require_either
from sysid.identification.problem.constraints import Written
from sysid.identification.problem.request import (
    DEFAULT_SOLVER,
    Request,
    Switch,
    as_bounds,
    as_switch,
    as_values,
)
from sysid.identification.results.matrix import FitMatrix
from sysid.identification.results.result import Fit
from sysid.identification.selection.task import Progress
from sysid.identification.several.options import Structures
from sysid.identification.threads import one_blas_thread
from sysid.lti.responses import choose_simulator
from sysid.records.frequency import FrequencyRecord
from sysid.records.record import Record
from sysid.solvers.choice import choose_solver
from sysid.solvers.loop import Solver

if TYPE_CHECKING:
    from sysid.identification.problem.checks import AnyRecord

#: Each record adds unknowns, and an iteration costs the cube of their number.
MAX_RECORDS = 200


def fit(
    records: AnyRecord | Sequence[AnyRecord],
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
    records : Record, FrequencyRecord, control.FrequencyResponseData, or a list of them
        Up to 200 records share G and the delay; each in time has its own offset and initial state.
        A frequency response is fitted by its relative error, or by its `std`.
    model : str, Model, control.NonlinearIOSystem or mapping
        "inertial", "double_inertial", "oscillatory", "integrating", "charge_amplifier", "fopdt",
        "sopdt", "state_space", "state_space(6)", or one from `sysid.models`.
        A physical model is "motor", "servo", or python-control's ``nlsys``. Its params are the
        starting values, and its initial states are parameters too, as "level.initial".
        "auto" takes the structure with the best score, up
        to fourth order: a further pole or zero must show in the data, and matter.
        For a frequency response it goes up to 20 poles.
        With several signals, it also tries a state-space model.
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
        or none. In a matrix, each channel may get its own.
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
        loss=loss,
        solver=choose_solver(
            DEFAULT_SOLVER if solver == "lm" else solver, max_iterations, DEFAULT_SOLVER.tolerance
        ),
        simulator=choose_simulator(simulator),
    )
    arguments = Arguments(given, model, request, constraints, progress)
    with np.errstate(all="ignore"), one_blas_thread(sum(map(len, given))):
        return presented(estimated(arguments))


def _listed(records: AnyRecord | Sequence[AnyRecord]) -> list[Record | FrequencyRecord]:
    given = records if isinstance(records, list | tuple) else [records]
    if len(given) > MAX_RECORDS:
        raise DataError(
            f"Too many records: one fit takes at most {MAX_RECORDS}, and there are {len(given)}. "
            "Fit fewer together, or each by itself with sysid.fit_many."
        )
    return list(map(require_either, given))
