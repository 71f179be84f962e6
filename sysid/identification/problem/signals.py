"""The few signals of which a record's output, its model and all sensitivities are combinations.

One pass over the samples reduces these signals, weighted, to a small triangle that keeps all
their inner products. Everything else in an iteration works at that size.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from sysid.arrays import Array
from sysid.identification.problem.experiment import Experiment
from sysid.lti.trains import IMPULSE, Response, Simulator, Train, unit_step
from sysid.solvers.problem import triangle

_BLOCK = 8192  # samples; a block's signals stay in the cache

#: The rows sⁱ/N and the rows sⁱ/N², as combinations of the signals.
Tables = tuple[Array, Array]


class Signals:
    """The signals of one experiment, for given poles and a given delay.

    They are the simulator's basis for each source, then a constant, then the measured output.
    The sources are the trains of the `inputs`, a step at the start if the earlier input `level` is
    unknown, an impulse if the initial `state` is, and for an observer the measured output.
    """

    CONSTANT, MEASURED = -2, -1

    def __init__(
        self,
        experiment: Experiment,
        poles: Sequence[complex],
        delay: float,
        simulator: Simulator,
        inputs: Mapping[str, list[Train]],
        *,
        level: bool,
        state: bool,
    ) -> None:
        self.experiment = experiment
        sources = [(kind, train, delay) for kind, trains in inputs.items() for train in trains]
        if level:
            sources.append(("level", unit_step(experiment.input_start), delay))
        if experiment.observer:
            sources += [("output", train, 0.0) for train in experiment.output_trains]
        if poles and (state or experiment.observer):
            sources.append(("state", IMPULSE, experiment.t[0] if experiment.observer else 0.0))
        self._sources: list[tuple[str, Response, float, slice]] = []
        count = 0
        for kind, train, shift in sources:
            response = simulator(poles, train, experiment.t[-1] - shift, True)
            rows = slice(count, count := count + response.tables[0].shape[1])
            self._sources.append((kind, response, shift, rows))
        self.size, self.kinds = count + 2, {source[0] for source in sources}

    def write_tables(self, kind: str, tables: Tables, before: int) -> None:
        """Enter one kind of source into wider tables, in which `before` signals come first."""
        for own_kind, response, _, rows in self._sources:
            if own_kind == kind:
                columns = slice(before + rows.start, before + rows.stop)
                tables[0][:, columns], tables[1][:, columns] = response.tables

    def factor(self) -> Array:
        """Return R, such that a combination c of the weighted signals has the length ‖Rc‖."""
        experiment, triangles = self.experiment, []
        # A filter runs along the whole record.
        length = len(experiment.t) if experiment.is_weighted else _BLOCK
        for block, signals in self._blocks(experiment.t, length):
            signals[self.MEASURED] = experiment.y[block]
            weighted = experiment.weigh(signals)
            starts = range(0, weighted.shape[1], _BLOCK)
            triangles += [triangle(weighted[:, i : i + _BLOCK].T) for i in starts]
        return triangle(np.concatenate(triangles)) if triangles[1:] else triangles[0]

    def evaluated(self, combinations: Array, t: Array) -> Array:
        """Evaluate combinations of the signals, without the measured output, at the times `t`."""
        samples = np.empty((len(combinations), len(t)))
        for block, signals in self._blocks(t, _BLOCK):
            samples[:, block] = combinations[:, : self.MEASURED] @ signals[: self.MEASURED]
        return samples

    def at_samples(self, combinations: Array) -> Array:
        """Evaluate combinations at the samples. Only the first may hold the measured output."""
        samples = self.evaluated(combinations, self.experiment.t)
        samples[0] += combinations[0, self.MEASURED] * self.experiment.y
        return samples

    def _blocks(self, t: Array, length: int) -> Iterator[tuple[slice, Array]]:
        for start in range(0, len(t), length):
            block = slice(start, start + length)
            signals = np.empty((self.size, len(t[block])))
            for _, response, shift, rows in self._sources:
                response.basis(t[block] - shift, signals[rows])
            signals[self.CONSTANT] = 1.0
            yield block, signals
