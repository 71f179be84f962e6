"""A tuned loop in words and in pictures."""

from __future__ import annotations

import math
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from sysid.arrays import Array
from sysid.tuning.responses import SETTLING_BAND
from sysid.views import canvas
from sysid.views.formulas import duration
from sysid.views.summaries import remarks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from sysid.tuning.result import Tuning

_RULES = {
    "simc": "by the SIMC rule",
    "lambda": "by the lambda (IMC) rule",
    "amigo": "by the AMIGO rule",
    "optimal": "with the least load IAE",
    "current": "in use",
}
_MARGINS = {
    "gain_margin": ("gain margin", ""),
    "phase_margin": ("phase margin", "°"),
    "ms": ("peak sensitivity", ""),
}
_KICK = 4  # a controller output this many times its usual size would flatten the rest of the curve


def title(tuning: Tuning) -> str:
    """Name the controller, and a model behind it that is poor or may not be the plant."""
    doubt = ", from a poor fit: do not rely on it" if tuning.quality == "poor" else ""
    if tuning.may_hold_controller:
        doubt = ", for a model that may include a controller: read the first warning"
    return f"{tuning.kind.upper()} controller {_RULES[tuning.rule]}{doubt}"


def _setting_rows(tuning: Tuning) -> dict[str, str]:
    """Write the ideal form's settings, each with its unit."""
    times = {"ti": tuning.ti, "td": tuning.td if tuning.kind == "pid" else None}
    times |= {"tau_c": tuning.tau_c, "dt": tuning.dt}
    rows = {name: _timed(tuning, time, 5) for name, time in times.items() if time is not None}
    return {"kp": f"{tuning.kp:.5g}", **rows, "action": str(tuning.settings()["action"])}


def manner(tuning: Tuning) -> list[str]:
    """Say how the controller runs, as far as that is not the textbook's way."""
    phrases = []
    if tuning.setpoint_weight != 1:
        phrases.append(f"set-point weight {tuning.setpoint_weight:g}")
    if tuning.derivative_on != "error":
        phrases.append("derivative on the measurement")
    if tuning.limits:
        low, high = tuning.limits
        phrases.append(f"output from {low:g} to {high:g} {tuning.units.input}".rstrip())
    return phrases


def _behaviour_rows(tuning: Tuning) -> dict[str, str]:
    """Write the margins and the figures of the step responses."""
    rows = {text: f"{getattr(tuning, name):.3g}{sign}" for name, (text, sign) in _MARGINS.items()}
    if tuning.ms == math.inf:
        return rows
    return rows | {
        "overshoot": f"{tuning.overshoot:.1f} %",
        "settling time": _timed(tuning, tuning.settling_time, 3),
        "load IAE": f"{tuning.iae:.3g}",
    }


def summarize(tuning: Tuning) -> str:
    """Return the settings, the loop's behaviour, the notes and the warnings."""
    derivative = f" + td s / (td s/{tuning.derivative_filter:g} + 1)" if tuning.td else ""
    lines = [title(tuning), f"  C(s) = kp (1 + 1/(ti s){derivative})"]
    if phrases := manner(tuning):
        lines.append(f"  {', '.join(phrases)}")
    shown = [tuning, tuning.current] if tuning.current else [tuning]
    spreads = {
        text: "95 %: " + " to ".join(f"{end:.3g}{sign}" for end in tuning.spread[name])
        for name, (text, sign) in _MARGINS.items()
        if name in tuning.spread
    }
    for rows_of in (_setting_rows, _behaviour_rows):
        columns = [rows_of(each) for each in shown]
        names = dict.fromkeys(name for column in columns for name in column)
        rows = [[name, *(column.get(name, "") for column in columns)] for name in names]
        for row in rows:
            row.insert(2, spreads.get(row[0], ""))
        lines += ["", *_table([["", "new", "", "current"], *rows] if tuning.current else rows)]
    if tuning.dt:
        lines += ["", textwrap.indent(tuning.difference_equation(), "  ")]
    warnings = dict.fromkeys(text for each in shown for text in each.warnings)
    lines += ["", *remarks(tuning.notes, warnings)]
    return "\n".join(line.rstrip() for line in lines).rstrip()


