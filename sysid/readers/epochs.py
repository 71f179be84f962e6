"""What plain numbers in a time column mean, when no unit is stated."""

import numpy as np

from sysid.arrays import Array
from sysid.readers.labels import folded, names_counter
from sysid.readers.stamps import turns
from sysid.readers.table import Column

_ESCAPE = 'If it is not, state its unit, as in units={"time": "s"}.'


def interpret_time(column: Column) -> tuple[Array, str, list[str]]:
    """Return the time in `column`, its unit if the numbers betray one, and what was assumed."""
    t, name = column.values, column.name
    head = t[:1000][np.isfinite(t[:1000])]
    if not head.size:
        return t, "", []
    if names_counter(column.heading) and (np.diff(head) == 1).all():
        return t, "", [f"{name} only counts the rows. For true time, give dt=."]
    for unit, per_second in (("s", 1), ("ms", 1e3), ("µs", 1e6), ("ns", 1e9)):
        if 1e9 <= np.median(head) / per_second <= 2.5e9:
            return t, unit, [f"{name} was taken to be Unix time in {unit}."]
    is_date = any(word in folded(name) for word in ("dat", "stamp"))
    if _are_serial_dates(head) and (is_date or _are_whole_seconds(head)):
        seconds = np.round((t - head[0]) * 86400, 3)  # a spreadsheet keeps milliseconds
        return seconds, "s", [f"{name} was taken to be a spreadsheet date. {_ESCAPE}"]
    if _are_clock_times(head) and _are_clock_times(t[np.isfinite(t)]):
        seconds = t // 10000 * 3600 + t // 100 % 100 * 60 + t % 100
        note = f"{name} was taken to be a clock time, hhmmss. {_ESCAPE}"
        return seconds - np.nanmin(seconds), "s", [note]
    if _are_hours_and_minutes(head) and _are_hours_and_minutes(t[np.isfinite(t)]):
        seconds = (t // 100 * 60 + t % 100) * 60
        seconds += 86400 * turns(seconds, 86400)
        note = f"{name} was taken to be a clock time, hhmm. {_ESCAPE}"
        return seconds - np.nanmin(seconds), "s", [note]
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
    seconds = days * 86400
    is_endless = (np.abs(days - days.round(7)) > 1e-9).any()
    return bool(is_endless and (np.abs(seconds - seconds.round()) < 1e-3).all())


def _are_clock_times(t: Array) -> bool:
    """Say whether fine steps skip from 59 to 100 every time, as they do in 125959, 130000."""
    if not 10_000 <= t[0] < t[-1] < 240_000 or len(t) < 20:
        return False
    is_clock = (t % 100 < 60).all() and (t // 100 % 100 < 60).all()
    return bool(is_clock and t[0] // 100 < t[-1] // 100 and np.median(np.diff(t)) <= 10)
