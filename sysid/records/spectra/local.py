"""The response to any rich input, by local polynomial and local rational models.

Over a narrow band of the transforms, Y = G·U + T + noise, where the transient T holds all the
leakage. G and T are smooth and U is not, so a regression tells them apart: see Pintelon and
Schoukens, System Identification: A Frequency Domain Approach, chapter 7. Near a sharp resonance
they share a denominator, as in McKelvey and Guérin's local rational method.
"""

from collections.abc import Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from sysid.arrays import Array
from sysid.findings import note
from sysid.records.spectra.lines import Lines, Stretch, power, share, widening

#: The narrowest band has this many lines more than a rational model has unknowns.
_SPARE = 8
#: Bands widen to this share of their frequency, and are halved, up to 5 times, if they misfit.
_WIDTH, _HALVINGS = 0.1, 5
#: Gauss's nodes: the errors of a fitted parabola are uncorrelated there, and its bias is least.
_NODES = np.sqrt(0.6) * np.array([-1.0, 0.0, 1.0])
_RICHER = 0.01  # the chance that noise alone earns a richer model, or a narrower band
#: The chances that noise passes for a response: anywhere, and in a band beside a clear one.
_CLEAR, _LIKELY = 1e-3, 0.1
_EXACT = 1e-8  # of the power: a misfit that is not worth a narrower band
_ROUNDS = 4


class _Band(NamedTuple):
    """The regressors over some neighbouring lines."""

    places: Array  # from -1 to 1
    excitation: Array
    transients: Array  # a row for each


class _Local(NamedTuple):
    """A model of one signal over a band."""

    values: Array  # the response to the excitation, at the nodes
    influence: Array  # of each line's noise on those
    residuals: Array
    freedom: int

    @property
    def cost(self) -> float:
        return float(power(self.residuals).sum())

    @property
    def noise(self) -> Array:
        """The residuals at the noise's size. They allow for that size's own error."""
        return self.residuals * np.sqrt(len(self.residuals) / self.freedom * widening(self.freedom))


def locally(stretches: Sequence[Stretch]) -> Lines:
    """Return the response at three frequencies in each band in which it stands above the noise."""
    is_closed = stretches[0].setpoint is not None
    signals = np.hstack([np.vstack([s.y, s.u, s.excitation]) for s in stretches])
    count = signals.shape[1]
    spectra = fft.rfft(signals - signals.mean(axis=1, keepdims=True))
    spectra, excitation = spectra[: -1 if is_closed else -2], spectra[-1]
    joints = np.cumsum([0, *(len(s.u) for s in stretches[:-1])]) / count
    least, top = 5 + 3 * len(joints) + _SPARE, (count + 1) // 2

    def fitted(start: int, stop: int) -> list[_Local]:
        band = _band(start, stop, excitation, joints, count)
        return [_best(band, row[start:stop]) for row in spectra]

    def resolved(
        start: int, stop: int, whole: list[_Local], halvings: int
    ) -> Iterator[tuple[int, int, list[_Local]]]:
        middle = (start + stop) // 2
        sizes = power(spectra[:, start:stop]).sum(axis=1)
        is_exact = all(x.cost <= _EXACT * size for x, size in zip(whole, sizes, strict=True))
        if halvings and middle - start >= least and not is_exact:
            low, high = fitted(start, middle), fitted(middle, stop)
            if any(
                _chance(x.cost, x.freedom, a.cost + b.cost, a.freedom + b.freedom) < _RICHER
                for x, a, b in zip(whole, low, high, strict=True)
            ):
                yield from resolved(start, middle, low, halvings - 1)
                yield from resolved(middle, stop, high, halvings - 1)
                return
        yield start, stop, whole

    found, chances = [], []
    for edges in _edges(top, least):
        if power(excitation[slice(*edges)]).mean() < 1e-20 * power(excitation).mean():
            continue
        for start, stop, models in resolved(*edges, fitted(*edges), _HALVINGS):
            band = _band(start, stop, excitation, joints, count)
            idle = [_idle(band, *x) for x in zip(spectra[:, start:stop], models, strict=True)]
            drive, undriven = (models.pop(), idle.pop()) if is_closed else (None, 0.0)
            angles = np.pi * (start + stop - 1 + (stop - start) * _NODES) / count
            chances.append(max(min(idle), undriven))
            found.append(_lines(angles, band, models, drive))
    # A strict test of each band would keep the weak ones whose errors happen to be large.
    is_clear = np.array([False, *(chance < _CLEAR / len(chances) for chance in chances), False])
    is_kept = (is_clear[:-2] | is_clear[1:-1] | is_clear[2:]) & (np.array(chances) < _LIKELY)
    found = list(compress(found, is_kept))
    told = note(
        "spectrum_local",
        "The response was estimated in narrow bands, each with its own transient. It is given "
        "where it stands above the noise.",
    )
    empty = np.empty((len(stretches[0].y), 0))
    parts = [(np.empty(0), empty, empty, empty), *(x[:4] for x in found)]
    angles, response, variance, coherence = map(np.hstack, zip(*parts, strict=True))
    return Lines(angles, response, variance, coherence, (told,))


def _edges(top: int, least: int) -> Iterator[tuple[int, int]]:
    start = 1
    while top - start >= least - 1:
        stop = start + max(least, int(_WIDTH * start))
        stop = top if top - stop < least else stop
        yield start, stop
        start = stop


