"""LabVIEW's measurement files that are more than one table on one clock.

Such a file is a series of segments. Each has a header with a row for each setting and a cell for
each channel, among them the start `X0` and the interval `Delta_X`, which may differ by channel.
A segment that starts again from 0 is placed by its `Date` and `Time`.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TextIO

import numpy as np
import pandas as pd

from sysid.arrays import Array
from sysid.errors import DataError
from sysid.readers.choice import Choice, Tables
from sysid.readers.formats.grid.body import ColumnBuilder
from sysid.readers.formats.grid.cells import number_in
from sysid.readers.formats.grid.layout import SAMPLE_ROWS
from sysid.readers.formats.text.splitting import Rows
from sysid.readers.stamps import seconds_of
from sysid.readers.table import Column, SourceTable

_TIME, _END = "X_Value", "***End_of_Header***"


@dataclass
class _Segment:
    settings: dict[str, list[str]]
    rows: Rows = field(default_factory=list)
    lines: list[int] = field(default_factory=list)


def is_segmented(lines: Sequence[str], file: TextIO, separator: str) -> bool:
    """Say whether `file`, which starts with `lines`, has several segments, or several clocks."""
    if not lines[0].startswith("LabVIEW Measurement"):
        return False
    settings = {row[0]: row[1:] for line in lines[:50] if (row := line.strip().split(separator))}
    if _TIME not in settings:
        return False
    clocks = (set(settings.get(name, ())) - {""} for name in ("X0", "Delta_X"))
    if any(len(values) > 1 for values in clocks) or _TIME in settings[_TIME]:
        return True
    file.seek(0)
    return sum(line.startswith(_END) for line in file) > 2  # the file's, and the first segment's


def read_segments(file: TextIO, separator: str, decimal: str | None, choice: Choice) -> Tables:
    """Read the segments as one table, or each by itself."""
    file.seek(0)
    segments = [segment for segment in _segments(file, separator) if segment.rows]
    if not segments:
        raise DataError("No rows of numbers were found.")
    parts = {f"segment {n}": partial(_joined, [x], decimal) for n, x in enumerate(segments, 1)}
    return choice.among(parts, partial(_joined, segments, decimal), are_apart=False)


def _joined(segments: Sequence[_Segment], decimal: str | None) -> SourceTable:
    """Join `segments`. Channels on clocks of their own get rows of their own."""
    settings = segments[0].settings
    decimal = decimal or _cell(settings.get("Decimal_Separator", ()), 1) or "."
    names = settings[_TIME]
    for segment in segments:
        if segment.settings[_TIME] != names:
            raise DataError(
                f"The segment at line {segment.lines[0]} has other channels than the first. "
                "Save each set of channels in a file of its own."
            )
    rows = [row for segment in segments for row in segment.rows]
    numbers = np.concatenate([segment.lines for segment in segments])
    columns = [_column(rows, place, settings, decimal) for place in range(len(names))]
    signals, clocks, clock = [], [], columns[0]
    ends = np.cumsum([len(segment.rows) for segment in segments])
    starts, tick = _starts(segments)
    time = clock if clock.count else replace(clock, name="time")
    for column in columns:
        if column.heading == _TIME:
            clock = column
        elif column.count or column.words is not None:
            signals.append(column)
            times = (
                _stated(clock.values, ends) if clock.count else _counted(segments, column, decimal)
            )
            clocks.append(_in_sequence(times, starts, tick))
    own = [t for t, column in zip(clocks, signals, strict=True) if column.count]
    notes = [f"The {len(segments)} segments were joined."] if len(segments) > 1 else []
    if own and (steps := np.nan_to_num(np.diff(own[0]))).any():
        pauses = np.count_nonzero(steps[ends[:-1] - 1] > 1.5 * np.median(steps))
        if pauses:
            notes.append(f"The input keeps its last value over the pauses between them: {pauses}.")
    if all(np.array_equal(t, own[0], equal_nan=True) for t in own):
        return SourceTable([replace(time, values=own[0]), *signals], numbers, "line", notes=notes)
    return _stacked(time, [c for c in signals if c.count], own, numbers, notes)


def _segments(lines: Iterable[str], separator: str) -> Iterator[_Segment]:
    segment, in_header = _Segment({}), True
    for number, line in enumerate(lines, 1):
        row = [cell.strip() for cell in line.split(separator)]
        if not any(row):
            continue
        if row[0] == "Channels" and not in_header:
            yield segment
            segment, in_header = _Segment(dict(segment.settings)), True
        if in_header or row[0] == _TIME:
            segment.settings[row[0]] = row
            in_header = row[0] != _TIME
        else:
            segment.rows.append(row)
            segment.lines.append(number)
    yield segment


def _column(rows: Rows, place: int, settings: dict[str, list[str]], decimal: str) -> Column:
    cells = [_cell(row, place) for row in rows]
    builder = ColumnBuilder(cells[:SAMPLE_ROWS], decimal)
    builder.add(pd.Series(cells, dtype=object).where(lambda series: series != ""))
    unit = _cell(settings.get("Y_Unit_Label", ()), place) if place else "s"
    return builder.column(place, settings[_TIME][place], unit)


def _counted(
    segments: Sequence[_Segment], column: Column, decimal: str
) -> list[tuple[Array, float]]:
    """Return the times of `column` in each segment, and their interval, from its header."""
    times = []
    for segment in segments:
        rows = [segment.settings.get(name, ()) for name in ("X0", "Delta_X")]
        start, step = (number_in(_cell(x, column.position) or _cell(x, 1), decimal) for x in rows)
        if start is None or step is None or not (step > 0 and np.isfinite(start)):
            raise DataError(f"The segment at line {segment.lines[0]} has no X0 or no Delta_X.")
        times.append((start + step * np.arange(len(segment.rows)), step))
    return times


def _in_sequence(times: Sequence[tuple[Array, float]], starts: Array, tick: float) -> Array:
    """Join the times of segments, which began at `starts` on a clock that is good to `tick`."""
    parts, end = [], -np.inf
    for (t, step), start in zip(times, starts + times[0][0][0], strict=True):
        if t[0] == 0 < end:  # a loop that writes block after block starts each at 0
            t = t + (start if start - end >= max(step, tick) else end)
        parts.append(t)
        end = t[-1] + step
    # Rounded, so that stamps which two clocks share are equal.
    finest = min((step for _, step in times if step > 0), default=1e-6)
    return np.concatenate(parts).round(9 - int(np.floor(np.log10(finest))))


def _starts(segments: Sequence[_Segment]) -> tuple[Array, float]:
    """Return when each segment began, in seconds after the first, and how finely that is told."""
    stamps = [
        " ".join(_cell(x.settings.get(row, ()), 1) for row in ("Date", "Time")) for x in segments
    ]
    starts = seconds_of(np.array(stamps, dtype=object), dayfirst=None)[0]
    return starts, 0.0 if (starts % 1 > 0).any() else 1.0


def _stated(values: Array, ends: Array) -> list[tuple[Array, float]]:
    """Return the times in a column of them, and their interval, for each segment."""
    parts = np.split(values, ends[:-1])
    return [(t, max(np.nan_to_num((t[-1] - t[0]) / max(len(t) - 1, 1)), 0.0)) for t in parts]


def _stacked(
    time: Column, signals: list[Column], clocks: list[Array], lines: Array, notes: list[str]
) -> SourceTable:
    """Make a long table, in which each channel has a block of rows."""
    owner = np.repeat(np.arange(len(signals)), len(lines))
    columns = [
        replace(
            column,
            values=np.where(owner == at, np.tile(column.values, len(signals)), np.nan),
            unread={row + at * len(lines): text for row, text in column.unread.items()},
        )
        for at, column in enumerate(signals)
    ]
    stamps = np.concatenate(clocks)
    time = replace(time, values=stamps, unread={})
    notes = [*notes, "The channels have clocks of their own, which were merged."]
    rows = np.tile(lines, len(signals))
    return SourceTable([time, *columns], rows, "line", notes=notes, is_long=True)


def _cell(row: Sequence[str], place: int) -> str:
    return row[place] if place < len(row) else ""
