"""(JᵀJ)⁻¹, and what a singular J says about the parameters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.solvers.problem import column_norms, decomposed, triangle


class Inverse(NamedTuple):
    """The inverse of JᵀJ over the directions that the data determine."""

    root: Array  # J·root is orthonormal, and root·rootᵀ is the inverse
    unidentifiable: tuple[tuple[int, ...], ...]  # groups of parameters that cannot be told apart

    @property
    def rank(self) -> int:
        return int(self.root.shape[1])

    def marked(self, covariance: Array) -> Array:
        """Return `covariance` with an infinite variance for each undetermined parameter."""
        lost = [index for group in self.unidentifiable for index in group]
        if lost:
            covariance = covariance.copy()
            covariance[lost, :] = covariance[:, lost] = np.nan
            covariance[lost, lost] = np.inf
        return covariance


def invert(factor: Array, singular: float = 1e-8) -> Inverse:
    """Invert RᵀR through the singular values of R with unit columns.

    Those below `singular` count as zero; the default is what finite differences can show.
    """
    if not factor.size:
        return Inverse(np.empty((0, 0)), ())
    norms = column_norms(factor)
    _, values, right = decomposed(factor / norms, full=len(factor) <= len(norms))
    kept = values > singular * values[0]
    root = right[kept].T / values[kept] / norms[:, None]
    if kept.all():
        return Inverse(root, ())
    linked = abs(right[~kept].T @ right[~kept]) > 1e-8
    lost = np.flatnonzero(linked.diagonal())
    chained = np.linalg.matrix_power(linked[np.ix_(lost, lost)], len(lost))  # by any path
    return Inverse(root, tuple(dict.fromkeys(tuple(lost[row].tolist()) for row in chained)))


def invert_free(factor: Array, free: Array) -> Inverse:
    """Invert over the parameters where `free` is true. The others are known, with no variance."""
    places = np.flatnonzero(free)
    if not places.size:
        return Inverse(np.zeros((len(free), 0)), ())
    inner = invert(triangle(factor[:, places]))
    root = np.zeros((len(free), inner.rank))
    root[places] = inner.root
    return Inverse(
        root, tuple(tuple(places[list(group)].tolist()) for group in inner.unidentifiable)
    )


def describe_unidentifiable(names: Sequence[str]) -> str:
    """Say which parameters the data do not determine, and what to do."""
    if len(names) == 1:
        return f"{names[0]} has no effect on the fit, so it cannot be identified. Fix its value."
    listed = f"{', '.join(names[:-1])} and {names[-1]}"
    return (
        f"{listed} cannot be told apart: the data identify only a combination of them. "
        "Fix some of them, or use a simpler model."
    )
