"""The workbench's calls of `fit`: for the table's values, and for a candidate of the last fit."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from threading import Event
from typing import Any, NamedTuple

import sysid
from sysid.errors import DataError
from sysid.gui.entries import Entries
from sysid.gui.fields import FIELDS, FORMAT, RECORD
from sysid.gui.stages.outcome import FinishedFit, records_of, table_rows
from sysid.gui.stages.reading import Reading
from sysid.gui.state import Activity, State
from sysid.gui.structures import CUSTOM
from sysid.gui.table import Call, Column, ParameterTable
from sysid.gui.viewing import Viewer, began_moving
from sysid.gui.worker import unless_cancelled
from sysid.identification.several.data import is_several
from sysid.models.structure import Model


class Fitter(NamedTuple):
    """It makes fits that tell how far they are, and raise CancelledError once `cancelled`."""

    models: Mapping[str, Model]
    cancelled: Event
    tell: Callable[[Activity], None]

    def from_table(
        self, state: State, entries: Entries, column: Column, viewer: Viewer
    ) -> FinishedFit:
        """Fit the files that are open, from one column of the entries."""
        if (source := state.source) is None:
            raise DataError("There is nothing to fit yet. Open a data file.")
        record = source.read(**entries.arguments(FORMAT | RECORD))
        for view in (each.view for each in state.joined if each.view.record is None):
            raise DataError(view.problem or view.question)
        window = viewer.window(record, entries)
        call = ParameterTable(entries, record, self.models).fitting(column)
        fit = self._fit(call, window, state.joined)
        outcome = FinishedFit(fit, source, record, window, entries, call, state.joined)
        return outcome.presented(self.models)

    def candidate(self, last: FinishedFit | None, index: int) -> FinishedFit | None:
        """Fit one of the structures that the last fit compared."""
        if not (last and last.comparison and 0 <= index < len(last.comparison.candidate_rows)):
            return None  # the click was on a table that has gone since
        row = last.comparison.candidate_rows[index]
        name, has_delay = CUSTOM if last.call.model == CUSTOM else row["model"], bool(row["delay"])
        call = Call(name, last.call.options | {"delay": has_delay})
        if not began_moving(last.comparison) and last.comparison.own("u0", 0) is None:
            call.options["initial"] = "rest"  # as it was compared
        fit = self._fit(call, last.window, last.joined)
        entries = last.entries.edited({"model": name, "delay": FIELDS["delay"].text(has_delay)})
        rows = table_rows(fit, call)
        return last._replace(fit=fit, rows=rows, entries=entries, call=call, saved_as=None)

    def _fit(self, call: Call, window: Any, joined: Sequence[Reading]) -> Any:
        def report(done: int, total: int) -> None:
            if done >= total:
                self.tell(Activity("Refining the best fit", is_fit=True))
            elif is_several(window):
                self.tell(Activity("Fitting the channels", done / total, is_fit=True))
            else:
                text = f"Comparing structures: {done} of {total}"
                self.tell(Activity(text, done / total, is_fit=True))

        model = self.models[CUSTOM] if call.model == CUSTOM else call.model
        job = partial(sysid.fit, records_of(window, joined), model, progress=report, **call.options)
        return unless_cancelled(job, self.cancelled)
