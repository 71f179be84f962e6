"""The error of a model that a record reveals, over the band that a controller needs.

The plant is taken as (1 + Δ) times the model, so the residuals are Δ applied to the model's own
response, plus a disturbance. Δ is a gain and a few high-pass filters, which makes this a
regression. It is fitted together with the disturbance's filter, so that neither drift nor feedback
passes for an error. This is known as model error modelling.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, qr, solve_triangular

from sysid.arrays import Array
from sysid.identification.assessment.control_band import band, effective_delay
from sysid.identification.policy import POLICY
from sysid.identification.problem.disturbance import fit_disturbance
from sysid.identification.problem.sweep import stacked
from sysid.lti.plant import Plant

#: A time shorter than this share of the slowest lag matters to no loop, as in `finest_time`.
_FINEST = 1 / 30
#: A record need not vouch for an effective delay below this share of that lag. It is how far
#: `tune` goes for a plant whose dead time does not show.
_NEEDED = 1 / 8
#: The filters' corners, over the band's top. They span the band, and on seeds below 200 of
#: `benchmarks.validation` they are enough to follow a wrong gain, lag or dead time.
_CORNERS = 4.0 ** np.arange(-2.5, 1)
#: The octaves about the crossover that a record must vouch for. A slower error is mended by the
#: integral action, and a faster one hardly passes round the loop. With the whole band, half of the
#: right models that were tried could not be confirmed under drift.
_NEAR_CROSSOVER = (-1.5, 0.3)
_BAND_WIDTH = 20  # its top over its bottom
_BLOCKS = 8  # means of the residuals in one effective delay: faster detail is beyond the band
_FEWEST_BLOCKS = 200  # so that the disturbance's filter has enough to go by
_MOST_BLOCKS, _MOST_STEPS = 4000, 1 << 18  # these only save time; the steps are the filters'
_SPARE = 5  # samples beyond the unknowns, without which the noise has no size
_ROUNDS = 4  # of fitting Δ and the disturbance in turn


class RevealedError(NamedTuple):
    """Relative errors of a model's response, each the largest over the band."""

    size: float  # the estimate
    least: float  # what is left of it at the near end of its 95 % interval
    uncertainty: float  # half the width of that interval, near the crossover


UNKNOWN = RevealedError(0.0, 0.0, math.inf)


class Path(NamedTuple):
    """One input's way to an output: its linear dynamics, and the response that it adds."""

    plant: Plant
    response: Array
    swing: float = 1.0  # of the input, by which several paths are compared


def error_in_time(
    t: Array, residuals: Array, paths: Sequence[Path], interval: float, is_at_rest: bool
) -> RevealedError:
    """Estimate the error of one output. That of a weak path is set against the strongest."""
    seen, swing = ~np.isnan(residuals), np.ptp(sum(path.response for path in paths))
    if not 0 < swing < math.inf:
        return UNKNOWN
    bands = [_Band.of(path.plant, interval) for path in paths]
    means = _block_means(t, seen, min(own.delay for own in bands) / _BLOCKS)
    clock, target = means((t - t[0]) / np.ptp(t)), means(residuals)
    signals = [means(own.filtered(t, x.response)) for own, x in zip(bands, paths, strict=True)]
    free = [np.ones(len(clock))]
    if not is_at_rest:
        free += [clock, *(means(own.transients(t)) for own in bands)]
    scale, count = max(swing, np.ptp(target)), sum(map(len, signals))
    rows = np.vstack([np.vstack(signals) / scale, *free])
    if len(clock) < len(rows) + _SPARE:
        return UNKNOWN
    prior = POLICY.poor * scale / swing
    values, root = _under_disturbance(clock, target / scale, rows, count, prior)
    edges, found = np.cumsum([0, *map(len, signals)]), []
    for own, path, start, stop in zip(bands, paths, edges, edges[1:], strict=False):
        share = _strength(path, own.s) / np.max([_strength(x, own.s) for x in paths], axis=0)
        found.append(own.error(values[start:stop], root[start:stop], share))
    return RevealedError(*np.max(found, axis=0).tolist())


def error_in_frequency(
    omega: Array, errors: Array, plant: Plant, known: tuple[float, float]
) -> RevealedError:
    """The same from measured/modelled − 1, for a model that is `known` between two frequencies.

    Real errors are those of the magnitude alone. That hides a dead time, so it confirms nothing.
    """
    low, high = known
    # Below its sweep a model's poles are guesses, and must not draw the band down there.
    own = _Band.of(plant, 1 / high, 1 / min(_BAND_WIDTH * low, high) if low else math.inf)
    near = omega <= 1.5 * abs(own.s[-1])  # with the points that flank the band's top
    shapes, has_phase = own.shapes(1j * omega[near]), np.iscomplexobj(errors)
    if near.sum() <= len(shapes):
        return UNKNOWN
    rows, target = stacked(shapes, has_phase), stacked(errors[near], has_phase)
    prior, noise = max(1.0, float(np.median(abs(errors[near])))) * POLICY.poor, target.std()
    for _ in range(_ROUNDS):
        noise = max(noise, POLICY.floor)
        values, root = _regression(target / noise, rows / noise, len(rows), prior)
        noise = np.linalg.norm(target - values @ rows) / max(len(target) - len(rows), 1) ** 0.5
    found = own.error(values, root, 1.0)
    return found if has_phase else found._replace(uncertainty=math.inf)


