"""A matrix of fits in pictures: each output with its inputs' shares, and grids of responses."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sysid.arrays import Array
from sysid.errors import require_choice
from sysid.identification.assessment.bands import Band, bode_bands, step_band
from sysid.identification.assessment.residual_tests import input_signal
from sysid.identification.prediction import shares
from sysid.identification.several.data import inputs_of
from sysid.records.record import Record, channel, output_names
from sysid.views import canvas
from sysid.views.canvas import DATA, GUIDE, MODEL, envelope, label, name_panel, panels, shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from sysid.identification.result import Fit
    from sysid.identification.several.result import FitMatrix
    from sysid.identification.several.validation import MatrixValidation


def plot_matrix(matrix: FitMatrix, kind: str, fig: Any) -> Figure:
    """Draw one kind of plot. See `FitMatrix.plot`."""
    require_choice("kind of plot", kind, KINDS)
    return KINDS[kind](matrix, canvas.window(fig))


def plot_validation(validation: MatrixValidation, fig: Any) -> Figure:
    """Draw each output against the model, above the inputs."""
    figure, record = canvas.window(fig), validation.record
    modelled = validation.simulated.reshape(len(record), -1)
    _draw_record(_columns(figure, [record])[:, 0], record, modelled, {})
    figure.suptitle(label(f"Validation: fit {_percentages(validation.fit_percent)}"))
    return figure


def draw_fit(matrix: FitMatrix, figure: Figure) -> Figure:
    """Draw the outputs, the model and the shares above the inputs; a column for each record."""
    grid = _columns(figure, matrix.records)
    for index, (record, modelled) in enumerate(zip(matrix.records, matrix.modelled, strict=True)):
        own = {y: shares(matrix, record, y) for y in matrix.outputs if matrix.inputs[1:]}
        _draw_record(grid[:, index], record, modelled, own)
        if matrix.records[1:]:
            grid[0, index].set_title(f"record {index + 1}", loc="right", fontsize="medium")
    figure.suptitle(label(f"quality {matrix.quality}, fit {_percentages(matrix.fit_percent)}"))
    return figure


def draw_steps(matrix: FitMatrix, figure: Figure) -> Figure:
    """Draw each channel's unit step response with its band."""
    _draw_grid(matrix, figure, step_band, label("time", matrix.time_unit), "linear")
    figure.suptitle("Unit step responses, with 95 % bands")
    return figure


def draw_bode(matrix: FitMatrix, figure: Figure) -> Figure:
    """Draw each channel's gain over frequency with its band."""
    frequency = label("frequency", f"rad/{matrix.time_unit or 'unit of time'}")
    _draw_grid(matrix, figure, lambda fit: bode_bands(fit)[0], frequency, "log")
    figure.suptitle("Gains in dB, with 95 % bands")
    return figure


KINDS = {"fit": draw_fit, "step": draw_steps, "bode": draw_bode}


def _percentages(fit_percent: Mapping[str, float]) -> str:
    return ", ".join(f"{shortened(name, 20)} {value:.1f} %" for name, value in fit_percent.items())


def _columns(figure: Figure, records: Sequence[Record]) -> Array:
    heights = [2.4] * len(output_names(records[0])) + [0.9] * len(inputs_of(records[0]))
    size = (5.5 + 4 * len(records), 1 + sum(heights))
    return panels(figure, size, len(heights), len(records), sharex="col", height_ratios=heights)


def _draw_record(
    column: Array, record: Record, modelled: Array, by_output: Mapping[str, Mapping[str, Array]]
) -> None:
    outputs, inputs = output_names(record), inputs_of(record)
    colours = {name: canvas.input_colour(i) for i, name in enumerate(inputs)}
    origin = record.t[0] if abs(record.t[0]) > 1e3 * np.ptp(record.t) else 0.0  # as Unix times
    t = record.t - origin
    for axes, name, fitted in zip(column, outputs, modelled.T, strict=False):
        part = channel(record, name, 0)
        axes.plot(*envelope(t, part.y), ".", color=DATA, markersize=2.5, label="data")
        axes.plot(*envelope(t, fitted), color=MODEL, linewidth=1.6, label="model")
        for input, share in by_output.get(name, {}).items():
            text = label(f"share of {shortened(input, 20)}")
            curve = envelope(t, fitted[0] + share - share[0])
            axes.plot(*curve, color=colours[input], linewidth=1, label=text)
        name_panel(axes, name, part.units.output, 28)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False)
    held = "steps-post" if record.hold == "zero" else "default"
    for axes, name in zip(column[len(outputs) :], inputs, strict=True):
        part = channel(record, 0, name)
        curve = envelope(t, input_signal(part, t[0] + origin))
        axes.plot(*curve, color=colours[name], linewidth=1.2, drawstyle=held)
        name_panel(axes, "step" if record.u is None else name, part.units.input, 11)
    time = shortened(record.names.time, 50)
    column[-1].set_xlabel(label(f"{time} − {origin:.13g}" if origin else time, record.units.time))
    column[0].figure.align_ylabels(column)


def _draw_grid(
    matrix: FitMatrix, figure: Figure, band_of: Callable[[Fit], Band], along: str, scale: str
) -> None:
    rows, columns = len(matrix.outputs), len(matrix.inputs)
    grid = panels(figure, (2.5 + 3 * columns, 1 + 2 * rows), rows, columns)
    for (i, j), axes in np.ndenumerate(grid):
        if fit := matrix[matrix.outputs[i], matrix.inputs[j]]:
            _draw_band(axes, band_of(fit))
            axes.set_xscale(scale)
        else:
            axes.text(0.5, 0.5, "no effect", color=GUIDE, ha="center", va="center")
            axes.set(xticks=[], yticks=[])
    for axes, name in zip(grid[:, 0], matrix.outputs, strict=True):
        axes.set_ylabel(label(f"to {shortened(name, 20)}"))
    for top, bottom, name in zip(grid[0], grid[-1], matrix.inputs, strict=True):
        top.set_title(label(f"from {shortened(name, 28)}"), fontsize="medium")
        bottom.set_xlabel(along)


def _draw_band(axes: Axes, band: Band) -> None:
    x, y, half_width = band
    axes.plot(x, y, color=MODEL, linewidth=1.4)
    low, high = axes.get_ylim()
    axes.fill_between(x, y - half_width, y + half_width, color=MODEL, alpha=0.25, linewidth=0)
    bottom, top = axes.get_ylim()
    axes.set_ylim(max(bottom, 2 * low - high), min(top, 2 * high - low))
