"""What a user must be told about a reduced model."""

import math
from collections.abc import Iterator

from sysid.findings import Finding, doubt
from sysid.lti.plant import Plant
from sysid.reduction.criteria import UpToHorizon
from sysid.reduction.task import ReductionTask
from sysid.solvers.loop import Status

_NOTICEABLE, _POOR = 0.02, 0.2  # roots of the relative error
_GAIN_SHIFT = 0.01
_IDLE = 0.01  # of the speed limit: a pole beyond it shapes nothing

_FAILURES = {
    Status.EXHAUSTED: (
        "The solver reached its iteration limit. Pass a solver with a higher max_iterations."
    ),
    Status.STALLED: (
        "The solver stalled short of a minimum, as it does at the edge of stability. "
        'Use `reduce.solver="lm"` or "dnls" with no start, or try a lower order or more zeros.'
    ),
    Status.DIVERGED: (
        'The solver diverged; this is its best iterate. Use `reduce.solver="lm"` or "dnls".'
    ),
}


def diagnose(
    task: ReductionTask, plant: Plant, status: Status, relative_error: float
) -> Iterator[Finding]:
    """Yield a sentence or two for each doubt about the normalised model `plant`."""
    source, poles = task.source, plant.poles
    if status is not Status.CONVERGED:
        yield doubt("not_converged", _FAILURES[status], status=status.name.lower())
    misfit = math.sqrt(relative_error)
    if source.delay and not task.target.delayed and misfit > _NOTICEABLE:
        yield doubt(
            "delay_imitated",
            "The system has a dead time of {delay:.4g}, which this model can only imitate with "
            "its poles and zeros. Pass `reduce.delay=True` to give it one.",
            delay=source.delay * source.time,
        )
    if misfit > _POOR:
        longer = ", or lengthen the horizon" if isinstance(task.criterion, UpToHorizon) else ""
        yield doubt(
            "poor_match",
            "The model is a poor match: its error is {misfit:.0%} of the transient, in root "
            "mean square. Raise the order or the number of zeros" + longer + ".",
            misfit=misfit,
        )
    seen = task.controller.loop(plant) if task.controller else plant
    gain = seen.num[-1] / seen.den[-1]
    # A gain of zero has no size of its own, and the transient's is about 1.
    if abs(gain - source.gain) > _GAIN_SHIFT * (abs(source.gain) or 1.0):
        yield doubt(
            "gain_shifted",
            "The step response ends at {gain:.4g} instead of {wanted:.4g}, which the error does "
            "not count. Pass `reduce.match_dc=True` to keep the gain.",
            gain=gain * source.amplitude,
            wanted=source.gain * source.amplitude,
        )
    if max(map(abs, poles)) > _IDLE * task.target.fastest:
        yield doubt(
            "idle_pole",
            "A pole is far faster than anything in the system, so its value means nothing. "
            "A model with one pole fewer, or with one zero more, does as well.",
        )
    if task.controller and any(pole.real >= 0 and pole != 0 for pole in poles):
        yield doubt(
            "unstable_alone",
            "The reduced plant is unstable on its own, although its loop is stable. Use it only "
            "with this controller. If the full plant is stable, raise the order or keep the gain.",
        )
