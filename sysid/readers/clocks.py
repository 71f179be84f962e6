"""Find the column that holds time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from sysid.errors import DataError, OptionError
from sysid.readers.behaviour import known, rises
from sysid.readers.labels import names_counter, names_time, time_unit
from sysid.readers.table import Column, SourceTable


class Clock(NamedTuple):
    """The likeliest time column. If there is none, and no doubt, the header has the interval."""

    column: Column | None
    doubt: str = ""


def find_clock(table: SourceTable, free: Sequence[Column], spare: int) -> Clock:
    """Find time by type or name, then in the header, then by how the values rise.

    Of the `free` columns, `spare` are not needed for an output.
    """
    declared = [column for column in free if is_declared_time(column)]
    if rising := [column for column in declared if rises(column.values)]:
        return Clock(max(rising, key=lambda column: column.is_time or names_time(column.name)))
    even = [column for column in free if spare and rises(column.values, evenly=True)]
    if table.time_base:
        agreeing = (column for column in even if _steps_by(column, table.time_base.interval))
        return Clock(next(agreeing, None))
    if declared:
        return Clock(declared[0])  # what is wrong with it is reported later, with the place
    for column in table.columns:
        if column.words is not None and names_time(column.name):
            raise DataError(
                f"Cannot read {str(column.words[0])[:40]!r} as a time, in the column "
                f"{column.name!r}. Write it like 2024-03-01 12:30:00, or give the sample interval, "
                "as in dt=0.1."
            )
    even = [column for column in even if not (column.heading and is_counter(column))] or even
    if len(even) > 1 and spare > 1:
        names = ", ".join(column.name for column in even)
        return Clock(_likeliest(even), f"Several columns could be the time: {names}.")
    first = table.usable[0]
    if even:
        return Clock(even[0])
    if spare and first in free and not first.heading and rises(first.values):
        return Clock(first)
    return Clock(
        None, "No column looks like time, so the sample interval is needed; 1 counts in samples."
    )


def own_clock(table: SourceTable, clock: Column, signals: Sequence[Column]) -> Column:
    """Where each signal follows a time column of its own, return the one that `signals` share."""
    usable = table.usable
    clocks = usable[::2]
    if len(usable) % 2 or len(clocks) < 2 or not all(map(is_declared_time, clocks)):
        return clock
    own = [clocks[usable.index(item) // 2] for item in signals if item in usable[1::2]]
    for other in own[1:]:
        if not pd.Series(own[0].values).equals(pd.Series(other.values)):
            raise OptionError(
                f"The signals have time columns of their own, {other.name} and "
                f"{own[0].name}, which differ. To use one for all, give time={own[0].name!r}."
            )
    return own[0] if own else clock


def is_declared_time(column: Column) -> bool:
    """Say whether the type, the name or the unit of `column` makes it a time."""
    if column.is_time:
        return True
    if column.unit:
        named = names_time(column.name) and len(column.name) > 1  # not "t (°C)"
        return named or bool(time_unit(column.unit) and rises(column.values))
    if column.name == "T":  # more often a temperature
        return rises(column.values, evenly=True)
    return names_time(column.name)


def is_experiment(table: SourceTable) -> bool:
    """Say whether `table` has more than a clock and one signal, as each signal of a log may."""
    first, *rest = table.usable
    has_clock = any(map(is_declared_time, table.usable)) or rises(first.values, evenly=True)
    return len(rest) > has_clock


def is_counter(column: Column) -> bool:
    """Say whether `column` only numbers the rows."""
    named = names_counter(column.heading) or column.unit == "Sequence"
    return named and not column.is_time and bool((np.diff(column.values) == 1).all())


def is_unix_time(column: Column) -> bool:
    """Say whether `column` counts from 1970, in any unit."""
    return bool(column.values[0] > 1e9 and rises(column.values, evenly=True))


def _likeliest(even: Sequence[Column]) -> Column:
    """Prefer a time to a count of rows, unless Unix time shows that the count is of seconds."""
    ticks_seconds = any(is_unix_time(column) and _steps_by(column, 1.0) for column in even)
    return next((column for column in even if ticks_seconds or not is_counter(column)), even[0])


def _steps_by(column: Column, seconds: float) -> bool:
    step = np.median(np.diff(known(column.values[:1000])))
    return not is_counter(column) and any(
        0.9 < step * unit / seconds < 1.1 for unit in (1, 1e-3, 1e-6)
    )
