"""`reduce`: from a large system to the small one whose step response is closest."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from sysid.arrays import Array, as_count
from sysid.errors import OptionError
from sysid.findings import note
from sysid.frozen import FrozenDict
from sysid.lti.plant import Plant
from sysid.lti.polynomials import trimmed
from sysid.lti.systems import signal_names
from sysid.reduction import request
from sysid.reduction.diagnosis import describe_several, diagnose, diagnose_several
from sysid.reduction.family import aligned
from sysid.reduction.feedback import Feedback
from sysid.reduction.orders import lowest_order, read_tolerance
from sysid.reduction.original.matrices import DelayedMatrices
from sysid.reduction.original.reading import Original, read_original
from sysid.reduction.result import ReducedChannel, Reduction
from sysid.reduction.several.task import MatrixTask
from sysid.reduction.several.weights import SignalWeights, read_weights
from sysid.reduction.task import ReductionTask, descend
from sysid.reduction.units import oscillation, parameters
from sysid.solvers.choice import choose_solver
from sysid.solvers.loop import Solver, trace_rows

if TYPE_CHECKING:
    import control

    from sysid.identification.results.matrix import FitMatrix
    from sysid.identification.results.result import Fit
    from sysid.models.structure import Model

_TOLERANCE = 1e-12
_SETTLED = 1 - 1e-4  # of the transient's energy
_MARGIN = 1.3  # of the settling time, so that a plot shows the final value


def reduce(
    system: control.LTI | Fit | FitMatrix | Reduction,
    order: int | None = None,
    *,
    tolerance: float | None = None,
    zeros: int | None = None,
    model: str | Model | None = None,
    delay: bool = False,
    match_dc: bool = True,
    controller: float | control.LTI | None = None,
    horizon: float | None = None,
    start: control.TransferFunction | None = None,
    input_weights: SignalWeights | None = None,
    output_weights: SignalWeights | None = None,
    solver: str | Solver = "lm",
) -> Reduction:
    """Find the stable model of low order with the least squared step-response error.

    With several inputs or outputs, the model is one state-space system that keeps every DC gain,
    and the error is summed over the channels. `model`, `controller`, `horizon` and `start` are
    then not available.

    Parameters
    ----------
    system : control.TransferFunction, control.StateSpace, Fit, FitMatrix or Reduction
        A stable one. A result brings its dead times. A sampled system gives a continuous model.
    order : int, optional
        The number of poles, or of states. Give this, `tolerance` or `model`.
    tolerance : float, optional
        Take the lowest order whose `relative_error` is at most this. That is a ratio of squares,
        so 1e-4 is 1 % in root mean square.
    zeros : int, optional
        By default ``order - 1``. With ``zeros=order`` the model has feedthrough. Several channels
        have it by default, and ``zeros=order - 1`` takes it away.
    model : str or Model, optional
        A named structure, such as "fopdt" or "oscillatory".
    delay : bool
        Whether the model has a dead time. Without one, its poles and zeros must imitate any
        that the system has. With several channels, each input keeps its shortest one.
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
    input_weights, output_weights : sequence or mapping, optional
        For several channels: the size of each input's step, and what multiplies each output, in
        order or by name. They are 1 by default. For a fit, they are each input's range in the
        records, and one over each output's.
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

    Several signals share their states:

    >>> s = control.tf("s")
    >>> plant = control.combine_tf([[1 / (s + 1) ** 3, 2 / (s + 1) ** 4]])
    >>> small = reduce(plant, tolerance=1e-3)
    >>> small.order, small.to_control().dcgain().round(6)
    (2, array([[1., 2.]]))
    """
    original = read_original(system)
    settings = choose_solver(solver, tolerance=_TOLERANCE)
    if tolerance is not None:
        tolerance = read_tolerance(tolerance)
        reason = "it fixes the order, which the tolerance is to choose."
        request.refuse_options(reason, order=order, model=model, start=start)
    if original.is_several:
        reason = "it applies only to one input and one output. Or pick one channel."
        options = {"model": model, "controller": controller, "horizon": horizon, "start": start}
        request.refuse_options(reason, **options)
        weights = _weights(original, output_weights, input_weights)
        with np.errstate(all="ignore"):
            task = MatrixTask(original, weights, request.read_delay(delay))
            found = _of_several(task, order, tolerance, zeros, settings)
    else:
        reason = "with one input and one output, there is nothing to weigh."
        request.refuse_options(reason, input_weights=input_weights, output_weights=output_weights)
        attempt = partial(
            _of_one,
            original,
            zeros=zeros,
            model=model,
            delay=delay,
            match_dc=match_dc,
            controller=controller,
            horizon=horizon,
            start=start,
            settings=settings,
            strictly=tolerance is None and zeros is None and model is None,
        )
        if tolerance is None:
            found = attempt(order)
        else:
            orders = _orders(original, zeros, delay)
            found = lowest_order(attempt, orders, orders.start, tolerance)
    notes = [*original.notes, *found.notes]
    if tolerance is not None:
        wording = "{order} is the lowest order with a relative error of at most {tolerance:.3g}."
        notes.append(note("order_chosen", wording, order=found.order, tolerance=tolerance))
    warnings = (*found.warnings, *request.inherited_warnings(system))
    return replace(found, notes=tuple(notes), warnings=warnings, origin=_origin(system))


def _weights(
    original: Original, of_outputs: SignalWeights | None, of_inputs: SignalWeights | None
) -> tuple[Array, Array]:
    usual = original.weights or (np.ones(len(original.outputs)), np.ones(len(original.inputs)))
    return (
        read_weights(of_outputs, "output", original.outputs, usual[0]),
        read_weights(of_inputs, "input", original.inputs, usual[1]),
    )


def _orders(original: Original, zeros: int | None, delay: bool) -> range:
    """Return the orders that a model of one channel may have."""
    least = 1 if zeros is None else max(as_count(zeros, "zeros", least=0), 1)
    imitates = original.system.delays.any() and not request.read_delay(delay)
    most = min(request.HIGHEST_ORDER, np.inf if imitates else len(original.system.a))
    return range(least, max(int(most), least) + 1)


def _of_several(
    task: MatrixTask, order: int | None, tolerance: float | None, zeros: int | None, solver: Solver
) -> Reduction:
    """Reduce several channels, to the order or to the tolerance."""
    original, source = task.original, task.source
    settling = task.kept.max() + source.time * source.time_to_spend(_SETTLED)

    def attempt(order: int) -> Reduction:
        model = task.solve(order, request.read_feedthrough(order, zeros), solver)
        matched = original._replace(weights=task.weights)
        return Reduction(
            model=f"state_space({order})",
            order=order,
            error=model.descent.cost * task.energy,
            relative_error=model.descent.cost,
            output_errors=FrozenDict(zip(original.outputs, model.by_output.tolist(), strict=True)),
            converged=model.descent.converged,
            warnings=tuple(diagnose_several(task, model)),
            notes=tuple(describe_several(task, model)),
            origin=None,
            _reduced=matched._replace(system=model.system),
            _matched=matched,
            _rows=trace_rows(model.descent.history, lambda _: {}, task.energy),
            _duration=_MARGIN * settling,
        )

    if tolerance is not None:
        reason = "with several inputs or outputs it goes with an order, and not with a tolerance."
        request.refuse_options(reason, zeros=zeros)
        orders = range(1, source.rank + 1)
        return lowest_order(attempt, orders, task.sufficient_order(tolerance), tolerance)
    if order is None:
        raise OptionError("Say what to reduce to: an order, or a tolerance.")
    order = as_count(order, "order")
    if not task.imitated.any():
        request.require_lower(order, len(original.system.a), strictly=zeros is None)
    return attempt(order)


def _of_one(
    original: Original,
    order: int | None,
    *,
    zeros: int | None,
    model: str | Model | None,
    delay: bool,
    match_dc: bool,
    controller: Any,
    horizon: float | None,
    start: Any,
    settings: Solver,
    strictly: bool,
) -> Reduction:
    """Reduce one channel to one structure. `strictly` refuses the system's own order."""
    full = original.only_channel
    structure, delayed = request.read_structure(order, zeros, model, delay)
    feedback = None if controller is None else request.read_controller(controller, full, delayed)
    given = None if start is None else request.read_start(start, structure, full.delay)
    request.require_simpler(full, structure, delayed, strictly)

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
    channel = ReducedChannel(
        tf=_transfer_function(reduced, full.input, full.output),
        delay=reduced.delay,
        closed_loop=loop and _transfer_function(loop, _reference_name(full.input), full.output),
        params=FrozenDict({**params_at(descent.x), **oscillation(reduced)}),
    )
    return Reduction(
        model=structure.name,
        order=structure.order,
        error=relative_error * energy,
        relative_error=relative_error,
        output_errors=FrozenDict({full.output: relative_error}),
        converged=descent.converged,
        warnings=tuple(doubts),
        notes=(),
        origin=None,
        _reduced=channel,
        _matched=original._replace(system=DelayedMatrices.of_channel(task.matched, full.delay)),
        _rows=trace_rows(descent.history, params_at, energy),
        _duration=horizon or _MARGIN * settling,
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
