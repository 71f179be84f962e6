"""Tables in JSON: a list of rows, lists or mappings by column, and the forms that pandas writes."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from sysid.errors import DataError
from sysid.readers import limits
from sysid.readers.formats.frames import read_frame
from sysid.readers.formats.variables import stated_interval
from sysid.readers.labels import listed
from sysid.readers.table import SourceTable

_OPENING = re.compile(r'\s*(\{\s*"|\[\s*[\[{])')
_LINES = re.compile(r"\s*[\[{].*[\]}]\s*\n\s*[\[{]")  # a value on each line, which is read as text


def read_json(path: Path, start: bytes, decimal: str | None) -> SourceTable | None:
    """Return the table in a file that is one JSON value, or None if it is not that."""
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
    frame, rest = _largest_table(content)
    if frame.empty:
        raise DataError("The JSON holds no table. Save a list of rows, or a list for each signal.")
    table = read_frame(frame, decimal)
    base = stated_interval(rest)
    others = [key for key in rest if not (base and key == base.origin)]
    skipped = [f"Keys that are not part of the table: {listed(others)}."] if others else []
    return replace(table, time_base=base, skipped=skipped)


def _largest_table(content: Any) -> tuple[pd.DataFrame, dict[str, Any]]:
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
