"""The checks that the arguments of `reduce` pass, before any number is computed."""

from __future__ import annotations

import numbers
from typing import Any, NamedTuple

import numpy as np

from sysid.arrays import Array, as_count, as_number
from sysid.errors import ModelError, OptionError
from sysid.findings import Finding, Option, doubt, note, parsed, with_code
from sysid.lti.plant import Plant
from sysid.lti.polynomials import Polynomials, trimmed
from sysid.lti.systems import Realization, check_system, polynomials_of
from sysid.models.catalogue import WITH_DELAY, find_model
from sysid.models.ratio import rational
from sysid.models.structure import Model, PoleModel
from sysid.reduction.family import aligned
from sysid.reduction.source import ROUNDING

#: Beyond this order, the coefficients of a transfer function no longer pin down its poles.
HIGHEST_ORDER = 20


class FullOrder(NamedTuple):
    """The system to reduce. It stays in state space, as its order may be too high for a `Plant`."""

    system: Realization
    delay: float
    time_unit: str
    input: str
    output: str


def inherited_warnings(thing: object) -> list[Finding]:
    """Pass on the doubts about a Fit or a Reduction to whatever is built on it."""
    kind = "reduction" if hasattr(thing, "relative_error") else "fit"
    wording = "The {kind} has a warning of its own: {finding}"
    return with_code(getattr(thing, "notes", ()), "linearised") + [
        doubt(f"from_{kind}", wording, own.quality, kind=kind, finding=own)
        for own in map(parsed, getattr(thing, "warnings", ()))
    ]


def is_result(thing: object) -> bool:
    """Recognise a Fit or a Reduction. A reduction of several channels raises that it has no tf."""
    return hasattr(thing, "tf") and hasattr(thing, "delay")


def refusal(wording: str, **facts: Any) -> OptionError:
    """Return an error whose options the command line can write as flags."""
    return OptionError(note("refused", wording, **facts))


def refuse_options(reason: str, **options: object) -> None:
    """Refuse the first of these options that was given."""
    for name, value in options.items():
        if value is not None:
            raise refusal("Leave {option} out: " + reason, option=Option("reduce", name, None))


def read_delay(delay: bool) -> bool:
    """Accept a switch, and refuse a number."""
    if not isinstance(delay, bool | np.bool_):
        raise OptionError(f"delay must be True, to fit a dead time, or False; not {delay!r}.")
    return bool(delay)


def read_feedthrough(order: int, zeros: int | None) -> bool:
    """Tell whether a model of several channels may have feedthrough."""
    if zeros is not None and as_count(zeros, "zeros", least=0) not in (order - 1, order):
        raise OptionError(
            "With several inputs or outputs, the number of zeros only decides the feedthrough. "
            f"Pass zeros={order - 1} for none, or zeros={order} to allow it."
        )
    return zeros != order - 1


def read_structure(
    order: int | None, zeros: int | None, model: str | Model | None, delay: bool
) -> tuple[PoleModel, bool]:
    """Return the model that is asked for, and whether it has a dead time."""
    if model is None:
        if order is None:
            raise OptionError(
                'Say what to reduce to: an order, or a model such as "fopdt", or a tolerance.'
            )
        order = as_count(order, "order")
        structure = rational(order, order - 1 if zeros is None else zeros)
    elif order is not None or zeros is not None:
        raise OptionError("A model has its own order and zeros. Give either the model or those.")
    else:
        structure = find_model(model)
    if not isinstance(structure, PoleModel):
        raise OptionError(
            f"reduce takes an order or a named model, not the {structure.name} model. "
            "Fit that one to the system's step response with sysid.fit."
        )
    if structure.integrators:
        raise OptionError(
            "An integrating model never settles, so its error over all time is infinite. "
            'Reduce s·G(s) to "inertial" or "fopdt", and divide the result by s.'
        )
    if structure.order > HIGHEST_ORDER:
        raise OptionError(
            f"A transfer function of order {structure.order} is lost in rounding. "
            f"Ask for an order of at most {HIGHEST_ORDER}."
        )
    delayed = read_delay(delay) or (isinstance(model, str) and model in WITH_DELAY)
    if delayed and structure.powers[0] == structure.order:
        raise OptionError(
            "With as many zeros as poles the response jumps, and the error has no slope that "
            "could place a dead time. Ask for one zero fewer, or for delay=False."
        )
    return structure, delayed


def require_simpler(full: FullOrder, model: PoleModel, delayed: bool, by_order_alone: bool) -> None:
    """Refuse a target that is no simpler. The same order may still shed zeros or a delay."""
    if delayed or not full.delay:
        require_lower(model.order, len(full.system.a), by_order_alone)


def require_lower(order: int, states: int, strictly: bool) -> None:
    """Refuse an order above the system's or, if `strictly`, equal to it."""
    if order > states or (order == states and strictly):
        remedy = f"Ask for an order below {states}." if states > 1 else "Use the system as it is."
        raise OptionError(
            f"The order {order} is not lower than the system's, which is {states}. {remedy}"
        )


def stable_poles(system: Realization, in_loop: bool) -> Array:
    """Return the poles, unless one of them keeps the step response from settling."""
    poles = np.linalg.eigvals(system.a)
    rounding = ROUNDING * abs(poles).max(initial=0.0)
    if (poles.real < -rounding).all():
        return poles
    worst = poles[poles.real.argmax()]
    pole = f"{worst:.4g}" if worst.imag else f"{worst.real:.4g}"
    if in_loop:
        raise ModelError(
            f"The closed loop is unstable, with a pole at {pole}, so it has no final value. "
            "Pass a controller that stabilises the plant; the feedback is negative."
        )
    if abs(worst) <= rounding:
        raise ModelError(
            "The system is integrating: its step response never settles. Reduce s·G(s) and "
            "divide the result by s, or pass a stabilising controller to match the closed loop."
        )
    raise ModelError(
        f"The system is unstable or undamped, with a pole at {pole}: its step response never "
        "settles. Pass a stabilising controller to match the closed loop."
    )


def read_controller(controller: Any, full: FullOrder, delayed: bool) -> Polynomials:
    """Accept a gain or a system."""
    if full.delay or delayed:
        raise OptionError(
            "A loop around a dead time has no finite order, so controller cannot be combined "
            "with one. Pass the plant's Padé form, as to_control() gives it, with delay=False."
        )
    if isinstance(controller, numbers.Real):
        polynomials = Polynomials(np.array([as_number(controller, "controller")]), np.ones(1))
    else:
        check_system(controller, "The controller")
        polynomials = polynomials_of(controller)
    if not polynomials.num.any():
        raise OptionError("The controller is zero, which leaves no loop to match. Leave it out.")
    if abs(1 + full.system.d * aligned(*polynomials).num[0] / polynomials.den[0]) < ROUNDING:
        raise ModelError("The loop is ill-posed: its gain at infinite frequency is −1. Change it.")
    return polynomials


def read_start(start: Any, model: PoleModel, delay: float) -> Plant:
    """Accept a transfer function or an earlier result, of the target's structure."""
    if is_result(start):
        start, delay = start.tf, start.delay
    check_system(start, "The start")
    num, den = polynomials_of(start)
    poles, zeros = len(den) - 1, len(trimmed(num)) - 1
    if poles != model.order or zeros > model.powers[0]:
        raise OptionError(
            f"The start has {poles} poles and {zeros} zeros, but the target has {model.order} "
            f"and {model.powers[0]}. Make them agree, or leave the start out."
        )
    return aligned(num, den, delay)
