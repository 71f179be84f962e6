"""The global search: descend from balanced reductions, then exchange modes while that helps.

The error has a local minimum for every choice of modes to keep. An exchange drops the modes that
matter least, and adds the lags or oscillations that take most from what is then missed. The
balanced truncation of the transients always descends, so the result cannot be worse.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from sysid.arrays import Array
from sysid.reduction.several.modes import Modes
from sysid.reduction.several.problem import Approximant, ModeMismatch, approximant
from sysid.reduction.several.transients import Transients
from sysid.solvers.levenberg_marquardt import LevenbergMarquardt
from sysid.solvers.loop import minimize
from sysid.solvers.problem import TRIAL_FAILURES

_SOLVER = LevenbergMarquardt(tolerance=1e-5, max_iterations=12, scaling="current")
_SAME = 1e-4  # errors within this share of each other belong to one minimum, as for one channel

# These limit only the time. `benchmarks/reduction.py` shows what the search finds with them.
_SPARE_MODES = 16  # dominant poles on offer, beyond the order
_CHOICES = 4  # modes to drop, and oscillations or lags to add
_DESCENTS = 16  # in each round of exchanges
_ROUNDS = 8
_LEGS = 5  # of a descent, each from a new centre


class ModeSearch:
    """The search for a model of one order."""

    def __init__(self, source: Transients, order: int, feedthrough: bool) -> None:
        self.source, self.order, self.feedthrough = source, order, feedthrough
        dominant = np.linalg.eigvals(source.truncated(order + _SPARE_MODES)[0])
        rates = np.geomspace(abs(dominant).min() / 3, 3 * abs(dominant).max(), 12)
        pairs = dominant[(dominant.imag > 0) & (dominant.real < 0)]
        self._offer = np.concatenate([-rates, rates * np.exp(0.7j * np.pi), pairs])
        # The transform of a free response at a pole's mirror image is its product with that mode.
        self._probes = source.resolvents(-self._offer.conj())

    def first(self) -> Approximant | None:
        """Return the best minimum below the balanced reductions and a model grown mode by mode."""
        nothing = Modes(np.zeros((0, 0)), np.zeros((0, self.source.state.shape[1])))
        starts = [*self._balanced(), *self._filled(approximant(self.source, nothing), 1)]
        return next(iter(_distinct(self._descents(_distinct(starts), math.inf))), None)

    def best(self) -> Approximant | None:
        """Return the best minimum that was found."""
        if (best := self.first()) is None:
            return None
        for _ in range(_ROUNDS):
            starts = _distinct(self._exchanges(best))[:_DESCENTS]
            found = _distinct(self._descents(starts, best.cost))
            if not found or found[0].cost > best.cost * (1 - _SAME):
                break
            best = found[0]
        return best

    def _balanced(self) -> Iterator[Approximant]:
        for reduction in (self.source.truncated, self.source.perturbed):
            with suppress(*TRIAL_FAILURES):
                if len((modes := Modes.spanning(*reduction(self.order))).a) == self.order:
                    yield approximant(self.source, modes)

    def _exchanges(self, model: Approximant) -> Iterator[Approximant]:
        for smaller in self._thinned(model, _CHOICES):
            yield from self._filled(smaller, _CHOICES)
            for smallest in self._thinned(smaller, 1):
                yield from self._filled(smallest, _CHOICES)

    def _thinned(self, model: Approximant, choices: int) -> Iterator[Approximant]:
        """Yield the model without one of its weakest modes."""
        c = model.projection.c
        ranked = sorted(model.modes.thinned(), key=lambda kept: -np.linalg.norm(c @ kept))
        for kept in ranked[:choices]:
            with suppress(*TRIAL_FAILURES):
                yield approximant(self.source, model.modes.within(kept))

    def _filled(self, model: Approximant, choices: int) -> Iterator[Approximant]:
        """Yield models of the full order. Only the first mode to be added has several choices."""
        room = self.order - len(model.modes.a)
        if not room:
            yield model
            return
        _, sizes, directions = np.linalg.svd(self._probes @ model.projection.missed)
        gains, is_pair = -self._offer.real * sizes[:, 0] ** 2, self._offer.imag > 0
        ranked = [index for index in np.argsort(-gains) if room > 1 or not is_pair[index]]
        lag = next(index for index in ranked if not is_pair[index])
        pairs = [index for index in ranked if is_pair[index]]
        for index in ranked[:1] if choices == 1 else [lag, *pairs[:choices]]:
            with suppress(*TRIAL_FAILURES):
                modes = model.modes.then(_mode(self._offer[index], directions[index, 0]))
                yield from self._filled(approximant(self.source, modes), 1)

    def _descents(self, starts: Iterable[Approximant], record: float) -> Iterator[Approximant]:
        """Descend in legs, and give up once the last leg's pace could not beat the record."""
        for start in starts:
            with suppress(*TRIAL_FAILURES):
                model = approximant(self.source, start.modes, self.feedthrough)
                for left in reversed(range(_LEGS)):
                    problem = ModeMismatch(self.source, model, self.feedthrough)
                    descent = minimize(problem, problem.start, _SOLVER)
                    model, half_way = problem.at(descent.x), len(descent.history) // 2
                    pace = 2 * (descent.history[half_way].cost - model.cost)
                    if descent.converged or model.cost - left * pace > record:
                        break
                record = min(record, model.cost)
                yield model


def _mode(pole: complex, direction: Array) -> Modes:
    """Return a lag or an oscillation that the inputs excite in this direction."""
    if pole.imag:
        a = np.array([[pole.real, -pole.imag], [pole.imag, pole.real]])
        return Modes.spanning(a, np.array([direction.real, direction.imag]))
    real = (direction / direction[abs(direction).argmax()]).real
    return Modes.spanning(np.array([[pole.real]]), real[None])


def _distinct(models: Iterable[Approximant]) -> list[Approximant]:
    kept: list[Approximant] = []
    for model in sorted(models, key=lambda model: model.cost):
        if not kept or model.cost > kept[-1].cost * (1 + _SAME):
            kept.append(model)
    return kept
