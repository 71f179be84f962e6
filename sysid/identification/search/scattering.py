"""Starts for a custom model, whose parameters mean nothing to the search."""

import numpy as np

from sysid.arrays import Array
from sysid.identification.problem.parameters import ParameterSpace, Terms
from sysid.identification.search.grid import Grid, step_spectra
from sysid.lti.polynomials import roots, time_scaled, trimmed
from sysid.solvers.problem import TRIAL_FAILURES, ridge

_SPREADS = (1.1, 1.5, 4.0, 15.0, 100.0)  # factors either way from the start
_EACH = 64
_KEPT = 16


def scattered(
    space: ParameterSpace, grids: list[Grid], longest: float, terms: Terms
) -> list[Array]:
    """Scatter the start, and keep the points whose response has the best shape at any gain."""
    centre = space.neutral.copy()
    centre[list(space.start)] = list(space.start.values())
    random, own = np.random.default_rng(0), slice(space.size)
    points = [centre]
    for spread in np.repeat(_SPREADS, _EACH):
        factors = spread ** random.uniform(-1, 1, space.size)
        points.append(centre.copy())
        points[-1][own] = np.where(centre[own] == 0, factors - 1 / factors, centre[own] * factors)
    points = [space.with_held(point.clip(space.low, space.high), terms) for point in points]
    starts = [points[0]]
    for grid in grids:
        spectra = {
            i: s for i, p in enumerate(points) if (s := _spectrum(space, p, grid)) is not None
        }
        if not spectra:
            continue
        explained = grid.scan(np.array(list(spectra.values()))[:, None], longest, terms.state)
        ranked = np.argsort(-explained.max(axis=1), kind="stable")[:_KEPT]
        for row in dict.fromkeys([0, *ranked]):
            index, lag = list(spectra)[row], int(explained[row].argmax())
            values = _with_gain(space, points[index], _missing_gain(grid, spectra[index], lag))
            values[space.delays] = grid.shift + grid.width * lag
            starts.append(values)
    return starts


def _spectrum(space: ParameterSpace, values: Array, grid: Grid) -> Array | None:
    try:
        num, den = (
            time_scaled(trimmed(p), 1 / (grid.width * grid.length))
            for p in space.polynomials(values)
        )
        poles = [pole / grid.length for pole in roots(den)]
        if any(pole.real * grid.length > 1 for pole in poles):
            return None
        spectrum = num[::-1] / den[0] @ step_spectra(poles, range(len(num)), grid.length)
    except TRIAL_FAILURES:
        return None
    return spectrum if np.isfinite(spectrum).all() else None


def _missing_gain(grid: Grid, spectrum: Array, lag: int) -> float:
    response = np.concatenate([np.zeros(lag), grid.responses(spectrum)[: grid.count - lag]])
    response -= response.mean()
    return float(response @ grid.y / (response @ response + 1e-300))


def _with_gain(space: ParameterSpace, values: Array, gain: float) -> Array:
    """Multiply the plant by `gain`, if the parameters can do so without changing its shape."""
    free = [i for i in range(space.size) if i not in space.fixed and values[i]]
    adjusted = values.copy()
    try:
        num, den = space.polynomials(values)
        coefficients, slopes = np.append(num, den), np.hstack(space.derivatives(values))
        present = coefficients != 0
        # In logarithms: the parameters, and a factor common to all coefficients, may move.
        effects = (slopes[free] * values[free, None])[:, present] / coefficients[present]
        effects = np.vstack([effects, np.ones(present.sum())]).T
        wanted = (np.arange(len(coefficients)) < len(num))[present].astype(float)
        exponents = ridge(effects, wanted, 1e-12)
        if gain and np.allclose(effects @ exponents, wanted, atol=1e-3):
            adjusted[free] *= abs(gain) ** exponents[:-1]
            # A parameter that is a plain factor of the plant may change its sign.
            factors = [i for i, e in zip(free, effects.T, strict=False) if np.allclose(e, wanted)]
            adjusted[factors[:1]] *= np.sign(gain)
    except TRIAL_FAILURES:
        pass
    return adjusted
