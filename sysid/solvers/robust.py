"""Robust losses, as repeated weighted least squares.

A loss ρ is minimised where Σψ(rᵢ)∇rᵢ = 0, with ψ = ρ′/2. That is a weighted problem with
wᵢ = ψ(rᵢ)/rᵢ, so any solver can be run again with fresh weights until they settle. The scale is
the median absolute residual, and the tuning constants give 95 % efficiency on Gaussian noise.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.solvers.loop import Descent, Status

_ROUNDS = 200


class Influence(NamedTuple):
    """How much each residual counts."""

    weights: Array
    slopes: Array  # ψ′

    def pseudo_residuals(self, residuals: Array) -> Array:
        """Return the noise that would give plain least squares the robust estimate's spread."""
        return self.weights * residuals / max(float(self.slopes.mean()), 0.1)


def robust_scale(residuals: Array) -> float:
    """Estimate the noise's standard deviation, unmoved by outliers."""
    return 1.4826 * float(np.median(abs(residuals)))


def influence(loss: str, residuals: Array, least_scale: float = 0.0) -> Influence:
    """Weigh `residuals` under `loss`."""
    scale = max(robust_scale(residuals), least_scale, 1e-9 * abs(residuals).max(), 1e-300)
    if loss == "huber":
        weights = 1 / np.maximum(abs(residuals) / (1.345 * scale), 1)
        return Influence(weights, weights == 1)
    weights = 1 / (1 + (residuals / (2.385 * scale)) ** 2)
    return Influence(weights, weights * (2 * weights - 1))


def reweight(
    descent: Descent,
    weigh: Callable[[Array], Array],
    solve: Callable[[Array, Array], Descent],
    tolerance: float = 1e-7,
) -> Descent:
    """Continue `descent`, alternating ``weigh(x)`` and ``solve(x, weights)`` until they agree."""
    history = descent.history
    weights = weigh(descent.x)
    for _ in range(_ROUNDS):
        descent = solve(descent.x, weights)
        history = history[:-1] + descent.history
        used, weights = weights, weigh(descent.x)
        if abs(weights - used).max() <= tolerance or descent.status is Status.EXHAUSTED:
            return descent._replace(history=history)
    return descent._replace(history=history, status=Status.EXHAUSTED)
