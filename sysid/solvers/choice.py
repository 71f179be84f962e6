"""From a solver's name to its settings."""

from dataclasses import replace

from sysid.choices import SOLVERS as NAMES
from sysid.errors import require_choice
from sysid.solvers.dnls import DNLS
from sysid.solvers.gauss_newton import GaussNewton, Hartley
from sysid.solvers.levenberg_marquardt import LevenbergMarquardt
from sysid.solvers.loop import Solver
from sysid.solvers.scipy_check import Scipy

SOLVERS: dict[str, type[Solver]] = dict(
    zip(NAMES, (LevenbergMarquardt, GaussNewton, Hartley, DNLS, Scipy), strict=True)
)


def choose_solver(
    solver: str | Solver, max_iterations: int | None = None, tolerance: float = Solver.tolerance
) -> Solver:
    """Return the settings for `solver`. A settings object keeps its own tolerance."""
    if not isinstance(solver, Solver):
        require_choice("solver", solver, SOLVERS)
        solver = SOLVERS[solver](tolerance=tolerance)
    return solver if max_iterations is None else replace(solver, max_iterations=max_iterations)
