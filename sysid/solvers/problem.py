"""All that a solver needs of a problem: its cost, and its linearisation at n×n size.

With J = QR and z = Qᵀr, the linear model of the cost ‖r‖² after a step Δ is

    cost − ‖z‖² + ‖z + RΔ‖².

Neither the residual nor the Jacobian is needed beyond that, so one loop serves sampled
residuals, long records reduced block by block, and integrals that have no samples at all.
"""

from functools import cache
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import lapack

from sysid.arrays import Array

#: What a user's function or a factorisation may raise at a bad trial point.
TRIAL_FAILURES = (ArithmeticError, ValueError)
#: Beyond this many rows, a QR factorisation is quicker in panels of a few columns.
_TALL, _PANEL = 5000, 4


class Linearization(NamedTuple):
    """A factor R with RᵀR = JᵀJ, a vector z with Rᵀz = Jᵀr, and the cost ‖r‖²."""

    factor: Array
    projection: Array
    cost: float


class Problem(Protocol):
    """A sum of squares to minimise."""

    def cost(self, x: Array) -> float:
        """Return the sum of squares, or infinity where it cannot be evaluated."""

    def linearize(self, x: Array) -> Linearization:
        """Return the linear model at a point whose cost is finite."""


def triangle(columns: Array) -> Array:
    """Return the square R of a QR factorisation. `columns` may be overwritten."""
    height, width = columns.shape
    if height < width:
        columns = np.vstack([columns, np.zeros((width - height, width))])
    if height > _TALL and width > _PANEL:
        return lapack.dgeqrt(_PANEL, columns, overwrite_a=True)[0][:width] * _upper(width)
    return lapack.dgeqrf(columns, overwrite_a=True)[0][:width] * _upper(width)


def linearization(jacobian: Array, residual: Array) -> Linearization:
    """Reduce a tall Jacobian and its residual to n×n size."""
    factor = triangle(np.concatenate([jacobian.T, residual[None]]).T)
    return Linearization(factor[:-1, :-1], factor[:-1, -1], float(residual @ residual))


def truncated(model: Linearization, accuracy: float) -> Linearization:
    """Drop the directions in which a Jacobian of this relative accuracy is only error.

    An undamped step would otherwise run far along them.
    """
    factor, projection, cost = model
    if not np.isfinite(factor).all():
        return model
    left, singular, _ = np.linalg.svd(factor / column_norms(factor))
    kept = singular > accuracy * singular[0]
    if kept.all():
        return model
    rotation = (left * kept).T
    return Linearization(rotation @ factor, rotation @ projection, cost)


def column_norms(matrix: Array) -> Array:
    """Return the length of each column, with 1 in place of 0 so that it can divide."""
    norms = np.hypot.reduce(matrix, axis=0, initial=0.0)
    norms[norms == 0] = 1.0
    return norms


def decomposed(matrix: Array, *, full: bool = False) -> tuple[Array, Array, Array]:
    """Return the singular value decomposition. A library's checks would cost more than the work."""
    left, singular, right, failed = lapack.dgesdd(matrix, full_matrices=full)
    if failed:
        raise np.linalg.LinAlgError("the singular value decomposition failed")
    return left, singular, right


def ridge(matrix: Array, target: Array, damping: float) -> Array:
    """Minimise ‖matrix·w − target‖² + damping·‖w‖², without normal equations."""
    left, singular, right = decomposed(matrix)
    return (singular / (singular * singular + damping) * (target @ left)) @ right


@cache
def _upper(size: int) -> Array:
    return np.triu(np.ones((size, size)))
