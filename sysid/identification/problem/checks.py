"""Refuse records and options that no fit could use."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from sysid.errors import DataError, OptionError
from sysid.identification.problem.request import Request
from sysid.models.catalogue import WITH_DELAY
from sysid.models.structure import Model
from sysid.records.frequency import FrequencyRecord, from_control
from sysid.records.record import Record, in_time_unit, replaced

if TYPE_CHECKING:
    from control import FrequencyResponseData

    AnyRecord: TypeAlias = Record | FrequencyRecord | FrequencyResponseData

_LEAST_SAMPLES = 6


def require_record(record: object) -> Record:
    """Refuse anything but a Record."""
    if isinstance(record, FrequencyRecord):
        raise OptionError(
            "This needs a record in time, and a FrequencyRecord has no input signal. For a model's "
            "response at its frequencies, use validate or frequency_response."
        )
    if not isinstance(record, Record):
        raise OptionError(
            f"Expected a Record, not {type(record).__name__}. "
            "Make one with sysid.read(file) or sysid.Record(t, y, u)."
        )
    return record


def require_either(record: object) -> Record | FrequencyRecord:
    """Accept a record of either kind, or python-control's frequency response."""
    if isinstance(record, FrequencyRecord):
        return record
    # It cannot be one of python-control's unless that is loaded, which takes a second.
    control = sys.modules.get("control")
    if control and isinstance(record, control.FrequencyResponseData):
        return from_control(record)
    return require_record(record)


def with_named_terms(request: Request, model: str | Model) -> Request:
    """A delay or an offset that the call names is wanted."""
    implied = isinstance(model, str) and model in WITH_DELAY
    for family in ("delay", "offset"):
        if request.mentions(family) or (implied and family == "delay"):
            if getattr(request, family) is False:
                cause = "an option names it" if request.mentions(family) else f"{model} has one"
                raise OptionError(f"{family}=False leaves the {family} out, but {cause}.")
            request = replace(request, **{family: True})  # type: ignore[arg-type]
    return request


def checked_records(records: Record | Sequence[Record], request: Request) -> list[Record]:
    data = [
        require_record(r) for r in (records if isinstance(records, list | tuple) else [records])
    ]
    if not data:
        raise DataError("There is no record to fit: the list is empty.")
    unit = next((record.units.time for record in data if record.units.time), "")
    data = [in_time_unit(record, unit) for record in data]
    for role in ("input", "output"):
        units = sorted({getattr(record.units, role) for record in data} - {""})
        if len(units) > 1:
            raise DataError(
                f"The records' {role}s are in different units: {', '.join(units)}. Convert them."
            )
    if request.mentions("t0"):
        data = [replaced(r, step_time="estimate") if r.u is None else r for r in data]
    for number, record in enumerate(data, 1):
        _check_record(record, f"Record {number}: " if data[1:] else "")
    return data


def _check_record(record: Record, place: str) -> None:
    seen = len(record) - int(np.isnan(record.y).sum())
    if seen < _LEAST_SAMPLES:
        raise DataError(
            f"{place}Too few samples: {seen} with an output, and a fit needs at least "
            f"{_LEAST_SAMPLES}."
        )
    low, high = np.fmin.reduce(record.y), np.fmax.reduce(record.y)
    if high - low <= 1e-15 * abs(high):
        raise DataError(
            f"{place}The output is flat (constant at {high:g}), so there is no response to fit. "
            "Check the choice of column."
        )
    if record.u is not None and not record.u[:-1].any():
        raise DataError(
            f"{place}The input is constant at 0, so nothing drives the plant. Check the choice of "
            "column, or leave the input out to fit a step."
        )
    if isinstance(record.step_time, float) and record.step_time >= record.t[-1]:
        raise DataError(
            f"{place}The step at {record.step_time:g} comes after the record ends, at "
            f"{record.t[-1]:g}."
        )
