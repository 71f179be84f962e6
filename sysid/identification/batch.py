"""Many files, each fitted on its own, in one table."""

from __future__ import annotations

import inspect
import os
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import nullcontext, suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any, NamedTuple

from sysid.choices import KINDS, RULES
from sysid.errors import ModelError, OptionError, SysidError, require_choice
from sysid.files import PathLike
from sysid.findings import doubt, of_error, with_code
from sysid.identification.fit import fit
from sysid.identification.results.result import Fit
from sysid.identification.selection.task import Progress
from sysid.models.catalogue import find_model
from sysid.readers.reader import read
from sysid.readers.runs import read_together, windowed
from sysid.records.frequency import FrequencyRecord
from sysid.records.record import Record, channel_labels, input_names, output_names
from sysid.workers import InPlace, process_pool

if TYPE_CHECKING:
    import pandas as pd

    from sysid.identification.results.matrix import FitMatrix

Row = dict[str, Any]

_READ_OPTIONS, _FIT_OPTIONS = (list(inspect.signature(call).parameters)[1:] for call in (read, fit))
_FIRST = ["source", "input", "output", "model", "fit_percent", "converged", "time_unit"]
_SUMMARY = ["quality", "process_gain", "process_lag", "process_delay"]
_TUNING = ["kp", "ti", "td", "gain_margin", "phase_margin", "ms"]
_LAST = ["notes", "warnings", "error"]
_TEXTS = ["input", "output", "model", "time_unit", "quality", "error"]
_WAKE = 0.2  # seconds; on some systems Ctrl+C cannot end a wait

#: The key of a row's channels, which are not in the table. No parameter has such a name.
CHANNELS = "all channels"
UNFINISHED = "The batch was interrupted before this source was fitted."


class Interrupted(KeyboardInterrupt):
    """Ctrl+C during a batch. `table` holds the rows that were finished."""

    def __init__(self, rows: list[Row]) -> None:
        super().__init__("the rows that were finished are in this exception's .table")
        self.rows, self.table = rows, as_table(rows)


