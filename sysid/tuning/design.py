"""`tune`: from a plant to PID settings whose robustness is known."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from sysid.arrays import as_number
from sysid.choices import DERIVATIVE_SIGNALS, KINDS, RULES
from sysid.errors import OptionError, require_choice
from sysid.findings import doubt, note
from sysid.frozen import FrozenDict
from sysid.lti.plant import Plant
from sysid.lti.sampling import as_interval
from sysid.tuning.classical import by_rule
from sysid.tuning.controller import DERIVATIVE_FILTER, Controller
from sysid.tuning.limited import Reach, resting_input
from sysid.tuning.margins import crossover_frequencies, lower_gain_margin, margins
from sysid.tuning.optimal import Limits, optimal
from sysid.tuning.plants import FullPlant, feedback_sign, off_the_axis, settles, unstable_poles
from sysid.tuning.request import (
    RULE_ALIASES,
    Subject,
    read_current,
    read_limits,
    read_ms,
    read_subject,
    read_weight,
)
from sysid.tuning.result import Tuning
from sysid.tuning.robustness import (
    FRAGILE,
    Design,
    review_actuator,
    review_spread,
    spread_of,
    verdict,
)

if TYPE_CHECKING:
    import control

    from sysid import Fit, Reduction


def tune(
    plant: Fit | Reduction | control.LTI,
    *,
    delay: float | None = None,
    rule: str = "simc",
    kind: str = "pi",
    tau_c: float | None = None,
    ms: float = 1.6,
    dt: float | None = None,
    derivative_filter: float = DERIVATIVE_FILTER,
    current: Sequence[float] | Mapping[str, Any] | None = None,
    noise_gain: float | None = None,
    setpoint_weight: float = 1,
    derivative_on: str = "error",
    limits: Sequence[float | None] | None = None,
) -> Tuning:
    """Tune a PI or PID controller, and check it on the full plant with its exact dead time.

    Parameters
    ----------
    plant : Fit, Reduction, control.TransferFunction or control.StateSpace
        For a Fit, the default is no faster than its records and its uncertainty can vouch for.
        If it has an actuator, the design is for G(s), and a note or a warning says what the
        element means for the loop.
    delay : float, optional
        The dead time. It replaces that of a Fit or a Reduction.
    rule : {"simc", "lambda", "imc", "amigo", "optimal"}
        "optimal" gives the least IAE after a load step, and takes any plant. The others are
        published rules for a plant that is stable or has one integrator, which they reduce to their
        model class; an unstable Fit gets "optimal" instead. "imc" is another name for "lambda".
    kind : {"pi", "pid"}
    tau_c : float, optional
        The closed-loop time constant of SIMC and lambda; larger is slower and more robust. SIMC's
        default is the dead time, or a quarter of the lag if there is none. Lambda's is three dead
        times or a quarter of the lag, whichever is longer. A default that leaves a fragile loop is
        raised, and the result says so.
    ms : float
        For "optimal", the highest peak sensitivity: from 1.2 for a calm loop to 2 for a fast one.
    dt : float, optional
        The controller's sample interval. The rules add half of it to the dead time, and the
        margins and responses are those of the sampled loop.
    derivative_filter : float
        N, for the time constant td/N of the derivative's filter.
    current : (kp, ti, td) or dict, optional
        The settings in use, to compare with the new ones. Three numbers are in the ideal form and
        the plant's units. A dict holds what `Tuning.settings` takes and gives, as in
        ``{"form": "band", "band": 20, "ti": 3, "time_unit": "min"}``.
    noise_gain : float, optional
        For "optimal", the highest gain that the controller may have at high frequency.
    setpoint_weight : float
        The set point's share in the proportional term, from 0 to 1. Less gives less overshoot.
    derivative_on : {"error", "measurement"}
        What the derivative acts on. On the measurement, a step in the set point gives no kick.
    limits : (low, high), optional
        The actuator's range, in the units of the plant's input. The responses keep to it, with the
        anti-windup of `Tuning.code`. Like the two options above, it changes neither the settings
        nor the margins.

    Returns
    -------
    Tuning

    Raises
    ------
    SysidError
        If a Fit includes the controller or is the controller, as one from a set point does. Where
        that is only likely, it is the first warning. ``tune(fit.tf, delay=fit.delay)`` takes any
        model as the plant.

    See Also
    --------
    Tuning.settings : The numbers to type into a controller.

    Examples
    --------
    >>> import control
    >>> plant = control.tf(2, [5, 1])
    >>> pi = tune(plant, delay=1)
    >>> pi.kp, pi.ti, round(pi.gain_margin, 2), round(pi.phase_margin, 1), round(pi.ms, 2)
    (1.25, 5.0, 3.14, 61.4, 1.59)
    >>> best = tune(plant, delay=1, rule="optimal", ms=pi.ms)
    >>> round(pi.iae, 1), round(best.iae, 1)
    (4.0, 2.9)
    """
    require_choice("rule", rule, RULES)
    require_choice("kind", kind, KINDS)
    require_choice("derivative_on", derivative_on, DERIVATIVE_SIGNALS)
    rule, ms = RULE_ALIASES.get(rule, rule), read_ms(ms)
    template = Controller(
        kp=1.0,
        ti=math.inf,
        derivative_filter=as_number(derivative_filter, "derivative_filter", positive=True),
        dt=None if dt is None else as_interval(dt),
        setpoint_weight=read_weight(setpoint_weight),
        derivative_on=derivative_on,
        limits=read_limits(limits),
    )
    subject, in_use = read_subject(plant, delay), None
    if current is not None:
        settings = read_current(current, subject.plant, subject.scales(template.limits))
        in_use = template._replace(**settings._asdict())

    notes = []
    if rule != "optimal" and tau_c is None and subject.evidence and not settles(subject.plant):
        wording = 'The plant is not stable, so `tune.rule="optimal"` was used in place of "{rule}".'
        notes.append(note("rule_replaced", wording, rule=rule))
        rule = "optimal"
    if rule == "optimal":
        if tau_c is not None:
            wording = "The optimal rule has no `tune.tau_c`. Set its pace with `tune.ms`."
            raise OptionError(doubt("no_tau_c", wording))
        subject = subject._replace(plant=off_the_axis(subject.plant))
        design = _optimised(subject, template, kind == "pid", ms, noise_gain)
    elif noise_gain is not None:
        raise OptionError('Only rule="optimal" takes noise_gain. Slow the others with tau_c.')
    else:
        design = by_rule(subject, template, rule, kind == "pid", tau_c)
    design = design._replace(notes=(*notes, *design.notes))
    return _result(subject, design, rule, kind, in_use and _current(subject, in_use))


def _optimised(
    subject: Subject, template: Controller, pid: bool, ms: float, noise_gain: float | None
) -> Design:
    if noise_gain is not None:
        noise_gain = as_number(noise_gain, "noise_gain", positive=True)
    limits = Limits(ms, noise_gain, template.dt)
    if evidence := subject.evidence:
        noise_gain = noise_gain or evidence.noise_gain
        limits = Limits(ms, noise_gain, template.dt or evidence.interval, evidence.blind)
    best = optimal(subject.plant, template, pid, limits, subject.draws_as_run(template.dt))
    design = Design(best.controller, margins(best.controller, subject.plant))
    if best.is_noise_limited:
        gain = best.controller._replace(dt=limits.interval).noise_gain
        design = design.noted(
            "noise_limited",
            "The noise gain is at its limit of {gain:.3g}. "
            "Pass `tune.noise_gain` to move the limit.",
            gain=gain,
        )
    elif subject.evidence and design.margins.ms < 0.97 * ms:
        design = design.noted(
            "room_left",
            "The peak sensitivity is under {ms:g} to leave room for what the record cannot show.",
            ms=ms,
        )
    reached = max(best.ms, design.margins.ms)
    if reached <= ms * (1 + 1e-3):
        return design
    scope = " over the uncertainty of the fit" if subject.draws else ""
    remedy = "Less dead time or faster sampling would help" if pid else 'Try `tune.kind="pid"`'
    return design.doubted(
        "ms_out_of_reach",
        "A peak sensitivity of {ms:g} cannot be reached{scope}. These settings are the best for "
        "{reached:.3g}, which is near the least that can. " + remedy + ".",
        ms=ms,
        scope=scope,
        reached=reached,
    )


def _current(subject: Subject, controller: Controller) -> Tuning:
    """Judge the settings in use."""
    design = Design(controller, margins(controller, subject.plant))
    if design.margins.ms == math.inf and controller.kp * feedback_sign(subject.plant) < 0:
        design = design.doubted(
            "wrong_sign",
            "The current kp has the wrong sign for this plant, so its loop is unstable. "
            "Give the kp of a direct-acting controller as a negative number or, among settings by "
            "name, check its action.",
        )
    elif design.margins.ms > FRAGILE:
        design = design.doubted(
            "current_fragile",
            "With the current settings, the loop is {state}.",
            state=verdict(design.margins.ms),
        )
    return _result(subject, design, "current", "pid" if controller.td else "pi", None)


def _review_band(
    design: Design, plant: FullPlant, band: tuple[float, float], unit: str, loop: str
) -> Design:
    """Warn of margins that rest on the model where no sweep has tested it."""
    crossovers = crossover_frequencies(design.controller, plant).tolist()
    outside = [omega for omega in crossovers if not band[0] <= omega <= band[1]]
    if not outside:
        return design
    return design.doubted(
        "crossover_outside_band",
        "The {loop} crosses over at {omega:.3g} {unit}, outside the measured band of {low:.3g} to "
        "{high:.3g} {unit}, so its margins are extrapolated. Sweep past that frequency.",
        loop=loop,
        omega=outside[-1],
        low=band[0],
        high=band[1],
        unit=f"rad/{unit or 'unit of time'}",
    )


def _review_limits(
    design: Design, subject: Subject, limits: tuple[float, float], rest: float
) -> Design:
    """Say where the responses start, and which of the unit steps is too much for the actuator."""
    design = design.noted(
        "resting_input",
        "The responses start with the controller's output at {level}.",
        level=f"{rest:.4g} {subject.units.input}".rstrip(),
    )
    reach = Reach.of(subject.plant, limits, rest)
    if not reach.setpoint:
        design = design.noted(
            "setpoint_out_of_reach",
            "From there the actuator cannot follow a unit step in the set point, so the settling "
            "time is infinite. Without `tune.limits`, the responses are those to small steps.",
        )
    if not reach.load:
        design = design.noted(
            "load_out_of_reach",
            "From there the actuator cannot make up for a unit load, so the IAE is infinite. "
            "Without `tune.limits`, the responses are those to small steps.",
        )
    return design


def _result(
    subject: Subject, design: Design, rule: str, kind: str, current: Tuning | None
) -> Tuning:
    """Add what holds for any design: the spread of its margins, and the plant's own doubts."""
    spread = spread_of(design, subject.draws)
    loop = "current loop" if rule == "current" else "loop"
    if subject.actuator and isinstance(subject.plant, Plant):
        design = review_actuator(design, subject.plant, subject.actuator, subject.units, loop)
    needs_feedback = unstable_poles(subject.plant) and design.margins.ms < math.inf
    if needs_feedback and (least := lower_gain_margin(design.controller, subject.plant)) > 0.01:
        design = design.noted(
            "needs_feedback",
            "The plant needs its feedback: the loop is also unstable if the gain falls to "
            "{least:.2g} of its value, as it may when the actuator saturates.",
            least=least,
        )
    if subject.evidence:
        design = review_spread(design, spread, loop)
    if subject.band:
        design = _review_band(design, subject.plant, subject.band, subject.units.time, loop)
    limits = design.controller.limits
    rest = resting_input(subject.plant, limits, subject.usual_input) if limits else 0.0
    if limits and rule != "current":
        design = _review_limits(design, subject, limits, rest)
    warnings = list(design.warnings)
    if subject.quality == "poor":
        wording = "The fit is poor, so do not rely on these settings. Its warnings say why."
        warnings.insert(0, doubt("poor_fit", wording, "poor"))
    if subject.caution:
        warnings.insert(0, subject.caution)
    return Tuning(
        rule=rule,
        kind=kind,
        **design.controller._asdict(),
        tau_c=design.tau_c,
        **design.margins._asdict(),
        spread=FrozenDict(spread),
        notes=design.notes,
        warnings=(*warnings, *subject.warnings),
        current=current,
        quality=subject.quality,
        may_hold_controller=bool(subject.caution),
        plant=subject.plant,
        names=subject.names,
        units=subject.units,
        resting_input=rest,
        highest_input=subject.scales(limits).highest_input,
    )
