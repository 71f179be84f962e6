"""The result of `reduce`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from sysid.display import Displayed
from sysid.lti.plant import Plant
from sysid.lti.systems import PADE_ORDER, polynomials_of, realization_of
from sysid.reduction.comparison import compare
from sysid.reduction.request import FullOrder
from sysid.solvers.loop import Notes, trace_table

if TYPE_CHECKING:
    import control
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Reduction(Displayed):
    """A reduced model, and how well it matches.

    Attributes
    ----------
    model : str
        The structure's name, such as "inertial" or "rational(3, 2)".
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
        minus its own final value. With a controller these are the loops' responses.
    relative_error : float
        `error` over the same integral of the full response alone.
    converged : bool
        Whether the solver ended at a minimum.
    warnings : tuple of str
        Doubts about the model, each with its remedy.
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
    tf: control.TransferFunction = field(repr=False)
    delay: float
    closed_loop: control.TransferFunction | None = field(repr=False)
    params: Mapping[str, float]
    error: float
    relative_error: float
    converged: bool
    warnings: tuple[str, ...]
    time_unit: str = field(repr=False)
    origin: object = field(
        repr=False
    )  # the fit behind it, if any, so that `tune` knows a closed loop
    _rows: list[Notes] = field(repr=False)
    _matched: FullOrder = field(repr=False)  # the system, or its loop
    _duration: float = field(repr=False)  # of the step response that is worth a look

    @property
    def trace(self) -> pd.DataFrame:
        """A row per iterate of the final descent: parameters, cost, and the solver's columns."""
        return trace_table(self._rows)

    def to_control(self, pade: int = PADE_ORDER, dt: float | None = None) -> control.StateSpace:
        """Return `tf` and the delay as a well-scaled state-space system.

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
        plant = Plant(*polynomials_of(self.tf), self.delay)
        return plant.to_control(pade, dt, input=self._matched.input, output=self._matched.output)

    def plot(self, *, fig: Figure | None = None) -> Figure:
        """Plot the full and the reduced model, in time and in frequency.

        Parameters
        ----------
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
        """
        from sysid.views import canvas, reduction_views

        reduced = realization_of(self.tf if self.closed_loop is None else self.closed_loop)
        comparison = compare(self._matched, reduced, self.delay, self._duration)
        return reduction_views.draw_reduction(self, comparison, canvas.window(fig))

    def _text(self) -> str:
        from sysid.views import reduction_views

        return reduction_views.summarize(self)
