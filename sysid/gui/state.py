"""A snapshot of the workbench: all that the page needs to draw itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from sysid.gui.sources import DataSource
from sysid.gui.stages.loop import TunedLoop
from sysid.gui.stages.outcome import FinishedFit, records_of
from sysid.gui.stages.reading import Overlay, Reading
from sysid.gui.table import ParameterTable
from sysid.identification.results.result import Fit, Result
from sysid.identification.results.validation import MatrixValidation, Validation
from sysid.models.structure import Model

#: The pictures of the main panel that an action turns to.
RESPONSE, LOOP, VALIDATION = "Response", "Loop", "Validation"


class Refusal(NamedTuple):
    """A file that another format option may yet open, and the options typed for it so far."""

    source: DataSource
    format: Mapping[str, str]


class Activity(NamedTuple):
    """What the worker is doing."""

    text: str
    share: float | None = None  # how much is done, if that is known
    is_fit: bool = False


class Handover(NamedTuple):
    """The last fit, with the controller and the validation that the page's fields give for it."""

    outcome: FinishedFit
    loop: TunedLoop = TunedLoop()
    second: Reading | None = None
    validation: Validation | MatrixValidation | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class State(Reading):
    """It never changes, so a request can draw it while the worker makes the next one."""

    models: Mapping[str, Model]
    refused: Refusal | None = None
    joined: tuple[Reading, ...] = ()  # further files to fit with this one
    second: Reading | None = None  # the file to validate on
    picture: str = RESPONSE  # that the main panel was last turned to
    zoom: tuple[float, float] | None = None
    is_cutting: bool = False  # a drag then leaves a stretch out, and does not set the window
    outcome: FinishedFit | None = None
    candidate: FinishedFit | None = None  # drawn beside the outcome, which it may replace
    validation: Validation | MatrixValidation | str = ""  # or why there is none
    fit_tested: Validation | MatrixValidation | None = None  # the same of the last fit's values
    loop: TunedLoop = field(default_factory=TunedLoop)
    activity: Activity | None = None
    failure: str = ""  # of the user's last action
    revision: int = 0

    @cached_property
    def table(self) -> ParameterTable:
        """The parameter table."""
        return ParameterTable(self.entries, self.view.record, self.models)

    @property
    def in_picker(self) -> Reading | None:
        """The file whose columns are shown."""
        return next((each for each in (self, self.second) if each and each.is_picking), None)

    @property
    def last_fit(self) -> Fit | None:
        """The last fit's channel that is picked."""
        return self.outcome and self.outcome.channel

    @property
    def offered(self) -> Overlay | None:
        """The candidate's output."""
        return self.candidate and Overlay(self.candidate.fit, self.candidate.window)

    @property
    def shows_fit(self) -> bool:
        """Whether the values, the window and the files on the page are those of the last fit."""
        last, view = self.outcome, self.view
        if last is None or view.current is None or view.current.fit is not last.fit:
            return False
        return bool(records_of(last.window, last.joined) == records_of(view.window, self.joined))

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
    def tested(self) -> Validation | MatrixValidation | None:
        """The test of the model shown on the second file."""
        return None if isinstance(self.validation, str) else self.validation

    @property
    def messages(self) -> list[str]:
        """What has gone wrong, each thing once."""
        return [text for text in dict.fromkeys([self.failure, self.view.problem]) if text]
