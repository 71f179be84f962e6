"""Operating points: a state that suits a record's start, an equilibrium, and the slopes there."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from sysid.arrays import Array
from sysid.identification.nonlinear.equations import OUT_OF_RANGE, Equations
from sysid.identification.nonlinear.stepping import differences
from sysid.identification.system import Matrices

_ITERATIONS, _HALVINGS = 40, 20
_BALANCE = 1e-3  # the weight of being at rest, beside that of showing the measured outputs


def likely_state(
    equations: Equations, t: float, u: Array, y: Array, p: Array, known: dict[int, float]
) -> Array:
    """Return a state that gives the outputs `y`, and is near rest where it is not `known`."""
    free = [index for index in range(len(equations.states)) if index not in known]

    def whole(values: Array) -> Array:
        x = np.array([known.get(index, 0.0) for index in range(len(equations.states))])
        x[free] = values
        return x

    def misses(values: Array) -> Array:
        x = whole(values)
        return np.append(equations.output(t, x, u, p) - y, equations.rate(t, x, u, p))

    weights = np.append(np.ones(len(y)), np.full(len(equations.states), _BALANCE))
    for size in (float(y[0]), 1.0, 0.0):
        with suppress(*OUT_OF_RANGE):
            return whole(_nearest_root(misses, np.full(len(free), size), weights))
    return whole(np.ones(len(free)))


def equilibrium(
    equations: Equations, t: float, x: Array, u: Array, p: Array, span: float
) -> Array | None:
    """Return the state near `x` that would not move over this span of time, if there is one."""

    def rate(state: Array) -> Array:
        return equations.rate(t, state, u, p)

    if (known := equations.rest(x, u, p)) is not None:
        return known
    with suppress(*OUT_OF_RANGE):
        found = _nearest_root(rate, x, np.ones(len(x)))
        terms = abs(differences(rate, found)) @ abs(found) + abs(rate(x)) + abs(x) / span
        if (abs(rate(found)) <= 1e-6 * terms + 1e-12 * terms.max()).all():
            return found
    return None


def holding(equations: Equations, t: float, x: Array, u: Array, p: Array) -> Array:
    """Return the inputs near `u` that come nearest to holding the state `x` still."""
    return _nearest_root(lambda own: equations.rate(t, x, own, p), u, np.ones(len(x)))


def slopes_at(
    equations: Equations, t: float, x: Array, u: Array, p: Array, share: float = 1e-5
) -> Matrices:
    """Return the linearisation."""

    def both(point: Array) -> Array:
        own = t, point[: len(x)], point[len(x) :], equations.smooth(p)
        return np.append(equations.rate(*own), equations.output(*own))

    a, c = np.split(differences(lambda own: both(np.append(own, u)), x, share), [len(x)])
    b, d = np.split(differences(lambda own: both(np.append(x, own)), u, share), [len(x)])
    if not all(np.isfinite(matrix).all() for matrix in (a, b, c, d)):
        raise ValueError("the function has no value here")
    return Matrices(a, b, c, d)


def is_smooth(equations: Equations, t: float, x: Array, u: Array, p: Array) -> bool:
    """Tell whether the slopes hold over smaller changes, as they do not at a jump."""
    with suppress(*OUT_OF_RANGE):
        wide, narrow = (slopes_at(equations, t, x, u, p, share)[:4] for share in (1e-5, 1e-6))
        pairs = zip(wide, narrow, strict=True)
        return all(np.allclose(a, b, 0.01, 1e-4 * abs(a).max(initial=0.0)) for a, b in pairs)
    return False


def _nearest_root(function: Callable[[Array], Array], x: Array, weights: Array) -> Array:
    """Newton's method with the shortest steps, so that what the equations leave free stays put."""
    for _ in range(_ITERATIONS if len(x) else 0):
        values, jacobian = function(x), differences(function, x)
        if not (np.isfinite(values).all() and np.isfinite(jacobian).all()):
            raise ValueError("the function has no value here")
        scales = weights / (np.linalg.norm(jacobian, axis=1) + 1e-300) * jacobian.any(axis=1)
        step = -np.linalg.lstsq(jacobian * scales[:, None], values * scales, rcond=1e-10)[0]
        if (abs(step) <= 1e-6 * abs(x)).all():  # the next would be the square of that
            return x + step
        size = np.linalg.norm(values * scales)
        for _ in range(_HALVINGS):
            with suppress(*OUT_OF_RANGE):
                if np.linalg.norm(function(x + step) * scales) < size:
                    break
            step /= 2
        else:
            break
        x = x + step
    return x
