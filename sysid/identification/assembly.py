"""From a normalised estimate to a Fit in the user's units."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sysid.arrays import Array, read_only
from sysid.frozen import FrozenDict
from sysid.identification.assessment.diagnosis import warnings_about
from sysid.identification.assessment.estimate import Estimate
from sysid.identification.assessment.uncertainty import uncertainty_of
from sysid.identification.data import FitData
from sysid.identification.problem.experiment import is_constant, sample_count
from sysid.identification.problem.predictor import Prediction
from sysid.identification.selection.ranking import Candidate, unknowns
from sysid.lti.plant import Plant
from sysid.lti.polynomials import trimmed
from sysid.records.record import Record
from sysid.solvers.loop import trace_rows


def assemble(
    estimate: Estimate, candidates: Sequence[Candidate], records: Sequence[Record]
) -> FitData:
    """Assemble the result."""
    space = estimate.space
    reported = np.flatnonzero(space.present(estimate.terms))
    names = [space.names[index] for index in reported]

    def named(values: Array) -> dict[str, float]:
        return dict(zip(names, space.to_user(values)[reported].tolist(), strict=True))

    params = named(estimate.values)
    num, den = space.model.polynomials(list(params.values())[: space.size])
    num, den = (read_only(trimmed(polynomial).copy()) for polynomial in (num, den))
    plant = Plant(num, den, params.get("delay", 0.0))
    notes = [
        f"Record {index + 1}: {note}" if records[1:] else note
        for index, record in enumerate(records)
        for note in (*record.notes, *_assumptions(estimate, index, record))
    ]
    count = sample_count(estimate.at.experiments)
    if candidates and (compared := sample_count(candidates[0].at.experiments)) < count:
        notes.append(
            f"Structures were compared on {compared} samples, "
            f"and the chosen one was fitted to all {count}."
        )
    return FitData(
        model=space.model.name,
        params=FrozenDict(params),
        converged=estimate.converged,
        notes=tuple(notes),
        doubts=tuple(warnings_about(estimate, records)),
        plant=plant,
        dimensions=tuple(space.parameters[index].dimension for index in reported),
        uncertainty=uncertainty_of(estimate, reported, (len(plant.num), len(plant.den))),
        records=tuple(records),
        outputs=tuple(_output(estimate, index, record) for index, record in enumerate(records)),
        trace_rows=trace_rows(estimate.history, named, space.scales.output**2),
        candidate_rows=_table(estimate, candidates),
    )


def _output(estimate: Estimate, index: int, record: Record) -> Array:
    experiment, scales = estimate.at.experiments[index], estimate.space.scales
    if len(experiment.t) == len(record):
        return read_only(record.y - scales.output * estimate.residuals[index])
    output = estimate.at.output(index, (record.t - experiment.origin) / scales.time)
    return read_only(experiment.centre + scales.output * output)


def _assumptions(estimate: Estimate, index: int, record: Record) -> Iterator[str]:
    experiment, space, terms = (
        estimate.at.experiments[index],
        estimate.space,
        estimate.terms,
    )
    if record.u is None:
        when = "an unknown time, t0" if experiment.has_onset else f"time {record.step_time:.10g}"
        yield f"The input is taken as a step of {record.step:g} at {when}."
    elif is_constant(record):
        yield (
            f"The input is constant, so it is assumed to be a step from 0 to {record.u[0]:g} at "
            "the first sample."
        )
    if missing := len(record) - len(experiment.t):
        yield f"{missing} missing output sample{'s were' if missing > 1 else ' was'} skipped."
    has_level = terms.level and space.levels[index] is not None
    if terms.state and space.may_have_state[index]:
        yield "The plant was not at rest: its initial state was estimated" + (
            ", with the earlier input level u0." if has_level else "."
        )
    elif has_level:
        yield (
            "The input changed as the record began: the initial state is rest at an earlier "
            "level, u0."
        )
    elif experiment.is_measured:
        yield f"The plant is assumed to start at rest, with the input at {experiment.level:.6g}."
    else:
        yield "The plant is assumed to start at rest."


def _table(estimate: Estimate, candidates: Sequence[Candidate]) -> list[dict[str, Any]]:
    """Describe the final fit, then the other candidates, all on the same samples."""
    final = estimate.at
    twins = [
        c for c in candidates if c.at.space is final.space and c.at.terms.delay == final.terms.delay
    ]
    count = sample_count(final.experiments)
    is_thinned = bool(twins) and sample_count(twins[0].at.experiments) != count
    rows = [_row(final, twins[0].at if is_thinned else final, 0.0, "")]
    for at, score, objection in candidates:
        if not twins or at is not twins[0].at:
            rows.append(_row(at, at, score - candidates[0].score, objection))
    return rows


def _row(at: Prediction, compared: Prediction, score: float, note: str) -> dict[str, Any]:
    spread = sum(len(e.y) * e.y.var() for e in compared.experiments)
    error = sum(residuals @ residuals for residuals in compared.residuals)
    return {
        "model": at.space.model.name,
        "delay": at.terms.delay,
        "poles": len(at.poles),
        "parameters": unknowns(at),
        "fit_percent": 100 * (1 - float(np.sqrt(error / spread))),
        "score": score,
        "note": note,
    }
