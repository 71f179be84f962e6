"""What each command does with its flags. Each imports only what it needs, to start quickly."""

from __future__ import annotations

import io
import os
import shlex
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import sysid
from sysid.cli import facts, output
from sysid.cli.advice import Adviser
from sysid.cli.arguments import Invocation
from sysid.cli.streams import complain, progress, say
from sysid.cli.systems import with_system
from sysid.errors import DataError, FileError, OptionError, SysidError
from sysid.files import BATCH_TABLE, SAVED_FIT, holds, starts_as, write_atomically
from sysid.strict_json import strict_dumps

if TYPE_CHECKING:
    from concurrent.futures import Executor

_SCHEDULER_PATIENCE = 10  # seconds
_FOR_ONE_CHANNEL = {"model", "controller", "horizon", "start"}  # options of reduce


def fit(call: Invocation) -> None:
    """Fit one model to all the files."""
    output.check_targets(call)
    found, results = _fitted(call), call.options["results"]
    if results.get("save"):
        with warnings.catch_warnings(action="ignore"):  # check_targets has warned of its name
            found.save(results["save"], force=results["force"])
    if results.get("export"):
        found.export(results["export"], force=results["force"])
    validation, adviser = None, _adviser(call, found)
    if results.get("validate"):
        reading = {name: x for name, x in call.options["read"].items() if name != "window"}
        whole = call._replace(options=call.options | {"read": reading})
        validation = _validated(whole, found, results["validate"])
    if results.get("report"):
        found.report(results["report"], force=results["force"], validation=validation)
    _show(adviser, found, partial(facts.of_fit, validation=validation))
    if validation and not results.get("json"):
        from sysid.views.summaries import verdict_given

        say("\n" + output.summary(adviser, validation))
        say("\nQuality: {}. {}".format(*verdict_given(found, validation)))


def validate(call: Invocation) -> None:
    """Test a saved model on a file."""
    output.check_targets(call)
    given = with_system(call.options["command"])
    model, file = sysid.load(given["saved"], given.get("model")), given["file"]
    _show(_adviser(call, model), _validated(call, model, file), facts.of_validation)


def reduce(call: Invocation) -> None:
    """Reduce a saved model, the fit of some data, or a ratio of polynomials."""
    output.check_targets(call)
    options = call.options["reduce"]
    for name in options.keys() & {"controller", "start"}:
        num, *den = options[name]
        is_gain = len(num) == 1 and not den
        options[name] = num[0] if is_gain else _transfer_function(num, *den or [[1.0]])
    system, is_fresh = _plant(call)
    adviser = _adviser(call, system, has_data=is_fresh)
    with adviser.errors("reduce"):
        is_for_one = "channel" in call.options["command"] or options.keys() & _FOR_ONE_CHANNEL
        reduction = sysid.reduce(_channel(call, system) if is_for_one else system, **options)
    _show(adviser, reduction, facts.of_reduction, system if is_fresh else None)


def tune(call: Invocation) -> None:
    """Tune a controller for a saved model, the fit of some data, or a ratio of polynomials."""
    output.check_targets(call)
    plant, is_fresh = _plant(call)
    adviser = _adviser(call, plant, has_data=is_fresh)
    options, form, results = (call.options[stage] for stage in ("tune", "settings", "results"))
    if isinstance(current := options.get("current"), dict):
        options["current"] = form | current
    with adviser.errors("tune"):
        tuning = sysid.tune(_channel(call, plant), **options)
        code = tuning.code(results["code"]) if "code" in results else None
    with adviser.errors("settings"):
        settings = tuning.settings(**form)
    if isinstance(current, list) and form not in ({}, {"form": "ideal"}):
        tuning = replace(tuning, notes=(*tuning.notes, output.how_read(current, form)))
    output.write_tuning_report(call, tuning)
    if code and not results.get("json"):
        output.show_code(adviser, tuning, code)
        return
    describe = partial(facts.of_tuning, settings=settings, code=code)
    _show(adviser, tuning, describe, plant if is_fresh else None)
    if form and not results.get("json"):
        say(output.settings_table(settings, tuning.time_unit, **form))


