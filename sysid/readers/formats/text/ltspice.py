"""LTspice's export of an AC analysis, whose cells each hold two numbers and a comma.

A stepped simulation has a line such as ``Step Information: R=1K  (Step: 1/3)`` before each run.
"""

from functools import partial
from typing import TextIO

import numpy as np
import pandas as pd

from sysid.errors import DataError
from sysid.readers.choice import Choice, Tables
from sysid.readers.formats.frames import column_of
from sysid.readers.table import SourceTable

_STEP = "Step Information:"


def is_ac_analysis(lines: list[str]) -> bool:
    """Say whether a file that starts with these `lines` is one. Its traces are V(…) or I(…)."""
    if not (lines[1:] and lines[0].startswith("Freq.\t") and "(" in lines[0]):
        return False
    first = lines[1].rstrip().rpartition("\t")[2]
    return first.startswith((_STEP, "(")) or ("," in first and first.count(".") == 2)


def read_ac_analysis(file: TextIO, choice: Choice) -> Tables:
    """Read the runs that are wanted. Each is another plant, so they are never joined."""
    file.seek(0)
    headings = file.readline().rstrip().split("\t")
    runs: dict[str, dict[int, list[str]]] = {}
    name = ""
    for number, line in enumerate(file, 2):
        if line.startswith(_STEP):
            name = line.removeprefix(_STEP).partition("(")[0].strip()
            name = f"{name} #{len(runs) + 1}" if name in runs else name
        elif line.strip():
            if len(cells := line.rstrip().split("\t")) != len(headings):
                raise DataError(
                    f"Line {number} has {len(cells)} fields, and the header has {len(headings)}. "
                    "Correct or remove that line."
                )
            runs.setdefault(name, {})[number] = cells
    if not runs:
        raise DataError("No rows of numbers were found.")
    parts = {name: partial(_table, headings, rows) for name, rows in runs.items()}
    first = next(iter(parts))
    return choice.among(parts, parts[first], usual=first, are_apart=False)


def _table(headings: list[str], rows: dict[int, list[str]]) -> SourceTable:
    frequencies, *traces = (pd.Series(x, dtype=object) for x in zip(*rows.values(), strict=True))
    columns = [column_of(0, f"{headings[0]} (Hz)", frequencies, ".")]
    columns += [column_of(place, headings[place], x, ".") for place, x in enumerate(traces, 1)]
    return SourceTable(columns, np.array(list(rows)), "line")
