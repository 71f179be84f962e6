"""A reduction in words and in pictures."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from sysid.arrays import Array
from sysid.lti.polynomials import roots
from sysid.lti.systems import Realization, polynomials_of, realization_of
from sysid.views import canvas
from sysid.views.formulas import formula, root_list
from sysid.views.summaries import remarks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sysid.reduction.result import Reduction

_TIMES = {"T", "T1", "T2", "tau1", "tau2", "delay"}
_SAMPLES = 3000
_DEPTH = 1e-4  # of the peak gain: where the frequency plots end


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


def plot_reduction(reduction: Reduction, figure: Figure) -> Figure:
    """Draw both step responses and their difference, beside both Bode plots."""
    (step, gain), (gap, phase) = canvas.panels(figure, (10, 6), 2, 2, sharex="col")
    in_loop, unit = reduction.closed_loop is not None, reduction.time_unit
    small = realization_of(reduction.closed_loop if in_loop else reduction.tf)
    t = np.linspace(0, reduction._duration, _SAMPLES)
    omega = _frequencies(reduction._full, small)
    full = _curves(reduction._full, reduction._full_delay, t, omega)
    reduced = _curves(small, reduction.delay, t, omega)
    # Phases that agree may still have been unwrapped from either side of ±180°.
    reduced[2] -= 360 * round((reduced[2][0] - full[2][0]) / 360)

    for (output, size, angle), style in (
        (full, {"color": canvas.DATA, "label": f"full, order {len(reduction._full.a)}"}),
        (reduced, {"color": canvas.MODEL, "label": f"reduced, order {len(small.a)}", "ls": "--"}),
    ):
        step.plot(t, output, **style)
        gain.loglog(omega, size, **style)
        phase.semilogx(omega, angle, **style)
    gap.plot(t, full[0] - reduced[0], color=canvas.GUIDE, linewidth=1)

    step.set(ylabel="closed-loop step response" if in_loop else "step response")
    gap.set(xlabel=canvas.label("time", unit), ylabel="full − reduced")
    gap.ticklabel_format(axis="x", scilimits=(-2, 4))
    gain.set(ylabel="gain")
    phase.set(xlabel=canvas.label("frequency", f"rad/{unit or 'unit of time'}"))
    phase.set(ylabel="phase (degrees)")
    if reduction.delay or reduction._full_delay:  # a delay's phase falls without end
        phase.set_ylim(bottom=max(phase.get_ylim()[0], full[2][0] - 720), top=full[2].max() + 45)
    step.legend()
    return figure


def _frequencies(full: Realization, reduced: Realization) -> Array:
    """Span the poles, with a point on each resonance, until the full system has faded."""
    poles = np.concatenate([np.linalg.eigvals(full.a), np.linalg.eigvals(reduced.a)])
    grid = np.geomspace(np.abs(poles).min() / 30, np.abs(poles).max() * 30, 1000)
    omega = np.union1d(grid, poles.imag[poles.imag > grid[0]])
    size = abs(full.response(1j * omega))
    return omega[omega <= omega[size > _DEPTH * size.max()][-1]]


def _curves(system: Realization, delay: float, t: Array, omega: Array) -> list[Array]:
    """Return the step response, the gain and the phase in degrees."""
    import control

    undelayed = control.step_response(system.to_control(), t).outputs
    response = system.response(1j * omega)
    angle = np.unwrap(np.angle(response)) - omega * delay
    return [np.interp(t - delay, t, undelayed, left=0.0), abs(response), np.degrees(angle)]
