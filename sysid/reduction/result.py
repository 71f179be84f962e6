"""The result of `reduce`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sysid.arrays import Array, as_count
from sysid.display import Displayed
from sysid.errors import ModelError, require_choice
from sysid.frozen import FrozenDict
from sysid.lti.plant import Plant
from sysid.lti.sampling import as_interval
from sysid.lti.systems import PADE_ORDER, polynomials_of, realization_of
from sysid.reduction.comparison import compare, step_responses
from sysid.reduction.original.reading import Original
from sysid.reduction.several.transients import Transients
from sysid.solvers.loop import Notes, trace_table

if TYPE_CHECKING:
    import control
    import pandas as pd
    from matplotlib.figure import Figure


class ReducedChannel(NamedTuple):
    """A model with one input and one output."""

    tf: control.TransferFunction
    delay: float
    closed_loop: control.TransferFunction | None
    params: Mapping[str, float]


@dataclass(frozen=True, eq=False, repr=False)
class Reduction(Displayed):
    """A reduced model, and how well it matches.

    A model with several inputs or outputs has no `tf`, `delay` or `params`. Use `to_control`.

    Attributes
    ----------
    model : str
        The structure's name, such as "inertial", "rational(3, 2)" or "state_space(8)".
    order : int
        The number of poles, or of states.
    tf : control.TransferFunction
        The rational part, with the system's signal names. With a controller it is the plant.
    delay : float
        The dead time, 0.0 if there is none.
    closed_loop : control.TransferFunction or None
        With a controller, the loop around `tf`.
    params : mapping
        The structure's parameters, and `delay` if it was fitted. A second-order model that
        oscillates also has both forms: the DC gain k, with xi and T and with gamma and beta.
    error : float
        The integral over all time of the squared difference of the two step responses, each
        minus its own final value. With a controller these are the loops' responses. With several
        channels it is the sum over them, each response times its input's and its output's weight.
    relative_error : float
        `error` over the same integral of the full response alone.
    output_errors : mapping
        The relative error of each output, by name.
    converged : bool
        Whether the solver ended at a minimum.
    warnings : tuple of str
        Doubts about the model, each with its remedy.
    notes : tuple of str
        What was done to the system on the way, such as to its sampling, dead times or actuator.
    time_unit : str
        That of the fit that was reduced, or empty.

    See Also
    --------
    reduce : Makes one.

    Examples
    --------
    >>> import control, sysid
    >>> reduction = sysid.reduce(control.tf(1, [1, 4, 6, 4, 1]), model="fopdt")
    >>> list(reduction.params)
    ['k', 'T', 'delay']
    """

    model: str
    order: int
    error: float
    relative_error: float
    output_errors: Mapping[str, float]
    converged: bool
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    origin: object  # the fit behind it, if any, so that `tune` knows a closed loop
    _reduced: ReducedChannel | Original
    _matched: Original  # the system, or its loop, with the weights that were used
    _rows: list[Notes]
    _duration: float  # of the step response that is worth a look

    @property
    def time_unit(self) -> str:
        return self._matched.time_unit

    @property
    def tf(self) -> control.TransferFunction:
        return self._channel("transfer function").tf

    @property
    def delay(self) -> float:
        return self._channel("dead time (delays has one for each input)").delay

    @property
    def params(self) -> Mapping[str, float]:
        return self._channel("set of named parameters").params

    @property
    def closed_loop(self) -> control.TransferFunction | None:
        return self._reduced.closed_loop if isinstance(self._reduced, ReducedChannel) else None

    @property
    def delays(self) -> Mapping[str, float]:
        """The dead time of each input, by name. It is not among the `order` states."""
        own = self._reduced
        delays = [own.delay] if isinstance(own, ReducedChannel) else own.system.delays[0].tolist()
        return FrozenDict(zip(self._matched.inputs, delays, strict=True))

    @property
    def input_weights(self) -> Mapping[str, float]:
        """The size of each input's step in the error, by name."""
        return FrozenDict(zip(self._matched.inputs, self._weights[1].tolist(), strict=True))

    @property
    def output_weights(self) -> Mapping[str, float]:
        """What multiplies each output in the error, by name."""
        return FrozenDict(zip(self._matched.outputs, self._weights[0].tolist(), strict=True))

    @property
    def trace(self) -> pd.DataFrame:
        """A row per iterate of the final descent: parameters, cost, and the solver's columns."""
        return trace_table(self._rows)

    def to_control(self, pade: int = PADE_ORDER, dt: float | None = None) -> control.StateSpace:
        """Return the model as a well-scaled state-space system, with the signals' names.

        It has `order` states, and those of any dead time.

        Parameters
        ----------
        pade : int
            The order of the Padé approximant of the delay; 0 leaves the delay out.
        dt : float, optional
            Instead, the exact discrete system for an input that is held for this long.

        Returns
        -------
        control.StateSpace

        See Also
        --------
        Fit.to_control : The same for a fitted plant.

        Examples
        --------
        >>> import control, sysid
        >>> lags = control.tf(2, [1, 3, 3, 1], inputs="valve", outputs="flow")
        >>> simple = sysid.reduce(lags, model="fopdt").to_control(dt=0.5)
        >>> simple.dt, simple.input_labels, simple.output_labels
        (0.5, ['valve'], ['flow'])
        """
        import control

        if isinstance(self._reduced, ReducedChannel):
            plant, names = Plant(*polynomials_of(self.tf), self.delay), self._matched
            return plant.to_control(pade, dt, input=names.inputs[0], output=names.outputs[0])
        own, interval = self._reduced.system, 0 if dt is None else as_interval(dt)
        a, b, c, d, _ = (
            own.held(interval) if interval else own.with_pade(as_count(pade, "pade", least=0))
        )
        labels = self._reduced.labels()
        return control.ss(a, b, c, d, interval, remove_useless_states=False, **labels)

    def plot(self, kind: str = "responses", *, fig: Figure | None = None) -> Figure:
        """Plot the full and the reduced model, or what each state is worth.

        Parameters
        ----------
        kind : {"responses", "order"}
            The step responses, which one channel has beside their difference and the Bode plots;
            or the Hankel singular values of the weighted system and of its step transient.
        fig : matplotlib.figure.Figure, optional
            An empty figure or subfigure to draw in. By default pyplot opens a new one.

        Returns
        -------
        matplotlib.figure.Figure

        See Also
        --------
        to_control : The reduced system, for other plots.

        Examples
        --------
        >>> import control, sysid
        >>> reduction = sysid.reduce(control.tf(1, [1, 4, 6, 4, 1]), model="fopdt")
        >>> figure = reduction.plot()
        >>> figure = reduction.plot("order")
        """
        from sysid.views import canvas, reduction_views

        require_choice("kind", kind, ("responses", "order"))
        full = self._matched.system
        if kind == "order":
            source = Transients(full.balanced().with_pade().weighted(*self._weights))
            return reduction_views.draw_order(self, *source.hankel_values(), canvas.window(fig))
        if isinstance(self._reduced, Original):
            t, steps = step_responses(full, self._duration)
            _, imitations = step_responses(self._reduced.system, self._duration)
            return reduction_views.draw_steps(self, t, steps, imitations, canvas.window(fig))
        reduced = realization_of(self.tf if self.closed_loop is None else self.closed_loop)
        comparison = compare(self._matched.only_channel, reduced, self.delay, self._duration)
        return reduction_views.draw_reduction(self, comparison, canvas.window(fig))

    @property
    def _weights(self) -> tuple[Array, Array]:
        return self._matched.weights or (np.ones(1), np.ones(1))

    def _channel(self, what: str) -> ReducedChannel:
        if isinstance(self._reduced, ReducedChannel):
            return self._reduced
        raise ModelError(
            f"This reduction has several inputs or outputs, and so no single {what}. "
            "to_control() gives the model, and to_control()[output, input] one channel of it."
        )

    def __repr__(self) -> str:
        own = self._reduced
        if isinstance(own, ReducedChannel):
            what = ", ".join(f"{name}={value:.5g}" for name, value in own.params.items())
        else:
            what = f"{', '.join(own.inputs)} → {', '.join(own.outputs)}"
        doubts = f", {len(self.warnings)} warning(s)" if self.warnings else ""
        return f"<Reduction {self.model}: {what}; relative error {self.relative_error:.3g}{doubts}>"

    def _text(self) -> str:
        from sysid.views import reduction_views

        return reduction_views.summarize(self)
