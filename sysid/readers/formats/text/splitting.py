"""Split the first lines of a text file into cells, finding the separator if need be."""

import csv
import re
from collections.abc import Sequence
from statistics import mode

from sysid.errors import DataError, OptionError
from sysid.readers.formats.grid.cells import Kind, kind_of

Rows = list[list[str]]
SPACES = " "  # as a separator: any run of spaces and tabs
_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^)\]]*[)\]](?!\S))?)')


def checked_separator(given: object) -> str:
    """Return the character that the option `separator` stands for."""
    separator = {"tab": "\t", "\\t": "\t", "space": SPACES}.get(str(given), str(given))
    if len(separator) != 1 or not separator.isascii() or separator in '"\r\n\0':
        raise OptionError(f'separator must be one character, "tab" or "space", not {given!r}.')
    return separator


def find_separator(lines: Sequence[str], decimal: str | None) -> str:
    """Return the separator that leaves the most digits in cells that are values."""
    sample = spread_lines(lines)
    grids = {mark: [split([line], mark)[0][0] for line in sample] for mark in _SEPARATORS}

    def merit(separator: str) -> tuple[int, bool]:
        divides = mode(map(len, grids[separator])) > 1 and separator != decimal
        return digits_read(grids[separator]), divides

    # Spaces can pick numbers out of any title, so they yield to a separator that a header shares,
    # or that does nearly as well.
    best = max(_SEPARATORS[:-1], key=merit)
    digits, divides = merit(best)
    if _has_header(grids[best]) or (divides and digits > 0.8 * merit(SPACES)[0]):
        return best
    return max(best, SPACES, key=merit)


def spread_lines(lines: Sequence[str]) -> list[str]:
    """Return the first `lines` that are not blank, and a few dozen from among the rest."""
    filled = [line for line in lines if line.strip()]
    stride = (len(filled) // 40 + 1) | 1  # odd, so that lines which take turns are both seen
    return filled[:20] + filled[20::stride]


def digits_read(grid: Rows) -> int:
    """Count the digits in the cells that are values."""
    values = (cell for row in grid for cell in row if kind_of(cell).is_value)
    return sum(map(str.isdigit, "".join(values)))


def _has_header(grid: Rows) -> bool:
    width = mode(map(len, reversed(grid)))
    words = (row for row in grid if all(kind_of(cell) is Kind.TEXT for cell in row))
    return width > 1 and any(
        len(row) == width and not re.match(r"[-+]?\d", row[0]) for row in words
    )


def split(lines: Sequence[str], separator: str) -> tuple[Rows, list[int]]:
    """Return rows of trimmed cells, and for each the number of lines that come before it."""
    if separator == SPACES:
        return [_spaced(line) for line in lines], list(range(len(lines)))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows, starts = [], [0]
    try:
        for row in reader:
            rows.append([cell.strip() for cell in row])
            starts.append(reader.line_num)
    except csv.Error:
        raise DataError(
            f"A cell from line {starts[-1] + 1} on is too long to be data. Is a quote left open?"
        ) from None
    return rows, starts[:-1]


def _spaced(line: str) -> list[str]:
    """Split at spaces, except within quotes or before a unit in brackets."""
    text = line.strip()
    if text.startswith(("#", "%")):
        text = text.lstrip("#% ")
        if all(kind_of(cell).is_value for cell in text.split()):
            return [line.strip()]  # a row of data that has been commented out
    if text.startswith(("(", "[")):
        return text.split()
    return [quoted or bare for quoted, bare in _SPACED_CELL.findall(text)]
