"""Closed-loop reduction: the loop around a model, and models to start from.

With the controller P/Q, the plant M/N gives the loop PM/(QN + PM). The unknowns are the plant's,
so the reduced plant gives the reduced loop exactly, whatever the controller.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.lti.plant import Plant
from sysid.reduction.basis import multiply
from sysid.reduction.criteria import AllTime, Criterion
from sysid.reduction.family import Target, TargetFamily, aligned
from sysid.reduction.problem import Mismatch, Scored
from sysid.reduction.search import ROUGH_SOLVER, distinct, search
from sysid.reduction.source import Transient
from sysid.solvers.loop import minimize
from sysid.solvers.problem import TRIAL_FAILURES, column_norms

_REWEIGHTINGS = 6
_DESCENTS = 8


class Feedback(NamedTuple):
    """A controller's two polynomials, of one length, and the unit of the loop's output."""

    num: Array
    den: Array
    amplitude: float = 1.0

    @property
    def is_gain(self) -> bool:
        return len(self.den) == 1

    def closed(self, num: Array, den: Array) -> tuple[Array, Array]:
        """Return the loop around a plant. The map is linear, so it serves derivatives too."""
        forward = multiply(num, self.num)
        return forward / self.amplitude, multiply(den, self.den) + forward

    def loop(self, plant: Plant) -> Plant:
        return Plant(*self.closed(plant.num, plant.den))

    def opened(self, loop: Plant) -> Plant:
        """Return the plant that gives `loop`. Only a plain gain can be undone like this."""
        forward = loop.num * self.amplitude
        return Plant(forward / self.num, (loop.den - forward) / self.den)


def search_in_loop(
    source: Transient, criterion: Criterion, target: Target, controller: Feedback
) -> list[Scored]:
    """Return plants whose loops are stable and close to `source`, best first."""
    gain = None if target.gain is None else source.gain
    loops = search(source, AllTime(source), target._replace(gain=gain, real=False))
    plants = [controller.opened(loop) for _, loop in loops if controller.is_gain]
    # A fit of a lower order may stabilise the loop where the full order does not.
    for order in range(target.order, 0, -1):
        for _, loop in loops[:2]:
            plants += _frequency_fits(source, controller, target, order, loop.den)

    def scored(plant: Plant, descend: bool) -> Scored:
        try:
            problem = Mismatch(criterion, TargetFamily(target, plant, anchored=True), controller)
            x = problem.family.start
            if descend:
                x = minimize(problem, x, ROUGH_SOLVER, problem.family.region()).x
            return Scored(problem.cost(x), problem.family.at(x))
        except TRIAL_FAILURES:
            return Scored(np.inf, plant)

    starts = distinct(scored(plant, descend=False) for plant in plants)
    return distinct(scored(plant, descend=True) for _, plant in starts[:_DESCENTS])


def _frequency_fits(
    source: Transient, controller: Feedback, target: Target, order: int, first_weight: Array
) -> Iterator[Plant]:
    """Fit plants of `order` to the loop T by Sanathanan and Koerner's reweighting.

    The loop's error is (T·(QN + PM) − PM)/(QN + PM), which is linear in M and N once the
    denominator is taken from the pass before.
    """
    slowest, fastest = source.rates
    s = 1j * np.geomspace(slowest / 30, 3 * fastest, 200)
    loop = source.amplitude * source.system.response(s)
    p, q = np.polyval(controller.num, s), np.polyval(controller.den, s)
    powers = [power for power in target.powers if power <= order]
    terms = s[:, None] ** np.arange(order, -1, -1)
    num_terms = s[:, None] ** powers
    rows = np.hstack([((loop - 1) * p)[:, None] * num_terms, (loop * q)[:, None] * terms])
    weight = np.polyval(first_weight, s) * (p + q)
    fast_lags = np.polynomial.polynomial.polypow([1, 0.1 / fastest], target.order - order)[::-1]
    for _ in range(_REWEIGHTINGS):
        # A step divides by s, and a logarithmic grid gives back the root of it.
        weighted = rows / (abs(weight) * np.sqrt(abs(s)))[:, None]
        stacked = np.vstack([weighted.real, weighted.imag])
        norms = column_norms(stacked)
        solution = np.linalg.svd(stacked / norms, full_matrices=False)[2][-1] / norms
        num, den = np.zeros(order + 1), solution[len(powers) :]
        num[::-1][powers] = solution[: len(powers)]
        weight = q * (terms @ den) + p * (terms @ num)
        yield aligned(num, np.convolve(den, fast_lags))
