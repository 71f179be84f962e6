"""The form that every source is brought to: named columns of equal length."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from sysid.arrays import Array
from sysid.display import visible
from sysid.errors import DataError, OptionError, unknown
from sysid.readers.labels import folded, split_unit, stem


@dataclass(frozen=True, eq=False)
class Column:
    """One column. Its `values` are floats, or the text of date-time stamps."""

    position: int  # from 0, in the source
    heading: str
    values: Array
    name: str
    unit: str = ""
    is_time: bool = False  # by the type of its values, whatever its name
    unread: dict[int, str] = field(default_factory=dict)  # by row, cells that are not numbers
    words: pd.Categorical | None = None  # the cells of a column that holds text
    note: str = ""  # what was assumed in reading it
    is_duration: bool = False  # time whose zero means something, as a clock's does not
    fault: str = ""  # why its values are not all there, if it must not be used without them

    @classmethod
    def headed(cls, position: int, heading: str, values: Array, unit: str = "") -> Column:
        """Make a column whose name, and unit unless it is given, come from `heading`."""
        heading, unit = visible(heading), visible(unit)
        name, own_unit = split_unit(heading)
        if unit and own_unit != unit:
            name = heading
        return cls(position, heading, values, name or f"col{position + 1}", unit or own_unit)

    def blanked(self, rows: Sequence[int]) -> Column:
        """Return this column with nothing in `rows`."""
        values = self.values.copy()
        values[rows] = "" if values.dtype == object else np.nan
        return replace(self, values=values)

    @cached_property
    def count(self) -> int:
        """How many cells hold a value."""
        gaps = 0 if self.is_time else np.count_nonzero(np.isnan(self.values))
        return len(self.values) - int(gaps)

    @property
    def first_text(self) -> str | None:
        """A cell that is no number, if there is one."""
        words = () if self.words is None else self.words.categories
        return next((str(text) for text in (*words[:1], *islice(self.unread.values(), 1))), None)


class TimeBase(NamedTuple):
    """Even sampling, as an instrument's header or a variable states it."""

    start: float
    interval: float
    unit: str = "s"
    origin: str = "the header"


class StatedRoles(NamedTuple):
    """The columns of one plant, by name, where a format fixes them."""

    input: str
    output: str
    setpoint: str = ""


@dataclass(frozen=True, eq=False)
class SourceTable:
    """Columns, and what is known about them."""

    columns: Sequence[Column]
    rows: Array  # the number by which the user knows each row
    row_word: str = "row"
    time_base: TimeBase | None = None
    notes: Sequence[str] = ()
    is_long: bool = False  # each row holds just one of the signals
    skipped: Sequence[str] = ()  # notes on what the source holds besides the table
    plants: Sequence[StatedRoles] = ()
    options: Sequence[str] = ()  # those about a file's form that had a say in reading it
    for_sweeps: Mapping[str, Array] = field(default_factory=dict)  # complex arrays, and an index

    def __post_init__(self) -> None:
        object.__setattr__(self, "columns", _named_apart(self.columns))
        if not self.usable:
            raise DataError("No column holds numbers.")

    @cached_property
    def usable(self) -> list[Column]:
        """The columns that hold data, and are not remarks or a few cells at the side."""
        full = [column.position for column in self.columns if 2 * column.count > len(self.rows)]
        inside = range(min(full, default=0), max(full, default=-1) + 1)
        return [
            column
            for column in self.columns
            if column.count > len(column.unread) and (column.heading or column.position in inside)
        ]

    def place(self, row: int) -> str:
        return f"{self.row_word} {self.rows[row]}"

    def places(self, rows: Sequence[int] | Array) -> str:
        first = self.place(rows[0])
        return first if len(rows) == 1 else f"{len(rows)} rows, the first at {first}"

    def find(self, wanted: object) -> Column:
        """Return the column that `wanted` names, trying exact spellings before lenient ones."""
        text = visible(str(wanted).strip())
        for matches in (
            lambda column: text in (column.name, column.heading),
            lambda column: folded(text) in (folded(column.name), folded(column.heading)),
            lambda column: folded(text) == folded(stem(column.heading)),
            lambda column: not column.unit and folded(stem(text)) == folded(column.name),
            lambda column: folded(text) == f"col{column.position + 1}",
            lambda column: (
                tuple(map(folded, split_unit(text))) == (folded(column.name), folded(column.unit))
            ),
            lambda column: _ends_with(column.name, text),
        ):
            found = [column for column in self.columns if text and matches(column)]
            if len(found) > 1:
                names = " and ".join(repr(column.name) for column in found)
                raise OptionError(f"{text!r} matches the columns {names}. Name one of those.")
            if found:
                return found[0]
        raise unknown("column", wanted, (column.name for column in self.usable))


def _ends_with(name: str, ending: str) -> bool:
    """Say whether `ending` is the last words of a long tag, as "FIC1.PV" is of "Plant/FIC1.PV"."""
    name, ending = folded(name), folded(ending).lstrip("…")
    before = name.removesuffix(ending)
    return before != name and not (
        before[-1:].isalnum() and ending[0].isalnum() and len(ending) < 8
    )


def _named_apart(columns: Sequence[Column]) -> list[Column]:
    """Tell columns of one name apart by their whole headings, or else by position."""
    names = Counter(column.name for column in columns)
    headings = Counter(column.heading for column in columns)

    def unique(column: Column) -> str:
        if names[column.name] == 1:
            return column.name
        if column.heading and headings[column.heading] == 1:
            return column.heading
        return f"col{column.position + 1}"

    return [
        item if unique(item) == item.name else replace(item, name=unique(item)) for item in columns
    ]
