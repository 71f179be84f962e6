"""Text files. Their form is found from the first lines, and then the rest is parsed."""

import io
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TextIO

from sysid.errors import DataError
from sysid.readers.formats.grid.cells import Cell, Kind, decimal_mark, kind_of, reads_two_ways
from sysid.readers.formats.grid.layout import SAMPLE_ROWS, find_layout
from sysid.readers.formats.text.alignment import align
from sysid.readers.formats.text.decoding import choose_encoding
from sysid.readers.formats.text.labview import is_segmented, read_segments
from sysid.readers.formats.text.parsing import DelimitedParser
from sysid.readers.formats.text.printed import find_template, read_printed
from sysid.readers.formats.text.splitting import checked_separator, find_separator, split
from sysid.readers.limits import require_few_lines
from sysid.readers.table import SourceTable

_SAMPLE_BYTES = 500_000


def read_text(
    path: Path, encoding: str | None, separator: str | None, decimal: str | None
) -> SourceTable:
    """Read the table in a text file. What is given as None is found from the file."""
    with path.open("rb") as raw:
        encoding, notes = choose_encoding(raw.read(_SAMPLE_BYTES), encoding)
    require_few_lines(path)
    with path.open(encoding=encoding, errors="replace") as file:
        lines = _first_lines(file)
        mark = find_separator(lines, decimal) if separator is None else checked_separator(separator)
        tab = "," if lines[0].startswith("LabVIEW Measurement,") else "\t"
        if is_segmented(lines, file, tab):
            table = read_segments(file, tab, decimal)
        elif separator is None and (template := find_template(lines, mark, decimal)):
            table = read_printed(file, lines, template, decimal)
        else:
            table = _read_delimited(file, lines, mark, decimal, is_guess=separator is None)
    return replace(table, notes=[*notes, *table.notes])


def _first_lines(file: TextIO) -> list[str]:
    text = file.read(_SAMPLE_BYTES)
    if not text.strip():
        raise DataError("The file is empty.")
    lines = list(islice(io.StringIO(text), SAMPLE_ROWS + 1))
    if len(text) == _SAMPLE_BYTES:
        lines.pop()  # it may be cut short
    return lines[:SAMPLE_ROWS]


def _read_delimited(
    file: TextIO, lines: list[str], separator: str, decimal: str | None, *, is_guess: bool
) -> SourceTable:
    grid, starts = split(lines, separator)
    layout = find_layout(grid)
    if layout is None:
        raise DataError(
            f"No rows of numbers were found up to line {len(lines)}. "
            "If there are some, give separator= or encoding=."
        )
    layout, notes = align(grid, layout, separator, lines, is_guess=is_guess)
    if decimal is None:
        decimal = decimal_mark(layout.cells(grid))
        notes += _doubts(layout.cells(grid)) if (separator, decimal) == (";", ".") else []
    table = DelimitedParser(
        file, lines, starts[layout.start], grid, layout, separator, decimal
    ).table()
    return replace(table, notes=[*notes, *table.notes])


def _doubts(cells: Iterable[Cell]) -> list[str]:
    """Where semicolons are usual, a point before three digits often marks thousands."""
    pointed = [cell for cell in cells if "." in str(cell) and kind_of(cell) is Kind.NUMBER]
    if pointed and all(map(reads_two_ways, pointed)):
        return [f"The point in {pointed[0]} was read as decimal; decimal= can change that."]
    return []
