"""The result of `least_squares`, and the cost around it."""

from __future__ import annotations

import math
import pickle
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.display import Displayed
from sysid.errors import OptionError, SolverError
from sysid.solvers.loop import Notes, trace_table
from sysid.solvers.region import Region

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_GRID = 61


@dataclass(frozen=True, eq=False)
class Solution(Displayed):
    """The outcome of a least-squares problem.

    Attributes
    ----------
    x : ndarray
        The parameters, called x0, x1, … in the message and the trace.
    cost : float
        The weighted sum of squares, not halved. A robust loss adds its own weights.
    converged : bool
        Whether `x` is a stationary point. Reaching the iteration limit is not convergence.
    message : str
        Why the solver stopped, and which parameters cannot be told apart.
    covariance : ndarray
        (JᵀWJ)⁻¹, scaled by the residual variance if no weights were given. It ignores
        inequalities. A parameter that the data do not determine has an infinite variance, and
        one that equal bounds fix has none.
    evaluations : int
        Calls of the residual, those for finite differences included.

    See Also
    --------
    least_squares : Makes one.

    Examples
    --------
    >>> import sysid
    >>> solution = sysid.least_squares(lambda x: [x[0] - 1, x[1] - 2, sum(x) - 3.3], [0, 0])
    >>> solution.x.round(2)
    array([1.1, 2.1])
    """

    x: Array
    cost: float
    converged: bool
    message: str
    covariance: Array = field(repr=False)
    evaluations: int
    _rows: list[Notes] = field(repr=False)
    _surface: CostSurface = field(repr=False)

    @property
    def stderr(self) -> Array:
        """The standard errors of `x`."""
        return np.sqrt(self.covariance.diagonal())

    @property
    def trace(self) -> pd.DataFrame:
        """A row per iterate: the parameters, the cost, and the damping of the step from it."""
        return trace_table(self._rows)

    def plot(
        self,
        contours: tuple[int, int] | None = None,
        *,
        ax: Axes | None = None,
        fig: Figure | None = None,
    ) -> Figure:
        """Plot the parameters, the cost and the damping against the iteration.

        Parameters
        ----------
        contours : (int, int), optional
            Instead, plot the path of these two parameters over the contours of the cost, with
            the others held at the solution. What the bounds and constraints rule out is shaded.
        ax : matplotlib.axes.Axes, optional
            Where to draw the contours, which take one panel.
        fig : matplotlib.figure.Figure, optional
            An empty figure or subfigure to draw in. By default pyplot opens a new one.

        Returns
        -------
        matplotlib.figure.Figure

        See Also
        --------
        trace : The iterations as a table.

        Examples
        --------
        >>> import sysid
        >>> solution = sysid.least_squares(lambda x: [x[0] - 1, x[1] - 2, sum(x) - 3.3], [0, 0])
        >>> figure = solution.plot()
        """
        from sysid.views import canvas, solver_plots

        if contours is not None:
            iterates = self.trace.iloc[:, : len(self.x)].to_numpy()
            section = self._surface.section(contours, iterates, self.stderr)
            return solver_plots.draw_path(section, ax, fig)
        if ax is not None:
            raise OptionError("The trace has several panels, so give fig in place of ax.")
        return solver_plots.plot_trace(self.trace, canvas.window(fig))

    def _text(self) -> str:
        estimates = enumerate(zip(self.x, self.stderr, strict=True))
        rows = (f"  x{i} = {value:.6g} ± {error:.2g}" for i, (value, error) in estimates)
        cost = f"  cost = {self.cost:.6g}, after {self.evaluations} evaluations"
        return "\n".join([self.message, *rows, cost])


class Section(NamedTuple):
    """The plane of two parameters, with the others held."""

    names: list[str]
    path: Array  # a row for each of the two
    across: Array
    up: Array
    costs: Array
    slack: Array  # in each limit, at each point; negative outside it


class CostSurface:
    """A problem's cost and limits. It can be pickled whatever the residual function is."""

    def __init__(self, cost: Callable[[Array], float], region: Region) -> None:
        self._cost, self._region = cost, region

    def section(self, contours: tuple[int, int], iterates: Array, stderr: Array) -> Section:
        """Evaluate the cost around the path of two parameters, through the last iterate."""
        pair = _two_indices(contours, len(stderr))
        path = iterates.T[pair]
        across, up = map(_span, path, stderr[pair])
        points = np.tile(iterates[-1], (_GRID, _GRID, 1))
        points[..., pair] = np.stack(np.meshgrid(across, up), axis=-1)
        costs = np.apply_along_axis(self._cost, -1, points)
        return Section([f"x{i}" for i in pair], path, across, up, costs, self._region.slack(points))

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        try:
            return _restored, (cloudpickle.dumps(self._cost), self._region)
        except Exception as cause:  # the function holds an open file, a lock or the like
            return CostSurface, (partial(_lost, str(cause)), self._region)


def _restored(cost: bytes, region: Region) -> CostSurface:
    try:
        return CostSurface(pickle.loads(cost), region)
    except Exception as cause:  # the function's module is not installed here
        return CostSurface(partial(_lost, str(cause)), region)


def _lost(cause: str, x: Array) -> float:
    raise SolverError(
        f"Contours need the residual function, which did not survive pickling ({cause}). "
        "Plot the original solution, or leave contours out."
    )


def _two_indices(contours: tuple[int, int], size: int) -> list[int]:
    pair = list(contours) if np.iterable(contours) else []
    valid = all(isinstance(index, int | np.integer) and 0 <= index < size for index in pair)
    if len(pair) != 2 or not valid or pair[0] == pair[1]:
        raise OptionError(
            f"contours must be two different indices from 0 to {size - 1}, not {contours!r}."
        )
    return pair


def _span(values: Array, stderr: float) -> Array:
    """Return a grid around the path, with some width even if the parameter never moved."""
    width = max(np.ptp(values), 8 * stderr if stderr < math.inf else 0.0)
    if width <= 1e-12 * abs(values[-1]):
        width = abs(values[-1]) or 1.0
    return np.linspace(values.min() - 0.3 * width, values.max() + 0.3 * width, _GRID)
