"""Take a record's samples from its columns, and account for every row that is not whole."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sysid.arrays import Array
from sysid.errors import DataError
from sysid.readers.epochs import interpret_time
from sysid.readers.labels import time_unit
from sysid.readers.roles import Roles
from sysid.readers.stamps import seconds_from_start
from sysid.readers.table import Column, SourceTable, TimeBase
from sysid.readers.tags import merged

_OVERLOAD = 9.89e37
# Remarks, a C library's NaN, and a historian's "[-11059] No Good Data": digits, but no value.
_NO_VALUE = re.compile(r"#|%|//|-?1[.,]#|\[-?\d+\] ")


@dataclass(frozen=True)
class Samples:
    """The arrays of a record, the unit of its time, and what was done to get them."""

    t: Array
    u: Array | None
    y: Array
    time_unit: str
    notes: list[str]


def take_samples(
    table: SourceTable, roles: Roles, dt: float | None, dayfirst: bool | None, stated_unit: str
) -> Samples:
    """Return the samples in the columns `roles`. `stated_unit` is the user's unit of time."""
    y = _in_range(roles.output.values)
    u = None if roles.input is None else _in_range(roles.input.values)
    empty = np.isnan(y) if u is None else np.isnan(y) & np.isnan(u)
    if roles.time is not None:
        t, unit, notes = _stamped_time(table, roles.time, dayfirst, stated_unit, empty)
    else:
        base = table.time_base if dt is None else TimeBase(0.0, dt)
        assert base is not None  # or the roles would have been refused
        t, notes = _counted_time(table, base)
        unit = stated_unit or ("s" if dt is None else "")
    notes += dict.fromkeys(column.note for column in roles if column and column.note)

    kept, is_stamped = np.isfinite(t), roles.time is not None and roles.time.is_time
    for column in filter(None, (roles.input, roles.output)):
        _refuse_misspelled(table, column, column.unread, kept)
    notes += _account("Left out for having no time: {}.", table, ~kept, roles.time)
    if table.is_long:
        kept &= ~empty
        t, u, y, more = merged(table, roles, t[kept], None if u is None else u[kept], y[kept])
        return Samples(t - t[:1] if is_stamped else t, u, y, unit, notes + more)
    if u is not None and (gaps := kept & np.isnan(u)).any():
        u = pd.Series(np.where(kept, u, np.nan)).ffill().to_numpy()
        unusable = gaps & (empty | np.isnan(u))
        kept &= ~unusable
        notes += _account("Left out for having no input: {}.", table, unusable, roles.input)
        notes += _account("The input keeps its last value in {}.", table, gaps & kept, roles.input)
    notes += _account("The output is missing in {}.", table, kept & np.isnan(y), roles.output)
    if not kept.all():
        t, u, y = t[kept], None if u is None else u[kept], y[kept]

    lines = table.rows if kept.all() else table.rows[kept]
    if is_stamped and len(t) > 2 and t[0] > t[-1] and (np.diff(t) <= 0).all():
        t, u, y, lines = t[::-1], None if u is None else u[::-1], y[::-1], lines[::-1]
        notes.append("The newest row comes first, so the rows were read from the last.")
    if is_stamped:
        t = t - t[:1]
    return Samples(t, u, y, unit, notes + _check_spacing(table, t, lines, is_stamped))


def _in_range(values: Array) -> Array:
    """Make gaps of infinities, and of the 9.9e37 that instruments write for an overload."""
    if np.fmin.reduce(values) > -_OVERLOAD and np.fmax.reduce(values) < _OVERLOAD:
        return values
    size = np.abs(values)
    return np.where(np.isinf(size) | ((size >= _OVERLOAD) & (size <= 1e38)), np.nan, values)


def _counted_time(table: SourceTable, base: TimeBase) -> tuple[Array, list[str]]:
    """Give each row its time by counting. Blank rows and remarks take none."""
    remark = np.zeros(len(table.rows), bool)
    remark[list(table.usable[0].unread)] = len(table.usable) > 1
    for column in table.usable:
        if remark.any() and not column.is_time:
            remark &= np.isnan(column.values)
    t = base.start + base.interval * (np.cumsum(~remark) - 1.0)
    t[remark] = np.nan
    spacing = np.diff(table.rows)
    if spacing.size and (wide := spacing > spacing.min()).any():
        place = table.place(int(wide.argmax()))
        return t, [f"Empty rows, the first after {place}, were not counted as samples."]
    return t, []


def _stamped_time(
    table: SourceTable, column: Column, dayfirst: bool | None, stated_unit: str, empty: Array
) -> tuple[Array, str, list[str]]:
    unit = stated_unit or column.unit
    if column.values.dtype == object:
        t, notes = seconds_from_start(column.values, dayfirst=dayfirst, unit=unit)
        unread = {int(row): column.values[row] for row in np.flatnonzero(np.isnan(t))}
    else:
        t, notes, unread = column.values, [], column.unread
    _refuse_misspelled(table, column, unread, ~empty)
    if column.is_time:
        return t, "s", notes
    if not unit and len(column.name) > 1:
        unit = time_unit(column.name)
    return (t, time_unit(unit) or unit, []) if unit else interpret_time(column)


def _refuse_misspelled(
    table: SourceTable, column: Column, unread: dict[int, str], used: Array
) -> None:
    """A word marks a gap, but text with digits in it is a value that must not be lost."""
    for row, text in unread.items():
        if used[row] and any(map(str.isdigit, text)) and not _NO_VALUE.match(text):
            kind, option = ("time", "dayfirst") if column.is_time else ("number", "decimal")
            raise DataError(
                f"Cannot read {text[:40]!r} as a {kind}, in {table.place(row)} of the column "
                f"{column.name!r}. Correct that cell, or give {option}= if that is the cause."
            )


def _check_spacing(table: SourceTable, t: Array, lines: Array, is_stamped: bool) -> list[str]:
    """Refuse time that falls, and remark on stamps that stand still or leap."""

    def after(step: np.intp) -> str:
        return f"{table.row_word} {lines[step + 1]}"

    if (falls := t[1:] < t[:-1]).any():
        at = falls.argmax()
        raise DataError(
            f"Time runs backwards at {after(at)}, from {t[at]:.12g} to {t[at + 1]:.12g}. "
            "Sort the rows so that time is increasing, split the data into separate records, "
            "or give dt= to ignore the stamps."
        )
    if np.count_nonzero(t[1:] == t[:-1]) > max(0.3 * len(t), 3):
        return ["Many rows share a time stamp. If the stamps are too coarse, give dt=."]
    # Summer time, or a date whose fields are in an unusual order, would show as one long step.
    if is_stamped and len(t) > 2:
        steps = np.diff(t)
        leap = steps.max()
        if leap >= max(3600, 5 * (t[-1] - leap) / (len(steps) - 1)):
            return [f"The stamps leap by {leap:.0f} s at {after(steps.argmax())}."]
    return []


def _account(sentence: str, table: SourceTable, marked: Array, column: Column | None) -> list[str]:
    """Put the `marked` rows, if any, into `sentence`, quoting the first one's text in `column`."""
    rows = np.flatnonzero(marked)
    if not rows.size:
        return []
    text = column.unread.get(int(rows[0])) if column else None
    return [sentence.format(table.places(rows) + (f" ({text[:30]!r})" if text else ""))]
