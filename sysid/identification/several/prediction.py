"""A matrix's outputs for other inputs."""

import numpy as np

from sysid.arrays import Array
from sysid.identification import prediction
from sysid.identification.problem.checks import require_record
from sysid.identification.problem.experiment import level_before
from sysid.identification.several.data import MatrixData
from sysid.identification.several.matching import matched
from sysid.identification.several.signals import moves, response
from sysid.records.record import Record, channel, in_time_unit, output_names


def simulate(matrix: MatrixData, record: Record) -> Array:
    """Return a column for each output, from rest. See `FitMatrix.simulate`."""
    record = in_time_unit(require_record(record), matrix.time_unit)
    record = matched(record, matrix.inputs, output_names(record))
    for own, columns in zip(matrix.records, matrix.modelled, strict=True):
        if matrix.inputs[1:] and _inputs(own)[: len(_inputs(record))] == _inputs(record):
            return columns.copy()
    columns = np.tile(matrix.offsets, (len(record), 1))
    for column, output in zip(columns.T, matrix.outputs, strict=True):
        for name, fit in matrix.row(output).items():
            part = channel(record, 0, name)
            if not matrix.inputs[1:]:
                column[:] = prediction.simulate(fit, part)
                continue
            num, den = fit.plant.num, fit.plant.den
            change = _level(record, name) - _level(matrix.records[0], name)
            column += num[-1] / den[-1] * change if den[-1] else 0.0
        column += sum(shares(matrix, record, output).values()) if matrix.inputs[1:] else 0.0
    return columns


def shares(matrix: MatrixData, record: Record, output: str) -> dict[str, Array]:
    """Return what each of several inputs adds to an output, by its moves in `record`."""
    return {
        name: np.zeros(len(record))
        if _is_held(record, name)
        else response(fit.plant, channel(record, 0, name))
        for name, fit in matrix.row(output).items()
    }


def _is_held(record: Record, name: str) -> bool:
    """A constant input was always there, unless all are constant: then they stepped from 0."""
    return not moves(channel(record, 0, name)) and any(
        moves(channel(record, 0, other)) for other in record.names.input
    )


def _level(record: Record, name: str) -> float:
    part = channel(record, 0, name)
    return float(part.u[0]) if _is_held(record, name) else level_before(part)  # type: ignore[index]


def _inputs(record: Record) -> list[object]:
    """The history comes last, since a fit may have added one to its own record."""
    signals = (record.t, record.u, *(record.history or ()))
    return [record.hold, *(np.asarray(signal).tobytes() for signal in signals)]