def plot_tuning(tuning: Tuning, figure: Figure) -> Figure:
    """Draw the plant's and the controller's output after steps in the set point and the load."""
    grid = canvas.panels(figure, (10, 6), 2, 2, sharex=True)
    for axes, aim in zip(grid[0], (1, 0), strict=True):
        axes.axhline(aim, color=canvas.GUIDE, linewidth=1, linestyle=":")
    if tuning.ms < math.inf:
        _mark_settling(grid[0, 0], tuning)
    shown = [tuning, tuning.current] if tuning.current else [tuning]
    end = max(each.responses.t[-1] for each in shown)
    _draw(grid, tuning, end, label="new", color=canvas.DATA, zorder=3)
    if tuning.current:
        if tuning.current.ms == math.inf > tuning.ms:  # a runaway would flatten the new curves
            shown.pop()
            for axes in grid.flat:
                low, high = axes.get_ylim()
                axes.set_ylim(1.5 * low - 0.5 * high, 1.5 * high - 0.5 * low)
        _draw(grid, tuning.current, end, label="current", color=canvas.MODEL)
        grid[0, 1].legend(frameon=False)
    _cut_kick(grid[1, 0], shown)
    if tuning.limits:
        for axes in grid[1]:
            _mark_range(axes, tuning.resting_input, tuning.limits)
    for axes, cause in zip(grid[0], ("set point", "load, at the plant's input"), strict=True):
        axes.set_title(f"Unit step in the {cause}", loc="left", fontsize="medium")
    # python-control calls an output that has no name y[0].
    output = canvas.shortened(tuning.names.output, 24).replace("y[0]", "output")
    grid[0, 0].set_ylabel(canvas.label(output, tuning.units.output))
    grid[1, 0].set_ylabel(canvas.label("controller output", tuning.units.input))
    for axes in grid[1]:
        axes.set_xlabel(canvas.label("time", tuning.time_unit))
        axes.ticklabel_format(axis="x", scilimits=(-2, 4))
    verdict = "unstable" if tuning.ms == math.inf else f"Ms = {tuning.ms:.3g}"
    figure.suptitle(f"{title(tuning)} ({verdict})")
    return figure


def _timed(tuning: Tuning, time: float, digits: int) -> str:
    if time == math.inf:  # which every console can show
        return f"inf {tuning.time_unit}".rstrip()
    return duration(time, tuning.time_unit, digits)


def _table(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "".join(f"  {cell:{w}}" for cell, w in zip(row, widths, strict=True) if w) for row in rows
    ]


def _draw(grid: Array, tuning: Tuning, end: float, **style: Any) -> None:
    """Draw the four responses. A loop that has settled stays so until `end`."""
    t, *signals = tuning.responses
    if t[-1] < end and tuning.ms < math.inf:
        t, signals = np.append(t, end), [np.append(signal, signal[-1]) for signal in signals]
    held = "steps-post" if tuning.dt else "default"
    for axes, signal, joint in zip(grid.flat, signals, ["default"] * 2 + [held] * 2, strict=True):
        axes.plot(t, signal, drawstyle=joint, **style)


def _mark_settling(axes: Axes, tuning: Tuning) -> None:
    rows = _behaviour_rows(tuning)
    text = "\n".join(f"{name} {rows[name]}" for name in ("overshoot", "settling time"))
    axes.axhspan(1 - SETTLING_BAND, 1 + SETTLING_BAND, color=canvas.GUIDE, alpha=0.12, linewidth=0)
    if tuning.settling_time < math.inf:
        axes.axvline(tuning.settling_time, color=canvas.GUIDE, linewidth=1, linestyle=":")
    lines = "\n".join(map(canvas.label, text.splitlines()))
    axes.text(0.98, 0.05, lines, transform=axes.transAxes, ha="right")


def _mark_range(axes: Axes, rest: float, limits: tuple[float, float]) -> None:
    """Draw the start, and the limits in view. One that is far off would flatten the curves."""
    axes.axhline(rest, color=canvas.GUIDE, linewidth=1, linestyle=":")
    bottom, top = axes.get_ylim()
    for limit in limits:
        if bottom <= limit <= top:
            axes.axhline(limit, color=canvas.GUIDE, linewidth=1, linestyle="--")


def _cut_kick(axes: Axes, shown: list[Tuning]) -> None:
    """Keep the derivative's kick from setting the scale, and say how far it goes."""
    usual, kick, rest = [0.0], 0.0, shown[0].resting_input
    for each in shown:
        t, effort = each.responses.t, each.responses.setpoint_control - rest
        middle = np.quantile(np.interp(np.linspace(0, t[-1], 500), t, effort), [0.02, 0.98])
        usual += [*middle, each.kp] if each.td else [effort.min(), effort.max()]
        kick = max(kick, effort[0], key=abs)
    low, high = min(usual), max(usual)
    if abs(kick) > _KICK * (high - low):
        axes.set_ylim(rest + low - 0.3 * (high - low), rest + high + 0.3 * (high - low))
        text = f"the derivative kicks to {rest + kick:.4g}"
        axes.text(0.98, 0.95, text, transform=axes.transAxes, ha="right", va="top")