def _band(start: int, stop: int, excitation: Array, joints: Array, count: int) -> _Band:
    lines = np.arange(start, stop)
    places = (2 * lines - start - stop + 1) / (stop - start)
    turns = np.exp(-2j * np.pi * np.outer(joints, lines))
    transients = (turns[:, None] * places ** np.arange(3)[:, None]).reshape(-1, len(lines))
    if start == 1:  # a drift
        transients = np.vstack([transients, 1 / (1 - np.exp(-2j * np.pi * lines / count)) / count])
    return _Band(places, excitation[start:stop], transients)


def _best(band: _Band, y: Array) -> _Local:
    """Return the parabola, unless a quartic or a ratio of parabolas fits far better."""
    plain = _polynomial(band, y, 2)
    if plain.cost <= 1e-24 * power(y).sum():
        return plain
    richer = min(_polynomial(band, y, 4), _rational(band, y) or plain, key=lambda x: x.cost)
    is_better = _chance(plain.cost, plain.freedom, richer.cost, plain.freedom - 2) < _RICHER
    return richer if is_better else plain


def _polynomial(band: _Band, y: Array, degree: int) -> _Local:
    powers = np.arange(degree + 1)[:, None]
    rows = np.vstack([band.excitation * band.places**powers, band.transients])
    inverse = _inverse(rows)
    influence = (_NODES**powers).T @ inverse[: degree + 1]
    return _Local(influence @ y, influence, y - (inverse @ y) @ rows, len(y) - len(rows))


def _rational(band: _Band, y: Array) -> _Local | None:
    """Start as Sanathanan and Koerner do, then remove that start's bias by Gauss-Newton steps."""
    powers, nodes = (x ** np.arange(3)[:, None] for x in (band.places, _NODES))
    above = np.vstack([band.excitation * powers, band.transients])
    below, model = np.ones(len(y), complex), y
    with np.errstate(all="ignore"):
        for done in range(_ROUNDS):
            # Linearised about `model`, which at first is the data themselves.
            rows = np.vstack([above, -model * powers[1:]]) / below
            if not np.isfinite(rows).all():
                return None
            inverse = _inverse(rows)
            solution = inverse @ (y - model + model / below)
            denominator = np.append(1.0, solution[-2:])
            below = denominator @ powers
            fitted = solution[:-2] @ above / below
            model = fitted if done else y
        at_nodes = denominator @ nodes
        values = solution[:3] @ nodes / at_nodes
        influence = nodes.T @ inverse[:3] - (values * nodes[1:]).T @ inverse[-2:]
        found = _Local(values, influence / at_nodes[:, None], y - fitted, len(y) - len(rows))
    return found if np.isfinite(found.cost) and np.isfinite(found.influence).all() else None


def _inverse(rows: Array) -> Array:
    """Return the matrix that gives least-squares coefficients, which are huge if they are open."""
    norms = np.sqrt(power(rows).sum(axis=1, keepdims=True)) + 1e-300
    rows = rows.conj() / norms
    gram = rows @ rows.conj().T + 1e-14 * np.eye(len(rows))
    return np.linalg.inv(gram) @ rows / norms


def _chance(cost: float, freedom: int, lower: float, left: int) -> float:
    """Return the chance that noise alone lowers the cost so far, by the F test on complex data."""
    if lower >= cost or left >= freedom:
        return 1.0
    return float(special.betainc(left, freedom - left, lower / cost))


def _idle(band: _Band, y: Array, model: _Local) -> float:
    """Return the chance of so good a fit if `y` did not respond to the excitation."""
    unexplained = power(y - (_inverse(band.transients) @ y) @ band.transients).sum()
    freedom = len(y) - len(band.transients)
    return _chance(unexplained, freedom, model.cost, model.freedom)


def _lines(angles: Array, band: _Band, outputs: list[_Local], drive: _Local | None) -> Lines:
    """Under feedback, divide the output's response to the set point by the input's, `drive`."""
    rows, strength = [], power(band.excitation).mean()
    for y in outputs:
        response = y.values / drive.values if drive else y.values
        if drive:
            variance = _variance((y, 1 / drive.values), (drive, -response / drive.values))
        else:
            variance = _variance((y, np.ones(len(angles))))
        rows.append((response, variance, share(power(y.values) * strength, power(y.noise).mean())))
    response, variance, coherence = map(np.array, zip(*rows, strict=True))
    found = Lines(angles, response, variance, coherence)
    if not drive:
        return found
    # A ratio is near normal only if its divisor is four standard errors from 0. Even then the
    # divisor may be two of them smaller than it seems.
    own, size = _variance((drive, np.ones(len(angles)))), power(drive.values)
    is_driven = size > 16 * own
    found = found.only(is_driven)
    return found._replace(variance=found.variance / (1 - 4 * own[is_driven] / size[is_driven]))


def _variance(*terms: tuple[_Local, Array]) -> Array:
    """Return that of a sum of models' values, each times a factor at each node.

    The noise may be level over the band, or vary as the residuals do. The larger result holds.
    """
    effects = np.array([factors[:, None] * model.influence for model, factors in terms])
    noises = np.array([model.noise for model, _ in terms])
    covariance = noises @ noises.conj().T / noises.shape[1]
    level = np.einsum("ank,ab,bnk->n", effects, covariance, effects.conj()).real
    return np.maximum(level, power((effects * noises[:, None]).sum(axis=0)).sum(axis=1))
