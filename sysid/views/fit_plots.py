"""A fit in pictures: against its data, under the residual tests, and as a system."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from sysid.arrays import Array
from sysid.errors import OptionError, require_choice
from sysid.identification.assessment.bands import Band, bode_bands, step_band
from sysid.identification.assessment.residual_tests import input_signal
from sysid.identification.prediction import shares
from sysid.identification.problem.sweep import sweeps_in, timed_in
from sysid.identification.results.result import Fit, Result
from sysid.identification.results.validation import Validation
from sysid.records.frequency import FrequencyRecord
from sysid.views import canvas, summaries
from sysid.views.actuator_views import draw_element, passed_input
from sysid.views.canvas import DATA, GUIDE, MODEL, label, name_panel, panels, shortened
from sysid.views.formulas import unit_of
from sysid.views.frequency_plots import PLANES, draw_measured, draw_sweeps, sweep_size
from sysid.views.signal_plots import columns, draw_record, size
from sysid.views.solver_plots import plot_trace

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ELEMENT_WIDTH, _SWEEP_WIDTH = 3.2, 6.5  # inches


def plot_fit(result: Any, kind: str, ax: Any, fig: Any) -> Figure:
    """Draw one kind of plot, on the user's axes or figure if there is one. See `Fit.plot`."""
    kinds = KINDS | {name: partial(draw_plane, kind=name) for name in PLANES}
    kinds = kinds | _ONE_CHANNEL if isinstance(result, Fit) else kinds
    kinds = kinds | {"order": draw_order} if result.joint and not result.physical else kinds
    if not result.has_input:
        kinds = {name: kinds[name] for name in ("fit", "trace") if name in kinds}
    require_choice("kind of plot", kind, kinds)
    if ax is None:
        return kinds[kind](result, canvas.window(fig))
    if fig is not None:
        raise OptionError("Give ax or fig, not both.")
    if kind not in _ONE_PANEL or not isinstance(result, Fit):
        raise OptionError(f"The plot {kind!r} has several panels, so it takes fig= and not ax=.")
    _ONE_PANEL[kind](canvas.own_axes(ax), result)
    return ax.figure


def draw_fit(result: Result, figure: Figure) -> Figure:
    """Draw the data and the model above the inputs; a column for each record.

    One channel also has its residuals, and any actuator beside it. Several inputs have shares.
    """
    fit = result if isinstance(result, Fit) else None
    timed, sweeps = timed_in(result.records), sweeps_in(result.records)
    part, (width, height) = figure, size(timed) if timed else sweep_size(sweeps)
    canvas.resize(figure, (width + _ELEMENT_WIDTH * bool(fit and fit.actuator), height))
    if sweeps:
        beside = figure
        if timed:
            canvas.resize(figure, (width + _SWEEP_WIDTH, height))
            ratios = width, _SWEEP_WIDTH
            part, beside = figure.subfigures(1, 2, squeeze=False, width_ratios=ratios).flat
        draw_sweeps(beside, sweeps, result.modelled[len(timed) :])
    if fit and fit.actuator:
        ratios = width, _ELEMENT_WIDTH
        part, beside = figure.subfigures(1, 2, squeeze=False, width_ratios=ratios).flat
        draw_element(panels(beside, None, 1, subplot_kw={"box_aspect": 1})[0, 0], fit)
    for index, column in enumerate(columns(part, timed) if timed else ()):
        record, outputs = result.records[index], result.output_names
        own = {y: shares(result, record, y) for y in outputs if result.input_names[1:]}
        u = input_signal(record, result.onset(index, outputs[0]))
        passed = passed_input(fit, index) if fit else None
        draw_record(column, record, result.modelled[index], u * result.has_input, own, passed)
        if not result.has_input:
            name_panel(column[len(outputs)], "no input", "", 15)
        if timed[1:]:
            column[0].set_title(f"record {index + 1}", loc="right", fontsize="medium")
    verdict = summaries.verdict(result)
    figure.suptitle(label(f"{summaries.structure(fit)}: {verdict}" if fit else verdict), wrap=True)
    return figure


