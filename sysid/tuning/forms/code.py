"""The sampled controller as source code. Every language gets the same statements."""

import math
import re
import textwrap
from collections.abc import Callable
from typing import NamedTuple

from sysid.choices import LANGUAGES
from sysid.errors import require_choice
from sysid.records.record import Labels
from sysid.tuning.controller import Controller

_FAR = 1e30  # stands for no limit, and fits a 32-bit float


class _Dialect(NamedTuple):
    """How a language writes the statements."""

    limited: str = "min(max({}, u_min), u_max)"
    state: str = ""  # what comes before the name of a variable that lasts from sample to sample
    assignment: str = "{} = {}"
    increment: str = "{} += {}"
    number: Callable[[float], str] = "{:.10g}".format


class _Law(NamedTuple):
    """The variables that last, each with its first value, and one sample's statements."""

    states: dict[str, str]
    step: list[str]

    def start(self, dialect: _Dialect) -> list[str]:
        pairs = self.states.items()
        return [dialect.assignment.format(dialect.state + name, value) for name, value in pairs]


def difference_equation(controller: Controller, dt: float) -> str:
    """Write one sample's work as Python statements."""
    law = _law(controller, dt, _Dialect())
    *others, last = law.start(_Dialect())
    start = f"{', '.join(others)} and {last}" if others else last
    return "\n".join([f"# Run every {dt:.10g}. Start with {start}.", *law.step])


def source(
    controller: Controller, dt: float, language: str, names: Labels, units: Labels, doubt: str
) -> str:
    """Write a whole file. `doubt` is a sentence for its heading, or empty."""
    require_choice("language", language, LANGUAGES)
    # Python would take "coding:" in a name for an encoding, if it stood in the first two lines.
    heading = [
        "A controller tuned by sysid.",
        f"kp = {controller.kp:.6g}, ti = {controller.ti:.6g}, td = {controller.td:.6g}",
        f"Run it every {dt:.10g} {_inert(units.time) or 'units of time'}.",
        f"y is the measurement: {_signal(names.output, units.output)}.",
        f"u goes to the actuator: {_signal(names.input, units.input)}.",
    ]
    if doubt:
        heading.append(doubt)
    low, high = controller.limits or (-math.inf, math.inf)
    write = {"c": _c, "python": _python, "structured_text": _structured_text}[language]
    return write(controller, dt, heading, _real(max(low, -_FAR)), _real(min(high, _FAR)))


def _law(controller: Controller, dt: float, dialect: _Dialect) -> _Law:
    """The integral is a lag that follows the limited output.

    Within the limits that is the same as summing the error, and at a limit it cannot wind up. The
    derivative stays out of it, so that a kick which meets a limit does not upset it. The share of
    a set point's change that the proportional term must not see is taken out of the integral.
    """
    proportional, integral, derivative, memory = controller.recursion(dt)
    limited, own, put, add, number = dialect
    i, d = f"{own}i", f"{own}d"
    states, step, kept = {"i": "u"}, [put.format("e", "setpoint - y")], []
    if controller.withheld:
        states["setpoint_old"] = "setpoint"
        step.append(
            add.format(i, f"{number(controller.withheld)} * ({own}setpoint_old - setpoint)")
        )
        kept.append("setpoint")
    terms = f"{number(proportional)} * e + {i}"
    if derivative:
        on_error = controller.derivative_on == "error"
        states["d"] = number(0)
        states |= {"e_old": "setpoint - y"} if on_error else {"y_old": "y"}
        change = f"e - {own}e_old" if on_error else f"{own}y_old - y"
        step.append(put.format(d, f"{number(derivative)} * ({change}) + {number(memory)} * {d}"))
        kept.append("e" if on_error else "y")
    step.append(put.format("u", limited.format(f"{terms} + {d}" if derivative else terms)))
    followed = limited.format(terms) if derivative else "u"
    step.append(add.format(i, f"{number(integral / proportional)} * ({followed} - {i})"))
    return _Law(states, step + [put.format(f"{own}{name}_old", name) for name in kept])


def _c(controller: Controller, dt: float, heading: list[str], low: str, high: str) -> str:
    dialect = _Dialect("pid_limited({})", "state->", "{} = {};", "{} += {};", _real)
    law = _law(controller, dt, dialect)
    comment = "\n   ".join(heading)
    return f"""\
/* {comment} */

#define PID_U_MIN ({low})
#define PID_U_MAX ({high})

typedef struct {{
    double {", ".join(law.states)};
}} pid_state;

static double pid_limited(double u)
{{
    return u < PID_U_MIN ? PID_U_MIN : u > PID_U_MAX ? PID_U_MAX : u;
}}

/* Call once with the present values, before the first step. */
void pid_init(pid_state *state, double u, double setpoint, double y)
{{
{_block(["(void)setpoint;", "(void)y;", *law.start(dialect)], 4)}
}}

/* Call at each sample. Returns u. */
double pid_step(pid_state *state, double setpoint, double y)
{{
{_block(["double e, u;", *law.step, "return u;"], 4)}
}}
"""


def _python(controller: Controller, dt: float, heading: list[str], low: str, high: str) -> str:
    dialect = _Dialect("min(max({}, U_MIN), U_MAX)", "self.", number=_real)
    law = _law(controller, dt, dialect)
    comment = "\n# ".join(heading)
    return f'''\
# {comment}

U_MIN = {low}
U_MAX = {high}


class PID:
    def __init__(self, u, setpoint, y):
        """Start from the present values."""
{_block(law.start(dialect), 8)}

    def step(self, setpoint, y):
        """Call at each sample. Returns u."""
{_block([*law.step, "return u"], 8)}
'''


def _structured_text(
    controller: Controller, dt: float, heading: list[str], low: str, high: str
) -> str:
    dialect = _Dialect("LIMIT(u_min, {}, u_max)", "pid_", "{} := {};", "{0} := {0} + {1};", _real)
    law = _law(controller, dt, dialect)
    comment = "\n   ".join([*heading, "This text has not been run on a PLC. Test it before use."])
    return f"""\
(* {comment} *)

FUNCTION_BLOCK SYSID_PID
VAR_INPUT
    setpoint, y : LREAL;
    automatic : BOOL; (* while it is FALSE, u follows u_manual *)
    u_manual : LREAL;
    u_min : LREAL := {low};
    u_max : LREAL := {high};
END_VAR
VAR_OUTPUT
    u : LREAL;
END_VAR
VAR
    e, {", ".join(dialect.state + name for name in law.states)} : LREAL;
    started : BOOL;
END_VAR

IF NOT (automatic AND started) THEN
{_block(["u := u_manual;", *law.start(dialect), "started := TRUE;"], 4)}
END_IF;
IF automatic THEN
{_block(law.step, 4)}
END_IF;
END_FUNCTION_BLOCK
"""


def _block(lines: list[str], depth: int) -> str:
    return textwrap.indent("\n".join(lines), " " * depth)


def _real(number: float) -> str:
    """Write a decimal point, without which structured text takes a number for an integer."""
    return re.sub(r"^(-?\d+)(?=e|$)", r"\1.0", f"{number:.10g}")


def _signal(name: str, unit: str) -> str:
    return f"{_inert(name)}, in {_inert(unit)}" if unit else _inert(name)


def _inert(text: str) -> str:
    """Write a user's text in ASCII, on one line, and with no star that could end its comment."""
    spelled = text.replace("°", "deg").replace("µ", "u")
    return spelled.encode("unicode_escape").decode().replace("*", r"\x2a")
