"""The signals that the model imitates: each channel's step response minus its final value.

They are c·exp(a·t)·x, with x = a⁻¹b. Time is measured in a typical time constant, and the outputs
in the unit that gives all channels together an energy of 1.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from sysid.arrays import Array
from sysid.errors import ModelError
from sysid.reduction.balancing import projectors
from sysid.reduction.original.matrices import DelayedMatrices
from sysid.reduction.several.modes import Modes, stable_schur
from sysid.reduction.source import ROUNDING
from sysid.solvers.problem import triangle as triangular_factor


class Projection(NamedTuple):
    """The transients, split by a basis.

    What the basis misses is the free response from the states `missed`, through its all-pass. The
    `error` is the energy of that, and so is no small difference of large squares.
    """

    c: Array
    missed: Array
    error: float


class Transients:
    """The transients of a stable system without dead times, in real Schur coordinates.

    Attributes
    ----------
    time, amplitude : float
        The units, in the system's own.
    mixing : ndarray
        Orthonormal rows that give the inputs here from the system's. There are fewer of them if
        an input has no effect, or acts as others do.
    """

    def __init__(self, system: DelayedMatrices) -> None:
        triangle, vectors = linalg.schur(system.a)
        poles = np.linalg.eigvals(triangle)
        self.time = math.exp(-np.log(abs(poles)).mean())
        self.a = np.asfortranarray(triangle * self.time)
        state = np.linalg.solve(system.a, system.b)
        gain = system.d - system.c @ state
        self.c, state = system.c @ vectors, vectors.T @ state
        # Reversing the states makes the transpose upper triangular again.
        self._observed = gramian_root(self.a.T[::-1, ::-1], self.c.T[::-1])[::-1]
        self.amplitude = float(np.linalg.norm(self._observed.T @ state))
        if self.amplitude <= ROUNDING * np.linalg.norm(gain):
            raise ModelError("The system is a constant gain, so it has no dynamics to reduce.")
        _, sizes, mixing = np.linalg.svd(np.vstack([self._observed.T @ state, gain]), False)
        self.mixing = mixing[sizes > ROUNDING * sizes[0]]
        self.state, self.gain = (part @ self.mixing.T / self.amplitude for part in (state, gain))
        self._reached = gramian_root(self.a, self.state)

    def project(self, modes: Modes) -> Projection:
        """Return the best combinations of `modes`, and what they miss."""
        coordinates, missed = np.zeros((len(self.c), 0)), self.state
        if len(modes.a):
            triangle, vectors = stable_schur(modes.a)
            drive = vectors.T @ modes.b
            cross = lapack.dtrsyl(self.a, triangle, -self.state @ drive.T, tranb="T")[0]
            coordinates, missed = self.c @ cross @ vectors.T, self.state - cross @ drive
        return Projection(coordinates, missed, float(np.sum((self._observed.T @ missed) ** 2)))

    def resolvents(self, points: Array) -> Array:
        """Return c·(sI − a)⁻¹ at each of these complex frequencies."""
        triangle, vectors = linalg.rsf2csf(self.a, np.eye(len(self.a)))
        seen, identity = (self.c @ vectors).T, np.eye(len(self.a))
        rows = [lapack.ztrtrs(s * identity - triangle, seen, trans=1)[0].T for s in points]
        return np.array(rows) @ vectors.conj().T

    def energies(self, modes: Modes, c: Array, by_input: bool) -> tuple[Array, Array]:
        """Return the energy of a model's error and of the transients, by output or by input."""
        triangle, vectors = stable_schur(modes.a)
        a, own = linalg.block_diag(self.a, triangle), len(self.a)
        state = np.vstack([self.state, vectors.T @ modes.b]) @ self.mixing
        seen = np.hstack([self.c, -c @ vectors])
        if by_input:
            a, state, seen, own = a.T[::-1, ::-1], seen.T[::-1], state.T[:, ::-1], -own
        root, alone = gramian_root(a, state), slice(own, None) if by_input else slice(own)
        return np.sum((seen @ root) ** 2, 1), np.sum((seen[:, alone] @ root[alone]) ** 2, 1)

    def time_to_spend(self, share: float) -> float:
        """Return a time by which the transients have spent this share of their energy."""
        tick = 0.25 / float(np.linalg.norm(self.a, 1))
        leap, state, time = linalg.expm(self.a * tick), self.state, 0.0
        while np.sum((self._observed.T @ state) ** 2) > 1 - share:
            state, time = leap @ state, time + tick
            if time >= 16 * tick:  # so it is at most an eighth too late
                leap, tick = leap @ leap, 2 * tick
        return time

    def hankel_values(self) -> tuple[Array, Array]:
        """Return the Hankel singular values of the system and of its transients, in its units."""
        of_system = linalg.svdvals(self._observed.T @ self.a @ self._reached)
        of_transients = linalg.svdvals(self._observed.T @ self._reached)
        return of_system * self.amplitude, of_transients * self.amplitude * self.time

    @property
    def rank(self) -> int:
        """The number of states that show in the transients."""
        return len(self._balanced[0])

    def truncated(self, order: int) -> tuple[Array, Array]:
        """Return a and x of the balanced truncation of the transients."""
        a, state = self._balanced
        return a[:order, :order], state[:order]

    def perturbed(self, order: int) -> tuple[Array, Array]:
        """Return a and x of the DC-matched balanced reduction of the system itself."""
        inverse, state = self._reciprocal
        return np.linalg.inv(inverse[:order, :order]), state[:order]

    @cached_property
    def _balanced(self) -> tuple[Array, Array]:
        left, right = projectors(self._observed, self._reached)
        return left.T @ self.a @ right, left.T @ self.state

    @cached_property
    def _reciprocal(self) -> tuple[Array, Array]:
        left, right = projectors(self._observed, self.a @ self._reached)
        return left.T @ np.linalg.solve(self.a, right), left.T @ self.state


def gramian_root(a: Array, b: Array) -> Array:
    """Return r with a·p + p·aᵀ + b·bᵀ = 0 for p = r·rᵀ, given `a` in real Schur form.

    This is Hammarling's method. It never forms p, whose rounding would hide the weak states.
    """
    triangle, vectors = linalg.rsf2csf(a, np.eye(len(a)))
    rest, root = vectors.conj().T @ b, np.zeros_like(triangle)
    negligible = np.finfo(float).eps ** 2 * abs(rest).max()
    for k in reversed(range(len(a))):
        pole, size = triangle[k, k], linalg.norm(rest[k])
        if size <= negligible:
            continue
        root[k, k] = size / math.sqrt(-2 * pole.real)
        if k:
            direction = rest[k] / root[k, k]
            shifted = np.array(triangle[:k, :k], order="F")
            shifted[np.diag_indices(k)] += pole.conjugate()
            drive = triangle[:k, k] * root[k, k] + rest[:k] @ direction.conj()
            root[:k, k] = -lapack.ztrtrs(shifted, drive)[0]
            rest[:k] -= np.outer(root[:k, k], direction)
    root = vectors @ root
    return triangular_factor(np.hstack([root.real, root.imag]).T).T
