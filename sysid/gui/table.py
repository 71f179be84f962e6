"""The parameter table: which rows it has, and what call of `fit` its cells amount to."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

from sysid.errors import OptionError
from sysid.gui.actuators import element_rows
from sysid.gui.entries import Entries
from sysid.gui.fields import FIT
from sysid.identification.several.data import is_several
from sysid.models.catalogue import WITH_DELAY
from sysid.models.structure import TERMS, Model
from sysid.records.frequency import FrequencyRecord
from sysid.records.record import Labels, Record
from sysid.views.formulas import unit_of

Column = Literal["start", "current"]


class Call(NamedTuple):
    """A call of `fit`, but for its record. The model goes by its name in the menu."""

    model: str
    options: dict[str, Any]


@dataclass(frozen=True)
class ParameterTable:
    """The entries, as they apply to one record."""

    entries: Entries
    record: Record | FrequencyRecord | None
    models: Mapping[str, Model]

    @cached_property
    def model(self) -> Model | None:
        """The structure in the table; None while the automatic choice is open."""
        return self.models.get(self.entries.structure)

    @property
    def takes_values(self) -> bool:
        """Whether parameters can be typed, started and fixed. If not, the table has no rows."""
        return not is_several(self.record) and (self.model is None or bool(self._own))

    @cached_property
    def names(self) -> list[str]:
        """The rows: the model's own parameters, then those that a fit may add."""
        texts, record = self.entries.texts, self.record
        if not self.takes_values:
            return []
        if isinstance(record, FrequencyRecord):  # no offset or onset shows in a sweep
            return [*self._own, "delay"] if texts["delay"] != "no" else list(self._own)
        is_step = record is not None and record.u is None
        has_onset = record is not None and record.step_time == "estimate"
        may_add = {
            "delay": texts["delay"] != "no" and not has_onset,
            "t0": has_onset or (is_step and not texts["step_time"]),
            "offset": texts["offset"] != "no",
            "u0": not is_step and any(self.entries.row("u0")),
        }
        added = [name for name, applies in may_add.items() if applies]
        return [*self._own, *added, *element_rows(self.entries)]

    @cached_property
    def used(self) -> list[str]:
        """The rows that count. An onset takes the place of the delay, as it does in `fit`."""
        has_onset = "t0" in self.names and any(self.entries.row("t0"))
        return [name for name in self.names if not (name == "delay" and has_onset)]

    @property
    def units(self) -> dict[str, str]:
        """The unit of each row, where the record has what it takes."""
        own = {p.name: p.dimension for p in self.model.parameters} if self.model else {}
        own |= dict.fromkeys(element_rows(self.entries), TERMS["u0"])  # levels of the input
        units = Labels() if self.record is None else self.record.units
        return {name: unit_of((TERMS | own)[name], units) for name in self.names}

    @property
    def has_delay(self) -> bool:
        """Whether the model in the table has a dead time."""
        row, is_asked = self.entries.row("delay"), self.entries.texts["delay"] == "yes"
        is_named = is_asked or self.entries.structure in WITH_DELAY
        return "delay" in self.used and bool(is_named or row.start or row.current)

    def values(self, column: Column) -> dict[str, float]:
        """Return a column's values, with its blanks filled from the other column."""
        other: Column = "start" if column == "current" else "current"
        return self._given(other) | self._given(column)

    def bounds(self) -> dict[str, tuple[float | None, float | None]]:
        """Return the bounds of the rows that have any."""
        low, high = self._given("low"), self._given("high")
        return {name: (low.get(name), high.get(name)) for name in low | high}

    def fitting(self, column: Column) -> Call:
        """Return the call that fits from a column. What is blank there is searched for."""
        values, options = self.values(column), self.entries.arguments(FIT)
        held = [name for name in self.used if self.entries.row(name).fixed]
        for name in (name for name in held if name not in values):
            raise OptionError(f"{name} is fixed, but has no value. Give it a starting value.")
        start = values if column == "current" else self._given(column)
        named: dict[str, dict[str, Any]] = {
            "start": {name: value for name, value in start.items() if name not in held},
            "fixed": {name: values[name] for name in held},
            "bounds": self.bounds(),
        }
        mentioned = {name for given in named.values() for name in given}
        has_delay = "delay" in mentioned or self.entries.structure in WITH_DELAY
        if column == "current" and self._is_complete(values) and not has_delay:
            # Looking for a delay that the current model lacks would make the search global.
            options["delay"] = options["delay"] is True
        # Values for a structure's parameters make sense for that structure alone.
        is_tied = not mentioned.isdisjoint(self._own)
        model = self.entries.structure if is_tied else self.entries.texts["model"]
        return Call(model, options | {key: given for key, given in named.items() if given})

    def drawable(self, column: Column) -> dict[str, float] | None:
        """Return a column's values if they are enough to simulate with."""
        values = self.values(column)
        return values if self._is_complete(values) else None

    @property
    def _own(self) -> tuple[str, ...]:
        return self.model.names if self.model else ()

    def _is_complete(self, values: Mapping[str, float]) -> bool:
        has_onset = isinstance(self.record, Record) and self.record.step_time == "estimate"
        return bool(self._own) and values.keys() >= {*self._own, *["t0"] * has_onset}

    def _given(self, column: str) -> dict[str, float]:
        numbers = {name: self.entries.number(name, column) for name in self.used}
        return {name: value for name, value in numbers.items() if value is not None}
