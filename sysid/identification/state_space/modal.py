"""A state-space system in modal form, as sections of first and second order.

A section has σ = s/rate and the denominator N = σ + 1 or σ² + 2ξσ + 1. Two real poles that are
near each other share a section, so that a descent can carry them through each other into a pair.
Its states, and their derivatives by its parameters, are polynomials in σ over N². So all are
combinations of the few signals σᵏ/N², which the exact simulator gives at any stamps.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from sysid.arrays import Array
from sysid.lti.polynomials import roots
from sysid.lti.responses import power_responses
from sysid.lti.trains import Train

NUDGE = 1e-12  # beyond the rounding of normalised times, so that a sample at a step shows its jump
_NEAR = 2.0  # the ratio of two real poles that share a section
_SIGMA = np.array([0.0, 1.0])


class ModalSection(NamedTuple):
    """One pole, or two. An unstable section has a negative `rate` or `damping`."""

    rate: float
    damping: float | None = None

    @property
    def order(self) -> int:
        return 1 if self.damping is None else 2

    @property
    def shape(self) -> Array:
        """The state matrix over the rate."""
        return np.array([[-1.0]] if self.damping is None else [[0, 1], [-1, -2 * self.damping]])

    @property
    def adjugate(self) -> Array:
        """That of σI − shape, in ascending powers along the last axis."""
        if self.damping is None:
            return np.ones((1, 1, 1))
        return np.stack([self.shape + 2 * self.damping * np.eye(2), np.eye(2)], axis=2)

    @property
    def den(self) -> Array:
        return np.array([1.0, 1.0] if self.damping is None else [1.0, 2 * self.damping, 1.0])

    @property
    def poles(self) -> list[complex]:
        return [self.rate * root for root in roots(self.den)]

    def signals(self, trains: Iterable[Train], t: Array) -> Array:
        """Return the responses of σᵏ/N², a row for each k from 0 up."""
        scales = self.rate ** np.arange(2.0 * self.order, -1, -1)
        return power_responses(self.poles, trains, t, squared=True) * scales[:, None]


class Resolvent(NamedTuple):
    """(σI − shape)⁻¹ of all the sections, as states by states by their signals."""

    value: Array
    rate_of_change: Array  # the same times s
    slopes: Array  # first by parameter: each section's log rate, and then its damping


class Modal(NamedTuple):
    """ẋ = rate·(shape·x + b·u) in each section, and y = c·x."""

    sections: tuple[ModalSection, ...]
    b: Array
    c: Array

    @classmethod
    def of(cls, a: Array, b: Array, c: Array) -> "Modal":
        """Return the modal form of any system without a pole at 0."""
        poles, vectors = np.linalg.eig(a)
        return cls.of_poles(poles, np.linalg.solve(vectors, b), c @ vectors)

    @classmethod
    def of_poles(cls, poles: Array, b: Array, c: Array) -> "Modal":
        """Return that of a diagonal system, in which each pair of poles lies side by side."""
        sections, rows, columns = [], [], []
        for group in _groups(poles):
            own = poles[group]
            if len(group) == 1:
                section, basis = ModalSection(-float(own[0].real)), np.ones((1, 1))
            else:
                rate = math.sqrt(own.prod().real)
                section = ModalSection(rate, -float(own.sum().real) / (2 * rate))
                basis = np.column_stack([(own - own.sum()) / rate, np.ones(2)])
            size = np.linalg.norm(c[:, group] @ basis) or 1.0
            sections.append(section)
            rows.append(np.linalg.solve(basis, b[group]).real * size / section.rate)
            columns.append((c[:, group] @ basis).real / size)
        return cls(tuple(sections), np.vstack(rows), np.hstack(columns))

    @property
    def matrices(self) -> tuple[Array, Array, Array]:
        """A, B and C."""
        rates = np.array([own.rate for own in self.sections for _ in range(own.order)])
        a = block_diag(*(section.shape for section in self.sections))
        return rates[:, None] * a, rates[:, None] * self.b, self.c

    @property
    def poles(self) -> Array:
        return np.array([pole for section in self.sections for pole in section.poles])

    @property
    def is_unstable(self) -> bool:
        return bool(self.poles.real.max() > 0)

    def states(self, trains: Sequence[Train], t: Array) -> Array:
        """Return each state's response, by the state that the trains drive."""
        return resolvent(self.sections).value @ signals(self.sections, trains, t)

    def driven(self, source: int, trains: Sequence[Train], t: Array) -> Array:
        """Return the states' responses to one input."""
        return (
            self.b[:, source] @ resolvent(self.sections).value @ signals(self.sections, trains, t)
        )

    def balanced(self) -> "Modal":
        """Scale each section's states so that its rows of B are as long as its columns of C."""
        ends, (_, b, c) = (
            np.cumsum([section.order for section in self.sections])[:-1],
            self.matrices,
        )
        pairs = zip(np.split(b, ends), np.split(c, ends, axis=1), strict=True)
        shares = [
            (np.linalg.norm(y) / np.linalg.norm(x)) ** 0.5 if x.any() else 1.0 for x, y in pairs
        ]
        scales = np.repeat(shares, [section.order for section in self.sections])
        return self._replace(b=self.b * scales[:, None], c=self.c / scales)

    def time_scaled(self, factor: float) -> "Modal":
        """Return the same system with every time multiplied by `factor`."""
        slower = (section._replace(rate=section.rate / factor) for section in self.sections)
        return self._replace(sections=tuple(slower))


