"""What the user can do. Each action returns at once, and leaves the slow part to the worker."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError
from dataclasses import replace
from functools import partial
from threading import Event, RLock
from typing import Any

import sysid
from sysid.errors import DataError, SysidError
from sysid.gui import setups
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
    written,
)
from sysid.gui.sources import DataSource
from sysid.gui.state import Activity, FinishedFit, Refusal, State, View
from sysid.gui.structures import CUSTOM, on_offer
from sysid.gui.table import Call, Column, ParameterTable
from sysid.gui.viewing import Viewer, began_moving
from sysid.gui.worker import Worker, unless_cancelled
from sysid.identification.results.matrix import FitMatrix
from sysid.identification.results.result import Fit
from sysid.identification.several.data import is_several
from sysid.models.structure import Model
from sysid.records.record import Record, input_names, output_names
from sysid.views.summaries import ParameterRow, parameter_rows


class Bench:
    """One user's workbench. It lives in the server, so reloading the page loses nothing."""

    def __init__(self, source: object = None, model: str | Model | None = None) -> None:
        self._lock = RLock()
        self._viewer, self._worker = Viewer(), Worker()
        self._cancelled = Event()  # of the fits that are under way or waiting
        self._columns: tuple[str, ...] | None = None  # of the data that the entries are for
        self._set_aside: dict[tuple[str, ...], Entries] = {}  # for data with other columns
        models, name = on_offer(model)
        self.state = State(models, _with_own_start(Entries().edited({"model": name}), models))
        if source is not None:
            self.open(DataSource.of(source))

    def wait(self, seconds: float | None = None) -> bool:
        """Wait until the state has caught up with the actions, and tell whether it did in time."""
        return self._worker.wait(seconds)

    def open(self, source: DataSource, format: Mapping[str, str] | None = None) -> None:
        """Turn to other data. If they cannot be read, those in use stay."""
        self._submit(Activity(f"Reading {source.name}"), partial(self._open, source, format or {}))

    def edit(self, edits: Mapping[str, str]) -> None:
        """Take new texts for some fields or cells."""
        with self._lock:
            entries, refused = self.state.entries.edited(edits), self.state.refused
            if entries == self.state.entries:
                return
            if edits.keys() & (FORMAT | RECORD):
                self.hide_candidate()  # it was fitted to other data
            self._set(
                entries.edited(self._inferred(entries) if edits.keys() & set(MORE.values()) else {})
            )
            if refused and edits.keys() <= FORMAT.keys():
                self.open(refused.source, {**refused.format, **edits})

    def show_columns(self) -> None:
        """Show every column of the file, so that their roles can be chosen by eye."""
        self._update(wants_picker=True)
        self._set(self.state.entries)

    def assign(self, role: str, index: int) -> None:
        """Give a column a role."""
        with self._lock:
            if (preview := self.state.view.preview) and 0 <= index < len(preview.columns):
                choose = _toggled if self.state.picks_several else _swapped
                choose = _in_sweep if role in SWEEP_ROLES else choose
                edits = choose(self.state, role, preview.columns[index].name)
                self._update(wants_picker=True)
                self._set(self.state.entries.edited(edits | ({"dt": ""} if role == "time" else {})))

    def toggle_several(self) -> None:
        """Let the picker give a role to several columns, or go back to the first of each."""
        with self._lock:
            self._update(wants_several=not self.state.picks_several, wants_picker=True)
            entries = self.state.entries
            firsts = {role: "".join(listed(entries.texts[role])[:1]) for role in SWEEP_ROLES}
            self._set(entries.edited(dict.fromkeys(MORE.values(), "") | firsts))

    def use_columns(self) -> None:
        """Accept the roles as they are shown."""
        with self._lock:
            self._update(wants_picker=False)
            self._set(self.state.entries.edited(self.state.roles))

    def zoom(self, span: tuple[float, float] | None) -> None:
        """Note which stretch of time the user is looking at, so that it is drawn in detail."""
        self._update(zoom=span)

    def fit(self, column: Column) -> None:
        """Fit from the starting or the current values, as they are now."""
        with self._lock:
            if self.state.is_picking:
                self.use_columns()
            job = partial(self._fit, self.state.entries, column, self._cancelled)
            self._submit(Activity("Fitting", is_fit=True), job)

    def cancel(self) -> None:
        """Give up the fit that is under way. The last result stays."""
        with self._lock:
            self._cancelled.set()
            self._cancelled = Event()

    def show_candidate(self, index: int) -> None:
        """Draw one of the last fit's candidates beside it."""
        with self._lock:
            job = partial(self._fit_candidate, index, self._cancelled)
            self._submit(Activity("Fitting the candidate", is_fit=True), job)

    def hide_candidate(self) -> None:
        """Take the candidate off the plot."""
        self._update(candidate=None)

    def take_candidate(self) -> None:
        """Make the candidate that is shown the result, and its structure the model."""
        with self._lock:
            if candidate := self.state.candidate:
                self._accept(candidate, {k: candidate.entries.texts[k] for k in ("model", "delay")})
                self._set(self.state.entries)

    def pick_channel(self, index: int) -> None:
        """Turn the tabs to another channel."""
        with self._lock:
            last = self.state.outcome
            if last and 0 <= index < len(last.pairs) and last.pairs[index] in last.fit.channels:
                self._update(outcome=last._replace(pair=last.pairs[index]))
                self._set(self.state.entries)

    def validate(self, source: DataSource) -> None:
        """Test the model on a second file, now and whenever the model changes."""
        self._update(validation_source=source)
        self._submit(Activity(f"Validating on {source.name}"), lambda: None)

    def copy_to_start(self) -> None:
        """Make the current values the starting ones."""
        with self._lock:
            entries = self.state.entries
            texts = {name: entries.row(name).current for name in self.state.table.used}
            self._set(entries.with_column("start", {n: t for n, t in texts.items() if t}))

    def clear(self) -> None:
        """Empty the parameter table, which opens the automatic choice again."""
        with self._lock:
            self._set(Entries(self.state.entries.texts))

    def load_setup(self, name: str, data: bytes) -> None:
        """Replace the entries with those in a file, unless it is damaged."""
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

    def _set(self, entries: Entries) -> None:
        self._update(entries=entries)
        self._submit(Activity("Drawing"), lambda: None)

    def _inferred(self, entries: Entries) -> dict[str, str]:
        """Return the input and the output that the reader chose, for further ones to join."""
        if (record := self.state.view.record) is None:
            return {}
        own = {"input": input_names(record), "output": output_names(record)}
        return {role: names[0] for role, names in own.items() if names and not entries.texts[role]}

    def _submit(self, activity: Activity, job: Callable[[], None]) -> None:
        self._update(failure="", refused=None, activity=self.state.activity or activity)
        self._worker.submit(partial(self._run, activity, job))

    def _accept(self, outcome: FinishedFit, edits: Mapping[str, str]) -> None:
        """Make a fit the result. What the user has typed since it began is kept."""
        with self._lock:
            latest = replace(self.state.entries, chosen=outcome.entries.chosen).edited(edits)
            texts = dict.fromkeys(latest.rows, "") | {n: r.value for n, r in outcome.rows.items()}
            entries = latest.with_column("current", texts if outcome.rows else {})
            self._update(entries=entries, outcome=outcome, candidate=None)

    # The rest runs on the worker.

    def _run(self, activity: Activity, job: Callable[[], None]) -> None:
        self._update(activity=activity)
        try:
            job()
        except CancelledError:
            pass
        except Exception as error:
            self.fail(error)
        view = self._viewer.view(self.state)
        self._columns = tuple(view.columns) if view.columns or view.record else self._columns
        self._update(view=view)
        self._update(loop=self._viewer.loop(self.state))
        self._update(validation=self._viewer.validation(self.state), activity=None)

    def _open(self, source: DataSource, format: Mapping[str, str]) -> None:
        """Entries suit a series of like files, but no other kind of log, so those start afresh."""
        own, entries = self._columns, self.state.entries
        if own is None or self._viewer.has_columns(source, entries, list(own)):
            self._check(source, entries, format)
        else:
            entries = _with_own_start(entries.for_other_data().edited(format), self.state.models)
            columns = self._check(source, entries, format)
            with self._lock:
                # A format option that was typed for the refused file is not the old file's.
                self._set_aside[own] = self.state.entries.edited(dict.fromkeys(format, ""))
                entries = self._set_aside.get(columns, entries).edited(format)
                self._update(entries=entries, validation_source=None)
        self._update(source=source, view=View(), zoom=None, wants_picker=False)
        self._update(outcome=None, candidate=None, wants_several=False)

    def _check(
        self, source: DataSource, entries: Entries, format: Mapping[str, str]
    ) -> tuple[str, ...]:
        """Return a source's columns, or note that it was refused."""
        try:
            return tuple(self._viewer.columns(source, entries))
        except SysidError:
            # With no data to keep, the file stays open for the user to work on its options.
            self._update(source=self.state.source or source, refused=Refusal(source, format))
            raise

    def _fit(self, entries: Entries, column: Column, cancelled: Event) -> None:
        source = self.state.source
        if source is None:
            raise DataError("There is nothing to fit yet. Open a data file.")
        record, window = self._viewer.record(source, entries), self._viewer.window(source, entries)
        call = ParameterTable(entries, record, self.state.models).fitting(column)
        fit = self._call(call, window, cancelled)
        loops = fit.pairing.items() if isinstance(fit, FitMatrix) else ()
        pair = next(iter([*loops, *fit.channels]), None)
        outcome = FinishedFit(fit, source, record, window, entries, call, pair)
        if (own := outcome.channel) and call.model == "auto" and not is_several(record):
            entries = replace(entries, chosen=own.model if own.model in self.state.models else "")
        table = ParameterTable(entries, record, self.state.models)
        if own and table.model and table.takes_values:
            outcome = outcome._replace(rows=_rows(own, call), comparison=own)
        self._accept(outcome._replace(entries=entries), {})

    def _fit_candidate(self, index: int, cancelled: Event) -> None:
        last = self.state.outcome
        if not (last and last.comparison and 0 <= index < len(last.comparison.candidate_rows)):
            return  # the click was on a table that has gone since
        row = last.comparison.candidate_rows[index]
        name = CUSTOM if last.call.model == CUSTOM else row["model"]
        call = Call(name, last.call.options | {"delay": bool(row["delay"])})
        if not (began_moving(last.comparison) or "u0" in last.comparison.params):
            call.options["initial"] = "rest"  # as it was compared
        fit = self._call(call, last.window, cancelled)
        entries = last.entries.edited(
            {"model": name, "delay": FIELDS["delay"].text(bool(row["delay"]))}
        )
        candidate = last._replace(fit=fit, rows=_rows(fit, call), entries=entries, call=call)
        self._update(candidate=candidate)

    def _call(self, call: Call, window: Record, cancelled: Event) -> Any:
        def report(done: int, total: int) -> None:
            with self._lock:
                if cancelled.is_set():
                    raise CancelledError
                text = f"Comparing structures: {done} of {total}"
                text = "Fitting the channels" if is_several(window) else text
                searching = Activity(text, done / total, is_fit=True)
                self._update(
                    activity=searching
                    if done < total
                    else Activity("Refining the best fit", is_fit=True)
                )

        model = self.state.models[CUSTOM] if call.model == CUSTOM else call.model
        job = partial(sysid.fit, window, model, progress=report, **call.options)
        return unless_cancelled(job, cancelled)


