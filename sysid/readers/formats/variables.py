"""What MATLAB, Octave and NumPy files share: named arrays, some of which are the signals."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sysid.arrays import Array
from sysid.errors import DataError
from sysid.findings import note
from sysid.readers.behaviour import rises
from sysid.readers.choice import Choice, Tables
from sysid.readers.clocks import is_declared_time, is_experiment
from sysid.readers.formats.frames import column_of
from sysid.readers.labels import listed, words
from sysid.readers.table import SourceTable, TimeBase
from sysid.readers.vocabulary import Hint, hint_of

_INTERVAL = re.compile(r"t ?s|d ?t|delta ?t|t ?samp(le)?|sampl(e|ing) ?(time|period|interval)")
_RATE = re.compile(r"f ?s|sampl(e|ing) ?(rate|freq|frequency)")


class Opaque(NamedTuple):
    """A variable whose content is not read, such as text or an object, and what kind it is."""

    kind: str


def tables_of(variables: Mapping[str, Any], choice: Choice) -> Tables:
    """Make a table of the variables, or one of each struct among them that holds a test."""
    tests, beside = _tests(variables)
    parts = {name: partial(_test_table, fields, beside) for name, fields in tests.items()}
    # Such names and numbers are those of the table of all the variables.
    is_whole = any("." in name or re.fullmatch(r"col\d+", name) for name in choice.columns)
    are_apart = False
    if tests and not is_whole:
        with suppress(DataError):
            are_apart = is_experiment(next(iter(parts.values()))())
    return choice.among(parts, partial(_table_of, variables), are_apart=are_apart)


def _tests(variables: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the structs with like fields that hold the most numbers, and what is beside them."""
    flat: dict[str, Any] = {}
    for name, value in variables.items():
        is_list = isinstance(value, list)
        flat |= {f"{name}{n}": x for n, x in enumerate(value, 1)} if is_list else {name: value}
    sizes = {
        name: sum(x.size for x in _arrays({name: value}).values()) for name, value in flat.items()
    }
    largest = max(sizes, key=sizes.__getitem__, default="")
    if not isinstance(flat.get(largest), Mapping):
        return {}, {}
    fields = _arrays(flat[largest]).keys()
    tests = {
        n: x for n, x in flat.items() if isinstance(x, Mapping) and _arrays(x).keys() == fields
    }
    beside = {name: value for name, value in flat.items() if name not in tests}
    if len(tests) > 1:
        return tests, beside
    tests, inner = _tests(flat[largest])
    return tests, beside | inner


def _test_table(fields: Mapping[str, Any], beside: Mapping[str, Any]) -> SourceTable:
    """Make a table of one test, with the interval or the signals that all tests share."""
    lengths = {len(array) for array in _arrays(fields).values()}
    foreign = {name: x for name, x in _arrays(beside).items() if len(x) not in lengths}
    shared = {n: Opaque("another length") if n in foreign else x for n, x in _leaves(beside)}
    return _table_of({**fields, **{n: x for n, x in shared.items() if n not in fields}})


def _arrays(variables: Mapping[str, Any]) -> dict[str, Array]:
    return {name: array for name, x in _leaves(variables) if (array := _matrix(x)) is not None}


