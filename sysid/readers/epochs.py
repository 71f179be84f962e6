"""What plain numbers in a time column mean, when no unit is stated.

They are changed only on evidence that their plain reading, as a count of seconds, cannot explain.
"""

import numpy as np

from sysid.arrays import Array
from sysid.findings import note
from sysid.readers.labels import names_counter, words
from sysid.readers.stamps import turns
from sysid.readers.table import Column

_TAKEN = (
    '{name} was taken to be {what}. If it is not, state its unit, as in `read.units={"time": "s"}`.'
)
_DAY = 86400
_LOGGED_MINUTES = np.array([2, 5, 10, 15])  # as rates, these are 720, 288, 144 and 96 a second


def interpret_time(column: Column) -> tuple[Array, str, list[str]]:
    """Return the time in `column`, its unit if the numbers betray one, and what was assumed."""
    t, name = column.values, column.name
    head = t[:1000][np.isfinite(t[:1000])]
    if not head.size:
        return t, "", []
    if names_counter(column.heading) and (np.diff(head) == 1).all():
        wording = "{name} only counts the rows. For true time, give `read.dt=`."
        return t, "", [note("time_is_count", wording, name=name)]
    for unit, per_second in (("s", 1), ("ms", 1e3), ("µs", 1e6), ("ns", 1e9)):
        if 1e9 <= np.median(head) / per_second <= 2.5e9:
            wording = "{name} was taken to be Unix time in {unit}."
            return t, unit, [note("unix_time", wording, name=name, unit=unit)]
    if _are_serial_dates(head):
        is_date = any(
            word.startswith("dat") or word.endswith("date") for word in words(name).split()
        )
        may_be_date = "stamp" in words(name) or _are_whole_seconds(head)
        if is_date or (may_be_date and not _is_usual_rate(head)):
            seconds = np.round((t - head[0]) * _DAY, 3)  # a spreadsheet keeps milliseconds
            return seconds, "s", [note("serial_date", _TAKEN, name=name, what="a spreadsheet date")]
        if _are_whole_seconds(head):
            wording = 'If {name} is a spreadsheet date, give `read.units={"time": "d"}`.'
            return t, "", [note("may_be_date", wording, name=name)]
    if _are_clock_times(head) and _are_clock_times(t[np.isfinite(t)]):
        seconds = _clock_seconds(t)
        seconds += _DAY * turns(seconds, _DAY)
        taken = note("clock_time", _TAKEN, name=name, what="a clock time, hhmmss")
        return seconds - np.nanmin(seconds), "s", [taken]
    if _are_hours_and_minutes(head) and _are_hours_and_minutes(t[np.isfinite(t)]):
        seconds = (t // 100 * 60 + t % 100) * 60
        seconds += _DAY * turns(seconds, _DAY)
        taken = note("clock_time", _TAKEN, name=name, what="a clock time, hhmm")
        return seconds - np.nanmin(seconds), "s", [taken]
    return t, "", []


def _are_hours_and_minutes(t: Array) -> bool:
    """Say whether steps are even only if they skip from 59 to 100, as they do in 1259, 1300."""
    if len(t) < 10 or not ((t >= 0) & (t < 2400) & (t % 100 < 60) & (t % 1 == 0)).all():
        return False
    steps, is_new_hour = np.diff(t // 100 * 60 + t % 100) % 1440, np.diff(t // 100) != 0
    usual = np.median(steps)
    if not (0 < usual <= 30 and is_new_hour.any()):
        return False
    return bool(min(np.mean(steps == usual), np.mean(steps[is_new_hour] == usual)) >= 0.8)


def _are_serial_dates(t: Array) -> bool:
    """Say whether `t` counts days since 1900, with the long fractions that clock times give."""
    return bool(36526 <= np.median(t) <= 55000 and (np.abs(t - t.round(3)) > 1e-8).any())


def _are_whole_seconds(days: Array) -> bool:
    """Say whether endless fractions, which no one logs as a time, turn into whole seconds."""
    seconds = days * _DAY
    is_endless = (np.abs(days - days.round(7)) > 1e-9).any()
    return bool(is_endless and (np.abs(seconds - seconds.round()) < 1e-3).all())


def _is_usual_rate(t: Array) -> bool:
    """Say whether `t` steps as seconds do at a usual rate, though 1/24 is also an hour."""
    steps = np.abs(np.diff(t))
    if not steps.any():
        return False
    rate = 1 / np.median(steps[steps > 0])
    if rate < 1400:  # less than one row a minute, if these are days
        return not np.isclose(1440 / rate, _LOGGED_MINUTES, rtol=0.01).any()
    return bool(rate < 20_100 and np.isclose(rate, 500 * round(rate / 500), rtol=0.002))


def _are_clock_times(t: Array) -> bool:
    """Say whether fine steps are even only if they skip from 59 to 100, as in 125959, 130000."""
    if len(t) < 20 or t[0] < 10_000:
        return False
    if not ((t >= 0) & (t < 240_000) & (t % 100 < 60) & (t // 100 % 100 < 60)).all():
        return False
    steps, is_new_minute = np.diff(_clock_seconds(t)) % _DAY, np.diff(t // 100) != 0
    usual = np.median(steps) or 1.0  # rows may come faster than the clock ticks
    is_even = steps[is_new_minute] <= 2 * usual
    return bool(usual <= 10 and is_even.size and is_even.mean() >= 0.8)


def _clock_seconds(t: Array) -> Array:
    return t // 10000 * 3600 + t // 100 % 100 * 60 + t % 100
