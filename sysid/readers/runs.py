"""Read every test of a file that has several."""

from __future__ import annotations

import inspect
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import PurePath
from typing import Any

import numpy as np

from sysid.errors import DataError, OptionError, SysidError, require_choice
from sysid.findings import note
from sysid.readers.choice import Extent, Tables, left_out
from sysid.readers.labels import folded, listed
from sysid.readers.reader import ReadOptions, blamed_on, read
from sysid.readers.roles import Roles
from sysid.readers.sources import Readable, name_of
from sysid.readers.sweeps.points import in_band
from sysid.records import frequency
from sysid.records.frequency import FrequencyRecord
from sysid.records.record import Record, input_names, output_names, replaced

AnyRecord = Record | FrequencyRecord
Window = Sequence[Any]  # two ends: None, numbers or, for a sweep, texts such as "2 kHz"

_DEFAULTS = {name: x.default for name, x in list(inspect.signature(read).parameters.items())[1:]}
_FEWEST_SAMPLES = 6  # that a fit takes


def read_all(source: Readable, **options: Any) -> dict[str, Any]:
    """Read each test of a file that has several.

    These are the sheets of a workbook, like tables side by side in JSON, like structs in a MATLAB
    file, LabVIEW's segments, and the runs in Klipper's log. Tests with the same columns get the
    same roles. One that cannot be read is left out, and the others have a note that says why.

    Parameters
    ----------
    source : path, file object or pandas.DataFrame
        As for `read`.
    **options
        Those of `read`, the same for every test.

    Returns
    -------
    dict
        A `Record` or a `FrequencyRecord` for each test's name, in the file's order. A lone table
        has the name of its sheet, or else of its file without the suffix.

    Raises
    ------
    SysidError
        If no test can be read.

    See Also
    --------
    read : Read one experiment.
    fit : It takes a list of records, and fits one model to them all.

    Examples
    --------
    >>> import io, json
    >>> up = {"time": [0, 1, 2], "pwm": [0, 80, 80], "rpm": [0, 0, 410]}
    >>> down = {"time": [0, 1, 2], "pwm": [80, 0, 0], "rpm": [800, 800, 390]}
    >>> records = read_all(io.StringIO(json.dumps({"up": up, "down": down})))
    >>> list(records), records["down"].names.output
    (['up', 'down'], 'rpm')
    """
    with blamed_on(source):
        records = _records(source, Extent.PARTS, options)
    own = PurePath(name_of(source)).stem or "table"
    return {name or own: record for name, record in records.items()}


def read_together(source: Readable, window: Window | None = None, **options: Any) -> list[Any]:
    """Return the records to fit one model to: each experiment in `source`, cut to `window`."""
    with blamed_on(source):
        records = _records(source, Extent.EXPERIMENTS, options)
    if len(records) == 1:
        return [windowed(record, window) for record in records.values()]
    with blamed_on(source):
        usable, faults = {}, {}
        for name, record in records.items():
            try:
                usable[name] = _excited(windowed(record, window))
            except DataError as error:
                faults[name] = error
        usable = _noting(usable, faults)
        _require_same_signals(usable)
    first, *rest = usable.values()
    wording = "{count} tests are fitted together: {names}. `read.sheet=` chooses one."
    together = note("several_tests", wording, count=len(usable), names=listed(list(usable)))
    # What holds for the whole file is said once.
    shared = set(first.notes).intersection(*(record.notes for record in rest))
    rest = [_noted(x, [text for text in x.notes if text not in shared]) for x in rest]
    return [_noted(first, (together, *first.notes)) if rest else first, *rest]


def windowed(record: AnyRecord, window: Window | None) -> AnyRecord:
    """Return the part of either kind of record that lies in `window`."""
    if not window:
        return record
    if isinstance(record, FrequencyRecord):
        return in_band(record, window)
    for end in window:
        if isinstance(end, str):
            raise OptionError(f"An end of a window in time must be a number, not {end!r}.")
    return record.window(*window)


def _noted(record: AnyRecord, notes: Sequence[str]) -> AnyRecord:
    if isinstance(record, FrequencyRecord):
        return frequency.replaced(record, notes=notes)
    return replaced(record, notes=notes)


def _records(source: Readable, extent: Extent, given: Mapping[str, Any]) -> dict[str, AnyRecord]:
    for name in given:
        require_choice("option", name, _DEFAULTS)
    options = ReadOptions(**_DEFAULTS | dict(given)).checked()
    tables = options.tables(source, extent)
    alike = _usual_roles(tables, options) if len(tables) > 1 and not options.parts else {}
    records, faults = {}, {}
    for name, table in tables.items():
        try:
            records[name] = options.record(source, table, alike.get(name))
        except (DataError, OptionError) as error:
            faults[name] = error
    return _noting(records, faults)


def _usual_roles(tables: Tables, options: ReadOptions) -> dict[str, ReadOptions]:
    """Name, for each test, the roles that most tests with its columns have.

    One test alone may mislead: the ramp of a slow test rises as time does.
    """
    headers = {name: tuple(x.name for x in table.usable) for name, table in tables.items()}
    clear: dict[str, ReadOptions] = {}
    for name, table in tables.items():
        with suppress(SysidError):
            clear[name] = _naming(options.roles(table), options)
    usual = {}
    for name, table in tables.items():
        peers = [own for peer, own in clear.items() if headers[peer] == headers[name]]
        # Where a format says which plants there are, each test may be of another.
        if peers and not (name in clear and table.plants):
            votes = Counter((own.time, own.input, own.output) for own in peers)
            usual[name] = max(peers, key=lambda own: votes[own.time, own.input, own.output])
    return usual


def _naming(roles: Roles, options: ReadOptions) -> ReadOptions:
    inputs, outputs, setpoints = (tuple(column.name for column in role) for role in roles[1:])
    return options._replace(
        time=roles.time.name if roles.time else None,
        input=inputs or False,
        output=outputs,
        setpoint=setpoints or options.setpoint,
    )


def _noting(
    records: dict[str, AnyRecord], faults: Mapping[str, SysidError]
) -> dict[str, AnyRecord]:
    """Tell of the tests that failed in the notes of the others, or raise if there are no others."""
    if not records:
        raise next(iter(faults.values()))
    notes = [left_out(name, getattr(error, "problem", error)) for name, error in faults.items()]
    return {name: _noted(x, (*x.notes, *notes)) if notes else x for name, x in records.items()}


def _excited(record: AnyRecord) -> AnyRecord:
    """Refuse a test that would stop the fit of the others."""
    if isinstance(record, FrequencyRecord):
        return record
    seen = record.y[~np.isnan(record.y)]
    if len(seen) < _FEWEST_SAMPLES:
        raise DataError(f"It has too few samples: {len(seen)}.")
    if not np.ptp(seen) or (record.u is not None and not record.u[:-1].any()):
        raise DataError("Its output is flat, or its input is constant at 0.")
    return record


def _require_same_signals(records: Mapping[str, AnyRecord]) -> None:
    """A sweep is exempt, since its headings name no signals."""
    pairs = {
        name: f"{', '.join(input_names(x)) or 'a step'} → {', '.join(output_names(x))}"
        for name, x in records.items()
        if isinstance(x, Record)
    }
    if len(set(map(folded, pairs.values()))) > 1:
        each = listed([f"{name} has {pair}" for name, pair in pairs.items()])
        raise OptionError(
            f"The tests have different signals: {each}. Name the signals with input= and output=, "
            f"or choose one test, as in sheet={next(iter(pairs))!r}."
        )
