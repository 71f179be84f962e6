"""The error summed over the channels, as a least-squares problem.

The model's transients are c·exp(a·t)·b, for orthonormal `Modes`. The best c is solved for at each
trial (variable projection), and the solver moves b. A move δ from the modes at hand adds the
signal c·(sI − a)⁻¹·δ·Θ(s), which is orthogonal to all of them. So JᵀJ is the observability Gramian
of the model, once for each input, and the gradient takes one Sylvester equation.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from sysid.arrays import Array
from sysid.reduction.several.modes import Modes, stable_schur
from sysid.reduction.several.transients import Projection, Transients
from sysid.solvers.problem import TRIAL_FAILURES, Linearization, linearization

_RESOLVED = 3e-8  # of the root of a Gramian's largest eigenvalue: the root of a few roundings
_WORTHLESS = 1e-20  # of the energy: the square of the weakest state that balancing still sees


class Approximant(NamedTuple):
    """The best model on some modes: its error, its c, and the projection that gave them."""

    cost: float
    modes: Modes
    c: Array
    projection: Projection


def approximant(source: Transients, modes: Modes, feedthrough: bool = True) -> Approximant:
    """Solve for c. Without feedthrough, the transients must start at minus the DC gain."""
    projection = source.project(modes)
    c, _, cost = projection
    if not feedthrough:
        change = np.linalg.solve(modes.b.T @ modes.b, (c @ modes.b + source.gain).T).T @ modes.b.T
        c, cost = c - change, cost + float(np.sum(change**2))
    if not math.isfinite(cost):
        raise FloatingPointError
    return Approximant(cost, modes, c, projection)


class ModeMismatch:
    """The error over the neighbours of one model's modes. `start` is that model."""

    def __init__(self, source: Transients, centre: Approximant, feedthrough: bool) -> None:
        self.source, self.feedthrough = source, feedthrough
        # With the Gramian diagonal, the solver's scaling of each parameter is the right one.
        triangle, vectors = stable_schur(centre.modes.a)
        _, axes = _observability(triangle, centre.c @ vectors)
        self._centre = centre.modes.within(vectors @ axes)
        self.start = self._centre.b.ravel()
        self._last: tuple[Array, Approximant] | None = None

    def at(self, x: Array) -> Approximant:
        """Return the model for a vector."""
        if self._last is None or self._last[0] is not x:
            modes = self._centre.moved(x.reshape(self._centre.b.shape))
            self._last = x, approximant(self.source, modes, self.feedthrough)
        return self._last[1]

    def cost(self, x: Array) -> float:
        try:
            return self.at(x).cost
        except TRIAL_FAILURES:
            return math.inf

    def linearize(self, x: Array) -> Linearization:
        source, (cost, (a, b), c, projection) = self.source, self.at(x)
        triangle, vectors = stable_schur(a)
        seen, moves = c @ vectors, self._moves(b, triangle, vectors)
        sizes, axes = _observability(triangle, seen)
        cross = lapack.dtrsyl(source.a, triangle, -source.c.T @ seen, trana="T")[0]
        rows = sizes[:, None] * (axes.T @ moves)
        residual = -(axes.T @ (cross.T @ projection.missed)) / sizes[:, None]
        residual[sizes <= _RESOLVED * sizes[-1]] = 0.0  # a solver would crawl along these
        if not self.feedthrough:  # c must change too, to keep c·b
            scale = np.linalg.inv(np.linalg.cholesky(b.T @ b)).T
            rows = np.concatenate([rows, -seen @ moves @ scale], axis=1)
            residual = np.vstack([residual, (c - projection.c) @ b @ scale])
        factor, removable, _ = linearization(rows.reshape(len(x), -1).T, residual.ravel())
        if removable @ removable < _WORTHLESS:
            removable[:] = 0.0
        return Linearization(factor, removable, cost)

    def _moves(self, b: Array, triangle: Array, vectors: Array) -> Array:
        """Return the move δ that each parameter makes, in the Schur coordinates of the modes.

        Away from the centre, a parameter also rotates the states, which changes no signal.
        """
        states, inputs = b.shape
        drive, offset = vectors.T @ b, vectors.T @ (b - self._centre.b)
        moves = np.einsum("ik,jl->ijkl", vectors, np.eye(inputs)).reshape(-1, states, inputs)
        if offset.any():
            for move in moves:
                twist = move @ offset.T
                move += lapack.dtrsyl(triangle, triangle, twist - twist.T, tranb="T")[0] @ drive / 2
        return moves


def _observability(triangle: Array, c: Array) -> tuple[Array, Array]:
    """Return the roots of the Gramian's eigenvalues, and its eigenvectors."""
    values, axes = np.linalg.eigh(lapack.dtrsyl(triangle, triangle, -c.T @ c, trana="T")[0])
    sizes = np.sqrt(values.clip(min=0))
    return sizes.clip(min=_RESOLVED * sizes[-1]), axes
