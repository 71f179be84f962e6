"""The result of `fit`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from sysid.arrays import Array, as_number
from sysid.display import Displayed
from sysid.errors import OptionError
from sysid.files import PathLike, write_atomically
from sysid.frozen import FrozenDict
from sysid.identification import conversion
from sysid.identification.data import FitData, ResultData
from sysid.identification.prediction import position_of, simulate
from sysid.identification.problem.checks import require_record
from sysid.identification.storage import dumps
from sysid.identification.validation import Validation, validate
from sysid.lti.systems import PADE_ORDER, signal_names
from sysid.records.record import Record, channel, in_time_unit
from sysid.solvers.loop import trace_table

if TYPE_CHECKING:
    import control
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike


class Result(ResultData, Displayed):
    """What every result of `fit` does, whatever its number of inputs and outputs."""

    if TYPE_CHECKING:

        @property
        def channels(self) -> Mapping[tuple[str, str], Fit]: ...

    @property
    def warnings(self) -> list[str]:
        return list(self.doubts)

    @property
    def disturbance(self) -> control.StateSpace | None:
        """A discrete system from white noise of unit variance to the disturbance at the outputs.

        It is None if the fit needed no disturbance model. Each output has a noise of its own.
        """
        return conversion.disturbance(self)

    def to_control(self, pade: int = PADE_ORDER, dt: float | None = None) -> control.StateSpace:
        """Return the plant as one well-scaled state-space system, with the record's signal names.

        Its signals are departures from rest, and each channel has states of its own. It is the
        linear part: if there is an actuator, its input is ``fit.actuator(u)``.

        Parameters
        ----------
        pade : int
            The order of the Padé approximant that stands for a delay; 0 leaves it out.
        dt : float, optional
            A sample interval, in the record's unit of time. The system is then discrete, and exact
            for an input that is held between samples, whatever the delay. `pade` is not used.

        Returns
        -------
        control.StateSpace

        See Also
        --------
        frequency_response : The response with the exact dead time.

        Examples
        --------
        >>> import sysid
        >>> plant = sysid.fit(sysid.read("data/heater.csv"), "fopdt").to_control(dt=2)
        >>> plant.dt, plant.input_labels, plant.output_labels
        (2.0, ['power'], ['temperature'])
        """
        return conversion.state_space(self, pade, dt)

    def frequency_response(self, omega: ArrayLike) -> control.FrequencyResponseData:
        """Return the plant's frequency response, with the exact dead time.

        Parameters
        ----------
        omega : array_like
            Angular frequencies, in radians per unit of the record's time.

        Returns
        -------
        control.FrequencyResponseData
            It has the record's signal names. Like `to_control`, it leaves out an actuator.

        See Also
        --------
        to_control : The plant as a state-space system.

        Examples
        --------
        >>> import sysid
        >>> fit = sysid.fit(sysid.read("data/heater.csv"), "sopdt")
        >>> fit.frequency_response([0, 0.1]).magnitude.round(2)
        array([0.62, 0.02])
        """
        return conversion.frequency_response(self, omega)

    def simulate(self, record: Record) -> Array:
        """Return the model's output for a record's input. The record's own output is not used.

        The plant starts at rest, on the fitted steady state for the record's first input level.
        A constant input is a step from 0. The input of one of the fit's own records gives that
        record's fitted output. One within 1 % RMS of it keeps the fitted start, which fades to
        rest at 10 %, so the output is continuous in the input.

        Parameters
        ----------
        record : Record
            Several inputs are matched by name. A `FitMatrix` otherwise takes them by position.

        Returns
        -------
        ndarray
            A column for each output, or one dimension for a single output.

        See Also
        --------
        validate : Compare the model with a record's own output.

        Examples
        --------
        >>> import sysid
        >>> fit = sysid.fit(sysid.read("data/heater.csv"), "sopdt")
        >>> output = fit.simulate(sysid.Record([0, 1, 2000], [0, 0, 0], [0, 10, 10]))
        >>> float((output[-1] - output[0]).round(1))
        6.2
        """
        record = in_time_unit(require_record(record), self.time_unit)
        columns = simulate(self, self._driving(record))
        return columns if self.output_names[1:] else columns[:, 0]

    def report(self, path: PathLike, force: bool = False) -> None:
        """Write one self-contained HTML page about the fit.

        The verdict, the gains, lags and dead times and the plot come first. Then come the settings
        of `sysid.tune` or, for a `FitMatrix`, the pairing. The evidence, and the model as Python
        and MATLAB code, are folded below them.

        Parameters
        ----------
        path : path
        force : bool
            Whether to replace a file that may hold measured data. An earlier result is replaced
            without it.

        See Also
        --------
        save : A file that sysid can read again.

        Examples
        --------
        >>> import sysid
        >>> fit = sysid.fit(sysid.read("data/heater.csv"), "sopdt")
        >>> fit.report("heater.html")
        """
        from sysid.views.report import render_report

        write_atomically(path, render_report(self), force=force)

    def save(self, path: PathLike, force: bool = False) -> None:
        """Write the fit, with its data, as JSON that `sysid.load` reads.

        Parameters
        ----------
        path : path
        force : bool
            Whether to replace a file that may hold measured data. An earlier result is replaced
            without it.

        See Also
        --------
        load : Read it again.

        Examples
        --------
        >>> import sysid
        >>> fit = sysid.fit(sysid.read("data/heater.csv"), "sopdt")
        >>> fit.save("heater.json")
        >>> sysid.load("heater.json").params == fit.params
        True
        """
        write_atomically(path, dumps(self), force=force)

    def _driving(self, record: Record) -> Record:
        """Return the record with just the model's inputs, in its order."""
        raise NotImplementedError


