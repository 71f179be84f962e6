"""The poles of balanced reductions, by the square-root method. They serve as starts."""

import numpy as np
from scipy.linalg import lapack

from sysid.arrays import Array
from sysid.reduction.source import Transient

_VISIBLE = 1e-10  # of the largest Hankel singular value


class Balancing:
    """Two balanced reductions of a source, to any order.

    With the states ranked by their Hankel singular values, truncation keeps the leading block
    of a. Singular perturbation, which keeps the DC gain, keeps the leading block of a⁻¹.
    """

    def __init__(self, source: Transient) -> None:
        a, state = source.a, source.state
        observed = _root(source.gramian)
        reached = _root(lapack.dtrsyl(a, a, -np.outer(state, state), tranb="T")[0])
        left, right = projectors(observed, reached)
        self._dynamics = left.T @ a @ right
        # The system's input vector is a times the transient's, and so is its Gramian's root.
        left, right = projectors(observed, a @ reached)
        self._reciprocal = left.T @ np.linalg.solve(a, right)

    def truncated(self, order: int) -> Array:
        """Return the poles of the balanced truncation of the transient; fewer if fewer matter."""
        return np.linalg.eigvals(self._dynamics[:order, :order])

    def perturbed(self, order: int) -> Array:
        """Return the poles of the DC-matched balanced reduction of the system itself."""
        return 1 / np.linalg.eigvals(self._reciprocal[:order, :order])


def _root(gramian: Array) -> Array:
    """Factor a Gramian that rounding may have left slightly indefinite."""
    values, vectors = np.linalg.eigh(gramian)
    return vectors * np.sqrt(values.clip(min=0))


def projectors(observed: Array, reached: Array) -> tuple[Array, Array]:
    """Return the maps to and from the balanced states that matter, given the Gramians' roots."""
    left, hankel, right = np.linalg.svd(observed.T @ reached)
    kept = hankel > _VISIBLE * hankel[0]
    scale = 1 / np.sqrt(hankel[kept])
    return observed @ left[:, kept] * scale, reached @ right[kept].T * scale
