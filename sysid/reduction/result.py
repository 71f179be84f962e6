"""The result of `reduce`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from sysid.lti.plant import Plant
from sysid.lti.systems import PADE_ORDER, Realization, polynomials_of
from sysid.solvers.loop import Notes, trace_table

if TYPE_CHECKING:
    import control
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Reduction:
    """A reduced model, and how well it matches.

    Attributes
    ----------
    model : str
        The structure's name, such as "inertial" or "rational(3, 2)".
    tf : control.TransferFunction
        The rational part. With a controller it is the reduced plant.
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
    _rows: list[Notes] = field(repr=False)
    _full: Realization = field(repr=False)  # the system, or its loop
    _full_delay: float = field(repr=False)
    _duration: float = field(repr=False)  # of the step response that is worth a look
    time_unit: str = field(repr=False)

    @property
    def trace(self) -> pd.DataFrame:
        """A row per iterate of the final descent: parameters, cost, and the solver's columns."""
        return trace_table(self._rows)

    def to_control(self, pade: int = PADE_ORDER) -> control.StateSpace:
        """Return `tf` as a well-scaled state-space system.

        Parameters
        ----------
        pade : int
            The order of the Padé approximant of the delay; 0 leaves the delay out.
        """
        return Plant(*polynomials_of(self.tf), self.delay).to_control(pade)

    def plot(self) -> Figure:
        """Plot the full and the reduced model, in time and in frequency."""
        from sysid.views import canvas, reduction_views

        return reduction_views.plot_reduction(self, canvas.window())

    def __str__(self) -> str:
        from sysid.views import reduction_views

        return reduction_views.summarize(self)