def _swapped(state: State, role: str, name: str) -> dict[str, str]:
    """Move a role to a column. If that had another, the two roles swap their columns."""
    roles = state.roles
    swapped = {other: roles.get(role, "") for other in roles if roles[other] == name}
    return roles | swapped | {role: name}


def _toggled(state: State, role: str, name: str) -> dict[str, str]:
    """Add a column to a role and take it from any other, or take it out if it was there."""
    columns = {r: [n for n in state.columns_in(r) if n not in (name, NO_COLUMN)] for r in ROLES}
    if name not in state.columns_in(role):
        columns[role] = [*columns[role], name] if role in MORE else [name]
        columns[role].sort(key=lambda own: [*state.view.columns, own].index(own))
    first = {role: names[0] if names else "" for role, names in columns.items()}
    return first | {more: SEPARATOR.join(columns[role][1:]) for role, more in MORE.items()}


def _in_sweep(state: State, role: str, name: str) -> dict[str, str]:
    """Give a column a role in a sweep. A trace has one pair of parts, so both change together."""
    columns = {own: state.columns_in(own) for own in SWEEP_ROLES}
    polar, cartesian = SWEEP_ROLES[1:3], SWEEP_ROLES[3:]
    if role != "frequency":
        pair, other = (polar, cartesian) if role in polar else (cartesian, polar)
        for new, old in zip(pair, other, strict=True):
            columns[new], columns[old] = columns[new] or columns[old], []
    is_kept = state.picks_several and role != "frequency"
    is_taken_out = is_kept and name in state.columns_in(role)
    columns = {own: [n for n in columns[own] if n not in (name, NO_COLUMN)] for own in columns}
    if not is_taken_out:
        columns[role] = [*columns[role], name] if is_kept else [name]
    # In the file's order, so that the parts of each trace are at the same place in their lists.
    return {
        own: SEPARATOR.join(n for n in state.view.columns if n in names)
        for own, names in columns.items()
    }


def _rows(fit: Fit, call: Call) -> dict[str, ParameterRow]:
    rows = {row.name: row for row in parameter_rows(fit)}
    for name, value in call.options.get("fixed", {}).items():
        rows[name] = rows[name]._replace(value=written(value))  # to the last digit
    return rows


def _with_own_start(entries: Entries, models: Mapping[str, Model]) -> Entries:
    """A custom model brings its starting values."""
    start = models[CUSTOM].start if entries.texts["model"] == CUSTOM else {}
    return entries.with_column("start", {name: written(value) for name, value in start.items()})
