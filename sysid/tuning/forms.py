"""One controller, written as real controllers ask for it."""

import math

from sysid.arrays import as_number
from sysid.choices import FORMS
from sysid.errors import OptionError, require_choice
from sysid.records.record import SECONDS_PER, Labels
from sysid.tuning.controller import Controller

TIME_UNITS = tuple(SECONDS_PER)


def in_form(
    controller: Controller,
    form: str,
    units: Labels,
    time_unit: str | None,
    input_span: float | None,
    output_span: float | None,
) -> dict[str, float | str]:
    """Return the settings, all positive, and the action that carries their sign."""
    require_choice("form", form, FORMS)
    stretch = _time_factor(units.time, time_unit)
    kp, ti, td = abs(controller.kp), controller.ti * stretch, controller.td * stretch
    if form == "band" or input_span is not None or output_span is not None:
        kp *= _span(output_span, "output", units.output) / _span(input_span, "input", units.input)
    if form == "series":
        kp, ti, td = _series(kp, ti, td)
    # A reverse-acting controller lowers its output when the measurement rises.
    action = "reverse" if controller.kp > 0 else "direct"
    if form == "parallel":
        return {"kp": kp, "ki": kp / ti, "kd": kp * td, "action": action}
    if form == "band":
        return {"band": 100 / kp, "ti": ti, "td": td, "action": action}
    return {"kp": kp, "ti": ti, "td": td, "action": action}


def difference_equation(controller: Controller, dt: float) -> str:
    """Write one sample's work as Python statements.

    The integral is a lag that follows the limited output. Within the limits that is the same as
    summing the error, and at a limit it cannot wind up. The derivative stays out of it, so that a
    kick which meets a limit does not upset it.
    """
    proportional, integral, derivative, memory = controller.recursion(dt)
    reset = integral / proportional

    def limited(terms: str) -> str:
        return f"min(max({proportional:.10g} * e + {terms}, u_min), u_max)"

    start = "i = u, d = 0 and e_old = setpoint - y" if derivative else "i = u"
    lines = [f"# Run every {dt:.10g}. Start with {start}.", "e = setpoint - y"]
    if not derivative:
        return "\n".join([*lines, f"u = {limited('i')}", f"i += {reset:.10g} * (u - i)"])
    lines += [
        f"d = {derivative:.10g} * (e - e_old) + {memory:.10g} * d",
        f"u = {limited('i + d')}",
        f"i += {reset:.10g} * ({limited('i')} - i)",
        "e_old = e",
    ]
    return "\n".join(lines)


def _series(kp: float, ti: float, td: float) -> tuple[float, float, float]:
    """Factor the ideal form into kp·(1 + 1/(ti·s))·(1 + td·s)."""
    discriminant = 1 - 4 * td / ti
    if discriminant < -1e-9:
        raise OptionError(
            f"These settings have no series form, because ti is only {ti / td:.3g} times td, and "
            'a series controller needs 4. Use another form, or tune with rule="simc" or kind="pi".'
        )
    share = (1 + math.sqrt(max(discriminant, 0.0))) / 2
    return kp * share, ti * share, td / share


def _time_factor(own: str, wanted: str | None) -> float:
    if wanted is None or wanted == own:
        return 1.0
    require_choice("time_unit", wanted, TIME_UNITS)
    if own not in SECONDS_PER:
        raise OptionError(
            f"The plant's unit of time is {repr(own) if own else 'not known'}, so the settings "
            f"cannot be converted to {wanted}. Leave time_unit out, or give the record its unit, "
            'as in units={"time": "s"}.'
        )
    return SECONDS_PER[own] / SECONDS_PER[wanted]


def _span(span: float | None, signal: str, unit: str) -> float:
    """Return the range that the controller calls 100 %."""
    if span is not None:
        return as_number(span, f"{signal}_span", positive=True)
    if unit not in ("", "%"):
        raise OptionError(
            f"The plant's {signal} is in {unit}, and these settings are in % of its range. "
            f"Pass that range as {signal}_span."
        )
    return 100.0
