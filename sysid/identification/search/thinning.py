"""Small stand-ins for a long experiment: grids at several zooms, and a subset of its samples."""

from dataclasses import replace

import numpy as np

from sysid.arrays import Array
from sysid.identification.problem.experiment import Experiment
from sysid.identification.search.grid import Grid, onto_grid
from sysid.identification.search.tables import best_shapes
from sysid.lti.trains import Train
from sysid.models.structure import Dynamics

_ZOOM = 8
_MOST_ZOOMS = 6
_MOST_SAMPLES = 5000
_MOST_IMPULSES = 5000
_LAG = Dynamics(order=1)


def zooms(experiment: Experiment, points: int, shortest: float, longest: float) -> list[Grid]:
    """Return grids of `points` each: the whole record, then ever closer to its first response.

    `shortest` and `longest` are the limits of the delay.
    """
    end, interval = experiment.t[-1], experiment.interval
    start, shift = max(min(experiment.first_move, 0.0), -end), shortest
    span = max(end - start - shift, 4 * interval)
    count = min(round(span / interval) + 1, points)
    grids = [Grid(experiment, start, span / (count - 1), count, shift)]
    while grids[-1].width > 1.5 * interval and len(grids) < _MOST_ZOOMS:
        width = max(grids[-1].width / _ZOOM, interval)
        explained, lag = best_shapes(grids[-1], _LAG, longest)[0]
        if explained > 0.5 or experiment.has_onset:
            shift = max(shortest, shift, lag.delay - width * points / 8)
        start = max(experiment.first_move - width * points / 16, start)
        count = min(int((end - start - shift) / width) + 1, points)
        if count < 16:
            break
        grids.append(Grid(experiment, start, width, count, shift))
    return grids


def thinned(experiment: Experiment, grids: list[Grid], longest: float) -> Experiment:
    """Return few enough samples and impulses to search on, without blurring the dynamics."""
    if len(experiment.t) <= _MOST_SAMPLES:
        return experiment
    if experiment.has_feedback and (stretch := _stretch(experiment)) is not None:
        return experiment.sampled(stretch)
    if sum(len(train.times) for train in experiment.trains) > _MOST_IMPULSES:
        experiment = _with_shorter_input(experiment, grids, longest)
    t = experiment.t
    # Half go evenly over the record, and half to the zooms. Irregular gaps leave no alias.
    stretches = [(0, len(t), _MOST_SAMPLES // 2 if grids[1:] else _MOST_SAMPLES)]
    for grid in grids[1:]:
        start = experiment.first_move + grid.shift - grid.width * grid.count / 16
        first, last = t.searchsorted([start, start + grid.width * grid.count])
        stretches.append((first, last, _MOST_SAMPLES // 2 // len(grids[1:])))
    random = np.random.default_rng(0)
    chosen = [
        first + (np.arange(count) + random.random(count)) * (last - first) / count
        for first, last, count in stretches
    ]
    return experiment.sampled(
        np.unique(np.concatenate(chosen).astype(np.intp).clip(max=len(t) - 1))
    )


def _stretch(experiment: Experiment) -> Array | None:
    """Index neighbouring samples around the first moves, on which feedback can be allowed for.

    The stretch must reach the record's end, or hold several moves.
    """
    count, first = len(experiment.t), int(experiment.t.searchsorted(experiment.first_move))
    for length in (_MOST_SAMPLES // 2, 2 * _MOST_SAMPLES, 6 * _MOST_SAMPLES):
        start = max(min(first - length // 10, count - length), 0)
        if start + length >= count or experiment.move_count * length >= 8 * (count - first):
            return np.arange(start, min(start + length, count))
    return None


def _with_shorter_input(experiment: Experiment, grids: list[Grid], longest: float) -> Experiment:
    """Merge impulses on a grid far finer than the dynamics, and end where they run out."""
    width = experiment.interval
    for grid in grids:
        explained, lag = best_shapes(grid, _LAG, longest)[0]
        if explained > 0.5 and abs(lag.poles[0]) * grid.width < 0.2:
            width = max(grid.width * grid.count / _MOST_IMPULSES, width)
            break
    start = max(
        min(experiment.first_move - width * _MOST_IMPULSES / 10, 1 - width * _MOST_IMPULSES), 0
    )
    trains, end = [], np.inf
    for train in experiment.trains:
        if width > 2 * experiment.interval:
            weights = onto_grid(train, start, width, _MOST_IMPULSES + 2)
            train = Train(start + width * np.arange(len(weights)), weights, train.integrations)
        kept = train.times.searchsorted(start) + _MOST_IMPULSES
        if kept < len(train.times):
            end = min(end, train.times[kept])
        trains.append(Train(train.times[:kept], train.weights[:kept], train.integrations))
    seen = experiment.t.searchsorted([start, end + grids[-1].shift])
    if seen[1] - seen[0] < _MOST_SAMPLES // 10:
        return experiment
    return replace(experiment.sampled(np.arange(*seen)), trains=trains)
