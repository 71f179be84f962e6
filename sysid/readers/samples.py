"""Take a record's samples from its columns, and account for every row that is not whole."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd

from sysid.arrays import Array
from sysid.errors import DataError
from sysid.findings import note
from sysid.readers.epochs import interpret_time
from sysid.readers.labels import time_unit
from sysid.readers.roles import Roles
from sysid.readers.stamps import seconds_of
from sysid.readers.table import Column, SourceTable, TimeBase
from sysid.readers.tags import merged

_HELD = "{name} keeps its last value in {rows}."
_OVERLOAD = 9.89e37
_LONGEST = 4e9  # seconds; numpy counts a duration's nanoseconds in 63 bits
# Remarks, a C library's NaN, and a historian's "[-11059] No Good Data": digits, but no value.
_NO_VALUE = re.compile(r"#|%|//|-?1[.,]#|\[-?\d+\] ")


@dataclass(frozen=True)
class Samples:
    """The arrays of a record, the unit of its time, and what was done to get them."""

    t: Array
    values: dict[Column, Array]
    time_unit: str
    notes: list[str]


def take_samples(
    table: SourceTable,
    roles: Roles,
    others: Sequence[Column],
    dt: float | None,
    dayfirst: bool | None,
    stated_unit: str,
) -> Samples:
    """Return the samples of the columns in `roles`, and of `others` at the same stamps.

    `stated_unit` is the user's unit of time.
    """
    signals = [*roles.inputs, *roles.outputs]
    values = {column: _in_range(column.values) for column in (*signals, *roles.setpoints, *others)}
    empty = reduce(np.logical_and, (np.isnan(values[column]) for column in signals))
    if roles.time is not None:
        t, unit, notes, is_duration = _stamped_time(table, roles.time, dayfirst, stated_unit, empty)
    else:
        base = table.time_base if dt is None else TimeBase(0.0, dt, "")
        assert base is not None  # or the roles would have been refused
        t, notes = _counted_time(table, base)
        unit, is_duration = stated_unit or base.unit, False
    notes += dict.fromkeys(column.note for column in roles.columns if column.note)

    kept, is_stamped = np.isfinite(t), roles.time is not None and roles.time.is_time
    for column in signals:
        refuse_misspelled(table, column, column.unread, kept)
    notes += account("no_time", "Left out for having no time: {rows}.", table, ~kept, roles.time)
    if table.is_long:
        t, values, more = merged(table, roles, t[kept], {c: x[kept] for c, x in values.items()})
    else:
        t, values, more = _whole_rows(table, roles, t, values, kept, empty)
    for column in (*roles.setpoints, *others):
        values[column] = _bridged(values[column])
    if is_duration and np.abs(t).max(initial=0) < _LONGEST:
        t = np.round(t * 1e9).astype("timedelta64[ns]")  # a record shifts its step with these
    elif is_stamped:
        t = t - t[:1]
    return Samples(t, values, unit, notes + more)


def plain_values(column: Column, dayfirst: bool | None) -> Array:
    """Return a number or NaN for each row of `column`, to be shown before roles are chosen."""
    if column.values.dtype != object:
        return _in_range(column.values).copy()
    try:
        return seconds_of(column.values, dayfirst=dayfirst, unit=column.unit)[0]
    except DataError:  # said in full if the column is used
        return np.full(len(column.values), np.nan)


def _whole_rows(
    table: SourceTable,
    roles: Roles,
    t: Array,
    values: dict[Column, Array],
    kept: Array,
    empty: Array,
) -> tuple[Array, dict[Column, Array], list[str]]:
    """Hold the inputs over their gaps, drop the rows that have none yet, and put time in order."""
    notes, stamped = [], kept
    for column in roles.inputs:
        if (gaps := stamped & np.isnan(values[column])).any():
            values[column] = pd.Series(np.where(stamped, values[column], np.nan)).ffill().to_numpy()
            unusable = kept & gaps & (empty | np.isnan(values[column]))
            kept = kept & ~unusable
            name = _called(column, "input", roles.inputs)
            notes += account(
                "no_input", "Left out for having no input: {rows}.", table, unusable, column
            )
            notes += account("missing_input", _HELD, table, gaps & kept, column, name)
    for code, role, columns, wording in (
        ("missing_output", "output", roles.outputs, "{name} is missing in {rows}."),
        ("missing_setpoint", "set point", roles.setpoints, _HELD),
    ):
        for column in columns:
            gaps, name = kept & np.isnan(values[column]), _called(column, role, columns)
            notes += account(code, wording, table, gaps, column, name)

    rows: Array | slice = slice(None) if kept.all() else np.flatnonzero(kept)
    is_stamped = roles.time is not None and roles.time.is_time
    times = t[rows]
    if is_stamped and len(times) > 2 and times[0] > times[-1] and (np.diff(times) <= 0).all():
        rows = np.flatnonzero(kept)[::-1]
        notes.append("The newest row comes first, so the rows were read from the last.")
    notes += _check_spacing(table, t[rows], table.rows[rows], is_stamped)
    return t[rows], {column: x[rows] for column, x in values.items()}, notes


def _called(column: Column, role: str, peers: Sequence[Column]) -> str:
    return f"The {role}" if len(peers) == 1 else f"The {role} {column.name}"


def _bridged(values: Array) -> Array:
    """Return a copy of `values` in which a gap has the value before it, or else the first."""
    if np.isnan(values).any():
        return pd.Series(values).ffill().bfill().to_numpy(copy=True)
    return values.copy()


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
) -> tuple[Array, str, list[str], bool]:
    """Return the time in `column`, its unit, what was assumed, and whether it is a duration."""
    unit, is_duration = stated_unit or column.unit, column.is_duration
    if column.values.dtype == object:
        t, notes, is_duration = seconds_of(column.values, dayfirst=dayfirst, unit=unit)
        unread = {int(row): column.values[row] for row in np.flatnonzero(np.isnan(t))}
    else:
        t, notes, unread = column.values, [], column.unread
    refuse_misspelled(table, column, unread, ~empty)
    if column.is_time:
        return t, "s", notes, is_duration
    if not unit and len(column.name) > 1:
        unit = time_unit(column.name)
    return (t, time_unit(unit) or unit, [], False) if unit else (*interpret_time(column), False)


def refuse_misspelled(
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
        wording = "Many rows share a time stamp. If the stamps are too coarse, give `read.dt=`."
        return [note("shared_stamps", wording)]
    # Summer time, or a date whose fields are in an unusual order, would show as one long step.
    if is_stamped and len(t) > 2:
        steps = np.diff(t)
        leap = steps.max()
        if leap >= max(3600, 5 * (t[-1] - t[0] - leap) / (len(steps) - 1)):
            return [f"The stamps leap by {leap:.0f} s at {after(steps.argmax())}."]
    return []


def account(
    code: str,
    wording: str,
    table: SourceTable,
    marked: Array,
    column: Column | None,
    name: str = "",
) -> list[str]:
    """Put the `marked` rows, if any, into `wording`, quoting the first one's text in `column`."""
    rows = np.flatnonzero(marked)
    if not rows.size:
        return []
    text = column.unread.get(int(rows[0])) if column else None
    places = table.places(rows) + (f" ({text[:30]!r})" if text else "")
    return [note(code, wording, name=name, rows=places, count=rows.size)]
