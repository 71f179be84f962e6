"""The result of `tune`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from sysid.display import Displayed
from sysid.errors import OptionError
from sysid.files import PathLike, write_atomically
from sysid.findings import doubt
from sysid.lti.sampling import as_interval
from sysid.lti.systems import signal_names
from sysid.records.record import Labels
from sysid.tuning.controller import Controller
from sysid.tuning.forms.code import difference_equation, source
from sysid.tuning.forms.notation import Notation, PlantScales
from sysid.tuning.limited import within_limits
from sysid.tuning.plants import FullPlant
from sysid.tuning.responses import Performance, Responses, performance
from sysid.tuning.rules import Settings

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
    setpoint_weight : float
        The set point's share in the proportional term.
    derivative_on : str
        "error" or "measurement".
    limits : (float, float) or None
        The actuator's range, which the responses and the code keep to.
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
    setpoint_weight: float
    derivative_on: str
    limits: tuple[float, float] | None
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
    resting_input: float = field(repr=False)  # where the controller's output starts in `responses`
    highest_input: float | None = field(repr=False)  # which tells a heater's scale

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
        after one at the plant's input. With `limits`, the controller's output is on the actuator's
        own scale, and a note says where it starts.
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
        form : str
            "ideal" is kp·(1 + 1/(ti·s) + td·s), "series" kp·(1 + 1/(ti·s))·(1 + td·s), "parallel"
            kp + ki/s + kd·s, and "band" the ideal form with the proportional band, 100/kp in %, in
            place of kp. "simple-pid", "arduino", "klipper", "marlin" and "wpilib" give that
            controller's own names and scaling, in seconds.
        time_unit : str, optional
            Such as "s" or "min". The default is the plant's own.
        input_span, output_span : float, optional
            The ranges of the plant's input (the actuator) and output (the measurement) that the
            controller calls 100 %. With either, or for a band, the gain is in % per %, and a signal
            without a span must already be in %. For Klipper and Marlin, `input_span` is the input
            at full power.

        Returns
        -------
        dict
            `kp`, `ti`, `td`; `kp`, `ki`, `kd`; or `band`, `ti`, `td`. None is negative. `action` is
            "reverse" if the controller's output falls when the measurement rises, else "direct".
            A named controller has its own keys, and its own way to give the sign.

        See Also
        --------
        code : The controller as code.

        Examples
        --------
        >>> import control, sysid
        >>> pi = sysid.tune(control.tf(-2, [5, 1]), delay=1)
        >>> pi.settings("parallel")
        {'kp': 1.25, 'ki': 0.25, 'kd': 0.0, 'action': 'direct'}
        >>> pi.settings("band", input_span=100, output_span=200)
        {'band': 40.0, 'ti': 5.0, 'td': 0.0, 'action': 'direct'}
        """
        ideal, scales = (
            Settings(self.kp, self.ti, self.td),
            PlantScales(self.units, self.highest_input),
        )
        return Notation(form, time_unit, input_span, output_span).write(ideal, scales)

    def to_control(self, dt: float | None = None) -> control.StateSpace:
        """Return the controller, from "error" to the plant's input.

        It is the feedback that the margins are for, with no set-point weight and no limits.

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
        return difference_equation(self._controller, as_interval(self.dt if dt is None else dt))

    def code(self, language: str) -> str:
        """Return the sampled controller as a source file, with its limits and anti-windup.

        Parameters
        ----------
        language : {"c", "python", "structured_text"}
            C has the type ``pid_state``, ``pid_init(&state, u, setpoint, y)`` and
            ``pid_step(&state, setpoint, y)``, which returns u. Python has the class
            ``PID(u, setpoint, y)`` with ``step(setpoint, y)``. The structured text is a function
            block for a PLC, and has not been run on one.

        Returns
        -------
        str

        Raises
        ------
        SysidError
            If `tune` was given no `dt`.

        See Also
        --------
        settings : The numbers for a controller that you already have.

        Examples
        --------
        >>> import control, sysid
        >>> pid = sysid.tune(control.tf(2, [10, 1]), delay=1, dt=0.1, limits=(0, 100))
        >>> "#define PID_U_MAX (100.0)" in pid.code("c")
        True
        """
        if self.dt is None:
            wording = "Code needs the controller's sample interval. Give it as `tune.dt`."
            raise OptionError(doubt("no_interval", wording))
        caution = "sysid gave warnings about this loop. Read them first." if self.warnings else ""
        if self.ms == math.inf:
            caution = "THIS LOOP IS UNSTABLE."
        return source(self._controller, self.dt, language, self.names, self.units, caution)

    def report(self, path: PathLike, force: bool = False) -> None:
        """Write one self-contained HTML page with the settings, the margins and the loop's plots.

        Parameters
        ----------
        path : path
        force : bool
            Whether to replace a file that may hold measured data. An earlier result is replaced
            without it.

        See Also
        --------
        Fit.report : The same for the model.

        Examples
        --------
        >>> import control, sysid
        >>> sysid.tune(control.tf(2, [10, 1]), delay=1).report("loop.html")
        """
        from sysid.views.tuning_report import render_tuning

        write_atomically(path, render_tuning(self), force=force)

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
        return Controller.of(self)

    @cached_property
    def _performance(self) -> Performance:
        controller, is_stable = self._controller, self.ms < math.inf
        linear = performance(controller, self.plant, is_stable)
        if self.limits is None:
            return linear
        return within_limits(linear, controller, self.plant, self.resting_input, is_stable)
