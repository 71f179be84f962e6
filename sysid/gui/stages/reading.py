"""A file as it is being read: what has come of it so far, and which column has which role."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

from sysid.arrays import Array
from sysid.gui.advice import explained
from sysid.gui.entries import Entries
from sysid.gui.fields import (
    FIELDS,
    FORMAT,
    MORE,
    NO_COLUMN,
    RECORD,
    ROLES,
    SEPARATOR,
    SWEEP_ROLES,
    listed,
)
from sysid.gui.sources import DataSource
from sysid.identification.results.result import Result
from sysid.identification.several.data import is_several
from sysid.readers.reader import Preview
from sysid.readers.roles import UnclearColumns
from sysid.records.frequency import FrequencyRecord
from sysid.records.record import input_names, output_names


class Overlay(NamedTuple):
    """A model's output over a window."""

    fit: Result
    window: Any  # a Record or a FrequencyRecord, here and below

    @property
    def place(self) -> int:
        """Which of the fit's records the window is. A fit puts those in time first."""
        return [type(record) for record in self.fit.records].index(type(self.window))

    @property
    def used(self) -> Any:
        """The window, without the samples that the fit left out."""
        return self.fit.records[self.place]

    @property
    def modelled(self) -> Array:
        """A column for each output."""
        return self.fit.modelled[self.place]


class View(NamedTuple):
    """What follows from the source and the entries, as far as it could be worked out."""

    columns: Sequence[str] = ()
    record: Any = None
    left_out: Sequence[tuple[float, float]] = ()  # the stretches that the user has cut
    kept: Any = None  # the record without them
    window: Any = None
    current: Overlay | None = None
    starting: Overlay | None = None  # only if it differs
    outside: Array | None = None  # the current model's outputs over the rest of the record
    problem: str = ""  # why it goes no further
    question: str = ""  # or what is unclear about the columns
    preview: Preview | None = None  # while they are being picked

    @property
    def lacks_time(self) -> bool:
        """Whether the reader is waiting to be told the sample interval."""
        return bool(self.question and self.preview and "dt" in self.preview.suggestion)


