"""Dates and clock times, turned into seconds.

A column of stamps has few shapes, such as ``00/00/0000 0:00:00 PM``. Each shape is matched once,
and then the digits of all its stamps are read in bulk, from the places that the match gives.
"""

import re
import unicodedata
from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from sysid.arrays import Array
from sysid.errors import DataError
from sysid.findings import note

_HOURS_ASSUMED: str = note(
    "hours_assumed",
    'Times were read as hh:mm. If they are not, give `read.units={"time": "mm:ss"}`.',
)
_YEAR_FIRST = note(
    "year_first", "Dates were read with the year first. `read.dayfirst=True` can change that."
)
_RESTARTED = note("clock_restarts", "The clock starts again from zero; time was taken to run on.")
_DAY = 86400.0
_BLOCK = 100_000
_ZEROS = bytes.maketrans(b"123456789", b"000000000")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*"
_PACKED = re.compile(r"(20\d\d[01]\d[0-3]\d)([0-2]\d)([0-5]\d)([0-5]\d)\.0")
STAMP = re.compile(
    rf"""\s*\[?(?P<minus>-(?=\d+(?::|\ day)))?(?=\w)(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\ )?
    (?: (?P<days>\d+)\ days?,?\ \+?(?=\d) )?
    (?P<date>
        (?P<a>\d{{4}}|\d\d?|{_MONTH})
        (?P<mark>[-/.] | \ (?=[a-z]) | (?<=[a-z])\ + | (?<=\d{{4}})(?=\d{{4}}[T\ _-]) )
        (?P<b>\d\d?|{_MONTH})
        (?: (?:(?P=mark)|,?\ (?=\d{{4}})) (?P<c>\d{{4}}|\d\d?) (?!\d)
            | (?<=[a-z]\ \d\d) | (?<=\ \d) )  # "Mar 01" may have its year last, or none
    )?
    (?:
        (?(date)[T\ ,_-]+)
        (?P<hour>\d+) (?P<colon> : | (?(date) (?:[-._]|(?<=\D\d\d)(?=\d{{4}})) | (?!)) )
        (?P<minute>\d\d|\d(?=:)) (?:(?P=colon)(?P<second>\d\d?))? (?:[.,:](?P<fraction>\d+))?
        \ ?(?:(?P<half>[AP])\.?\ ?M\.?)?
        \ ?(?:Z|UTC|(?P<zone>(?-i:[A-Z]{{2,3}}T|MES?Z)))?
        (?:(?P<sign>[+-])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?
        (?:\ (?P<year>\d{{4}}))?
    )?
    (?<=[\w.])\]?\s*""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)


def seconds_of(
    stamps: Array, *, dayfirst: bool | None, unit: str = ""
) -> tuple[Array, list[str], bool]:
    """Return seconds or NaN for each stamp, what was assumed, and whether they are durations.

    Durations keep their zero, and other stamps count from the first. `unit` is the column's own,
    which can tell "mm:ss" from "hh:mm".
    """
    by_day, by_month, by_year, clock = np.full((4, len(stamps)), np.nan)
    notes, period, dated = [], _DAY, np.zeros(len(stamps), bool)
    zones: dict[str, list[Array]] = {}
    is_duration = False
    for rows, shape in _shapes(stamps):
        dated[rows] = bool(shape["date"])
        by_day[rows], by_month[rows] = shape.days(dayfirst) if shape["date"] else (0, 0)
        by_year[rows] = shape.days_by_short_year() if shape["date"] and not dayfirst else np.nan
        clock[rows] = shape.clock()
        is_duration |= bool(shape["days"] or shape["minus"])
        if shape["zone"] and not shape["sign"]:
            zones.setdefault(shape["zone"].upper(), []).append(rows)
        if not (shape["date"] or shape["second"] or shape["half"]):
            if shape["fraction"] or "ss" in unit.lower():
                clock[rows], period = shape.stopwatch(), 3600.0
            elif "hh" not in unit.lower():
                notes = [_HOURS_ASSUMED]
    if len(zones) > 1:
        clock[np.concatenate(zones[_summer_zone(sorted(zones))])] -= 3600
    if dated.any():
        clock[~dated] = np.nan
        if _has_year_first(by_year[dated], by_day[dated], by_month[dated]):
            days = by_year
            notes.append(_YEAR_FIRST)
        else:
            days = _decided(by_day, by_month, stamps)
    elif is_duration:
        return np.asarray(clock).round(9), notes, True
    else:
        days = turns(clock, period) * period / _DAY
        if days.any():
            notes.append(_RESTARTED)
    # Days and clock are subtracted apart, because their sum would round the microseconds.
    first = np.argmax(np.isfinite(days + clock))
    return np.round((days - days[first]) * _DAY + (clock - clock[first]), 9), notes, False


def are_packed(numbers: Array) -> bool:
    """Say whether `numbers` are date-times written as YYYYMMDDhhmmss."""
    return all(_PACKED.fullmatch(f"{number:.1f}") for number in numbers[:100])


def unpacked(numbers: Array) -> Array:
    """Spell such numbers as stamps."""
    stamps = [_PACKED.sub(r"\1 \2:\3:\4", f"{number:.1f}") for number in numbers]
    return np.array(stamps, dtype=object)


class _Shape:
    """Stamps that differ only in their digits."""

    def __init__(self, match: re.Match[str], characters: Array) -> None:
        self._match, self._codes = match, characters

    def __getitem__(self, field: str) -> str:
        return (self._match[field] or "").lower()

    def number(self, field: str) -> Any:
        """The value of `field` in each stamp; one number if it is a word, or absent."""
        if self[field].isalpha():
            return np.float64(_MONTHS.index(self[field][:3]) + 1)
        start, stop = self._match.span(field)
        value = np.float64(0)
        for place in range(start, stop):
            value = 10 * value + (self._codes[:, place] - ord("0"))
        return value

    def days(self, dayfirst: bool | None) -> tuple[Array, Array]:
        """Days since the year 1, with the day first and with the month first where both may be."""
        a, b, c = map(self.number, "abc")
        year = c if len(self["c"]) == 4 else self.number("year") if self["year"] else c + 2000
        if self["a"].isalpha():
            return (_days(year, a, b),) * 2
        if len(self["a"]) == 4:
            return (_days(a, b, c),) * 2
        if self["b"].isalpha() or dayfirst or (dayfirst is None and self["mark"] == "."):
            return (_days(year, b, a),) * 2
        by_month = _days(year, a, b)
        return _days(year, b, a) if dayfirst is None else by_month, by_month

    def days_by_short_year(self) -> Any:
        """The same if the year comes first and has two digits, or NaN where it cannot."""
        if not (self["a"].isdigit() and len(self["a"]) == len(self["c"]) == 2):
            return np.nan
        return _days(2000 + self.number("a"), self.number("b"), self.number("c"))

    def clock(self) -> Array:
        """Seconds since midnight, in UTC if there is a zone."""
        hour, minute, second = map(self.number, ("hour", "minute", "second"))
        if self["half"]:
            hour = hour % 12 + (12 if self["half"] == "p" else 0)
        zone = 3600 * self.number("zone_hour") + 60 * self.number("zone_minute")
        days, local = (
            _DAY * self.number("days"),
            3600 * hour + 60 * minute + second + self._fraction(),
        )
        # As Python writes it, "-1 day, 23:59:58" has only its days negative.
        local = local + self._sign() * days if self["days"] else self._sign() * local
        utc = local + zone if self["sign"] == "-" else local - zone
        return np.where((minute < 60) & (second <= 60), utc, np.nan)

    def stopwatch(self) -> Array:
        """Seconds, if the two fields are minutes and seconds."""
        return self._sign() * (60 * self.number("hour") + self.number("minute") + self._fraction())

    def _sign(self) -> int:
        return -1 if self["minus"] else 1

    def _fraction(self) -> Array:
        return self.number("fraction") / 10.0 ** len(self["fraction"])


def _shapes(stamps: Array) -> Iterator[tuple[Array, _Shape]]:
    """Yield the rows of each shape that is a stamp's, a block at a time to save memory."""
    for start in range(0, len(stamps), _BLOCK):
        block = stamps[start : start + _BLOCK].tolist()
        text = _ascii_lines(block)
        masked = text.translate(_ZEROS)
        first = masked[: masked.index(b"\n")]
        if masked == (first + b"\n") * len(block):
            groups = [(first, np.arange(len(block)), text)]
        else:
            lines = np.array(text.split(b"\n")[:-1], dtype=object)
            codes, shapes = pd.factorize(np.array(masked.split(b"\n")[:-1], dtype=object))
            members = pd.Series(codes).groupby(codes).indices
            groups = [(shapes[at], rows, b"".join(lines[rows])) for at, rows in members.items()]
        for shape, rows, characters in groups:
            if match := STAMP.fullmatch(shape.decode()):
                matrix = np.frombuffer(characters, np.uint8).reshape(len(rows), -1)
                yield start + rows, _Shape(match, matrix)


def _ascii_lines(stamps: list[str]) -> bytes:
    text = "\n".join(stamps)
    if text.count("\n") >= len(stamps):
        text = "\n".join(stamp.replace("\n", " ") for stamp in stamps)
    return unicodedata.normalize("NFKC", text + "\n").encode("ascii", "replace")


def _days(year: Array, month: Array, day: Array) -> Array:
    """Days since the year 1, or NaN where there is no such date."""
    codes, dates = pd.factorize((year * 100 + month) * 100 + day)
    return np.array([*map(_day_number, dates), np.nan])[codes]


def _day_number(packed: float) -> float:
    try:
        return date(int(packed // 10000), int(packed // 100 % 100), int(packed % 100)).toordinal()
    except ValueError:
        return np.nan


def _summer_zone(zones: list[str]) -> str:
    """Return which of two zones is the other's summer time. Names alone give no other offset."""
    if len(zones) == 2:
        for summer, winter in (zones, zones[::-1]):
            usual = (
                winter[:-1] + "S" + winter[-1],
                winter[:-2] + "DT",
            )  # CEST for CET, EDT for EST
            if summer in usual or (winter == "GMT" and summer in ("BST", "IST")):
                return summer
    raise DataError(
        f"The stamps are in the zones {', '.join(zones)}, whose offsets are not known. Write them "
        "like 2024-03-01 12:30:00+01:00, or give dt= to ignore the stamps."
    )


def _has_year_first(by_year: Array, *others: Array) -> bool:
    """Say whether a day passes with the year first wherever a year would pass otherwise."""

    def cost(days: Array) -> tuple[int, float]:
        known = days[np.isfinite(days)]
        return len(days) - len(known), np.abs(np.diff(known)).sum()

    faults, span = cost(by_year)
    rivals = [cost(days) for days in others if np.isfinite(days).any()]
    return faults < len(by_year) and all(faults <= own and span < far for own, far in rivals)


def _decided(by_day: Array, by_month: Array, stamps: Array) -> Array:
    """Choose the reading under which more dates exist. If they tie, they must agree on spacing."""
    surplus = np.isnan(by_month).sum() - np.isnan(by_day).sum()
    if surplus:
        return by_day if surplus > 0 else by_month
    shift = by_day - by_month
    differs = np.abs(shift - shift[np.argmax(np.isfinite(shift))]) > 0
    if differs.any():
        raise DataError(
            f"The date in {stamps[differs.argmax()]!r} may have the day or the month first, and "
            "the time between samples depends on which. Give dayfirst=True or dayfirst=False."
        )
    return by_day


def turns(clock: Array, period: float) -> Array:
    """Count the times that a clock with no date has passed zero."""
    held = pd.Series(clock).ffill().to_numpy()
    return np.cumsum(np.diff(held, prepend=held[0]) < -period / 2)
