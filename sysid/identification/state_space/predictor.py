"""The errors of a modal system and their linearisation, for the solver.

The solver moves the poles, C and the dead times. B, D, the offsets and the initial states enter
linearly, and are solved for at every point (variable projection, with Kaufman's Jacobian). One
pass over the samples reduces the signals to a small factor, and the rest works at that size.

An observer takes the measured outputs as further inputs. Its errors are those of a prediction one
sample ahead, which stay bounded even if the plant is unstable.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from sysid.arrays import Array
from sysid.identification.problem.experiment import Experiment
from sysid.identification.state_space.dataset import Dataset, Take
from sysid.identification.state_space.modal import NUDGE, Modal, ModalSection, resolvent, signals
from sysid.lti.polynomials import roots
from sysid.lti.responses import power_responses
from sysid.lti.trains import IMPULSE
from sysid.solvers.loop import Solver, minimize
from sysid.solvers.problem import TRIAL_FAILURES, Linearization, column_norms, linearization
from sysid.solvers.region import Region

#: Rates stay between this many a record and this many a sample, and pairs below Nyquist's.
_SLOWEST, _FASTEST = 1e-2, 10.0
_DAMPINGS = (1e-5, 30.0)
_RANK = 1e-7  # inner products lose half of the digits
_CHUNK = 2_000_000  # numbers that are filtered at once


class Wiring(NamedTuple):
    """What a model has beside its modes. An input has feedthrough or a free dead time, not both."""

    is_direct: tuple[bool, ...]
    is_delayed: tuple[bool, ...]
    has_state: bool
    has_offset: bool = True
    is_observer: bool = False


class Guess(NamedTuple):
    """The parameters that do not enter linearly."""

    sections: tuple[ModalSection, ...]
    c: Array
    delays: Array

    @property
    def order(self) -> int:
        return int(self.c.shape[1])


class Weighting(NamedTuple):
    """How the errors of one output in one record count."""

    experiment: Experiment
    weight: float = 1.0


#: For each record and, within that, for each output.
Weightings = Sequence[Sequence[Weighting]]


class ModalRun:
    """A model at one point, set against the records.

    A signal is kept as its coefficients: outputs by the basis signals of a record. The basis has a
    group for each source and for the initial state, then the inputs, a constant and the output.
    """

    def __init__(self, data: Dataset, wiring: Wiring, weightings: Weightings, guess: Guess) -> None:
        self.data, self.wiring, self.weightings, self.guess = data, wiring, weightings, guess
        self.outputs, self.order = guess.c.shape
        self.inputs = len(guess.delays)
        self.sources = self.inputs + self.outputs * wiring.is_observer
        self._resolvent = resolvent(guess.sections)
        self._width = self._resolvent.value.shape[-1]
        self._size = (self.sources + 1) * self._width + self.inputs + 2
        self._factors, self._bases = [], []
        for take, own in zip(data.takes, weightings, strict=True):
            basis = self._basis(take)
            self._factors.append(_factors(basis, take, own))
            self._bases.append(basis if basis.size * len(data.takes) < _CHUNK else None)
        self._solve()
        if not math.isfinite(self.cost):
            raise OverflowError("the response overflows")

    @property
    def modal(self) -> Modal:
        return Modal(self.guess.sections, self.split(self.linear)[0].T, self.guess.c)

    @property
    def unknowns(self) -> int:
        """Count what was estimated. Each state's scale is free, and so is no unknown."""
        own = sum(len(design) for design in self._own)
        delays = np.count_nonzero(self.wiring.is_delayed | (self.guess.delays > 0))
        return int(self.order * self.outputs + delays + len(self.linear) + own)

    def split(self, linear: Array) -> tuple[Array, Array]:
        """Return B, as sources by states, and D."""
        count, d = self.sources * self.order, np.zeros((self.outputs, self.inputs))
        d[:, list(self.wiring.is_direct)] = linear[count:].reshape(self.outputs, -1)
        return linear[:count].reshape(self.sources, self.order), d

    @cached_property
    def errors(self) -> list[list[Array]]:
        """Measured minus modelled, unweighted, for each record and each output."""
        found = []
        for index, take in enumerate(self.data.takes):
            sampled = -self._errors[index][:, :-1] @ self.basis(index)[:-1]
            rows = zip(sampled, take.seen, take.outputs, strict=True)
            found.append([row[seen] + e.y for row, seen, e in rows])
            self._bases[index] = None  # a search keeps many runs
        return found

    def basis(self, index: int) -> Array:
        """Return one record's basis signals, without the output in their last row."""
        kept = self._bases[index]
        return self._basis(self.data.takes[index]) if kept is None else kept

    def linearization(self, free: Array) -> Linearization:
        """Return the linear model of the cost, over some of the poles, C and the dead times."""
        records = range(len(self._own))
        jacobian = np.concatenate([self._freed(i, self._slopes(i)[free]) for i in records])
        jacobian -= self._shared @ (self._inverse @ jacobian)
        return linearization(jacobian, self._residual)

    def sensitivities(self, index: int) -> tuple[Array, Array]:
        """Return a record's slopes by those parameters and the linear ones, and them reduced.

        What its own offsets and initial state would make up for is taken out.
        """
        slopes = np.concatenate([self._slopes(index), self._design])
        made_up = self._own_inverses[index] @ self._reduced(index, slopes)
        slopes -= np.tensordot(made_up.T, self._own[index], 1)
        return slopes, self._reduced(index, slopes)

    def _basis(self, take: Take) -> Array:
        basis, sections = np.zeros((self._size, len(take.t))), self.guess.sections
        groups = basis[: -self.inputs - 2].reshape(self.sources + 1, self._width, -1)
        delays = np.append(self.guess.delays, np.zeros(self.sources - self.inputs))
        for source, delay in enumerate(delays.tolist()):
            groups[source] = signals(sections, take.trains[source], take.t - delay + NUDGE)
        if self._has_state(take):
            groups[-1] = signals(sections, [IMPULSE], take.t - take.start + NUDGE)
        for j in np.flatnonzero(self.wiring.is_direct).tolist():
            held = power_responses([], take.trains[j], take.t - delays[j] + NUDGE)
            basis[j - self.inputs - 2] = held[0]
        basis[-2] = 1.0
        return basis

    def _has_state(self, take: Take) -> bool:
        return self.wiring.has_state and (take.is_late or self.wiring.is_observer)

    def _signals(self, *shape: int) -> tuple[Array, Array]:
        """Return empty signals, and a view of their groups."""
        whole = np.zeros((*shape, self.outputs, self._size))
        groups = whole[..., : -self.inputs - 2].view()
        groups.shape = (*shape, self.outputs, self.sources + 1, self._width)
        return whole, groups

    def _solve(self) -> None:
        """Find the linear parameters: those of all records, with each record's own taken out."""
        by_state, groups = self._signals(self.sources + 1, self.order)
        for source, own in enumerate(groups):
            own[:, :, source] = np.einsum("oa,abk->bok", self.guess.c, self._resolvent.value)
        units = np.zeros((self.outputs, self.inputs + 1, self.outputs, self._size))
        for i, j in np.ndindex(units.shape[:2]):
            units[i, j, i, j - self.inputs - 2] = 1.0
        direct = units[:, :-1][:, list(self.wiring.is_direct)]
        self._design = np.concatenate([*by_state[:-1], *direct])
        self._own, self._own_inverses, self._own_designs, targets = [], [], [], []
        for index, take in enumerate(self.data.takes):
            target = self._signals()[0]
            target[:, -1] = 1.0
            own = [by_state[-1] if self._has_state(take) else by_state[-1, :0]]
            if self.wiring.has_offset:
                own.append(units[:, -1])
            else:
                target[:, -2] = [e.centre for e in take.outputs] / self.data.units.outputs
            self._own.append(np.concatenate(own))
            self._own_designs.append(self._reduced(index, self._own[index]))
            self._own_inverses.append(_pseudo_inverse(self._own_designs[index]))
            targets.append(target)
        self._shared = np.concatenate([self._freed(i, self._design) for i in range(len(targets))])
        self._inverse = _pseudo_inverse(self._shared)
        measured = np.concatenate([self._freed(i, y[None])[:, 0] for i, y in enumerate(targets)])
        self.linear = self._inverse @ measured
        self._residual = self._shared @ self.linear - measured
        self.cost = float(self._residual @ self._residual)
        forced, self._errors, self._states = np.tensordot(self.linear, self._design, 1), [], []
        for index, (take, target) in enumerate(zip(self.data.takes, targets, strict=True)):
            amounts = (
                self._own_inverses[index] @ self._reduced(index, (target - forced)[None])[:, 0]
            )
            self._errors.append(forced - target + np.tensordot(amounts, self._own[index], 1))
            self._states.append(
                amounts[: self.order] if self._has_state(take) else np.zeros(self.order)
            )

    def _slopes(self, index: int) -> Array:
        """Return one record's derivatives by the poles, by C and by the free dead times."""
        (value, rate_of_change, slopes), c = self._resolvent, self.guess.c
        b = np.vstack([self.split(self.linear)[0], self._states[index]])
        by_pole, groups = self._signals(self.order)
        groups[:] = b @ np.moveaxis(np.tensordot(c, slopes, (1, 1)), 0, 1)
        by_c, groups = self._signals(self.outputs, self.order)
        for output, own in enumerate(groups):
            own[:, output] = b @ value
        by_delay, groups = self._signals(self.inputs)
        for source, own in enumerate(groups):
            own[:, source] = -c @ (b[source] @ rate_of_change)
        return np.concatenate([by_pole, *by_c, by_delay[list(self.wiring.is_delayed)]])

    def _reduced(self, index: int, rows: Array) -> Array:
        """Return a column for each signal, as long as the signal is once weighted."""
        return np.concatenate([f @ rows[:, i].T for i, f in enumerate(self._factors[index])])

    def _freed(self, index: int, rows: Array) -> Array:
        columns = self._reduced(index, rows)
        return columns - self._own_designs[index] @ (self._own_inverses[index] @ columns)


