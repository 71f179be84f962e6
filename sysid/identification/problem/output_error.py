"""The output error and its Jacobian at one set of parameter values.

With the plant M/N, an earlier input level v and an initial state F, a record's model is

    offset + (M/N)·(u − v·step)(t − delay) + (F/N)·impulse.

Each signal here is a combination of the records' basis signals, side by side. The numerator, the
offsets and F enter linearly, so those of them that are asked for are solved for directly.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sysid.arrays import Array
from sysid.identification.problem.element import passed, slope
from sysid.identification.problem.experiment import Experiment
from sysid.identification.problem.signals import Signals, Tables
from sysid.lti.polynomials import Polynomials, roots, trimmed
from sysid.lti.trains import Train
from sysid.solvers.loop import Move
from sysid.solvers.problem import column_norms, decomposed

if TYPE_CHECKING:
    from sysid.identification.problem.parameters import ParameterSpace, Terms

_FEW = 8  # records, up to which dense algebra is the quicker
_NUDGE = 4e-16  # beyond the rounding of normalised times


class OutputError:
    """The `RationalPrediction` of a free run, with the parameters in `solved` at their best."""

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
        self.path: list[Move] = []
        self._read_plant()
        self._lay_out_signals()
        modelled, measured = self._error_terms()
        error = modelled - measured
        self._solved_terms = [index for index in solved if index < space.size]
        self._linear = self._linear_signals(solved)
        if len(self._linear):
            self._inverse = _pseudo_inverse(self._metric @ self._linear.T) @ self._metric
            corrections = -self._inverse @ error
            error = error + corrections @ self._linear
            self._apply(solved, corrections)
        self._error = error
        self.states = len(self._linear) - len(solved)
        self.residual = self._metric @ error
        self.cost = float(self.residual @ self.residual)
        if not math.isfinite(self.cost):
            raise OverflowError("the response overflows")

    def jacobian(self, indices: Array) -> Array:
        return self._metric @ self._sensitivities.take(indices, axis=0).T

    def samples(self, indices: Array, directions: Array) -> list[Array]:
        return self._sample(directions @ self._sensitivities[indices])

    @cached_property
    def residuals(self) -> list[Array]:
        return [rows[0] for rows in self._sample(np.empty((0, len(self._error))))]

    def output(self, index: int, t: Array) -> Array:
        return self._signals[index].evaluated(self._error[None, self._spans[index]], t)[0]

    def is_usable(self, varied: Array, in_search: bool) -> bool:
        if not self.space.model.dynamics:  # a user's function may fail right beside a point
            return bool(np.isfinite(self.jacobian(varied)).all())
        # Poles beyond the Nyquist frequency have aliases that fit just as well.
        nyquist = math.pi / self.space.interval
        return not (in_search and any(pole.imag > nyquist for pole in self.poles))

    def with_levels_guessed(self) -> Array:
        # A level multiplies the numerator, and a descent cannot carry that product through a
        # change of sign. So each level's step gets a numerator of its own, which is linear.
        values, count, solved = self.values.copy(), len(self.numerator), self._solved_terms
        terms = self._slopes.num[solved] if solved else self.numerator[None]
        steps = [terms @ step[:count] for step in self._steps.values()]
        signals = np.concatenate([self._linear, *steps])
        amounts = _pseudo_inverse(self._metric @ signals.T) @ -self.residual
        numerator = self.numerator + amounts[: len(solved)] @ terms[: len(solved)]
        own_amounts = amounts[len(self._linear) :].reshape(len(steps), len(terms))
        for (level, step), own in zip(self._steps.items(), own_amounts, strict=True):
            found = self._metric @ ((own @ terms - values[level] * numerator) @ step[:count])
            unit = self._metric @ (numerator @ step[:count])
            values[level] = -(found @ unit) / (unit @ unit + 1e-300)
        return values

    def _simulated_poles(self) -> list[complex]:
        if any(pole.real > self.space.growth for pole in self.poles):
            raise OverflowError("the model is unstable")
        return self.poles

    def _error_terms(self) -> tuple[Array, Array]:
        """Return the modelled output, and the measured one."""
        response = self.numerator @ self._driven[0][: len(self.numerator)]
        return response + self.values[self.space.offsets] @ self._constants, self._measured

    def _by_denominator(self) -> Array:
        """Return by how much the error falls with each of the denominator's coefficients."""
        count = len(self.poles) + 1
        rows = _shifted_sum(self.numerator, self._driven[1], count)
        for state, (_, excited) in zip(self._states, self._impulses, strict=False):
            rows += _shifted_sum(state, excited, count)
        return rows

    @cached_property
    def _sensitivities(self) -> Array:
        """A row for each parameter, less what the solved ones would make up for."""
        space, num, first = self.space, self.numerator, self._driven[0]
        rows = np.zeros((len(self.values), len(self._measured)))
        by_num, by_den = self._slopes
        rows[: space.size] = by_num @ first[: len(num)] - by_den @ self._by_denominator()
        rate = -num @ first[1 : len(num) + 1]
        for record, span in enumerate(self._spans):
            rows[space.delays[record], span] = rate[span]
            rows[space.offsets[record]] = self._constants[record]
        for record, own in enumerate(space.elements):
            for name, index in own.items():
                rows[index] += num @ self._tables(name, [record])[0][: len(num)]
        for level, step in self._steps.items():
            rows[level] = -num @ step[: len(num)]
        if len(self._linear):
            rows -= rows @ self._inverse.T @ self._linear
        return rows

    def _sample(self, combinations: Array) -> list[Array]:
        stacked = np.vstack([-self._error, combinations])
        pairs = zip(self._signals, self._spans, strict=True)
        samples = [signals.at_samples(stacked[:, span]) for signals, span in pairs]
        vars(self).setdefault("residuals", [rows[0] for rows in samples])  # they come free
        return samples

    def _read_plant(self) -> None:
        num, den = self.space.polynomials(self.values)
        den = trimmed(den)
        if num[: -len(den)].any() or not den[0]:
            raise ValueError("the model is improper")
        # In ascending powers, over a monic denominator.
        self._lead, self.numerator = den[0], num[::-1][: len(den)] / den[0]
        self._den, self.poles = den[::-1] / den[0], roots(den)

    @cached_property
    def _slopes(self) -> Polynomials:
        """The polynomials' derivatives, ascending and over the leading coefficient."""
        num, den = self.space.derivatives(self.values)
        ascending = slice(None, -len(self._den) - 1, -1)
        return Polynomials(num[:, ascending] / self._lead, den[:, ascending] / self._lead)

    def _lay_out_signals(self) -> None:
        space, terms, poles = self.space, self.terms, self._simulated_poles()
        # A sample that coincides with a step shows a plant's jump. If there is none, it comes
        # before the step, so that a delay of 0 has the slope on its feasible side.
        nudge = -_NUDGE if len(self.numerator) > len(poles) else _NUDGE
        self._signals, self._spans, width = [], [], 0
        for i, experiment in enumerate(self.experiments):
            signals = Signals(
                experiment,
                poles,
                self.values[space.delays[i]] + nudge,
                space.request.simulator,
                self._inputs(i),
                level=terms.level and space.levels[i] is not None,
                state=terms.state and space.may_have_state[i],
            )
            self._signals.append(signals)
            self._spans.append(slice(width, width := width + signals.size))
        self._metric: Any = np.zeros((width, width))
        self._measured = np.zeros(width)
        self._constants = self._ones = np.zeros((len(self._spans), width))
        self._driven = list(self._tables("input"))
        self._steps: dict[int, Array] = {}
        self._states: list[Array] = []
        self._impulses: list[Tables] = []
        for i, (signals, span) in enumerate(zip(self._signals, self._spans, strict=True)):
            self._metric[span, span] = signals.factor()
            self._ones[i, span][Signals.CONSTANT] = self._measured[span][Signals.MEASURED] = 1.0
            if "level" in signals.kinds and (level := space.levels[i]) is not None:
                step = self._tables("level", [i])
                self._steps[level] = step[0]
                for driven, table in zip(self._driven, step, strict=True):
                    driven -= self.values[level] * table
            if "state" in signals.kinds:
                self._impulses.append(self._tables("state", [i]))
        if len(self._spans) > _FEW:
            from scipy.sparse import csr_array

            self._metric = csr_array(self._metric)

    def _inputs(self, index: int) -> dict[str, list[Train]]:
        """Return what drives the plant in one record, and its slopes by an element's parameters."""
        experiment, scale = self.experiments[index], self.space.scales.input
        if self.space.request.element is None:
            return {"input": experiment.trains}
        element = self.space.element_at(self.values, index)
        slopes = {name: slope(element, name, experiment, scale) for name in element.params}
        return {"input": passed(element, experiment, scale).trains(), **slopes}

    def _tables(self, kind: str, records: Sequence[int] = ()) -> Tables:
        """Return the tables of one kind of source, in some records or in all."""
        order, width = len(self.poles), len(self._measured)
        tables = np.zeros((order + 2, width)), np.zeros((2 * order + 1, width))
        for i in records or range(len(self._signals)):
            self._signals[i].write_tables(kind, tables, self._spans[i].start)
        return tables

    def _linear_signals(self, solved: Sequence[int]) -> Array:
        signals = np.empty((len(solved), len(self._measured)))
        for signal, index in zip(signals, solved, strict=True):
            if index < self.space.size:
                signal[:] = self._slopes.num[index] @ self._driven[0][: len(self.numerator)]
            else:
                signal[:] = self._constants[self.space.offsets.index(index)]
        if not self._impulses:
            return signals
        # An integrator's own state is the offset.
        modes = slice(int(0 in self._simulated_poles()), len(self.poles))
        return np.concatenate([signals, *(first[modes] for first, _ in self._impulses)])

    def _apply(self, solved: Sequence[int], corrections: Array) -> None:
        for index, correction in zip(solved, corrections, strict=False):
            self.values[index] += correction
            if index < self.space.size:
                self.numerator = self.numerator + correction * self._slopes.num[index]
        if len(corrections) > len(solved):
            states = corrections[len(solved) :].reshape(len(self._impulses), -1)
            self._states = list(np.pad(states, ((0, 0), (len(self.poles) - states.shape[1], 0))))


def _shifted_sum(polynomial: Array, table: Array, count: int) -> Array:
    """Given the rows sⁱ/N², return the rows sⁱ·polynomial/N² for i < count."""
    return np.array([polynomial @ table[i : i + len(polynomial)] for i in range(count)])


def _pseudo_inverse(matrix: Array) -> Array:
    norms = column_norms(matrix)
    if len(norms) > 4 * _FEW:  # these are mostly records' own terms, and all but orthogonal
        scaled = matrix / norms
        gram = scaled.T @ scaled + 1e-14 * np.eye(len(norms))
        return np.linalg.inv(gram) @ scaled.T / norms[:, None]
    left, singular, right = decomposed(matrix / norms)
    return (right.T * (singular / (singular * singular + 1e-22))) @ left.T / norms[:, None]
