"""From the estimate for one trace to a fit in the user's units."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sysid.arrays import Array, read_only
from sysid.findings import Finding, doubt, verdict, with_code
from sysid.frozen import FrozenDict
from sysid.identification import assembly
from sysid.identification.assessment.estimate import Estimate
from sysid.identification.assessment.uncertainty import uncertainty_of
from sysid.identification.data import FitData, fit_percent
from sysid.identification.frequency.course import Alternative, Conclusion
from sysid.identification.frequency.diagnosis import MINIMUM_PHASE, band_note, diagnose, sweep_notes
from sysid.identification.frequency.task import SweepTask
from sysid.identification.noise import noise_filter
from sysid.identification.policy import POLICY
from sysid.identification.problem.predictor import unknowns
from sysid.identification.problem.sweep import response_percent
from sysid.lti.plant import Plant
from sysid.lti.polynomials import trimmed
from sysid.records.frequency import FrequencyRecord
from sysid.solvers.loop import trace_rows

_LISTED = 12  # candidates
_RIVALS = 4  # as for a time record
#: What the time records' own fit says of them, which no sweep can cure.
_OF_THE_RECORDS = ("unexcited_loop", "no_response")
_MODEL_ERRORS = ("nonlinear", "drift", "hidden_dynamics", "misfit")


def assemble(task: SweepTask, outcome: Conclusion) -> FitData:
    """Assemble the result. Its time records, if any, come first."""
    estimate: Estimate[Any] = outcome.estimate
    space = estimate.space
    reported = np.flatnonzero(space.present(estimate.terms))
    names = [space.names[index] for index in reported]

    def named(values: Array) -> dict[str, float]:
        return dict(zip(names, space.to_user(values)[reported].tolist(), strict=True))

    params = named(estimate.values)
    num, den = space.model.polynomials(list(params.values())[: space.size])
    num, den = (read_only(trimmed(polynomial).copy()) for polynomial in (num, den))
    plant = Plant(num, den, params.get("delay", 0.0))
    fitted = _responses(plant, task.sweeps)
    near = [other for other in outcome.others if other.score < POLICY.close_rival]
    uncertainty = replace(
        uncertainty_of(estimate, reported, plant, may_miss_start=False),
        rivals=tuple(_in_user_units(other.plant, task) for other in near[:_RIVALS]),
    )
    timed = task.pilot.task.records if task.pilot else []
    outputs = [assembly.fitted_output(estimate, i, record) for i, record in enumerate(timed)]
    doubts = [*_time_doubts(task, outputs), *diagnose(task, outcome, plant, uncertainty, fitted)]
    chosen = Alternative(space.model.name, plant, estimate.terms.delay, unknowns(estimate.run), 0.0)
    others = [x._replace(plant=_in_user_units(x.plant, task)) for x in outcome.others[:_LISTED]]
    return FitData(
        model=space.model.name,
        params=FrozenDict(params),
        converged=estimate.converged,
        notes=tuple(_notes(task, estimate)),
        quality=verdict(doubts),
        doubts=tuple(doubts),
        plant=plant,
        dimensions=tuple(space.parameters[index].dimension for index in reported),
        uncertainty=uncertainty,
        records=(*timed, *task.sweeps),
        fitted_outputs=(*outputs, *fitted),
        trace_rows=trace_rows(estimate.history, named),
        candidate_rows=[_row(each, task.sweeps) for each in (chosen, *others)],
        noise=noise_filter(estimate.run.in_time) if timed else None,
    )


def _responses(plant: Plant, sweeps: Sequence[FrequencyRecord]) -> list[Array]:
    """An integrator has no value at frequency 0, so the point that was left out stands for it."""
    found = []
    for record in sweeps:
        s = 1j * record.omega
        response = plant.rational_response(s) * np.exp(-plant.delay * s)
        found.append(read_only(np.where(np.isfinite(response), response, record.response)))
    return found


def _in_user_units(plant: Plant, task: SweepTask) -> Plant:
    output, drive, time = task.scales
    return replace(plant, num=plant.num * output / drive).time_scaled(time)


def _notes(task: SweepTask, estimate: Estimate[Any]) -> Iterator[Finding]:
    timed = task.pilot.task.records if task.pilot else []
    for index, record in enumerate(timed):
        for each in (*assembly.record_notes(record), *assembly.assumptions(estimate, index)):
            yield each.under(f"Record {index + 1}") if timed[1:] else each
    for number, sweep in enumerate(task.sweeps, 1):
        for each in sweep_notes(sweep):
            yield each.under(f"Sweep {number}") if task.sweeps[1:] else each
    yield band_note(task.sweeps)
    if not task.has_phase:
        yield MINIMUM_PHASE


def _time_doubts(task: SweepTask, outputs: Sequence[Array]) -> Iterator[Finding]:
    """Doubt a model that suits the time records much less than their own does."""
    if not task.pilot:
        return
    alone = assembly.assemble(*task.pilot)
    yield from with_code(alone.doubts, *_OF_THE_RECORDS)
    together = fit_percent([record.y for record in alone.records], outputs)
    excess = math.sqrt(max((100 - together) ** 2 - (100 - alone.fit_percent) ** 2, 0.0)) / 100
    if excess > POLICY.misfit:
        yield doubt(
            "records_disagree",
            "The model fits the time records to {together:.1f} %, and one of their own to "
            "{alone:.1f} %. Check that the sweep has the same units and operating point, or try "
            "more poles.",
            "poor" if excess > POLICY.gross_misfit else "fair",
            together=together,
            alone=alone.fit_percent,
        )
    else:  # it is their own model as far as they can tell, with the same faults
        yield from with_code(alone.doubts, *_MODEL_ERRORS)


def _row(each: Alternative, sweeps: Sequence[FrequencyRecord]) -> dict[str, Any]:
    return {
        "model": each.model,
        "delay": bool(each.has_delay),
        "poles": len(each.plant.den) - 1,
        "parameters": each.unknowns,
        "fit_percent": response_percent(sweeps, _responses(each.plant, sweeps)),
        "score": each.score,
        "note": each.remark,
    }
