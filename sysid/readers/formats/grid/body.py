"""Turn the rows of a table into columns, a block at a time so that text never piles up."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from sysid.arrays import Array
from sysid.readers import limits
from sysid.readers.formats.grid.cells import (
    MISSING,
    Cell,
    Kind,
    kind_of,
    number_in,
    own_mark,
    reads_two_ways,
    unit_in,
)
from sysid.readers.formats.grid.instruments import with_settings
from sysid.readers.formats.grid.joining import with_stamps_joined
from sysid.readers.formats.grid.layout import CellGrid, Layout
from sysid.readers.stamps import are_packed, unpacked
from sysid.readers.table import Column, SourceTable

BLOCK_ROWS = 100_000


class ColumnBuilder:
    """Collects one column, whose kind it judges from a `sample` of its cells."""

    def __init__(self, sample: Iterable[Cell], decimal: str) -> None:
        cells = _spread([cell for cell in sample if cell not in MISSING])
        self._unit = unit_in(cells)
        self._decimal = own_mark(cells, decimal, self._unit)
        self._is_stamps = 2 * sum(kind_of(cell) is Kind.STAMP for cell in cells) > len(cells)
        self._is_remarks = bool(cells) and self._lacks_numbers(cells)
        self._blocks: list[Array] = []
        self._words: list[pd.Categorical] = []
        self._unread: dict[int, str] = {}
        self._note = ""

    def add(self, cells: pd.Series) -> None:
        if self._is_stamps:
            block = cells.to_numpy(object)
            if pd.api.types.infer_dtype(block, skipna=False) != "string":
                block = cells.astype("string").to_numpy(object, na_value="")
        elif cells.dtype.kind in "biuf":
            block = cells.to_numpy(float, na_value=np.nan)
        elif self._is_remarks and self._lacks_numbers(map(str, _spread(cells.array))):
            block = np.full(len(cells), np.nan)
            self._words.append(_categories(cells))
        else:
            block = self._numbers(cells)
        self._blocks.append(block)

    def column(self, position: int, heading: str, unit: str = "") -> Column:
        is_text = len(self._words) == len(self._blocks)
        words = pd.api.types.union_categoricals(self._words) if is_text else None
        values, self._blocks = _joined(self._blocks), []
        if not (self._is_stamps or self._unread) and are_packed(values):
            values, self._is_stamps = unpacked(values), True
        column = Column.headed(position, heading, values, unit)
        unit = column.unit or self._unit
        return replace(
            column,
            unit=unit,
            is_time=self._is_stamps,
            unread=self._unread,
            words=words,
            note=self._note,
        )

    def _lacks_numbers(self, cells: Iterable[Cell]) -> bool:
        numbers = (number_in(cell, self._decimal, self._unit) for cell in cells)
        return all(number is None or np.isnan(number) for number in numbers)

    def _numbers(self, cells: pd.Series) -> Array:
        codes, distinct = pd.factorize(cells.to_numpy(object))
        texts = [cell if isinstance(cell, str | int | float) else str(cell) for cell in distinct]
        # The code of a missing cell is -1, which picks the NaN at the end.
        numbers = [*(number_in(text, self._decimal, self._unit) for text in texts), np.nan]
        offset = sum(map(len, self._blocks))
        for row in np.flatnonzero(np.array([number is None for number in numbers])[codes]):
            self._unread[offset + int(row)] = str(texts[codes[row]]).strip()
        grouped = (
            text for text in texts if self._decimal not in str(text) and reads_two_ways(text)
        )
        if not self._note and (text := next(grouped, None)):
            self._note = f"Numbers like {text} were read as thousands; decimal= can change that."
        return np.array(numbers, dtype=float)[codes]


def assemble(
    grid: CellGrid, layout: Layout, blocks: Iterable[pd.DataFrame], decimal: str, row_word: str
) -> SourceTable:
    """Make a table from `blocks` of rows, each indexed by row number; `grid` is their sample."""
    layout, time_base = with_settings(grid, layout, decimal)
    sample = grid[layout.start :]
    builders: dict[int, ColumnBuilder] = {}
    numbers, count = [], 0
    for block in blocks:
        count += len(block)
        limits.require_within(limits.MAX_ROWS, count, "rows")
        filled = _without_blank_rows(block)
        numbers.append(filled.index.to_numpy())
        for place, cells in filled.items():
            if place not in builders:
                column = (row[place] for row in sample if place < len(row))
                builders[place] = ColumnBuilder(column, decimal)
            builders[place].add(cells)
    columns = [
        builder.column(place, layout.headings.get(place, ""), layout.units.get(place, ""))
        for place, builder in builders.items()
    ]
    return SourceTable(with_stamps_joined(columns), _joined(numbers), row_word, time_base)


def blocks_of(rows: Iterator[Sequence[Cell]], skipped: int, width: int) -> Iterator[pd.DataFrame]:
    """Gather `rows` that are already split into cells, for `assemble`."""
    while block := [[*row, *[""] * width][:width] for row in islice(rows, BLOCK_ROWS)]:
        frame = pd.DataFrame(block, index=np.arange(len(block)) + skipped + 1, dtype=object)
        yield frame.where(frame != "").infer_objects()
        skipped += len(block)


def _without_blank_rows(block: pd.DataFrame) -> pd.DataFrame:
    # One full column of numbers is enough to spare the slow look through columns of text.
    if any(cells.dtype.kind in "biuf" and not cells.hasnans for _, cells in block.items()):
        return block
    return block.dropna(how="all")


def _categories(cells: pd.Series) -> pd.Categorical:
    if isinstance(cells.dtype, pd.CategoricalDtype):
        return cells.array
    codes, distinct = pd.factorize(cells)
    return pd.Categorical.from_codes(codes, pd.Index(distinct, dtype=object))


def _joined(blocks: list[Array]) -> Array:
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)


def _spread(cells: Sequence[Cell]) -> list[Cell]:
    """Return about a hundred of `cells`, from end to end."""
    return list(cells[:: -(len(cells) // 100 + 1)])
