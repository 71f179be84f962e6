"""The entries as versioned JSON. A set-up names no file, so one serves a series of records."""

import json
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from sysid.errors import DataError, OptionError, require_choice
from sysid.gui.entries import COLUMNS, Cells, Entries
from sysid.gui.fields import FIELDS, written
from sysid.strict_json import strict_dumps

FORMAT, VERSION = "sysid set-up", 1


def dumps(entries: Entries) -> str:
    """Return the text of a set-up's file."""
    return strict_dumps({"format": FORMAT, "version": VERSION, **_packed(entries)}) + "\n"


def loads(data: bytes, name: str, models: Collection[str]) -> Entries:
    """Read the file called `name`, whose model must be among `models`."""
    try:
        content = json.loads(data)
    except (ValueError, RecursionError):
        raise DataError(f"{name} is damaged, or is not a set-up: it is not valid JSON.") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise DataError(f"{name} is not a set-up. Make one with “Save set-up”.")
    version = content.get("version")
    if isinstance(version, int) and version > VERSION:
        raise DataError(
            f"{name} has format version {version}, from a newer sysid; this one reads up to "
            f"version {VERSION}. Upgrade sysid."
        )
    try:
        entries = _unpacked(content)
        _packed(entries)  # which parses every value
    except OptionError as cause:
        raise DataError(f"{name} is damaged. {cause}") from None
    except (AttributeError, KeyError, TypeError):
        raise DataError(f"{name} is damaged: a part of it is missing or malformed.") from None
    for model in {entries.texts["model"], entries.chosen or "auto"} - {"auto", *models}:
        raise DataError(
            f"{name} is for the model {model!r}, which is not on offer here. "
            "Open the workbench from Python, with that model."
        )
    return entries


def _packed(entries: Entries) -> dict[str, Any]:
    parameters = {
        name: {column: entries.number(name, column) for column in COLUMNS}
        | {"fixed": bool(row.fixed)}
        for name, row in entries.rows.items()
        if any(row)
    }
    options = entries.arguments(FIELDS)
    return {"options": options, "chosen": entries.chosen or None, "parameters": parameters}


def _unpacked(content: dict[str, Any]) -> Entries:
    if content["version"] != VERSION:
        raise TypeError
    texts = {}
    for key, value in content["options"].items():
        require_choice("option", key, FIELDS)
        texts[key] = FIELDS[key].text(value)
    rows = {name: _unpacked_row(cells) for name, cells in content["parameters"].items()}
    chosen = str(content["chosen"] or "")
    return replace(Entries().edited(texts), rows=rows, chosen=chosen)


def _unpacked_row(cells: dict[str, Any]) -> Cells:
    if not isinstance(cells["fixed"], bool):
        raise TypeError
    texts = {column: "" if cells[column] is None else written(cells[column]) for column in COLUMNS}
    return Cells(**texts, fixed="yes" if cells["fixed"] else "")
