"""pandas DataFrames."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sysid.errors import DataError
from sysid.readers.formats.grid.body import ColumnBuilder
from sysid.readers.formats.grid.cells import Cell, decimal_mark
from sysid.readers.formats.grid.joining import with_stamps_joined
from sysid.readers.formats.grid.layout import SAMPLE_ROWS
from sysid.readers.formats.grid.single_row import read_single_row
from sysid.readers.labels import names_time, split_unit
from sysid.readers.table import Column, SourceTable


def read_frame(frame: pd.DataFrame, decimal: str | None) -> SourceTable:
    """Return the columns of `frame`, and its index if that holds time."""
    if frame.empty:
        raise DataError("The table is empty.")
    unnamed = list(frame.columns) == list(range(frame.shape[1]))
    if unnamed and len(frame) == 1:
        row = read_single_row(_cells(frame.iloc[0]), decimal)
        if row is not None:
            return replace(row, options=["decimal"])
    columns = [
        column_of(position, "" if unnamed else _heading(label), cells, decimal)
        for position, (label, cells) in enumerate(frame.items())
    ]
    index = frame.index
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    name = "" if index.name is None else _heading(index.name)
    is_time = index.dtype.kind in "mM" or names_time(split_unit(name)[0])
    if is_time and name not in frame.columns:
        columns.insert(0, column_of(len(columns), name or "time", pd.Series(index), decimal))
    may_be_frequency = name and not is_time and index.dtype.kind in "iuf"
    extra = {name: index.to_numpy(float)} if may_be_frequency and name not in frame.columns else {}
    rows = np.arange(1, len(frame) + 1)
    return SourceTable(with_stamps_joined(columns), rows, options=["decimal"], for_sweeps=extra)


def _heading(label: object) -> str:
    return " ".join(map(str, label if isinstance(label, tuple) else [label])).strip()


def column_of(position: int, heading: str, cells: pd.Series, decimal: str | None) -> Column:
    """Return the column for `cells` of any type."""
    if cells.dtype.kind in "mM":
        is_duration = cells.dtype.kind == "m"
        spans = cells if is_duration else cells - cells.bfill().iloc[0]
        seconds = (spans / pd.Timedelta(seconds=1)).to_numpy(float, na_value=np.nan)
        column = Column.headed(position, heading, seconds)
        return replace(column, unit="s", is_time=True, is_duration=is_duration)
    if cells.dtype.kind == "c":
        cells = cells.astype(str)
    sample = _cells(cells.iloc[:SAMPLE_ROWS].dropna())
    builder = ColumnBuilder(sample, decimal or decimal_mark(sample))
    builder.add(cells)
    return builder.column(position, heading)


def _cells(values: pd.Series) -> list[Cell]:
    return [cell if isinstance(cell, int | float) else str(cell) for cell in values]