class Fit(FitData, Result):
    """A model fitted to data: ``y = offset + G(s) exp(-delay s) (u - u0)``.

    Print it for a summary. It is made by `fit` or `load`, and never changes.

    Attributes
    ----------
    model : str
        The structure's name.
    params : mapping
        The parameters in the record's units, with `delay` (or `t0`), `offset` and `u0` if they
        were fitted. With several records, those of each are numbered, as in `offset_2`.
    quality : {"good", "fair", "poor"}
        Design with the model, do so with care, or do not. The warnings give the reasons.
    process : (gain, lag, delay)
        The nearest first-order description, as a named tuple. For an integrator, `gain` is the
        slope and `lag` is infinite.
    actuator : Actuator or None
        The static element f that `fit` found before the plant, if it was asked to look. It has a
        `kind`, and maps an input signal to what reaches the plant. Its parameters are in `params`,
        and the model is then ``y = offset + G(s) exp(-delay s) (f(u) - f(u0))``.
    converged : bool
        Whether the solver reached a minimum.
    warnings : list of str
        What is wrong, and what to do about it. A clean, good fit has none.
    notes : tuple of str
        What was assumed about the data.

    See Also
    --------
    fit : Make one from records.
    tune : Tune a controller for it.

    Examples
    --------
    >>> import sysid
    >>> fit = sysid.fit(sysid.read("data/heater.csv"))
    >>> fit.model, fit.quality, round(fit.process.gain, 2)
    ('double_inertial', 'good', 0.62)
    """

    @property
    def tf(self) -> control.TransferFunction:
        """G(s), without the delay or an actuator. Its signals have the record's names."""
        import control

        names = self.records[0].names
        signals = signal_names(names.input, names.output)
        return control.tf(self.plant.num.copy(), self.plant.den.copy(), 0, **signals)

    @property
    def stderr(self) -> Mapping[str, float]:
        """The standard errors: 0 for a fixed parameter, infinite for an undetermined one."""
        errors = np.sqrt(self.uncertainty.covariance.diagonal())
        return FrozenDict(zip(self.params, errors.tolist(), strict=True))

    @property
    def covariance(self) -> pd.DataFrame:
        """The parameters' covariance, which allows for correlated residuals."""
        import pandas as pd

        names = list(self.params)
        return pd.DataFrame(self.uncertainty.covariance, names, names, copy=True)

    @property
    def trace(self) -> pd.DataFrame:
        """A row for each iteration of the last descent: parameters, cost and damping."""
        return trace_table(self.trace_rows)

    @property
    def candidates(self) -> pd.DataFrame:
        """The structures that were tried, best first. A `score` above about 6 is a clear loss."""
        import pandas as pd

        return pd.DataFrame(self.candidate_rows)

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
        stderr : The standard errors.

        Examples
        --------
        >>> import sysid
        >>> fit = sysid.fit(sysid.read("data/heater.csv"), "sopdt")
        >>> low, high = fit.interval(0.99)["k"]
        >>> low < 0.62 < high
        True
        """
        if not 0 < as_number(level, "level") < 1:
            raise OptionError(f"level must lie between 0 and 1, as 0.95 does, not {level}.")
        ends = self.uncertainty.intervals(np.array(list(self.params.values())), level)
        return FrozenDict(zip(self.params, map(tuple, ends.tolist()), strict=True))

    def validate(self, record: Record, *, initial: str = "auto") -> Validation:
        """Test the model on other data.

        G(s) and the delay are kept. What belongs to the experiment is estimated afresh: the offset,
        an unknown onset, and the initial state.

        Parameters
        ----------
        record : Record
            Of several inputs or outputs, those with the names of the fit's own are used.
        initial : {"auto", "rest", "estimate"}
            As in `fit`.

        Returns
        -------
        Validation

        See Also
        --------
        simulate : The output alone, with nothing estimated.

        Examples
        --------
        >>> import sysid
        >>> fit = sysid.fit(sysid.read("data/heater.csv"), "sopdt")
        >>> fit.validate(sysid.read("data/heater_repeat.csv")).passed
        True
        """
        return validate(self, record, initial)

    def plot(
        self, kind: str = "fit", *, ax: Axes | None = None, fig: Figure | None = None
    ) -> Figure:
        """Plot the fit.

        Parameters
        ----------
        kind : {"fit", "step", "bode", "trace", "actuator"}
            The data, the model, the input and the residuals; the step response or the Bode plot,
            with 95 % bands; the solver's iterations; or what the actuator passes.
        ax : matplotlib.axes.Axes, optional
            Where to draw "step" or "actuator", which have one panel.
        fig : matplotlib.figure.Figure, optional
            An empty figure or subfigure to draw in. By default pyplot opens a new one.

        Returns
        -------
        matplotlib.figure.Figure

        See Also
        --------
        report : The plots and the figures on one page.

        Examples
        --------
        >>> import sysid
        >>> fit = sysid.fit(sysid.read("data/heater.csv"), "sopdt")
        >>> len(fit.plot("bode").axes)
        2
        """
        from sysid.views.fit_plots import plot_fit

        return plot_fit(self, kind, ax, fig)

    def _driving(self, record: Record) -> Record:
        return channel(record, 0, position_of(self, record, "input"))

    def _text(self) -> str:
        from sysid.views.summaries import fit_summary

        return str(fit_summary(self))

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.5g}" for name, value in self.params.items())
        doubts = f", {len(self.doubts)} warning(s)" if self.doubts else ""
        return f"<Fit {self.model}: {values}; {self.fit_percent:.2f} %{doubts}>"
