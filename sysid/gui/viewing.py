"""From the entries to what the page shows: record → window → responses → validation."""

from functools import lru_cache, reduce
from typing import Any

from sysid.gui.advice import explained
from sysid.gui.entries import Entries
from sysid.gui.stages.outcome import FinishedFit
from sysid.gui.stages.outside import carried_on
from sysid.gui.stages.reading import Overlay, Reading, View
from sysid.gui.state import State
from sysid.gui.table import ParameterTable
from sysid.gui.typed import typed_model
from sysid.identification.results.result import Fit, Result
from sysid.identification.results.validation import MatrixValidation, Validation
from sysid.records.record import Record


class Viewer:
    """It remembers each step's result, so an edit repeats only the steps that it affects."""

    def __init__(self) -> None:
        self._kept = lru_cache(1)(_without)
        self._window = lru_cache(1)(lambda record, **ends: record.window(**ends))
        self._simulate = lru_cache(2)(typed_model)
        self._carried_on = lru_cache(1)(carried_on)
        self._validate = lru_cache(2)(lambda model, record: model.validate(record))

    def window(self, record: Any, entries: Entries) -> Any:
        """Return the part of a record that is fitted."""
        return self._window(self._kept(record, entries.left_out(record)), **entries.window(record))

    def view(self, state: State) -> View:
        """Go as far as the entries allow, and say what stands in the way."""
        entries, last, view = state.entries, state.outcome, state.read()
        if (record := view.record) is None:
            return view
        try:
            cuts = entries.left_out(record)
            view = view._replace(left_out=cuts, kept=self._kept(record, cuts))
            view = view._replace(window=(window := self.window(record, entries)))
            table = ParameterTable(entries, record, state.models)
            current, starting = table.drawable("current"), table.drawable("start")
            if current:
                view = view._replace(current=self._response(table, window, current, last))
            elif last and last.record is record and not last.rows:
                view = view._replace(current=Overlay(last.fit, last.window))
            if view.current and isinstance(record, Record):
                view = view._replace(outside=self._carried_on(view.current, record))
            if starting and starting != current:
                view = view._replace(starting=self._response(table, window, starting, last))
            table.bounds()  # a slip in a bound is told now, not at the next fit
        except Exception as error:
            view = view._replace(problem=explained(error, "fit" if view.window else "read"))
        return view

    def validation(
        self, model: Result | None, second: Reading | None
    ) -> Validation | MatrixValidation | str:
        """Return the test of a model on the second file, or why there is none."""
        if second is None or model is None:
            return ""
        if second.view.record is None:
            return second.view.problem or second.view.question
        try:
            return self._validate(model, second.view.record)
        except Exception as error:
            return explained(error)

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


def _without(record: Any, stretches: tuple[tuple[float, float], ...]) -> Any:
    return reduce(lambda rest, ends: rest.without(*ends), stretches, record)


def began_moving(fit: Fit) -> bool:
    """An estimated initial state counts among the unknowns, but is not a parameter."""
    return fit.candidates["parameters"][0] > sum(error > 0 for error in fit.stderr.values())
