"""The exact simulator: partial fractions that survive repeated poles.

The impulse response of any ratio is a sum over clusters of nearby poles,

    h(t) = Σ exp(ct) Σⱼ rⱼ tʲ/j!,

where c is a cluster's centre. A lone pole needs one term (two in N²). For a cluster, the sum is
the divided difference of the ratio times exp(st), expanded about c; its coefficients come from
the bidiagonal matrix of the poles, so nothing is ever divided by the gap between two of them.
The poles at 0 that integrate the train are clustered like any other.

The basis signals are the train convolved with exp(ct)·tʲ/j!. Their values at the impulses obey a
bidiagonal recursion, which BLAS solves; from there each sample is a closed form. So no grid is
involved: uneven stamps and fractional delays are the ordinary case.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from sysid.arrays import Array
from sysid.lti.trains import Train

#: Poles stay apart while their partial fractions cancel by less than this factor.
_CANCELLATION = 3e3
_TRUNCATION = 1e-13
_MOST_TERMS = 60
#: exp(ct) is taken no further down than this, which keeps clear of slow subnormal numbers.
_FADED = -200.0


class _Cluster(NamedTuple):
    members: list[int]
    centre: complex
    extra_terms: int


class ExactResponse:
    """The response to a train, in closed form."""

    def __init__(
        self, poles: Sequence[complex], train: Train, horizon: float, sensitivities: bool
    ) -> None:
        order = len(poles)
        nodes = [*poles, *[0.0] * train.integrations]
        columns: list[list[float]] = []
        self._times = train.times
        self._chains: list[tuple[complex, Array]] = []
        gaps = train.times[1:] - train.times[:-1]
        for cluster in _clusters(nodes, float(horizon - train.times[0])):
            centre = cluster.centre
            if centre.imag < 0:
                continue  # the mirror image of another cluster
            expand = _series if cluster.members[1:] else _residues
            terms = expand(cluster, nodes, order, sensitivities)
            for term in terms:
                if centre.imag:
                    columns += [[2 * r.real for r in term], [-2 * r.imag for r in term]]
                else:
                    columns.append([r.real for r in term])
            states = _states_at_impulses(centre, len(terms), gaps, train.weights)
            self._chains.append((centre, states))
        table = np.array(columns).T
        self.tables = [table[: order + 2], table[order + 2 :]][: 1 + sensitivities]

    def basis(self, t: Array, out: Array) -> None:
        quiet = int(t.searchsorted(self._times[0]))
        out[:, :quiet] = 0
        t, out = t[quiet:], out[:, quiet:]
        if not len(t):
            return
        latest, counts = _latest(self._times, t)
        elapsed = t - self._times[latest].repeat(counts)
        row = 0
        for centre, states in self._chains:
            chain = states[:, latest].repeat(counts, axis=1)
            decay = _decay(centre, elapsed) if centre else 1.0
            for level in range(len(states)):
                signal = _polynomial(chain[: level + 1], elapsed)
                if centre.imag:
                    signal = signal * decay
                    out[row], out[row + 1] = signal.real, signal.imag
                else:
                    np.multiply(signal, decay, out=out[row])
                row += 2 if centre.imag else 1


def _latest(times: Array, t: Array) -> tuple[slice, Array | int]:
    """Return the impulses that are the last at or before any of `t`, and for how many each is."""
    first, last = times.searchsorted((t[0], t[-1]), "right").tolist()
    if first == last:
        return slice(first - 1, first), 1  # which broadcasts
    edges = np.empty(last - first + 2, dtype=np.intp)
    edges[0], edges[1:-1], edges[-1] = 0, t.searchsorted(times[first:last]), len(t)
    return slice(first - 1, last), edges[1:] - edges[:-1]


def _decay(centre: complex, elapsed: Array) -> Array:
    if centre.real < _FADED:
        elapsed = np.minimum(elapsed, _FADED / centre.real)
    return np.exp(centre * elapsed)


def _polynomial(chain: Array, elapsed: Array) -> Array:
    """Return Σᵢ chain[i]·elapsed^(j−i)/(j−i)!, where j is the last index, by Horner's rule."""
    total = chain[0]
    for index in range(1, len(chain)):
        power = len(chain) - index
        total = chain[index] + total * (elapsed if power == 1 else elapsed / power)
    return total


def _states_at_impulses(centre: complex, terms: int, gaps: Array, weights: Array) -> Array:
    """Return the chain 1/(s − c), 1/(s − c)², … just after each impulse."""
    if not centre and terms == 1:
        return weights.cumsum()[None]
    states = np.zeros((terms, len(weights)), dtype=type(centre))
    states[0] = weights
    if not len(gaps):
        return states
    decay = _decay(centre, gaps)
    band = np.empty((2, len(weights)), dtype=states.dtype, order="F")
    band[0, 1:] = -decay
    solve = blas.ztbsv if centre.imag else blas.dtbsv
    for level in range(terms):
        if level:
            states[level, 1:] = decay * _polynomial(states[: level + 1, :-1], gaps)
        states[level] = solve(1, band, states[level], trans=1, diag=1)
    return states


