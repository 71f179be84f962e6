"""The few signals of which a record's output, its model and all sensitivities are combinations.

One pass over the samples, block by block, reduces these signals to a small triangle that keeps
all their inner products. Everything else in an iteration works at that size.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from sysid.arrays import Array
from sysid.identification.problem.experiment import Experiment
from sysid.lti.trains import IMPULSE, Response, Simulator, unit_step
from sysid.solvers.problem import triangle

_BLOCK = 8192  # samples; a block's signals stay in the cache
#: A sample that coincides with a delayed step comes after it, whatever the rounding.
_NUDGE = 4e-16

#: The rows sⁱ/N and the rows sⁱ/N², as combinations of the signals.
Tables = tuple[Array, Array]


class Signals:
    """The signals of one experiment, for given poles and a given delay.

    They are the simulator's basis for each source, then a constant, then the measured output.
    The sources are the input's trains, a step at the start if the earlier input `level` is
    unknown, and an impulse if the initial `state` is.
    """

    def __init__(
        self,
        experiment: Experiment,
        poles: Sequence[complex],
        delay: float,
        simulator: Simulator,
        *,
        level: bool,
        state: bool,
    ) -> None:
        self.experiment, self._order = experiment, len(poles)
        sources = [("input", train, delay - _NUDGE) for train in experiment.trains]
        sources += [("level", unit_step(0.0), delay - _NUDGE)] * level
        sources += [("state", IMPULSE, 0.0)] * (state and len(poles) > 0)
        self._sources: list[tuple[str, Response, float, slice]] = []
        self.size = 2
        for kind, train, shift in sources:
            response = simulator(poles, train, experiment.t[-1] - shift, True)
            rows = slice(self.size - 2, self.size - 2 + response.tables[0].shape[1])
            self._sources.append((kind, response, shift, rows))
            self.size = rows.stop + 2

    def tables(self, kind: str, before: int, width: int) -> Tables:
        """Return one kind of source's tables, with this basis placed among `width` signals."""
        first, second = np.zeros((self._order + 2, width)), np.zeros((2 * self._order + 1, width))
        for own_kind, response, _, rows in self._sources:
            if own_kind == kind:
                columns = slice(before + rows.start, before + rows.stop)
                first[:, columns], second[:, columns] = response.tables
        return first, second

    def factor(self) -> Array:
        """Return R, such that a combination c of the weighted signals has the length ‖Rc‖."""
        experiment, triangles = self.experiment, []
        for block, signals in self._blocks(experiment.t):
            signals[-1] = experiment.y[block]
            if experiment.weights is not None:
                signals *= experiment.weights[block]
            triangles.append(triangle(signals.T))
        return triangle(np.concatenate(triangles)) if triangles[1:] else triangles[0]

    def sample(self, combinations: Array, t: Array) -> Array:
        """Evaluate combinations of the signals, without the measured output, at the times `t`."""
        samples = np.empty((len(combinations), len(t)))
        for block, signals in self._blocks(t):
            samples[:, block] = combinations[:, :-1] @ signals[:-1]
        return samples

    def _blocks(self, t: Array) -> Iterator[tuple[slice, Array]]:
        for start in range(0, len(t), _BLOCK):
            block = slice(start, start + _BLOCK)
            signals = np.empty((self.size, len(t[block])))
            for _, response, shift, rows in self._sources:
                response.basis(t[block] - shift, signals[rows])
            signals[-2] = 1.0
            yield block, signals
