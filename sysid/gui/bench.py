"""What the user can do. Each action returns at once, and leaves the slow part to the worker."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from threading import RLock
from typing import Any

import sysid
from sysid.errors import DataError, SysidError
from sysid.gui import setups
from sysid.gui.fields import FORMAT, written
from sysid.gui.settings import Settings
from sysid.gui.sources import Source
from sysid.gui.state import Activity, Outcome, State, View
from sysid.gui.structures import CUSTOM, on_offer
from sysid.gui.table import Column, Table
from sysid.gui.viewing import Viewer, explained
from sysid.gui.worker import Worker
from sysid.models.structure import Model
from sysid.views.summaries import parameter_rows


class Bench:
    """One user's workbench. It lives in the server, so reloading the page loses nothing."""

    def __init__(self, source: object = None, model: str | Model | None = None) -> None:
        models, name = on_offer(model)
        settings = Settings().edited({"model": name})
        if name == CUSTOM:
            starts = {key: written(value) for key, value in models[name].start.items()}
            settings = settings.with_column("start", starts)
        self.state = State(models, settings)
        self._lock = RLock()
        self._viewer, self._worker = Viewer(), Worker()
        self._columns: Sequence[str] | None = None  # of the last data that could be read
        if source is not None:
            self.open(Source.of(source))

    def wait(self, seconds: float | None = None) -> bool:
        """Wait until the state has caught up with the actions, and tell whether it did in time."""
        return self._worker.wait(seconds)

    def open(self, source: Source) -> None:
        """Turn to other data. If they cannot be read, those in use stay."""
        self._submit(Activity(f"Reading {source.name}"), partial(self._open, source))

    def edit(self, edits: Mapping[str, str]) -> None:
        """Take new texts for some fields or cells."""
        with self._lock:
            settings = self.state.settings.edited(edits)
            if settings == self.state.settings:
                return
            refused = self.state.refused
            self._set(settings)
            if refused and edits.keys() <= FORMAT.keys():
                self.open(refused)

    def zoom(self, span: tuple[float, float] | None) -> None:
        """Note which stretch of time the user is looking at, so that it is drawn in detail."""
        self._update(zoom=span)

    def fit(self, column: Column) -> None:
        """Fit from the starting or the current values, as they are now."""
        with self._lock:
            job = partial(self._fit, self.state.settings, column)
            self._submit(Activity("Fitting", is_fit=True), job)

    def copy_to_start(self) -> None:
        """Make the current values the starting ones."""
        with self._lock:
            settings = self.state.settings
            texts = {name: settings.row(name).current for name in self.state.table.used}
            self._set(settings.with_column("start", {n: t for n, t in texts.items() if t}))

    def clear(self) -> None:
        """Empty the parameter table, which opens the automatic choice again."""
        with self._lock:
            self._set(Settings(self.state.settings.texts))

    def load_setup(self, name: str, data: bytes) -> None:
        """Replace the settings with those in a file, unless it is damaged."""
        try:
            self._set(setups.loads(data, name, self.state.models))
        except SysidError as error:
            self.fail(error)

    def fail(self, error: Exception) -> None:
        """Show why an action came to nothing."""
        self._update(failure=explained(error))

    def _update(self, **changes: Any) -> None:
        with self._lock:
            self.state = replace(self.state, **changes, revision=self.state.revision + 1)

    def _set(self, settings: Settings) -> None:
        self._update(settings=settings)
        self._submit(Activity("Drawing"), lambda: None)

    def _submit(self, activity: Activity, job: Callable[[], None]) -> None:
        self._update(failure="", refused=None, activity=self.state.activity or activity)
        self._worker.submit(partial(self._run, activity, job))

    # The rest runs on the worker.

    def _run(self, activity: Activity, job: Callable[[], None]) -> None:
        self._update(activity=activity)
        try:
            job()
        except Exception as error:
            self.fail(error)
        state = self.state
        view = self._viewer.view(state)
        self._columns = view.columns if view.record else self._columns
        self._update(view=view)
        self._update(tuning=self._viewer.tuning(state), activity=None)

    def _open(self, source: Source) -> None:
        try:
            columns = self._viewer.columns(source, self.state.settings)
        except SysidError:
            # With no data to keep, the file stays open for the user to work on its options.
            self._update(source=self.state.source or source, refused=source)
            raise
        self._update(source=source, view=View(), zoom=None)

        def adapted(settings: Settings) -> Settings:
            """The step and the window suit a series of like files, but no other kind of log."""
            return settings if self._columns in (None, columns) else settings.for_other_data()

        # If it cannot be read, the view will say why, and no setting has been given up for it.
        with suppress(SysidError):
            self._viewer.record(source, adapted(self.state.settings))
            with self._lock:
                self._update(settings=adapted(self.state.settings), outcome=None)

    def _fit(self, settings: Settings, column: Column) -> None:
        source, models = self.state.source, self.state.models
        if source is None:
            raise DataError("There is nothing to fit yet. Open a data file.")
        record = self._viewer.record(source, settings)
        window = self._viewer.window(source, settings)
        call = Table(settings, record, models).fitting(column)
        model = models[CUSTOM] if call.model == CUSTOM else call.model
        fit = sysid.fit(window, model, progress=self._report, **call.options)
        if call.model == "auto":
            settings = replace(settings, chosen=fit.model)
        rows = {row.name: row for row in parameter_rows(fit)}
        for name, value in call.options.get("fixed", {}).items():
            rows[name] = rows[name]._replace(value=written(value))  # to the last digit
        with self._lock:
            latest = replace(self.state.settings, chosen=settings.chosen)  # with edits since
            texts = dict.fromkeys(latest.rows, "") | {name: r.value for name, r in rows.items()}
            outcome = Outcome(fit, rows, source, record, window, settings, call)
            self._update(settings=latest.with_column("current", texts), outcome=outcome)

    def _report(self, done: int, total: int) -> None:
        if done < total:
            text = f"Comparing structures: {done} of {total}"
            self._update(activity=Activity(text, done / total, is_fit=True))
        else:
            self._update(activity=Activity("Refining the best fit", is_fit=True))
