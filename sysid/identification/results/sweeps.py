"""A frequency record's traces, matched to the outputs of a result."""

from collections.abc import Sequence

import numpy as np

from sysid.errors import DataError
from sysid.findings import note
from sysid.identification.data import ResultData, outputs_of
from sysid.records.frequency import FrequencyRecord, in_time_unit, replaced, trace


def traces_for(result: ResultData, record: FrequencyRecord) -> FrequencyRecord:
    """Return the record with just the result's outputs, by name or else by position."""
    if result.input_names[1:]:
        raise DataError(
            f"A frequency record has one input, and the model has {', '.join(result.input_names)}. "
            "Validate one channel, as in matrix[output, input].validate(record)."
        )
    record = in_time_unit(record, result.time_unit)
    own, wanted = outputs_of(record), result.output_names
    if set(wanted) <= set(own):
        return _chosen(record, wanted)
    if len(own) != len(wanted) or set(own) & set(wanted):
        raise DataError(
            f"The record's traces are {', '.join(own)}, and the model has {', '.join(wanted)}. "
            "Choose them when you read the file, or rename them."
        )
    if not own[1:]:
        return record
    wording = "The traces {own} are taken, in order, for {wanted}."
    told = note("by_position", wording, own=", ".join(own), wanted=", ".join(wanted))
    return replaced(record, names=record.names._replace(output=wanted), notes=(*record.notes, told))


def _chosen(record: FrequencyRecord, names: Sequence[str]) -> FrequencyRecord:
    parts = [trace(record, name) for name in names]
    if not parts[1:]:
        return parts[0]
    arrays = {
        key: np.column_stack([getattr(part, key) for part in parts])
        for key in ("std", "coherence")
        if getattr(record, key) is not None
    }
    return replaced(
        record,
        response={name: part.response for name, part in zip(names, parts, strict=True)},
        names=record.names._replace(output=tuple(names)),
        units=record.units._replace(output=tuple(part.units.output for part in parts)),
        **arrays,
    )
