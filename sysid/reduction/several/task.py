"""A reduction of several channels, from its weighted source to the model in the user's units."""

from bisect import bisect_left
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.errors import ModelError, OptionError
from sysid.reduction.original.matrices import DelayedMatrices
from sysid.reduction.original.reading import Original
from sysid.reduction.several.modes import Modes
from sysid.reduction.several.problem import ModeMismatch
from sysid.reduction.several.search import ModeSearch
from sysid.reduction.several.transients import Transients
from sysid.reduction.source import ROUNDING
from sysid.reduction.task import judged
from sysid.solvers.loop import Descent, Solver, minimize
from sysid.solvers.problem import TRIAL_FAILURES
from sysid.solvers.region import Region


class SharedModel(NamedTuple):
    """A model whose channels share their states, and how it was found."""

    system: DelayedMatrices
    descent: Descent  # its costs are relative errors
    by_output: Array  # the relative error of each


class MatrixTask:
    """What is to be matched, with which weights, and which dead times stay outside the states."""

    def __init__(self, original: Original, weights: tuple[Array, Array], delayed: bool) -> None:
        system = original.system.balanced()
        _require_stable(system, original)
        self.original = original
        self.weights, (outputs, inputs) = weights, system.d.shape
        #: A dead time that an input has on all its channels shifts both responses alike.
        self.kept = np.tile(system.delays.min(axis=0) * delayed, (outputs, 1))
        self.imitated = system.delays - self.kept
        rational = system._replace(delays=self.imitated).with_pade().weighted(*weights)
        if not len(rational.a):
            raise ModelError("The system is a constant gain, so it has no dynamics to reduce.")
        # The solver moves a parameter for each state and input, and solves for the outputs' side.
        self._is_transposed = inputs > outputs
        self.source = Transients(rational.transposed() if self._is_transposed else rational)

    @property
    def energy(self) -> float:
        """The integral of the squares of all the weighted transients."""
        return self.source.amplitude**2 * self.source.time

    def sufficient_order(self, tolerance: float) -> int:
        """Return a low order that meets the tolerance before any exchange of modes."""
        source = self.source

        def is_truncated_well(order: int) -> bool:
            with suppress(*TRIAL_FAILURES):
                return source.project(Modes.spanning(*source.truncated(order))).error <= tolerance
            return False

        def is_met(order: int) -> bool:
            first = ModeSearch(source, order, feedthrough=True).first()
            return first is not None and first.cost <= tolerance

        most = next(filter(is_truncated_well, range(1, source.rank)), source.rank)
        return bisect_left(range(most), True, lo=1, key=is_met)

    def solve(self, order: int, feedthrough: bool, solver: Solver) -> SharedModel:
        """Search for the best model of this order, and finish it with `solver`."""
        source = self.source
        self._require_possible(order, feedthrough)
        start = ModeSearch(source, order, feedthrough).best()
        if start is None:
            remedy = "Change the order" if feedthrough else "Raise the order, or leave zeros out"
            raise ModelError(f"No stable model of order {order} was found. {remedy}.")
        problem = ModeMismatch(source, start, feedthrough)
        descent = minimize(problem, problem.start, solver)
        descent = judged(problem, Region.everywhere(len(problem.start)), descent)
        _, modes, c, _ = problem.at(descent.x)
        errors, energies = source.energies(modes, c, by_input=self._is_transposed)

        a, state = modes.a / source.time, modes.b @ source.mixing
        d = source.amplitude * (source.gain @ source.mixing + c @ state)
        if not feedthrough:
            d = np.zeros_like(d)
        system = DelayedMatrices(a, a @ state, source.amplitude * c, d, np.zeros(d.shape))
        if self._is_transposed:
            system = system.transposed()
        system = system.weighted(*(1 / weight for weight in self.weights))
        # An output that does not respond has no size of its own.
        by_output = errors / np.where(energies > ROUNDING**2, energies, 1.0)
        return SharedModel(system._replace(delays=self.kept), descent, by_output)

    def _require_possible(self, order: int, feedthrough: bool) -> None:
        if order > (rank := self.source.rank):
            raise OptionError(
                f"Only {rank} of the system's states show in its step responses, so the order "
                f"{order} would leave some idle. Ask for an order of at most {rank}."
            )
        if not feedthrough and order < (least := len(self.source.mixing)):
            raise OptionError(
                f"Without feedthrough, it takes {least} states to keep every DC gain. "
                "Raise the order, or leave zeros out."
            )


def _require_stable(system: DelayedMatrices, original: Original) -> None:
    """Refuse a system with a step response that never settles, and name a channel that has one."""
    poles = np.linalg.eigvals(system.a)
    rounding = ROUNDING * abs(poles).max(initial=0.0)
    if (poles.real < -rounding).all():
        return
    worst = poles[poles.real.argmax()]
    pole = f"{worst:.4g}" if worst.imag else f"{worst.real:.4g}"
    kind = f"unstable or undamped, with a pole at {pole}"
    if abs(worst) <= rounding:
        kind = "integrating, or has a pole so slow that it is lost in the fastest one's rounding"
    faulty = [
        f"{original.outputs[i]}/{original.inputs[j]}"
        for i, j in np.ndindex(system.d.shape)
        if (np.linalg.eigvals(system.channel(i, j).a).real >= -rounding).any()
    ]
    where = f" of {', '.join(faulty)}" if 0 < len(faulty) < system.d.size else ""
    raise ModelError(
        f"The system is {kind}: the step response{where} never settles. Reduce the stable part "
        "alone, or close a stabilising loop with control.feedback and reduce that."
    )
