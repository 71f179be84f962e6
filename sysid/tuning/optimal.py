"""The PI or PID controller with the least load IAE for a given peak sensitivity.

The problem is not convex, so the search has two stages.

1. For a given ti and td the loop is kp·L₀, and at each frequency |1 + kp·L₀| < 1/ms holds between
   the roots of a quadratic in kp. The gaps that these intervals leave are all the admissible gains,
   for stable and unstable plants alike. The top of each gap is a candidate, over a grid of ti and
   td. Since IAE ≥ ti/kp, few candidates need a simulation.
2. SLSQP refines the best, with the distance from −1 in each band of frequencies as a constraint.

References
----------
K. J. Åström and T. Hägglund, Advanced PID Control, ISA, 2006, pose the problem.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize

from sysid.arrays import Array
from sysid.errors import ModelError, OptionError
from sysid.tuning.controller import Controller
from sysid.tuning.ensemble import Ensemble
from sysid.tuning.inversion import Inversion
from sysid.tuning.margins import margins
from sysid.tuning.plants import FullPlant, feedback_sign, least_damping, time_scales

_COARSE, _FINE = 24, 100  # frequencies in a decade, for the two stages
_BAND = 8  # neighbouring frequencies that share a constraint
_SIMULATED = 60  # candidates at most
_STARTS = 3
_TRUST = math.log(3)  # how far one run of SLSQP may move each setting
_SLACK = 1e-5  # by which SLSQP may miss a constraint
#: At the least possible peak there is no integral action left, so we settle for this much more.
_CONCESSION = 1.1
_RESOLVED = 4.0  # above this peak, the coarse grid can step over the circle around −1
_HOPELESS = 100.0  # a peak sensitivity that is as good as unstable
#: Without dead time or sampling the optimum may be an infinite gain. Unless the noise gain is
#: limited, the loop then has to fade by this many times its fastest corner: twice SIMC's default.
_BANDWIDTH = 8.0


class Limits(NamedTuple):
    """What a controller must respect.

    Its noise gain is judged as if it ran every `interval`. Above the frequency `blind`, nothing is
    known of the plant's phase.
    """

    ms: float
    noise_gain: float | None = None
    interval: float | None = None
    blind: float = math.inf


class Optimum(NamedTuple):
    """A controller, the peak sensitivity that it was held to, and whether noise limits it."""

    controller: Controller
    ms: float
    is_noise_limited: bool


@np.errstate(all="ignore")
def optimal(
    plant: FullPlant,
    template: Controller,
    pid: bool,
    limits: Limits,
    draws: Sequence[FullPlant] = (),
) -> Optimum:
    """Return the best controller with the filter and the interval of `template`.

    The limit on the peak sensitivity also holds on all but the worst 2.5 % of the `draws`. If it
    cannot be met, it is raised.
    """
    search = _Search((plant,), template, pid, limits)
    best = search.solve()
    if best is None:
        remedy = "Shorten the dead time or dt" if pid else 'Try kind="pid"'
        raise ModelError(
            f"No {'PID' if pid else 'PI'} controller was found that stabilises this plant within "
            f"the limit on noise gain. {remedy}, or raise noise_gain."
        )
    if not draws:
        return best
    ensemble, spared = Ensemble(draws, template.dt, _COARSE * 2), len(draws) // 40
    for _ in range(4):
        clearances = ensemble.clearances(best.controller).min(axis=1)
        worst = np.argsort(clearances)[spared : spared + 2]
        if clearances[worst[0]] * best.ms > 0.998:
            break
        search = replace(search, plants=(*search.plants, *(draws[i] for i in worst)))
        if (robust := search.solve(near=best.controller)) is None:
            break
        best = robust
    return best


@dataclass(frozen=True, eq=False)
class _Search:
    """The IAE is that on the first plant, and the limits hold on all."""

    plants: tuple[FullPlant, ...]
    template: Controller
    pid: bool
    limits: Limits

    def solve(self, near: Controller | None = None) -> Optimum | None:
        """Return the optimum, or None if nothing stabilises. Look `near` a controller first."""
        ms = self.limits.ms
        if near and (best := self._refine(near, ms)):
            return self._checked(best, ms)
        starts = self._candidates(min(ms, _RESOLVED))
        if not starts:
            if (calmest := self._calmest()) is None:
                return None
            least = 1 / self._clearances(calmest).min()
            ms, starts = ms if least < ms else float(least * _CONCESSION), [calmest]
        refined = [self._refine(start, ms) or start for start in starts]
        return self._checked(min(refined, key=self.inversion.load_iae), ms)

    @cached_property
    def sign(self) -> float:
        return feedback_sign(self.plants[0])

    @cached_property
    def lateness(self) -> float:
        """The dead time that limits the loop, whatever its source."""
        return max(self.plants[0].delay + (self.template.dt or 0) / 2, 1 / self.limits.blind)

    @cached_property
    def times(self) -> tuple[float, float]:
        """The shortest time that feedback could act on, and the plant's longest."""
        scales = time_scales(self.plants[0], self.template.dt)
        if not (scales or self.lateness):
            raise OptionError("Nothing in this plant sets a time scale. Pass delay or dt.")
        return self.lateness or min(scales) / _BANDWIDTH, max([*scales, self.lateness])

    @cached_property
    def ranges(self) -> Array:
        """The lowest and the highest ti and td. Cancelling a resonance stretches both."""
        short, long = self.times
        widths = [max(abs(pole.real / pole), 1e-3) / abs(pole) for pole in self.ringing]
        narrowest = min([short, *widths]) if self.pid else short
        damping = max(least_damping(self.plants[0]), 1e-3)
        return np.array([[narrowest / 20, long * 1e3], [short / 30, long / damping * 3]])

    @cached_property
    def ringing(self) -> list[complex]:
        """The slowest few resonances."""
        return sorted((p for p in self.plants[0].poles if p.imag > abs(p.real)), key=abs)[:3]

    @cached_property
    def faded_gain(self) -> float:
        """The plant's gain where a loop that nothing else limits has to have faded."""
        return float(abs(self.plants[0].rational_response(np.array([1j / self.times[0]]))[0]))

    @cached_property
    def fine(self) -> Ensemble:
        return Ensemble(self.plants, self.template.dt, _FINE, self.limits.blind)

    @cached_property
    def inversion(self) -> Inversion:
        return Inversion(self.plants[0], self.template.dt, 30 * self.times[0], fineness=1)

    def _controller(self, gain: Array | float, ti: Array | float, td: Array | float) -> Controller:
        return self.template._replace(kp=self.sign * gain, ti=ti, td=td)

    def _headroom(self, controller: Controller) -> Array:
        """Return the factor by which the gain may rise before noise limits it."""
        if self.limits.noise_gain:
            return self.limits.noise_gain / controller._replace(dt=self.limits.interval).noise_gain
        if self.lateness:
            return np.full(np.shape(controller.ti), np.inf)
        # The sizes of the terms are added, or the integral and the derivative would cancel here.
        terms = 1 + self.times[0] / controller.ti + controller.td / self.times[0]
        return 1 / (abs(controller.kp) * terms * self.faded_gain)

    def _clearances(self, controller: Controller) -> Array:
        """Return the least distance from −1 in each band of frequencies."""
        worst = self.fine.clearances(controller).min(axis=0)
        return np.minimum.reduceat(worst, np.arange(0, len(worst), _BAND)).clip(max=2)

    def _shapes(self) -> tuple[Array, Array]:
        """Return pairs of ti and td: a grid, and zeros at the frequency of each resonance."""
        (low, high), (shortest, longest) = self.ranges
        if not self.pid:
            return np.geomspace(low, high, 120), np.zeros(120)
        axes = np.geomspace(low, high, 36), np.append(0, np.geomspace(shortest, longest, 18))
        ti, td = (grid.ravel() for grid in np.meshgrid(*axes))
        for pole in self.ringing:
            widths = np.geomspace(max(abs(pole.real / pole), 1e-3), 2, 12)
            ti, td = np.append(ti, widths / abs(pole)), np.append(td, 1 / widths / abs(pole))
        return ti, td

    def _candidates(self, ms: float) -> list[Controller]:
        """Return a few admissible controllers of low IAE and unlike shape, the best first."""
        coarse = [Ensemble([p], self.template.dt, _COARSE, self.limits.blind) for p in self.plants]
        ti, td = self._shapes()
        shapes = self._controller(1.0, ti[:, None], td[:, None])
        loops = [each.loops(shapes) for each in coarse]
        # Where the phase may be anything, the loop has to stay inside the circle that clears −1.
        blind = np.hstack([loop[:, each.seen :] for loop, each in zip(loops, coarse, strict=True)])
        highest = (1 - 1 / ms) / abs(blind).max(axis=1, keepdims=True, initial=0.0)
        seen = np.hstack([loop[:, : each.seen] for loop, each in zip(loops, coarse, strict=True)])
        rows, gains = _highest_gains(seen, ms, np.minimum(highest, self._headroom(shapes)))
        scored: list[tuple[float, Controller]] = []
        for at in np.argsort(ti[rows] / gains):
            row, bound = rows[at], ti[rows[at]] / gains[at]
            if len(scored) == _SIMULATED or (scored and bound > 1.3 * scored[0][0]):
                break
            candidate = self._controller(float(gains[at]), float(ti[row]), float(td[row]))
            if all(each.are_stable(each.loops(candidate))[0] for each in coarse):
                scored.append((self.inversion.load_iae(candidate), candidate))
                scored.sort(key=lambda pair: pair[0])
        starts: list[Controller] = []
        for _, candidate in scored:
            if all(_are_unlike(candidate, start) for start in starts):
                starts.append(candidate)
        return starts[:_STARTS]

    def _calmest(self) -> Controller | None:
        """Return the controller with the least peak sensitivity."""
        ms, starts = min(self.limits.ms, _RESOLVED), list[Controller]()
        while not starts and ms < _HOPELESS:
            ms *= max(1.5, ms / 2)
            starts = self._candidates(ms)

        def peak(controller: Controller) -> float:
            is_allowed = self._headroom(controller) >= 1 - _SLACK
            return -float(self._clearances(controller).min()) if is_allowed else 1.0

        def calmed(start: Controller) -> Controller:
            x, bounds = self._coordinates(start)
            simplex = np.vstack([x, x - 0.3 * np.eye(len(x))])
            options = {"initial_simplex": simplex, "xatol": 0.01, "fatol": 1e-4}
            result = optimize.minimize(
                lambda x: peak(self._at(x)), x, method="Nelder-Mead", bounds=bounds, options=options
            )
            return self._at(result.x)

        calmest = min(map(calmed, starts), key=peak, default=None)
        return calmest if calmest and peak(calmest) < 0 else None

    def _coordinates(self, controller: Controller) -> tuple[Array, Array]:
        """Return the logarithms of the settings that are in use, and their bounds."""
        x = np.log([abs(setting) for setting in controller[:3] if setting])
        bounds = np.vstack([[-np.inf, np.inf], np.log(self.ranges * [0.1, 10])])[: len(x)]
        return x.clip(*bounds.T), bounds

    def _at(self, x: Array) -> Controller:
        gain, ti, *td = np.exp(x).tolist()
        return self._controller(gain, ti, sum(td, 0.0))

    def _refine(self, start: Controller, ms: float) -> Controller | None:
        """Descend from `start`, which need not be admissible, to a controller that is."""

        @cache  # SLSQP asks for the cost and for the constraints at the same points
        def judge(*x: float) -> tuple[float, Array]:
            controller = self._at(np.array(x))
            clearances = self._clearances(controller)
            slack = np.append(clearances - 1 / ms, np.log(self._headroom(controller)).clip(max=2))
            if clearances.min() > 0:
                return math.log(self.inversion.load_iae(controller)), slack
            return math.log(abs(controller.ti / controller.kp)) + 10, slack

        found = _descend(lambda x: judge(*x)[0], lambda x: judge(*x)[1], *self._coordinates(start))
        return None if found is None else self._at(found)

    def _checked(self, controller: Controller, ms: float) -> Optimum:
        """Make up for a peak that lies between the frequencies of the grid."""
        aim = ms
        for _ in range(4):
            excess = margins(controller, self.plants[0]).ms / ms
            if excess <= 1:
                break
            aim /= min(excess, 1.05) * (1 + 2 * _SLACK * ms)
            controller = self._refine(controller, aim) or controller
        return Optimum(controller, ms, bool(self._headroom(controller) < 1.001))


