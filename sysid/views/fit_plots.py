"""A fit in pictures: against its data, under the residual tests, and as a system."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from sysid.arrays import Array
from sysid.errors import OptionError, require_choice
from sysid.identification.assessment.bands import Band, bode_bands, step_band
from sysid.identification.assessment.residual_tests import input_signal
from sysid.records.record import Record
from sysid.views import canvas, summaries
from sysid.views.actuator_views import PASSED, draw_element, passed_input
from sysid.views.canvas import DATA, GUIDE, INPUT, MODEL, envelope, label, name_panel, panels
from sysid.views.formulas import unit_of
from sysid.views.solver_plots import plot_trace

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from sysid.identification.result import Fit
    from sysid.identification.validation import Validation

_HEIGHTS = (3, 1.1, 1.1)
_ELEMENT_WIDTH = 3.2  # inches


def plot_fit(fit: Fit, kind: str, ax: Any, fig: Any) -> Figure:
    """Draw one kind of plot, on the user's axes or figure if there is one. See `Fit.plot`."""
    require_choice("kind of plot", kind, KINDS)
    if ax is None:
        return KINDS[kind](fit, canvas.window(fig))
    if fig is not None:
        raise OptionError("Give ax or fig, not both.")
    if kind not in _ONE_PANEL:
        raise OptionError(f"The plot {kind!r} has several panels, so it takes fig= and not ax=.")
    _ONE_PANEL[kind](canvas.own_axes(ax), fit)
    return ax.figure


def draw_fit(fit: Fit, figure: Figure) -> Figure:
    """Draw the data and the model above the input and the residuals; a column for each record.

    An actuator is drawn beside them.
    """
    count, part = len(fit.records), figure
    width = 4.5 + 4 * count
    canvas.resize(figure, (width + _ELEMENT_WIDTH * bool(fit.actuator), 6))
    if fit.actuator:
        ratios = width, _ELEMENT_WIDTH
        part, beside = figure.subfigures(1, 2, squeeze=False, width_ratios=ratios).flat
        draw_element(panels(beside, None, 1, subplot_kw={"box_aspect": 1})[0, 0], fit)
    grid = panels(part, None, 3, count, sharex="col", height_ratios=_HEIGHTS)
    for index, (record, output) in enumerate(zip(fit.records, fit.outputs, strict=True)):
        u = input_signal(record, fit.own("t0", index) or 0.0)
        _draw_record(grid[:, index], record, output, u, passed_input(fit, index))
        if count > 1:
            grid[0, index].set_title(f"record {index + 1}", loc="right", fontsize="medium")
    figure.suptitle(label(f"{summaries.structure(fit)}: {summaries.verdict(fit)}"))
    return figure


def draw_validation(validation: Validation, figure: Figure) -> Figure:
    """Draw the data against the model, beside the residual tests."""
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=(2, 1)).flat
    canvas.resize(figure, (11, 6))
    column = panels(left, None, 3, sharex=True, height_ratios=_HEIGHTS)[:, 0]
    _draw_record(column, validation.record, validation.simulated, validation.input)
    left.suptitle(f"Validation: fit {validation.fit_percent:.2f} %")
    _draw_tests(panels(right, None, len(summaries.residual_tests(validation))), validation)
    return figure


def draw_tests(validation: Validation, figure: Figure) -> Figure:
    """Draw the residual tests alone."""
    count = len(summaries.residual_tests(validation))
    _draw_tests(panels(figure, (8.5, 2.8), 1, count), validation)
    return figure


def draw_step(fit: Fit, figure: Figure) -> Figure:
    """Draw the unit step response with its band."""
    _draw_step(panels(figure, (8.5, 3.6), 1)[0, 0], fit)
    return figure


def draw_bode(fit: Fit, figure: Figure) -> Figure:
    """Draw the gain and the phase with their bands."""
    upper, lower = panels(figure, (8.5, 5), 2, sharex=True).ravel()
    gain, phase = bode_bands(fit)
    for axes, band, name in ((upper, gain, "gain (dB)"), (lower, phase, "phase (°)")):
        _draw_band(axes, band)
        axes.set(xscale="log", ylabel=name)
    lower.set_ylim(bottom=max(lower.get_ylim()[0], phase.y.max() - 720))  # a delay has no floor
    lower.set_xlabel(label("frequency", f"rad/{fit.time_unit or 'unit of time'}"))
    upper.legend()
    return figure


def draw_trace(fit: Fit, figure: Figure) -> Figure:
    """Draw the solver's iterations."""
    return plot_trace(fit.trace, figure)