def batch(call: Invocation) -> int:
    """Fit each file on its own. The status is 1 if any failed."""
    from sysid.identification.batch import UNFINISHED, Interrupted, as_table, fit_rows

    output.check_targets(call)
    given, results = call.options["command"], call.options["results"]
    files = _without_table(given["files"], results.get("table"))
    options = call.options["read"] | with_system(call.options["fit"])
    options["tune"] = call.options["tune"] or results.get("tune", False)
    with (
        _terminated_as_interrupted() as signals,
        _workers(len(files), given.get("jobs"), given.get("scheduler")) as executor,
    ):
        try:
            with progress("files", always=True) as advance, Adviser(call).errors("fit"):
                advance(0, len(files))
                rows = fit_rows(files, executor, advance, **options)
            status = int(any(row["error"] for row in rows))
        except Interrupted as stop:
            rows, status = stop.rows, 128 + max(signals, default=signal.SIGINT)
        finished = [row for row in rows if row["error"] != UNFINISHED]
        if results.get("table") and finished:  # an earlier table beats an empty one
            table = output.spreadsheet(as_table(rows))
            write_atomically(results["table"], table, force=results["force"])
    if len(finished) < len(rows):
        complain(f"interrupted after {len(finished)} of {len(rows)} files.")
    if finished:
        output.show_batch(call, finished)
    return status


def gui(call: Invocation) -> None:
    """Serve the workbench until interrupted."""
    options = call.options["command"]
    sysid.workbench(options.pop("file", None), **options)


def example(call: Invocation) -> None:
    """List the examples, or write one to the current folder."""
    from sysid.examples import find_example, list_examples

    if (name := call.options["command"].get("name")) is None:
        lines = [f"{each.name:<18}{each.description}" for each in list_examples()]
        say("\n".join([*lines, "", "All are simulated. To write one here: sysid example heater"]))
        return
    source = find_example(name).path
    content, target = source.read_bytes(), Path(source.name)
    if not os.path.lexists(target):
        write_atomically(target, content)
        say(f"Wrote {target}. Next: sysid fit {target}")
    elif holds(target, content):
        say(f"{target} is already here. Next: sysid fit {target}")
    else:
        raise FileError(f"Another {target} is already here. Move it, or use another folder.")


def _adviser(call: Invocation, model: Any, has_data: bool = True) -> Adviser:
    """Without data of its own, a command takes no flags for reading or fitting."""
    from sysid.records.record import channel_labels

    if not has_data:
        call = call._replace(flags={**call.flags, "read": {}, "fit": {}})
    channels = channel_labels(model.records[0]) if hasattr(model, "records") else ()
    return Adviser(call, channels, "/".join(call.options["command"].get("channel", ())))


def _show(
    adviser: Adviser, result: Any, describe: Callable[[Any], facts.Facts], fit: Any = None
) -> None:
    """Give a command's result, after the fit that it was built on if the command made that too."""
    call = adviser.call
    output.write_plot(call, result)
    if call.options["results"].get("json"):
        say(strict_dumps(describe(result) | ({"fit": facts.of_fit(fit)} if fit else {})))
        return
    if fit is not None:
        say(output.summary(adviser._replace(picked=""), fit) + "\n")
    say(output.summary(adviser, result))


def _validated(call: Invocation, model: Any, file: str) -> Any:
    source = _rereadable(file)
    for alike in _read_alike(model.records[0]):
        with suppress(SysidError):  # the file may name its columns differently
            record = _read(call, source(), **alike)
            break
    else:
        record = _read(call, source())
    with _adviser(call, model).errors("validate"):
        return model.validate(record, **call.options["validate"])


def _read_alike(own: Any) -> Iterator[dict[str, Any]]:
    """Yield options that would read a file like the one that gave the record `own`."""
    if isinstance(own, sysid.FrequencyRecord):
        alike = {"frequency": own.names.time}
        if own.names.input != "input":  # it was divided by that trace
            alike["input"] = own.names.input
        yield alike | {"output": own.names.output}
        yield alike
        return
    drive = {"input": False, "step": own.step} if own.u is None else {"input": own.names.input}
    yield {"output": own.names.output, "hold": own.hold} | drive


def _read(call: Invocation, source: Any, **defaults: Any) -> Any:
    from sysid.readers.runs import windowed

    options = defaults | call.options["read"]
    window = options.pop("window", None)
    with Adviser(call).errors("read"):
        return windowed(sysid.read(source, **options), window)


def _rereadable(file: str) -> Callable[[], Any]:
    """Standard input can be read only once, so keep it."""
    if file != "-" or sys.stdin is None:
        return lambda: file
    from sysid.readers.limits import MAX_BYTES

    content = sys.stdin.buffer.read(MAX_BYTES + 1)
    return lambda: io.BytesIO(content)


