"""Bounds and linear inequalities, and the best step that respects them.

A bound is one more row of A x ≥ b. Each step solves its linear model exactly under all rows,
by a primal active-set method, so the iteration slides along a constraint to the true optimum
instead of stopping where it first touches.
"""

import numpy as np

from sysid.arrays import Array
from sysid.errors import SolverError
from sysid.solvers.problem import column_norms, decomposed, ridge


class Region:
    """The points with ``low <= x <= high`` and ``matrix @ x >= floor``."""

    def __init__(
        self, low: Array, high: Array, matrix: Array | None = None, floor: Array | None = None
    ) -> None:
        self.low, self.high = low, high
        self.matrix = np.empty((0, len(low))) if matrix is None else matrix
        self.floor = np.empty(0) if floor is None else floor
        identity = np.eye(len(low))
        levels = np.concatenate([low, -high, self.floor])
        binding = levels > -np.inf
        self._rows = np.concatenate([identity, -identity, self.matrix])[binding]
        self._levels = levels[binding]

    @classmethod
    def everywhere(cls, size: int) -> "Region":
        """Return the region with no limits."""
        return cls(np.full(size, -np.inf), np.full(size, np.inf))

    def clip(self, x: Array) -> Array:
        """Remove the rounding error by which a step may cross a bound."""
        return np.minimum(np.maximum(x, self.low), self.high)

    def slack(self, points: Array) -> Array:
        """Return by how much each point satisfies each limit; negative where it does not."""
        return points @ self._rows.T - self._levels

    def enter(self, x: Array) -> Array:
        """Return the point of the region nearest to `x`, measured relative to `x` itself."""
        clipped = self.clip(x)
        if self._holds(clipped):
            return clipped
        for scale in (np.where(clipped == 0, 1.0, abs(clipped)), np.ones(len(x))):
            nearest = clipped
            for _ in range(3):  # later passes remove the rounding error of the first
                way = self._shortest_way_in(nearest, scale)
                moved = nearest + scale * way
                # No relative test accepts what rounding leaves of a zero, so make it exact.
                moved[(way != 0) & (abs(moved) < 1e-12 * scale * abs(way).max())] = 0.0
                nearest = self.clip(moved)
                if self._holds(nearest):
                    return nearest
        raise SolverError(
            "The constraints contradict each other or the bounds: no point is feasible. "
            "Check their signs, and relax or remove one."
        )

    def best_step(
        self, x: Array, factor: Array, target: Array, scale: Array, damping: float
    ) -> Array:
        """Minimise ‖factor·Δ − target‖² + damping·‖scale·Δ‖² with x + Δ in the region."""
        matrix = factor / scale
        step = ridge(matrix, target, damping) / scale
        if (self._rows @ (x + step) >= self._levels).all():
            return step
        rows = self._rows / scale
        lengths = column_norms(rows.T)
        room = np.maximum(self._rows @ x - self._levels, 0) / lengths
        return _active_set(matrix, target, damping, rows / lengths[:, None], room) / scale

    def _holds(self, x: Array) -> bool:
        rounding = 1e-12 * (abs(self._rows) @ abs(x) + abs(self._levels))
        return bool((self._rows @ x >= self._levels - rounding).all())

    def _shortest_way_in(self, x: Array, scale: Array) -> Array:
        """Lawson and Hanson's least-distance problem, by non-negative least squares."""
        from scipy.optimize import nnls

        rows = self._rows * scale
        lengths = column_norms(rows.T)
        shortfall = (self._levels - self._rows @ x) / lengths
        size = shortfall.max()
        system = np.vstack([rows.T / lengths, np.maximum(shortfall / size, -1e9)])
        goal = np.eye(len(system))[-1]
        miss = system @ nnls(system, goal)[0] - goal
        return -size * miss[:-1] / miss[-1] if miss[-1] < -1e-14 else np.zeros(len(x))


def _active_set(matrix: Array, target: Array, damping: float, rows: Array, room: Array) -> Array:
    """Solve the ridge problem under ``rows @ w >= -room``, from the feasible point w = 0."""
    size = matrix.shape[1]
    matrix = np.vstack([matrix, np.sqrt(damping) * np.eye(size)])
    target = np.concatenate([target, np.zeros(size)])
    w = np.zeros(size)
    active: list[int] = []
    for _ in range(4 * (len(rows) + size)):
        free = _null_space(rows[active]) if active else np.eye(size)
        move = free @ ridge(matrix @ free, target - matrix @ w, 1e-40) if free.size else 0 * w
        approach = -(rows @ move)
        blocking = np.flatnonzero(approach > 1e-13 * np.sqrt(move @ move))
        reach = np.maximum(rows[blocking] @ w + room[blocking], 0) / approach[blocking]
        if blocking.size and reach.min() < 1:
            w = w + reach.min() * move
            active.append(int(blocking[reach.argmin()]))
            continue
        w = w + move
        if not active:
            break
        multipliers = ridge(rows[active].T, (matrix @ w - target) @ matrix, 1e-40)
        if multipliers.min() >= 0:
            break
        active.pop(int(multipliers.argmin()))
    return w


def _null_space(rows: Array) -> Array:
    """Return an orthonormal basis, as columns."""
    _, singular, right = decomposed(rows, full=True)
    return right[np.count_nonzero(singular > 1e-15 * max(rows.shape) * singular[0]) :].T
