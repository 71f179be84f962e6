"""The result of `fit` for several inputs or outputs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from sysid.arrays import Array
from sysid.errors import OptionError, require_choice
from sysid.frozen import FrozenDict
from sysid.identification.data import ResultData
from sysid.identification.results.interaction import pairing, relative_gains, steady_gains
from sysid.identification.results.result import Fit, Result
from sysid.identification.results.validation import MatrixValidation, Validation
from sysid.identification.several.data import MatrixData
from sysid.identification.several.matching import matched
from sysid.identification.several.options import Pair
from sysid.records.frequency import FrequencyRecord
from sysid.records.record import Record, output_names

if TYPE_CHECKING:
    import pandas as pd


class FitMatrix(MatrixData, Result[MatrixValidation]):
    """A model from each input to each output: transfer functions, or one state-space system.

    Print it for a summary. It is made by `fit` or `load`, and never changes.
    ``matrix[output, input]`` is that channel as a `Fit`, with the other inputs' effect taken out
    of its record, or None if the input has no effect.

    Attributes
    ----------
    inputs, outputs : tuple of str
        The signals' names.
    channels : mapping
        From (output, input) to `Fit`, for the channels that have an effect.
    params : mapping
        Every channel's parameters, named as in "T1/Q2.k". Their `stderr` and `covariance` allow for
        the other channels being estimated too.
    fit_percent : mapping
        By output.
    quality : {"good", "fair", "poor"}
        The lowest among the channels, though a weak one cannot make the matrix poor.
    warnings : list of str
        What is wrong, and what to do about it.
    notes : tuple of str
        What was assumed about the data.

    See Also
    --------
    Fit : One channel, which `tune` takes.
    reduce : One small state-space model of the whole.

    Examples
    --------
    >>> import sysid
    >>> t = np.arange(200.0)
    >>> rise = lambda start, lag: 1 - np.exp(-np.maximum(t - start, 0) / lag)
    >>> y = {"level": 2 * rise(20, 10) - 3 * rise(100, 15), "flow": 5 * rise(100, 4)}
    >>> matrix = sysid.fit(Record(t, y, {"inlet": t >= 20, "outlet": t >= 100}))
    >>> matrix.gains.round(2)
           inlet  outlet
    level    2.0    -3.0
    flow     0.0     5.0
    >>> matrix["flow", "inlet"] is None
    True
    """

    channels: Mapping[Pair, Fit]
    __iter__ = None  # its keys are pairs of names, so Python must not try 0, 1, …

    @classmethod
    def of(cls, data: ResultData) -> Self:
        channels = FrozenDict({pair: Fit.of(fit) for pair, fit in data.channels.items()})
        return replace(super().of(data), channels=channels)  # type: ignore[arg-type]

    def __getitem__(self, key: tuple[str, str]) -> Fit | None:
        if not isinstance(key, tuple) or len(key) != 2:
            example = f"matrix[{self.outputs[0]!r}, {self.inputs[0]!r}]"
            raise OptionError(f"A channel is named by output and input, as in {example}.")
        require_choice("output", key[0], self.outputs)
        require_choice("input", key[1], self.inputs)
        return self.channels.get(key)

    @property
    def converged(self) -> bool:
        """Whether every channel's solver reached a minimum."""
        return all(fit.converged for fit in self.channels.values())

    @property
    def gains(self) -> pd.DataFrame:
        """Steady-state gains, outputs by inputs: 0 for no effect, infinite for an integrator."""
        return self._table(steady_gains(self))

    @property
    def rga(self) -> pd.DataFrame | None:
        """The relative gain array. None if the plant is not square, and NaN if it is singular."""
        array = relative_gains(self)
        return None if array is None else self._table(array)

    @property
    def pairing(self) -> Mapping[str, str]:
        """From each output to the input that `rga` suggests for it.

        It is empty if there is none, or if the record does not decide it. The summary says which.
        """
        return FrozenDict(self.loops or ())

    @cached_property
    def loops(self) -> list[Pair] | None:
        return pairing(self)

    @property
    def _covariance(self) -> Array:
        """Files of earlier releases have no correlation between channels, so that is unknown."""
        homes = list(self.homes.values())
        blocks = {pair: fit.uncertainty.covariance for pair, fit in self.channels.items()}
        errors = np.sqrt([blocks[pair][place, place] for pair, place in homes])
        with np.errstate(invalid="ignore"):
            whole = np.outer(errors, errors) * (
                np.nan if self.correlation is None else self.correlation
            )
        for pair, block in blocks.items():
            rows = [row for row, home in enumerate(homes) if home[0] == pair]
            places = [homes[row][1] for row in rows]
            whole[np.ix_(rows, rows)] = block[np.ix_(places, places)]
        return whole

    def _ends(self, level: float) -> Array:
        ends = {pair: list(fit.interval(level).values()) for pair, fit in self.channels.items()}
        return np.array([ends[pair][place] for pair, place in self.homes.values()])

    def _matched(self, record: Record, outputs: Sequence[str]) -> Record:
        return matched(record, self.inputs, outputs or output_names(record))

    def _tested(
        self,
        by_output: Mapping[str, Validation],
        record: Record | FrequencyRecord,
        whole: Record | None,
    ) -> MatrixValidation:
        return MatrixValidation(record, by_output)

    def _table(self, values: Array) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(values, list(self.outputs), list(self.inputs))

    def __repr__(self) -> str:
        fits = ", ".join(f"{name} {value:.2f} %" for name, value in self.fit_percent.items())
        doubts = f", {len(self.doubts)} warning(s)" if self.doubts else ""
        return f"<FitMatrix {', '.join(self.inputs)} → {fits}{doubts}>"