def _fitted(call: Invocation) -> Any:
    from sysid.readers.runs import read_together
    from sysid.records.record import channel_labels

    files, options = call.options["command"]["files"], call.options["read"]
    with Adviser(call).errors("read"):
        records = [record for file in files for record in read_together(file, **options)]
    adviser = Adviser(call, channel_labels(records[0]))
    with progress("structures", always=False) as advance, adviser.errors("fit"):
        return sysid.fit(records, progress=advance, **with_system(call.options["fit"]))


def _plant(call: Invocation) -> tuple[Any, bool]:
    """Return the plant to work on, and whether it was fitted just now."""
    files, num, den = (call.options["command"].get(name, []) for name in ("files", "num", "den"))
    if bool(files) == bool(num or den) or bool(num) != bool(den):
        raise OptionError("Give either a saved model or a file of data, or both --num and --den.")
    if files and not any(map(_is_saved_model, files)):
        return _fitted(call), True
    if files[1:]:
        raise OptionError("Give one saved model, or only files of data.")
    for stage in ("read", "fit"):
        for option in call.options[stage]:
            raise OptionError(f"{call.flags[stage][option]} applies only to a file of data.")
    return sysid.load(files[0]) if files else _transfer_function(num, den), False


def _channel(call: Invocation, plant: Any) -> Any:
    """Return the one channel to work on."""
    pair = call.options["command"].get("channel")
    if not isinstance(plant, sysid.FitMatrix):
        if pair:
            raise OptionError("--channel applies only to a model with several inputs or outputs.")
        return plant
    if pair and (fit := plant[tuple(pair)]) is not None:
        return fit
    problem = f"{pair[1]} has no effect on {pair[0]}" if pair else "The model has several channels"
    offered = ", or ".join(shlex.join(["--channel", *names]) for names in plant.channels)
    raise OptionError(f"{problem}. Give {offered}." if offered else f"{problem}.")


def _is_saved_model(file: str) -> bool:
    """Tell a model from data. JSON that is neither is a damaged model, and so is named as one."""
    if starts_as(file, SAVED_FIT):
        return True
    if Path(file).suffix.lower() != ".json":
        return Path(file).is_fifo()  # looking into a pipe would empty it
    try:
        sysid.read(file)
    except SysidError as error:
        return not hasattr(error, "suggestion") and isinstance(error, DataError)
    return False


def _transfer_function(num: list[float], den: list[float]) -> Any:
    import control

    if not any(den):
        raise OptionError("The denominator is zero.")
    return control.tf(num, den, 0)


def _without_table(files: Sequence[str], table: str | None) -> list[str]:
    """When ``batch *.csv --table fits.csv`` is run again, the pattern matches the table too."""
    if not table or not starts_as(table, BATCH_TABLE):
        return list(files)
    own = Path(table).expanduser().resolve()
    kept = [file for file in files if Path(file).resolve() != own]
    if not kept:
        raise OptionError(f"{table} is the table of an earlier batch. Give files of data.")
    if len(kept) < len(files):
        complain(f"note: {table} is the table of an earlier batch, so it is not fitted.")
    return kept


@contextmanager
def _terminated_as_interrupted() -> Iterator[list[int]]:
    """Let a request to terminate keep the finished rows, as Ctrl+C does. Yield those received."""
    received: list[int] = []

    def interrupt(number: int, frame: object) -> None:
        received.append(number)
        raise KeyboardInterrupt

    if threading.current_thread() is not threading.main_thread():
        yield received
        return
    before = signal.signal(signal.SIGTERM, interrupt)
    try:
        yield received
    finally:
        signal.signal(signal.SIGTERM, before)


@contextmanager
def _workers(tasks: int, jobs: int | None, scheduler: str | None) -> Iterator[Executor]:
    from sysid.arrays import as_count
    from sysid.workers import process_pool

    if scheduler is None:
        with process_pool(tasks, None if jobs is None else as_count(jobs, "--jobs")) as pool:
            yield pool
        return
    try:
        from distributed import Client

        client = Client(scheduler, timeout=_SCHEDULER_PATIENCE)
    except ImportError:
        raise OptionError("--scheduler needs Dask. Run: pip install distributed") from None
    except (OSError, ValueError) as cause:
        raise OptionError(f"Cannot reach the Dask scheduler at {scheduler}: {cause}.") from None
    with client:
        yield client.get_executor(pure=False)
