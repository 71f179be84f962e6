"""Check the arrays and the labels that a record is made from."""

from collections.abc import Callable, Mapping, Sequence
from datetime import UTC
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sysid.arrays import Array, as_floats, read_only
from sysid.errors import DataError, OptionError, require_choice
from sysid.findings import Finding, note

MAX_SIGNALS = 20  # of inputs, and of outputs; a large multivariable controller has about 10
SECONDS_PER = {"ns": 1e-9, "µs": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}

Check = Callable[[Any, str], Array]  # returns a copy of one column, given what to call it


class Labels(NamedTuple):
    """Text for time, input and output: a str, or a tuple of them where there are several."""

    time: str = ""
    input: Any = ""
    output: Any = ""


def given_labels(
    given: Mapping[str, Any] | Labels | None, also: Sequence[str] = ()
) -> dict[str, Any]:
    """Return the argument `names` or `units` as a dict by role. It may `also` have other keys."""
    if isinstance(given, Labels):
        return given._asdict()
    if given is not None and not isinstance(given, Mapping):
        raise OptionError('names and units are mappings, such as {"time": "s", "output": "V"}.')
    for role in given or ():
        require_choice("signal", role, (*Labels._fields, *also))
    return dict(given or {})


def each_label(label: str | tuple[str, ...]) -> tuple[str, ...]:
    """Return the label of one signal, or those of several, as a tuple."""
    return (label,) if isinstance(label, str) else label


def position(role: str, wanted: str | int | None, names: Sequence[str]) -> int:
    """Return the place among `names` of a signal that is given by name or by position."""
    if isinstance(wanted, int | np.integer) and 0 <= wanted < len(names):
        return int(wanted)
    require_choice(role, wanted, names)
    return names.index(wanted)


def time_conversion(own: str, unit: str) -> tuple[float, Finding] | None:
    """Return the factor from one unit of time to another, and its note, or None if they agree."""
    if own == unit or not own or not unit:
        return None
    if own not in SECONDS_PER or unit not in SECONDS_PER:
        raise DataError(f"Cannot convert time from {own!r} to {unit!r}. Use sysid.rescale.")
    told = note("time_converted", "Time was converted from {own} to {unit}.", own=own, unit=unit)
    return SECONDS_PER[own] / SECONDS_PER[unit], told


def scaled_units(units: Labels, time: float, amplitude: float) -> Labels:
    """Return the units once times and outputs are multiplied: renamed, or else dropped."""
    if time != 1:
        seconds = SECONDS_PER.get(units.time, np.nan) / time
        matches = (name for name, size in SECONDS_PER.items() if abs(seconds / size - 1) < 1e-9)
        units = units._replace(time=next(matches, ""))
    return units if amplitude == 1 else units._replace(output="")


def labelled(
    values: Any, role: str, name: Any, unit: Any, check: Check | None = None
) -> tuple[Array | None, Any, Any]:
    """Return the inputs or the outputs, their names and their units.

    One signal is 1-D and has a str for each. Several are columns, and have tuples.
    """
    check = check or partial(signal, may_be_missing=role == "output")
    own, columns = _named_columns(values, role, name)
    if not 0 < len(columns) <= MAX_SIGNALS:
        raise DataError(f"A record takes 1 to {MAX_SIGNALS} {role}s, and this has {len(columns)}.")
    names = _one_each(name, own, f"{role} names", own)
    units = _one_each(unit, names, f"{role} units", [""] * len(names))
    if len(set(names)) < len(names):
        raise OptionError(f"Each {role} needs a name of its own, but they are: {', '.join(names)}.")
    if values is None:
        return None, names[0], units[0]
    if len(columns) == 1:
        return check(columns[0], role), names[0], units[0]
    return _stacked(columns, role, names, check), names, units


def set_points(values: Any, outputs: Sequence[str]) -> Array:
    """Return one set point, or else a column for each of the `outputs`."""
    keys, columns = _named_columns(values, "set point", outputs)
    if len(columns) == 1:
        return signal(columns[0], "set point")
    if len(columns) != len(outputs):
        raise DataError(
            f"There are {len(columns)} set points for {len(outputs)} output(s). "
            "Give one, or one for each output."
        )
    if set(keys) == set(outputs):
        columns = [columns[keys.index(name)] for name in outputs]
    return _stacked(columns, "set point", outputs, signal)


