"""A snapshot of the workbench: all that the page needs to draw itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

from sysid.gui.entries import Entries
from sysid.gui.fields import FIELDS, MORE, ROLES, SWEEP_ROLES, listed
from sysid.gui.sources import DataSource
from sysid.gui.table import Call, ParameterTable
from sysid.identification.results.result import Fit, Result
from sysid.identification.results.validation import MatrixValidation, Validation
from sysid.identification.several.data import is_several
from sysid.models.structure import Model
from sysid.readers.reader import Preview
from sysid.records.frequency import FrequencyRecord
from sysid.tuning.result import Tuning
from sysid.views.summaries import ParameterRow, Summary


class FinishedFit(NamedTuple):
    """A result, with everything that went into it and the channel that the tabs are about."""

    fit: Result
    source: DataSource
    record: Any  # a Record or a FrequencyRecord, here and below
    window: Any
    entries: Entries
    call: Call
    pair: tuple[str, str] | None  # None if no input has an effect
    rows: Mapping[str, ParameterRow] = {}  # for the table, if that takes this model's values
    comparison: Fit | None = None  # whose candidates are on offer: this fit, or the one it rivals

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """Every channel, whether or not it has an effect."""
        return list(product(self.fit.output_names, self.fit.input_names))

    @property
    def channel(self) -> Fit | None:
        """The channel that is picked."""
        return self.pair and self.fit.channels[self.pair]

    @property
    def values(self) -> dict[str, float]:
        """The parameters as the table shows them."""
        return {name: float(row.value) for name, row in self.rows.items()}


class Overlay(NamedTuple):
    """A model's output over a window."""

    fit: Result
    window: Any


class View(NamedTuple):
    """What follows from the source and the entries, as far as it could be worked out."""

    columns: Sequence[str] = ()
    record: Any = None
    window: Any = None
    current: Overlay | None = None
    starting: Overlay | None = None  # only if it differs
    problem: str = ""  # why it goes no further
    question: str = ""  # or what is unclear about the columns
    preview: Preview | None = None  # while they are being picked

    @property
    def lacks_time(self) -> bool:
        """Whether the reader is waiting to be told the sample interval."""
        return bool(self.question and self.preview and "dt" in self.preview.suggestion)


class TunedLoop(NamedTuple):
    """The controller for the model shown."""

    tuning: Tuning | None = None
    summary: Summary | None = None
    problem: str = ""  # why there is none, or not in the form that was asked for


class Refusal(NamedTuple):
    """A file that another format option may yet open, and the options typed for it so far."""

    source: DataSource
    format: Mapping[str, str]


class Activity(NamedTuple):
    """What the worker is doing."""

    text: str
    share: float | None = None  # how much is done, if that is known
    is_fit: bool = False


@dataclass(frozen=True, eq=False)
class State:
    """It never changes, so a request can draw it while the worker makes the next one."""

    models: Mapping[str, Model]
    entries: Entries
    source: DataSource | None = None
    refused: Refusal | None = None
    view: View = field(default_factory=View)
    wants_picker: bool = False
    wants_several: bool = False  # a click in the picker then adds a column to a role
    zoom: tuple[float, float] | None = None
    outcome: FinishedFit | None = None
    candidate: FinishedFit | None = None  # drawn beside the outcome, which it may replace
    validation_source: DataSource | None = None
    validation: Validation | MatrixValidation | str = ""  # or why there is none
    loop: TunedLoop = field(default_factory=TunedLoop)
    activity: Activity | None = None
    failure: str = ""  # of the user's last action
    revision: int = 0

    @cached_property
    def table(self) -> ParameterTable:
        """The parameter table."""
        return ParameterTable(self.entries, self.view.record, self.models)

    @property
    def is_picking(self) -> bool:
        """Whether the columns are shown in place of the record."""
        return self.view.preview is not None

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

    @property
    def is_several(self) -> bool:
        """Whether the record has several inputs or outputs."""
        return is_several(self.view.record)

    @property
    def last_fit(self) -> Fit | None:
        """The last fit's channel that is picked."""
        return self.outcome and self.outcome.channel

    @property
    def shows_fit(self) -> bool:
        """Whether the values and the window on the page are still those of the last fit."""
        last = self.outcome
        return last is not None and self.view.current == (last.fit, self.view.window)

    @property
    def result_shown(self) -> Result | None:
        """The model to validate: the current values, fitted or typed."""
        shown = self.view.current or self.outcome
        return shown.fit if shown else None

    @property
    def model_shown(self) -> Fit | None:
        """Its channel to tune."""
        shown = self.result_shown
        if shown is None or (self.outcome and shown is self.outcome.fit):
            return self.last_fit
        return next(iter(shown.channels.values()), None)

    @property
    def messages(self) -> list[str]:
        """What has gone wrong, each thing once."""
        return [text for text in dict.fromkeys([self.failure, self.view.problem]) if text]
