"""A signal that is saved as one row, as a program writes a vector."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sysid.readers import limits
from sysid.readers.formats.grid.body import ColumnBuilder
from sysid.readers.formats.grid.cells import Cell, Kind, decimal_mark, kind_of
from sysid.readers.formats.grid.layout import SAMPLE_ROWS
from sysid.readers.table import SourceTable

_FEWEST_SAMPLES = 11  # fewer values are more likely one sample of several signals


def read_single_row(row: Sequence[Cell], decimal: str | None) -> SourceTable | None:
    """Return the signal in `row`, which may start with its name, or None if it is not one."""
    filled = [place for place, cell in enumerate(row) if cell != ""]
    if len(filled) < _FEWEST_SAMPLES:
        return None
    cells = list(row[filled[0] : filled[-1] + 1])
    heading = str(cells.pop(0)).rstrip(":= ") if kind_of(cells[0]) is Kind.TEXT else ""
    sample = cells[:SAMPLE_ROWS]
    if sum(kind_of(cell) is Kind.NUMBER for cell in sample) < 0.9 * len(sample):
        return None
    limits.require_within(limits.MAX_ROWS, len(cells), "rows")
    builder = ColumnBuilder(sample, decimal or decimal_mark(sample))
    builder.add(pd.Series(cells, dtype=object).where(lambda series: series != ""))
    note = "The values are in one row, which was read as one signal."
    return SourceTable(
        [builder.column(0, heading)], np.arange(1, len(cells) + 1), "value", notes=[note]
    )
