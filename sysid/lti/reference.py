"""The reference simulator, in which python-control does the work.

`forced_response` ramps a continuous system's input and insists on even stamps, so it is given
the discretised system on an even grid instead. An impulse reaches the next grid point, and a
sample is reached from the last one, through the matrix exponential of that lag.
A lone step goes to `step_response`.
"""

from collections.abc import Sequence

import control
import numpy as np
from scipy import linalg

from sysid.arrays import Array
from sysid.lti.trains import Train

_LEAST_CELLS = 16


class ControlResponse:
    """The response to a train, as the states of a companion form."""

    def __init__(
        self, poles: Sequence[complex], train: Train, horizon: float, sensitivities: bool
    ) -> None:
        self._train = train
        self._a, self._b, self.tables = _cascade(poles, train.integrations, 1 + sensitivities)
        self._origin = train.times[0]
        gaps = np.diff(train.times)
        span = max(horizon - self._origin, 1e-9)
        cell = np.min(gaps[gaps > 0], initial=span / _LEAST_CELLS)
        self._cell = max(cell, span / (_LEAST_CELLS + 20 * len(train.times)))
        self._cells = self._cell_of(train.times)
        self._states = self._on_grid(max(int(span / self._cell), self._cells[-1]) + 2)

    def basis(self, t: Array, out: Array) -> None:
        times, weights, _ = self._train
        started = t >= self._origin
        t = t[started]
        cells = self._cell_of(t)
        lags = t - self._origin - cells * self._cell
        states = np.einsum("kij,kj->ki", self._transitions(lags), self._states[cells])
        # Impulses in a sample's own cell have not reached the grid yet.
        impulse, end = self._cells.searchsorted(cells), times.searchsorted(t, "right")
        while (pending := impulse < end).any():
            at = impulse[pending]
            impulses = self._transitions(t[pending] - times[at]) @ self._b
            states[pending] += impulses * weights[at, None]
            impulse += 1
        out[:, ~started], out[:, started] = 0, states.T

    def _cell_of(self, t: Array) -> Array:
        return ((t - self._origin) / self._cell + 1e-9).astype(int)

    def _on_grid(self, count: int) -> Array:
        """Return the state just before each grid point."""
        times, weights, integrations = self._train
        identity, grid = np.eye(len(self._a)), np.arange(count) * self._cell
        if len(times) == 1 and integrations == 1 and len(self._a) > 1:
            plant = control.ss(self._a[1:, 1:], self._a[1:, :1], identity[1:, 1:], 0, dt=0)
            steps = control.step_response(plant, grid, squeeze=False).outputs[:, 0]
            return np.vstack([grid > 0, steps]).T * self._b[0] * weights
        impulses = np.zeros((count, len(self._a)))
        lags = (self._cells + 1) * self._cell - (times - self._origin)
        np.add.at(impulses, self._cells, self._transitions(lags) @ self._b * weights[:, None])
        sampled = control.c2d(control.ss(self._a, identity, identity, 0, dt=0), self._cell)
        discrete = control.ss(sampled.A, identity, identity, 0, dt=1)
        return control.forced_response(
            discrete, np.arange(count), impulses.T, squeeze=False
        ).outputs.T

    def _transitions(self, lags: Array) -> Array:
        """Return exp(a·lag) for each lag; an even record has few distinct ones."""
        _, first, inverse = np.unique(np.round(lags, 15), return_index=True, return_inverse=True)
        return linalg.expm(self._a * lags[first, None, None])[inverse]


def _cascade(
    poles: Sequence[complex], integrations: int, depth: int
) -> tuple[Array, Array, list[Array]]:
    """Put the integrators in series with `depth` copies of 1/N, and tabulate sⁱ of each output."""
    order = len(poles)
    size = integrations + depth * order
    a = np.eye(size, k=-1)
    ends = [integrations + copy * order for copy in range(1, depth + 1)]
    for end in ends:
        a[end - order : end - order + 1, end - order : end] = -np.atleast_1d(np.poly(poles)).real[
            1:
        ]
    with np.errstate(invalid="ignore"):
        a, (scale, _) = linalg.matrix_balance(a, permute=False, separate=True)
    tables = []
    for end, degree in zip(ends, (order + 1, 2 * order), strict=False):
        rows = [np.eye(size)[end - 1] * scale]
        for _ in range(degree):
            rows.append(rows[-1] @ a)
        tables.append(np.array(rows))
    return a, np.eye(size)[0] / scale, tables