def _table_of(variables: Mapping[str, Any]) -> SourceTable:
    """Make a table of the real arrays that share the commonest length.

    A value is an array, an `Opaque`, a mapping for a struct, or a list for a cell or struct array.
    """
    leaves = dict(_leaves(variables))
    arrays = _arrays(leaves)
    if not arrays:
        raise DataError(_without_arrays(leaves))
    # A matrix that is nearly square is a model's or a picture's, unless there is nothing else.
    tall = {name: x for name, x in arrays.items() if len(x) > 2 * len(x.T) or len(x.T) == 1}
    rivals = tall if sum(len(x.T) for x in tall.values()) > 1 else arrays
    lengths = Counter(len(array) for array in rivals.values() for _ in array.T)
    length = max(lengths, key=lambda length: lengths[length] * length)
    kept = {name: array for name, array in rivals.items() if len(array) == length}
    if len(kept) < len(arrays) and lengths[length] == 1:
        sizes = listed([f"{name} ({len(array)})" for name, array in arrays.items()])
        raise DataError(f"The arrays have unequal lengths: {sizes}.")
    columns = [
        column_of(position, heading, pd.Series(values), None)
        for position, (heading, values) in enumerate(_headed(kept))
    ]
    # A ramp rises too, but has the name of a signal.
    unnamed = [c for c in columns if hint_of(c.name) is Hint.NONE or is_declared_time(c)]
    has_time = any(column.is_time or rises(column.values, evenly=True) for column in unnamed)
    base = None if has_time else stated_interval(leaves)
    gains = {
        name: x.ravel()
        for name, x in leaves.items()
        if isinstance(x, np.ndarray) and x.dtype.kind == "c" and x.squeeze().shape == (length,)
    }
    others = [
        f"{name} ({_described(value)})"
        for name, value in leaves.items()
        if name not in kept | gains and not (base and name == base.origin)
    ]
    skipped = []
    if others:
        skipped.append(f"Variables that are not signals of {length} samples: {listed(others)}.")
    if gains:
        wording = "Variables that are complex, and so no signals in time: {names}."
        skipped.append(note("complex_variables", wording, names=listed(list(gains))))
    rows = np.arange(1, length + 1)
    return SourceTable(columns, rows, "sample", base, skipped=skipped, for_sweeps=gains)


def stated_interval(variables: Mapping[str, Any]) -> TimeBase | None:
    """Return the time base that a scalar such as `Ts` or `fs` gives. Its unit is not known."""
    for pattern, power in ((_INTERVAL, 1), (_RATE, -1)):
        for name, value in variables.items():
            if pattern.fullmatch(words(name.rpartition(".")[2])) and _is_positive(value):
                return TimeBase(0.0, float(np.ravel(value)[0]) ** power, "", name)
    return None


def _is_positive(value: Any) -> bool:
    number = np.asarray(value if isinstance(value, int | float | np.ndarray) else "")
    return number.size == 1 and number.dtype.kind in "iuf" and 1e-300 < number.item() < 1e300


def _leaves(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each array or `Opaque` under its dotted name."""
    for name, value in variables.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{prefix}{name}.")
        elif isinstance(value, list):  # such as Simulink's signals
            yield from _leaves({f"{name}{n}": item for n, item in enumerate(value, 1)}, prefix)
        else:
            yield prefix + name, value


def _matrix(value: Any) -> Array | None:
    """Return a real vector or matrix with its samples down the rows, or None for anything else."""
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "biufmM" or value.size < 2:
        return None
    matrix = np.atleast_2d(value.squeeze())
    return None if matrix.ndim > 2 else matrix.T if len(matrix) < len(matrix.T) else matrix


def _headed(arrays: Mapping[str, Array]) -> Iterator[tuple[str, Array]]:
    """Name each column as briefly as tells it from the others."""
    fields = Counter(path.rpartition(".")[2] for path in arrays)
    for path, array in arrays.items():
        field = path.rpartition(".")[2]
        name = field if fields[field] == 1 else path
        for number, values in enumerate(array.T, 1):
            if len(array.T) == 1:
                yield name, values
            else:
                yield f"{name}{number}" if len(arrays) > 1 else "", values


def _described(value: Any) -> str:
    if isinstance(value, Opaque):
        return value.kind
    if value.dtype.kind not in "biufmM":
        return "complex" if value.dtype.kind == "c" else "text"
    return "×".join(map(str, value.squeeze().shape)) or "scalar"


def _without_arrays(leaves: Mapping[str, Any]) -> str:
    for name, value in leaves.items():
        if isinstance(value, Opaque) and value.kind.startswith("Simulink."):
            return (
                f"{name} is a {value.kind} object, which only MATLAB can open. Export its signals "
                f"as plain arrays, as in t = {name}.tout; y = {name}.yout{{1}}.Values.Data; "
                "save('run.mat', 't', 'y'), or with writematrix as CSV."
            )
    found = listed([f"{name} ({_described(value)})" for name, value in leaves.items()]) or "nothing"
    return (
        f"No real vectors or matrices were found; the file holds {found}. Save a table, a "
        "timeseries or an iddata object as plain arrays."
    )
