"""`reduce`: from a large system to the small one whose step response is closest."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sysid.arrays import Array
from sysid.frozen import FrozenDict
from sysid.lti.plant import Plant
from sysid.lti.polynomials import trimmed
from sysid.lti.systems import signal_names
from sysid.reduction import request
from sysid.reduction.diagnosis import diagnose
from sysid.reduction.family import aligned
from sysid.reduction.feedback import Feedback
from sysid.reduction.result import Reduction
from sysid.reduction.task import ReductionTask, descend
from sysid.reduction.units import oscillation, parameters
from sysid.solvers.choice import choose_solver
from sysid.solvers.loop import Solver, trace_rows

if TYPE_CHECKING:
    import control

    from sysid.identification.result import Fit
    from sysid.models.structure import Model

_TOLERANCE = 1e-12
_SETTLED = 1 - 1e-4  # of the transient's energy


def reduce(
    system: control.LTI | Fit | Reduction,
    order: int | None = None,
    *,
    zeros: int | None = None,
    model: str | Model | None = None,
    delay: bool = False,
    match_dc: bool = True,
    controller: float | control.LTI | None = None,
    horizon: float | None = None,
    start: control.TransferFunction | None = None,
    solver: str | Solver = "lm",
) -> Reduction:
    """Find the stable model of low order with the least squared step-response error.

    Parameters
    ----------
    system : control.TransferFunction, control.StateSpace, Fit or Reduction
        Stable and in continuous time, with one input and one output. A result brings its delay.
    order : int, optional
        The number of poles. Give this or `model`.
    zeros : int, optional
        By default ``order - 1``. With ``zeros=order`` the model has feedthrough.
    model : str or Model, optional
        A named structure, such as "fopdt" or "oscillatory".
    delay : bool
        Whether the model has a dead time. Without one, its poles and zeros must imitate any
        that the system has.
    match_dc : bool
        Whether to keep the DC gain. The error ignores the final value, so a free gain drifts.
    controller : float or control.LTI, optional
        Match the loop that this controller closes around the plant, with negative feedback.
        The plant may then be unstable or integrating.
    horizon : float, optional
        Fit the step response as python-control samples it up to this time, and not the exact
        integral over all time.
    start : control.TransferFunction, optional
        Descend from here, with no global search. Its numerator's constant term stays fixed. With
        a `controller` that is a plain gain, it may be the plant or the loop.
    solver : str, LevenbergMarquardt or DNLS
        "lm", "dnls", "hartley", "gauss-newton", "scipy", or a settings object.

    Returns
    -------
    Reduction

    See Also
    --------
    fit : A model from measurements, in place of a system.
    tune : Feedback settings for the result.

    References
    ----------
    J. Štěpán, "A new method for the nonlinear approximation of signals. II. The convergence
    problem", Kybernetika 22 (1986), 503–513.

    Examples
    --------
    >>> import control
    >>> lags = control.tf(1, [1, 1]) ** 8
    >>> {name: round(value, 2) for name, value in reduce(lags, model="fopdt").params.items()}
    {'k': 1.0, 'T': 3.35, 'delay': 4.96}
    """
    full = request.read_system(system)
    structure, delayed = request.read_structure(order, zeros, model, delay)
    settings = choose_solver(solver, tolerance=_TOLERANCE)
    feedback = None if controller is None else request.read_controller(controller, full, delayed)
    given = None if start is None else request.read_start(start, structure, full.delay)
    request.require_simpler(full, structure, delayed, zeros is None and model is None)

    with np.errstate(all="ignore"):
        task = ReductionTask(
            full,
            structure,
            delayed=delayed,
            match_dc=match_dc,
            controller=feedback,
            horizon=horizon,
        )
        first = task.find_start() if given is None else task.admit_start(given)
        problem = task.problem(first, is_given=given is not None)
        descent = descend(problem, settings)
        best = problem.family.at(descent.x)
        relative_error = task.relative_error(problem.family, best)
        doubts = list(diagnose(task, best, descent.status, relative_error))

    def params_at(x: Array) -> dict[str, float]:
        return parameters(structure, task.units.outward(problem.family.at(x)), delayed)

    source, reduced = task.source, task.units.outward(best)
    if given is not None:
        reduced = _scaled_like(reduced, task.units.outward(first))
    loop = None
    if feedback is not None:
        law = aligned(*feedback)
        loop = Feedback(law.num, law.den).loop(reduced)
    energy = source.amplitude**2 * source.time
    settling = full.delay + source.time * source.time_to_spend(_SETTLED)
    return Reduction(
        model=structure.name,
        tf=_transfer_function(reduced, full.input, full.output),
        delay=reduced.delay,
        closed_loop=loop and _transfer_function(loop, _reference_name(full.input), full.output),
        params=FrozenDict({**params_at(descent.x), **oscillation(reduced)}),
        error=relative_error * energy,
        relative_error=relative_error,
        converged=descent.converged,
        warnings=(*doubts, *request.inherited_warnings(system)),
        time_unit=full.time_unit,
        origin=_origin(system),
        _rows=trace_rows(descent.history, params_at, energy),
        _matched=full._replace(system=task.matched),
        _duration=horizon or 1.3 * settling,
    )


def _origin(system: object) -> object:
    """Return the fit behind a system, through any earlier reductions, or None."""
    if isinstance(system, Reduction):
        return system.origin
    return system if hasattr(system, "records") else None


def _transfer_function(plant: Plant, input: str, output: str) -> control.TransferFunction:
    import control

    return control.tf(trimmed(plant.num), plant.den, 0, **signal_names(input, output))


def _reference_name(input: str) -> str:
    """Name a loop's input, unless the plant's own has python-control's default name."""
    return input if input == "u[0]" else "setpoint"


def _scaled_like(plant: Plant, start: Plant) -> Plant:
    """Write `plant` with the constant term of the start's numerator."""
    factor = start.num[-1] / plant.num[-1] if start.num[-1] and plant.num[-1] else 1.0
    return Plant(factor * plant.num, factor * plant.den, plant.delay)
