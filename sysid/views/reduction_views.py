"""A reduction in words and in pictures."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from sysid.lti.polynomials import roots
from sysid.lti.systems import polynomials_of
from sysid.views import canvas
from sysid.views.formulas import formula, root_list
from sysid.views.summaries import remarks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sysid.reduction.comparison import Comparison
    from sysid.reduction.result import Reduction

_TIMES = {"T", "T1", "T2", "tau1", "tau2", "delay"}


def summarize(reduction: Reduction) -> str:
    """Return the model, its parameters, its error and its warnings."""
    num, den = polynomials_of(reduction.tf)
    lines = [f"Reduced model: {reduction.model}", f"  G(s) = {formula(num, den, reduction.delay)}"]
    if reduction.closed_loop is not None:
        lines.append(f"  closed loop = {formula(*polynomials_of(reduction.closed_loop))}")
    lines += [f"  poles: {root_list(roots(den))}", ""]
    for name, value in reduction.params.items():
        lines.append(f"  {name:<6}{value:>12.6g} {_unit(name, reduction.time_unit)}".rstrip())
    share = 100 * math.sqrt(reduction.relative_error)
    lines += ["", f"Step error {reduction.error:.6g}: {share:.3g} % of the transient, in rms"]
    lines += remarks((), reduction.warnings)
    return "\n".join(lines)


def _unit(name: str, time: str) -> str:
    if not time:
        return ""
    return time if name in _TIMES else {"gamma": f"1/{time}", "beta": f"rad/{time}"}.get(name, "")


def draw_reduction(reduction: Reduction, comparison: Comparison, figure: Figure) -> Figure:
    """Draw both step responses and their difference, beside both Bode plots."""
    (step, gain), (gap, phase) = canvas.panels(figure, (10, 6), 2, 2, sharex="col")
    in_loop, unit = reduction.closed_loop is not None, reduction.time_unit
    t, omega, full, reduced = comparison
    for curves, style in (
        (full, {"color": canvas.DATA, "label": f"full, order {full.order}"}),
        (reduced, {"color": canvas.MODEL, "label": f"reduced, order {reduced.order}", "ls": "--"}),
    ):
        step.plot(t, curves.step, **style)
        gain.loglog(omega, curves.gain, **style)
        phase.semilogx(omega, curves.phase, **style)
    gap.plot(t, full.step - reduced.step, color=canvas.GUIDE, linewidth=1)

    step.set(ylabel="closed-loop step response" if in_loop else "step response")
    gap.set(xlabel=canvas.label("time", unit), ylabel="full − reduced")
    gap.ticklabel_format(axis="x", scilimits=(-2, 4))
    gain.set(ylabel="gain")
    phase.set(xlabel=canvas.label("frequency", f"rad/{unit or 'unit of time'}"))
    phase.set(ylabel="phase (degrees)")
    if reduced.delay or full.delay:  # a delay's phase falls without end
        phase.set_ylim(max(phase.get_ylim()[0], full.phase[0] - 720), full.phase.max() + 45)
    step.legend()
    return figure
