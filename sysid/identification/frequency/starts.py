"""Starting values for a model's own parameters."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from sysid.arrays import Array
from sysid.identification.frequency.factors import Allowed, TrialPlant
from sysid.identification.frequency.points import Points
from sysid.identification.frequency.space import SweepSpace
from sysid.identification.problem.parameters import Terms
from sysid.lti.polynomials import roots
from sysid.solvers.problem import TRIAL_FAILURES, column_norms

#: As for a time record: factors either way from a custom model's start, and the draws for each.
_SPREADS, _EACH = (1.1, 1.5, 4.0, 15.0, 100.0), 48
_KEPT = 6


def from_trial(space: SweepSpace, trial: TrialPlant, base: Array, terms: Terms) -> Iterator[Array]:
    """Yield the values of a structure that come nearest to a plant that the search found."""
    model, own = space.model, slice(space.size)
    poles = trial.poles
    if model.in_coefficients:
        poles = np.append(poles, np.zeros(trial.shape.integrators))
    else:  # the sign of an unstable pole is in its parameter's unit
        poles = -abs(poles.real) + 1j * poles.imag
    values = base.copy()
    values[own] = space.nearest(poles)[own]
    values[space.delay] = trial.delay
    yield with_numerator(space, space.with_held(values, terms), trial)
    if space.is_unstable and model.descending:  # either lag may be the unstable one
        places = [space.names.index(name) for name in model.descending]
        values[places] = values[places[::-1]]
        yield with_numerator(space, space.with_held(values, terms), trial)


def with_numerator(space: SweepSpace, values: Array, trial: TrialPlant) -> Array:
    """Return `values` with the numerator that brings them nearest to the trial's response."""
    free = [i for i in range(space.size) if space.is_linear[i] and i not in space.fixed]
    values, s = values.copy(), trial.points.s
    values[free] = 0.0
    num, den = space.polynomials(values)
    weights = trial.points.precision * np.exp(-values[space.delay] * s) / np.polyval(den, s)
    weights /= trial.response
    target = (trial.points.precision - np.polyval(num, s) * weights).view(float)
    rows = space.derivatives(values).num[free] @ np.vander(s, len(num)).T * weights
    if free and np.isfinite(rows).all():
        columns = np.ascontiguousarray(rows).view(float).T
        norms = column_norms(columns)
        values[free] = np.linalg.lstsq(columns / norms, target, rcond=1e-14)[0] / norms
    return values


def scattered(
    space: SweepSpace, points: Points, limits: Allowed, centre: Array, terms: Terms
) -> list[Array]:
    """Scatter a start, and keep the values whose response has the best shape at any gain."""
    random, own = np.random.default_rng(0), slice(space.size)
    is_linear = space.is_linear[own]
    drawn = [centre.copy()]
    for spread in np.repeat(_SPREADS, _EACH):
        factors = np.where(is_linear, 1.0, spread ** random.uniform(-1, 1, space.size))
        drawn.append(centre.copy())
        drawn[-1][own] = np.where(centre[own] == 0, factors - 1 / factors, centre[own] * factors)
    delays = np.clip([0.0, points.excess_delay], limits.shortest, limits.longest) * terms.delay
    rated = []
    for values in drawn:
        values = space.with_held(values.clip(space.low, space.high), terms)
        with suppress(*TRIAL_FAILURES):
            cost, values[space.delay], sign = _misshape(space, values, points, delays)
            rated.append((cost, values, sign))
    best = sorted(rated[1:], key=lambda each: each[0])[:_KEPT]
    return [_with_sign(space, x, points, sign) for _, x, sign in (*rated[:1], *best)]


def _ratios(space: SweepSpace, values: Array, points: Points) -> Array:
    num, den = space.polynomials(values)
    if not space.is_unstable and any(pole.real > 1e-9 * abs(pole) for pole in roots(den)):
        raise OverflowError("the model is unstable")
    return points.response * np.polyval(den, points.s) / np.polyval(num, points.s)


def _misshape(
    space: SweepSpace, values: Array, points: Points, delays: Array
) -> tuple[float, float, int]:
    """Return the cost at the best gain, with the best of these delays and the gain's sign."""
    ratios, weights = _ratios(space, values, points), points.precision**2
    sizes = np.log(abs(ratios))
    cost = weights @ (sizes - weights @ sizes / weights.sum()) ** 2
    if not np.isfinite(cost):
        raise OverflowError("the response overflows")
    lags = abs(np.angle(ratios * np.exp(np.outer(delays, points.s))))
    costs = np.array([lags, np.pi - lags]) ** 2 @ (weights * points.has_phase)
    turned, place = np.unravel_index(costs.argmin(), costs.shape)
    return float(cost + costs.min()), float(delays[place]), -1 if turned else 1


def _with_sign(space: SweepSpace, values: Array, points: Points, sign: int) -> Array:
    """Turn the gain's sign if need be, by a parameter that is a plain factor of the plant.

    No descent could, since the log error is infinite on the way.
    """
    for index in range(space.size if sign < 0 else 0):
        turned = values.copy()
        turned[index] *= -1
        with suppress(*TRIAL_FAILURES):
            is_allowed = index not in space.fixed and turned[index] >= space.low[index]
            before, after = (_ratios(space, each, points) for each in (values, turned))
            if is_allowed and np.allclose(after / before, -1):
                return turned
    return values