def draw_actuator(fit: Fit, figure: Figure) -> Figure:
    """Draw the static element before the plant."""
    draw_element(panels(figure, (5, 4.5), 1)[0, 0], fit)
    return figure


KINDS = {
    "fit": draw_fit,
    "step": draw_step,
    "bode": draw_bode,
    "trace": draw_trace,
    "actuator": draw_actuator,
}


def _draw_record(
    column: Array, record: Record, output: Array, u: Array, passed: Array | None = None
) -> None:
    top, middle, bottom = column
    names, units, t = record.names, record.units, record.t
    origin = t[0] if abs(t[0]) > 1e3 * np.ptp(t) else 0.0  # as with Unix times
    t = t - origin
    dots = {"color": DATA, "marker": ".", "linestyle": "", "markersize": 5 if len(t) < 300 else 2.5}
    top.plot(*envelope(t, record.y), label="data", **dots)
    top.plot(*envelope(t, output), color=MODEL, linewidth=1.6, label="model")
    if record.setpoint is not None:
        style = {"color": GUIDE, "linewidth": 1, "linestyle": "--", "drawstyle": "steps-post"}
        top.plot(*envelope(t, record.setpoint), label="set point", **style)
    name_panel(top, names.output, units.output, 36)
    top.legend()
    held = "steps-post" if record.hold == "zero" else "default"
    drive = {"color": INPUT, "linewidth": 1.2, "drawstyle": held}
    middle.plot(*envelope(t, u), **drive)
    if passed is not None:
        middle.plot(*envelope(t, passed), label=PASSED, **drive | {"color": MODEL, "linewidth": 1})
        middle.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderpad=0)
    if record.history is not None:
        earlier = _recent_history(record, origin)
        middle.plot(*envelope(*earlier), alpha=0.6, **drive)
        for axes in column:
            axes.axvspan(earlier[0][0], t[0], color=GUIDE, alpha=0.12, linewidth=0)
        bottom.annotate("history", (earlier[0][0], 0), (3, 3), textcoords="offset points")
    name_panel(middle, "step" if record.u is None else names.input, units.input, 15)
    bottom.axhline(0, color=GUIDE, linewidth=0.8)
    bottom.plot(*envelope(t, record.y - output), **dots)
    name_panel(bottom, "residual", units.output, 17)
    time = canvas.shortened(names.time, 50)
    bottom.set_xlabel(label(f"{time} − {origin:.13g}" if origin else time, units.time))
    bottom.ticklabel_format(axis="x", scilimits=(-2, 5))
    top.figure.align_ylabels(column)


def _recent_history(record: Record, origin: float) -> tuple[Array, Array]:
    """Return the input up to the first sample, from at most the record's own length before it."""
    assert record.history is not None and record.u is not None
    t, u = np.append(record.history.t, record.t[0]), np.append(record.history.u, record.u[0])
    earliest = record.t[0] - np.ptp(record.t)
    first = max(int(np.searchsorted(t, earliest, "right")) - 1, 0)
    return np.maximum(t[first:], earliest) - origin, u[first:]


def _draw_step(axes: Axes, fit: Fit) -> None:
    units = fit.records[0].units
    _draw_band(axes, step_band(fit))
    axes.set_xlabel(label("time", units.time))
    name_panel(axes, "unit step response", unit_of((1, -1, 0), units), 38)
    axes.ticklabel_format(axis="x", scilimits=(-2, 5))
    axes.legend()


_ONE_PANEL = {"step": _draw_step, "actuator": draw_element}


def _draw_tests(grid: Array, validation: Validation) -> None:
    for axes, test in zip(grid.flat, summaries.residual_tests(validation), strict=True):
        values, limit = test.correlation.values, test.correlation.limit
        axes.axhspan(-limit, limit, color=GUIDE, alpha=0.18, linewidth=0)
        axes.bar(np.arange(test.first_lag, len(values)), values[test.first_lag :], 0.5, color=DATA)
        axes.use_sticky_edges = False
        axes.set_title(f"{test.title}: {'pass' if test.passed else 'fail'}", fontsize="medium")
        axes.set_xlabel("lag (samples)")


def _draw_band(axes: Axes, band: Band) -> None:
    x, y, half_width = band
    axes.plot(x, y, color=MODEL, linewidth=1.4, label="model")
    low, high = axes.get_ylim()
    axes.fill_between(
        x, y - half_width, y + half_width, color=MODEL, alpha=0.25, linewidth=0, label="95 % band"
    )
    bottom, top = axes.get_ylim()
    axes.set_ylim(max(bottom, 2 * low - high), min(top, 2 * high - low))
