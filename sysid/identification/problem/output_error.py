"""The output error and its Jacobian at one set of parameter values.

With the plant M/N, an earlier input level v and an initial state F, a record's model is

    offset + (M/N)·(u − v·step)(t − delay) + (F/N)·impulse.

Each signal here is a combination of the records' bases, side by side. The numerator, the offsets
and F enter linearly, so those of them that are asked for are solved for directly.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate

import numpy as np
from scipy.linalg import block_diag, lapack

from sysid.arrays import Array
from sysid.identification.problem.experiment import Experiment
from sysid.identification.problem.parameters import ParameterSpace, Terms
from sysid.identification.problem.signals import Signals
from sysid.lti.polynomials import Polynomials, roots, trimmed
from sysid.models.structure import PoleModel
from sysid.solvers.loop import Move
from sysid.solvers.problem import column_norms

#: The most that a mode may grow over the record, as an exponent: none, unless the user wrote it.
_GROWTH, _CUSTOM_GROWTH = 1e-9, 30.0


class OutputError:
    """The model at `values`, in which the parameters listed in `solved` are replaced by their best.

    Raises an ArithmeticError or a ValueError where the model cannot be simulated.
    """

    def __init__(
        self,
        space: ParameterSpace,
        experiments: Sequence[Experiment],
        terms: Terms,
        values: Array,
        solved: Sequence[int] = (),
    ) -> None:
        self.space, self.experiments, self.terms = space, experiments, terms
        self.values = values.copy()
        self.path: list[Move] = []  # the iterates that led here, if any
        self._read_plant()
        self._lay_out_signals()
        error = self._output() - self._measured
        self._solved_terms = [index for index in solved if index < space.size]
        self._linear = self._linear_signals(solved)
        if len(self._linear):
            self._inverse = _pseudo_inverse(self._metric @ self._linear.T) @ self._metric
            corrections = -self._inverse @ error
            error = error + corrections @ self._linear
            self._apply(solved, corrections)
        self._error = error
        self.states = len(self._linear) - len(solved)  # how many initial values were estimated
        self.residual = self._metric @ error
        self.cost = float(self.residual @ self.residual)
        if not np.isfinite(self.cost):
            raise OverflowError("the response overflows")

    @cached_property
    def _sensitivities(self) -> Array:
        """A row for each parameter, less what the solved ones would make up for."""
        space, num, (first, second) = self.space, self.numerator, self._driven
        rows = np.zeros((len(self.values), len(self._measured)))
        by_den = _shifted_sum(num, second, len(self.poles) + 1)
        for state, (_, excited) in zip(self._states, self._impulses, strict=False):
            by_den += _shifted_sum(state, excited, len(self.poles) + 1)
        rows[: space.size] = self._slopes.num @ first[: len(num)] - self._slopes.den @ by_den
        rate = num @ first[1 : len(num) + 1]
        for span, delay, offset in zip(self._spans, space.delays, space.offsets, strict=True):
            rows[delay, span] = -rate[span]
            rows[offset, span.stop - 2] = 1.0
        for level, step in self._steps.items():
            rows[level] = -num @ step[: len(num)]
        if len(self._linear):
            rows -= rows @ self._inverse.T @ self._linear
        return rows

    def output(self, index: int, t: Array) -> Array:
        """Return the model's output for one experiment, at any times."""
        return self.bases[index].sample(self._error[None, self._spans[index]], t)[0]

    def jacobian(self, indices: Array) -> Array:
        return self._metric @ self._sensitivities[indices].T

    def samples(self, indices: Array, directions: Array) -> list[Array]:
        return self._sample(directions @ self._sensitivities[indices])

    def _sample(self, combinations: Array) -> list[Array]:
        stacked = np.vstack([-self._error, combinations])
        samples = []
        for basis, span in zip(self.bases, self._spans, strict=True):
            samples.append(basis.sample(stacked[:, span], basis.experiment.t))
            samples[-1][0] += basis.experiment.y
        vars(self).setdefault("residuals", [rows[0] for rows in samples])  # they come free
        return samples

    @cached_property
    def residuals(self) -> list[Array]:
        """Measured minus modelled, unweighted, for each experiment."""
        return [rows[0] for rows in self._sample(np.empty((0, len(self._error))))]

    def with_levels_guessed(self) -> Array:
        """Return the values with each earlier input level near its best, wherever it was.

        A level multiplies the numerator, and a descent cannot carry that product through a
        change of sign. So each level's step gets a numerator of its own, which is linear.
        """
        values, count = self.values.copy(), len(self.numerator)
        terms = self._slopes.num[self._solved_terms] if self._solved_terms else self.numerator[None]
        steps = [terms @ step[:count] for step in self._steps.values()]
        signals = np.concatenate([self._linear, *steps])
        amounts = _pseudo_inverse(self._metric @ signals.T) @ -self.residual
        numerator = (
            self.numerator + amounts[: len(self._solved_terms)] @ terms[: len(self._solved_terms)]
        )
        own_amounts = amounts[len(self._linear) :].reshape(len(steps), len(terms))
        for (level, step), own in zip(self._steps.items(), own_amounts, strict=True):
            found = self._metric @ ((own @ terms - values[level] * numerator) @ step[:count])
            unit = self._metric @ (numerator @ step[:count])
            values[level] = -(found @ unit) / (unit @ unit + 1e-300)
        return values

    def _read_plant(self) -> None:
        num, den = self.space.polynomials(self.values)
        den = trimmed(den)
        if num[: -len(den)].any() or not den[0]:
            raise ValueError("the model is improper")
        # In ascending powers, over a monic denominator.
        self._lead, self.numerator = den[0], num[::-1][: len(den)] / den[0]
        self.poles = roots(den)
        growth = _GROWTH if isinstance(self.space.model, PoleModel) else _CUSTOM_GROWTH
        if any(pole.real > growth for pole in self.poles):
            raise OverflowError("the model is unstable")

    @cached_property
    def _slopes(self) -> Polynomials:
        """The polynomials' derivatives, ascending and over the leading coefficient."""
        num, den = self.space.derivatives(self.values)
        terms = len(self.poles) + 1
        return Polynomials(*(p[:, ::-1][:, :terms] / self._lead for p in (num, den)))

    def _lay_out_signals(self) -> None:
        space, terms = self.space, self.terms
        levels = [level if terms.level else None for level in space.levels]
        state = [terms.state and may_have_state for may_have_state in space.may_have_state]
        self.bases = [
            Signals(
                experiment,
                self.poles,
                self.values[space.delays[i]],
                space.request.simulator,
                level=levels[i] is not None,
                state=state[i],
            )
            for i, experiment in enumerate(self.experiments)
        ]
        ends = list(accumulate(basis.size for basis in self.bases))
        self._spans = [slice(end - b.size, end) for b, end in zip(self.bases, ends, strict=True)]
        factors = [basis.factor() for basis in self.bases]
        self._metric = block_diag(*factors) if factors[1:] else factors[0]
        self._measured = np.zeros(ends[-1])
        self._steps: dict[int, Array] = {}
        self._states: list[Array] = []
        self._impulses, driven = [], []
        for basis, span, level, moves in zip(self.bases, self._spans, levels, state, strict=True):
            self._measured[span.stop - 1] = 1.0
            driven.append(basis.tables("input", span.start, ends[-1]))
            if level is not None:
                step = basis.tables("level", span.start, ends[-1])
                driven.append((-self.values[level] * step[0], -self.values[level] * step[1]))
                self._steps[level] = step[0]
            if moves:
                self._impulses.append(basis.tables("state", span.start, ends[-1]))
        self._driven = [sum(tables[1:], tables[0]) for tables in zip(*driven, strict=True)]

    def _output(self) -> Array:
        output = self.numerator @ self._driven[0][: len(self.numerator)]
        for span, offset in zip(self._spans, self.space.offsets, strict=True):
            output[span.stop - 2] = self.values[offset]
        return output

    def _linear_signals(self, solved: Sequence[int]) -> Array:
        signals = np.zeros((len(solved), len(self._measured)))
        for signal, index in zip(signals, solved, strict=True):
            if index < self.space.size:
                signal[:] = self._slopes.num[index] @ self._driven[0][: len(self.numerator)]
            else:
                signal[self._spans[self.space.offsets.index(index)].stop - 2] = 1.0
        return np.concatenate([signals, *(first[: len(self.poles)] for first, _ in self._impulses)])

    def _apply(self, solved: Sequence[int], corrections: Array) -> None:
        for index, correction in zip(solved, corrections, strict=False):
            self.values[index] += correction
            if index < self.space.size:
                self.numerator = self.numerator + correction * self._slopes.num[index]
        self._states = list(
            corrections[len(solved) :].reshape(len(self._impulses), len(self.poles))
        )


def _shifted_sum(polynomial: Array, table: Array, count: int) -> Array:
    """Given the rows sⁱ/N², return the rows sⁱ·polynomial/N² for i < count."""
    return np.array([polynomial @ table[i : i + len(polynomial)] for i in range(count)])


def _pseudo_inverse(matrix: Array) -> Array:
    norms = column_norms(matrix)
    left, singular, right, failed = lapack.dgesdd(matrix / norms, full_matrices=False)
    if failed:
        raise np.linalg.LinAlgError("the singular value decomposition failed")
    return (right.T * (singular / (singular * singular + 1e-22))) @ left.T / norms[:, None]