class ModalProblem:
    """The cost over the vector of poles, C and free dead times."""

    def __init__(self, data: Dataset, wiring: Wiring, weightings: Weightings, start: Guess) -> None:
        self.data, self.wiring, self.weightings, self.start = data, wiring, weightings, start
        self._recent: dict[bytes, ModalRun | None] = {}
        limits = []
        for section in start.sections:
            fastest = (_FASTEST if section.order == 1 else math.pi) / data.interval
            limits += [(math.log(_SLOWEST), math.log(fastest)), _DAMPINGS][: section.order]
        limits += [(-math.inf, math.inf)] * start.c.size + [(0.0, 0.5)] * sum(wiring.is_delayed)
        # B takes up any change of a section's states, so C is held where each shows best.
        is_free, first = np.ones(start.c.shape, bool), 0
        for section in start.sections:
            own = slice(first, first := first + section.order)
            seen = [abs(start.c[:, own] @ [1, x][: section.order]) for x in roots(section.den)]
            is_free[np.min(seen, axis=0).argmax(), own] = False
        self.free = (
            np.concatenate([np.ones(first), is_free.ravel(), np.ones(sum(wiring.is_delayed))]) > 0
        )
        self.region = Region(*np.array(limits)[self.free].T)

    def point(self, guess: Guess) -> Array:
        """Return the nearest feasible vector."""
        return self.region.clip(self._whole(guess)[self.free])

    def guess(self, x: Array) -> Guess:
        """Return the parameters that a vector holds."""
        (sections, c, delays), whole = self.start, self._whole(self.start)
        whole[self.free] = x
        values, order = iter(whole.tolist()), c.shape[1]
        moved = [
            ModalSection(math.exp(next(values)), next(values) if section.order == 2 else None)
            for section in sections
        ]
        delays = delays.copy()
        delays[list(self.wiring.is_delayed)] = whole[order + c.size :]
        return Guess(tuple(moved), whole[order : order + c.size].reshape(c.shape), delays)

    def _whole(self, guess: Guess) -> Array:
        poles = [x for s in guess.sections for x in (math.log(s.rate), s.damping)[: s.order]]
        return np.array([*poles, *guess.c.ravel(), *guess.delays[list(self.wiring.is_delayed)]])

    def evaluate(self, x: Array) -> ModalRun | None:
        """Return the model at `x`, or None where it cannot be simulated."""
        if (key := x.tobytes()) not in self._recent:
            try:
                run = ModalRun(self.data, self.wiring, self.weightings, self.guess(x))
            except TRIAL_FAILURES:
                run = None
            best = min(self._recent.items(), key=lambda pair: _cost(pair[1]), default=(key, run))
            self._recent = dict([best, (key, run)])
        return self._recent[key]

    def cost(self, x: Array) -> float:
        return _cost(self.evaluate(x))

    def linearize(self, x: Array) -> Linearization:
        run = self.evaluate(x)
        assert run is not None
        return run.linearization(self.free)

    def descend(self, solver: Solver) -> ModalRun | None:
        """Minimise from the start. Return None if the model cannot be simulated there."""
        if self.evaluate(start := self.point(self.start)) is None:
            return None
        try:
            end = minimize(self, start, solver, self.region).x if solver.max_iterations else start
        except np.linalg.LinAlgError:
            return None
        return self.evaluate(end)


