"""Excel workbooks. A sheet is searched for its table just as a text file is."""

import datetime
import zipfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl

from sysid.errors import DataError, OptionError, unknown
from sysid.readers import limits
from sysid.readers.formats.grid.body import assemble, blocks_of
from sysid.readers.formats.grid.cells import Cell, decimal_mark, kind_of
from sysid.readers.formats.grid.layout import SAMPLE_ROWS, find_layout
from sysid.readers.labels import folded
from sysid.readers.table import SourceTable

_FEWEST_ROWS = 5  # a sheet with fewer rows of values is no rival to one with more


def read_workbook(path: Path, sheet: str | int | None, decimal: str | None) -> SourceTable:
    """Read the table on `sheet`, or on the only sheet that has one."""
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    limits.require_within(limits.MAX_WORKBOOK_BYTES, unpacked, "bytes in an unpacked workbook")
    # openpyxl judges a path by its extension, and an open file by its content.
    with (
        path.open("rb") as file,
        closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book,
    ):
        sheets = {page.title: page for page in book.worksheets}
        title = _only_table(sheets) if sheet is None else _title(sheet, list(sheets))
        grid = list(islice(_rows(sheets[title]), SAMPLE_ROWS))
        layout = find_layout(grid)
        if layout is None:
            raise DataError(f"The sheet {title!r} has no rows of numbers.")
        decimal = decimal or decimal_mark(layout.cells(grid))
        width = max(*layout.kinds, *layout.headings, 0) + 1
        blocks = blocks_of(islice(_rows(sheets[title]), layout.start, None), layout.start, width)
        table = assemble(grid, layout, blocks, decimal, "row")
    if sheet is None and len(sheets) > 1:
        return replace(table, notes=[f"The data is from the sheet {title!r}."])
    return table


def _title(wanted: str | int, titles: list[str]) -> str:
    for title in titles:
        if folded(title) == folded(str(wanted)):
            return title
    if str(wanted).isdecimal() and int(wanted) < len(titles):
        return titles[int(wanted)]
    raise unknown("sheet", wanted, titles)


def _only_table(sheets: dict[str, Any]) -> str:
    sizes = {
        title: sum(
            any(kind_of(cell).is_value for cell in row) for row in islice(_rows(page), SAMPLE_ROWS)
        )
        for title, page in sheets.items()
    }
    tables = [title for title, size in sizes.items() if size >= _FEWEST_ROWS]
    if len(tables) > 1:
        raise OptionError(
            f"Several sheets hold numbers: {', '.join(tables)}. Choose one, as in "
            f"sheet={max(tables, key=sizes.__getitem__)!r}."
        )
    return max(sizes, key=sizes.__getitem__)


def _rows(page: Any) -> Iterator[list[Cell]]:
    page.reset_dimensions()  # some programs state a wrong size, which would cut the table short
    for row in page.iter_rows(values_only=True):
        yield [_cell(value) for value in row]


def _cell(value: object) -> Cell:
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value).strip().removesuffix(" 00:00:00")
