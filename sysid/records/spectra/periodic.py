"""The response to a periodic input, from whole periods.

These have no leakage, and their scatter gives the noise: see Pintelon and Schoukens, System
Identification: A Frequency Domain Approach, chapter 2.
"""

import numpy as np
from scipy import fft, ndimage, signal

from sysid.arrays import Array
from sysid.findings import note
from sysid.records.spectra.lines import Lines, Stretch, error_power, power, share

#: Periods may differ by this share of the input's variance, as with noise of 14 % on it.
_ALIKE = 0.02
#: A line is excited if it is within 40 dB of the strongest, and 4 standard errors from 0.
_WEAKEST, _CLEAR = 1e-4, 16.0
#: Lines 10 dB below a comb of 8 or more are taken for an actuator's distortion of that comb.
_DROP, _COMB = 10.0, 8
#: The noise is averaged over neighbouring lines until it rests on this many values: to 18 %.
_POOLED = 30


def by_periods(stretch: Stretch) -> Lines | None:
    """Return the response at the excited lines, or None if the input does not repeat."""
    excitation, start, stop = stretch.excitation, 0, len(stretch.u)
    period = _period(excitation)
    if not period:  # a generator may have been off at either end
        changes = np.flatnonzero(np.diff(excitation))
        start, stop = changes[0] + 1, changes[-1] + 1
        period = _period(excitation[start:stop]) if stop - start < len(excitation) - 2 else 0
    if not period:
        return None
    count = (stop - start) // period
    signals = np.vstack([stretch.y, stretch.u, excitation])[:, stop - count * period : stop]
    periods = signals.reshape(len(signals), count, period)
    skipped = max(map(_unsettled, periods[:-1]))
    count -= skipped
    spectra = fft.rfft(_without_drift(periods[:, skipped:]))[..., 1 : (period + 1) // 2]
    means = spectra.mean(axis=1)
    spectra -= means[:, None]

    def noise(first: Array, second: Array) -> Array:
        own = (first * second.conj()).sum(axis=-2) / (count - 1)
        return ndimage.uniform_filter1d(own, _POOLED // (count - 1) | 1, axis=-1)

    y, u, r = spectra[:-2], spectra[-2], spectra[-1]
    yy, uu, yu = noise(y, y).real, noise(u, u).real, noise(y, u)
    lines = _excited(power(means[-1]), noise(r, r).real / count)
    lines = lines[power(means[-2, lines]) > _CLEAR * uu[lines] / count]
    response = means[:-2, lines] / means[-2, lines]
    error = error_power(response, yy[:, lines], uu[lines], yu[:, lines])
    told = note(
        "spectrum_periodic",
        "The input repeats every {period} samples. The response is the mean of {count} periods, "
        "at the excited frequencies. Samples left out as the transient, or as no whole period: "
        "{left_out}.",
        period=period,
        count=count,
        left_out=len(excitation) - count * period,
    )
    return Lines(
        2 * np.pi * (lines + 1) / period,
        response,
        error / count / power(means[-2, lines]),
        share(power(means[:-2, lines]), yy[:, lines]),
        (told,),
    )


def _period(x: Array) -> int:
    """Return the shortest shift that leaves `x` as it is, and fits into it twice; or else 0."""
    count = len(x)
    if count < 8 or not np.ptp(x):
        return 0
    x = x - x.mean()
    lags = np.arange(count // 2 + 1)
    energy = np.append(0.0, np.cumsum(x * x))
    both = energy[count - lags] + energy[-1] - energy[lags]
    products = signal.correlate(x, x, method="fft")[count - 1 :][lags]
    unlike = 1 - 2 * products / (both + 1e-300)
    # Any smooth signal is like itself a moment later.
    unlike[~np.maximum.accumulate(unlike > 1)] = np.inf
    if (least := unlike.min()) > _ALIKE:
        return 0
    first = int((unlike <= 2 * max(least, 1e-10)).argmax())
    period = first + int(unlike[first : first + first // 4 + 1].argmin())
    # One move that merely comes again, such as a second pulse in a long rest, is no period.
    return period if period > 2 and np.ptp(x[:period]) > np.ptp(x) / 2 else 0


def _unsettled(periods: Array) -> int:
    """Count the first periods that differ from the last ones by more than those differ."""
    count, length = periods.shape
    if count < 3:
        return 0
    late = periods[min(count // 2, count - 2) :]
    slope = (late[-1].mean() - late[0].mean()) / (len(late) - 1) / length
    periods = periods - slope * np.arange(periods.size).reshape(count, length)
    periods -= periods.mean(axis=1, keepdims=True)
    late = periods[-len(late) :]
    usual = late.var(axis=0, ddof=1).mean() * (1 + 1 / len(late))
    # Three standard errors of a variance. A transient below that only widens the error bars.
    limit = usual * (1 + 3 * np.sqrt(2 / length * (1 + 1 / (len(late) - 1))))
    excess = np.mean((periods[: -len(late)] - late.mean(axis=0)) ** 2, axis=1)
    return int(np.append(excess > limit + 1e-24 * periods.var(), False).argmin())


def _without_drift(periods: Array) -> Array:
    """Remove a ramp, which is the same in each period, and would pass for a response."""
    _, count, length = periods.shape
    centred = np.arange(count) - (count - 1) / 2
    slopes = periods.mean(axis=2) @ centred / (centred @ centred) / length
    return periods - slopes[:, None, None] * np.arange(length)


def _excited(strength: Array, noise: Array) -> Array:
    """Index the lines of the test signal."""
    lines = np.flatnonzero((strength > _WEAKEST * strength.max()) & (strength > _CLEAR * noise))
    ranked = np.sort(strength[lines])[::-1]
    drops = np.flatnonzero(ranked[_COMB - 1 : -1] > _DROP * ranked[_COMB:])
    return lines[strength[lines] >= ranked[_COMB - 1 + drops[0]]] if len(drops) else lines
