"""How a solver got there: its trace against the iteration, and its path over the cost."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, cast

import numpy as np

from sysid.arrays import Array
from sysid.errors import OptionError
from sysid.views.canvas import DATA, GUIDE, INPUT, MODEL, label, own_axes, panels, window

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from sysid.solvers.solution import Section

#: The columns that solvers add to a trace. Every other numeric column is a parameter.
_SOLVER_COLUMNS = ("cost", "damping", "mu", "phi2", "delta2", "marquardt")
_MOST_MARKERS = 60


def plot_trace(trace: pd.DataFrame, figure: Figure | None = None) -> Figure:
    """Plot the cost, the damping and each parameter against the iteration.

    Parameters
    ----------
    trace : pandas.DataFrame
        The trace of a solution, a fit or a reduction.
    figure : matplotlib.figure.Figure, optional
        Where to draw. By default pyplot opens a new one.

    Returns
    -------
    matplotlib.figure.Figure
    """
    from matplotlib.ticker import MaxNLocator

    numbers = trace.select_dtypes("number").dropna(axis="columns", how="all")
    # Parameters differ in size and in units, so each has a panel of its own.
    names = [name for name in ("cost", "damping", "mu") if name in numbers]
    names += [name for name in numbers if name not in _SOLVER_COLUMNS]
    columns = max(math.ceil(math.sqrt(len(names) / 2)), 1)
    rows = max(math.ceil(len(names) / columns), 1)
    figure = figure or window()
    grid = panels(figure, (2.5 + 3 * columns, 1 + 1.5 * rows), rows, columns, sharex=True).ravel()
    for axes, name in zip(grid, names, strict=False):
        _draw_column(axes, trace, name)
    for axes in grid[len(names) :]:
        axes.remove()
    for axes in grid[: len(names)][-columns:]:
        axes.set_xlabel("iteration")
        axes.tick_params(labelbottom=True)
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    return figure


def _draw_column(axes: Axes, trace: pd.DataFrame, name: str) -> None:
    values = trace[name]
    marker = "." if len(trace) <= _MOST_MARKERS else ""
    colour = MODEL if name in _SOLVER_COLUMNS else DATA
    axes.plot(values, color=colour, marker=marker)
    axes.set_ylabel({"damping": "damping λ", "mu": "step length μ"}.get(name, label(str(name))))
    if name in ("cost", "damping") and (values > 0).any():
        axes.set_yscale("log", nonpositive="mask")
    if name == "cost" and "phi2" in trace:
        axes.plot(trace["phi2"], color=INPUT, linestyle="--", label="removable part φ²")
        if "marquardt" in trace and (rescued := trace["marquardt"].eq(True)).any():
            axes.plot(values[rescued], "x", color="black", label="Marquardt step")
        axes.legend(fontsize="small", frameon=False)


def draw_path(section: Section, ax: Axes | None, fig: Figure | None) -> Figure:
    """Draw the path of two parameters over the contours of the cost."""
    if ax is not None and fig is not None:
        raise OptionError("Give either ax or fig.")
    axes = panels(window(fig), (7, 5.5), 1)[0, 0] if ax is None else own_axes(ax)
    names, path, across, up, costs, slack = section
    axes.grid(False)
    _draw_contours(axes, across, up, costs)
    _shade_infeasible(axes, across, up, slack)
    axes.plot(*path, ".-", color=MODEL, label="path")
    axes.plot(*path[:, 0], "o", color=MODEL, markerfacecolor="white", label="start")
    axes.plot(*path[:, -1], "*", color="black", markersize=12, label="end")
    axes.set(xlabel=names[0], ylabel=names[1])
    axes.legend()
    return cast("Figure", axes.figure)


def _draw_contours(axes: Axes, across: Array, up: Array, costs: Array) -> None:
    finite = costs[np.isfinite(costs)]
    if not finite.size or finite.min() == finite.max():
        return
    # Levels at quantiles stay evenly spread on the page, however steep the walls are.
    levels = np.unique(np.quantile(finite, np.linspace(0.05, 0.97, 12) ** 2))
    lines = axes.contour(
        across, up, np.ma.masked_invalid(costs), levels, colors=DATA, linewidths=0.7
    )
    axes.clabel(lines, levels[::2], fmt="%.3g", fontsize="x-small")


def _shade_infeasible(axes: Axes, across: Array, up: Array, slack: Array) -> None:
    for row in np.moveaxis(slack, -1, 0):
        # A limit on the parameters that are held is the same all over the plane.
        if row.min() < 0 < row.max():
            axes.contourf(across, up, row, [row.min(), 0], colors=GUIDE, alpha=0.2)
