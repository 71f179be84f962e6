"""Steady-state gains, Bristol's relative gain array, and the pairing that it suggests."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.optimize import linear_sum_assignment

from sysid.arrays import Array
from sysid.identification.several.data import MatrixData
from sysid.identification.several.options import Pair
from sysid.lti.plant import Plant

_SINGULAR = 1e12  # a condition number
_FORBIDDEN = 1e9  # the cost of pairing on a relative gain that is not positive
_NIL = 1e-6  # a relative gain that is only rounding, as off the diagonal of a triangular plant
#: All must agree, which asks for about 2.6 standard errors. That is more than 95 % needs, since
#: the channels are drawn independently, though the errors of one output's channels are not.
_DRAWS = 200


def steady_gains(matrix: MatrixData) -> Array:
    """Return the gains, outputs by inputs. An integrator's is infinite."""
    gains, integrates = _leading_terms(matrix, _plants(matrix))
    return np.where(integrates, np.copysign(math.inf, gains), gains)


def relative_gains(matrix: MatrixData) -> Array | None:
    """Return K ∘ K⁻ᵀ, or None if the plant is not square. It is NaN if K is singular.

    Where there are integrators, it is the limit at low frequencies.
    """
    is_square = len(matrix.inputs) == len(matrix.outputs)
    return _relative_gains(matrix, _plants(matrix)) if is_square else None


def pairing(matrix: MatrixData) -> list[Pair] | None:
    """Return the loops whose relative gains are all positive and nearest to 1, if there are any.

    It is None if the record does not decide: the model is poor, or so is a channel that counts in
    the array, or other gains within the uncertainty give another answer.
    """
    array = relative_gains(matrix)
    if array is None or np.isnan(array).any():
        return []
    if matrix.quality == "poor":
        return None
    draws, shuffle = {}, np.random.default_rng(0).permutation
    for pair, fit in matrix.channels.items():
        is_unknown = not np.isfinite(fit.uncertainty.deviations).all()
        if (fit.quality == "poor" or is_unknown) and abs(array[_place(matrix, pair)]) > _NIL:
            return None
        # Every channel's draws come from the same random numbers, so each gets its own order.
        plants = fit.uncertainty.draws(fit.plant, _DRAWS) or [fit.plant] * _DRAWS
        draws[pair] = [plants[i] for i in shuffle(_DRAWS)]
    best = _best_inputs(array)
    for i in range(_DRAWS):
        drawn = _relative_gains(matrix, {pair: plants[i] for pair, plants in draws.items()})
        if _best_inputs(drawn) != best:
            return None
    return [(matrix.outputs[i], matrix.inputs[j]) for i, j in enumerate(best)]


def _relative_gains(matrix: MatrixData, plants: Mapping[Pair, Plant]) -> Array:
    gains, integrates = _leading_terms(matrix, plants)
    slowest = 1e6 * max(record.t[-1] - record.t[0] for record in matrix.records)
    gains = np.where(integrates, gains * slowest, gains)
    for axis in (1, 0):  # the array does not depend on units, but a condition number does
        gains = gains / (abs(gains).max(axis=axis, keepdims=True) + 1e-300)
    if not (np.isfinite(gains).all() and np.linalg.cond(gains) < _SINGULAR):
        return np.full(gains.shape, math.nan)
    return gains * np.linalg.inv(gains).T + 0.0


def _best_inputs(array: Array) -> list[int]:
    """Return each output's input, or nothing if no choice has only positive relative gains."""
    costs = np.where(array > 0, abs(np.log(np.maximum(array, 1e-300))), _FORBIDDEN)
    rows, columns = linear_sum_assignment(costs)
    return columns.tolist() if costs[rows, columns].max() < _FORBIDDEN else []


def _plants(matrix: MatrixData) -> dict[Pair, Plant]:
    return {pair: fit.plant for pair, fit in matrix.channels.items()}


def _place(matrix: MatrixData, pair: Pair) -> tuple[int, int]:
    return matrix.outputs.index(pair[0]), matrix.inputs.index(pair[1])


def _leading_terms(matrix: MatrixData, plants: Mapping[Pair, Plant]) -> tuple[Array, Array]:
    """Return each channel's gain or slope, and whether it is a slope."""
    gains = np.zeros((len(matrix.outputs), len(matrix.inputs)))
    integrates = np.zeros(gains.shape, bool)
    for pair, plant in plants.items():
        place = _place(matrix, pair)
        gains[place], integrates[place] = _leading_term(plant)
    return gains, integrates


def _leading_term(plant: Plant) -> tuple[float, bool]:
    return plant.num[-1] / plant.den[plant.den != 0][-1], not plant.den[-1]
