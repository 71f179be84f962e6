"""Which way a system is run: traced and compiled, or as it was written."""

from collections.abc import Iterable
from importlib.util import find_spec

from sysid.findings import Finding, note
from sysid.identification.nonlinear.equations import Equations, Point
from sysid.identification.nonlinear.stepping import Integrator, Plain

_PLAIN = "The system's functions were run as they are written, which is far slower, since {why}."
_NO_EXTRA = 'CasADi is missing. It comes with pip install "sysid-toolkit[ode]"'
_UNTRACED = (
    "they cannot be traced. Use numpy's functions in place of math's, np.where, np.maximum or "
    "np.clip in place of an if or a max, a list in place of an array that is filled in, and a "
    "formula in place of a table"
)


def integrator_for(
    equations: Equations, points: Iterable[Point]
) -> tuple[Integrator, Finding | None]:
    """Return the fast way if it has the functions' own values at `points`, or say why not."""
    if equations.solution:
        return Plain(equations), None
    if not find_spec("casadi"):
        return Plain(equations), note("plain_path", _PLAIN, why=_NO_EXTRA)
    from sysid.identification.nonlinear.compiled import Compiled

    try:
        compiled = Compiled(equations)
        if compiled.agrees(equations, points):
            return compiled, None
    except Exception:  # a user's function may refuse a symbol in any way
        pass
    return Plain(equations), note("plain_path", _PLAIN, why=_UNTRACED)
