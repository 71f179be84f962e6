"""What the user can do. Each action returns at once, and leaves the slow part to the worker."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError
from dataclasses import replace
from functools import partial
from threading import Event, RLock
from typing import Any

from sysid.errors import DataError, SysidError
from sysid.gui import setups
from sysid.gui.advice import explained
from sysid.gui.entries import Entries
from sysid.gui.fields import CONTROLLER, FIELDS, FORMAT, MORE, RECORD, written
from sysid.gui.fitting import Fitter
from sysid.gui.sources import DataSource
from sysid.gui.stages.loop import Tuner
from sysid.gui.stages.outcome import FinishedFit
from sysid.gui.stages.reading import Reading, View
from sysid.gui.state import LOOP, RESPONSE, VALIDATION, Activity, Handover, Refusal, State
from sysid.gui.structures import CUSTOM, fields_of, on_offer
from sysid.gui.table import Call, Column
from sysid.gui.viewing import Viewer
from sysid.gui.worker import Worker
from sysid.identification.results.validation import MatrixValidation, Validation
from sysid.models.structure import Model
from sysid.records.record import input_names, output_names

_STRUCTURE = ("model", "delay")  # the fields that a candidate sets


class Bench:
    """One user's workbench. It lives in the server, so reloading the page loses nothing."""

    def __init__(self, source: object = None, model: str | Model | None = None) -> None:
        self._lock = RLock()
        self._viewer, self._tuner, self._worker = Viewer(), Tuner(), Worker()
        self._cancelled = Event()  # of the fits that are under way or waiting
        self._columns: tuple[str, ...] | None = None  # of the data that the entries are for
        self._set_aside: dict[tuple[str, ...], Entries] = {}  # for data with other columns
        self._displaced: dict[str, str] = {}  # the user's texts, where one file's model stands
        models, name = on_offer(model)
        entries = _with_own_start(Entries().edited({"model": name}), models)
        self.state = State(models=models, entries=entries)
        if source is not None:
            self.open(DataSource.of(source))

    def wait(self, seconds: float | None = None) -> bool:
        """Wait until the state has caught up with the actions, and tell whether it did in time."""
        return self._worker.wait(seconds)

    def open(self, source: DataSource, format: Mapping[str, str] | None = None) -> None:
        """Turn to other data, or to a saved fit. If they cannot be read, those in use stay."""
        job = self._open_model if source.is_model else partial(self._open, format=format or {})
        self._submit(Activity(f"Reading {source.name}"), partial(job, source))

    def edit(self, edits: Mapping[str, str]) -> None:
        """Take new texts for some fields or cells."""
        with self._lock:
            before, refused = self.state.entries, self.state.refused
            if before.edited(edits) == before:
                return
            entries = before.edited(before.implied_by(edits) | dict(edits))
            if edits.keys() & (FORMAT | RECORD):
                self.hide_candidate()  # it was fitted to other data
            if edits.keys() & CONTROLLER:
                self.show(LOOP)
            self._displaced = {key: x for key, x in self._displaced.items() if key not in edits}
            self._set(
                entries.edited(self._inferred(entries) if edits.keys() & set(MORE.values()) else {})
            )
            if refused and edits.keys() <= FORMAT.keys():
                self.open(refused.source, {**refused.format, **edits})

    def show(self, picture: str) -> None:
        """Turn the main panel to one of its pictures."""
        self._update(picture=picture)

    def show_columns(self, of_second: bool = False) -> None:
        """Show every column of a file, so that their roles can be chosen by eye."""
        self._change(lambda reading: replace(reading, wants_picker=True), of_second)

    def assign(self, role: str, index: int) -> None:
        """Give a role to a column in the picker."""
        self._change(lambda reading: reading.with_role(role, index))

    def toggle_several(self) -> None:
        """Let the picker give a role to several columns, or go back to the first of each."""
        self._change(Reading.with_several_toggled)

    def use_columns(self) -> None:
        """Accept the roles as they are shown."""
        self._change(Reading.with_roles_accepted)

    def toggle_cutting(self) -> None:
        """Let the next drag leave a stretch out, or set the window after all."""
        self._update(is_cutting=not self.state.is_cutting)

    def leave_out(self, start: float, stop: float) -> None:
        """Add a stretch to those that are left out."""
        with self._lock:
            texts = self.state.entries.texts["left_out"], FIELDS["left_out"].text([(start, stop)])
            self._update(is_cutting=False)
            self.edit({"left_out": "; ".join(filter(None, texts))})

    def zoom(self, span: tuple[float, float] | None) -> None:
        """Note which stretch of time the user is looking at, so that it is drawn in detail."""
        self._update(zoom=span)

    def fit(self, column: Column) -> None:
        """Fit from the starting or the current values, as they are now."""
        with self._lock:
            if self.state.is_picking:
                self.use_columns()
            self.show(RESPONSE)
            job = partial(self._fit, self.state.entries, column, self._fitter())
            self._submit(Activity("Fitting", is_fit=True), job)

    def cancel(self) -> None:
        """Give up the fit that is under way. The last result stays."""
        with self._lock:
            self._cancelled.set()
            self._cancelled = Event()

    def show_candidate(self, index: int) -> None:
        """Draw one of the last fit's candidates beside it."""
        with self._lock:
            self.show(RESPONSE)
            job = partial(self._fit_candidate, index, self._fitter())
            self._submit(Activity("Fitting the candidate", is_fit=True), job)

    def hide_candidate(self) -> None:
        """Take the candidate off the plot."""
        self._update(candidate=None)

    def take_candidate(self) -> None:
        """Make the candidate that is shown the result, and its structure the model."""
        with self._lock:
            if candidate := self.state.candidate:
                self._accept(candidate, {key: candidate.entries.texts[key] for key in _STRUCTURE})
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
        second = Reading(source=source, wants_several=self.state.is_several)
        self._update(second=second, picture=VALIDATION)
        self._submit(Activity(f"Validating on {source.name}"), lambda: None)

    def drop_second(self) -> None:
        """Forget the second file."""
        self._update(second=None)
        self._redraw()

    def fit_together(self) -> None:
        """Fit the second file along with the first. It then no longer tests the model."""
        with self._lock:
            if (second := self.state.second) and second.view.record is not None:
                joined = (*self.state.joined, replace(second, wants_picker=False))
                self._update(joined=joined, second=None, validation="")
                self.fit("start")

    def drop_joined(self, index: int) -> None:
        """Take a further file out of the fits to come."""
        with self._lock:
            self._update(joined=self.state.joined[:index] + self.state.joined[index + 1 :])
            self._redraw()

    def handover(self) -> Handover:
        """Return what the downloads are of. Values that were typed since the fit do not count."""
        state = self.state
        if (last := state.outcome) is None:
            raise DataError("There is nothing to download yet. Fit a model first.")
        loop = self._tuner.loop(last.channel, state.entries)
        return Handover(last, loop, state.second, self._fit_tested(state))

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
            self._displaced = {}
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
        self._redraw()

    def _fitter(self) -> Fitter:
        return Fitter(self.state.models, self._cancelled, partial(self._tell, self._cancelled))

    def _redraw(self) -> None:
        self._submit(Activity("Drawing"), lambda: None)

    def _change(self, change: Callable[[Any], Any], of_second: bool | None = None) -> None:
        """Change how a file is read; by default, the file in the picker."""
        with self._lock:
            second = self.state.second
            if second and (self.state.in_picker is second if of_second is None else of_second):
                self._update(second=change(second))
            else:
                self.state = change(self.state)
            self._redraw()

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
        """Make a fit the result. What the user has typed since it began is kept.

        The `edits` describe its structure, and last only as long as its file is open.
        """
        with self._lock:
            self._displaced = {
                key: self.state.entries.texts[key] for key in edits
            } | self._displaced
            latest = replace(self.state.entries, chosen=outcome.entries.chosen).edited(edits)
            texts = dict.fromkeys(latest.rows, "") | {n: r.value for n, r in outcome.rows.items()}
            entries = latest.with_column("current", texts if outcome.rows else {})
            self._update(entries=entries, outcome=outcome, candidate=None, fit_tested=None)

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
        self._read_further_files()
        state = self.state
        self._update(loop=self._tuner.loop(state.model_shown, state.entries))
        validation = self._viewer.validation(state.result_shown, state.second)
        self._update(validation=validation, fit_tested=self._fit_tested(state), activity=None)

    def _fit_tested(self, state: State) -> Validation | MatrixValidation | None:
        test = self._viewer.validation(state.outcome and state.outcome.fit, state.second)
        return None if isinstance(test, str) else test

    def _read_further_files(self) -> None:
        """A file that the user has changed meanwhile is left to the job that this has queued."""
        state = self.state
        read = {each: each.beside(state) for each in (*state.joined, state.second) if each}
        with self._lock:
            joined, second = self.state.joined, self.state.second
            self._update(
                joined=tuple(read.get(each, each) for each in joined),
                second=second and read.get(second, second),
            )

    def _open(self, source: DataSource, format: Mapping[str, str]) -> None:
        """Entries suit a series of like files, but no other kind of log, so those start afresh."""
        own, entries = self._columns, self._general_entries()
        if own is None or (own and tuple(source.columns_by(entries)) == own):
            self._check(source, entries, format)
            self._turn_to(source, self._general_entries() if self.state.source else None)
            return
        entries = _with_own_start(entries.for_other_data().edited(format), self.state.models)
        columns = self._check(source, entries, format)
        with self._lock:
            self._put_aside(format)
            self._turn_to(source, self._set_aside.get(columns, entries).edited(format))

    def _open_model(self, source: DataSource) -> None:
        """A saved fit holds its records, so the page is as it was when the fit was made."""
        fit, models = source.load(), self.state.models
        first, *others = (
            DataSource(record.source or source.name, record) for record in fit.records
        )
        edits = fields_of(fit, models)
        with self._lock:
            entries = self._general_entries().for_other_data()
            self._put_aside({})
            self._turn_to(replace(first, name=source.name), entries)
            self._update(joined=tuple(Reading(source=each).beside(self.state) for each in others))
            state, record, entries = self.state, first.content, entries.edited(edits)
            assert state.source is not None
            made = state.source, record, self._viewer.window(record, entries), entries
            outcome = FinishedFit(fit, *made, Call(edits["model"], {}), state.joined, source)
            self._accept(outcome.presented(models), edits)

    def _general_entries(self) -> Entries:
        """Return the entries without what holds for the open file alone."""
        entries = self.state.entries
        general = entries.edited(self._displaced | {"left_out": ""})
        return replace(general, chosen=entries.structure) if self._displaced else general

    def _put_aside(self, format: Mapping[str, str]) -> None:
        """Keep the entries for the next file with these columns."""
        if self._columns is not None:
            # A format option that was typed for a refused file is not the old file's.
            entries = self._general_entries().edited(dict.fromkeys(format, ""))
            self._set_aside[self._columns] = entries
        self._update(second=None)

    def _turn_to(self, source: DataSource, entries: Entries | None) -> None:
        with self._lock:
            self._displaced = {}
            self._update(source=source, entries=entries or self.state.entries, view=View())
            self._update(wants_picker=False, wants_several=False, zoom=None, is_cutting=False)
            self._update(outcome=None, candidate=None, joined=(), picture=RESPONSE)

    def _check(
        self, source: DataSource, entries: Entries, format: Mapping[str, str]
    ) -> tuple[str, ...]:
        """Return a source's columns, or note that it was refused."""
        try:
            return tuple(source.columns(**entries.arguments(FORMAT)))
        except SysidError:
            # With no data to keep, the file stays open for the user to work on its options.
            self._update(source=self.state.source or source, refused=Refusal(source, format))
            raise

    def _fit(self, entries: Entries, column: Column, fitter: Fitter) -> None:
        self._accept(fitter.from_table(self.state, entries, column, self._viewer), {})

    def _fit_candidate(self, index: int, fitter: Fitter) -> None:
        if candidate := fitter.candidate(self.state.outcome, index):
            self._update(candidate=candidate)

    def _tell(self, cancelled: Event, activity: Activity) -> None:
        with self._lock:
            if cancelled.is_set():
                raise CancelledError
            self._update(activity=activity)


def _with_own_start(entries: Entries, models: Mapping[str, Model]) -> Entries:
    """A custom model brings its starting values."""
    start = models[CUSTOM].start if entries.texts["model"] == CUSTOM else {}
    return entries.with_column("start", {name: written(value) for name, value in start.items()})
