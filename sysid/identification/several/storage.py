"""A matrix of fits in the file format of a single one: each channel is a whole fit inside it."""

from typing import Any

import numpy as np

from sysid.arrays import read_only
from sysid.frozen import FrozenDict
from sysid.identification import storage
from sysid.identification.result import Fit
from sysid.identification.several.data import MatrixData, inputs_of, is_several
from sysid.records.record import output_names


def dumps(matrix: MatrixData) -> str:
    """Return the text of a matrix's file."""
    return storage.sealed(
        {
            "quality": matrix.quality,
            "warnings": matrix.doubts,
            "notes": matrix.notes,
            "offsets": matrix.offsets,
            "channels": list(map(storage.packed_fit, matrix.channels.values())),
            "records": list(map(storage.packed_record, matrix.records, matrix.modelled)),
        }
    )


def unpacked_matrix(content: dict[str, Any]) -> MatrixData:
    """Return the matrix in a file's content, or raise a ValueError if it makes none."""
    records, fitted = storage.unpacked_records(content)
    fits = [Fit.of(storage.unpacked_fit(own)) for own in content["channels"]]
    channels = {(fit.records[0].names.output, fit.records[0].names.input): fit for fit in fits}
    inputs, outputs = inputs_of(records[0]), output_names(records[0])
    offsets = np.array(content["offsets"], dtype=float)
    storage.require(
        is_several(records[0]),
        all((inputs_of(r), output_names(r)) == (inputs, outputs) for r in records),
        len(channels) == len(fits),
        all(output in outputs and input in inputs for output, input in channels),
        offsets.shape == (len(outputs),) and np.isfinite(offsets).all(),
    )
    return MatrixData(
        channels=FrozenDict(channels),  # type: ignore[arg-type]
        quality=storage.quality_in(content),
        notes=storage.texts(content["notes"]),
        doubts=storage.texts(content["warnings"]),
        records=records,
        modelled=tuple(columns.reshape(len(columns), -1) for columns in fitted),
        offsets=read_only(offsets),
    )
