"""Samples that are not measurements: a logger's dropouts to 0, and its fault codes."""

import numpy as np

from sysid.arrays import Array
from sysid.records.record import Record, replaced

#: What loggers write for no reading: nines, the ends of an integer type, and the −127 of a
#: disconnected one-wire thermometer.
_NINES = [
    float("9" * digits + tail) for digits in range(2, 10) for tail in ("", ".9", ".99", ".25")
]
_ENDS = [2.0**bits - less for bits in (15, 16, 31, 32) for less in (0, 1)] + [3276.7, 3276.8]
_CODES = np.unique([0.0, -1.0, -127.0, *(s * code for code in _NINES + _ENDS for s in (1, -1))])
_MOST_FAULTS = 0.3  # of the samples: a value that is commoner than this is a level of the signal
#: A fault is entered and left by jumps of this many usual steps, and of this share of the range.
_USUAL_STEPS, _LEAST_JUMP = 10.0, 0.2


def without_faults(record: Record) -> Record:
    """Return the record with such samples missing, and a note that says so."""
    y = record.y
    is_code = _CODES[_CODES.searchsorted(y).clip(max=len(_CODES) - 1)] == y
    if not is_code.any():
        return record
    seen = np.flatnonzero(~np.isnan(y))
    faults = seen[_faults(y[seen], is_code[seen])]
    if not 0 < len(faults) < _MOST_FAULTS * len(seen):
        return record
    values = ", ".join(f"{value:.10g}" for value in np.unique(y[faults]))
    return left_out(record, faults, f"as dropouts or fault codes ({values})")


def left_out(record: Record, indices: Array, reason: str) -> Record:
    """Return the record with these samples missing, for a stated reason."""
    y = record.y.copy()
    y[indices] = np.nan
    count = "1 output sample was" if len(indices) == 1 else f"{len(indices)} output samples were"
    first = f"{record.t[indices[0]]:.10g} {record.units.time}".rstrip()
    note = f"{count} left out {reason}, the first at {first}."
    return replaced(record, y=y, notes=(*record.notes, note))


def _faults(y: Array, is_code: Array) -> Array:
    """Mark each run of codes that the signal leaps to and from."""
    readings, faults = y[~is_code], np.zeros(len(y), bool)
    steps = abs(np.diff(readings))
    if not steps.any():
        return faults
    least = max(_USUAL_STEPS * np.median(steps[steps > 0]), _LEAST_JUMP * np.ptp(readings))
    edges = np.flatnonzero(np.diff(is_code, prepend=False, append=False))
    is_near_zero = abs(y) < least
    rests_at_zero = is_near_zero[:3].all() or is_near_zero[-3:].all()
    for start, stop in edges.reshape(-1, 2).tolist():
        neighbours = y[[i for i in (start - 1, stop) if 0 <= i < len(y)]]
        faults[start:stop] = abs(y[start:stop, None] - neighbours).min(axis=1) > least
        if rests_at_zero and stop - start > 2:  # then a long run of zeros is the plant at rest
            faults[start:stop] &= ~is_near_zero[start:stop]
    return faults
