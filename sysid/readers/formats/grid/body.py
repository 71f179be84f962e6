"""Turn the rows of a table into columns, a block at a time so that text never piles up."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from sysid.arrays import Array
from sysid.errors import DataError
from sysid.findings import note
from sysid.readers import limits
from sysid.readers.formats.grid.cells import (
    MISSING,
    Cell,
    Kind,
    kind_of,
    own_mark,
    quantity_in,
    reads_two_ways,
)
from sysid.readers.formats.grid.instruments import with_settings
from sysid.readers.formats.grid.joining import with_stamps_joined
from sysid.readers.formats.grid.layout import CellGrid, Layout
from sysid.readers.formats.grid.units import common_unit
from sysid.readers.labels import folded, split_unit
from sysid.readers.stamps import are_packed, unpacked
from sysid.readers.table import Column, SourceTable

BLOCK_ROWS = 100_000


class ColumnBuilder:
    """Collects one column, whose kind it judges from a `sample` of its cells."""

    def __init__(self, sample: Iterable[Cell], decimal: str) -> None:
        cells = _spread([cell for cell in sample if cell not in MISSING])
        self._decimal = own_mark(cells, decimal)
        self._is_stamps = 2 * sum(kind_of(cell) is Kind.STAMP for cell in cells) > len(cells)
        self._is_remarks = bool(cells) and self._lacks_numbers(cells)
        self._blocks: list[Array] = []
        self._words: list[pd.Categorical] = []
        self._unread: dict[int, str] = {}
        self._suffixed: dict[str, list[Array]] = {}  # the rows that have each unit or prefix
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
        if self._suffixed:
            column = self._in_one_unit(column)
        return replace(
            column, is_time=self._is_stamps, unread=self._unread, words=words, note=self._note
        )

    def _in_one_unit(self, column: Column) -> Column:
        values = column.values.copy()
        rows = {suffix: np.concatenate(parts) for suffix, parts in self._suffixed.items()}
        counts = {suffix: int(np.count_nonzero(values[at])) for suffix, at in rows.items()}
        bare = int(np.count_nonzero(np.abs(values) > 0)) - sum(counts.values())
        unit, factors, remark = common_unit(counts | {"": bare}, column.unit)
        for suffix, at in rows.items():
            if suffix not in factors:
                self._unread |= {int(row): f"{values[row]:.12g} {suffix}" for row in at}
            values[at] *= factors.get(suffix, np.nan)
        if remark:
            wording = "{before} In {name}, {remark}" if self._note else "In {name}, {remark}"
            self._note = note(
                "mixed_units", wording, before=self._note, name=column.name, remark=remark
            )
        return replace(column, values=values, unit=unit)

    def _lacks_numbers(self, cells: Iterable[Cell]) -> bool:
        numbers = (quantity_in(cell, self._decimal)[0] for cell in cells)
        return all(number is None or np.isnan(number) for number in numbers)

    def _numbers(self, cells: pd.Series) -> Array:
        codes, distinct = pd.factorize(cells.to_numpy(object))
        texts = [cell if isinstance(cell, str | int | float) else str(cell) for cell in distinct]
        # The code of a missing cell is -1, which picks the NaN at the end.
        quantities = [*(quantity_in(text, self._decimal) for text in texts), (np.nan, "")]
        numbers, suffixes = zip(*quantities, strict=True)
        offset = sum(map(len, self._blocks))
        for row in np.flatnonzero(np.array([number is None for number in numbers])[codes]):
            self._unread[offset + int(row)] = str(texts[codes[row]]).strip()
        for suffix in filter(None, dict.fromkeys(suffixes)):
            rows = np.flatnonzero((np.array(suffixes, dtype=object) == suffix)[codes])
            self._suffixed.setdefault(suffix, []).append(offset + rows)
        grouped = (
            text for text in texts if self._decimal not in str(text) and reads_two_ways(text)
        )
        has_marks = ("," if self._decimal == "." else ".") in "".join(map(str, texts))
        if has_marks and not self._note and (text := next(grouped, None)):
            wording = "Numbers like {cell} were read as thousands; `read.decimal=` can change that."
            self._note = note("thousands_assumed", wording, cell=text)
        return np.array(numbers, dtype=float)[codes]


def assemble(
    grid: CellGrid, layout: Layout, blocks: Iterable[pd.DataFrame], decimal: str, row_word: str
) -> SourceTable:
    """Make a table from `blocks` of rows, each indexed by row number; `grid` is their sample."""
    layout, time_base = with_settings(grid, layout, decimal)
    sample = grid[layout.start :]
    builders: dict[int, ColumnBuilder] = {}
    numbers: list[Array] = []
    count = 0
    for block in blocks:
        count += len(block)
        limits.require_within(limits.MAX_ROWS, count, "rows")
        filled = _without_blank_rows(block)
        for place, cells in filled.items():
            if place not in builders:
                column = (row[place] for row in sample if place < len(row))
                builders[place] = ColumnBuilder(column, decimal)
                if numbers:  # a column that first shows in a later block
                    builders[place].add(pd.Series(np.full(sum(map(len, numbers)), np.nan)))
            builders[place].add(cells)
        numbers.append(filled.index.to_numpy())
    columns = [
        builder.column(place, layout.headings.get(place, ""), layout.units.get(place, ""))
        for place, builder in builders.items()
    ]
    rows = _joined(numbers)
    _refuse_other_header(columns, rows, row_word)
    header = (layout.names_row, layout.units_row) if layout.headings else ()
    above = [
        " ".join(map(str, row)) for at, row in enumerate(grid[: layout.start]) if at not in header
    ]
    skipped = above_table(above, row_word)
    return SourceTable(with_stamps_joined(columns), rows, row_word, time_base, skipped=skipped)


def above_table(lines: Iterable[str], row_word: str) -> list[str]:
    """Count, for a note, the `lines` that come before the samples and are not their header."""
    filled = [" ".join(line.split()) for line in lines if line.strip()]
    if not filled:
        return []
    count = f"1 {row_word}" if len(filled) == 1 else f"{len(filled)} {row_word}s"
    return [f"Not read as samples: {count} above the table, starting {filled[0][:30]!r}."]


def _refuse_other_header(columns: Sequence[Column], rows: Array, row_word: str) -> None:
    """Refuse a second table whose columns are not the first one's, in its order and units."""
    headed = [c for c in columns if c.heading and c.words is None and c.count]
    numeric = [column for column in headed if not column.is_time]
    names = {folded(column.name) for column in headed}
    for row in {row for column in numeric for row in column.unread if row + 1 < len(rows)}:
        cells = {c: str(c.values[row]) if c.is_time else c.unread.get(row, "") for c in headed}
        found = {column: split_unit(text) for column, text in cells.items() if text}
        is_header = len(found) > 1 and any(folded(name) in names for name, _ in found.values())
        is_same = all(
            folded(cells[column]).lstrip("#%\ufeff ") == folded(column.heading)
            or (folded(name) == folded(column.name) and unit in ("", column.unit))
            for column, (name, unit) in found.items()
        )
        # Samples follow, perhaps after a row of units; a footer's figures have no time.
        has_rows = not pd.isna(headed[0].values[row + 1 : row + 3]).all()
        if is_header and has_rows and not is_same:
            raise DataError(
                f"A second header, in {row_word} {rows[row]}, names other columns than the first, "
                f"or has them in another order: {', '.join(cells.values())}. "
                "Save each table in a file of its own."
            )


def blocks_of(rows: Iterator[Sequence[Cell]], skipped: int, width: int) -> Iterator[pd.DataFrame]:
    """Gather `rows` that are already split into cells, for `assemble`. A long row widens them."""
    while block := list(islice(rows, BLOCK_ROWS)):
        width = max(width, *map(len, block))
        block = [[*row, *[""] * (width - len(row))] for row in block]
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