def signals(sections: Sequence[ModalSection], trains: Sequence[Train], t: Array) -> Array:
    """Return every section's signals for one source."""
    return np.concatenate([section.signals(trains, t) for section in sections])


def resolvent(sections: Sequence[ModalSection]) -> Resolvent:
    """Tabulate how the states, and their derivatives, are made of the signals."""
    order, width = sum(s.order for s in sections), sum(2 * s.order + 1 for s in sections)
    shape = order, order, width
    found = Resolvent(np.zeros(shape), np.zeros(shape), np.zeros((order, *shape)))
    first = column = 0
    for section in sections:
        states = slice(first, first + section.order)
        block = states, states, slice(column, column := column + 2 * section.order + 1)
        # Polynomial matrices, in ascending powers along the last axis.
        identity, adjugate = np.eye(section.order)[..., None], section.adjugate
        if section.damping is not None:
            by_damping = -2 * _product(adjugate[:, 1:], adjugate[1:])
            found.slopes[first + 1][block][..., :3] = by_damping
        value = _product(adjugate, identity * section.den)
        found.value[block][..., :-1] = value
        found.rate_of_change[block][..., 1:] = section.rate * value
        found.slopes[first][block][..., :-1] = _product(
            _product(adjugate, adjugate), identity * _SIGMA
        )
        first += section.order
    return found


def _product(left: Array, right: Array) -> Array:
    product = np.zeros((len(left), right.shape[1], left.shape[2] + right.shape[2] - 1))
    for power in range(left.shape[2]):
        product[..., power : power + right.shape[2]] += np.tensordot(left[..., power], right, 1)
    return product


def _groups(poles: Array) -> list[list[int]]:
    """Index the poles of each section, from slow to fast."""
    groups = [[i, i + 1] for i in np.flatnonzero(poles.imag > 0).tolist()]
    real = sorted(np.flatnonzero(poles.imag == 0).tolist(), key=lambda i: poles[i].real)
    while real:
        ratio = poles[real[0]].real / poles[real[1]].real if real[1:] else 0.0
        count = 2 if 1 / _NEAR < ratio < _NEAR else 1
        groups.append(real[:count])
        del real[:count]
    return sorted(groups, key=lambda group: abs(poles[group]).mean())
