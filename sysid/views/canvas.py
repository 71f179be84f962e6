"""What every plot shares: colours, panels, and labels that stay text."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from sysid.arrays import Array
from sysid.display import visible
from sysid.errors import OptionError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
DATA, MODEL, INPUT, GUIDE = "#0072b2", "#d55e00", "#009e73", "#666666"
#: One for each of several inputs: the rest of their colours, and two of Tol's.
_INPUTS = (INPUT, "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#882255", "#999933")

_MOST_POINTS = 4000
_OURS = "sysid"  # marks the figures whose size is ours to choose


def window(fig: Any = None) -> Figure:
    """Return the user's figure, or a new one that ``plt.show()`` and notebooks display."""
    from matplotlib import pyplot
    from matplotlib.figure import FigureBase

    if fig is None:
        fig = pyplot.figure(layout="constrained", gid=_OURS)
    elif not isinstance(fig, FigureBase):
        raise OptionError(f"fig must be a matplotlib Figure, not {type(fig).__name__}.")
    if "inline" in pyplot.get_backend():
        # A notebook draws a cell's value, and then every figure that is still open.
        vars(fig)["_repr_mimebundle_"] = partial(_close, fig)
    return fig


def own_axes(ax: Any) -> Axes:
    """Return the user's axes, once checked."""
    from matplotlib.axes import Axes

    if not isinstance(ax, Axes):
        raise OptionError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    window(ax.figure)
    return ax


def sheet() -> Figure:
    """Return a figure for a file or a page, which needs no display and no closing."""
    from matplotlib.figure import Figure

    return Figure(layout="constrained", gid=_OURS)


def resize(figure: Any, size: tuple[float, float]) -> None:
    """Set a figure's size in inches, unless the figure is the user's."""
    if figure.get_gid() == _OURS:
        figure.set_size_inches(size)


def panels(
    figure: Any, size: tuple[float, float] | None, rows: int, columns: int = 1, **layout: Any
) -> Array:
    """Fill a figure of this size in inches, or part of one, with a rows × columns array of axes."""
    if size:
        resize(figure, size)
    grid = figure.subplots(rows, columns, squeeze=False, **layout)
    for axes in grid.flat:
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    return grid


def input_colour(place: int) -> str:
    """Return the colour of one of several inputs, and of its shares in the outputs."""
    return _INPUTS[place % len(_INPUTS)]


def label(name: str, unit: str = "") -> str:
    """Return an axis label in which a user's dollar signs do not start mathematics."""
    return visible(f"{name} ({unit})" if unit else name).replace("$", r"\$")


def name_panel(axes: Axes, name: str, unit: str, room: int) -> None:
    """Name a panel's signal beside it or, if that takes more than `room` letters, above it."""
    if len(label(name, unit)) <= room:
        axes.set_ylabel(label(name, unit))
    else:
        axes.set_title(label(shortened(name, 60), shortened(unit, 20)), loc="left", size="medium")


def shortened(text: str, room: int) -> str:
    """Cut the middle out of a long name. Tags differ mostly at their ends."""
    head = room // 3
    return text if len(text) <= room else f"{text[:head]}…{text[head + 1 - room :]}"


def envelope(x: Array, y: Array) -> tuple[Array, Array]:
    """Thin a long curve to the extremes of each stretch, so that no spike is lost."""
    width = 2 * len(x) // _MOST_POINTS
    if width < 4:
        return x, y
    starts = np.arange(0, len(x), width)
    rows = np.pad(y, (0, -len(y) % width), "edge").reshape(-1, width)
    gaps = np.isnan(rows)
    lows, highs = np.where(gaps, np.inf, rows).argmin(1), np.where(gaps, -np.inf, rows).argmax(1)
    kept = np.unique(
        np.concatenate([[0, len(x) - 1], starts + lows, starts + highs]).clip(max=len(x) - 1)
    )
    return x[kept], y[kept]


def picture(figure: Figure, kind: str = "png") -> bytes:
    """Render `figure` in a file format."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=130)
    return buffer.getvalue()


def embedded(draw: Callable[[Any, Figure], Figure], subject: Any) -> str:
    """Return a plot of `subject` as an address that holds the picture itself."""
    png = picture(draw(subject, sheet()))
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"


def _close(figure: Any, **wanted: Any) -> dict[str, Any]:
    """Close a figure as IPython shows it, and leave the showing to IPython's own formatters."""
    from matplotlib import pyplot

    pyplot.close(figure.figure)
    return {}
