"""Sequential linear least squares, in square-root information form.

The state is a triangle [R z] with RᵀR = P⁻¹ and Rx = z. New rows are rotated into it by QR.
That equals the information and covariance recursions, but P can never lose its symmetry or
its positive definiteness, however many updates there are.
"""

import numpy as np
from numpy.typing import ArrayLike

from sysid.arrays import Array, as_count, as_floats, as_number
from sysid.errors import SolverError
from sysid.solvers.covariance import invert
from sysid.solvers.problem import column_norms, triangle
from sysid.solvers.weights import symmetric_root, whitener


class RecursiveLeastSquares:
    """Estimate x in y = Hx + noise as the measurements arrive.

    Parameters
    ----------
    n : int
        The number of parameters.
    x0 : array_like, optional
        The prior estimate; zero by default.
    covariance : float or array_like, optional
        The prior's covariance: a number, a diagonal or a matrix. Without it there is no prior,
        and the estimate equals the batch one as soon as the data determine it.
    forgetting : float
        Each new sample multiplies the weight of all earlier ones by this, from above 0 to 1.

    See Also
    --------
    least_squares : For a nonlinear model, with all the data at once.

    Examples
    --------
    >>> line = RecursiveLeastSquares(2)
    >>> for t, y in [(0, 1.0), (1, 3.0), (2, 5.0)]:
    ...     line.update([1, t], y)
    >>> line.x.round(6)
    array([1., 2.])
    """

    def __init__(
        self,
        n: int,
        x0: ArrayLike | None = None,
        covariance: ArrayLike | None = None,
        *,
        forgetting: float = 1.0,
    ) -> None:
        n = as_count(n, "n")
        self._fade = as_number(forgetting, "forgetting", positive=True) ** 0.5
        if self._fade > 1:
            raise SolverError(f"The forgetting factor must be at most 1, not {forgetting}.")
        self._x = np.zeros(n) if x0 is None else as_floats(x0, "x0", SolverError).ravel()
        if self._x.shape != (n,) or not np.isfinite(self._x).all():
            raise SolverError(f"The prior x0 must be {n} finite numbers.")
        self._state = np.zeros((n, n + 1))
        if covariance is not None:
            root = _information_root(as_floats(covariance, "covariance", SolverError), n)
            self._state = np.column_stack([root, root @ self._x])

    @property
    def x(self) -> Array:
        """The estimate. A direction that the data do not determine keeps its last value."""
        factor, target = self._state[:, :-1], self._state[:, -1]
        norms = column_norms(factor)
        # Forgetting lets an unexcited direction fade until rounding errors would steer it.
        cutoff = 1e-13 if self._fade == 1 else 1e-7
        return (
            self._x + np.linalg.lstsq(factor / norms, target - factor @ self._x, cutoff)[0] / norms
        )

    @property
    def covariance(self) -> Array:
        """(HᵀWH)⁻¹ with the prior and forgetting; infinite for an undetermined parameter."""
        with np.errstate(over="ignore", invalid="ignore"):
            inverse = invert(self._state[:, :-1], singular=1e-13)
            return inverse.marked(inverse.root @ inverse.root.T)

    def update(self, H: ArrayLike, y: ArrayLike, weights: ArrayLike | None = None) -> None:
        """Add one sample, or a block of them.

        Parameters
        ----------
        H : array_like
            The regressors: n numbers, or a row of n for each sample.
        y : float or array_like
            The measurements.
        weights : float or array_like, optional
            Inverse variances: a number, a vector or a symmetric matrix.

        See Also
        --------
        least_squares : All the data at once.
        """
        measured, regressors = (
            as_floats(y, "y", SolverError).ravel(),
            as_floats(H, "H", SolverError),
        )
        count, n = shape = len(measured), len(self._x)
        if regressors.shape != shape and (1 not in shape or regressors.size != count * n):
            raise SolverError(f"H has shape {regressors.shape}; {count} samples need {shape}.")
        rows = np.column_stack([regressors.reshape(shape), measured])
        if not np.isfinite(rows).all():
            raise SolverError("H and y must be finite. Leave out a sample that is missing.")
        ages = np.arange(count)[::-1, None]
        rows = whitener(weights, count)(rows * self._fade**ages)
        self._state = triangle(np.vstack([self._state * self._fade**count, rows]))[:n]
        if self._fade < 1:
            self._state[:, abs(self._state).max(axis=0) < 1e-290] = 0  # before digits are lost
            self._x = self.x


def _information_root(covariance: Array, n: int) -> Array:
    if covariance.shape not in ((), (n,), (n, n)) or not np.isfinite(covariance).all():
        raise SolverError(
            f"The prior covariance must be a finite number, diagonal or {n}×{n} matrix."
        )
    matrix = covariance if covariance.ndim == 2 else np.eye(n) * covariance
    try:
        return np.linalg.inv(symmetric_root(matrix, "The prior covariance")).T
    except np.linalg.LinAlgError:
        raise SolverError("The prior covariance must be positive definite.") from None
