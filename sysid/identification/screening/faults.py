"""Samples that are not measurements: dropouts to 0, fault codes, and a frozen reading.

A sample is left out only if the plant cannot explain it, as it can the zeros of a standstill.
"""

import numpy as np

from sysid.arrays import Array
from sysid.findings import note
from sysid.records.record import Record, replaced

#: What loggers write for no reading: nines, the ends of an integer type, and the −127 and 85 of a
#: one-wire thermometer that is disconnected or has just been powered.
_NINES = [
    float("9" * digits + tail) for digits in range(2, 10) for tail in ("", ".9", ".99", ".25")
]
_ENDS = [2.0**bits - less for bits in (15, 16, 31, 32) for less in (0, 1)] + [3276.7, 3276.8]
_CODES = np.unique(
    [0.0, -1.0, -127.0, 85.0, *(s * code for code in _NINES + _ENDS for s in (1, -1))]
)
_OVERLOAD = 1e30  # instruments write 9.9e37, and loggers the largest single-precision number
_LEAST_FROZEN = 10  # samples
_MOST_FAULTS = 0.3  # of the samples: a value that is commoner than this is a level of the signal
#: A fault is entered and left by jumps of this many usual steps, and of this share of the range.
_USUAL_STEPS, _LEAST_JUMP = 10.0, 0.2
_MOST_DECAY = 10.0  # the factor by which a response's steps may shrink from sample to sample
_MOST_DELAY = 5  # samples between a switch of the input and an edge that it explains


def without_faults(record: Record) -> Record:
    """Return the record with such outputs missing and such inputs held, and notes that say so."""
    seen = np.flatnonzero(~np.isnan(record.y))
    y, faults = record.y[seen], seen[:0]
    if (is_code := _is_code(y)).any():
        faults = seen[_faults(y, is_code, None if record.u is None else record.u[seen])]
        faults = faults if len(faults) < _MOST_FAULTS * len(seen) else seen[:0]
    if record.u is not None:
        record = _with_input_held(record, record.u, faults)
    if len(faults):
        values = ", ".join(f"{value:.10g}" for value in np.unique(record.y[faults]))
        record = left_out(record, faults, f"as dropouts or fault codes ({values})")
    frozen = seen[_frozen(y)]
    if frozen.size and (frozen := np.setdiff1d(frozen, faults)).size:
        record = left_out(record, frozen, "as a reading that was frozen")
    return record


def left_out(record: Record, indices: Array, reason: str) -> Record:
    """Return the record with these samples missing, for a stated reason."""
    y = record.y.copy()
    y[indices] = np.nan
    said = note(
        "left_out",
        "{count} output {were} left out {reason}, the first at {first}.",
        count=len(indices),
        were="sample was" if len(indices) == 1 else "samples were",
        reason=reason,
        first=time_text(record.t[indices[0]], record, 10),
    )
    return replaced(record, y=y, notes=(*record.notes, said))


def time_text(value: float, record: Record, digits: int = 3) -> str:
    """Write a time with the record's unit."""
    return f"{value:.{digits}g} {record.units.time}".rstrip()


def _is_code(signal: Array) -> Array:
    is_code = (signal > _OVERLOAD) | (signal < -_OVERLOAD)
    low, high = signal.min(initial=np.inf), signal.max(initial=-np.inf)
    for code in _CODES[(low <= _CODES) & (high >= _CODES)]:
        is_code |= signal == code
    return is_code


def _with_input_held(record: Record, u: Array, output_faults: Array) -> Record:
    """An input may well be 0 or jump, so a code must lie far outside, or come with the output's."""
    is_usual = u.min() >= -1 and u.max() <= _OVERLOAD and not len(output_faults)
    if is_usual or not (is_code := _is_code(u)).any() or is_code.all():
        return record
    levels = u[~is_code | (abs(u) <= 1)]
    # A positive code, such as 99 or 65535, may be a drive at its limit.
    is_outside = (u < -_USUAL_STEPS * abs(levels).max()) | (u > _OVERLOAD)
    is_fault = is_code & is_outside & (np.ptp(levels) > 0)
    is_fault[output_faults] |= is_code[output_faults]
    if not 0 < is_fault.sum() < _MOST_FAULTS * len(u):
        return record
    latest = np.maximum.accumulate(np.where(is_fault, is_fault.argmin(), np.arange(len(u))))
    if not (changed := np.flatnonzero(u[latest] != u)).size:
        return record
    said = note(
        "input_held",
        "The input keeps its last value over {count} of its samples that are dropouts or fault "
        "codes, the first at {first}.",
        count=len(changed),
        first=time_text(record.t[changed[0]], record, 10),
    )
    return replaced(record, u=u[latest], notes=(*record.notes, said))


