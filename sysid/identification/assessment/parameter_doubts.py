"""Warnings about single parameters: undetermined, vague, or on a bound."""

from collections.abc import Iterator, Sequence

import numpy as np

from sysid.findings import Finding, doubt
from sysid.identification.assessment.estimate import Estimate
from sysid.identification.assessment.timescales import is_gain_unknown, unseen_starts
from sysid.identification.problem.predictor import Run
from sysid.solvers.covariance import describe_unidentifiable


def unidentifiable(estimate: Estimate) -> Iterator[Finding]:
    space = estimate.space
    if is_gain_unknown(estimate.run):
        name = space.names[space.delays[0]]
        remedy = (
            "Start the record or its window earlier" if name == "delay" else "Give `read.step_time`"
        )
        yield doubt(
            "unknown_gain",
            "The gain is unknown: the record misses the start of the response, so the gain, "
            "{name} and the offset cannot be told apart. " + remedy + ", or fix the offset.",
            "poor",
            name=name,
        )
        return
    yield from inseparable(estimate)


def inseparable(estimate: Estimate[Run], leading: float = np.inf) -> Iterator[Finding]:
    """Name the parameters of which the data show only a combination, if any is `leading`."""
    space = estimate.space
    for group in estimate.inverse.unidentifiable:
        names = [space.names[index] for index in estimate.free[list(group)]]
        if estimate.free[min(group)] < leading:
            yield doubt("unidentifiable", "{text}", text=describe_unidentifiable(names))


def vague(estimate: Estimate[Run], leading: float = np.inf) -> Iterator[Finding]:
    space, values = estimate.space, estimate.values
    errors = np.sqrt(estimate.covariance.diagonal())
    # A numerator's coefficient, an offset or a delay may well be zero. The others may not.
    may_vanish = space.is_linear & (space.is_linear[: space.size].sum() > 1)
    loose = [
        index
        for index in estimate.free
        if index < min(space.size, leading)
        and not may_vanish[index]
        and 0.5 * abs(values[index]) < errors[index] < np.inf
    ]
    if space.ordered and set(loose) >= set(space.ordered):
        slow, fast = (space.names[index] for index in space.ordered)
        if values[space.ordered[0]] < 1.5 * values[space.ordered[1]]:
            loose = [index for index in loose if index not in space.ordered]
            yield doubt(
                "equal_lags",
                "{slow} and {fast} are nearly equal and cannot be told apart, though the response "
                'is well determined. Go by their intervals, fix one, or use `model="oscillatory"`.',
                slow=slow,
                fast=fast,
            )
    if loose:
        names = ", ".join(space.names[index] for index in loose)
        yield doubt(
            "vague_parameters",
            "The data hardly identify {names}: the standard error is over half of the value. "
            "Fix what you know, use a simpler model, or excite the plant more.",
            names=names,
        )


def on_limits(estimate: Estimate[Run]) -> Iterator[Finding]:
    space, values = estimate.space, estimate.values
    for index, side in _on_bounds(estimate):
        name = space.names[index]
        if index in space.bounds:
            yield doubt(
                "on_bound",
                "{name} sits on its {side} bound, {bound:.6g}, so the "
                "data alone do not set it. Widen the bound, or fix {name}.",
                name=name,
                side=side,
                bound=float(space.to_user(values)[index]),
            )
    own = len(space.request.constraints)  # the rest only keep an actuator's parameters in order
    for row, floor in zip(space.rows[:own], space.floors[:own], strict=True):
        if row[estimate.free].any() and row @ values - floor <= 1e-8 * (abs(row) @ abs(values)):
            names = " and ".join(np.array(space.names)[row != 0])
            yield doubt(
                "active_constraint",
                "The constraint on {names} is active: the fit sits on that bound, and the "
                "standard errors ignore it. Relax it to see what the data alone say.",
                names=names,
            )


def on_built_in_limits(estimate: Estimate) -> Iterator[Finding]:
    return at_limits(estimate, unseen_starts(estimate.run))


def at_limits(estimate: Estimate[Run], excused: Sequence[int] = ()) -> Iterator[Finding]:
    """Name the parameters that have run to a limit which the user did not set."""
    space = estimate.space
    for index, side in _on_bounds(estimate):
        if index not in space.bounds and index not in excused:
            yield doubt(
                "on_built_in_limit",
                "{name} has run to its {side} bound. Fix it, or try another model.",
                name=space.names[index],
                side=side,
            )


def _on_bounds(estimate: Estimate[Run]) -> Iterator[tuple[int, str]]:
    """Yield the free parameters that sit on a bound. A delay of 0 is no cause for concern."""
    space = estimate.space
    for index, value in zip(
        estimate.free.tolist(), estimate.values[estimate.free].tolist(), strict=True
    ):
        nearness = 1e-6 * abs(value) + (0.0 if space.is_positive[index] else 1e-12)
        for side, limit in (("lower", space.low[index]), ("upper", space.high[index])):
            if abs(value - limit) <= nearness and (limit or space.names[index] != "delay"):
                yield index, side
