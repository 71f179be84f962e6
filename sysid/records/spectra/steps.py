"""The response to a few moves from rest, as the ratio of the transforms of the signals' changes.

A step's spectrum is as smooth as a transient's, so the local method cannot tell the two apart.
Here there is no transient: the plant starts at rest, and its output is continued beyond the end.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, signal

from sysid.arrays import Array
from sysid.findings import doubt, note
from sysid.records.spectra.lines import Lines, Stretch, error_power, power, share, widening

#: The input must be still for this share of the record, to within this share of its range.
_STILL, _QUIET = 0.1, 0.03
#: An input that travels more than this many times its range is rich enough for the local method.
_MOST_TRAVEL = 8.0
_LEAST_TAIL = 8  # samples
_MOST_LINES = 120  # enough to draw; further ones are thinned on a logarithmic scale
#: Time constants in the tail, from a ramp to one that leaves it all but level.
_DECAYS = np.linspace(0.0, 6.0, 25)
_CLEAR = 9.0  # three standard errors, squared
_POOLED = 7  # lines, over which a response is judged against its noise


class _Changes(NamedTuple):
    """The transform of one signal's changes."""

    spectrum: Array
    noise: Array  # what the tail leaves unexplained
    leverage: Array  # the variance that the tail gives the spectrum, for white noise of variance 1
    is_settled: bool


