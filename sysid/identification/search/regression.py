"""Poles of any order from a grid, by repeated linear regression.

This is Steiglitz and McBride's iteration in the partial-fraction basis of vector fitting, which
stays well conditioned where a polynomial filter would not. With trial poles pₖ, solve

    y + Σ cₖ y/(z − pₖ) ≈ b·u + Σ bₖ u/(z − pₖ)

by least squares. The zeros of 1 + Σ cₖ/(z − pₖ) are better poles.
"""

import cmath
import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from sysid.arrays import Array
from sysid.identification.problem.autoregression import divided_backwards
from sysid.identification.search.grid import Grid

_ROUNDS = 12
_CONVERGED = 0.02


def spread_poles(grid: Grid, order: int, *, oscillating: bool) -> list[complex]:
    """Return trial poles across the frequencies that the grid can show."""
    rates = np.geomspace(10 / grid.count, 1.0, order + 2)[1:-1] / grid.width
    if not oscillating:
        return (-rates).tolist()
    pairs = [rate * complex(-0.1, sign) for rate in rates[order % 2 + 1 :: 2] for sign in (1, -1)]
    return [*pairs, *(-rates[: order % 2]).tolist()]


def relocate(grid: Grid, trial: Sequence[complex], delay: float) -> tuple[complex, ...]:
    """Move the `trial` poles to those that explain the grid at this delay."""
    lag = int(np.clip((delay - grid.shift) / grid.width, 0, grid.count - 1))
    u = np.concatenate([np.zeros(lag), grid.changes.cumsum()[: grid.count - lag]])
    # The filtered constant stands for the offset and the initial state. A little of it in the
    # other signals keeps their tails clear of slow subnormal numbers.
    signals = np.array([grid.y, u, np.ones(grid.count)]) + 1e-9
    poles = _usable(np.exp(np.array(trial, dtype=complex) * grid.width), grid.count)
    for _ in range(_ROUNDS):
        try:
            old, poles = poles, _usable(_better_poles(signals, poles), grid.count)
        except np.linalg.LinAlgError:
            break
        if (abs(poles - old) <= _CONVERGED * (1 - abs(old))).all():
            break
    rates = [cmath.log(pole) / grid.width for pole in poles]
    return tuple(rate if rate.imag else rate.real for rate in rates)


def _better_poles(signals: Array, poles: Array) -> Array:
    order = len(poles)
    rows = np.empty((3 * order + 3, signals.shape[1]))
    filtered, rows[-3:] = rows[:-3].reshape(3, order, -1), signals[::-1]
    a, b, row = np.zeros((order, order)), np.zeros(order), 0
    for pole in poles[poles.imag >= 0]:
        b[row] = 1.0
        if pole.imag:
            # 1/(z − p) is (z − p̄)/|z − p|², so one real filter gives both its parts.
            states = _lagged(signals, [1, -2 * pole.real, abs(pole) ** 2])
            filtered[:, row], filtered[:, row + 1, 0] = states, 0.0
            filtered[:, row, 1:] -= pole.real * states[:, :-1]
            filtered[:, row + 1, 1:] = pole.imag * states[:, :-1]
            a[row : row + 2, row : row + 2] = [[pole.real, -pole.imag], [pole.imag, pole.real]]
        else:
            filtered[:, row], a[row, row] = _lagged(signals, [1, -pole.real]), pole.real
        row += 2 if pole.imag else 1
    gram = rows @ rows.T
    norms = np.sqrt(gram.diagonal()[:-1]) + 1e-300
    scaled = gram[:-1, :-1] / np.outer(norms, norms) + 1e-13 * np.eye(len(norms))
    *_, solution, failed = lapack.dposv(scaled, gram[:-1, -1] / norms)
    if failed:
        raise np.linalg.LinAlgError("the regression is singular")
    return np.linalg.eigvals(a + np.outer(b, (solution / norms)[:order])).astype(complex)


def _lagged(signals: Array, polynomial: list[float]) -> Array:
    """Delay each row by one sample, and divide it by a polynomial in the lag."""
    result = np.zeros(signals.shape)
    result[:, 1:] = divided_backwards(signals[:, -2::-1], np.array(polynomial))[:, ::-1]
    return result


def _usable(poles: Array, count: int) -> Array:
    """Make each pole that of a stable continuous system, and no two the same."""
    radii = np.maximum(abs(poles), 1e-3)
    radii = np.clip(np.minimum(radii, 1 / radii), 0.02, math.exp(-0.05 / count))
    angles = np.where(poles.imag == 0, 0.0, np.angle(poles))
    radii = np.where((poles.imag == 0) & (poles.real < 0), np.minimum(radii, 0.1), radii)
    poles = np.sort_complex(radii * np.exp(1j * angles))
    return np.where(poles.imag == 0, abs(poles) ** (1 + 1e-3 * np.arange(len(poles))[::-1]), poles)
