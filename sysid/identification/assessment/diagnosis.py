"""Warnings: what is wrong with a fit, and what to do about it. A clean, good fit gives none."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from sysid.identification.assessment.estimate import Estimate
from sysid.identification.assessment.outliers import outliers, resolution
from sysid.identification.assessment.timescales import shown_share, unseen_starts, watched
from sysid.identification.problem.autoregression import fit_ar
from sysid.identification.problem.experiment import sample_count
from sysid.identification.selection.ranking import unknowns
from sysid.records.record import Record
from sysid.solvers.covariance import describe_unidentifiable
from sysid.solvers.loop import Status

_SETTLED = 0.85
_FAST = 1.5  # a pole's rate times the sample interval
_EXACT = 1e-4  # residuals below this share of the output's range are of no concern


def warnings_about(estimate: Estimate, records: Sequence[Record]) -> list[str]:
    """Return plain sentences, the gravest first."""
    warnings = [*_convergence(estimate), *_spikes(estimate, records)]
    if not _responds(estimate):
        return [
            *warnings,
            "The model finds no real response to the input: it explains no more than chance "
            "would, and means nothing. Check the choice of columns and of model, or repeat the "
            "test with a larger step.",
            *_structure(estimate),
        ]
    timescales = list(_timescales(estimate, records[0]))
    names = estimate.space.names
    unidentifiable = (
        [names[estimate.free[index]] for index in group]
        for group in estimate.inverse.unidentifiable
    )
    warnings += [*timescales, *map(describe_unidentifiable, unidentifiable), *_limits(estimate)]
    if not timescales:  # which already explain these
        warnings += [*_vagueness(estimate), *_built_in_limits(estimate)]
    return [*warnings, *_structure(estimate)]


def _responds(estimate: Estimate) -> bool:
    """Tell whether the model's own response is larger than noise of this colour would fake."""
    size = likelihood = 0.0
    for experiment, residuals, noise in zip(
        estimate.at.experiments, estimate.residuals, estimate.noises, strict=True
    ):
        response = experiment.y - residuals
        if response.var() > 15 * noise.variance:
            return True
        response -= response.mean()
        size += response @ response / noise.variance_along(response)
        # A drift can look large, but the model then predicts it no better than its own past does.
        alone = fit_ar(experiment.y - experiment.y.mean())
        likelihood += len(response) * math.log(alone.innovation / noise.innovation)
    # What a search can explain of pure noise, as χ²: more samples offer more delays and shapes.
    count = sample_count(estimate.at.experiments)
    allowance = 4 * math.log(max(count, 100)) + 3 * unknowns(estimate.at)
    return min(size, 4 * likelihood) > allowance


def _convergence(estimate: Estimate) -> Iterator[str]:
    is_undamped = any(pole.imag and abs(pole.real) < 1e-2 for pole in estimate.at.poles)
    if estimate.status is Status.STALLED and is_undamped:
        yield (
            "Not converged: two poles have run to the edge of stability. Unless the plant is "
            "undamped, they are spare and only fit noise: use fewer poles."
        )
    elif not estimate.converged:
        yield estimate.status.value
    if any(pole.real > 1e-6 for pole in estimate.at.poles):
        yield "The fitted model is unstable. If the plant is not, bound the parameters."


def _spikes(estimate: Estimate, records: Sequence[Record]) -> Iterator[str]:
    if estimate.space.request.loss != "linear":
        return
    for experiment, residuals, record in zip(
        estimate.at.experiments, estimate.residuals, records, strict=True
    ):
        found = outliers(experiment.y, residuals)
        if found.size:
            first = experiment.origin + experiment.t[found[0]] * estimate.space.scales.time
            yield (
                f"The output has spikes (outliers), the first at {_time(first, record, 10)}, "
                "and they pull the fit. "
                'Use a robust loss: loss="cauchy" or loss="huber".'
            )


def _timescales(estimate: Estimate, record: Record) -> Iterator[str]:
    at, unit = estimate.at, estimate.space.scales.time
    share = shown_share(at)
    if share < _SETTLED:
        yield (
            f"The record is too short to show the gain: in the {_time(watched(at) * unit, record)} "
            f"after the input moves, the model's step response reaches {share:.0%} of its final "
            "value. Record for longer, fix the gain, or, if the plant never settles, use "
            'model="integrating".'
        )
    rate = max(map(abs, at.poles), default=0.0)
    if rate * estimate.space.interval > _FAST and _has_free_dynamics(estimate):
        yield (
            f"The dynamics are faster than the sampling: a time constant of "
            f"{_time(unit / rate, record)} against a sample interval of "
            f"{_time(estimate.space.interval * unit, record)}. Sample faster"
            + (", or use a model with fewer poles." if len(at.poles) > 1 else ".")
        )


