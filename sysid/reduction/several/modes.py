"""An orthonormal basis for a model's transients, as `basis.py` has for one channel.

If a + aᵀ + b·bᵀ = 0, the rows of exp(a·t)·b are orthonormal over all time, and no pole is
unstable. Every stable model can be written so. What the rows miss of any signal has passed through
the all-pass Θ(s) = I − bᵀ(sI − a)⁻¹b.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from sysid.arrays import Array
from sysid.reduction.basis import Unstable


class Modes(NamedTuple):
    """The signals exp(a·t)·b: a row for each state, and a column for each input."""

    a: Array
    b: Array

    @classmethod
    def spanning(cls, a: Array, b: Array) -> "Modes":
        """Return the orthonormal signals with the span of these, or raise `Unstable`."""
        triangle, vectors = stable_schur(a)
        drive = vectors.T @ b
        gramian = lapack.dtrsyl(triangle, triangle, -drive @ drive.T, tranb="T")[0]
        root = np.linalg.cholesky(gramian)
        a, b = np.linalg.solve(root, triangle @ root), np.linalg.solve(root, drive)
        return cls((a - a.T - b @ b.T) / 2, b)

    def moved(self, b: Array) -> "Modes":
        """Return the neighbour that has this `b`.

        Each nearby span has exactly one such neighbour, so `b` serves as the parameters: there is
        no spare one, and repeated poles are no special case.
        """
        change = b - self.b
        return Modes(self.a - change @ (self.b + change / 2).T, b)

    def then(self, other: "Modes") -> "Modes":
        """Return these signals, followed by the others through Θ."""
        a = linalg.block_diag(self.a, other.a)
        a[len(self.a) :, : len(self.a)] = -other.b @ self.b.T
        return Modes(a, np.vstack([self.b, other.b]))

    def within(self, vectors: Array) -> "Modes":
        """Return the combinations of the signals that these orthonormal columns give."""
        return Modes(vectors.T @ self.a @ vectors, vectors.T @ self.b)

    def thinned(self) -> Iterator[Array]:
        """Yield, for each lag and each oscillation, the columns that leave it out."""
        poles, vectors = np.linalg.eig(self.a)
        for pole, vector in zip(poles, vectors.T, strict=True):
            if pole.imag >= 0:
                own = np.column_stack([vector.real, vector.imag] if pole.imag else [vector.real])
                yield np.linalg.qr(own, "complete")[0][:, own.shape[1] :]


def stable_schur(a: Array) -> tuple[Array, Array]:
    """Return the real Schur form and its vectors, or raise `Unstable`."""
    if not np.isfinite(a).all():
        raise Unstable
    triangle, _, real, _, vectors, _, failed = lapack.dgees(lambda *_: 0, a)
    if failed or real.max() >= 0:
        raise Unstable
    return triangle, vectors
