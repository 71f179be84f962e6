"""A reduction in words and in pictures."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from sysid.arrays import Array
from sysid.lti.polynomials import roots
from sysid.lti.systems import polynomials_of
from sysid.views import canvas
from sysid.views.formulas import formula, root_list
from sysid.views.summaries import Summary, remarks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sysid.reduction.comparison import Comparison
    from sysid.reduction.result import Reduction

_TIMES = {"T", "T1", "T2", "tau1", "tau2", "delay"}
_MOST_PANELS = 6  # in a row or a column; more are too small to read
_LEAST_SPAN = 0.1  # of an output's strongest channel, so that a weak one's error looks small
_FEWEST_VALUES = 20  # Hankel singular values to show, if there are so many
_ROUNDING = 1e-15  # of the largest of them


def summarize(reduction: Reduction) -> str:
    """Return the model, its parameters, its error, its notes and its warnings."""
    if has_several(reduction):
        return str(several_summary(reduction))
    num, den = polynomials_of(reduction.tf)
    lines = [f"Reduced model: {reduction.model}", f"  G(s) = {formula(num, den, reduction.delay)}"]
    if reduction.closed_loop is not None:
        lines.append(f"  closed loop = {formula(*polynomials_of(reduction.closed_loop))}")
    lines += [f"  poles: {root_list(roots(den))}", ""]
    for name, value in reduction.params.items():
        lines.append(f"  {name:<6}{value:>12.6g} {_unit(name, reduction.time_unit)}".rstrip())
    share = 100 * math.sqrt(reduction.relative_error)
    lines += ["", f"Step error {reduction.error:.6g}: {share:.3g} % of the transient, in rms"]
    lines += remarks(reduction.notes, reduction.warnings)
    return "\n".join(lines)


def has_several(reduction: Reduction) -> bool:
    """Tell whether there is more than one channel."""
    return len(reduction.input_weights) * len(reduction.output_weights) > 1


def several_summary(reduction: Reduction) -> Summary:
    """Return a state-space model's poles, and a row for each of its signals."""
    delays, unit = reduction.delays, reduction.time_unit
    rows: list[tuple[str, ...]] = [
        ("input", name, f"{weight:.4g}", f"{delays[name]:.4g} {unit}".strip(), "")
        for name, weight in reduction.input_weights.items()
    ]
    rows += [
        ("output", name, f"{weight:.4g}", "", _percent(reduction.output_errors[name]))
        for name, weight in reduction.output_weights.items()
    ]
    table = [("signal", "name", "weight", "dead time", "error"), *rows]
    if not any(delays.values()):
        table = [(*row[:3], row[4]) for row in table]
    return Summary(
        f"Reduced model {reduction.model}: step error {reduction.error:.6g}, "
        f"{_percent(reduction.relative_error)} of the transient, in rms",
        [("poles", root_list(np.linalg.eigvals(reduction.to_control(pade=0).A)))],
        table[0],
        table[1:],
        reduction.notes,
        reduction.warnings,
    )


def _percent(relative_error: float) -> str:
    return f"{100 * math.sqrt(relative_error):.3g} %"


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


def draw_steps(
    reduction: Reduction, t: Array, full: Array, reduced: Array, figure: Figure
) -> Figure:
    """Draw both step responses of each channel: a row for an output, a column for an input."""
    outputs, inputs = list(reduction.output_weights), list(reduction.input_weights)
    rows, columns = min(len(outputs), _MOST_PANELS), min(len(inputs), _MOST_PANELS)
    size = max(3.0 * columns + 1, 7), 2.0 * rows + 1.2
    grid = canvas.panels(figure, size, rows, columns, sharex=True)
    steps = np.array(list(reduction.input_weights.values()))
    spans = _LEAST_SPAN * (np.ptp(full, axis=2) * steps).max(axis=1, keepdims=True) / steps
    for (i, j), axes in np.ndenumerate(grid):
        axes.plot(t, full[i, j], color=canvas.DATA, label="full")
        label = f"reduced, order {reduction.order}"
        axes.plot(t, reduced[i, j], color=canvas.MODEL, ls="--", label=label)
        low, high = axes.get_ylim()
        margin = max(spans[i, j] - (high - low), 0) / 2
        axes.set_ylim(low - margin, high + margin)
    for axes, name in zip(grid[:, 0], outputs, strict=False):
        axes.set_ylabel(canvas.label(canvas.shortened(name, 22)))
    for top, bottom, name in zip(grid[0], grid[-1], inputs, strict=False):
        top.set_title(canvas.label(f"unit step in {canvas.shortened(name, 20)}"), size="medium")
        bottom.set_xlabel(canvas.label("time", reduction.time_unit))
        bottom.ticklabel_format(axis="x", scilimits=(-2, 4))
    if grid.shape != full.shape[:2]:
        figure.suptitle(
            f"The first {rows} of {len(outputs)} outputs and {columns} of {len(inputs)} inputs"
        )
    grid[0, 0].legend()
    return figure


def draw_order(
    reduction: Reduction, of_system: Array, of_transient: Array, figure: Figure
) -> Figure:
    """Draw the Hankel singular values, with a line after the last state that was kept."""
    from matplotlib.ticker import MaxNLocator

    ((axes,),) = canvas.panels(figure, (7, 4.5), 1)
    whole = "closed loop" if reduction.closed_loop is not None else "system"
    for values, style in (
        (of_system, {"color": canvas.DATA, "marker": "o", "label": f"of the {whole}"}),
        (of_transient, {"color": canvas.MODEL, "marker": "s", "label": "of its step transient"}),
    ):
        shown = values[values > _ROUNDING * values[0]][: max(3 * reduction.order, _FEWEST_VALUES)]
        axes.semilogy(np.arange(len(shown)) + 1, shown, linewidth=1, markersize=4, **style)
    axes.axvline(
        reduction.order + 0.5, color=canvas.GUIDE, ls=":", label=f"order {reduction.order}"
    )
    axes.set(xlabel="state", ylabel="Hankel singular value")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend()
    return figure