def from_rest(stretch: Stretch) -> Lines | None:
    """Return the response, or None unless the input makes a few moves and then stays."""
    if not (moves := _moves(stretch.excitation)):
        return None
    (first, last), count = moves, len(stretch.u)
    tail = max(_tail(y, last) for y in stretch.y)
    lines = np.unique(np.geomspace(1, (count - 1) // 2, _MOST_LINES).round().astype(int))
    angles = 2 * np.pi * lines / count
    # A held input has moved at the sample `first`, and the output has not yet answered.
    u = _changes(stretch.u, first, tail, lines, stretch.u[:first])
    outputs = [_changes(y, first, tail, lines, y[: max(first, 1)]) for y in stretch.y]
    is_driven = power(u.spectrum) > 1e-4 * power(u.spectrum).max()
    drive = np.where(is_driven, u.spectrum, 1.0)
    middle = (tail - first) * power(1 - np.exp(-1j * angles))
    uu = _density(u.noise, u.noise, angles).real
    is_driven &= power(drive) > _CLEAR * (middle * uu[1:] + u.leverage * uu[0])
    rows = []
    for y in outputs:
        response = y.spectrum / drive
        yy, yu = _density(y.noise, y.noise, angles).real, _density(y.noise, u.noise, angles)
        ends = np.maximum(y.leverage, u.leverage) + 1 / max(first, 1)
        error = middle * error_power(response, yy[1:], uu[1:], yu[1:])
        error += ends * error_power(response, yy[0], uu[0], yu[0])
        rows.append((response, error / power(drive), share(power(y.spectrum), error)))
    notes = [
        note(
            "spectrum_from_rest",
            "The input makes few moves, so the plant was taken to be at rest before the first.",
        )
    ]
    if not all(y.is_settled for y in outputs):
        wording = "The output has not settled at the end, and was continued as one lag or a ramp."
        notes.append(note("spectrum_continued", wording))
    if any(_drifts(y[:first], own.noise) for y, own in zip(stretch.y, outputs, strict=True)):
        wording = "The output moves before the input does, so the errors are larger than stated."
        notes.append(doubt("spectrum_not_at_rest", wording))
    response, variance, coherence = map(np.array, zip(*rows, strict=True))
    return _above_noise(Lines(angles, response, variance, coherence, tuple(notes)).only(is_driven))


def _moves(x: Array) -> tuple[int, int] | None:
    """Return the first sample that has moved, and the first from which nothing moves."""
    still = x[-max(int(_STILL * len(x)), 2 * _LEAST_TAIL) :]
    span = np.ptp(x)
    early, late = np.array_split(still, 2)
    # A ramp over the whole record has little scatter here, and would pass for noise.
    if still.std() > _QUIET * span or abs(late.mean() - early.mean()) > _QUIET * span / 3:
        return None
    # Noise passes five standard deviations once in two million samples.
    band = 5 * still.std() + 1e-9 * span
    jumps = abs(np.diff(x))
    if jumps[jumps > 1.5 * band].sum() > _MOST_TRAVEL * span:
        return None
    last = len(x) - int((abs(x[::-1] - still.mean()) > band).argmax())
    first = int((abs(x - x[0]) > 1.5 * band).argmax())
    if still.std() > 1e-9 * span:  # the start of a move may hide in the noise
        first -= first // 10
    return (first, last) if 0 < first <= last <= len(x) - len(still) else None


def _tail(y: Array, last: int) -> int:
    """Return where a curve may stand for `y`: half-way from the last move, or later if it rings."""
    tail = (last + len(y)) // 2
    for _ in range(2):
        if len(y) - tail < 8 * _LEAST_TAIL:
            break
        early, late = np.array_split(_continued(y[tail:], np.empty(0)).noise, 2)
        if early.var() <= 4 * late.var():  # even coloured noise seldom halves its size
            break
        tail += len(early)
    return tail


def _changes(x: Array, first: int, tail: int, lines: Array, before: Array) -> _Changes:
    """The samples before `first` count as their mean, and those from `tail` as a fitted curve."""
    x = x - before.mean()
    back = np.exp(-2j * np.pi * lines / len(x))
    middle = np.zeros(len(x))
    middle[first:tail] = x[first:tail]
    end, noise, leverage, is_settled = _continued(x[tail:], back)
    return _Changes(
        (1 - back) * fft.rfft(middle)[lines] + back**tail * end, noise, leverage, is_settled
    )


def _continued(x: Array, back: Array) -> _Changes:
    """Fit a level, a ramp or a lag to `x`, and transform its changes from 0 to no end."""
    count = len(x)
    steps = np.arange(count)

    def curve(decay: float) -> tuple[Array, Array]:
        ratio = np.exp(-decay / count)
        shape = -np.expm1(-decay / count * steps) / (1 - ratio) if decay else steps * 1.0
        return shape / count, back / (1 - ratio * back) / count

    def gain(decay: float) -> float:
        shape = curve(decay)[0]
        shape -= shape.mean()
        return float((shape @ x) ** 2 / (shape @ shape))

    decay = max(_DECAYS, key=gain)
    # The second curve lets the time constant move, and so carries its uncertainty.
    curves = [(np.ones(count), np.ones(len(back))), curve(decay), curve(decay + 0.1)]
    shapes, spectra = map(np.array, zip(*curves, strict=True))
    noise = x - np.linalg.lstsq(shapes.T, x)[0] @ shapes
    slow = _density(noise, noise, np.empty(0)).real[0]
    is_settled = gain(decay) <= _CLEAR * slow + 1e-24 * count * x[-1] ** 2
    # A level tail may still hide a slope, so it is given the uncertainty of a lag's.
    if is_settled:
        shapes[1], spectra[1] = curve(_DECAYS[-1] / 2)
    used = 2 if is_settled else 3
    axes, triangle = np.linalg.qr(shapes[:used].T)
    effects = np.linalg.solve(triangle.T, spectra[:used])
    return _Changes((x @ axes) @ effects, noise, power(effects).sum(axis=0), bool(is_settled))


def _density(first: Array, second: Array, angles: Array) -> Array:
    """Return the cross spectrum at 0, then at `angles`. That of white noise is its variance."""
    length = min(max(len(first) // 4, 4), 4096)
    cycles, density = signal.csd(
        second, first, nperseg=length, nfft=4 * length, detrend=False, return_onesided=False
    )
    order = np.argsort(cycles)
    density = np.interp(np.append(0.0, angles), 2 * np.pi * cycles[order], density[order])
    # Within the window's main lobe of 0, the transforms are real and so tell half as much. There
    # the curve that was fitted to the tail has also taken up to three degrees of freedom.
    is_slow = np.exp(-((np.append(0.0, angles) * length / 5) ** 2))
    segments = 2 * len(first) / length - 1
    lost = (2 * length / len(first) * is_slow).clip(max=0.5)
    return density / (1 - lost) * widening(segments * (1 - is_slow / 2))


def _drifts(baseline: Array, noise: Array) -> bool:
    """Tell whether the baseline's halves differ by more than four standard errors."""
    half = len(baseline) // 2
    if half < 2:
        return False
    change = baseline[-half:].mean() - baseline[:half].mean()
    slow = _density(noise, noise, np.empty(0)).real[0]
    return bool(change**2 > 32 * slow / half + 1e-20 * baseline[0] ** 2)


def _above_noise(found: Lines) -> Lines:
    """End where the response sinks into the noise. To pick single lines would favour errors."""
    if not len(found.angles):
        return found
    ratios = (power(found.response) / (found.variance + 1e-300)).max(axis=0)
    is_clear = ndimage.median_filter(ratios, _POOLED, mode="mirror") > 4
    start = int(is_clear.argmax())
    stop = start + int(np.append(is_clear[start:], False).argmin())
    return found.only(np.arange(stop))