class _Band(NamedTuple):
    """A plant's control band, and the filters s/(s − pole) of which Δ is made over it."""

    delay: float  # the effective one
    s: Array
    is_needed: Array  # marks those near the crossover, which a record must vouch for
    poles: Array

    @classmethod
    def of(cls, plant: Plant, interval: float, longest: float = math.inf) -> "_Band":
        """The effective delay is kept below `longest`."""
        slowest = min(map(abs, plant.poles), default=0.0)
        lag = 1 / slowest if slowest else 0.0
        finest = max(interval, _FINEST * lag)
        s, delay = band(plant, finest), effective_delay(plant, finest)
        s, delay = s * max(delay / longest, 1.0), min(delay, longest)
        top = abs(s[-1])
        # A resonance that is a little off makes an error as narrow as itself.
        ringing = [p for p in plant.poles if p.imag > abs(p.real) and abs(p) < 2 * top]
        poles = [*(-top * _CORNERS), *(complex(-abs(p.real), p.imag) for p in ringing)]
        crossover = 1 / (2 * max(delay, min(_NEEDED * lag, longest)))
        low, high = crossover * np.exp2(_NEAR_CROSSOVER)
        return cls(delay, s, (low < abs(s)) & (abs(s) < high), np.array(poles, complex))

    def shapes(self, s: Array) -> Array:
        """Return a row of frequency responses for each term of Δ."""
        direct, mirrored = (s / (s - poles[:, None]) for poles in (self.poles, self.poles.conj()))
        odd = (direct - mirrored)[self.poles.imag != 0] / 2j
        return np.vstack([np.ones(len(s)), (direct + mirrored) / 2, odd])

    def filtered(self, t: Array, signal: Array) -> Array:
        """Return the same terms' answers to a signal."""
        steps = int(min(max(len(t), 2 * _BLOCKS * np.ptp(t) / self.delay), _MOST_STEPS))
        grid, step = np.linspace(t[0], t[-1], steps, retstep=True)
        changes, rows = np.diff(np.interp(grid, t, signal), prepend=signal[0]), []
        for rate in self.poles * step:  # exact for a signal that is straight between the steps
            recursion = np.broadcast_to([[1.0], [-np.exp(rate)]], (2, steps))
            # The trace of a constant keeps a decaying tail clear of slow subnormal numbers.
            passed = lapack.ztbtrs(recursion, changes[:, None] + 1e-100, uplo="L", diag="U")[0]
            rows.append(np.interp(t, grid, passed[:, 0] * np.expm1(rate) / rate))
        return np.vstack([signal - signal[0], self._real(np.array(rows))])

    def transients(self, t: Array) -> Array:
        """Return what an unknown past may add to the residuals."""
        return self._real(np.exp(self.poles[:, None] * (t - t[0])))

    def error(self, values: Array, root: Array, share: Array | float) -> RevealedError:
        """Evaluate Δ, given its coefficients and a root of their covariance."""
        shapes = self.shapes(self.s) * share
        size, width = abs(values @ shapes), 1.96 * np.linalg.norm(root.T @ shapes, axis=0)
        least = max(float((size - width).max()), 0.0)
        counts = self.is_needed | (size > width)
        return RevealedError(float(size[counts].max()), least, float(width[self.is_needed].max()))

    def _real(self, rows: Array) -> Array:
        return np.vstack([rows.real, rows.imag[self.poles.imag != 0]])


def _strength(path: Path, s: Array) -> Array:
    return abs(path.plant.rational_response(s)) * path.swing


def _block_means(t: Array, seen: Array, block: float) -> Callable[[Array], Array]:
    """Return the function that averages the `seen` samples of each row, about `block` at a time."""
    share = np.clip(block / np.ptp(t), 1 / _MOST_BLOCKS, 1 / _FEWEST_BLOCKS)
    size = max(int(share * seen.sum()), 1)
    kept = np.flatnonzero(seen)[: seen.sum() // size * size].reshape(-1, size)
    return lambda rows: rows[..., kept].mean(axis=-1)


def _under_disturbance(
    t: Array, target: Array, rows: Array, count: int, prior: float
) -> tuple[Array, Array]:
    """Regress behind the filter that whitens what is left.

    In the last round the filter moves as well, since under feedback it trades off with Δ.
    """
    left = target - target[0]
    for rounds_left in reversed(range(_ROUNDS)):
        disturbance = fit_disturbance(t, left, None, POLICY.floor)
        white = disturbance.whiten(np.vstack([target, rows]))
        if not rounds_left:
            white = np.vstack([white, disturbance.slopes()])
        white = white / disturbance.innovation
        values, root = _regression(white[0], white[1:], count, prior)
        left = target - values[: len(rows)] @ rows
    return values[:count], root[:count]


def _regression(target: Array, rows: Array, count: int, prior: float) -> tuple[Array, Array]:
    """Return the coefficients under noise of unit variance, and a root of their covariance.

    The first `count` have the standard deviation `prior` beforehand. So what the record does not
    show comes out as no error, with a wide interval.
    """
    weights = np.where(np.arange(len(rows)) < count, 1 / prior, 1e-3)
    joined = np.block([[rows.T, target[:, None]], [np.diag(weights), np.zeros((len(rows), 1))]])
    triangle = qr(joined, mode="r")[0][: len(rows)]
    root = solve_triangular(triangle[:, :-1], np.eye(len(rows)))
    return root @ triangle[:, -1], root
