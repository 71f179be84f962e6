"""`rescale`: the same record, system or fit in other units."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from sysid.arrays import as_number, read_only
from sysid.errors import ModelError, OptionError
from sysid.findings import note
from sysid.frozen import FrozenDict
from sysid.identification.assessment.uncertainty import Uncertainty
from sysid.identification.data import ResultData
from sysid.identification.problem.sweep import sweeps_in
from sysid.identification.results.matrix import FitMatrix
from sysid.identification.results.result import Fit
from sysid.lti.plant import Plant
from sysid.lti.polynomials import time_scaled
from sysid.records import frequency
from sysid.records.record import Record, stretched

Thing = TypeVar("Thing")


def rescale(thing: Thing, *, time: float = 1.0, amplitude: float = 1.0) -> Thing:
    """Multiply every time by `time`, and every output value by `amplitude`.

    Parameters
    ----------
    thing : Record, FrequencyRecord, Fit, FitMatrix or python-control system
    time : float
        Positive. 1000 turns seconds into milliseconds.
    amplitude : float
        Not zero.

    Returns
    -------
    Record, FrequencyRecord, Fit, FitMatrix or python-control system
        A new one of the same kind.

    See Also
    --------
    Record : Its `units` name the units, and convert nothing.

    Examples
    --------
    >>> import control
    >>> rescale(control.tf(2, [5, 1]), time=60, amplitude=10).den[0][0]
    array([300.,   1.])
    """
    time, amplitude = as_number(time, "time", positive=True), as_number(amplitude, "amplitude")
    if amplitude == 0:
        raise OptionError("amplitude must not be 0.")
    kinds: dict[type, Any] = {
        Record: stretched,
        frequency.FrequencyRecord: frequency.stretched,
        Fit: _fit,
        FitMatrix: _matrix,
    }
    convert = next((kinds[kind] for kind in kinds if isinstance(thing, kind)), _system)
    return convert(thing, time, amplitude)


def _system(system: Any, time: float, amplitude: float) -> Any:
    import control

    if not isinstance(system, control.TransferFunction | control.StateSpace):
        raise ModelError(
            "rescale takes a Record, a fit or a python-control system, not "
            f"{type(system).__name__}."
        )
    is_discrete = system.isdtime(strict=True)
    slowing = 1.0 if is_discrete else time
    options = {
        "dt": system.dt * time if is_discrete and system.dt is not True else system.dt,
        "inputs": system.input_labels,
        "outputs": system.output_labels,
    }
    if isinstance(system, control.StateSpace):
        a, b, c, d = (
            system.A / slowing,
            system.B / slowing,
            system.C * amplitude,
            system.D * amplitude,
        )
        return control.ss(a, b, c, d, states=system.state_labels, **options)
    num = [[amplitude * time_scaled(p, slowing) for p in row] for row in system.num]
    return control.tf(
        num, [[time_scaled(p, slowing) for p in row] for row in system.den], **options
    )


def _fit(fit: Fit, time: float, amplitude: float) -> Fit:
    dimensions = [dimension for dimension in fit.dimensions if dimension is not None]
    if len(dimensions) < len(fit.params):
        raise ModelError(
            f"Only you know the units of the {fit.model} model's parameters. "
            "Rescale the record and fit again, or rescale fit.tf."
        )
    factors = np.array([amplitude**output * time**power for output, _, power in dimensions])
    on_cost = 1.0 if sweeps_in(fit.records) else amplitude**2  # a relative error has no unit
    by_name = dict(zip(fit.params, factors.tolist(), strict=True)) | dict.fromkeys(
        ("cost", "phi2", "delta2"), on_cost
    )
    on_num, on_den = (
        time_scaled(np.ones(len(polynomial)), time) for polynomial in (fit.plant.num, fit.plant.den)
    )
    common = on_den[np.flatnonzero(fit.plant.den == 1)[-1]]  # that coefficient stays 1
    on_num, on_den = on_num * amplitude / common, on_den / common
    old, flipped = fit.uncertainty, factors[:, None] < 0
    with np.errstate(invalid="ignore"):
        uncertainty = Uncertainty(
            covariance=old.covariance * np.outer(factors, factors),
            freedom=old.freedom,
            limits=np.sort(old.limits * factors[:, None]),
            deviations=old.deviations * np.concatenate([on_num, on_den, [time]]),
            reach=np.where(flipped, old.reaches()[:, ::-1], old.reaches()) * abs(factors)[:, None],
            rivals=tuple(
                replace(rival, num=rival.num * amplitude).time_scaled(time) for rival in old.rivals
            ),
        )
    return replace(
        fit,
        params=FrozenDict({name: value * by_name[name] for name, value in fit.params.items()}),
        **_common(fit, time, amplitude),
        plant=Plant(
            read_only(fit.plant.num * on_num), read_only(fit.plant.den * on_den), fit.delay * time
        ),
        uncertainty=uncertainty,
        noise=fit.noise
        and fit.noise._replace(num=fit.noise.num * abs(amplitude), dt=fit.noise.dt * time),
        fitted_outputs=tuple(read_only(output * amplitude) for output in fit.fitted_outputs),
        trace_rows=[
            {k: v * by_name[k] if k in by_name else v for k, v in row.items()}
            for row in fit.trace_rows
        ],
    )


def _matrix(matrix: FitMatrix, time: float, amplitude: float) -> FitMatrix:
    channels = {pair: _fit(fit, time, amplitude) for pair, fit in matrix.channels.items()}
    powers = [matrix.channels[pair].dimensions[place] for pair, place in matrix.homes.values()]
    signs = np.array([np.sign(amplitude) ** own[0] for own in powers if own])
    return replace(
        matrix,
        correlation=None
        if matrix.correlation is None
        else matrix.correlation * np.outer(signs, signs),
        **_common(matrix, time, amplitude),
        channels=FrozenDict(channels),  # type: ignore[arg-type]
        modelled=tuple(read_only(columns * amplitude) for columns in matrix.modelled),
        offsets=read_only(matrix.offsets * amplitude),
    )


def _common(result: ResultData, time: float, amplitude: float) -> dict[str, Any]:
    told = note(
        "rescaled",
        "Times were then multiplied by {time:g} and outputs by {amplitude:g}, but not the figures "
        "in notes and warnings.",
        time=time,
        amplitude=amplitude,
    )
    joint = result.joint and result.joint.rescaled(time, amplitude)
    records = tuple(rescale(record, time=time, amplitude=amplitude) for record in result.records)
    return {"notes": (*result.notes, told), "records": records, "joint": joint}
