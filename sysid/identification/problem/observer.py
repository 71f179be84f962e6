"""A stable predictor for an unstable plant, whose free run would overflow.

With a fixed, stable F of the same degree as N, the plant M/N gives the error

    (N/F)·(y − offset) − (M/F)·u(t − delay),

so the measured output is one more source. F's transient is always estimated. The error is divided
by the weight that N/F gives the newest sample, which makes it a true prediction error, and its
likelihood comparable with that of a free run.
"""

from functools import cached_property

import numpy as np

from sysid.arrays import Array
from sysid.identification.problem.output_error import OutputError
from sysid.lti.responses import power_responses
from sysid.lti.trains import Train


class ObserverError(OutputError):
    """The prediction error through the observer poles of the experiments."""

    def output(self, index: int, t: Array) -> Array:
        experiment = self.experiments[index]
        return np.interp(t, experiment.t, experiment.y - self.residuals[index])

    def _simulated_poles(self) -> list[complex]:
        return list(self.experiments[0].observer)

    def _error_terms(self) -> tuple[Array, Array]:
        weight = self._den @ self._newest
        self._driven = [tables / weight for tables in self._driven]
        self._constants = self._constants * self._den[0] * self._static_gain / weight
        return super()._error_terms()[0], self._den @ self._filtered / weight

    def _by_denominator(self) -> Array:
        rows = self._filtered.copy()
        rows[0] -= self.values[self.space.offsets] @ self._ones * self._static_gain
        return (rows + np.outer(self._newest, self._error)) / (self._den @ self._newest)

    @cached_property
    def _static_gain(self) -> float:
        return float(1 / np.prod(np.negative(self._simulated_poles())).real)

    @cached_property
    def _filtered(self) -> Array:
        """The rows (sⁱ/F)·y. The trains hold only its departure from the first sample."""
        rows = self._tables("output")[0][: len(self._den)]
        rows[0] += [e.y[0] * self._static_gain for e in self.experiments] @ self._ones
        return rows

    @cached_property
    def _newest(self) -> Array:
        """The weight of the newest sample in each of those rows."""
        step = self.space.interval
        poles = [pole * step for pole in self._simulated_poles()]
        ramps = power_responses(poles, [Train(np.zeros(1), np.ones(1), 2)], np.ones(1))
        return ramps[: len(poles) + 1, 0] * step ** np.arange(len(poles), -1.0, -1)
