"""A record's signals, matched to those of another record or of a model."""

from collections.abc import Sequence

import numpy as np

from sysid.arrays import Array, read_only
from sysid.errors import DataError
from sysid.findings import Finding, note
from sysid.identification.data import inputs_of
from sysid.records.record import Record, channel, in_time_unit, input_names, output_names, replaced
from sysid.records.signals import Labels


def matched(record: Record, inputs: Sequence[str], outputs: Sequence[str]) -> Record:
    """Return the record with just these signals, in this order and under these names.

    Signals are matched by name or, with a note, by position if no name is in another's place.
    """
    if (inputs_of(record), output_names(record)) == (tuple(inputs), tuple(outputs)):
        return record
    if record.u is None and inputs[1:]:
        raise DataError(f"The record has no input, and needs {', '.join(inputs)}.")
    notes: list[Finding] = []
    columns = _positions("input", inputs_of(record), inputs, notes)
    rows = _positions("output", output_names(record), outputs, notes)
    by_input = [channel(record, 0, column) for column in columns]
    by_output = [channel(record, row, 0) for row in rows]
    has_targets = record.setpoint is not None and record.setpoint.ndim > 1
    history = record.history and record.history._replace(u=_columns(record.history.u, columns))
    units = [part.units.input for part in by_input], [part.units.output for part in by_output]
    return replaced(
        record,
        y=_columns(record.y, rows),
        u=None if record.u is None else _columns(record.u, columns),
        setpoint=_columns(record.setpoint, rows) if has_targets else record.setpoint,
        history=history,
        names=Labels(record.names.time, tuple(inputs), tuple(outputs)),
        units=Labels(record.units.time, *map(tuple, units)),
        notes=(*record.notes, *notes),
    )


def alike(records: Sequence[Record]) -> list[Record]:
    """Return the records with the first one's signals, in its order and in one unit of time."""
    if not records:
        raise DataError("There is no record to fit: the list is empty.")
    inputs, outputs = inputs_of(records[0]), output_names(records[0])
    unit = next((record.units.time for record in records if record.units.time), "")
    for number, record in enumerate(records, 1):
        if (len(inputs_of(record)), len(output_names(record))) != (len(inputs), len(outputs)):
            raise DataError(
                f"Record {number} has {', '.join(inputs_of(record))} → "
                f"{', '.join(output_names(record))}, but the first has {', '.join(inputs)} → "
                f"{', '.join(outputs)}. Records that are fitted together need the same signals."
            )
    return [matched(in_time_unit(record, unit), inputs, outputs) for record in records]


def parts_of(record: Record) -> list[list[Record]]:
    """Split a record by output and input. Its notes stay with it, unless it is its only part."""
    inputs, outputs = len(inputs_of(record)), len(output_names(record))
    bare = record if outputs * inputs == 1 else replaced(record, notes=())
    return [[channel(bare, i, j) for j in range(inputs)] for i in range(outputs)]


def position_of(record: Record, role: str, wanted: str) -> int:
    """Find a lone "input" or "output" in a record: by its name, if there are several."""
    names = input_names(record) if role == "input" else output_names(record)
    if names[1:] and wanted not in names:
        raise DataError(
            f"The record's {role}s are {', '.join(names)}, and the model has one, {wanted}. "
            f"Choose one with {role}=, or rename it."
        )
    return names.index(wanted) if names[1:] else 0


def _positions(
    role: str, own: Sequence[str], wanted: Sequence[str], notes: list[Finding]
) -> list[int]:
    if set(wanted) <= set(own):
        return [own.index(name) for name in wanted]
    if len(own) != len(wanted) or any(
        a != b and a in wanted for a, b in zip(own, wanted, strict=True)
    ):
        raise DataError(
            f"The record's {role}s are {', '.join(own)}, but {', '.join(wanted)} are needed. "
            f"Choose them with {role}=, or rename them."
        )
    names = {"own": ", ".join(own), "wanted": ", ".join(wanted)}
    wording = "The {role}s {own} are taken, in order, for {wanted}."
    notes.append(note("by_position", wording, role=role, **names))
    return list(range(len(own)))


def _columns(values: Array | None, positions: list[int]) -> Array:
    assert values is not None
    chosen = values.reshape(len(values), -1)[:, positions]
    return read_only(np.ascontiguousarray(chosen if positions[1:] else chosen[:, 0]))
