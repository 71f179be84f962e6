"""Decide which column is the time, which the input and which the output."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from sysid.arrays import Array
from sysid.errors import DataError, OptionError
from sysid.readers.labels import hinted_role, names_counter, names_flag, names_time, time_unit
from sysid.readers.table import Column, SourceTable


class Roles(NamedTuple):
    """The columns of a record. Time may come from an interval, and the input may be a step."""

    time: Column | None
    input: Column | None
    output: Column


def assign_roles(
    table: SourceTable,
    time: str | None,
    input: str | Literal[False] | None,
    output: str | None,
    *,
    has_interval: bool,
) -> Roles:
    """Look up the columns that are named, and infer the others or say what to name."""
    clock, drive, response = (
        None if name is None or name is False else _named(table, name, role)
        for role, name in zip(Roles._fields, (time, input, output), strict=True)
    )
    named = [column for column in (clock, drive, response) if column]
    for column in named:
        if named.count(column) > 1:
            raise OptionError(f"The column {column.name!r} is given two roles. Name another.")
    if not named and len(table.usable) > 10 > len(table.rows):
        raise DataError(
            f"There are {len(table.usable)} columns but only {len(table.rows)} rows. If each row "
            "is a signal, transpose the table; if not, name the columns with output= and input=."
        )
    free = [column for column in table.usable if column not in named]
    if clock is None and not has_interval:
        clock = _time(table, free, spare=len(free) - (response is None))
    signals = [column for column in free if column is not clock and _is_signal(column)]
    wants_input = input is None
    if response is None and wants_input and len(signals) > 1:
        drive, response = _pair(signals)
    elif response is None:
        response = _output(signals, has_input=drive is not None)
    elif wants_input and signals:
        drive = _input(signals)
    if response is None or (wants_input and drive is None and set(signals) - {response}):
        raise _unclear(table, signals, drive, response, wants_input)
    if time is None and clock is not None:
        clock = _own_clock(table, clock, drive, response)
    return Roles(clock, drive, response)


def doubts(roles: Roles) -> list[str]:
    """Remark on roles that look swapped, as in a log that names them from the controller's side."""
    if roles.input is None:
        return []
    u, y = roles.input.values[:10_000], roles.output.values[:10_000]
    if _switches(y) and not _is_stepped(u) and _abruptness(y) > 2 * _abruptness(u):
        return [
            f"{roles.output.name} jumps as an input does. If it is one, give input= and output=."
        ]
    return []


def _named(table: SourceTable, name: str, role: str) -> Column:
    column = table.find(name)
    if column.is_time and role != "time":
        raise OptionError(f"The column {column.name!r} holds times, so it cannot be the {role}.")
    if not column.is_time and np.isnan(column.values).all():
        raise DataError(f"The column {column.name!r} holds no numbers. {_listing(table)}")
    return column


def _time(table: SourceTable, free: Sequence[Column], spare: int) -> Column | None:
    """Find time by type or name, then in the header, then by how the values rise."""
    declared = [column for column in free if _is_declared_time(column)]
    if rising := [column for column in declared if _rises(column.values)]:
        return max(rising, key=lambda column: column.is_time or names_time(column.name))
    even = [column for column in free if spare and _rises(column.values, evenly=True)]
    if table.time_base:
        return next(
            (column for column in even if _steps_by(column, table.time_base.interval)), None
        )
    if declared:
        return declared[0]  # what is wrong with it is reported later, with the place
    for column in table.columns:
        if column.words is not None and names_time(column.name):
            raise DataError(
                f"Cannot read {column.words[0]!r} as a time, in the column {column.name!r}. Write "
                "it like 2024-03-01 12:30:00, or give the sample interval, as in dt=0.1."
            )
    even = [column for column in even if not (column.heading and _is_counter(column))] or even
    if len(even) > 1 and spare > 1:
        raise OptionError(
            f"Several columns could be the time: {', '.join(column.name for column in even)}. "
            f"Name one, as in time={even[-1].name!r}."
        )
    first = table.usable[0]
    if even:
        return even[0]
    if spare and first in free and not first.heading and _rises(first.values):
        return first
    raise OptionError(
        f"No column looks like time. {_listing(table)} "
        "Name one with time=, or give the sample interval, as in dt=0.1."
    )


def _steps_by(column: Column, seconds: float) -> bool:
    step = np.median(np.diff(_known(column.values[:1000])))
    return not _is_counter(column) and any(
        0.9 < step * unit / seconds < 1.1 for unit in (1, 1e-3, 1e-6)
    )


