"""Match names to columns in text whose header has more or fewer fields than its rows."""

import re
from collections.abc import Sequence
from dataclasses import replace
from statistics import mode

from sysid.errors import DataError
from sysid.readers.formats.grid.cells import Kind, kind_of
from sysid.readers.formats.grid.layout import Layout
from sysid.readers.formats.text.splitting import SPACES, Rows
from sysid.readers.labels import names_time, split_unit


def align(
    grid: Rows, layout: Layout, separator: str, lines: Sequence[str], *, is_guess: bool
) -> tuple[Layout, list[str]]:
    """Return `layout` with each name over its own column or with no names, and notes on that."""
    rows, width = _typical_rows(grid, layout), max(layout.kinds) + 1
    above = (index for index in reversed(range(layout.start)) if _has_words(grid[index]))
    header = next(above, None) if layout.names_row is None else layout.names_row
    names = [] if header is None else grid[header]
    if not all(kind_of(name) in (Kind.TEXT, Kind.EMPTY) for name in names) and not layout.headings:
        names = []
    if separator == SPACES:
        width = usual_width(grid, layout)
    if layout.headings and (len(names) == width or (len(names) > width and separator != SPACES)):
        return layout, []

    if separator == "," and (place := _milliseconds(rows, len(names))):
        note = f"Field {place + 1} was read as the milliseconds of the time before it."
        return replace(_with_gap(layout, place), fraction=place), [note]
    if len(names) == width - 1 and _starts_unnamed(rows, layout, separator):
        return _with_gap(layout, 0), []
    if header is not None and (words := _split_otherwise(lines[header], width, layout)):
        return replace(layout, headings=dict(enumerate(words)), names_row=header), []
    if is_guess and separator == "," and _may_be_decimals(rows, len(names), width):
        raise DataError(
            f"The commas in the row {','.join(rows[-1])!r} may part fields or mark decimals. "
            'Give separator="," or decimal=",".'
        )
    note = f"The words {separator.join(names)[:40]!r} do not match the columns one for one."
    return replace(layout, headings={}, units={}), [note] if layout.headings else []


def usual_width(grid: Rows, layout: Layout) -> int:
    """Return the number of fields in most rows of the table."""
    return mode(map(len, _typical_rows(grid, layout)))


def _typical_rows(grid: Rows, layout: Layout) -> Rows:
    last = max(layout.kinds)
    return [row for row in grid[layout.start :] if len(row) > last and kind_of(row[last]).is_value]


def _has_words(row: Sequence[str]) -> bool:
    return any(map(str.isalnum, "".join(row)))


def _split_otherwise(line: str, width: int, layout: Layout) -> list[str]:
    """Return the names in a header that was typed with another separator than its rows."""
    for separator in (r"\s{2,}|\t", ",", ";", " "):
        names = [name.strip() for name in re.split(separator, line.lstrip("#%").strip())]
        is_header = layout.headings or any(names_time(split_unit(name)[0]) for name in names[:2])
        if len(names) == width and is_header and not any(kind_of(name).is_value for name in names):
            return names
    return []


def _may_be_decimals(rows: Rows, names: int, width: int) -> bool:
    """Say whether whole numbers outnumber the names, or are padded as only fractions are."""
    if any("." in cell or "," in cell for row in rows for cell in row):
        return False
    padded = {
        place for row in rows for place, cell in enumerate(row) if re.fullmatch(r"0\d+", cell)
    }
    return names < width <= 2 * names or (bool(padded) and 0 not in padded)


def _milliseconds(rows: Rows, names: int) -> int | None:
    """Find the field that a comma has cut from stamps like "13:24:48,075"."""
    for place in range(1, min(map(len, rows))):
        if all(re.search(r":\d\d:\d\d,\d{3}$", f"{row[place - 1]},{row[place]}") for row in rows):
            is_padded = any(row[place].startswith("0") for row in rows)
            return place if is_padded or names == len(rows[0]) - 1 else None
    return None


def _starts_unnamed(rows: Rows, layout: Layout, separator: str) -> bool:
    """Say whether the first field is a date parted from its clock time, or R's row number."""
    if separator == SPACES and layout.kinds.get(0) is layout.kinds.get(1) is Kind.STAMP:
        return True
    numbered = all(row[0] == str(number) for number, row in enumerate(rows, 1))
    return numbered and len(layout.headings) > 1


def _with_gap(layout: Layout, gap: int) -> Layout:
    """Move the names and units from column `gap` on, one column to the right."""
    headings, units = (
        {place + (place >= gap): text for place, text in row.items()}
        for row in (layout.headings, layout.units)
    )
    return replace(layout, headings=headings, units=units)
