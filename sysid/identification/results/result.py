"""The result of `fit`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Generic, Self, TypeVar
from warnings import warn

import numpy as np

from sysid.arrays import Array, as_number
from sysid.display import Displayed
from sysid.errors import OptionError
from sysid.files import EXPORT_ENDINGS, PathLike, write_atomically
from sysid.findings import doubt
from sysid.frozen import FrozenDict
from sysid.identification.continuity import simulate
from sysid.identification.data import FitData, ResultData
from sysid.identification.problem.checks import require_either, require_record
from sysid.identification.results import conversion
from sysid.identification.results.channels import Channels
from sysid.identification.results.export import exported
from sysid.identification.results.storage import dumps
from sysid.identification.results.sweeps import traces_for
from sysid.identification.results.validation import (
    MatrixValidation,
    Validation,
    validate,
    validate_sweep,
    with_other_inputs,
)
from sysid.identification.several.matching import position_of
from sysid.identification.system import System
from sysid.lti.systems import PADE_ORDER, signal_names
from sysid.records.frequency import FrequencyRecord
from sysid.records.record import Record, channel, in_time_unit
from sysid.solvers.loop import trace_table

if TYPE_CHECKING:
    import control
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

    from sysid.identification.problem.checks import AnyRecord


Tested = TypeVar("Tested")


class Result(ResultData, Displayed, Generic[Tested]):
    """What every result of `fit` does, whatever its number of inputs and outputs."""

    if TYPE_CHECKING:

        @property
        def channels(self) -> Mapping[tuple[str, str], Fit]: ...

    @property
    def warnings(self) -> list[str]:
        return list(self.doubts)

    @property
    def system(self) -> System:
        """The linear model. That of a physical one is its linearisation at a typical point."""
        return self.joint if isinstance(self.joint, System) else Channels(self)

    @property
    def stderr(self) -> Mapping[str, float]:
        """The standard errors: 0 for a fixed parameter, infinite for an undetermined one."""
        errors = np.sqrt(self._covariance.diagonal())
        return FrozenDict(zip(self.params, errors.tolist(), strict=True))

    @property
    def covariance(self) -> pd.DataFrame:
        """The parameters' covariance, which allows for correlated residuals."""
        import pandas as pd

        return pd.DataFrame(self._covariance, list(self.params), list(self.params), copy=True)

    @property
    def disturbance(self) -> control.StateSpace | None:
        """A discrete system from white noise of unit variance to the disturbance at the outputs.

        It is None if the fit needed no disturbance model. It has one input for each output.
        """
        matrices, noises = self.system.disturbance(), [f"{y}_noise" for y in self.output_names]
        return matrices and conversion.state_space(matrices, noises, self.output_names)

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
        return FrozenDict(zip(self.params, map(tuple, self._ends(level).tolist()), strict=True))

    def to_control(self, pade: int = PADE_ORDER, dt: float | None = None) -> control.StateSpace:
        """Return the plant as one well-scaled state-space system, with the record's signal names.

        Its signals are departures from rest, and each channel has states of its own unless the
        model shares them. It is the linear part: if there is an actuator, its input is
        ``fit.actuator(u)``. A physical model gives its own nonlinear system with the fitted
        params, without the dead time or an offset.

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
        if self.physical and dt is not None:
            raise OptionError("A physical model is continuous. Sample the result of linearize().")
        if self.physical:
            return self.physical.to_control()
        return conversion.state_space(self.system.linearised(pade, dt), *self._signals)

    def linearize(self, input: ArrayLike | None = None, state: ArrayLike | None = None) -> Self:
        """Return a physical model's linear model at an operating point, with its uncertainty.

        Parameters
        ----------
        input : float, sequence or mapping, optional
            The inputs' level. Without a `state`, the point is its equilibrium.
        state : float, sequence or mapping, optional
            The state. Without an `input`, that is the one which comes nearest to holding it.
            With neither, the point is the equilibrium of the first record's median input.

        Returns
        -------
        Fit or FitMatrix
            `tune` and `reduce` take it.

        See Also
        --------
        to_control : The nonlinear system itself.

        Examples
        --------
        >>> import control, sysid
        >>> update = lambda t, x, u, p: p["a"] * u - p["b"] * np.sqrt(x)
        >>> tank = control.nlsys(update, states=1, inputs=1, params={"a": 0.01, "b": 0.1})
        >>> fit = sysid.fit(sysid.read("data/tank_drain.csv"), tank)
        >>> round(fit.linearize(input=50).process.gain, 1)
        1.8
        """
        if self.physical is None:
            raise OptionError("Only a physical model needs linearize. Use this one as it is.")
        with np.errstate(all="ignore"):
            return type(self).of(self.physical.linearize(self, input, state))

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
        return conversion.frequency_response(self.system, omega, *self._signals)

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
        columns = simulate(self, self.joint or self.system, self._matched(record, ()))
        return columns if self.output_names[1:] else columns[:, 0]

    def validate(self, record: AnyRecord, *, initial: str = "auto") -> Tested:
        """Test the model on other data.

        The plant is kept. What belongs to the experiment is estimated afresh: the offset,
        an unknown onset, and the initial state.

        Parameters
        ----------
        record : Record, FrequencyRecord or control.FrequencyResponseData
            Either kind tests either kind of fit. Of several inputs or outputs, those with the
            names of the fit's own are used. A `FitMatrix` otherwise takes them by position.
        initial : {"auto", "rest", "estimate"}
            As in `fit`.

        Returns
        -------
        Validation or MatrixValidation
            The latter for a `FitMatrix`: ``validation[output]`` is then a `Validation`.

        See Also
        --------
        simulate : The output alone, with nothing estimated.

        Examples
        --------
        >>> import sysid
        >>> fit = sysid.fit(sysid.read("data/heater.csv"), "sopdt")
        >>> fit.validate(sysid.read("data/heater_repeat.csv")).quality
        'good'
        """
        given = require_either(record)
        if isinstance(given, FrequencyRecord):
            sweep = traces_for(self, given)
            return self._tested(validate_sweep(self, self.system, sweep, initial), sweep, None)
        whole = in_time_unit(given, self.time_unit)
        own = self._matched(whole, self.output_names)
        return self._tested(validate(self, self.joint or self.system, own, initial), own, whole)

    def plot(
        self, kind: str = "fit", *, ax: Axes | None = None, fig: Figure | None = None
    ) -> Figure:
        """Plot the fit.

        Parameters
        ----------
        kind : {"fit", "step", "bode", "nyquist", "poles", "trace", "actuator", "order"}
            The data, the model, the input and the residuals; the step response or the Bode plot,
            with 95 % bands; and, for one channel, the solver's iterations or what the actuator
            passes. Several inputs have their shares drawn in, and several channels make a grid.
            A frequency record is drawn on Bode axes, with the errors below. "bode" has the records'
            own response under the model's, and "poles" has the zeros too.
            A state-space model also has "order": the singular values, and each order's score.
        ax : matplotlib.axes.Axes, optional
            Where to draw "step", "nyquist", "poles" or "actuator" of one channel.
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

    def report(
        self,
        path: PathLike,
        force: bool = False,
        *,
        validation: Validation | MatrixValidation | None = None,
    ) -> None:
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
        validation : Validation or MatrixValidation, optional
            What `validate` returned. The page shows it, and its verdict is then the lower of the
            fit's quality and the validation's.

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

        if not isinstance(validation, Validation | MatrixValidation | None):
            raise OptionError(
                "validation must be what validate returns, as in fit.validate(record)."
            )
        write_atomically(path, render_report(self, validation=validation), force=force)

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
        export : A file for MATLAB or Octave.

        Examples
        --------
        >>> import sysid
        >>> fit = sysid.fit(sysid.read("data/heater.csv"), "sopdt")
        >>> fit.save("heater.json")
        >>> sysid.load("heater.json").params == fit.params
        True
        """
        write_atomically(path, dumps(self), force=force)
        if Path(path).suffix.lower() in EXPORT_ENDINGS:
            wording = (
                "save wrote JSON to {path}. For a file that MATLAB or Octave reads, use export."
            )
            warn(doubt("saved_as_json", wording, path=str(path)), stacklevel=2)

    def export(self, path: PathLike, force: bool = False) -> None:
        """Write the linear model for MATLAB or Octave.

        It sets `A`, `B`, `C` and `D`, which leave the dead times out, and `delay`, with a row for
        each output and a column for each input. One channel also has `num` and `den`.

        Parameters
        ----------
        path : path
            It ends in ".mat", or in ".m" for a script.
        force : bool
            Whether to replace a file that may hold measured data. An earlier export is replaced
            without it.

        See Also
        --------
        save : A file that sysid can read again.

        Examples
        --------
        >>> import sysid
        >>> sysid.fit(sysid.read("data/heater.csv"), "sopdt").export("heater.mat")
        """
        write_atomically(path, exported(self, self.system, path), force=force)

    @property
    def _signals(self) -> tuple[Sequence[str], Sequence[str]]:
        return self.input_names, self.output_names

    def _text(self) -> str:
        from sysid.views.summaries import as_text, sections

        return as_text(sections(self))

    # Each face supplies the rest.

    @property
    def _covariance(self) -> Array:
        raise NotImplementedError

    def _ends(self, level: float) -> Array:
        """Return a (low, high) row for each parameter."""
        raise NotImplementedError

    def _matched(self, record: Record, outputs: Sequence[str]) -> Record:
        """Return the record with just the model's inputs, and with these of its outputs if any."""
        raise NotImplementedError

    def _tested(
        self,
        by_output: Mapping[str, Validation],
        record: Record | FrequencyRecord,
        whole: Record | None,
    ) -> Tested:
        """Present the tests on `record`, which was taken from `whole`."""
        raise NotImplementedError


