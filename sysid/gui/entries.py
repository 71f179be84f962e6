"""Everything that the user has entered.

It is kept as typed and parsed when it is used, so a slip of the finger costs no setting.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from sysid.gui.fields import BAND, FIELDS, IN_USE, LEFT_OUT, PREFERENCES, WINDOW, number
from sysid.records.frequency import FrequencyRecord

#: The columns of the parameter table that hold numbers.
COLUMNS = {
    "start": "starting value",
    "current": "current value",
    "low": "lower bound",
    "high": "upper bound",
}


class Cells(NamedTuple):
    """One parameter's cells."""

    start: str = ""
    current: str = ""
    low: str = ""
    high: str = ""
    fixed: str = ""  # any text is a tick


@dataclass(frozen=True)
class Entries:
    """The texts of the fields, and a row for every parameter that has ever been given one."""

    texts: Mapping[str, str] = field(
        default_factory=lambda: {key: field.default for key, field in FIELDS.items()}
    )
    rows: Mapping[str, Cells] = field(default_factory=dict)
    chosen: str = ""  # the structure that the automatic choice last came to

    @property
    def structure(self) -> str:
        """The model whose parameters are in the table; "" while the choice is open."""
        return self.chosen if self.texts["model"] == "auto" else self.texts["model"]

    def row(self, name: str) -> Cells:
        """Return a parameter's cells, which are blank at first."""
        return self.rows.get(name, Cells())

    def arguments(self, keys: Iterable[str]) -> dict[str, Any]:
        """Parse those of these fields that are not blank."""
        return {key: FIELDS[key].value(self.texts[key]) for key in keys if self.texts[key]}

    def window(self, record: object) -> dict[str, float]:
        """Return the arguments of this record's `window`."""
        return self.arguments(BAND if isinstance(record, FrequencyRecord) else WINDOW)

    def left_out(self, record: object) -> tuple[tuple[float, float], ...]:
        """Return the arguments of each call of this record's `without`."""
        own = {} if isinstance(record, FrequencyRecord) else self.arguments(LEFT_OUT)
        return tuple(own.get("left_out", ()))

    def implied_by(self, edits: Mapping[str, str]) -> dict[str, str]:
        """Return the edits that go with these."""
        implied = {}
        if edits.keys() & {"tau_c", "ms"}:
            implied["pace"] = ""  # the slider would scale what was typed
        if "form" in edits and not any(self.edited(edits).texts[key] for key in IN_USE):
            implied["current_form"] = edits["form"]
        return implied

    def number(self, name: str, column: str) -> float | None:
        """Parse one cell; None if it is blank."""
        text = getattr(self.row(name), column)
        return number(text, f"The {COLUMNS[column]} of {name}") if text else None

    def edited(self, edits: Mapping[str, str]) -> Entries:
        """Return a copy with new texts, each under a field's key or a `cell_key`."""
        texts, rows = dict(self.texts), dict(self.rows)
        for key, text in edits.items():
            column, _, name = key.partition(":")
            if key in texts:
                texts[key] = text or FIELDS[key].default
            elif column in Cells._fields:
                rows[name] = rows.get(name, Cells())._replace(**{column: text.strip()})
        return replace(self, texts=texts, rows=rows)

    def with_column(self, column: str, texts: Mapping[str, str]) -> Entries:
        """Return a copy with new texts in one column, by parameter name."""
        return self.edited({cell_key(column, name): text for name, text in texts.items()})

    def for_other_data(self) -> Entries:
        """Return the user's ways of working, without what describes one kind of log or plant."""
        return Entries().edited({key: self.texts[key] for key in PREFERENCES})


def cell_key(column: str, name: str) -> str:
    """Name a cell of the parameter table."""
    return f"{column}:{name}"
