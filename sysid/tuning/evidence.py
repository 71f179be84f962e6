"""What the records behind a fit can vouch for.

A model goes on to any frequency, but a record does not: its sampling ends, and before that the
plant's answer sinks into the noise. Both limits depend on the fitted output and the residuals only,
so models that fit alike get the same ones, however they differ beyond them.
"""

import math
from typing import NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.identification.data import FitData
from sysid.identification.problem.sweep import measured_band, sweeps_in, timed_in
from sysid.records.record import Record
from sysid.tuning.plants import settles

#: Samples in the loop's response time. The hold then costs 7° at the crossover.
_SAMPLES = 4
#: The summed ratio of signal to noise power above the crossover. Its inverse root, 10 %, is about
#: the relative error of the plant's response there.
_INFORMATION = 100.0
#: Behind a lag, that sum falls as 1/ω³. So at this many times the crossover it is near 1.
_BLIND = 4.0


class Evidence(NamedTuple):
    """The limits that a fit's records set on a loop."""

    interval: float  # between samples
    duration: float
    fastest: float  # the shortest response time τc + θ, which is the inverse of the crossover
    noise_gain: float | None  # at which noise would move the input as far as the experiment did

    @property
    def blind(self) -> float:
        """The frequency above which the records say nothing of the plant's phase."""
        return _BLIND / self.fastest

    def response_time(self, delay: float, lag: float) -> float:
        """Return the shortest τc + θ for a default design.

        A dead time sets the pace only as far as the records resolve it. As it shrinks to nothing,
        the answer moves smoothly to the quarter of the lag that applies without one.
        """
        unresolved = max(1 - (2 * delay / self.fastest) ** 2, 0.0)
        calm = max(min(lag, self.duration) / 4 / self.fastest, 1.0)
        return float(self.fastest * calm**unresolved)


def evidence_of(fit: FitData) -> Evidence:
    """Read the limits from the records. Of two kinds, each vouches for what it shows."""
    timed, sweeps = timed_in(fit.records), sweeps_in(fit.records)
    if not sweeps:
        return _in_time(fit, timed)
    low, high = measured_band(sweeps)
    # A sweep has no sampling, so this interval is short enough to cost 1° at the fastest crossover.
    own = Evidence(0.14 / high, 2 * math.pi / low, _BLIND / high, None)
    if not timed:
        return own
    other = _in_time(fit, timed)
    interval, fastest = min(own.interval, other.interval), min(own.fastest, other.fastest)
    return Evidence(interval, max(own.duration, other.duration), fastest, other.noise_gain)


def band_of(fit: FitData) -> tuple[float, float] | None:
    """Return the frequencies between which a fit with sweeps was measured."""
    if not (sweeps := sweeps_in(fit.records)):
        return None
    low, high = measured_band(sweeps)
    if timed := timed_in(fit.records):
        other = _in_time(fit, timed)
        return min(low, 1 / other.duration), max(high, 1 / other.fastest)
    return low, high


def _in_time(fit: FitData, records: list[Record]) -> Evidence:
    """Read them from the time records, the fitted outputs and the residuals."""
    interval = max(map(_interval, records))
    pairs = list(zip(records, fit.fitted_outputs, strict=False))
    fastest = _SAMPLES * interval
    if settles(fit.plant):  # an unstable plant has no free run to compare with its noise
        omega, ratios = np.hstack([_signal_to_noise(*pair) for pair in pairs])
        falling = np.argsort(-omega)
        enough = ratios[falling].cumsum().searchsorted(_INFORMATION)
        fastest = max(fastest, 1 / omega[falling[min(enough, len(omega) - 1)]])
    steps = np.concatenate([np.diff(_seen(record, output)[2]) for record, output in pairs])
    noise = math.sqrt(np.mean(steps**2) / 2)
    swing = max(_swing(record, fit.own("u0", i)) for i, record in enumerate(records))
    return Evidence(
        interval=interval,
        duration=max(float(np.ptp(record.t)) for record in records),
        fastest=float(fastest),
        noise_gain=float(swing / noise) if swing and noise else None,
    )


def _interval(record: Record) -> float:
    steps = np.diff(record.t[~np.isnan(record.y)])
    return float(np.median(steps[steps > 0]) if steps.any() else np.ptp(record.t))


def _swing(record: Record, before: float | None) -> float:
    """Return the range of the input, whose only move may have come before the first sample."""
    if record.u is None:
        return abs(record.step)
    return float(np.ptp(record.u) or abs(record.u[0] - (before or 0.0)))


def _seen(record: Record, output: Array) -> tuple[Array, Array, Array]:
    """Return the times, the fitted output and the residuals of the samples that are not missing."""
    seen = ~np.isnan(record.y)
    return record.t[seen], output[seen], (record.y - output)[seen]


def _signal_to_noise(record: Record, output: Array) -> Array:
    """Return frequencies, and at each the fitted output's power over that of the residuals."""
    t, *signals = _seen(record, output)
    even = np.linspace(record.t[0], record.t[-1], max(len(t), 4))
    # Differences keep the gap between a signal's two ends from leaking into every frequency.
    signal, noise = (abs(np.fft.rfft(np.diff(np.interp(even, t, y))))[1:] ** 2 for y in signals)
    bins = np.arange(len(noise))
    # A periodogram scatters, so the noise is its mean over about an octave.
    low, high = (
        (bins * 0.7 - 1).astype(int).clip(0),
        (bins * 1.4 + 3).astype(int).clip(0, len(bins)),
    )
    sums = np.append(0, noise.cumsum())
    level = (sums[high] - sums[low]) / (high - low)
    ratios = signal / np.maximum(level, 1e-30 * signal.max() or 1.0)
    return np.array([2 * np.pi * (bins + 1) / np.ptp(even), ratios])