class Fit(FitData, Result[Validation]):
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
    def trace(self) -> pd.DataFrame:
        """A row for each iteration of the last descent: parameters, cost and damping."""
        return trace_table(self.trace_rows)

    @property
    def candidates(self) -> pd.DataFrame:
        """The structures that were tried, best first. A `score` above about 6 is a clear loss."""
        import pandas as pd

        return pd.DataFrame(self.candidate_rows)

    @property
    def _covariance(self) -> Array:
        return self.uncertainty.covariance

    def _ends(self, level: float) -> Array:
        return self.uncertainty.intervals(np.array(list(self.params.values())), level)

    def _matched(self, record: Record, outputs: Sequence[str]) -> Record:
        output = position_of(record, "output", outputs[0]) if outputs else 0
        return channel(record, output, position_of(record, "input", self.input_names[0]))

    def _tested(
        self,
        by_output: Mapping[str, Validation],
        record: Record | FrequencyRecord,
        whole: Record | None,
    ) -> Validation:
        own = by_output[self.output_names[0]]
        return own if whole is None else with_other_inputs(own, whole)

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.5g}" for name, value in self.params.items())
        doubts = f", {len(self.doubts)} warning(s)" if self.doubts else ""
        return f"<Fit {self.model}: {values}; {self.fit_percent:.2f} %{doubts}>"
