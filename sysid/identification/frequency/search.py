"""The best plant of a given shape, and the shape with the best score."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import chain

import numpy as np

from sysid.identification.frequency.factors import Allowed, Degrees, TrialPlant, descended
from sysid.identification.frequency.moves import integrating, lagging, pruned, regressed
from sysid.identification.frequency.points import Points
from sysid.identification.policy import POLICY, price_of, within_tolerance

#: The orders at which "auto" starts afresh. It reaches the others by pruning.
_ORDERS = (1, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20)
_SAME = (
    0.01  # costs this close are one minimum: reached from two starts, it is taken for the lowest
)
_BEYOND = 10.0  # a pole this far above the band changes the gain in it by under 1 %
_PATIENCE = 2  # of those in a row that bring nothing
#: How many poles and zeros a move takes out. Pairs may only be able to go together.
_PRUNINGS = ((1, 1), (0, 1), (1, 0), (2, 2), (0, 2), (2, 0), (2, 1), (1, 2))


class ShapeSearch:
    """The best fit so far of each shape."""

    def __init__(self, points: Points, limits: Allowed) -> None:
        self.points, self.limits = points, limits
        self.fits: dict[Degrees, TrialPlant] = {}
        self._distances: dict[tuple[TrialPlant, TrialPlant], float] = {}

    def named(self, shape: Degrees) -> list[TrialPlant]:
        """Return the minima of one shape that were found, the lowest first."""
        found: list[TrialPlant] = []
        for starts in self._starts(shape):
            ceiling = found[0].cost if found else math.inf
            found += filter(None, [self._descend(starts, ceiling)])
            found.sort(key=lambda trial: trial.cost)
            is_confirmed = found[1:] and found[1].cost < found[0].cost * (1 + _SAME)
            if is_confirmed or (found and found[0].is_quiet):
                break
        return found

    def choose(
        self, highest: int, delays: tuple[bool, ...], progress: Callable[[int, int], object] | None
    ) -> None:
        """Raise the order until only noise is left, then prune while the score improves.

        `delays` says whether a fit may lack a delay, have one, or both.
        """
        idle, orders = 0, [*(n for n in _ORDERS if n < highest), highest]
        for done, order in enumerate(orders):
            if progress:
                progress(done, len(orders))
            found = self._afresh(Degrees(order, order, delays[-1]))
            if found and found.is_quiet:
                break
            best = self.ranking()[0][0] if self.fits else None
            # Far from the data, as below the order of a resonant plant, a score says little.
            is_near = best and np.median(abs(best.errors)) < POLICY.good
            idle = idle + 1 if is_near and best is not found else 0
            if idle == _PATIENCE:
                break
        moves: dict[TrialPlant, Iterator[list[TrialPlant]]] = {}
        while self.fits:
            best = self.ranking()[0][0]
            starts = next(moves.setdefault(best, self._neighbours(best, delays, highest)), None)
            if starts is None:
                return
            self._descend(starts, self._ceiling(best))

    def ranking(self) -> list[tuple[TrialPlant, float]]:
        """Return the fits with their scores, the best first. See `selection/score.py`."""
        fits = [fit for fit in self.fits.values() if fit.shape.poles + fit.shape.integrators]
        likeliest = min(fits, key=lambda fit: fit.deviance + self._penalty(fit))
        scored = []
        for fit in fits:
            evidence = fit.deviance - likeliest.deviance
            if evidence > 0 and self._size(fit.shape) < self._size(likeliest.shape):
                evidence = within_tolerance(evidence, self._distance(fit, likeliest))
            scored.append((fit, evidence + self._penalty(fit)))
        return sorted(scored, key=lambda pair: pair[1])

    def _size(self, shape: Degrees) -> float:
        """An integrator is a presumption, and costs most of the pole that it stands for."""
        return shape.poles + shape.zeros + 1 + shape.has_delay + 0.75 * shape.integrators

    def _penalty(self, fit: TrialPlant) -> float:
        """A pole far above the band that only keeps the model proper is a presumption too.

        The data do not place it, yet it sets the start of the step response.
        """
        count, size = self.points.count, self._size(fit.shape)
        is_proper_by_it = fit.shape.zeros == fit.shape.poles + fit.shape.integrators > 1
        if is_proper_by_it and abs(fit.poles).max(initial=0) > _BEYOND * self.points.high:
            size += 2  # as for a time record that is presumed not to start at rest
        return size * count / max(count - size - 1, 1) * price_of(count)

    def _distance(self, fit: TrialPlant, other: TrialPlant) -> float:
        """Return the largest relative difference within the band."""
        if fit.shape.integrators > other.shape.integrators:
            return math.inf  # however slow a pole is, it leaves a gain
        if other.is_exact:
            # With no model error to be seen, the noise is the only tolerance. Otherwise an eighth
            # of the seeded plants of `benchmarks.frequency` would lose a pole that shows.
            return math.inf
        if (fit, other) not in self._distances:
            apart = abs(fit.errors - other.errors) / self.points.precision * self.points.trust
            self._distances[fit, other] = float(apart.max())
        return self._distances[fit, other]

    def _ceiling(self, best: TrialPlant) -> float:
        """Return a cost that no winner could have: twice the best's, and a plain misfit more."""
        return 2 * best.cost + self.points.count * POLICY.tolerance**2 * 2

    def _descend(
        self, starts: Iterable[TrialPlant], ceiling: float = math.inf
    ) -> TrialPlant | None:
        """Descend from the lowest of these starts, which have one shape."""
        start = min(starts, key=lambda trial: trial.cost, default=None)
        if start is None or start.cost == math.inf:
            return None
        found = descended(start, self.limits, ceiling)
        known = self.fits.get(found.shape)
        if found.cost < (known.cost * (1 - 1e-3) if known else math.inf):
            self.fits[found.shape] = found
        return found

    def _delays(self, shape: Degrees, *more: float) -> list[float]:
        """Return the delays worth a start. Within a third of a radian, two are the same."""
        if not shape.has_delay:
            return [0.0]
        excess, kept = self.points.excess_delay, list[float]()
        # Zeros on the right, or roots just above the band, pass for up to about half a turn.
        for delay in (excess, *more, *([0.0] if excess * self.points.high < math.pi else [])):
            if all(abs(delay - other) * self.points.high > 1 / 3 for other in kept):
                kept.append(delay)
        return kept

    def _regressed(self, shape: Degrees, delays: Iterable[float]) -> list[TrialPlant]:
        return [x for delay in delays for x in regressed(self.points, shape, self.limits, delay)]

    def _afresh(self, shape: Degrees) -> TrialPlant | None:
        last = min(self.fits.values(), key=lambda fit: fit.cost, default=None)
        return self._descend(
            self._regressed(shape, self._delays(shape, *[last.delay] if last else []))
        )

    def _starts(self, shape: Degrees) -> Iterator[list[TrialPlant]]:
        """Yield groups of starts for a named shape, the likeliest first."""
        points, limits, delays = self.points, self.limits, self._delays(shape)
        for delay in delays:
            yield self._regressed(shape, [delay])
        real = -np.geomspace(points.low, points.high, shape.poles + 2)[1:-1]
        yield list(regressed(points, shape, limits, delays[0], real.tolist(), rounds=0))
        # A larger fit follows the data whatever the error in the delay, and shows what can go.
        larger = shape._replace(poles=shape.poles + 2, zeros=min(shape.zeros, shape.poles) + 2)
        if self._size(larger) < points.count and (parent := self._afresh(larger)):
            yield list(pruned(parent, shape, limits))
            yield self._regressed(shape, [parent.delay] if shape.has_delay else [])
        if shape.has_delay and limits.shortest < limits.longest:
            for turn in (-1.5, 1.5, -4.0):
                if (delay := delays[0] + turn / points.high) > 0:
                    yield self._regressed(shape, [delay])

    def _neighbours(
        self, parent: TrialPlant, delays: tuple[bool, ...], highest: int
    ) -> Iterator[list[TrialPlant]]:
        """Yield the starts of each shape next to a fit's, the most promising first."""
        own, limits = parent.shape, self.limits
        inside = int((abs(parent.zeros) < self.points.high).sum())
        steps = dict.fromkeys([(0, own.zeros - inside), *_PRUNINGS])
        shapes = [
            Degrees(own.poles - poles, own.zeros - zeros, own.has_delay, own.integrators)
            for poles, zeros in steps
        ]
        shapes += [own._replace(has_delay=has_delay) for has_delay in delays]
        starts = [
            start
            for shape in shapes
            if shape != own and shape.poles >= 0 and shape.poles + shape.integrators > 0
            if 0 <= shape.zeros <= shape.poles + shape.integrators
            for start in pruned(parent, shape, limits)
        ]
        starts.sort(key=lambda start: self._promise(start, parent))
        may_lag = False in delays and own.poles + own.integrators < highest
        for start in chain(starts, integrating(parent), lagging(parent) if may_lag else ()):
            known = self.fits.get(start.shape)
            if known and known.cost < 1.05 * parent.cost:
                continue  # it has lost on its size, and not for want of a better start
            again = regressed(
                self.points, start.shape, limits, start.delay, start.poles.tolist(), 2
            )
            yield [start] if start.cost < 1.5 * parent.cost else [start, *again]

    def _promise(self, start: TrialPlant, parent: TrialPlant) -> float:
        """Return the rise in cost for each parameter that is saved."""
        saved = self._size(parent.shape) - self._size(start.shape)
        return (start.cost - 0.9 * parent.cost) / saved if saved > 0 else math.inf
