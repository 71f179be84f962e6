"""From the entries to what the page shows: columns → record → window → responses → loop."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import sysid
from sysid.errors import SysidError
from sysid.gui.advice import explained
from sysid.gui.entries import Entries
from sysid.gui.fields import FORM, FORMAT, IN_USE, PACE, RECORD, TUNING, USUAL_MS
from sysid.gui.sources import DataSource
from sysid.gui.state import FinishedFit, Overlay, State, TunedLoop, View
from sysid.gui.table import ParameterTable
from sysid.gui.typed import typed_model
from sysid.identification.results.result import Fit
from sysid.identification.results.validation import MatrixValidation, Validation
from sysid.identification.several.data import is_several
from sysid.readers.reader import Preview
from sysid.readers.roles import UnclearColumns
from sysid.records.record import Record
from sysid.tuning.result import Tuning
from sysid.views.settings import tuning_summary

# The slider's ends are τc times and divided by 4, and a peak sensitivity of 1.27 and 2.35.
_TAU_C_STEP, _MS_STEP = 2.0, 1.5


class Viewer:
    """It remembers each step's result, so an edit repeats only the steps that it affects."""

    def __init__(self) -> None:
        self._columns = lru_cache(4)(DataSource.columns)
        self._preview = lru_cache(1)(DataSource.preview)
        self._read = lru_cache(1)(DataSource.read)
        self._window = lru_cache(1)(lambda record, **ends: record.window(**ends))
        self._simulate = lru_cache(2)(typed_model)
        self._read_other = lru_cache(1)(DataSource.read)
        self._validate = lru_cache(1)(lambda model, record: model.validate(record))
        self._tune = lru_cache(32)(sysid.tune)  # for every notch of the slider

    def columns(self, source: DataSource, entries: Entries) -> list[str]:
        """Return the source's columns."""
        return self._columns(source, **entries.arguments(FORMAT))

    def preview(self, source: DataSource, entries: Entries) -> Preview | None:
        """Return the source's columns with their values."""
        return self._preview(source, **entries.arguments(FORMAT))

    def record(self, source: DataSource, entries: Entries) -> Any:
        """Return the whole record."""
        return self._read(source, **entries.arguments(FORMAT | RECORD))

    def window(self, source: DataSource, entries: Entries) -> Any:
        """Return the part of it that is fitted."""
        record = self.record(source, entries)
        return self._window(record, **entries.window(record))

    def view(self, state: State) -> View:
        """Go as far as the entries allow, and say what stands in the way."""
        source, entries, last, view = state.source, state.entries, state.outcome, View()
        if source is None:
            return view
        try:
            view = view._replace(columns=self.columns(source, entries))
            if state.wants_picker:
                view = view._replace(preview=self.preview(source, entries))
            try:
                view = view._replace(record=self.record(source, entries))
            except UnclearColumns as doubt:
                return view._replace(preview=self.preview(source, entries), question=doubt.problem)
            view = view._replace(window=(window := self.window(source, entries)))
            table = ParameterTable(entries, view.record, state.models)
            current, starting = table.drawable("current"), table.drawable("start")
            if current:
                view = view._replace(current=self._response(table, window, current, last))
            elif last and last.record is view.record and not last.rows:
                view = view._replace(current=Overlay(last.fit, last.window))
            if starting and starting != current:
                view = view._replace(starting=self._response(table, window, starting, last))
            table.bounds()  # a slip in a bound is told now, not at the next fit
        except Exception as error:
            view = view._replace(problem=explained(error, "fit" if view.window else "read"))
        return view

    def loop(self, state: State) -> TunedLoop:
        """Return the controller for the model shown, as far as there is one."""
        loop = TunedLoop()
        if state.model_shown is None:
            return loop
        try:
            loop = loop._replace(tuning=(tuning := self._paced(state.model_shown, state.entries)))
            loop = loop._replace(summary=tuning_summary(tuning))  # in case the form cannot be had
            form = _renamed(state.entries.arguments(FORM), settings_unit="time_unit")
            return loop._replace(summary=tuning_summary(tuning, **form))
        except Exception as error:
            return loop._replace(problem=explained(error, "settings" if loop.tuning else "tune"))

    def _paced(self, fit: Fit, entries: Entries) -> Tuning:
        """Tune as the fields say, then move the rule's own knob as far as the slider is moved."""
        options = _renamed(entries.arguments(TUNING), controller_dt="dt")
        if "kp" in (in_use := entries.arguments(IN_USE)):
            options["current"] = in_use["kp"], in_use.get("ti", math.inf), in_use.get("td", 0.0)
        usual, pace = self._tune(fit, **options), entries.arguments(PACE).get("pace")
        if pace and usual.rule == "optimal":
            options["ms"] = 1 + (options.get("ms", USUAL_MS) - 1) * _MS_STEP**pace
        elif pace and usual.tau_c:
            options["tau_c"] = usual.tau_c / _TAU_C_STEP**pace
        return self._tune(fit, **options)

    def validation(self, state: State) -> Validation | MatrixValidation | str:
        """Return the test of the model shown on the second file, or why there is none."""
        source, entries, model = state.validation_source, state.entries, state.result_shown
        if source is None or model is None:
            return ""
        try:
            is_alike = self.has_columns(source, entries, state.view.columns)
            options = entries.arguments(FORMAT | RECORD) if is_alike else {}
            if is_several(model.records[0]) and not is_alike:
                options = {"input": model.input_names, "output": model.output_names}
                if state.is_sweep:  # it has no column for its input
                    del options["input"]
            return self._validate(model, self._read_other(source, **options))
        except Exception as error:
            return explained(error)

    def has_columns(self, source: DataSource, entries: Entries, columns: Sequence[str]) -> bool:
        """Whether the source, read as `entries` say, is a log with just these columns."""
        try:
            return self.columns(source, entries) == columns
        except SysidError:
            return False

    def _response(
        self,
        table: ParameterTable,
        window: Record,
        values: dict[str, float],
        last: FinishedFit | None,
    ) -> Overlay:
        initial = table.entries.texts["initial"]
        origin = last.channel if last and last.rows else None
        if last and origin and last.record is table.record:
            if (last.entries.structure, last.values) == (table.entries.structure, values):
                # Even if the window has moved: an offset belongs to the window that it came from.
                return Overlay(last.fit, last.window)
            if initial == "auto" and began_moving(origin):
                initial = "estimate"
        # Left to "auto", a fitted transient would hide how far off the user's values are.
        initial = "rest" if initial == "auto" else initial
        options = table.entries.arguments(("disturbance", "unstable")) | {"initial": initial}
        fit = self._simulate(window, table.model, origin, *options.items(), **values)
        return Overlay(fit, window)


def _renamed(arguments: dict[str, Any], **names: str) -> dict[str, Any]:
    return {names.get(key, key): value for key, value in arguments.items()}


def began_moving(fit: Fit) -> bool:
    """An estimated initial state counts among the unknowns, but is not a parameter."""
    return fit.candidates["parameters"][0] > sum(error > 0 for error in fit.stderr.values())