def fit_many(
    sources: Iterable[PathLike | pd.DataFrame | Record | FrequencyRecord],
    *,
    executor: Executor | None = None,
    window: tuple[float | None, float | None] = (None, None),
    tune: bool | Mapping[str, Any] = False,
    progress: Progress | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Read and fit each source on its own. A source that fails does not stop the rest.

    Parameters
    ----------
    sources : iterable of path, pandas.DataFrame, Record or FrequencyRecord
        A relative path starts from the caller's folder, wherever the work runs. The tests in one
        file are fitted together, unless `sheet` chooses one.
    executor : concurrent.futures.Executor, optional
        Where the work runs; it is left open. The default is a process on each core.
    window : (start, stop), optional
        Fit only these times of each record or, of a sweep, these values of its `omega`.
    tune : bool or mapping
        Whether to add controller settings and margins. A mapping holds options of `sysid.tune`.
    progress : callable, optional
        Called with the number of sources finished so far, and their total.
    **options
        Those of `read` and of `fit`, the same for every source.

    Returns
    -------
    pandas.DataFrame
        A row for each source, in order: its model, fit %, `time_unit`, each parameter with its
        standard error (`k`, `k_stderr`, …), `quality`, `process_gain`, `process_lag`,
        `process_delay`, `notes`, `warnings`, and `error`, which is empty unless it failed.

    Raises
    ------
    KeyboardInterrupt
        On Ctrl+C, once the work has stopped. Its `table` holds the rows that were finished.

    See Also
    --------
    fit : One model for all the records.

    Examples
    --------
    >>> t = np.linspace(0, 20, 201)
    >>> record = Record(t, 3 * (1 - np.exp(-np.maximum(t - 1, 0) / 2)))
    >>> fit_many([record], model="fopdt", tune={"tau_c": 3})[["k", "T", "kp", "ti"]].round(2)
         k    T    kp   ti
    0  3.0  2.0  0.17  2.0
    """
    rows = fit_rows(sources, executor, progress, window=window, tune=tune, **options)
    return as_table(rows)


def fit_rows(
    sources: Iterable[PathLike | pd.DataFrame | Record | FrequencyRecord],
    executor: Executor | None,
    progress: Progress | None,
    window: tuple[float | None, float | None] = (None, None),
    tune: bool | Mapping[str, Any] = False,
    **options: Any,
) -> list[Row]:
    """Run a batch. The notes, warnings and error of each row are still findings."""
    import pandas as pd

    job = _Job.checked(window, tune, options)
    is_single = isinstance(sources, str | os.PathLike | Record | FrequencyRecord | pd.DataFrame)
    listed: list[Any] = [sources] if is_single else list(sources)
    futures: list[Future[Row]] = []
    outcomes: list[Row] = []
    try:
        with nullcontext(executor) if executor else process_pool(len(listed)) as pool:
            try:
                futures.extend(_submitted(pool, job, source) for source in listed)
                for done in _count_finished(futures):
                    if progress:
                        progress(done, len(listed))
            finally:
                outcomes = [_outcome(future) for future in futures]
                for future in reversed(futures):  # from the back, so that no other can start
                    future.cancel()
    except KeyboardInterrupt:
        raise Interrupted(_rows(listed, outcomes)) from None
    return _rows(listed, outcomes)


class _Job(NamedTuple):
    """What is done to each source."""

    reading: dict[str, Any]
    window: tuple[float | None, float | None]
    fitting: dict[str, Any]
    tuning: dict[str, Any] | None

    @classmethod
    def checked(cls, window: Any, tune: Any, options: dict[str, Any]) -> _Job:
        """Refuse a misspelt name at once: it is no fault of the sources."""
        for name in options:
            require_choice("option", name, [*_READ_OPTIONS, *_FIT_OPTIONS])
        if isinstance(model := options.get("model"), str) and model.lower() != "auto":
            find_model(model)
        reading = {name: options[name] for name in _READ_OPTIONS if name in options}
        fitting = {name: options[name] for name in _FIT_OPTIONS if name in options}
        return cls(reading, window, fitting, _tuning_options(tune))

    def run(self, source: Any) -> Row:
        try:
            if isinstance(source, Record | FrequencyRecord):
                records: list[Any] = [windowed(source, self.window)]
            else:
                records = read_together(source, self.window, **self.reading)
            found = fit(records, **self.fitting)
        except SysidError as error:
            return {"error": of_error(error)}
        row = _described(found, records[0])
        return row if self.tuning is None else row | _tuned(found, self.tuning)


def _described(found: Fit | FitMatrix, record: Record | FrequencyRecord) -> Row:
    row: Row = {"model": "matrix", "fit_percent": min(found.percent_by_output.values())}
    if isinstance(found, Fit):
        row["model"] = found.model
        row |= {f"process_{name}": value for name, value in found.process._asdict().items()}
        row |= {"actuator": found.actuator.kind} if found.actuator else {}
    errors = found.stderr
    for name, value in found.params.items():
        row |= {name: value, f"{name}_stderr": errors[name]}
    return row | {
        "input": ", ".join(input_names(record)),
        "output": ", ".join(output_names(record)),
        "converged": found.converged,
        "time_unit": record.units.time,
        "quality": found.quality,
        "notes": found.notes,
        "warnings": found.warnings,
        CHANNELS: channel_labels(record),
    }


def _tuning_options(wanted: Any) -> dict[str, Any] | None:
    if wanted is False or wanted is None:
        return None
    if wanted is not True and not isinstance(wanted, Mapping):
        raise OptionError(f'tune must be True, or options such as {{"kind": "pid"}}: {wanted!r}.')
    from sysid.tuning.design import tune

    options = {} if wanted is True else dict(wanted)
    for name in options:
        require_choice("option of tune", name, list(inspect.signature(tune).parameters)[1:])
    require_choice("rule", options.get("rule", RULES[0]), RULES)
    require_choice("kind", options.get("kind", KINDS[0]), KINDS)
    return options


def _tuned(found: Fit | FitMatrix, options: dict[str, Any]) -> Row:
    """A plant that cannot be tuned still has its model."""
    from sysid.tuning.design import tune

    try:
        if not isinstance(found, Fit):
            raise ModelError("The model has several channels. Fit it alone, and tune one.")
        tuning = tune(found, **options)
    except SysidError as error:
        why = doubt("not_tuned", "No controller was tuned. {why}", why=of_error(error, "tune"))
        return {"warnings": [why, *found.warnings]}
    passed_on = with_code(tuning.warnings, "from_fit")
    own = [warning for warning in tuning.warnings if warning not in passed_on]
    return {name: getattr(tuning, name) for name in _TUNING} | {
        "notes": [*found.notes, *tuning.notes],
        "warnings": [*own, *found.warnings],
    }


def _submitted(pool: Executor, job: _Job, source: Any) -> Future[Row]:
    if hasattr(source, "readline") or (isinstance(source, str) and source == "-"):
        pool = InPlace()  # a stream cannot be sent to a worker
    elif isinstance(source, str | os.PathLike):  # a worker may have another folder
        source = Path(os.path.expanduser(os.fsdecode(source))).absolute()  # noqa: PTH111
    try:
        return pool.submit(job.run, source)
    except BrokenExecutor as failure:
        future: Future[Row] = Future()
        future.set_exception(failure)
        return future


def _count_finished(futures: list[Future[Row]]) -> Iterator[int]:
    """Yield 1, 2, … as they end. `as_completed` can wait for ever on one that was cancelled."""
    ended = SimpleQueue[Future[Row]]()
    for future in futures:
        future.add_done_callback(ended.put)
    count = 0
    while count < len(futures):
        with suppress(Empty):
            ended.get(timeout=_WAKE)
            count += 1
            yield count


def _outcome(future: Future[Row]) -> Row:
    if not future.done():
        return {"error": UNFINISHED}
    if future.cancelled():
        return {"error": "The work on this source was cancelled."}
    if (failure := future.exception()) is None:
        return future.result()
    # A worker may be lost, or a source may trip up the fit in some unforeseen way.
    is_ours = isinstance(failure, SysidError)
    return {"error": str(failure) if is_ours else f"{type(failure).__name__}: {failure}"}


def _rows(sources: list[Any], outcomes: list[Row]) -> list[Row]:
    rows = []
    for index, source in enumerate(sources):
        is_path = isinstance(source, str | os.PathLike)
        row: Row = {"source": os.fsdecode(source) if is_path else f"source {index + 1}"}
        row |= {"converged": False, **dict.fromkeys(_TEXTS, ""), "notes": (), "warnings": ()}
        row |= outcomes[index] if index < len(outcomes) else {"error": UNFINISHED}
        rows.append(row)
    return rows


def as_table(rows: list[Row]) -> pd.DataFrame:
    """Return the table that `fit_many` gives, whose texts are worded for Python."""
    import pandas as pd

    rows = [{name: _cell(row[name]) for name in row if name != CHANNELS} for row in rows]
    names = dict.fromkeys(name for row in rows for name in row)
    parameters = [name for name in names if name not in (*_FIRST, *_SUMMARY, *_TUNING, *_LAST)]
    tuning = [name for name in _TUNING if name in names]
    return pd.DataFrame(rows, columns=[*_FIRST, *parameters, *_SUMMARY, *tuning, *_LAST])


def _cell(cell: Any) -> Any:
    """Join remarks, and spell out the bytes of a file name that is not UTF-8."""
    cell = " ".join(cell) if isinstance(cell, list | tuple) else cell
    return cell.encode(errors="backslashreplace").decode() if isinstance(cell, str) else cell