def draw_validation(validation: Any, figure: Figure) -> Figure:
    """Draw the data against the model and, for one channel, beside the residual tests."""
    record, part = validation.record, figure
    title = summaries.validation_verdict(validation)
    if isinstance(record, FrequencyRecord):
        canvas.resize(figure, sweep_size([record]))
        draw_sweeps(figure, [record], [validation.simulated])
        figure.suptitle(title, wrap=True)
        return figure
    if isinstance(validation, Validation):
        part, beside = figure.subfigures(1, 2, squeeze=False, width_ratios=(2, 1)).flat
        canvas.resize(figure, (11, 6))
        u = validation.input
    else:
        canvas.resize(figure, size([record]))
        u = input_signal(record, record.t[0])
    draw_record(
        columns(part, [record])[0], record, validation.simulated.reshape(len(record), -1), u, {}
    )
    part.suptitle(title, wrap=True)
    if part is not figure:
        _draw_tests(panels(beside, None, len(_drawn_tests(validation))), validation)
    return figure


def draw_tests(validation: Validation, figure: Figure) -> Figure:
    """Draw the residual tests alone."""
    count = len(_drawn_tests(validation))
    _draw_tests(panels(figure, (8.5, 2.8), 1, count), validation)
    return figure


def draw_step(result: Result, figure: Figure) -> Figure:
    """Draw each channel's unit step response with its band."""
    if isinstance(result, Fit):
        _draw_step(panels(figure, (8.5, 3.6), 1)[0, 0], result)
    else:
        along = label("time", result.time_unit)
        _draw_grid(result, figure, lambda axes, fit: _draw_band(axes, step_band(fit)), along)
        figure.suptitle("Unit step responses, with 95 % bands")
    return figure


def draw_bode(result: Result, figure: Figure) -> Figure:
    """Draw each channel's gain with its band and, if there is only one, its phase."""
    frequency = label("frequency", f"rad/{result.time_unit or 'unit of time'}")
    if not isinstance(result, Fit):
        _draw_grid(result, figure, _draw_gain, frequency)
        figure.suptitle("Gains in dB, with 95 % bands")
        return figure
    upper, lower = panels(figure, (8.5, 5), 2, sharex=True).ravel()
    gain, phase = bode_bands(result)
    for axes, band, name in ((upper, gain, "gain (dB)"), (lower, phase, "phase (°)")):
        _draw_band(axes, band)
        axes.set(xscale="log", ylabel=name)
    if not sweeps_in(result.records):  # a delay has no floor
        lower.set_ylim(bottom=max(lower.get_ylim()[0], phase.y.max() - 720))
    draw_measured(upper, lower, result, phase.x, phase.y)
    lower.set_xlabel(frequency)
    upper.legend()
    return figure


def draw_plane(result: Result, figure: Figure, kind: str) -> Figure:
    """Draw each channel's Nyquist curve, or its poles and zeros."""
    if isinstance(result, Fit):
        PLANES[kind](panels(figure, (6.5, 5), 1)[0, 0], result)
    else:
        _draw_grid(result, figure, PLANES[kind], "real part")
        figure.suptitle("Nyquist curves" if kind == "nyquist" else "Poles and zeros")
    return figure


def draw_trace(fit: Fit, figure: Figure) -> Figure:
    """Draw the solver's iterations."""
    return plot_trace(fit.trace, figure)


def draw_order(result: Any, figure: Figure) -> Figure:
    """Draw how strongly each state shows in the records, beside the score of each order tried."""
    from matplotlib.ticker import MaxNLocator

    strengths, scores = panels(figure, (9, 3.6), 1, 2).ravel()
    values, rows = result.joint.singular_values, next(iter(result.channels.values())).candidate_rows
    order, tried = rows[0]["poles"], sorted((row["poles"], row["score"]) for row in rows)
    states = np.arange(1, len(values) + 1)
    strengths.bar(states, values, 0.6, color=np.where(states <= order, MODEL, GUIDE), log=True)
    strengths.set(xlabel="state", ylabel="singular value, over the largest")
    strengths.set_ylim(bottom=max(values.min(), 1e-3 * values[:order].min()) / 2)
    scores.plot(*zip(*tried, strict=True), "o-", color=DATA, linewidth=1)
    scores.plot(order, 0, "o", color=MODEL, markersize=9, label=f"the model: {order} states")
    scores.set_yscale("symlog", linthresh=10)
    scores.margins(0.08)
    scores.set(xlabel="order", ylabel="score, less the model's (lower is better)")
    scores.legend()
    for axes in (strengths, scores):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure


def draw_actuator(fit: Fit, figure: Figure) -> Figure:
    """Draw the static element before the plant."""
    draw_element(panels(figure, (5, 4.5), 1)[0, 0], fit)
    return figure


KINDS: dict[str, Callable[[Any, Figure], Figure]] = {
    "fit": draw_fit,
    "step": draw_step,
    "bode": draw_bode,
}
_ONE_CHANNEL = {"trace": draw_trace, "actuator": draw_actuator}


def _draw_step(axes: Axes, fit: Fit) -> None:
    units = fit.records[0].units
    _draw_band(axes, step_band(fit))
    axes.set_xlabel(label("time", units.time))
    name_panel(axes, "unit step response", unit_of((1, -1, 0), units), 38)
    axes.ticklabel_format(axis="x", scilimits=(-2, 5))
    axes.legend()


_ONE_PANEL = {"step": _draw_step, "actuator": draw_element, **PLANES}


def _drawn_tests(validation: Validation) -> list[summaries.ResidualTest]:
    """A sweep's test of its mean error is one number, and no picture."""
    tests = summaries.residual_tests(validation)
    return tests[:1] if isinstance(validation.record, FrequencyRecord) else tests


def _draw_tests(grid: Array, validation: Validation) -> None:
    for axes, test in zip(grid.flat, _drawn_tests(validation), strict=True):
        values, limit = test.correlation.values, test.correlation.limit
        axes.axhspan(-limit, limit, color=GUIDE, alpha=0.18, linewidth=0)
        axes.bar(np.arange(test.first_lag, len(values)), values[test.first_lag :], 0.5, color=DATA)
        axes.use_sticky_edges = False
        outcome = "not proven" if test.passed else "significant"
        axes.set_title(f"{test.title}: {outcome}", fontsize="medium")
        axes.set_xlabel("lag (samples)")


def _draw_grid(
    result: Result, figure: Figure, draw: Callable[[Axes, Fit], None], along: str
) -> None:
    outputs, inputs = result.output_names, result.input_names
    inches = 2.5 + 3 * len(inputs), 1 + 2 * len(outputs)
    grid = panels(figure, inches, len(outputs), len(inputs))
    for (i, j), axes in np.ndenumerate(grid):
        if fit := result.channels.get((outputs[i], inputs[j])):
            draw(axes, fit)
            axes.set(xlabel="", ylabel="")
        else:
            axes.text(0.5, 0.5, "no effect", color=GUIDE, ha="center", va="center")
            axes.set(xticks=[], yticks=[])
    for axes, name in zip(grid[:, 0], outputs, strict=True):
        axes.set_ylabel(label(f"to {shortened(name, 20)}"))
    for top, bottom, name in zip(grid[0], grid[-1], inputs, strict=True):
        top.set_title(label(f"from {shortened(name, 28)}"), fontsize="medium")
        bottom.set_xlabel(along)


def _draw_gain(axes: Axes, fit: Fit) -> None:
    gain, phase = bode_bands(fit)
    _draw_band(axes, gain)
    axes.set_xscale("log")
    if sweeps_in(fit.records):
        draw_measured(axes, None, fit, phase.x, phase.y)


def _draw_band(axes: Axes, band: Band) -> None:
    x, y, half_width = band
    axes.plot(x, y, color=MODEL, linewidth=1.4, label="model")
    low, high = axes.get_ylim()
    axes.fill_between(
        x, y - half_width, y + half_width, color=MODEL, alpha=0.25, linewidth=0, label="95 % band"
    )
    bottom, top = axes.get_ylim()
    axes.set_ylim(max(bottom, 2 * low - high), min(top, 2 * high - low))
