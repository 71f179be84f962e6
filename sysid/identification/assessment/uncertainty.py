"""A fit's uncertainty, in the user's units."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from sysid.arrays import Array
from sysid.identification.assessment.estimate import Estimate
from sysid.identification.assessment.intervals import (
    is_curved,
    linear_reaches,
    profiled_reaches,
    quantile,
)
from sysid.identification.assessment.timescales import is_gain_unknown
from sysid.identification.problem.predictor import Run
from sysid.lti.plant import Plant


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """A row for each reported parameter, but for `deviations`."""

    covariance: Array
    freedom: Array  # Student's degrees of freedom
    limits: Array  # the lowest and the highest admissible value
    #: Independent standard deviations of the plant: each row is numerator, denominator and delay.
    deviations: Array
    #: How far the 95 % interval reaches down and up, or the means to find out when first asked.
    reach: Array | Callable[[], Array]
    #: The plants of the other hypotheses that score nearly as well.
    rivals: tuple[Plant, ...] = ()

    def reaches(self) -> Array:
        return self.reach() if callable(self.reach) else self.reach

    def intervals(self, values: Array, level: float) -> Array:
        """Return a (low, high) row for each parameter."""
        stretch = quantile(self.freedom, level) / quantile(self.freedom)
        ends = values[:, None] + self.reaches() * stretch[:, None] * [-1, 1]
        lowest, highest = (
            np.minimum(self.limits[:, 0], values),
            np.maximum(self.limits[:, 1], values),
        )
        return ends.clip(lowest[:, None], highest[:, None])

    @property
    def band_width(self) -> float:
        """The half-width of a 95 % band on a response, in standard deviations."""
        return float(quantile(self.freedom.min(initial=np.inf)))

    def draws(self, plant: Plant, count: int) -> list[Plant]:
        """Draw plants around the fitted one, linearised in their coefficients.

        Each rival takes a thirtieth of the draws, so that a 95 % range must hold it.
        """
        num, den, deviations = plant.num, plant.den, self.deviations
        if not deviations.any() or not np.isfinite(deviations).all():
            return []
        rivals = [*self.rivals] * (count // 30)
        normal = np.random.default_rng(0).standard_normal((count - len(rivals), len(deviations)))
        changes = normal @ deviations * self.band_width / 1.96
        # A factor common to all coefficients changes nothing, but a large one would distort.
        relative = changes[:, len(num) : -1][:, den != 0] / den[den != 0]
        common = np.take_along_axis(relative, abs(relative).argmin(axis=1)[:, None], axis=1)
        changes -= np.outer(common, np.concatenate([num, den, [0.0]]))
        # No coefficient may change its sign, which would make a stable plant unstable.
        return rivals + [
            Plant(p.num, den * np.maximum(p.den / np.where(den, den, 1), 0.02), max(p.delay, 0.0))
            for p in (displaced(plant, change) for change in changes)
        ]

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "reach": self.reaches()}


def displaced(plant: Plant, change: Array) -> Plant:
    """Return `plant`, moved by a combination of its deviations."""
    num, den, delay = np.split(change, [len(plant.num), -1])
    return Plant(plant.num + num, plant.den + den, plant.delay + delay.item())


def parameter_uncertainty(estimate: Estimate[Run], reported: Array) -> Uncertainty:
    """Describe the `reported` parameters to first order. The deviations are of all parameters."""
    space, free, spread = estimate.space, estimate.free, estimate.spread
    unit, freedom = space.unit[reported], np.full(len(space.names), 1e9)
    freedom[free] = spread.freedom
    # The built-in limits only keep the search finite. An interval may pass them, but not zero.
    has_sign = space.is_positive | (space.families == "delay")
    limits = np.full((len(has_sign), 2), [-np.inf, np.inf])
    limits[has_sign & (space.unit > 0), 0] = limits[has_sign & (space.unit < 0), 1] = 0.0
    for index, (low, high) in space.bounds.items():
        limits[index] = max(low, limits[index, 0]), min(high, limits[index, 1])
    shifts = np.zeros((spread.root.shape[1], len(space.names)))
    shifts[:, free] = spread.root.T * space.unit[free]
    return Uncertainty(
        covariance=estimate.covariance[reported[:, None], reported] * (unit[:, None] * unit),
        freedom=freedom[reported],
        limits=limits[reported],
        deviations=shifts,
        reach=linear_reaches(estimate)[reported] * abs(unit[:, None]),
    )


def uncertainty_of(
    estimate: Estimate,
    reported: Array,
    plant: Plant,
    gain_doubt: float = 0.0,
    *,
    may_miss_start: bool = True,
) -> Uncertainty:
    """Describe the `reported` parameters and their plant.

    `gain_doubt` is a further relative deviation of the gain, from the choice of structure. Only
    time records `may_miss_start` of the response, which leaves the gain unknown.
    """
    space, free, own = estimate.space, estimate.free, parameter_uncertainty(estimate, reported)
    unit, lengths, shifts = space.unit[reported], (len(plant.num), len(plant.den)), own.deviations
    extra = np.zeros(len(space.names))
    scaled = [index for index in free if index < space.size and space.is_linear[index]]
    extra[scaled] = gain_doubt * estimate.values[scaled] * space.unit[scaled]
    shifts, extra = np.vstack([shifts, extra]) if gain_doubt else shifts, extra[reported]
    num, den = space.model.derivatives(space.own(estimate.values))
    slopes = np.hstack([num[:, -lengths[0] :], den[:, -lengths[1] :]])
    delays = shifts[:, space.families == "delay"].sum(axis=1)

    unknown = reported.searchsorted(
        scaled if may_miss_start and is_gain_unknown(estimate.run) else []
    )
    covariance = own.covariance
    covariance[unknown, unknown] = np.inf

    def reach(find: Callable[[Estimate], Array]) -> Array:
        found = find(estimate)[reported] * unit[:, None]
        found[unknown] = np.inf
        return np.hypot(np.where(unit[:, None] < 0, found[:, ::-1], found), 1.96 * extra[:, None])

    return Uncertainty(
        covariance=covariance + np.outer(extra, extra),
        freedom=own.freedom,
        limits=own.limits,
        deviations=np.column_stack([shifts[:, : space.size] @ slopes, delays]),
        reach=cache(partial(reach, profiled_reaches))
        if is_curved(estimate)
        else reach(linear_reaches),
    )
