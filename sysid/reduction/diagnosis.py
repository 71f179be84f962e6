"""What a user must be told about a reduced model."""

import math
from collections.abc import Iterator

import numpy as np

from sysid.findings import Finding, Option, doubt, note
from sysid.lti.plant import Plant
from sysid.reduction.criteria import UpToHorizon
from sysid.reduction.several.task import MatrixTask, SharedModel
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
    longer = ", or lengthen the horizon" if isinstance(task.criterion, UpToHorizon) else ""
    misfit = math.sqrt(relative_error)
    yield from _of_solver(status)
    if source.delay and not task.target.delayed and misfit > _NOTICEABLE:
        yield doubt(
            "delay_imitated",
            "The system has a dead time of {delay:.4g}, which this model can only imitate with "
            "its poles and zeros. Pass `reduce.delay=True` to give it one.",
            delay=source.delay * source.time,
        )
    yield from _of_misfit(misfit, "Raise the order or the number of zeros" + longer)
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


def diagnose_several(task: MatrixTask, model: SharedModel) -> Iterator[Finding]:
    """Yield the doubts about a model of several channels."""
    misfit = math.sqrt(model.descent.cost)
    yield from _of_solver(model.descent.status)
    remedy = "Raise the order"
    if task.imitated.min(axis=0).any():
        remedy += ", or pass `reduce.delay=True` to keep the inputs' dead times out of the states"
    yield from _of_misfit(misfit, remedy)
    for output, own in zip(task.original.outputs, np.sqrt(model.by_output), strict=True):
        if own > _POOR >= misfit:
            yield doubt(
                "output_neglected",
                "The error of {output} is {misfit:.0%} of its transient, in root mean square, as "
                "it counts for little in the sum. Give it more weight in "
                "`reduce.output_weights`, or raise the order.",
                output=output,
                misfit=float(own),
            )


def describe_several(task: MatrixTask, model: SharedModel) -> Iterator[Finding]:
    """Say what became of the dead times, and whether the model has gained a feedthrough."""
    if task.kept.any():
        yield note(
            "delays_kept",
            "Each input keeps the shortest dead time of its channels, outside the model's states. "
            "to_control() adds states for these, and to_control(pade=0) leaves them out.",
        )
    if task.imitated.any():
        wording = (
            "The model's states imitate dead times of up to {delay:.4g}, and the error counts that."
        )
        if task.imitated.min(axis=0).any():
            wording += " Pass `reduce.delay=True` to keep each input's shortest one as it is."
        yield note("delays_imitated", wording, delay=float(task.imitated.max()))
    if model.system.d.any() and not task.original.system.d.any():
        yield note(
            "feedthrough",
            "The model has feedthrough, which the system has not, as that lowers the error. "
            "For D = 0, pass {order} with {zeros}.",
            order=Option("reduce", "order", str(len(model.system.a))),
            zeros=Option("reduce", "zeros", str(len(model.system.a) - 1)),
        )


def _of_solver(status: Status) -> Iterator[Finding]:
    if status is not Status.CONVERGED:
        yield doubt("not_converged", _FAILURES[status], status=status.name.lower())


def _of_misfit(misfit: float, remedy: str) -> Iterator[Finding]:
    if misfit > _POOR:
        yield doubt(
            "poor_match",
            "The model is a poor match: its error is {misfit:.0%} of the transient, in root "
            "mean square. " + remedy + ".",
            misfit=misfit,
        )
