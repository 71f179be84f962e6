"""From a file, as it was saved, to a record: source → table → roles → samples."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Literal

import numpy as np

from sysid.arrays import as_number
from sysid.errors import DataError, OptionError
from sysid.files import PathLike
from sysid.readers.labels import time_unit
from sysid.readers.roles import Roles, assign_roles, doubts
from sysid.readers.samples import take_samples
from sysid.readers.sources import load_table
from sysid.readers.table import SourceTable
from sysid.readers.tags import with_column_per_tag
from sysid.records.record import Record

if TYPE_CHECKING:
    import pandas as pd


def read(
    source: PathLike | pd.DataFrame,
    *,
    time: str | None = None,
    input: str | Literal[False] | None = None,
    output: str | None = None,
    dt: float | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    step: float = 1.0,
    step_time: float | Literal["estimate"] | None = None,
    hold: str = "zero",
    names: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
) -> Record:
    """Read one experiment from delimited text, a workbook, a MATLAB file or a DataFrame.

    Whatever is inferred, assumed or left out is stated in the record's `notes`.

    Parameters
    ----------
    source : path or pandas.DataFrame
        A file is recognised by its content. An index that holds time counts as a column.
    time, input, output : str, optional
        Column names, ignoring letter case, outer spaces and a unit suffix; or "col1", "col2", …
        by position. Roles that are clear need no name. ``input=False`` uses no input column,
        so that the input is a step.
    dt : float, optional
        The sample interval, in place of a time column.
    sheet : str or int, optional
        A sheet's name, or its position from 0. Needed if several sheets hold numbers.
    encoding : str, optional
        The code page of text that is not Unicode. The default is "cp1252".
    separator : str, optional
        One character, "tab" or "space". By default it is found from the file.
    decimal : {".", ","}, optional
        The decimal mark. Needed if a number like 1,234 is all that there is to go by.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February. Needed if it matters and the dates do not tell.
    step, step_time, hold
        As for `Record`. Giving `step` or `step_time` with no `input` implies ``input=False``.
    names, units : mapping, optional
        Text for "time", "input" and "output", in place of the source's. Nothing is converted.

    Returns
    -------
    Record
        Numeric time keeps its unit. Dates and clock times become seconds from the first sample.

    Raises
    ------
    SysidError
        If the source cannot be opened, is damaged or too large, or is ambiguous. The message
        names the option that settles an ambiguity.

    Examples
    --------
    >>> import pandas as pd
    >>> log = pd.DataFrame({"Time (ms)": [0, 5, 10], "pwm": [0, 80, 80], "rpm": [0, 0, 410]})
    >>> record = read(log)
    >>> record.names.output, record.units.time
    ('rpm', 'ms')
    """
    if dt is not None:
        dt = as_number(dt, "dt", positive=True)
        if time is not None:
            raise OptionError("Give either time, a column, or dt, the sample interval; not both.")
    if dayfirst not in (None, True, False):
        raise OptionError(f"dayfirst must be True or False, not {dayfirst!r}.")
    if input is None and (step != 1 or step_time is not None):
        input = False
    names, units = _mapping(names), _mapping(units)
    with _blamed_on(source), np.errstate(all="ignore"):
        table = with_column_per_tag(load_table(source, sheet, encoding, separator, decimal))
        roles = assign_roles(table, time, input, output, has_interval=dt is not None)
        samples = take_samples(table, roles, dt, dayfirst, str(units.get("time", "")))
        used = {role: column for role, column in roles._asdict().items() if column}
        units = {role: column.unit for role, column in used.items()} | units
        units["time"] = time_unit(samples.time_unit) or samples.time_unit
        inferences = _inferences(roles, time is None and dt is None, input is None, output is None)
        if output is None or input is None:
            inferences += doubts(roles) + _text_columns(table)
        return Record(
            samples.t,
            samples.y,
            samples.u,
            step=step,
            step_time=step_time,
            hold=hold,
            names={role: column.name for role, column in used.items()} | names,
            units=units,
            notes=[*inferences, *table.notes, *samples.notes],
        )


def columns(
    source: PathLike | pd.DataFrame,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
) -> list[str]:
    """Return the names of the columns that `read` can use, in the source's order.

    Parameters
    ----------
    source, sheet, encoding, separator, decimal, dayfirst
        As for `read`, so that one set of options serves both. No name depends on `dayfirst`.

    Returns
    -------
    list of str
    """
    with _blamed_on(source):
        table = with_column_per_tag(load_table(source, sheet, encoding, separator, decimal))
    return [column.name for column in table.usable]


def _mapping(labels: Mapping[str, str] | None) -> dict[str, str]:
    if labels is not None and not isinstance(labels, Mapping):
        raise OptionError('names and units are mappings, such as {"time": "s", "output": "V"}.')
    return dict(labels or {})


def _inferences(roles: Roles, *inferred: bool) -> list[str]:
    """Say in one sentence which roles the user left open, and how each was filled."""
    without_column = {"time": "time is from the header", "input": "input is a step"}
    parts = [
        f"{role} is {column.name}" if column else without_column[role]
        for (role, column), was_inferred in zip(roles._asdict().items(), inferred, strict=True)
        if was_inferred and not (column and column.name.lower() == role)
    ]
    return [f"Inferred: {', '.join(parts)}."] if parts else []


def _text_columns(table: SourceTable) -> list[str]:
    """Name the columns of text, since one of them may have been meant as a signal."""
    texts = [
        f"{column.name} ({str(column.words.categories[0])[:20]!r})"
        for column in table.columns
        if column.words is not None
        and len(column.words.categories) > 1
        and column.words.notna().mean() > 0.5
    ]
    return [f"Not used, for holding text: {', '.join(texts)}."] if texts else []


@contextmanager
def _blamed_on(source: object) -> Iterator[None]:
    """Put the file's name before any complaint, for those who read many files."""
    try:
        yield
    except (DataError, OptionError) as error:
        if isinstance(source, str | os.PathLike):
            error.args = (f"{os.fspath(source)}: {error}",)
        raise