def _vagueness(estimate: Estimate) -> Iterator[str]:
    space, values = estimate.space, estimate.values
    errors = np.sqrt(estimate.covariance.diagonal())
    # A numerator's coefficient, an offset or a delay may well be zero. The others may not.
    may_vanish = space.is_linear & (space.is_linear[: space.size].sum() > 1)
    vague = [
        index
        for index in estimate.free
        if index < space.size
        and not may_vanish[index]
        and 0.5 * abs(values[index]) < errors[index] < np.inf
    ]
    if space.ordered and set(vague) >= set(space.ordered):
        slow, fast = (space.names[index] for index in space.ordered)
        if values[space.ordered[0]] < 1.5 * values[space.ordered[1]]:
            vague = [index for index in vague if index not in space.ordered]
            yield (
                f"{slow} and {fast} are nearly equal and cannot be told apart, though the response "
                'is well determined. Go by their intervals, fix one, or use model="oscillatory".'
            )
    if vague:
        names = ", ".join(space.names[index] for index in vague)
        yield (
            f"The data hardly identify {names}: the standard error is over half of the value. "
            "Fix what you know, use a simpler model, or excite the plant more."
        )


def _limits(estimate: Estimate) -> Iterator[str]:
    space, values = estimate.space, estimate.values
    for index, side in _on_bounds(estimate):
        name = space.names[index]
        if index in space.bounds:
            yield (
                f"{name} sits on its {side} bound, {space.to_user(values)[index]:.6g}, so the "
                f"data alone do not set it. Widen the bound, or fix {name}."
            )
    for index in sorted(set(unseen_starts(estimate.at)) & set(estimate.free.tolist())):
        yield (
            f"{space.names[index]} sits at the first samples, so the record may have missed the "
            "start of the response, and part of the gain. Give step_time, or fix the offset."
        )
    for row, floor in zip(space.rows, space.floors, strict=True):
        if row[estimate.free].any() and row @ values - floor <= 1e-8 * (abs(row) @ abs(values)):
            names = " and ".join(np.array(space.names)[row != 0])
            yield (
                f"The constraint on {names} is active: the fit sits on that bound, and the "
                "standard errors ignore it. Relax it to see what the data alone say."
            )


def _built_in_limits(estimate: Estimate) -> Iterator[str]:
    space = estimate.space
    for index, side in _on_bounds(estimate):
        if index not in space.bounds and index not in unseen_starts(estimate.at):
            yield (
                f"{space.names[index]} has run to its {side} bound. Fix it, or try another model."
            )


def _on_bounds(estimate: Estimate) -> Iterator[tuple[int, str]]:
    """Yield the free parameters that sit on a bound. A delay of 0 is no cause for concern."""
    space = estimate.space
    for index, value in zip(
        estimate.free.tolist(), estimate.values[estimate.free].tolist(), strict=True
    ):
        nearness = 1e-6 * abs(value) + 1e-12 * (not space.is_positive[index])
        for side, limit in (("lower", space.low[index]), ("upper", space.high[index])):
            if abs(value - limit) <= nearness and (limit or space.names[index] != "delay"):
                yield index, side


def _structure(estimate: Estimate) -> Iterator[str]:
    for experiment, noise in zip(estimate.at.experiments, estimate.noises, strict=True):
        is_notable = noise.is_coloured and noise.predictable > 0.1
        if is_notable and noise.variance**0.5 > max(_EXACT, 0.35 * resolution(experiment.y)):
            yield (
                "Structure is left in the residuals: they are correlated, and "
                f"{noise.predictable:.0%} "
                "predictable. The intervals allow for a disturbance, but not for a wrong or "
                "nonlinear model. Look at the plot, try a higher order, and validate on other data."
            )
            return


def _has_free_dynamics(estimate: Estimate) -> bool:
    space = estimate.space
    return any(index < space.size and not space.is_linear[index] for index in estimate.free)


def _time(value: float, record: Record, digits: int = 3) -> str:
    return f"{value:.{digits}g} {record.units.time}".rstrip()
