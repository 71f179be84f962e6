"""Tables in JSON: a list of rows, lists or mappings by column, and the forms that pandas writes."""

import json
import re
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sysid.errors import DataError
from sysid.readers import limits
from sysid.readers.behaviour import known, rises
from sysid.readers.choice import Choice, Tables
from sysid.readers.clocks import is_declared_time, is_experiment
from sysid.readers.formats import wpilib
from sysid.readers.formats.frames import read_frame
from sysid.readers.formats.variables import stated_interval
from sysid.readers.labels import listed
from sysid.readers.table import Column, SourceTable
from sysid.readers.vocabulary import Hint, hint_of

_OPENING = re.compile(r'\s*(\{\s*"|\[\s*[\[{])')
_LINES = re.compile(r"\s*[\[{].*[\]}]\s*\n\s*[\[{]")  # a value on each line, which is read as text
_MOST_TESTS = 200  # more items than this are rows

_Found = tuple[pd.DataFrame, dict[str, Any]]  # a table, and the keys beside it


def read_json(path: Path, start: bytes, decimal: str | None, choice: Choice) -> Tables | None:
    """Return the tables in a file that is one JSON value, or None if it is not that."""
    head = start.decode(json.detect_encoding(start), "replace")
    if not _OPENING.match(head) or _LINES.match(head):
        return None
    limits.require_within(limits.MAX_WORKBOOK_BYTES, path.stat().st_size, "bytes of JSON")
    try:
        content = json.loads(path.read_bytes())
    except ValueError as cause:
        if "\n" in head.strip():  # a line for each row can still be read as text
            return None
        raise DataError(f"The JSON is not valid: {cause}.") from None
    largest = _largest_table(content)
    tests, beside = _tests(content, largest[0].size)
    if largest[0].empty and not tests:
        raise DataError("The JSON holds no table. Save a list of rows, or a list for each signal.")
    if not tests:
        return {"": _table(*largest, decimal)}

    def load(name: str, *, is_renamed: bool = True) -> SourceTable:
        frame, rest = tests[name]
        table = _table(frame, beside | rest, decimal)
        return wpilib.described(table, tests, beside, is_renamed=is_renamed)

    usual = max(tests, key=lambda name: tests[name][0].size)
    # A released `read` gave these columns by number, and a program may rely on those names.
    whole = load(usual, is_renamed=False)
    parts = {name: partial(load, name) for name in tests}
    return choice.among(parts, lambda: whole, usual=usual, are_apart=is_experiment(whole))


def _table(frame: pd.DataFrame, rest: dict[str, Any], decimal: str | None) -> SourceTable:
    """Make a table of `frame`. The keys in `rest` may state its interval."""
    table, base = read_frame(frame, decimal), stated_interval(rest)
    notes = []
    if base and table.usable[1:] and _is_clock(table.usable[0], base.interval):
        notes = [
            f"{table.usable[0].name} rises as time does, so the key {base.origin} was not used."
        ]
        base = None
    others = [key for key in rest if not (base and key == base.origin)]
    skipped = [f"Keys that are not part of the table: {listed(others)}."] if others else []
    return replace(table, time_base=base, skipped=skipped, notes=[*table.notes, *notes])


def _is_clock(first: Column, interval: float) -> bool:
    """Say whether the first column holds the true times, and `interval` is only nominal."""
    if is_declared_time(first) or hint_of(first.name) is not Hint.NONE:
        return False  # a time by name needs no help, and a ramp may have an input's name
    steps = np.diff(known(first.values))
    if not (steps.size and (steps > 0).all()) or (steps == 1).all():  # which only counts
        return False
    is_near = 0.5 < np.median(steps) / interval < 2
    return is_near if first.heading else is_near or rises(first.values, evenly=True)


def _tests(content: Any, size: int) -> tuple[dict[str, _Found], dict[str, Any]]:
    """Return like tables side by side, one of at least `size`, and the keys beside them."""
    if isinstance(content, list) and len(content) <= _MOST_TESTS:
        content = {f"test {number}": x for number, x in enumerate(content, 1)}
    if not isinstance(content, dict) or len(content) > _MOST_TESTS:
        return {}, {}
    nested = {key: x for key, x in content.items() if _is_nested(x)}
    found = {}
    for key, inner in nested.items() if len(nested) > 1 else ():
        with suppress(DataError):
            found[key] = _largest_table(inner)
    frames = {key: frame for key, (frame, _) in found.items() if len(frame) > 2}
    largest = max(frames.values(), key=lambda frame: frame.size, default=pd.DataFrame())
    tests = {key: found[key] for key, x in frames.items() if set(x) == set(largest)}
    if len(tests) > 1 and largest.size >= size:
        return tests, _without(content, *tests)
    for key, inner in nested.items():
        tests, beside = _tests(inner, size)
        if tests:
            return tests, _without(content, key) | beside
    return {}, {}


def _is_nested(value: Any) -> bool:
    if isinstance(value, dict):
        return not _is_flat(value.values())
    return isinstance(value, list) and not _is_flat(value[:1])


def _largest_table(content: Any) -> _Found:
    """Return the table with the most cells in `content`, and the keys that are beside it."""
    if isinstance(content, list):
        return _of_rows(content), {}
    if not isinstance(content, dict) or not content:
        return pd.DataFrame(), {}
    if isinstance(content.get("columns"), list) and isinstance(content.get("data"), list):
        frame = pd.DataFrame(content["data"], content.get("index"), content["columns"])
        return _with_index(frame), _without(content, "columns", "data", "index")
    if all(isinstance(x, dict) and _is_flat(x.values()) for x in content.values()):
        frame = pd.DataFrame(content)  # by column and then by row, or the other way round
        return _with_index(frame if len(frame) >= frame.shape[1] else frame.T.infer_objects()), {}
    lists = {key: x for key, x in content.items() if isinstance(x, list) and _is_flat(x)}
    longest = max(map(len, lists.values()), default=0)
    columns = {key: x for key, x in lists.items() if len(x) == longest}
    if len(columns) == 1 < len(lists):
        sizes = listed([f"{key} ({len(x)})" for key, x in lists.items()])
        raise DataError(f"The arrays have unequal lengths: {sizes}.")
    found = [(pd.DataFrame(columns), _without(content, *columns))]
    for key in _without(content, *lists):
        frame, rest = _largest_table(content[key])
        found.append((frame, _without(content, key) | rest))
    return max(found, key=lambda pair: pair[0].size)


def _of_rows(rows: list[Any]) -> pd.DataFrame:
    if all(isinstance(row, dict) for row in rows):
        return pd.json_normalize(rows).map(
            lambda cell: str(cell) if isinstance(cell, list) else cell
        )
    if not all(isinstance(row, list) and _is_flat(row) for row in rows):
        return pd.DataFrame()
    is_headed = len(rows) > 1 and all(isinstance(cell, str) for cell in rows[0])
    return pd.DataFrame(rows[1:], columns=rows[0]) if is_headed else pd.DataFrame(rows)


def _with_index(frame: pd.DataFrame) -> pd.DataFrame:
    """Make a column of the rows' keys, unless they only count."""
    counts = list(map(str, frame.index)) == list(map(str, range(len(frame))))
    return frame if counts else frame.reset_index(allow_duplicates=True)


def _is_flat(values: Any) -> bool:
    return not any(isinstance(value, list | dict) for value in values)


def _without(content: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in content.items() if key not in keys}