@dataclass(frozen=True, eq=False, kw_only=True)
class Reading:
    """A source with the entries that it is read by. Each action returns a changed copy."""

    source: DataSource | None = None
    entries: Entries = field(default_factory=Entries)
    view: View = field(default_factory=View)
    wants_picker: bool = False
    wants_several: bool = False  # a click in the picker then adds a column to a role
    is_picked: bool = False  # whether the user has given a role in the picker

    @property
    def name(self) -> str:
        """What the page calls the source."""
        return self.source.name if self.source else ""

    @property
    def is_picking(self) -> bool:
        """Whether the columns are shown in place of the record."""
        return self.view.preview is not None

    @property
    def is_several(self) -> bool:
        """Whether the record has several inputs or outputs."""
        return is_several(self.view.record)

    @property
    def is_sweep(self) -> bool:
        """Whether the data are a frequency response, or are about to be read as one."""
        texts, view = self.entries.texts, self.view
        if view.record is not None or any(texts[role] for role in SWEEP_ROLES):
            return view.record is None or isinstance(view.record, FrequencyRecord)
        is_timed = texts["time"] or texts["dt"]
        return bool(view.preview and "frequency" in view.preview.suggestion and not is_timed)

    @property
    def role_names(self) -> tuple[str, ...]:
        """The roles that this kind of data has."""
        return SWEEP_ROLES if self.is_sweep else ROLES

    @cached_property
    def roles(self) -> dict[str, str]:
        """The text of each role's field: the user's choice, or else the reader's best guess."""
        texts = self.entries.texts
        chosen = {role: texts[role] for role in self.role_names if texts[role]}
        guess = self.view.preview.suggestion if self.view.preview else {}
        guessed = {
            role: FIELDS[role].text(guess[role]) for role in self.role_names if role in guess
        }
        if texts["dt"]:
            guessed.pop("time", None)
        if chosen.keys() & SWEEP_ROLES[1:]:  # half of another trace would be a wrong guess
            guessed = {role: name for role, name in guessed.items() if role == "frequency"}
        return {
            role: name for role, name in guessed.items() if name not in chosen.values()
        } | chosen

    def columns_in(self, role: str) -> list[str]:
        """Return every column that has a role."""
        further = listed(self.entries.texts[MORE[role]]) if role in MORE else ()
        return list(dict.fromkeys(filter(None, [*listed(self.roles.get(role, "")), *further])))

    @property
    def picks_several(self) -> bool:
        """Whether a click in the picker adds a column to a role, and does not move the role."""
        texts = self.entries.texts
        has_traces = any(listed(texts[role])[1:] for role in SWEEP_ROLES)
        return self.wants_several or has_traces or any(texts[more] for more in MORE.values())

    def read(self) -> View:
        """Go as far as the record, or say what stands in the way."""
        view = View()
        if (source := self.source) is None:
            return view
        try:
            format = self.entries.arguments(FORMAT)
            view = view._replace(columns=source.columns(**format))
            if self.wants_picker:
                view = view._replace(preview=source.preview(**format))
            try:
                return view._replace(record=source.read(**self.entries.arguments(FORMAT | RECORD)))
            except UnclearColumns as doubt:
                return view._replace(preview=source.preview(**format), question=doubt.problem)
        except Exception as error:
            return view._replace(problem=explained(error, "read"))

    def beside(self, first: Reading) -> Self:
        """Read a further file as the first one is read, until its own columns are picked."""
        own = self if self.is_picked else replace(self, entries=self._inherited(first))
        return replace(own, view=own.read())

    def with_role(self, role: str, index: int) -> Self:
        """Give a column a role."""
        if not ((preview := self.view.preview) and 0 <= index < len(preview.columns)):
            return self
        choose = self._toggled if self.picks_several else self._swapped
        choose = self._in_sweep if role in SWEEP_ROLES else choose
        edits = choose(role, preview.columns[index].name) | ({"dt": ""} if role == "time" else {})
        return self._picked(edits, wants_picker=True)

    def with_several_toggled(self) -> Self:
        """Let the picker give a role to several columns, or go back to the first of each."""
        firsts = {role: "".join(listed(self.entries.texts[role])[:1]) for role in SWEEP_ROLES}
        edits = dict.fromkeys(MORE.values(), "") | firsts
        return self._picked(edits, wants_picker=True, wants_several=not self.picks_several)

    def with_roles_accepted(self) -> Self:
        """Take the roles as they are shown."""
        return self._picked(self.roles, wants_picker=False)

    def _picked(self, edits: dict[str, str], **changes: Any) -> Self:
        return replace(self, entries=self.entries.edited(edits), is_picked=True, **changes)

    def _inherited(self, first: Reading) -> Entries:
        """A like file takes all the options. Another takes the signals' names, if it has them."""
        assert self.source is not None
        if first.view.columns and self.source.columns_by(first.entries) == first.view.columns:
            return Entries().edited({key: first.entries.texts[key] for key in FORMAT | RECORD})
        if (record := first.view.record) is None:
            return Entries()
        signals = {"input": input_names(record), "output": output_names(record)}
        if first.is_sweep:  # whose traces are no columns
            signals = {"output": signals["output"]} if first.is_several else {}
        elif not {*signals["input"], *signals["output"]} <= set(self.source.columns_by(Entries())):
            signals = {}
        return Entries().edited(_as_fields(signals))

    def _swapped(self, role: str, name: str) -> dict[str, str]:
        """Move a role to a column. If that had another, the two roles swap their columns."""
        roles = self.roles
        swapped = {other: roles.get(role, "") for other in roles if roles[other] == name}
        return roles | swapped | {role: name}

    def _toggled(self, role: str, name: str) -> dict[str, str]:
        """Add a column to a role and take it from any other, or take it out if it was there."""
        columns = {r: [n for n in self.columns_in(r) if n not in (name, NO_COLUMN)] for r in ROLES}
        if name not in self.columns_in(role):
            columns[role] = [*columns[role], name] if role in MORE else [name]
            columns[role].sort(key=lambda own: [*self.view.columns, own].index(own))
        return _as_fields(columns)

    def _in_sweep(self, role: str, name: str) -> dict[str, str]:
        """Give a column a role in a sweep. A trace has one pair of parts, so both change."""
        columns = {own: self.columns_in(own) for own in SWEEP_ROLES}
        polar, cartesian = SWEEP_ROLES[1:3], SWEEP_ROLES[3:]
        if role != "frequency":
            pair, other = (polar, cartesian) if role in polar else (cartesian, polar)
            for new, old in zip(pair, other, strict=True):
                columns[new], columns[old] = columns[new] or columns[old], []
        is_kept = self.picks_several and role != "frequency"
        is_taken_out = is_kept and name in self.columns_in(role)
        columns = {own: [n for n in columns[own] if n not in (name, NO_COLUMN)] for own in columns}
        if not is_taken_out:
            columns[role] = [*columns[role], name] if is_kept else [name]
        # In the file's order, so that the parts of each trace are at the same place in their lists.
        return {
            own: SEPARATOR.join(n for n in self.view.columns if n in names)
            for own, names in columns.items()
        }


def _as_fields(columns: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """A role's first column has one field, and its further ones another."""
    further = {MORE[role]: SEPARATOR.join(x[1:]) for role, x in columns.items() if role in MORE}
    return {role: "".join(names[:1]) for role, names in columns.items()} | further