def _frozen(y: Array) -> Array:
    """Mark the repeats in each long run of one value that ends in a leap, if no others repeat."""
    repeats, frozen = np.append(False, y[1:] == y[:-1]), np.zeros(len(y), bool)
    if not 0 < repeats.sum() < _MOST_FAULTS * len(y):
        return frozen
    runs = np.flatnonzero(np.diff(repeats, append=False)).reshape(-1, 2) + 1
    is_long = runs[:, 1] - runs[:, 0] >= _LEAST_FROZEN
    steps = np.diff(y)[~repeats[1:]]
    # Coarse steps and a historian's compression repeat too, and so does a signal with no noise.
    if (~is_long).sum() > len(y) / 20 or np.mean(steps[1:] * steps[:-1] < 0) < 0.2:
        return frozen
    usual = np.median(abs(steps))
    for start, stop in runs[is_long].tolist():
        is_rest = start == 1 or stop == len(y) or y[start] in (0, y.min(), y.max())
        leaps = not is_rest and abs(y[stop] - y[start]) > _USUAL_STEPS * usual
        frozen[start:stop] = leaps and not _is_continued(y[stop - 1 : stop + 3], usual)
    return frozen


def _faults(y: Array, is_code: Array, u: Array | None) -> Array:
    """Mark each run of codes that the signal leaps to and from, as the plant would not."""
    readings, faults = y[~is_code], np.zeros(len(y), bool)
    steps = abs(np.diff(readings))
    if not steps.any():
        return faults
    usual = float(np.median(steps[steps > 0]))
    least = max(_USUAL_STEPS * usual, _LEAST_JUMP * np.ptp(readings))
    edges = np.flatnonzero(np.diff(is_code, prepend=False, append=False))
    is_near_zero = abs(y) < least
    rests_at_zero = is_near_zero[:3].all() or is_near_zero[-3:].all()
    for start, stop in edges.reshape(-1, 2).tolist():
        neighbours = y[[i for i in (start - 1, stop) if 0 <= i < len(y)]]
        faults[start:stop] = abs(y[start:stop, None] - neighbours).min(axis=1) > least
        if rests_at_zero and stop - start > 2:  # then a long run of zeros is the plant at rest
            faults[start:stop] &= ~is_near_zero[start:stop]
        if faults[start:stop].any() and _is_plants_own(y, u, start, stop, usual):
            faults[start:stop] = False
    return faults


def _is_plants_own(y: Array, u: Array | None, start: int, stop: int, usual: float) -> bool:
    """Say whether each edge of a run is a part of a response, or answers a switch of the input."""
    if np.ptp(y[start:stop]):
        return False
    is_entered = start == 0 or _is_continued(y[max(start - 3, 0) : start + 1][::-1], usual)
    is_left = stop == len(y) or _is_continued(y[stop - 1 : stop + 3], usual)
    if is_entered and is_left:
        return True
    if u is None or y[start] != 0 or stop - start < 2:
        return False
    # A logger that drops every tag switches the input too, but with no delay.
    for delay in range(1, min(_MOST_DELAY, stop - 1) + 1):
        first, last = max(start - delay, 0), stop - delay
        switches_off = is_entered or (first > 0 and u[first - 1] != u[first])
        switches_on = is_left or u[last] != u[last - 1]
        if switches_off and switches_on and not np.ptp(u[first:last]):
            return True
    return False


def _is_continued(edge: Array, usual: float) -> bool:
    """Say whether the two steps after a jump go on as a lag's would. `edge` is their samples."""
    if len(edge) < 4:
        return False
    jump, second, third = np.diff(edge) * np.sign(edge[1] - edge[0])
    decay = second / max(third, second / _MOST_DECAY) if second > 2 * usual else 1.0
    return bool(jump <= 2 * second * max(decay, 1.0))
