"""Find the table in the first rows of a file or a sheet.

Each row is reduced to the kinds of its cells. The commonest pattern with values in it is the
table's. The table starts where rows first keep to that pattern, and its names and units are in
the rows of text just above. Titles, settings and remarks need no rules of their own.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

from sysid.readers.formats.grid.cells import Cell, Kind, kind_of
from sysid.readers.labels import is_unit, names_tag, names_time, split_unit

SAMPLE_ROWS = 1000
_HEADER_ROWS = 4  # how far above the values their names may be
CellGrid = Sequence[Sequence[Cell]]


@dataclass(frozen=True)
class Layout:
    """Where a table starts, the columns that hold values, and the text above them by position."""

    start: int
    kinds: dict[int, Kind]
    headings: dict[int, str] = field(default_factory=dict)
    units: dict[int, str] = field(default_factory=dict)
    names_row: int | None = None
    units_row: int | None = None
    fraction: int | None = None  # a column that is only the milliseconds of the one before it

    def cells(self, grid: CellGrid) -> Iterator[Cell]:
        """Yield the cells of `grid` that are in the columns of values."""
        return (
            row[place] for row in grid[self.start :] for place in self.kinds if place < len(row)
        )


def find_layout(grid: CellGrid) -> Layout | None:
    """Return the layout of the table in `grid`, or None if there is no table."""
    rows = {index: kinds for index, row in enumerate(grid) if (kinds := _kinds(row))}
    votes: Counter[tuple[tuple[int, Kind], ...]] = Counter()
    for kinds in rows.values():
        if values := _values(kinds):
            is_labelled = next(iter(kinds.values())) is Kind.TEXT  # as a setting is
            votes[values] += len(values) * (1 if is_labelled else 20)
    if not votes:
        return None
    pattern = dict(votes.most_common(1)[0][0])
    start = _first_row(grid, rows, pattern)
    above = [index for index in reversed(rows) if index < start]
    return _with_header(Layout(start, pattern), grid, above[:_HEADER_ROWS])


def _kinds(row: Sequence[Cell]) -> dict[int, Kind]:
    return {place: kind_of(cell) for place, cell in enumerate(row) if cell != ""}


def _values(kinds: dict[int, Kind]) -> tuple[tuple[int, Kind], ...]:
    return tuple((place, kind) for place, kind in kinds.items() if kind.is_value)


def _first_row(grid: CellGrid, rows: dict[int, dict[int, Kind]], pattern: dict[int, Kind]) -> int:
    """Find three typical rows in a run, then climb over every row that may still be data."""
    order = list(rows)

    def run_of(length: int) -> Iterator[int]:
        for at in range(len(order) - length + 1):
            if all(dict(_values(rows[index])) == pattern for index in order[at : at + length]):
                yield at

    anchor = next(chain(run_of(3), run_of(1)))
    start = order[anchor]
    for at in reversed(range(anchor)):
        kinds = rows[order[at]]
        has_data = any(kinds.get(place) is kind for place, kind in pattern.items())
        # What look like channel numbers are a flawed row of data, if there are names above them.
        is_flawed = has_data and at and _is_words(grid[order[at - 1]], pattern)
        if _is_names(grid[order[at]], pattern) and not is_flawed:
            break
        is_setting = kinds.get(min(pattern)) is Kind.TEXT and not kinds.keys() >= pattern.keys()
        if (has_data and not is_setting) or set(kinds.values()) == {Kind.EMPTY}:
            start = order[at]
    return start + _is_numbering(grid[start : start + 2])


def _is_numbering(rows: CellGrid) -> bool:
    """Say whether the first of two `rows` is the "0,1,2" that pandas writes for no names."""
    numbers = [cell for cell in rows[0] if cell != ""]
    counts = len(numbers) > 1 and numbers == [str(number) for number in range(len(numbers))]
    return counts and "0.0" in rows[-1][: 1 + (rows[0][0] == "")]


def _is_names(row: Sequence[Cell], pattern: dict[int, Kind]) -> bool:
    """Say whether `row` has text, or text and then channel numbers, over most of the columns."""
    over = {place: _text(row[place]) for place in pattern if place < len(row) and row[place] != ""}
    cells = list(over.values())
    if not (2 * len(cells) > len(pattern) or (cells and list(over) == list(pattern)[1:])):
        return False
    numbers = [cell for cell in cells if kind_of(cell).is_value]
    if not numbers:
        return any(kind_of(cell) is Kind.TEXT and cell.strip("-=_:") for cell in cells)
    return (
        kind_of(cells[0]) is Kind.TEXT
        and len(cells) == len(pattern)
        and all(number.isalnum() for number in numbers)
        and (_is_time(cells[0]) or numbers == sorted(set(numbers) & set("123456789")))
    )


def _is_words(row: Sequence[Cell], pattern: dict[int, Kind]) -> bool:
    return all(place < len(row) and kind_of(row[place]) is Kind.TEXT for place in pattern)


def _with_header(layout: Layout, grid: CellGrid, above: list[int]) -> Layout:
    """Pick the names and the units from the rows `above` the table, which come nearest first."""
    pattern = layout.kinds
    rows = {
        index: {place: _text(cell) for place, cell in enumerate(grid[index]) if cell != ""}
        for index in above
    }
    named = [at for at in above if _is_names(grid[at], pattern) and not _is_setting(rows[at])]
    if not named:
        return layout
    timed = [at for at in named if any(_is_time(rows[at].get(place, "")) for place in pattern)]
    plain = [at for at in named if not _is_units(rows[at], pattern)]
    # A row may say what it is, in the column of the stamps: "tagname", and then "description".
    is_stamped = pattern.get(0) is Kind.STAMP
    tagged = [at for at in plain if is_stamped and names_tag(rows[at].get(0, ""))]
    chosen = ([at for at in timed if at in plain] or timed or tagged or plain or named)[0]
    below = next((at for at in above[::-1] if at > chosen and _is_units(rows[at], pattern)), None)
    units = {} if below is None else {at: unit.strip("()[] ") for at, unit in rows[below].items()}
    units = {place: unit for place, unit in units.items() if unit != "-"}
    names = {at: name if at else name.lstrip("#% ") for at, name in rows[chosen].items()}
    if chosen in tagged and chosen != plain[0]:
        del names[0]  # it names the row, and not the stamps
    return replace(layout, headings=names, units=units, names_row=chosen, units_row=below)


def _is_setting(row: dict[int, str]) -> bool:
    return row.get(0, "").endswith((":", "=")) and row.get(1, "")[:1].isdigit()


def _is_time(heading: str) -> bool:
    return names_time(split_unit(heading)[0]) and not is_unit(heading)


def _is_units(row: dict[int, str], pattern: dict[int, Kind]) -> bool:
    cells = [row[place] for place in pattern if place in row]
    units = sum(is_unit(cell) or cell.startswith(("(", "[")) for cell in cells)
    return bool(units) and 3 * units >= len(cells)


def _text(cell: Cell) -> str:
    return " ".join(cell.split()) if isinstance(cell, str) else f"{cell:g}"
