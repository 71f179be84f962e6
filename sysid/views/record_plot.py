"""A record in a picture: its signals in time, or its response on Bode axes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sysid.arrays import Array
from sysid.records.frequency import FrequencyRecord, omega_unit, trace, trace_names
from sysid.records.record import Record, channel, input_names, output_names
from sysid.views.canvas import (
    DATA,
    GUIDE,
    INPUT,
    envelope,
    input_colour,
    label,
    name_panel,
    panels,
    window,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_OUTPUT_HEIGHT, _INPUT_HEIGHT = 2.4, 1.4  # inches
_LETTERS_PER_INCH = 13  # of an axis label


def draw_record(record: Record, fig: Figure | None) -> Figure:
    """Draw a panel for each signal, on one time axis."""
    figure = window(fig)
    outputs = [channel(record, name, 0) for name in output_names(record)]
    inputs = [channel(record, 0, name) for name in input_names(record)]
    heights = [_OUTPUT_HEIGHT] * len(outputs) + [_INPUT_HEIGHT] * len(inputs)
    size = 8.5, 0.6 + sum(heights)
    column = panels(figure, size, len(heights), sharex=True, height_ratios=heights)[:, 0]
    for axes, part in zip(column, outputs, strict=False):
        _draw_output(axes, part)
    for axes, part in zip(column[len(outputs) :], inputs, strict=True):
        _draw_input(axes, part)
    column[-1].set_xlabel(label(record.names.time, record.units.time))
    figure.align_ylabels(column)
    return figure


def draw_sweep(record: FrequencyRecord, fig: Figure | None) -> Figure:
    """Draw every trace's magnitude, phase and coherence, on one logarithmic axis."""
    figure = window(fig)
    count = 1 + record.has_phase + (record.coherence is not None)
    heights = [_OUTPUT_HEIGHT, _OUTPUT_HEIGHT if record.has_phase else 1, _INPUT_HEIGHT][:count]
    column = panels(figure, (8.5, 0.6 + sum(heights)), count, sharex=True, height_ratios=heights)
    column, shown = column[:, 0], record.omega > 0
    for place, name in enumerate(trace_names(record)):
        part, colour = trace(record, place), input_colour(place - 1) if place else DATA
        omega, gain = part.omega[shown], part.response[shown]
        curves = {"magnitude (dB)": 20 * np.log10(abs(gain))}
        if part.has_phase:
            curves["phase (°)"] = np.degrees(np.unwrap(np.angle(gain)))
        if part.coherence is not None:
            curves["coherence"] = part.coherence[shown]
        for axes, (title, values) in zip(column, curves.items(), strict=True):
            axes.semilogx(omega, values, ".-", color=colour, lw=0.6, ms=3, label=label(name))
            axes.set_ylabel(title)
        if part.std is not None:
            spread = 20 * np.log10(1 + part.std[shown] / abs(gain))
            level = curves["magnitude (dB)"]
            column[0].fill_between(omega, level - spread, level + spread, color=colour, alpha=0.2)
    column[0].legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderpad=0, ncols=4)
    column[-1].set_xlabel(label(record.names.time, omega_unit(record)))
    figure.align_ylabels(column)
    return figure


def _draw_output(axes: Axes, record: Record) -> None:
    measured = ~np.isnan(record.y)
    # A line needs two samples in a row, and a historian's tag may never have them.
    is_sparse = 2 * np.count_nonzero(measured[1:] & measured[:-1]) < np.count_nonzero(measured)
    shown = measured if is_sparse else slice(None)
    axes.plot(*envelope(record.t[shown], record.y[shown]), color=DATA, linewidth=1)
    if record.setpoint is not None:
        _draw_held(axes, record, record.t, record.setpoint, GUIDE, "--", "set point")
    elif record.u is None and isinstance(record.step_time, float):
        axes.axvline(record.step_time, color=GUIDE, linestyle=":", label=f"step of {record.step:g}")
    _finish(axes, record.names.output, record.units.output)


def _draw_input(axes: Axes, record: Record) -> None:
    assert record.u is not None
    _draw_held(axes, record, record.t, record.u, INPUT, "-", "")
    if record.history:
        t, u = np.append(record.history.t, record.t[0]), np.append(record.history.u, record.u[0])
        _draw_held(axes, record, t, u, GUIDE, "-", "before the window")
    _finish(axes, record.names.input, record.units.input)


def _draw_held(
    axes: Axes, record: Record, t: Array, values: Array, colour: str, dashes: str, name: str
) -> None:
    style = "steps-post" if record.hold == "zero" else "default"
    axes.plot(*envelope(t, values), dashes, color=colour, linewidth=1, drawstyle=style, label=name)


def _finish(axes: Axes, name: str, unit: str) -> None:
    height = axes.bbox.height / axes.figure.dpi
    name_panel(axes, name, unit, int(_LETTERS_PER_INCH * height))
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderpad=0)
