"""What each command does with its flags."""

from __future__ import annotations

import inspect
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from typing import Any

import sysid
from sysid.arrays import as_count
from sysid.cli import output
from sysid.errors import OptionError, SysidError
from sysid.files import write_atomically

_SCHEDULER_PATIENCE = 10  # seconds


def fit(
    files: list[str],
    json: bool = False,
    plot: str | None = None,
    report: str | None = None,
    save: str | None = None,
    **options: Any,
) -> None:
    """Fit one model to all the files."""
    from sysid.views.fit_plots import draw_fit

    output.check_targets(files, picture=plot, others=[report, save])
    reading = _take_reading_options(options)
    records = [_read(file, **reading) for file in files]
    with output.progress("structures", always=False) as advance:
        found = sysid.fit(records, progress=advance, **options)
    if save:
        found.save(save)
    if report:
        found.report(report)
    facts = ("model", "params", "stderr", "delay", "fit_percent", "converged", "warnings", "notes")
    extra = {
        "interval": found.interval(),
        "num": found.plant.num,
        "den": found.plant.den,
        "units": records[0].units._asdict(),
    }
    output.show(found, draw_fit, plot, facts if json else None, extra)


def validate(
    saved: str, file: str, json: bool = False, plot: str | None = None, **options: Any
) -> None:
    """Test a saved model on a file."""
    from sysid.views.fit_plots import draw_validation

    output.check_targets([saved, file], picture=plot)
    model, reading = sysid.load(saved), _take_reading_options(options)
    own = model.records[0]
    alike: dict[str, Any] = {"output": own.names.output, "hold": own.hold}
    alike |= {"input": False, "step": own.step} if own.u is None else {"input": own.names.input}
    record = None
    with suppress(SysidError):  # the file may name its columns differently
        record = _read(file, **alike | reading)
    validation = model.validate(record or _read(file, **reading), **options)
    facts = ("fit_percent", "white", "independent", "passed", "warnings", "notes")
    output.show(validation, draw_validation, plot, facts if json else None)


def reduce(json: bool = False, plot: str | None = None, **options: Any) -> None:
    """Reduce a saved model or a ratio of polynomials."""
    system = _take_plant(options, plot)
    for name in options.keys() & {"controller", "start"}:
        num, *den = options[name]
        options[name] = (
            num[0] if len(num) == 1 and not den else _transfer_function(num, *den or [[1.0]])
        )
    reduction = sysid.reduce(system, **options)
    facts = ("model", "params", "delay", "error", "relative_error", "converged", "warnings")
    extra = output.coefficients(reduction.tf)
    if reduction.closed_loop is not None:
        extra["closed_loop"] = output.coefficients(reduction.closed_loop)
    output.show(reduction, lambda r, fig: r.plot(fig=fig), plot, facts if json else None, extra)


def tune(json: bool = False, plot: str | None = None, **options: Any) -> None:
    """Tune a controller for a saved model or a ratio of polynomials."""
    from sysid.views.tuning_views import plot_tuning

    tuning = sysid.tune(_take_plant(options, plot), **options)
    facts = ("rule", "kind", "kp", "ti", "td", "tau_c", "gain_margin", "phase_margin", "ms")
    output.show(
        tuning, plot_tuning, plot, (*facts, "spread", "warnings", "notes") if json else None
    )


def batch(
    files: list[str],
    jobs: int | None = None,
    scheduler: str | None = None,
    table: str | None = None,
    **options: Any,
) -> int:
    """Fit each file on its own. The status is 1 if any failed."""
    output.check_targets(files, others=[table])
    with (
        _workers(len(files), jobs, scheduler) as executor,
        output.progress("files", always=True) as advance,
    ):
        results = sysid.fit_many(files, executor=executor, progress=advance, **options)
    if table:
        write_atomically(table, output.spreadsheet(results))
    output.show_batch(results)
    return int(results["error"].ne("").any())


def gui(file: str | None = None, **options: Any) -> None:
    """Serve the workbench until interrupted."""
    sysid.workbench(file, **options)


def _take_reading_options(options: dict[str, Any]) -> dict[str, Any]:
    names = {"window", *inspect.signature(sysid.read).parameters}
    return {name: options.pop(name) for name in names & options.keys()}


def _read(file: str, window: Sequence[float] | None = None, **options: Any) -> sysid.Record:
    record = sysid.read(file, **options)
    return record.window(*window) if window else record


def _take_plant(options: dict[str, Any], plot: str | None) -> Any:
    saved, num, den = (options.pop(name, None) for name in ("saved", "num", "den"))
    if bool(saved) == bool(num or den) or bool(num) != bool(den):
        raise OptionError("Give either a saved model, or both --num and --den.")
    output.check_targets([saved] if saved else [], picture=plot)
    if saved:
        return sysid.load(saved)
    return _transfer_function(*([number for part in p for number in part] for p in (num, den)))


def _transfer_function(num: list[float], den: list[float]) -> Any:
    import control

    if not any(den):
        raise OptionError("The denominator is zero.")
    return control.tf(num, den)


@contextmanager
def _workers(tasks: int, jobs: int | None, scheduler: str | None) -> Iterator[Executor]:
    from sysid.identification.batch import process_pool

    if scheduler is None:
        with process_pool(tasks, None if jobs is None else as_count(jobs, "--jobs")) as pool:
            yield pool
        return
    try:
        from distributed import Client

        client = Client(scheduler, timeout=_SCHEDULER_PATIENCE)
    except ImportError:
        raise OptionError(
            '--scheduler needs Dask. In a clone of sysid, run: pip install ".[dask]"'
        ) from None
    except (OSError, ValueError) as cause:
        raise OptionError(f"Cannot reach the Dask scheduler at {scheduler}: {cause}.") from None
    with client:
        yield client.get_executor(pure=False)
