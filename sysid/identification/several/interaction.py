"""Steady-state gains, Bristol's relative gain array, and the pairing that it suggests."""

import math

import numpy as np
from scipy.optimize import linear_sum_assignment

from sysid.arrays import Array
from sysid.identification.several.data import MatrixData
from sysid.identification.several.options import Pair
from sysid.lti.plant import Plant

_SINGULAR = 1e12  # a condition number
_FORBIDDEN = 1e9  # the cost of pairing on a relative gain that is not positive


def steady_gains(matrix: MatrixData) -> Array:
    """Return the gains, outputs by inputs. An integrator's is infinite."""
    gains, integrates = _leading_terms(matrix)
    return np.where(integrates, np.copysign(math.inf, gains), gains)


def relative_gains(matrix: MatrixData) -> Array | None:
    """Return K ∘ K⁻ᵀ, or None if the plant is not square. It is NaN if K is singular.

    Where there are integrators, it is the limit at low frequencies.
    """
    if len(matrix.inputs) != len(matrix.outputs):
        return None
    gains, integrates = _leading_terms(matrix)
    slowest = 1e6 * max(float(np.ptp(record.t)) for record in matrix.records)
    gains = np.where(integrates, gains * slowest, gains)
    for axis in (1, 0):  # the array does not depend on units, but a condition number does
        gains = gains / (abs(gains).max(axis=axis, keepdims=True) + 1e-300)
    if not np.linalg.cond(gains) < _SINGULAR:
        return np.full(gains.shape, math.nan)
    return gains * np.linalg.inv(gains).T + 0.0


def pairing(matrix: MatrixData) -> list[Pair]:
    """Return the loops whose relative gains are all positive and nearest to 1, if there are any."""
    array = relative_gains(matrix)
    if array is None or np.isnan(array).any():
        return []
    costs = np.where(array > 0, abs(np.log(np.maximum(array, 1e-300))), _FORBIDDEN)
    rows, columns = linear_sum_assignment(costs)
    if costs[rows, columns].max() >= _FORBIDDEN:
        return []
    return [(matrix.outputs[i], matrix.inputs[j]) for i, j in zip(rows, columns, strict=True)]


def _leading_terms(matrix: MatrixData) -> tuple[Array, Array]:
    """Return each channel's gain or slope, and whether it is a slope."""
    gains = np.zeros((len(matrix.outputs), len(matrix.inputs)))
    integrates = np.zeros(gains.shape, bool)
    for (output, input), fit in matrix.channels.items():
        place = matrix.outputs.index(output), matrix.inputs.index(input)
        gains[place], integrates[place] = _leading_term(fit.plant)
    return gains, integrates


def _leading_term(plant: Plant) -> tuple[float, bool]:
    return plant.num[-1] / np.trim_zeros(plant.den, "b")[-1], not plant.den[-1]
