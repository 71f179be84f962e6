"""A record on an even grid, cut where it has long gaps."""

from typing import NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.errors import DataError
from sysid.findings import Finding, doubt, note
from sysid.records.record import Record
from sysid.records.spectra.lines import Stretch

#: Stamps within this share of an interval of the grid are even. It shifts the phase by under 1°.
_EVEN = 0.01
#: A gap of more intervals than this is worth a cut, at which a new transient may start.
_LONG = 4.5
#: Each cut costs the local method three more unknowns in every band.
_MOST_CUTS = 3
#: Two bands of the local method.
LEAST_SAMPLES = 32
_MUCH_BRIDGED = 0.1


class Spaced(NamedTuple):
    """The stretches of a record, and what it took to make them even."""

    stretches: list[Stretch]
    interval: float
    bridged: float  # the share of the time that lies in gaps which were interpolated
    bridge: float  # their usual length, in intervals
    notes: list[Finding]


def spaced(record: Record, u: Array | None, step_time: float, *, cut: bool = True) -> Spaced:
    """Put the record on a grid. Without `u`, the input is the record's step, at `step_time`."""
    y = record.y.reshape(len(record), -1)
    is_seen = ~np.isnan(y).any(axis=1)
    t, y = record.t[is_seen], y[is_seen].T
    gaps = np.diff(t)
    if np.count_nonzero(gaps) + 1 < LEAST_SAMPLES:
        raise DataError(
            f"Too few samples: a frequency response needs {LEAST_SAMPLES} at different times, "
            f"and this record has {len(np.unique(t))}."
        )
    interval = _interval(gaps[gaps > 0])
    longest = np.argsort(-gaps, kind="stable")[: _MOST_CUTS if cut else 0]
    cuts = np.sort(longest[gaps[longest] > _LONG * interval]) + 1
    parts = np.split(np.arange(len(t)), cuts)
    used = [part for part in parts if t[part[-1]] - t[part[0]] > (LEAST_SAMPLES - 1.5) * interval]
    if not used:
        raise DataError(f"The record has no {LEAST_SAMPLES} samples in a row between its gaps.")
    within = np.concatenate([gaps[part[:-1]] for part in used]) / interval
    bridges = within[within > 1.75]
    bridged = float((bridges - 1).sum() / within.sum())
    if bridged > 0.9:
        raise DataError(
            f"Gaps take up {bridged:.0%} of the record. Choose a window that was logged steadily."
        )
    stretches, is_even = [], True
    for part in used:
        first, last = t[part[0]], t[part[-1]]
        grid = first + interval * np.arange(round((last - first) / interval) + 1)
        places = (t[part] - first) / interval
        is_even &= bool(abs(places - places.round()).max() < _EVEN)
        outputs = np.array([np.interp(grid, t[part], row[part]) for row in y])
        if u is None:
            drive = record.step * np.clip((grid - step_time) / interval + 1, 0, 1)
        else:
            drive = _resampled(record.t, u, grid, interval, record.hold)
        target = record.setpoint
        if target is not None:
            target = _resampled(record.t, target, grid, interval, record.hold)
        stretches.append(Stretch(outputs, drive, target))
    left_out = len(t) - sum(map(len, used))
    notes = _notes(is_even, interval, len(bridges), bridged, len(cuts), left_out)
    bridge = float(bridges @ bridges / bridges.sum()) if len(bridges) else 0.0
    return Spaced(stretches, interval, bridged, bridge, notes)


def _interval(gaps: Array) -> float:
    """Return the mean of the ordinary intervals, in which the stamps' rounding cancels."""
    usual = np.median(gaps)
    ordinary = gaps[gaps < 1.75 * usual]
    return float(ordinary.mean())


def _resampled(t: Array, values: Array, grid: Array, interval: float, hold: str) -> Array:
    """A held signal is averaged over each interval, so that it keeps its area and its timing."""
    if hold != "zero":
        return np.interp(grid, t, values)
    nearest = t.searchsorted(grid - _EVEN * interval).clip(max=len(t) - 1)
    if (np.diff(nearest) == 1).all() and abs(t[nearest] - grid).max() < _EVEN * interval:
        return values[nearest]
    stamps = (np.append(t, max(t[-1], grid[-1]) + interval) - grid[0]) / interval
    area = np.append(0.0, np.cumsum((values - values[0]) * np.diff(stamps)))
    return values[0] + np.diff(np.interp(np.arange(len(grid) + 1), stamps, area))


def _notes(
    is_even: bool, interval: float, bridges: int, bridged: float, cuts: int, left_out: int
) -> list[Finding]:
    notes = []
    if not is_even:
        wording = "The stamps are uneven, so the signals were resampled every {interval:.4g}."
        notes.append(note("spectrum_resampled", wording, interval=interval))
    if bridges:
        wording = "The output was interpolated over gaps: {count}, with {share:.1%} of the time."
        tell = doubt if bridged > _MUCH_BRIDGED else note
        notes.append(tell("spectrum_bridged", wording, count=bridges, share=bridged))
    if cuts:
        wording = "The record was cut at its longest gaps: {count}."
        if left_out:
            wording += " Samples in stretches too short to use: {left_out}."
        notes.append(note("spectrum_cut", wording, count=cuts, left_out=left_out))
    return notes
