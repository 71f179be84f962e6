"""Text files. Their form is found from the first lines, and then the rest is parsed."""

import io
import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TextIO

from sysid.errors import DataError
from sysid.findings import note
from sysid.readers.choice import Choice, Tables
from sysid.readers.formats.grid.body import above_table
from sysid.readers.formats.grid.cells import Cell, Kind, decimal_mark, kind_of, reads_two_ways
from sysid.readers.formats.grid.layout import SAMPLE_ROWS, find_layout
from sysid.readers.formats.grid.single_row import read_single_row
from sysid.readers.formats.text.alignment import align
from sysid.readers.formats.text.decoding import choose_encoding, is_same_encoding
from sysid.readers.formats.text.klipper import is_klipper_log, read_klipper_log
from sysid.readers.formats.text.labview import is_segmented, read_segments
from sysid.readers.formats.text.ltspice import is_ac_analysis, read_ac_analysis
from sysid.readers.formats.text.parsing import DelimitedParser
from sysid.readers.formats.text.printed import find_template, read_printed
from sysid.readers.formats.text.splitting import checked_separator, find_separator, split
from sysid.readers.limits import require_few_lines
from sysid.readers.table import SourceTable

_SAMPLE_BYTES = 500_000
_MOST_TITLES = 5  # lines above a signal in one row
_ZVIEW = re.compile(r"Freq\(Hz\) +Ampl ")  # it has all its names in one pair of quotes


def read_text(
    path: Path, encoding: str | None, separator: str | None, decimal: str | None, choice: Choice
) -> Tables:
    """Read the tables in a text file. What is given as None is found from the file."""
    with path.open("rb") as raw:
        chosen, notes = choose_encoding(raw.read(_SAMPLE_BYTES), encoding)
    require_few_lines(path)
    with path.open(encoding=chosen, errors="replace") as file:
        tables, options = _tables(file, separator, decimal, choice)
    if encoding and is_same_encoding(encoding, chosen):  # a byte-order mark overrules it
        options.append("encoding")
    return {
        name: replace(table, notes=[*notes, *table.notes], options=[*table.options, *options])
        for name, table in tables.items()
    }


def _tables(
    file: TextIO, separator: str | None, decimal: str | None, choice: Choice
) -> tuple[Tables, list[str]]:
    """Return the tables in `file`, and the options that its kind of text has a use for."""
    head = file.read(_SAMPLE_BYTES)
    if not head.strip():
        raise DataError("The file is empty.")
    given = None if separator is None else checked_separator(separator)
    if is_klipper_log(head):
        return read_klipper_log(file, choice), []
    if table := _single_row(head, file, given, decimal):
        return {"": table}, ["separator", "decimal"]
    lines = _first_lines(head)
    if given is None and is_ac_analysis(lines):
        return read_ac_analysis(file, choice), []
    mark = given or find_separator(lines, decimal)
    tab = "," if lines[0].startswith("LabVIEW Measurement,") else "\t"
    if is_segmented(lines, file, tab):
        return read_segments(file, tab, decimal, choice), ["decimal"]
    if given is None and (template := find_template(lines, mark, decimal)):
        table = read_printed(file, lines, template, decimal)
    else:
        table = _read_delimited(file, lines, mark, decimal, is_guess=given is None)
    return {"": table}, ["separator", "decimal"]


def _single_row(
    head: str, file: TextIO, separator: str | None, decimal: str | None
) -> SourceTable | None:
    """Return the signal in a file whose only line of numbers is a long one, perhaps in brackets."""
    if head.strip().count("\n") > _MOST_TITLES:
        return None
    *titles, line = (head + file.read()).strip().split("\n")
    titles = [title for title in titles if title.strip()]
    line = re.sub(r"\[|\]\s*;?$", " ", line).strip()
    if not line:
        return None
    mark = separator or find_separator([line[:2000]], decimal)
    row = split([line], mark)[0][0]
    if any(2 * len(split([title], mark)[0][0]) > len(row) for title in titles):
        return None  # a header, or another signal
    table = read_single_row(row, decimal)
    return table and replace(table, skipped=above_table(titles, "line"))


def _first_lines(text: str) -> list[str]:
    lines = list(islice(io.StringIO(text), SAMPLE_ROWS + 1))
    if len(text) == _SAMPLE_BYTES and lines[1:]:
        lines.pop()  # it may be cut short
    return lines[:SAMPLE_ROWS]


def _read_delimited(
    file: TextIO, lines: list[str], separator: str, decimal: str | None, *, is_guess: bool
) -> SourceTable:
    grid, starts = split(lines, separator)
    grid = [row[0].split() if len(row) == 1 and _ZVIEW.match(row[0]) else row for row in grid]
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
        wording = "The point in {cell} was read as decimal; `read.decimal=` can change that."
        return [note("decimal_assumed", wording, cell=pointed[0])]
    return []
