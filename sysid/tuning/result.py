"""The result of `tune`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from sysid.display import Displayed
from sysid.errors import OptionError
from sysid.lti.sampling import as_interval
from sysid.lti.systems import signal_names
from sysid.records.record import Labels
from sysid.tuning import forms
from sysid.tuning.controller import Controller
from sysid.tuning.plants import FullPlant
from sysid.tuning.responses import Performance, Responses, performance

if TYPE_CHECKING:
    import control
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Tuning(Displayed):
    """PID settings, and how their loop behaves around the full plant with its exact delay.

    Attributes
    ----------
    rule, kind : str
        "simc", "lambda", "amigo", "optimal" or "current"; "pi" or "pid".
    kp, ti, td : float
        The controller kp·(1 + 1/(ti·s) + td·s). For a stable plant `kp` has the sign of its gain.
    derivative_filter : float
        N, for the time constant td/N of the derivative's filter.
    dt : float or None
        The sample interval that the margins and the responses are for.
    tau_c : float or None
        The closed-loop time constant that SIMC or lambda tuning aimed at.
    gain_margin : float
        The factor by which the gain may rise; below 1 for an unstable loop.
    phase_margin : float
        In degrees; negative for an unstable loop.
    ms : float
        The peak of the sensitivity ``1/|1 + L|``; infinite for an unstable loop.
    spread : mapping
        For a Fit, the 95 % interval (low, high) of each of these three over the uncertainty of
        its parameters. Otherwise empty.
    notes : tuple of str
        What was assumed on the way, such as the simpler plant that the rule was given.
    warnings : tuple of str
        Doubts about the loop, each with its remedy.
    current : Tuning or None
        The same for the settings in use, if they were given.
    quality : str or None
        That of the Fit.

    See Also
    --------
    tune : Makes one.

    Examples
    --------
    >>> import control, sysid
    >>> pid = sysid.tune(control.tf(2, [10, 1]), delay=1)
    >>> round(pid.kp, 2), round(pid.ti, 2)
    (2.5, 8.0)
    """

    rule: str
    kind: str
    kp: float
    ti: float
    td: float
    derivative_filter: float
    dt: float | None
    tau_c: float | None
    gain_margin: float
    phase_margin: float
    ms: float
    spread: Mapping[str, tuple[float, float]]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    current: Tuning | None = field(repr=False)
    quality: str | None = field(repr=False)
    may_hold_controller: bool = field(repr=False)  # the first warning then says why
    plant: FullPlant = field(repr=False)
    names: Labels = field(repr=False)  # of the plant's signals
    units: Labels = field(repr=False)

    @property
    def time_unit(self) -> str:
        """The unit of `ti`, `td` and every other time; empty if it is not known."""
        return self.units.time

    @property
    def iae(self) -> float:
        """The integral of the absolute error after a unit load step at the plant's input."""
        return self._performance.iae

    @property
    def overshoot(self) -> float:
        """How far the output passes a step in the set point, in % of the step."""
        return self._performance.overshoot

    @property
    def settling_time(self) -> float:
        """The time from a step in the set point until the output stays within 2 % of the step."""
        return self._performance.settling_time

    @property
    def responses(self) -> Responses:
        """The arrays `t`, `setpoint`, `load`, `setpoint_control` and `load_control`.

        They are the plant's output, and the controller's, after a unit step in the set point and
        after one at the plant's input.
        """
        return self._performance.responses

    @property
    def tf(self) -> control.TransferFunction:
        """The continuous controller, with its derivative filtered."""
        import control

        names = signal_names("error", self.names.input)
        return control.tf(*self._controller.polynomials, 0, **names)

    def settings(
        self,
        form: str = "ideal",
        *,
        time_unit: str | None = None,
        input_span: float | None = None,
        output_span: float | None = None,
    ) -> dict[str, float | str]:
        """Return the numbers to type into a controller.

        Parameters
        ----------
        form : {"ideal", "series", "parallel", "band"}
            kp·(1 + 1/(ti·s) + td·s); kp·(1 + 1/(ti·s))·(1 + td·s); kp + ki/s + kd·s; or the ideal
            form with the proportional band, 100/kp in %, in place of kp.
        time_unit : str, optional
            Such as "s" or "min". The default is the plant's own.
        input_span, output_span : float, optional
            The ranges of the plant's input (the actuator) and output (the measurement) that the
            controller calls 100 %. With either, or for a band, the gain is in % per %, and a signal
            without a span must already be in %.

        Returns
        -------
        dict
            `kp`, `ti`, `td`; `kp`, `ki`, `kd`; or `band`, `ti`, `td`. None is negative. `action` is
            "reverse" if the controller's output falls when the measurement rises, else "direct".

        See Also
        --------
        difference_equation : The controller as code.

        Examples
        --------
        >>> import control, sysid
        >>> pi = sysid.tune(control.tf(-2, [5, 1]), delay=1)
        >>> pi.settings("parallel")
        {'kp': 1.25, 'ki': 0.25, 'kd': 0.0, 'action': 'direct'}
        >>> pi.settings("band", input_span=100, output_span=200)
        {'band': 40.0, 'ti': 5.0, 'td': 0.0, 'action': 'direct'}
        """
        return forms.in_form(self._controller, form, self.units, time_unit, input_span, output_span)

    def to_control(self, dt: float | None = None) -> control.StateSpace:
        """Return the controller, from "error" to the plant's input.

        Parameters
        ----------
        dt : float, optional
            The sample interval of a discrete controller. The margins are for the `dt` that `tune`
            was given.

        Returns
        -------
        control.StateSpace

        See Also
        --------
        Fit.to_control : The plant, to close the loop with.

        Examples
        --------
        >>> import control, sysid
        >>> pid = sysid.tune(control.tf(2, [10, 1]), delay=1)
        >>> pid.to_control(dt=0.1).dt
        0.1
        """
        dt = None if dt is None else as_interval(dt)
        system = self._controller._replace(dt=dt).realization()
        return system.to_control(dt or 0, input="error", output=self.names.input)

    def difference_equation(self, dt: float | None = None) -> str:
        """Return the discrete controller with anti-windup, as a few lines of Python to paste.

        Parameters
        ----------
        dt : float, optional
            The sample interval. The default is the one that `tune` was given.

        Returns
        -------
        str
            Statements that set `u` from `setpoint`, `y`, `u_min` and `u_max`.

        See Also
        --------
        to_control : The same controller as a system.

        Examples
        --------
        >>> import control, sysid
        >>> pid = sysid.tune(control.tf(2, [10, 1]), delay=1)
        >>> "u_max" in pid.difference_equation(dt=0.1)
        True
        """
        if dt is None and self.dt is None:
            raise OptionError("A difference equation needs the sample interval. Pass dt to tune.")
        return forms.difference_equation(
            self._controller, as_interval(self.dt if dt is None else dt)
        )

    def plot(self, fig: Figure | None = None) -> Figure:
        """Plot the plant's and the controller's output after steps in the set point and the load.

        Parameters
        ----------
        fig : matplotlib.figure.Figure, optional
            An empty figure to draw on.

        Returns
        -------
        matplotlib.figure.Figure

        See Also
        --------
        Fit.plot : The model that the settings rest on.

        Examples
        --------
        >>> import control, sysid
        >>> pid = sysid.tune(control.tf(2, [10, 1]), delay=1)
        >>> figure = pid.plot()
        """
        from sysid.views import canvas, tuning_views

        return tuning_views.plot_tuning(self, canvas.window(fig))

    def _text(self) -> str:
        from sysid.views import tuning_views

        return tuning_views.summarize(self)

    @property
    def _controller(self) -> Controller:
        return Controller(self.kp, self.ti, self.td, self.derivative_filter, self.dt)

    @cached_property
    def _performance(self) -> Performance:
        return performance(self._controller, self.plant, is_stable=self.ms < math.inf)
