"""Where a search starts.

Up to second order, the tables of shapes are scanned at every delay. Beyond that, or with zeros,
poles are relocated by regression at the likely delays, and grown from simpler fits. High orders
also start from the frequency response. A custom model is scattered around its own start.
"""

from collections.abc import Iterator, Sequence
from copy import copy
from functools import cached_property

import numpy as np

from sysid.arrays import Array
from sysid.identification.problem.experiment import Experiment
from sysid.identification.problem.parameters import ParameterSpace, Terms
from sysid.identification.problem.predictor import RationalPrediction
from sysid.identification.search.grid import Grid, peaks
from sysid.identification.search.regression import relocate, spread_poles
from sysid.identification.search.repair import repairs
from sysid.identification.search.scattering import scattered
from sysid.identification.search.spectral import fitted_poles, own_response
from sysid.identification.search.tables import Seed, best_shapes
from sysid.identification.search.thinning import thinned, zooms
from sysid.models.structure import Dynamics
from sysid.records.frequency import FrequencyRecord

_TABLE_POINTS, _FINE_POINTS = 1024, 4096
_MOST_SEARCHED = 3  # records
#: Up to this order the other seeds miss 1 plant in 400, which is not worth a spectrum's time.
_HIGHEST_PLAIN = 6


class Seeder:
    """The grids of a set of experiments, and what earlier searches found in them."""

    def __init__(self, space: ParameterSpace, experiments: Sequence[Experiment]) -> None:
        self.experiments = experiments
        self.limits = [_delay_limits(space, delay) for delay in space.delays]
        self.grids = [zooms(e, _TABLE_POINTS, *self.limits[i]) for i, e in enumerate(experiments)]
        self.thinned = [
            thinned(e, self.grids[i], self.limits[i][1]) for i, e in enumerate(experiments)
        ]
        self.searched = np.argsort([-e.y @ e.y for e in experiments], kind="stable")[
            :_MOST_SEARCHED
        ]
        self._spectral: dict[tuple[Dynamics, float], list[tuple[complex, ...]]] = {}
        self.forget()

    def whitened(self, run: RationalPrediction) -> "Seeder":
        """Return a seeder for a search that whitens the disturbance which `run` leaves."""

        def filtered(all_grids: list[list[Grid]]) -> list[list[Grid]]:
            return [
                [g.whitened(run.output(i, g.times)) if i in self.searched else g for g in grids]
                for i, grids in enumerate(all_grids)
            ]

        seeder = copy(self)
        seeder.grids = filtered(self.grids)
        is_zoomed = any(grids[1:] for grids in self.grids)
        seeder.fine_grids = filtered(self.fine_grids) if is_zoomed else seeder.grids
        seeder.forget()
        return seeder

    def forget(self) -> None:
        self._found: list[tuple[float, Seed]] = []
        self._relocated: dict[tuple[int, int, int], list[Seed]] = {}
        self._shapes: dict[tuple[Dynamics, bool, bool], list[tuple[float, Seed]]] = {}

    def remember(self, found: RationalPrediction) -> None:
        """Keep a result as a seed for other structures, less any pole that it has no use for."""
        fastest = max(2 / found.space.interval, min(map(abs, found.poles), default=0.0))
        poles = tuple(-abs(p.real) + (p - p.real) for p in found.poles if 0 < abs(p) <= fastest)
        self._found.append(
            (found.cost, Seed(poles, found.values[found.space.delays[self.searched[0]]]))
        )

    def starts(self, space: ParameterSpace, terms: Terms) -> list[Array]:
        """Return starting values for a structure."""
        if dynamics := space.model.dynamics:
            seeds = dict.fromkeys(self._seeds(dynamics, terms))
            starts = [self._values(space, terms, dynamics, seed) for seed in seeds]
        else:
            index = self.searched[0]
            starts = scattered(space, self.grids[index], self._longest(index, terms), terms)
        if space.start and starts:
            starts.append(starts[0].copy())
            starts[-1][list(space.start)] = list(space.start.values())
        return [space.with_held(values, terms) for values in starts]

    def other_delays(self, best: RationalPrediction) -> Iterator[Array]:
        """Yield the best fit at other delays: the scan's other peaks, and the next samples."""
        space, terms = best.space, best.terms
        free = space.free(terms)
        powers = space.model.dynamics.powers if space.model.dynamics else (0,)
        for index in self.searched:
            slot = space.delays[index]
            if not free[slot]:
                continue
            delay, interval = best.values[slot], space.interval
            others = self._rescan(index, best.poles, powers, terms, delay)
            # The cost has a kink at each sample if the step response begins with a slope.
            if len(best.poles) - max(powers) <= 1 or max(map(abs, best.poles)) * interval > 0.5:
                others += [delay - 0.7 * interval, delay + 0.7 * interval]
            for other in others:
                values = best.values.copy()
                values[slot] = other
                yield values

    def rearrangements(self, best: RationalPrediction) -> list[Array]:
        """Return a high-order fit with its weakest poles moved, and with shorter delays."""
        space, terms, index = best.space, best.terms, self.searched[0]
        dynamics = space.model.dynamics
        if not dynamics or dynamics.order < 3:
            return []
        seeds = list(repairs(best, index))
        delay, grid = best.values[space.delays[index]], self.fine_grids[index][0]
        if self._longest(index, terms) > self.limits[index][0] and delay > 3 * grid.width:
            # Zeros in the right half-plane pass for a delay.
            lag = min(delay, 3 / np.median(np.abs(best.poles)))
            shorter = (delay - share * lag for share in (0.1, 0.3))
            seeds += [Seed(relocate(grid, best.poles, other), other) for other in shorter]
        return [space.with_held(self._values(space, terms, dynamics, s), terms) for s in seeds]

    @cached_property
    def fine_grids(self) -> list[list[Grid]]:
        return [
            zooms(e, _FINE_POINTS, *limits) if grids[1:] else grids
            for e, limits, grids in zip(self.experiments, self.limits, self.grids, strict=True)
        ]

    @cached_property
    def _response(self) -> FrequencyRecord | None:
        return own_response(self.experiments[self.searched[0]])

    def _has_transient(self, terms: Terms) -> bool:
        """A grid leaves out a record's history, and a late move can be told from its transient."""
        return terms.state or any(e.input_start < 0 and e.is_late for e in self.experiments)

    def _longest(self, index: int, terms: Terms) -> float:
        has_delay = terms.delay or self.experiments[index].has_onset
        return self.limits[index][1] if has_delay else self.limits[index][0]

    def _seeds(self, dynamics: Dynamics, terms: Terms) -> Iterator[Seed]:
        simple = (
            dynamics._replace(powers=dynamics.powers[-2:])
            if dynamics.order <= 2
            else Dynamics(order=2)
        )
        shapes = [seed for _, seed in self._best_shapes(simple, terms)]
        if dynamics.order <= 2:
            yield from shapes
        else:
            yield from (grown for seed in shapes[:2] for grown in self._grown(seed, dynamics.order))
        for order in (dynamics.order, dynamics.order - 1):
            alike = [pair for pair in self._found if len(pair[1].poles) == order]
            for _, seed in sorted(alike, key=lambda pair: pair[0])[:2]:
                yield from self._grown(seed, dynamics.order)
        if (
            dynamics.may_oscillate
            and dynamics.order >= 2
            and (dynamics.order > 2 or dynamics.powers[1:] or self._has_transient(terms))
        ):
            yield from self._regressed(dynamics, terms, shapes[0])
        if dynamics.may_oscillate and dynamics.order > _HIGHEST_PLAIN:
            yield from self._from_response(dynamics, terms, shapes[0])

    def _best_shapes(self, dynamics: Dynamics, terms: Terms) -> list[tuple[float, Seed]]:
        key = (dynamics, terms.delay, self._has_transient(terms))
        if key not in self._shapes:
            self._shapes[key] = [
                pair
                for index in self.searched
                for grid in self.grids[index]
                for pair in best_shapes(
                    grid, dynamics, self._longest(index, terms), self._has_transient(terms)
                )[:4]
            ]
        return self._shapes[key]

    def _grown(self, seed: Seed, order: int) -> Iterator[Seed]:
        """Add lags to a simpler fit: fast ones, paid for by its delay, and slower ones."""
        missing = order - len(seed.poles)
        if not missing:
            yield seed
        if not missing or not seed.poles:
            return
        rates = [abs(pole) for pole in seed.poles]
        for rate in (8 * max(rates), 1.5 * max(rates), min(rates) / 4):
            added = tuple(-rate * 1.5**k for k in range(missing))
            paid = sum(1 / pole for pole in added) if rate > max(rates) else 0.0
            yield Seed(seed.poles + added, seed.delay + paid)

    def _regressed(self, dynamics: Dynamics, terms: Terms, shape: Seed) -> Iterator[Seed]:
        index = self.searched[0]
        shortest, longest = self.limits[index][0], self._longest(index, terms)
        known = min(self._found, key=lambda pair: pair[0])[1] if self._found else shape
        for number, grid in enumerate(self.fine_grids[index]):
            delays = {shortest}
            if longest > shortest:
                delays |= {
                    known.delay,
                    (shortest + known.delay) / 2,
                    self._onset(grid, known, longest, terms),
                }
            trials = [spread_poles(grid, dynamics.order, oscillating=o) for o in (True, False)]
            lags = {int((max(delay, grid.shift) - grid.shift) / grid.width) for delay in delays}
            for lag in sorted(lags, reverse=True):
                key, delay = (dynamics.order, number, lag), grid.shift + grid.width * lag
                if key not in self._relocated:
                    relocated = [Seed(relocate(grid, poles, delay), delay) for poles in trials]
                    self._relocated[key] = _distinct(relocated)
                # Poles depend little on the delay, so the next one starts from these.
                trials = [list(self._relocated[key][0].poles)]
                for seed in self._relocated[key]:
                    if longest > shortest:
                        if lag == 0:
                            yield seed
                        explained = self._scan(grid, seed.poles, dynamics.powers, longest, terms)
                        seed = Seed(seed.poles, grid.shift + grid.width * int(explained.argmax()))
                    yield seed

    def _from_response(self, dynamics: Dynamics, terms: Terms, shape: Seed) -> Iterator[Seed]:
        if self._response is None:
            return
        index = self.searched[0]
        shortest, longest = self.limits[index][0], self._longest(index, terms)
        grid, delays = self.fine_grids[index][-1], {shortest}
        if longest > shortest:
            known = min(self._found, key=lambda pair: pair[0])[1] if self._found else shape
            delays.add(known.delay)
        for delay in sorted(delays):
            if (key := (dynamics, delay)) not in self._spectral:
                sets = fitted_poles(self._response, dynamics.order, max(dynamics.powers), delay)
                self._spectral[key] = list(sets)
            for poles in self._spectral[key]:
                yield Seed(poles, delay)
                if longest > shortest:
                    explained = self._scan(grid, poles, dynamics.powers, longest, terms)
                    yield Seed(poles, grid.shift + grid.width * int(explained.argmax()))

    def _onset(self, grid: Grid, known: Seed, longest: float, terms: Terms) -> float:
        """Return the longest delay at which a very flexible model still fits its best."""
        rate = max(map(abs, known.poles), default=1.0)
        poles = [*known.poles[:4], *(-rate * factor for factor in (0.3, 2, 6))]
        explained = self._scan(grid, poles, range(len(poles)), longest, terms)
        top = explained.max()
        return grid.shift + grid.width * np.flatnonzero(explained >= top - 0.02 * abs(1 - top))[-1]

    def _scan(
        self,
        grid: Grid,
        poles: Sequence[complex],
        powers: Sequence[int],
        longest: float,
        terms: Terms,
    ) -> Array:
        return grid.scan(grid.spectra(poles, powers), longest, self._has_transient(terms))[0]

    def _rescan(
        self,
        index: int,
        poles: Sequence[complex],
        powers: Sequence[int],
        terms: Terms,
        delay: float,
    ) -> list[float]:
        if all(not pole.imag for pole in poles) and len(powers) == 1:
            return []
        delays = []
        for grid in self.fine_grids[index]:
            explained = self._scan(grid, poles, powers, self._longest(index, terms), terms)
            tops = peaks(explained, 4)
            close = tops[1 - explained[tops] < 3 * (1 - explained[tops[0]]) + 0.1]
            found = grid.shift + grid.width * close
            delays += found[abs(found - delay) > 1.5 * grid.width].tolist()
        return delays

    def _values(self, space: ParameterSpace, terms: Terms, dynamics: Dynamics, seed: Seed) -> Array:
        values = space.nearest(np.array(seed.poles))
        values[space.delays] = seed.delay
        if len(set(space.delays)) > 1:  # each record's own onset
            poles = seed.poles + (0.0,) * dynamics.integrators
            for index, (grid, *_) in enumerate(self.grids):
                explained = grid.scan(
                    grid.spectra(poles, dynamics.powers), self._longest(index, terms)
                )
                values[space.delays[index]] = grid.shift + grid.width * int(explained.argmax())
        return values


def _delay_limits(space: ParameterSpace, slot: int) -> tuple[float, float]:
    if slot in space.fixed:
        return space.fixed[slot], space.fixed[slot]
    return space.low[slot], space.high[slot]


def _distinct(seeds: Sequence[Seed]) -> list[Seed]:
    kept: list[Seed] = []
    for seed in seeds:
        if not any(np.allclose(seed.poles, other.poles, rtol=0.05, atol=0) for other in kept):
            kept.append(seed)
    return kept
