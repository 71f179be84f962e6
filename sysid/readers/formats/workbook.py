"""Excel workbooks. A sheet is searched for its table just as a text file is."""

import datetime
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.utils.datetime import to_excel

from sysid.errors import DataError, OptionError, unknown
from sysid.readers.choice import Choice, Tables
from sysid.readers.formats.grid.body import assemble, blocks_of
from sysid.readers.formats.grid.cells import Cell, decimal_mark, kind_of
from sysid.readers.formats.grid.layout import SAMPLE_ROWS, CellGrid, find_layout
from sysid.readers.formats.grid.single_row import read_single_row
from sysid.readers.table import SourceTable

_FEWEST_ROWS = 5  # a sheet with fewer rows of values is no rival to one with more
_OPTIONS = ("sheet", "decimal")
_NOT_COMPUTED = (
    "The cell {} holds a formula whose value was never saved, as when a program writes a workbook. "
    "Open it in a spreadsheet, and save it again."
)


def read_workbook(path: Path, choice: Choice, decimal: str | None) -> Tables:
    """Read the table on the sheet that is chosen, on the only sheet that has one, or on each."""
    with _opened(path, values=True) as book:
        sheets = {page.title: page for page in book.worksheets}
        if choice.sheet is not None:
            if (title := choice.named(sheets)) is None:
                raise unknown("sheet", choice.sheet, sheets)
            return {title: _table(path, sheets[title], decimal)}
        sizes = {title: _size(page) for title, page in sheets.items()}
        fullest = max(sizes, key=sizes.__getitem__)
        parts = {
            title: partial(_table, path, sheets[title], decimal)
            for title, size in sizes.items()
            if size >= _FEWEST_ROWS
        }

        def only_table() -> SourceTable:
            if len(parts) > 1:
                raise OptionError(
                    f"Several sheets hold numbers: {', '.join(parts)}. Choose one, as in "
                    f"sheet={fullest!r}."
                )
            table = _table(path, sheets[fullest], decimal)
            if len(sheets) == 1:
                return table
            return replace(table, notes=[*table.notes, f"The data is from the sheet {fullest!r}."])

        return {name or fullest: table for name, table in choice.among(parts, only_table).items()}


def _table(path: Path, page: Any, decimal: str | None) -> SourceTable:
    grid = list(islice(_rows(page), SAMPLE_ROWS))
    filled = [row for row in grid if any(cell != "" for cell in row)]
    if len(filled) == 1 and (single := read_single_row(filled[0], decimal)):
        return replace(single, options=_OPTIONS)
    layout = find_layout(grid)
    faults = _faults(path, page, grid, layout.start if layout else 0)
    if layout is None and faults:
        raise DataError(next(iter(faults.values())))
    if layout is None:
        raise DataError(f"The sheet {page.title!r} has no rows of numbers.")
    decimal = decimal or decimal_mark(layout.cells(grid))
    width = max(*layout.kinds, *layout.headings, 0) + 1
    rows = (_with_margin(row, width) for row in islice(_rows(page), layout.start, None))
    table = assemble(grid, layout, blocks_of(rows, layout.start, width), decimal, "row")
    columns = [replace(c, fault=faults.get(c.position, "")) for c in table.columns]
    return replace(table, columns=columns, options=_OPTIONS)


@contextmanager
def _opened(path: Path, *, values: bool) -> Iterator[Any]:
    """Open a workbook to read the saved `values` of its formulas, or else the formulas."""
    # openpyxl judges a path by its extension, and an open file by its content.
    with (
        path.open("rb") as file,
        closing(openpyxl.load_workbook(file, read_only=True, data_only=values)) as book,
    ):
        yield book


def _faults(path: Path, page: Any, grid: CellGrid, start: int) -> dict[int, str]:
    """Find the columns with formulas that no spreadsheet has computed, which look like gaps."""
    width = max(map(len, grid), default=0)
    used = [at for at in range(width) if any(row[at : at + 1] not in ([], [""]) for row in grid)]
    if all(row[at : at + 1] not in ([], [""]) for row in grid[start:] for at in used):
        return {}
    faults: dict[int, str] = {}
    with _opened(path, values=False) as book:
        formulas = book[page.title]
        formulas.reset_dimensions()
        for saved, typed in islice(zip(page.rows, formulas.rows, strict=False), start, SAMPLE_ROWS):
            for place, (value, cell) in enumerate(zip(saved, typed, strict=False)):
                # A formula that gave an empty text has that type saved.
                if cell.data_type == "f" and value.value is None and value.data_type == "n":
                    faults.setdefault(place, _NOT_COMPUTED.format(cell.coordinate))
    return faults


def _with_margin(row: list[Cell], width: int) -> list[Cell]:
    """Put whatever is beside the table into one cell of text, so that a note can mention it."""
    beside = [str(cell) for cell in row[width:] if cell != ""]
    return [*row[:width], f"# {' '.join(beside)}"] if beside and any(row[:width]) else row[:width]


def _size(page: Any) -> int:
    """Count the rows with values among the first ones."""
    rows = islice(_rows(page), SAMPLE_ROWS)
    return sum(any(kind_of(cell).is_value for cell in row) for row in rows)


def _rows(page: Any) -> Iterator[list[Cell]]:
    page.reset_dimensions()  # some programs state a wrong size, which would cut the table short
    for row in page.iter_rows(values_only=True):
        yield [_cell(value, page.parent.epoch) for value in row]


def _cell(value: object, epoch: datetime.datetime) -> Cell:
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, datetime.datetime) and value.year < epoch.year + 2:
        # A clock time beyond 24 hours, which is shown as a day just after the epoch.
        value = datetime.timedelta(seconds=round(86400 * to_excel(value, epoch), 3))
    if isinstance(value, datetime.timedelta):
        hours, minutes, seconds = (
            value.seconds // 3600,
            value.seconds // 60 % 60,
            value.seconds % 60,
        )
        return f"{value.days} days {hours:02}:{minutes:02}:{seconds:02}.{value.microseconds:06}"
    return "" if value is None else str(value).strip().removesuffix(" 00:00:00")
