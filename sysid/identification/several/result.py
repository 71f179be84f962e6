"""The result of `fit` for several inputs or outputs."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from sysid.arrays import Array
from sysid.errors import OptionError, require_choice
from sysid.frozen import FrozenDict
from sysid.identification.result import Fit, Result
from sysid.identification.several.data import MatrixData
from sysid.identification.several.interaction import pairing, relative_gains, steady_gains
from sysid.identification.several.matching import matched
from sysid.identification.several.options import Pair, label
from sysid.identification.several.validation import MatrixValidation, validate
from sysid.records.record import Record, output_names

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class FitMatrix(MatrixData, Result):
    """A transfer function with its own dead time from each input to each output.

    Print it for a summary. It is made by `fit` or `load`, and never changes.
    ``matrix[output, input]`` is that channel as a `Fit`, with the other inputs' effect taken out
    of its record, or None if the input has no effect.

    Attributes
    ----------
    inputs, outputs : tuple of str
        The signals' names.
    channels : mapping
        From (output, input) to `Fit`, for the channels that have an effect.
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
    Fit : One channel, which `tune` and `reduce` take.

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

    __iter__ = None  # its keys are pairs of names, so Python must not try 0, 1, …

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
    def params(self) -> Mapping[str, float]:
        """Every channel's parameters, named as in "T1/Q2.k"."""
        return self._by_name(lambda fit: fit.params)

    @property
    def stderr(self) -> Mapping[str, float]:
        """Their standard errors, which allow for the other channels being estimated too."""
        return self._by_name(lambda fit: fit.stderr)

    def interval(self, level: float = 0.95) -> Mapping[str, tuple[float, float]]:
        """Return a confidence interval for each parameter.

        Parameters
        ----------
        level : float
            The confidence, between 0 and 1.

        Returns
        -------
        mapping
            From name to (low, high).

        See Also
        --------
        Fit.interval : The same for one channel, with an example.
        """
        return self._by_name(lambda fit: fit.interval(level))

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

    def validate(self, record: Record, *, initial: str = "auto") -> MatrixValidation:
        """Test the model on other data.

        The channels are kept. Each output's offset and initial state are estimated afresh.

        Parameters
        ----------
        record : Record
            Its signals are matched by name, or else by position.
        initial : {"auto", "rest", "estimate"}
            As in `fit`.

        Returns
        -------
        MatrixValidation
            Its `fit_percent` is a mapping by output, and ``validation[output]`` a `Validation`.

        See Also
        --------
        Fit.validate : The same for one channel, with an example.
        """
        return validate(self, record, initial)

    def plot(self, kind: str = "fit", *, fig: Figure | None = None) -> Figure:
        """Plot the matrix.

        Parameters
        ----------
        kind : {"fit", "step", "bode"}
            Each output with the model and each input's share, above the inputs; or a grid of step
            responses or of gains over frequency, with 95 % bands.
        fig : matplotlib.figure.Figure, optional
            An empty figure or subfigure to draw in. By default pyplot opens a new one.

        Returns
        -------
        matplotlib.figure.Figure

        See Also
        --------
        Fit.plot : The same for one channel, with an example.
        """
        from sysid.views.fit_plots import plot_fit

        return plot_fit(self, kind, None, fig)

    def _driving(self, record: Record) -> Record:
        return matched(record, self.inputs, output_names(record))

    def _by_name(self, read: Callable[[Fit], Mapping[str, Any]]) -> Mapping[str, Any]:
        return FrozenDict(
            (f"{label(pair)}.{name}", value)
            for pair, fit in self.channels.items()
            for name, value in read(fit).items()
        )

    def _table(self, values: Array) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(values, list(self.outputs), list(self.inputs))

    def _text(self) -> str:
        from sysid.views.matrix_summaries import matrix_text

        return matrix_text(self)

    def __repr__(self) -> str:
        fits = ", ".join(f"{name} {value:.2f} %" for name, value in self.fit_percent.items())
        doubts = f", {len(self.doubts)} warning(s)" if self.doubts else ""
        return f"<FitMatrix {', '.join(self.inputs)} → {fits}{doubts}>"
