"""Frequency records as a kind of fit: the checks, and a fit for each trace."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from sysid.arrays import read_only
from sysid.errors import DataError, OptionError
from sysid.findings import Finding, doubt, verdict
from sysid.frozen import FrozenDict
from sysid.identification.data import FitData, ResultData, inputs_of, outputs_of
from sysid.identification.family import Arguments, ModelFamily
from sysid.identification.frequency.assembly import assemble
from sysid.identification.frequency.course import identify
from sysid.identification.frequency.task import SweepTask
from sysid.identification.problem.constraints import as_constraints
from sysid.identification.problem.request import Request
from sysid.identification.problem.sweep import sweeps_in, usable
from sysid.identification.selection.task import Progress
from sysid.identification.several.data import MatrixData, is_several
from sysid.identification.several.options import Plan, label, plan, plans
from sysid.models.order import StateSpaceModel
from sysid.models.structure import Model
from sysid.records import frequency
from sysid.records.frequency import FrequencyRecord
from sysid.records.record import Record, in_time_unit


def _estimate(arguments: Arguments) -> ResultData:
    records, model, request, constraints, progress = arguments
    unit = next((record.units.time for record in records if record.units.time), "")
    sweeps = [frequency.in_time_unit(record, unit) for record in sweeps_in(records)]
    timed = [in_time_unit(record, unit) for record in records if isinstance(record, Record)]
    _check_model(model)
    _check_options(request, bool(timed))
    if any(map(is_several, records)):
        return _matrix(sweeps, timed, arguments)
    asked = plan(model, replace(request, constraints=as_constraints(constraints)))
    return _trace(sweeps, timed, asked, progress)


def _trace(
    sweeps: Sequence[FrequencyRecord],
    timed: Sequence[Record],
    asked: Plan,
    progress: Progress | None,
) -> FitData:
    _check_records(sweeps, timed, asked.request)
    task = SweepTask.of(sweeps, timed, asked.request)
    return assemble(task, identify(task, asked.models, progress))


def _matrix(
    sweeps: Sequence[FrequencyRecord], timed: Sequence[Record], arguments: Arguments
) -> MatrixData:
    """The traces share no parameter, so each is a fit of its own."""
    if timed:
        raise DataError(
            "Time and frequency records can be fitted together only for one input and one output. "
            "Choose them with input= and output=."
        )
    outputs, inputs = outputs_of(sweeps[0]), inputs_of(sweeps[0])
    for number, record in enumerate(sweeps, 1):
        if outputs_of(record) != outputs:
            raise DataError(
                f"Record {number} has the traces {', '.join(outputs_of(record))}, but the first "
                f"has {', '.join(outputs)}. Records that are fitted together need the same traces."
            )
    sweeps = [frequency.replaced(r, names=sweeps[0].names) for r in sweeps]
    asked, links = plans(outputs, inputs, arguments.model, arguments.request, arguments.constraints)
    if links or len(asked) < len(outputs):
        raise OptionError(
            "Each trace is fitted by itself, so a constraint cannot link two, and model cannot "
            "leave one out. Read only the traces that you want."
        )
    channels = {}
    for done, (pair, own) in enumerate(asked.items(), 1):
        channels[pair] = _trace([frequency.trace(r, pair[0]) for r in sweeps], [], own, None)
        if arguments.progress:
            arguments.progress(done, len(asked))
    fits = channels.values()
    doubts = [each.under(label(pair)) for pair, fit in channels.items() for each in fit.doubts]
    columns = zip(*(fit.fitted_outputs for fit in fits), strict=True)
    return MatrixData(
        quality=verdict(doubts),
        notes=tuple(_gathered_notes(channels)),
        doubts=tuple(doubts),
        records=tuple(sweeps),
        channels=FrozenDict(channels),  # type: ignore[arg-type]
        modelled=tuple(read_only(np.column_stack(own)) for own in columns),
        offsets=read_only(np.zeros(len(outputs))),
        correlation=read_only(block_diag(*(np.eye(len(fit.params)) for fit in fits))),
    )


def _gathered_notes(channels: dict[tuple[str, str], FitData]) -> list[Finding]:
    """What holds for every trace is said once."""
    first, *others = channels.values()
    common = [each for each in first.notes if all(each in fit.notes for fit in others)]
    own = ((pair, each) for pair, fit in channels.items() for each in fit.notes)
    return [*common, *(each.under(label(pair)) for pair, each in own if each not in common)]


def _check_model(model: Any) -> None:
    is_named = isinstance(model, str) and model.lower().startswith("state_space")
    if is_named or isinstance(model, StateSpaceModel):
        wording = (
            "A state-space model is fitted only to time records. For n states, ask for "
            '`model="rational(n, n)"` or `model="auto"`: the result\'s to_control() is a '
            "state-space system."
        )
        raise OptionError(doubt("state_space_of_sweep", wording))
    is_nonlinear = isinstance(model, Model) and model.predictor is not None
    if is_nonlinear or not isinstance(model, str | Model | dict):
        raise OptionError(
            "A frequency response shows only a linear plant, so model must be the name of a "
            "linear structure, or one from sysid.models."
        )


def _check_options(request: Request, has_time: bool) -> None:
    if request.actuator:
        wording = "A frequency response shows only a linear plant. Leave `actuator` out."
        raise OptionError(doubt("actuator_of_sweep", wording))
    given = {
        "offset": request.offset is True or request.mentions("offset"),
        "initial": request.initial == "estimate"
        or request.mentions("u0")
        or request.mentions("t0"),
        "disturbance": request.disturbance is True,
    }
    for option in () if has_time else filter(given.get, given):
        wording = (
            "A frequency record has no offset, no initial state and no disturbance model, so "
            f"`{option}` means nothing here. Leave it out."
        )
        raise OptionError(doubt("option_of_time", wording))


def _check_records(
    sweeps: Sequence[FrequencyRecord], timed: Sequence[Record], request: Request
) -> None:
    labels = [record.units for record in timed] + [record.units for record in sweeps]
    for role in ("input", "output"):
        units = sorted({getattr(own, role) for own in labels} - {""})
        if len(units) > 1:
            raise DataError(
                f"The records' {role}s are in different units: {', '.join(units)}. Convert them."
            )
    if any(len(np.unique(record.omega[usable(record)])) < 2 for record in sweeps):
        raise DataError("Too few points: a fit needs at least 2 frequencies above 0 in a record.")
    if not (timed or any(record.has_phase for record in sweeps)):
        if request.delay is True and "delay" not in request.fixed:
            wording = (
                "The record has no phase, and a dead time does not show in the magnitude. Fit a "
                'model without one, or give its value, as in `fixed={"delay": 0.1}`.'
            )
            raise OptionError(doubt("delay_without_phase", wording))
        if request.unstable is True:
            wording = (
                "The record has no phase, so it cannot show an unstable pole. Leave `unstable` out."
            )
            raise OptionError(doubt("unstable_without_phase", wording))


FREQUENCY = ModelFamily(lambda arguments: bool(sweeps_in(arguments.records)), _estimate)