def _residues(
    cluster: _Cluster, nodes: list[complex], order: int, sensitivities: bool
) -> list[list[complex]]:
    """Return what `_series` would for a lone pole, in closed form because it is the usual case."""
    (own,), c = cluster.members, cluster.centre
    single: complex = 1.0  # the residue of 1/N; of 1/N², its leading term; and that term's slope
    double: complex = 1.0
    slope: complex = 0.0
    for index, node in enumerate(nodes):
        if index != own:
            inverse, copies = 1 / (c - node), 1 + (index < order)
            single, double, slope = (
                single * inverse,
                double * inverse**copies,
                slope - copies * inverse,
            )
    powers = [c**i for i in range(max(2 * order + 1, order + 2))]
    first = [single * power for power in powers[: order + 2]]
    if not sensitivities:
        return [first]
    second = [double * power for power in powers[: 2 * order + 1]]
    if own >= order:  # the train's integrator is not doubled
        return [first + second]
    derivative = [slope * r + i * second[i - 1] for i, r in enumerate(second)]
    return [first + derivative, [0.0 * r for r in first] + second]


def _series(
    cluster: _Cluster, nodes: list[complex], order: int, sensitivities: bool
) -> list[list[complex]]:
    """Return, for each term of a cluster, its coefficient in every sⁱ/N and then every sⁱ/N²."""
    members, centre, extra_terms = cluster
    repeats = sum(index < order for index in members) if sensitivities else 0
    terms: list[list[complex]] = [[] for _ in range(len(members) + repeats + extra_terms)]
    for power, degree in ((1, order + 1), (2, 2 * order))[: 1 + sensitivities]:
        inside: list[complex] = []
        outside: list[complex] = []
        for index, node in enumerate(nodes):
            (inside if index in members else outside).extend(
                [node] * (power if index < order else 1)
            )
        for term, row in zip(
            terms, _coefficients(inside, outside, centre, degree, len(terms)), strict=True
        ):
            term += row
    return terms


def _coefficients(
    inside: list[complex], outside: list[complex], centre: complex, degree: int, terms: int
) -> list[list[complex]]:
    """Return rⱼ for each j < terms, and for each numerator sⁱ with i ≤ degree.

    With B the bidiagonal matrix of the inside poles, the divided difference of f over them is
    the corner entry of f(B). Here f(s) = sⁱ·(s − c)ʲ/Π(s − outside).
    """
    vector: list[complex] = [0.0] * len(inside)
    vector[0] = 1.0
    for pole in outside:
        above: complex = 0.0
        for k, node in enumerate(inside):
            above = vector[k] = (vector[k] - above) / (node - pole)
    moments = []
    for _ in range(terms + degree):
        moments.append(vector[-1])
        for k in range(len(inside) - 1, 0, -1):
            vector[k] = (inside[k] - centre) * vector[k] + vector[k - 1]
        vector[0] *= inside[0] - centre
    # Multiplying by s = c + (s − c) mixes each moment with the next.
    rows = [moments]
    for _ in range(degree):
        last = rows[-1]
        rows.append([centre * last[j] + last[j + 1] for j in range(len(last) - 1)])
    return [[row[j] for row in rows] for j in range(terms)]


def _clusters(nodes: list[complex], horizon: float) -> list[_Cluster]:
    """Join the nearest poles until the partial fractions of the rest are well conditioned.

    Two poles are near if their modes stay in step for as long as either can be seen.
    """
    horizon = max(horizon, 1e-9)
    rates = [max(-node.real, len(nodes) / horizon) for node in nodes]
    gaps = (
        (abs(nodes[i] - nodes[j]) / min(rates[i], rates[j]), i, j)
        for i in range(len(nodes))
        for j in range(i)
    )
    close = sorted(pair for pair in gaps if pair[0] < 0.5)
    labels = list(range(len(nodes)))
    while close and _cancellation(close, labels) > _CANCELLATION:
        for gap, i, j in close:
            if gap <= close[0][0]:  # ties join together, so mirror images stay alike
                labels = [labels[j] if label == labels[i] else label for label in labels]
        close = [pair for pair in close if labels[pair[1]] != labels[pair[2]]]
    groups: dict[int, list[int]] = {}
    for index, label in enumerate(labels):
        groups.setdefault(label, []).append(index)
    return [_cluster(members, nodes, horizon) for members in groups.values()]


def _cancellation(close: list[tuple[float, int, int]], labels: list[int]) -> float:
    """Estimate by how much the largest partial fraction exceeds their sum."""
    products = [1.0] * len(labels)
    for gap, i, j in close:
        for own in (i, j):
            is_nearest = products[own] == 1  # each further pole of a cluster differentiates it
            products[own] *= gap ** (labels.count(labels[own]) if is_nearest else 1)
    return 1 / max(min(products), 1e-300)


def _cluster(members: list[int], nodes: list[complex], horizon: float) -> _Cluster:
    poles = [nodes[index] for index in members]
    if len(poles) == 1:
        return _Cluster(members, complex(poles[0]) if poles[0].imag else float(poles[0].real), 0)
    imaginary = math.fsum(pole.imag for pole in poles) / len(poles)
    real = math.fsum(pole.real for pole in poles) / len(poles)
    centre = complex(real, imaginary) if imaginary else real
    spread = max(abs(pole - centre) for pole in poles)
    # Term k of the series is largest at t = k/decay, or at the horizon if that comes first.
    for k in range(1, _MOST_TERMS):
        peak = k / max(-real, k / horizon)
        if (spread * peak) ** k / math.factorial(k) * math.exp(min(real, 0) * peak) < _TRUNCATION:
            break
    return _Cluster(members, centre, k - 1)
