"""`tune`: from a plant to PID settings whose robustness is known."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from sysid.arrays import as_number
from sysid.choices import KINDS, RULES
from sysid.errors import OptionError, require_choice
from sysid.findings import doubt, note
from sysid.frozen import FrozenDict
from sysid.lti.plant import Plant
from sysid.lti.sampling import as_interval
from sysid.tuning.classical import by_rule
from sysid.tuning.controller import DERIVATIVE_FILTER, Controller
from sysid.tuning.margins import crossover_frequencies, lower_gain_margin, margins
from sysid.tuning.optimal import Limits, optimal
from sysid.tuning.plants import FullPlant, feedback_sign, off_the_axis, settles, unstable_poles
from sysid.tuning.request import (
    RULE_ALIASES,
    Subject,
    read_current,
    read_ms,
    read_subject,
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
    current: Sequence[float] | None = None,
    noise_gain: float | None = None,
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
    current : (kp, ti, td), optional
        The settings in use, in the ideal form and the plant's units, to compare with the new ones.
    noise_gain : float, optional
        For "optimal", the highest gain that the controller may have at high frequency.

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
    rule, ms = RULE_ALIASES.get(rule, rule), read_ms(ms)
    template = Controller(
        kp=1.0,
        ti=math.inf,
        derivative_filter=as_number(derivative_filter, "derivative_filter", positive=True),
        dt=None if dt is None else as_interval(dt),
    )
    in_use = None if current is None else template._replace(**read_current(current)._asdict())
    subject = read_subject(plant, delay)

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
            "Give the kp of a direct-acting controller as a negative number.",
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
    )
