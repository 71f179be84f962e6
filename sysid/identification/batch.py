"""Many files, each fitted on its own, in one table."""

from __future__ import annotations

import inspect
import os
from collections.abc import Iterable
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

from sysid.errors import SysidError, require_choice
from sysid.files import PathLike
from sysid.identification.fit import fit
from sysid.identification.selection.structure import Progress
from sysid.models.catalogue import find_model
from sysid.readers.reader import read
from sysid.records.record import Record

if TYPE_CHECKING:
    import pandas as pd

_READ_OPTIONS, _FIT_OPTIONS = (list(inspect.signature(call).parameters)[1:] for call in (read, fit))
_FIRST = ["source", "input", "output", "model", "fit_percent", "converged", "time_unit"]
_LAST = ["notes", "warnings", "error"]


def fit_many(
    sources: Iterable[PathLike | pd.DataFrame | Record],
    *,
    executor: Executor | None = None,
    window: tuple[float | None, float | None] = (None, None),
    progress: Progress | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Read and fit each source on its own. A source that fails does not stop the rest.

    Parameters
    ----------
    sources : iterable of path, pandas.DataFrame or Record
    executor : concurrent.futures.Executor, optional
        Where the work runs; it is left open. The default is a process on each core.
    window : (start, stop), optional
        Fit only these times of each record.
    progress : callable, optional
        Called with the number of sources finished so far, and their total.
    **options
        Those of `read` and of `fit`, the same for every source.

    Returns
    -------
    pandas.DataFrame
        A row for each source, in order: its model, fit %, `time_unit`, each parameter with its
        standard error (`k`, `k_stderr`, …), `notes`, `warnings`, and `error`, which is empty
        unless it failed.
    """
    import pandas as pd

    for name in options:
        require_choice("option", name, [*_READ_OPTIONS, *_FIT_OPTIONS])
    if options.get("model", "auto") != "auto":
        find_model(options["model"])  # a misspelt name is no fault of the sources
    is_single = isinstance(sources, str | os.PathLike | Record | pd.DataFrame)
    listed: list[Any] = [sources] if is_single else list(sources)
    rows: list[dict[str, Any]] = [
        {"source": os.fspath(s) if isinstance(s, str | os.PathLike) else f"source {number}"}
        for number, s in enumerate(listed, 1)
    ]
    with nullcontext(executor) if executor else process_pool(len(listed)) as pool:
        futures = {
            pool.submit(_fit_one, s, window, options): row
            for s, row in zip(listed, rows, strict=True)
        }
        for done, future in enumerate(as_completed(futures), 1):
            # A worker may be lost, or a source may trip up the fit in some unforeseen way.
            failure = future.exception()
            futures[future].update({"error": _describe(failure)} if failure else future.result())
            if progress:
                progress(done, len(rows))
    parameters = dict.fromkeys(name for row in rows for name in row if name not in _FIRST + _LAST)
    texts = ["input", "output", "model", "time_unit", *_LAST]
    blank = {"converged": False, **dict.fromkeys(texts, "")}
    return pd.DataFrame([blank | row for row in rows], columns=[*_FIRST, *parameters, *_LAST])


def process_pool(tasks: int, jobs: int | None = None) -> Executor:
    """Return workers that need no ``__main__`` guard, and can be sent a model's lambda."""
    import loky

    count = min(jobs or loky.cpu_count(), tasks)
    if count < 2:
        return ThreadPoolExecutor(1)
    one_thread = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}
    return loky.ProcessPoolExecutor(count, env=one_thread)


def _fit_one(
    source: Any, window: tuple[float | None, float | None], options: dict[str, Any]
) -> dict[str, Any]:
    reading, fitting = (
        {k: v for k, v in options.items() if k in own} for own in (_READ_OPTIONS, _FIT_OPTIONS)
    )
    try:
        record = source if isinstance(source, Record) else read(source, **reading)
        found = fit(record.window(*window), **fitting)
    except SysidError as error:
        return {"error": _describe(error)}
    row: dict[str, Any] = {}
    for name, value in found.params.items():
        row |= {name: value, f"{name}_stderr": found.stderr[name]}
    return row | {
        "input": "" if record.u is None else record.names.input,
        "output": record.names.output,
        "model": found.model,
        "fit_percent": found.fit_percent,
        "converged": found.converged,
        "time_unit": record.units.time,
        "notes": " ".join(found.notes),
        "warnings": " ".join(found.warnings),
    }


def _describe(error: BaseException) -> str:
    return str(error) if isinstance(error, SysidError) else f"{type(error).__name__}: {error}"