def _highest_gains(loops: Array, ms: float, ceilings: Array) -> tuple[Array, Array]:
    """Return the top of each range of gains in which a row of `loops` keeps 1/ms from −1."""
    real, square = loops.real, loops.real**2 + loops.imag**2
    root = np.sqrt(real**2 - square * (1 - ms**-2))
    meets = (real < 0) & (root >= 0)
    enters = np.hstack([np.where(meets, (-real - root) / square, np.inf), ceilings])
    leaves = np.hstack([np.where(meets, (-real + root) / square, np.inf), np.inf * ceilings])
    # An interval starts after a gap if all that start before it have ended.
    enters.sort(axis=1)
    leaves.sort(axis=1)
    after_gap = enters > np.hstack([np.zeros_like(ceilings), leaves[:, :-1]])
    rows, columns = np.nonzero(after_gap & (enters <= ceilings) & (enters < np.inf))
    return rows, enters[rows, columns]


def _are_unlike(one: Controller, other: Controller) -> bool:
    return any(a > 3 * b or b > 3 * a for a, b in zip(one[1:3], other[1:3], strict=True))


def _descend(
    cost: Callable[[Array], float], slack: Callable[[Array], Array], x: Array, bounds: Array
) -> Array | None:
    """Return the best admissible point that SLSQP meets, in a box that moves along with it."""
    best, least = None, math.inf

    def remember(x: Array) -> None:
        nonlocal best, least
        if slack(x).min() > -_SLACK and (value := cost(x)) < least:
            best, least = x.copy(), value

    remember(x)
    for _ in range(5):
        before = least
        box = np.column_stack([x - _TRUST, x + _TRUST]).clip(bounds[:, :1], bounds[:, 1:])
        result = optimize.minimize(
            cost,
            x,
            method="SLSQP",
            bounds=box,
            constraints={"type": "ineq", "fun": slack},
            callback=remember,
            options={"maxiter": 15, "ftol": 1e-5, "eps": 1e-6},
        )
        remember(result.x)
        has_arrived = abs(result.x - x).max() < 0.99 * _TRUST
        if best is not None and (has_arrived or least > before - 1e-4):
            break
        x = result.x if best is None else best
    return best
