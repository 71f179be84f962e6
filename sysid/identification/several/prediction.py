"""A matrix's outputs for other inputs."""

import numpy as np

from sysid.arrays import Array
from sysid.identification import prediction
from sysid.identification.continuity import blended, first_level, stillness, swing
from sysid.identification.problem.checks import require_record
from sysid.identification.several.data import MatrixData
from sysid.identification.several.matching import matched
from sysid.records.record import Record, channel, in_time_unit, output_names, replaced


def simulate(matrix: MatrixData, record: Record) -> Array:
    """Return a column for each output. See `FitMatrix.simulate`."""
    record = in_time_unit(require_record(record), matrix.time_unit)
    record = matched(record, matrix.inputs, output_names(record))
    if not matrix.inputs[1:]:  # each channel then has its output's offset and initial state
        columns = np.tile(matrix.offsets, (len(record), 1))
        for (output, _), fit in matrix.channels.items():
            columns[:, matrix.outputs.index(output)] = prediction.simulate(fit, record)
        return columns
    # A fit may have added a history to its own record, which the user's copy lacks.
    owns = [own if record.history else replaced(own, history=None) for own in matrix.records]

    def run(driving: Record, past: Record) -> Array:
        return _from_rest(matrix, driving, _levels(matrix, past))

    return blended(record, owns, matrix.modelled, run)


def shares(matrix: MatrixData, record: Record, output: str) -> dict[str, Array]:
    """Return what each of several inputs adds to an output, by its moves in `record`."""
    levels = _levels(matrix, record)
    return {
        name: prediction.response_from(levels[name], fit.plant, channel(record, 0, name))
        for name, fit in matrix.row(output).items()
    }


def _from_rest(matrix: MatrixData, record: Record, levels: dict[str, float]) -> Array:
    """Return the outputs of a plant that was at rest with its inputs at `levels`."""
    columns = np.tile(matrix.offsets, (len(record), 1))
    own_levels = _levels(matrix, matrix.records[0])
    for (output, name), fit in matrix.channels.items():
        num, den = fit.plant.num, fit.plant.den
        steady = num[-1] / den[-1] * (levels[name] - own_levels[name]) if den[-1] else 0.0
        moved = prediction.response_from(levels[name], fit.plant, channel(record, 0, name))
        columns[:, matrix.outputs.index(output)] += steady + moved
    return columns


def _levels(matrix: MatrixData, record: Record) -> dict[str, float]:
    """A constant input was always there, unless all are constant: then they stepped from 0."""
    parts = {name: channel(record, 0, name) for name in matrix.inputs}
    still = min(
        stillness(part, max(swing(channel(own, 0, name)) for own in matrix.records))
        for name, part in parts.items()
    )
    return {name: (1 - still) * first_level(part) for name, part in parts.items()}
