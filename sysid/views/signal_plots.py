"""A record's signals against a model's, in a column of panels."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sysid.arrays import Array
from sysid.identification.data import inputs_of
from sysid.identification.several.data import is_several
from sysid.records.record import Record, channel, output_names
from sysid.views import canvas
from sysid.views.actuator_views import PASSED
from sysid.views.canvas import DATA, GUIDE, MODEL, envelope, label, name_panel, panels, shortened


def _heights(record: Record) -> list[float]:
    """Return a column's panels in inches: the outputs, the inputs, and one channel's residuals."""
    if is_several(record):
        return [2.4] * len(output_names(record)) + [0.9] * len(inputs_of(record))
    return [2.9, 1.05, 1.05]


def size(records: Sequence[Record]) -> tuple[float, float]:
    """Return the size in inches of a figure with a column for each record."""
    legend = 1.0 if is_several(records[0]) else 0.0  # it stands beside the panels
    return 4.5 + 4 * len(records) + legend, 1 + sum(_heights(records[0]))


def columns(figure: Any, records: Sequence[Record]) -> Array:
    """Fill a figure, or part of one, with a column of panels for each record."""
    heights = _heights(records[0])
    return panels(figure, None, len(heights), len(records), sharex="col", height_ratios=heights).T


def draw_record(
    column: Array,
    record: Record,
    modelled: Array,
    u: Array,
    by_output: Mapping[str, Mapping[str, Array]],
    passed: Array | None = None,
) -> None:
    """Draw the outputs with the model and the inputs' shares `by_output`, above the inputs `u`.

    `passed` is what gets through an actuator.
    """
    outputs, inputs, is_lone = output_names(record), inputs_of(record), not is_several(record)
    origin = record.t[0] if abs(record.t[0]) > 1e3 * np.ptp(record.t) else 0.0  # as Unix times
    t = record.t - origin
    dots = {"color": DATA, "marker": ".", "linestyle": "", "markersize": 5 if len(t) < 300 else 2.5}
    beside = {"loc": "upper left", "bbox_to_anchor": (1, 1), "fontsize": "small", "frameon": False}
    for axes, name, fitted in zip(column, outputs, modelled.T, strict=False):
        part = channel(record, name, 0)
        axes.plot(*envelope(t, part.y), label="data", **dots)
        axes.plot(*envelope(t, fitted), color=MODEL, linewidth=1.6, label="model")
        for input, share in by_output.get(name, {}).items():
            text, colour = (
                f"share of {shortened(input, 20)}",
                canvas.input_colour(inputs.index(input)),
            )
            curve = envelope(t, fitted[0] + share - share[0])
            axes.plot(*curve, color=colour, linewidth=1, label=label(text))
        if is_lone and part.setpoint is not None:
            style = {"color": GUIDE, "linewidth": 1, "linestyle": "--", "drawstyle": "steps-post"}
            axes.plot(*envelope(t, part.setpoint), label="set point", **style)
        name_panel(axes, name, part.units.output, 36 if is_lone else 28)
        axes.legend(**{} if is_lone else beside)
    held = "steps-post" if record.hold == "zero" else "default"
    for place, signal in enumerate(u.reshape(len(t), -1).T):
        axes, part = column[len(outputs) + place], channel(record, 0, place)
        drive = {"color": canvas.input_colour(place), "linewidth": 1.2, "drawstyle": held}
        axes.plot(*envelope(t, signal), **drive)
        if passed is not None:
            axes.plot(
                *envelope(t, passed), label=PASSED, **drive | {"color": MODEL, "linewidth": 1}
            )
            axes.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderpad=0)
        if record.history is not None:
            earlier = _recent_history(part, origin)
            axes.plot(*envelope(*earlier), alpha=0.6, **drive)
        name = "step" if record.u is None else part.names.input
        name_panel(axes, name, part.units.input, 15 if is_lone else 11)
    bottom = column[-1]
    if is_lone:
        bottom.axhline(0, color=GUIDE, linewidth=0.8)
        bottom.plot(*envelope(t, record.y - modelled[:, 0]), **dots)
        name_panel(bottom, "residual", record.units.output, 17)
    if record.history is not None and (start := earlier[0][0]) < t[0]:
        for axes in column:
            axes.axvspan(start, t[0], color=GUIDE, alpha=0.12, linewidth=0)
        where = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points"}
        bottom.annotate("history", (start, 0.5), (3, 3), **where)
    time = shortened(record.names.time, 50)
    bottom.set_xlabel(label(f"{time} − {origin:.13g}" if origin else time, record.units.time))
    bottom.ticklabel_format(axis="x", scilimits=(-2, 5))
    bottom.figure.align_ylabels(column)


def _recent_history(record: Record, origin: float) -> tuple[Array, Array]:
    """Return the input up to the first sample, from at most the record's own length before it."""
    assert record.history is not None and record.u is not None
    t, u = np.append(record.history.t, record.t[0]), np.append(record.history.u, record.u[0])
    earliest = record.t[0] - np.ptp(record.t)
    first = max(int(np.searchsorted(t, earliest, "right")) - 1, 0)
    return np.maximum(t[first:], earliest) - origin, u[first:]
