"""Readings that only a fit shows to be false: spikes, and those pinned at a sensor's limit.

A settled plant is flat too. So a flat stretch at the output's extreme counts as pinned only if
the model fits the other samples far better without it, and then runs on past it.
"""

from dataclasses import replace
from operator import is_not

import numpy as np

from sysid.arrays import Array
from sysid.findings import doubt
from sysid.identification.assessment.evidence import misfit
from sysid.identification.assessment.outliers import outliers, resolution, spikes
from sysid.identification.policy import POLICY
from sysid.identification.problem.experiment import LEAST_BASELINE
from sysid.identification.problem.predictor import RationalPrediction, errors
from sysid.identification.screening.faults import left_out
from sysid.identification.search.multistart import refit
from sysid.identification.selection.task import Task
from sysid.records.record import Record
from sysid.solvers.robust import robust_scale

_BAND = 3.5  # standard deviations of the noise

#: For spikes that the first fit bent to, and that only a simpler model left standing.
BENT_BY_SPIKES = doubt(
    "bent_by_spikes",
    "The output has spikes where it responds, and they were left out. Check in the plot that they "
    'are no part of the response. A robust loss, such as `loss="cauchy"`, discounts them instead.',
)


def without_pinned(run: RationalPrediction, task: Task) -> list[Record]:
    """Return the records with such readings missing, or nothing if there are none."""
    records, scales = task.records, task.scales
    if task.has_feedback or task.request.actuator or misfit(run) < POLICY.tolerance:
        return []
    sides = [(-1,), (1,), (-1, 1)]
    edges = {side: [_plateau(side * e.y) for e in run.experiments] for side in (-1, 1)}
    for tried in sides:
        if all(any(edge < np.inf for edge in edges[side]) for side in tried) and _is_pinned(
            run, {side: edges[side] for side in tried}
        ):
            return [
                _masked(record, {s: e.centre + s * edges[s][i] * scales.output for s in tried})
                for i, (record, e) in enumerate(zip(records, run.experiments, strict=True))
            ]
    return []


def without_outliers(run: RationalPrediction, task: Task, least: float = 0.0) -> list[Record]:
    """Return the records with their spikes missing, if a fit leaves one above `least`."""
    records = list(task.records)
    for i, e in enumerate(task.experiments if task.request.loss == "linear" else []):
        rest = errors(run)[i]
        if (abs(rest[outliers(run.experiments[i].y, rest)]) > least).any():
            places = np.flatnonzero(~np.isnan(records[i].y))[spikes(e.y, resolution(e.y))]
            records[i] = left_out(records[i], places, "as spikes") if places.size else records[i]
    return records if any(map(is_not, records, task.records)) else []


def _plateau(y: Array) -> float:
    """Return the lower edge of a flat top that the signal arrives at, or infinity."""
    noise = robust_scale(np.diff(y)) / 2**0.5
    top = y[y >= y.max() - 2 * _BAND * noise]
    if len(top) < LEAST_BASELINE:
        return np.inf
    level = np.median(top)
    edge = level - max(_BAND * robust_scale(top - level), 1e-9)
    is_on = y >= edge
    arrived = is_on[is_on.argmin() :].sum()
    return float(edge) if arrived >= LEAST_BASELINE and (~is_on).sum() > 20 else np.inf


def _is_pinned(run: RationalPrediction, edges: dict[int, list[float]]) -> bool:
    kept = [
        np.all([side * e.y < own[i] for side, own in edges.items()], axis=0)
        for i, e in enumerate(run.experiments)
    ]
    if min(rows.sum() for rows in kept) < 20:
        return False
    plain = [replace(e, disturbance=None) for e in run.experiments]
    rest = [e.sampled(rows) for e, rows in zip(plain, kept, strict=True)]
    free = run.terms._replace(level=any(run.space.levels))
    whole, found = refit(run, free, plain), refit(run, free, rest)
    if not (whole and found) or misfit(found) > (1 - POLICY.most) * misfit(whole):
        return False
    # Before the first sample that is kept, a model is free to say anything.
    outputs = [
        found.output(i, e.t[rows.argmax() :])
        for i, (e, rows) in enumerate(zip(run.experiments, kept, strict=True))
    ]
    beyond = [
        max(
            (side * y).max() - (side * e.y).max()
            for y, e in zip(outputs, run.experiments, strict=True)
        )
        for side in edges
    ]
    return min(beyond) > POLICY.misfit


def _masked(record: Record, edges: dict[int, float]) -> Record:
    for side, edge in edges.items():
        if (pinned := np.flatnonzero(side * record.y >= side * edge)).size:
            limit = f"{np.median(record.y[pinned]):.4g} {record.units.output}".rstrip()
            name = "upper" if side > 0 else "lower"
            record = left_out(record, pinned, f"as pinned at the sensor's {name} limit, {limit}")
    return record
