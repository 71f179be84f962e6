"""MATLAB files: vectors, the columns of a matrix, or the fields of a struct."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat

from sysid.arrays import Array
from sysid.errors import DataError
from sysid.readers import limits
from sysid.readers.table import Column, SourceTable


def read_matlab(path: Path) -> SourceTable:
    """Read the real variables that share the commonest length."""
    with path.open("rb") as file:
        if file.read(10) == b"MATLAB 7.3":
            raise DataError(
                "MATLAB's v7.3 format is not supported. Save it with save(filename, '-v7')."
            )
        numbers = sum(math.prod(shape) for _, shape, _ in whosmat(file))
        limits.require_within(limits.MAX_BYTES, 8 * numbers, "bytes when unpacked")
        arrays = dict(_arrays(loadmat(file, simplify_cells=True)))
    if not arrays:
        raise DataError(
            "No real vectors or matrices were found. Save a table, a timeseries or an iddata "
            "object as plain arrays."
        )
    lengths = Counter(len(array) for array in arrays.values() for _ in array.T)
    length = max(lengths, key=lambda length: lengths[length] * length)
    kept = {name: array for name, array in arrays.items() if len(array) == length}
    others = ", ".join(f"{name} ({len(arrays[name])})" for name in arrays if name not in kept)
    if others and lengths[length] == 1:
        raise DataError(
            f"The arrays have unequal lengths: {next(iter(kept))} ({length}), {others}."
        )
    columns = [
        Column.headed(position, heading, values.astype(float))
        for position, (heading, values) in enumerate(_headed(kept))
    ]
    notes = [f"Variables that do not have {length} samples were left out: {others}."]
    return SourceTable(columns, np.arange(1, length + 1), "sample", notes=notes if others else ())


def _arrays(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Array]]:
    """Yield each real array under its dotted name, with its samples down the rows."""
    for name, value in variables.items():
        if name.startswith("__"):
            continue
        if isinstance(value, Mapping):
            yield from _arrays(value, f"{prefix}{name}.")
        elif isinstance(value, list):  # a struct array, such as Simulink's signals
            yield from _arrays({f"{name}{n}": item for n, item in enumerate(value, 1)}, prefix)
        elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.ndim < 3:
            matrix = np.atleast_2d(value)
            if matrix.size > 1:
                yield prefix + name, matrix.T if len(matrix) < len(matrix.T) else matrix


def _headed(arrays: Mapping[str, Array]) -> Iterator[tuple[str, Array]]:
    """Name each column as briefly as tells it from the others."""
    fields = Counter(path.rpartition(".")[2] for path in arrays)
    for path, array in arrays.items():
        field = path.rpartition(".")[2]
        name = field if fields[field] == 1 else path
        for number, values in enumerate(array.T, 1):
            if len(array.T) == 1:
                yield name, values
            else:
                yield f"{name}{number}" if len(arrays) > 1 else "", values