def weighed(rows: Array, seen: Array, experiment: Experiment) -> Array:
    """Return rows at one output's samples, behind its filter. The filter copies, so go in parts."""
    rows = rows if seen.all() else rows[:, seen]
    if not experiment.is_weighted:
        return rows
    filtered, step = np.empty(rows.shape), max(_CHUNK // rows.shape[1], 1)
    for first in range(0, len(rows), step):
        filtered[first : first + step] = experiment.weigh(rows[first : first + step])
    return filtered


def _factors(basis: Array, take: Take, weightings: Sequence[Weighting]) -> list[Array]:
    """Return an R for each output, such that a combination c of the signals has the length ‖Rc‖."""
    factors, common = [], None
    for seen, (experiment, weight) in zip(take.seen, weightings, strict=True):
        basis[-1, seen] = experiment.y
        if common is not None and seen.all() and not experiment.is_weighted:
            gram = common
            gram[-1] = gram[:, -1] = basis @ basis[-1]
        else:
            rows = weighed(basis, seen, experiment)
            gram = rows @ rows.T
            common = gram if rows is basis else common
        factors.append(weight * _root(gram))
    return factors


def _root(gram: Array) -> Array:
    """Cholesky's factor with pivoting, which stops at the rank."""
    norms = np.sqrt(gram.diagonal()) + 1e-150
    factor, order, rank, _ = lapack.dpstrf(gram / np.outer(norms, norms), tol=1e-15)
    return np.triu(factor[:rank])[:, np.argsort(order)] * norms


def _pseudo_inverse(matrix: Array) -> Array:
    norms = column_norms(matrix)
    return np.linalg.pinv(matrix / norms, _RANK) / norms[:, None]


def _cost(run: ModalRun | None) -> float:
    return run.cost if run else math.inf
