"""A frequency record's errors: the complex logarithm of measured over modelled.

Its real part is the relative error of the magnitude, and its imaginary part that of the phase in
radians. So a stop band counts as much as a pass band, in any units.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sysid.arrays import Array
from sysid.identification.policy import POLICY
from sysid.identification.problem.experiment import Experiment, Input, Scales
from sysid.records.frequency import FrequencyRecord
from sysid.records.record import Record

#: Above this relative deviation a point may be all noise, whose logarithm is biased. Complex noise
#: alone passes for a point below it once in 8,000 times.
NOISIEST = 1 / 3
_LEAST_POINTS = 6  # as for a time record
_FINEST = 1e-9  # a relative deviation below this is rounding


@dataclass(frozen=True, eq=False, kw_only=True)
class Sweep(Experiment):
    """A normalised frequency record. Its samples are the log magnitudes, and then any phases."""

    s: Array
    response: Array
    precision: Array  # what multiplies each point's error
    has_phase: bool

    @classmethod
    def of(cls, record: FrequencyRecord, scales: Scales, precision: Array) -> "Sweep":
        """Take the record's `usable` points, each with its `precision`."""
        kept = usable(record)
        s = 1j * record.omega[kept] * scales.time
        response = record.response[kept] * scales.input / scales.output + 0j
        y = stacked(np.log(response) * precision, record.has_phase)
        return cls(
            t=np.arange(float(len(y))),
            y=y,
            input=Input(np.zeros(1), np.zeros(1), "zero"),
            trains=[],
            interval=1 / s[-1].imag,
            input_start=0.0,
            first_move=0.0,
            move_count=1,
            end=1 / s[0].imag,
            is_late=False,
            is_measured=False,
            has_onset=False,
            origin=0.0,
            centre=0.0,
            level=0.0,
            s=s,
            response=response,
            precision=precision,
            has_phase=record.has_phase,
        )


def sweeps_in(records: Iterable[Any]) -> list[FrequencyRecord]:
    """Return the frequency records among records of either kind."""
    return [record for record in records if isinstance(record, FrequencyRecord)]


def timed_in(records: Iterable[Any]) -> list[Record]:
    """Return the time records among them."""
    return [record for record in records if isinstance(record, Record)]


def stacked(errors: Array, has_phase: bool) -> Array:
    """Return complex errors as real samples, along the last axis."""
    return np.concatenate([errors.real, errors.imag], axis=-1) if has_phase else errors.real


def deviations(record: FrequencyRecord) -> Array | None:
    """Return the relative standard deviation of each point of one trace, if it is known."""
    return None if record.std is None else np.maximum(record.std / abs(record.response), _FINEST)


def usable(record: FrequencyRecord) -> Array:
    """Mark the points of one trace that count: those above frequency 0, and above the noise."""
    kept, relative = record.omega > 0, deviations(record)
    if relative is not None and (kept & (relative < NOISIEST)).sum() >= _LEAST_POINTS:
        return kept & (relative < NOISIEST)
    return kept


def trust(record: FrequencyRecord) -> Array:
    """Return, from 0 to 1, how well each usable point could show an error that matters."""
    kept, relative = usable(record), deviations(record)
    return (
        np.ones(kept.sum()) if relative is None else 1 / np.hypot(1, relative[kept] / POLICY.misfit)
    )


def log_errors(record: FrequencyRecord, modelled: Array) -> Array:
    """Return log(measured/modelled) at the usable points. Without a phase it is real."""
    kept = usable(record)
    errors = np.log(record.response[kept] / modelled[kept] + 0j)
    return errors if record.has_phase else errors.real


def response_percent(records: Sequence[FrequencyRecord], modelled: Sequence[Array]) -> float:
    """Return 100 (1 − the RMS of the log errors), in which noisy points count for less."""
    weights = np.concatenate(list(map(trust, records))) ** 2
    errors = np.concatenate(list(map(log_errors, records, modelled)))
    return 100 * (1 - math.sqrt(weights @ abs(errors) ** 2 / weights.sum()))


def measured_band(records: Sequence[FrequencyRecord]) -> tuple[float, float]:
    """Return the lowest and the highest usable frequency."""
    omega = np.concatenate([record.omega[usable(record)] for record in records])
    return float(omega.min()), float(omega.max())