def signal(values: ArrayLike, role: str, *, may_be_missing: bool = False) -> Array:
    """Return a locked copy of one column of numbers."""
    column = as_floats(values, f"The {role}")
    if column.ndim == 2 and 1 in column.shape:
        column = column.ravel()
    if column.ndim != 1:
        hint = "" if role == "time" else " Give several as a mapping from name to array."
        raise DataError(
            f"The {role} must be one column of numbers; its shape is {column.shape}.{hint}"
        )
    bad = np.flatnonzero(np.isinf(column) if may_be_missing else ~np.isfinite(column))
    if bad.size:
        raise DataError(
            f"The {role} is {column[bad[0]]} at sample {bad[0] + 1}, and must be finite. "
            "Only the output may have missing samples, marked NaN."
        )
    return read_only(column)


def elapsed_seconds(stamps: Any) -> tuple[Array, float] | None:
    """Return seconds from the first stamp if these are date-times or durations, else None.

    The second value is the first stamp in seconds if they are durations, and otherwise 0.
    """
    try:
        values = np.asarray(stamps)
    except ValueError:
        return None
    if values.ndim != 1 or not values.size:
        return None
    first, second = values[0], np.timedelta64(1, "s")
    try:
        if values.dtype.kind in "mM":
            return (values - first) / second, first / second if values.dtype.kind == "m" else 0.0
        if getattr(first, "tzinfo", None) and hasattr(first, "astimezone"):
            first = first.astimezone(UTC)  # within one zone, Python subtracts by the wall clock
        if hasattr(first, "timestamp") or hasattr(first, "total_seconds"):
            origin = first.total_seconds() if hasattr(first, "total_seconds") else 0.0
            return np.array([(stamp - first).total_seconds() for stamp in values]), origin
    except (TypeError, OverflowError) as cause:
        raise DataError(f"The time stamps cannot be turned into seconds: {cause}.") from None
    return None


def check_stamps(time: Array, signals: Mapping[str, Array | None]) -> None:
    """Refuse stamps that do not advance, or that are not one for each sample of `signals`."""
    for role, values in signals.items():
        if values is not None and len(values) != len(time):
            raise DataError(
                f"The arrays have unequal lengths: {len(time)} time stamps but {len(values)} "
                f"{role} samples."
            )
    if len(time) < 2:
        raise DataError(f"Too few samples: a record needs at least 2, and this has {len(time)}.")
    falls = np.flatnonzero(time[1:] < time[:-1])
    if falls.size:
        at = falls[0]
        raise DataError(
            f"Time runs backwards at sample {at + 2}, from {time[at]:.12g} to {time[at + 1]:.12g}. "
            "Sort the rows so that time is increasing, or split the data into separate records."
        )
    if time[0] == time[-1]:
        raise DataError(f"Time never advances: every stamp is {time[0]:g}.")


def _named_columns(values: Any, role: str, names: Any) -> tuple[list[str], list[Any]]:
    """Split a mapping or a DataFrame. A bare matrix is split only if `names` has its columns'."""
    is_frame = hasattr(values, "columns") and hasattr(values, "items")
    if isinstance(values, Mapping) or (is_frame and len(values) != 1):  # one row is one signal
        pairs = list(values.items())
        if len(pairs) == 1 and not isinstance(pairs[0][0], str):
            return [role], [pairs[0][1]]
        return [str(key) for key, _ in pairs], [column for _, column in pairs]
    if values is not None and isinstance(names, list | tuple) and len(names) > 1:
        is_complex = isinstance(values, np.ndarray | list) and _holds_complex(values)
        matrix = np.asanyarray(values) if is_complex else as_floats(values, f"The {role}")
        if matrix.ndim == 2 and matrix.shape[1] == len(names):
            return list(map(str, names)), list(matrix.T)
    return [role], [values]


def _holds_complex(values: Any) -> bool:
    try:
        return np.iscomplexobj(values)
    except ValueError:  # ragged, which the caller reports
        return False


def _one_each(
    given: Any, names: Sequence[str], what: str, default: Sequence[str]
) -> tuple[str, ...]:
    """Return a label for each of `names`, from one for all, a list, or a mapping by name."""
    if given is None:
        return tuple(default)
    if isinstance(given, Mapping):
        for name in given:
            require_choice("signal", name, names)
        return tuple(str(given.get(name, own)) for name, own in zip(names, default, strict=True))
    if not isinstance(given, list | tuple):
        return (str(given),) * len(names)
    if len(given) != len(names):
        raise OptionError(f"There are {len(given)} {what} for {len(names)} signal(s).")
    return tuple(map(str, given))


def _stacked(columns: Sequence[Any], role: str, names: Sequence[str], check: Check) -> Array:
    checked = [check(column, f"{role} {name}") for name, column in zip(names, columns, strict=True)]
    if len(set(map(len, checked))) > 1:
        sizes = ", ".join(f"{name} ({len(x)})" for name, x in zip(names, checked, strict=True))
        raise DataError(f"The {role}s have unequal lengths: {sizes}.")
    return read_only(np.column_stack(checked))
