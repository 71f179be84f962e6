"""`tune`: from a plant to PID settings whose robustness is known."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from sysid.arrays import as_number
from sysid.errors import ModelError, OptionError, require_choice
from sysid.frozen import FrozenDict
from sysid.lti.polynomials import Polynomials
from sysid.lti.systems import check_system, polynomials_of, realization_of
from sysid.reduction.request import inherited_warnings, is_result
from sysid.tuning import rules
from sysid.tuning.margins import margins
from sysid.tuning.plants import Plant, simplify
from sysid.tuning.result import Tuning
from sysid.tuning.robustness import Design, Spread, review, review_spread, spread_of
from sysid.tuning.rules import Process

if TYPE_CHECKING:
    import control

    from sysid import Fit, Reduction

_RULES = {"simc": "simc", "lambda": "lambda", "imc": "lambda", "amigo": "amigo"}
_DRAWS = 200
_NEGLIGIBLE_DELAY = 5e-5  # of the lag: too short to set the pace


def tune(
    plant: Fit | Reduction | control.LTI,
    *,
    delay: float | None = None,
    rule: str = "simc",
    kind: str = "pi",
    tau_c: float | None = None,
) -> Tuning:
    """Tune a PI or PID controller by a published rule, and check it on the full plant.

    Parameters
    ----------
    plant : Fit, Reduction, control.TransferFunction or control.StateSpace
        Stable, or with one integrator. One outside the rule's model class is reduced first.
    delay : float, optional
        The dead time. It replaces that of a Fit or a Reduction.
    rule : {"simc", "lambda", "imc", "amigo"}
        "imc" is another name for "lambda".
    kind : {"pi", "pid"}
    tau_c : float, optional
        The closed-loop time constant; larger is slower and more robust. SIMC's default is the
        dead time, or a quarter of the lag if there is none. Lambda's is three dead times or a
        quarter of the lag, whichever is longer. If the plant had to be reduced and the default
        leaves a fragile loop, it is raised, with a warning. AMIGO takes none.

    Returns
    -------
    Tuning

    Examples
    --------
    >>> import control
    >>> pi = tune(control.tf(2, [5, 1]), delay=1)
    >>> pi.kp, pi.ti, round(pi.gain_margin, 2), round(pi.phase_margin, 1), round(pi.ms, 2)
    (1.25, 5.0, 3.14, 61.4, 1.59)
    """
    require_choice("rule", rule, _RULES)
    require_choice("kind", kind, ("pi", "pid"))
    rule, pid = _RULES[rule], kind == "pid"
    full = _read_plant(plant, delay)
    process, is_reduced = simplify(full, second_order=pid and rule != "amigo")

    def design(pace: float | None) -> Design:
        if pace is None:
            settings = rules.amigo(process, pid)
        else:
            settings = (rules.simc if rule == "simc" else rules.imc)(process, pid, pace)
        return Design(pace, settings, margins(settings.polynomials, full))

    # A rule's usual pace is only vouched for within its model class.
    may_detune = is_reduced and tau_c is None
    chosen, doubts = review(design(_pace(process, full, rule, tau_c)), design, may_detune)
    spread: Spread = {}
    if hasattr(plant, "uncertainty") and hasattr(plant, "plant"):
        draws = plant.uncertainty.draws(plant.plant, _DRAWS)
        plants = [
            Plant.of(Polynomials(p.num, p.den), p.delay if delay is None else full.delay)
            for p in draws
        ]
        spread = spread_of(chosen, plants)
        doubts += review_spread(chosen, spread)
    return Tuning(
        rule=rule,
        kind=kind,
        **chosen.settings._asdict(),
        tau_c=chosen.tau_c,
        **chosen.margins._asdict(),
        spread=FrozenDict(spread),
        notes=_notes(process, is_reduced, lacks_derivative=pid and not chosen.settings.td),
        warnings=(*doubts, *inherited_warnings(plant)),
        _plant=full,
        _time_unit=getattr(plant, "time_unit", ""),
    )


def _read_plant(plant: Any, delay: float | None) -> Plant:
    system, own_delay = (plant.tf, plant.delay) if is_result(plant) else (plant, 0.0)
    check_system(system, "The plant")
    if isinstance(delay, bool) or (delay is not None and as_number(delay, "delay") < 0):
        raise OptionError(f"delay must be the dead time, a number of at least 0, not {delay!r}.")
    rational = realization_of(system) if hasattr(system, "A") else polynomials_of(system)
    return Plant.of(rational, float(own_delay if delay is None else delay))


def _pace(process: Process, plant: Plant, rule: str, tau_c: float | None) -> float | None:
    """Return the closed-loop time constant, for a rule that has one."""
    # A lead can shrink the process's own lag to nothing; the plant is no faster than its poles.
    fastest = abs(plant.poles).max(initial=0.0)
    lag = max(process.lag, process.inertia**0.5, 1 / fastest if fastest else 0.0)
    has_delay = process.delay > _NEGLIGIBLE_DELAY * lag
    if not (lag or has_delay or process.integrates):
        raise ModelError("The plant is a constant gain, with nothing to tune for. Give its delay.")
    if rule == "amigo":
        if tau_c is not None:
            raise OptionError('AMIGO has no tau_c. Leave it out, or use rule="simc" or "lambda".')
        if not has_delay:
            raise ModelError(
                "AMIGO divides by the dead time, and this plant has none to speak of. "
                'Pass delay (half the sampling period at least), or use rule="simc" or "lambda".'
            )
        return None
    if tau_c is not None:
        return as_number(tau_c, "tau_c", positive=True)
    if not (lag or has_delay):
        raise OptionError(
            "Nothing in this integrating plant sets a time scale for the loop. Pass tau_c or delay."
        )
    if rule == "simc":
        return process.delay if has_delay else float(lag / 4)
    return max(3 * process.delay, float(lag / 4))


def _notes(process: Process, is_reduced: bool, lacks_derivative: bool) -> tuple[str, ...]:
    from sysid.views.formulas import formula

    notes = []
    if is_reduced:
        notes.append(
            "The plant is outside the rule's model class, so it was first reduced to "
            f"{formula(*process.polynomials, process.delay)}. The margins are the full plant's."
        )
    if lacks_derivative:
        notes.append("For this plant the rule gives no derivative action, so its PID is a PI.")
    return tuple(notes)
