"""Join the columns that each hold a part of one time stamp."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from sysid.readers.labels import names_milliseconds
from sysid.readers.stamps import STAMP
from sysid.readers.table import Column


def with_stamps_joined(columns: list[Column]) -> list[Column]:
    """Make one column of stamps whose dates, clock times and milliseconds are kept apart."""
    columns = _with_dates_joined(columns)
    for clock, extra in pairwise(columns):
        if clock.values.dtype == object and not extra.is_time and names_milliseconds(extra.heading):
            to_the_second = all(re.search(r":\d+:\d+$", stamp) for stamp in clock.values[:20])
            if to_the_second and not ((extra.values < 0) | (extra.values >= 1000)).any():
                fractions = np.array([f".{count:03.0f}" for count in extra.values], dtype=object)
                whole = np.isnan(extra.values)
                joined = replace(clock, values=clock.values + np.where(whole, "", fractions))
                return [joined if item is clock else item for item in columns if item is not extra]
    return columns


def _with_dates_joined(columns: list[Column]) -> list[Column]:
    """Put a column of dates into the column of clock times, if there is just one of each."""
    parts: dict[tuple[bool, bool], list[Column]] = {}
    for column in columns:
        if column.values.dtype == object:
            matches = [match for match in map(STAMP.fullmatch, column.values[:20]) if match]
            has = any(match["date"] for match in matches), any(match["hour"] for match in matches)
            parts.setdefault(has, []).append(column)
    dates, clocks = parts.get((True, False), []), parts.get((False, True), [])
    if len(dates) != 1 or len(clocks) != 1:
        return columns
    joined = replace(clocks[0], values=dates[0].values + " " + clocks[0].values)
    return [joined if item is clocks[0] else item for item in columns if item is not dates[0]]