def _own_clock(table: SourceTable, clock: Column, drive: Column | None, response: Column) -> Column:
    """Where each signal follows a time column of its own, return the one that they share."""
    usable = table.usable
    clocks = usable[::2]
    if len(usable) % 2 or len(clocks) < 2 or not all(map(_is_declared_time, clocks)):
        return clock
    own = [clocks[usable.index(item) // 2] for item in (response, drive) if item in usable[1::2]]
    if own and not pd.Series(own[0].values).equals(pd.Series(own[-1].values)):
        raise OptionError(
            f"The input and the output have time columns of their own, {own[-1].name} and "
            f"{own[0].name}, which differ. To use one for both, give time={own[0].name!r}."
        )
    return own[0] if own else clock


def _is_declared_time(column: Column) -> bool:
    if column.is_time:
        return True
    if column.unit:
        named = names_time(column.name) and len(column.name) > 1  # not "t (°C)"
        return named or bool(time_unit(column.unit) and _rises(column.values))
    if column.name == "T":  # more often a temperature
        return _rises(column.values, evenly=True)
    return names_time(column.name)


def _is_counter(column: Column) -> bool:
    named = names_counter(column.heading) or column.unit == "Sequence"
    return named and not column.is_time and bool((np.diff(column.values) == 1).all())


def _is_signal(column: Column) -> bool:
    if _is_declared_time(column):
        return False
    if names_flag(column.name) and not (
        _abruptness(column.values) and column.name.lower() != "quality"
    ):
        return False  # but a "heater status" that changes may be the input
    is_unix_time = column.values[0] > 1e9 and _rises(column.values, evenly=True)
    return not (is_unix_time or _is_counter(column))


def _pair(signals: Sequence[Column]) -> tuple[Column | None, Column | None]:
    drive, response = _hinted(signals, "input"), _hinted(signals, "output")
    if len(signals) > 2 or (drive and response):
        return drive, response
    first, second = signals
    drive = drive or _only(signals, lambda column: _is_stepped(column.values))
    if response and drive in (None, response):
        drive = second if response is first else first
    elif drive is None and _abruptness(first.values) > 2 * _abruptness(second.values):
        drive = first  # the usual order and the shapes agree
    if drive is None or hinted_role(drive.name) == "output":
        return None, None
    other = second if drive is first else first
    return drive, None if hinted_role(other.name) == "input" else other


def _output(signals: Sequence[Column], *, has_input: bool) -> Column | None:
    if hinted := _hinted(signals, "output"):
        return hinted
    if len(signals) == 1 and has_input:
        return signals[0]
    return _only(signals, lambda c: hinted_role(c.name) != "input" and not _switches(c.values))


def _input(signals: Sequence[Column]) -> Column | None:
    if len(signals) == 1 and hinted_role(signals[0].name) != "output":
        return signals[0]
    return _hinted(signals, "input") or _only(signals, lambda column: _switches(column.values))


def _hinted(signals: Sequence[Column], role: str) -> Column | None:
    return _only(signals, lambda column: hinted_role(column.name) == role)


def _only(columns: Sequence[Column], test: Callable[[Column], bool]) -> Column | None:
    passed = [column for column in columns if test(column)]
    return passed[0] if len(passed) == 1 else None


def _known(values: Array) -> Array:
    finite = np.isfinite(values)
    return values if finite.all() else values[finite]


def _rises(values: Array, *, evenly: bool = False) -> bool:
    """Say whether `values` rise as time does. A few faults are left for a better message."""
    head = values[:10_000]
    steps = np.diff(pd.factorize(head)[0] if head.dtype == object else _known(head))
    if not steps.size or (evenly and 2 * steps.size < head.size - 1):
        return False
    if evenly:
        typical = np.median(steps)
        return bool(typical > 0 and np.mean(np.abs(steps - typical) <= 0.25 * typical) >= 0.8)
    return bool(np.mean(steps > 0) >= 0.5 and np.mean(steps < 0) <= 0.05)


def _is_stepped(values: Array) -> bool:
    """Say whether `values` are constant, or are held between jumps that are large."""
    known = _known(values)
    jumps = np.abs(np.diff(known))
    jumps = jumps[jumps > 0]
    if not jumps.size:
        return True
    return bool(jumps.size <= 0.6 * (known.size - 1) and np.median(jumps) >= 0.15 * np.ptp(known))


def _switches(values: Array) -> bool:
    return _abruptness(values) > 0 and _is_stepped(values)


def _abruptness(values: Array) -> float:
    """The largest jump, as a share of the range."""
    known = _known(values)
    span = np.ptp(known) if known.size else 0.0
    return float(np.abs(np.diff(known)).max() / span) if span else 0.0


def _listing(table: SourceTable) -> str:
    return f"The columns are: {', '.join(column.name for column in table.usable)}."


def _unclear(
    table: SourceTable,
    signals: Sequence[Column],
    drive: Column | None,
    response: Column | None,
    wants_input: bool,
) -> OptionError | DataError:
    rest = [column for column in signals if column not in (drive, response)]
    if response is None and not rest:
        return DataError(f"No column is left to be the output. {_listing(table)}")
    if response is None and len(signals) == 1:
        return OptionError(
            f"The only signal, {rest[0].name}, looks like an input, so the output seems to be "
            f"missing. {_listing(table)} If it is the output, give output={rest[0].name!r}."
        )
    # For the example: a column that holds its value, then the first that does not.
    if wants_input and drive is None and len(rest) > (response is None):
        drive = next((column for column in rest if _is_stepped(column.values)), rest[0])
        rest.remove(drive)
    response = response or min(rest, key=lambda column: _is_stepped(column.values))
    call = f"input={drive.name if drive else False!r}, output={response.name!r}"
    step = " If the input is a step that was not recorded, give input=False." if drive else ""
    return OptionError(
        f"It is not clear which column is the input and which the output. {_listing(table)} "
        f"Name them, as in read(source, {call}).{step}"
    )
