"""From a normalised estimate to a Fit in the user's units."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sysid.arrays import Array, read_only
from sysid.findings import Finding, as_finding, note, verdict, with_code
from sysid.frozen import FrozenDict
from sysid.identification.assessment.control_band import spread
from sysid.identification.assessment.diagnosis import diagnose
from sysid.identification.assessment.estimate import Estimate
from sysid.identification.assessment.evidence import drift_share, gain_shift
from sysid.identification.assessment.rivals import Rival, contenders, gain_spread
from sysid.identification.assessment.timescales import finest_time
from sysid.identification.assessment.uncertainty import uncertainty_of
from sysid.identification.data import FitData
from sysid.identification.noise import noise_filter
from sysid.identification.policy import POLICY
from sysid.identification.problem.experiment import is_constant, sample_count, whole_input
from sysid.identification.problem.predictor import RationalPrediction, errors, unknowns
from sysid.identification.selection.actuator import ElementChoice
from sysid.identification.selection.score import Candidate
from sysid.identification.selection.task import Task
from sysid.lti.plant import Plant
from sysid.lti.polynomials import trimmed
from sysid.records.record import Record
from sysid.solvers.loop import trace_rows

_THINNED = "Structures were compared on {some} samples, and the chosen one was fitted to all {all}."
#: How a run may start, by the code of its note.
STARTS = {
    "observer": "The plant is unstable, so the fitted output and the fit % are not those of a free "
    "run: an observer corrects them by the measured output.",
    "state": "The plant was not at rest: its initial state was estimated.",
    "state_and_level": "The plant was not at rest: its initial state was estimated, with the "
    "earlier input level u0.",
    "balance": "The plant was not at rest: it is in balance when the input is at u0.",
    "earlier_level": "The input changed as the record began: the initial state is rest at an "
    "earlier level, u0.",
    "rest_at_level": "The plant is assumed to start at rest, with the input at {level:.6g}.",
    "rest": "The plant is assumed to start at rest.",
}


def assemble(
    estimate: Estimate,
    ranking: Sequence[Candidate],
    task: Task,
    choice: ElementChoice | None = None,
) -> FitData:
    """Assemble the result."""
    records, candidates = task.records, ranking if task.is_auto else []
    space = estimate.space
    reported = np.flatnonzero(space.present(estimate.terms))
    names = [space.names[index] for index in reported]

    def named(values: Array) -> dict[str, float]:
        return dict(zip(names, space.to_user(values)[reported].tolist(), strict=True))

    params = named(estimate.reported.values)
    num, den = space.model.polynomials(list(params.values())[: space.size])
    num, den = (read_only(trimmed(polynomial).copy()) for polynomial in (num, den))
    plant = Plant(num, den, params.get("delay", 0.0))
    notes = [
        each.under(f"Record {index + 1}") if records[1:] else each
        for index, record in enumerate(records)
        for each in (*record_notes(record), *assumptions(estimate, index))
    ]
    count = sample_count(task.experiments)
    if candidates and (compared := sample_count(candidates[0].run.experiments)) < count:
        notes.append(note("thinned", _THINNED, some=compared, all=count))
    others, best = candidates[1:], ranking[0].score
    rivals = [Rival(c.run, c.score - best) for c in others if c.is_credible]
    set_aside = [Rival(c.run, c.score - best) for c in others if not c.is_credible]
    gain_doubt = _gain_doubt(estimate, rivals, task.is_auto)
    uncertainty = replace(
        uncertainty_of(estimate, reported, plant, gain_doubt),
        rivals=tuple(_in_user_units(other, task) for other in contenders(estimate.run, rivals)),
    )
    finest = finest_time(estimate.run) * space.scales.time
    own_deviations = uncertainty.deviations[: estimate.spread.root.shape[1]]
    in_band = uncertainty.band_width * spread(plant, own_deviations, finest)
    doubts = diagnose(estimate, records, task.loops, in_band, rivals, set_aside, task.is_auto)
    doubts += task.doubts
    if choice:
        notes += map(as_finding, filter(None, [choice.note]))
        doubts += filter(None, [choice.doubt])
    element = space.request.element and space.element_at(estimate.values, 0)
    return FitData(
        actuator=element and replace(element, params=FrozenDict(element.params)),
        model=space.model.name,
        params=FrozenDict(params),
        converged=estimate.converged,
        notes=tuple(notes),
        quality=verdict(doubts),
        doubts=tuple(doubts),
        plant=plant,
        dimensions=tuple(space.parameters[index].dimension for index in reported),
        uncertainty=uncertainty,
        records=tuple(records),
        fitted_outputs=tuple(
            fitted_output(estimate, index, record) for index, record in enumerate(records)
        ),
        trace_rows=trace_rows(estimate.history, named, space.scales.output**2),
        candidate_rows=_table(estimate, candidates),
        noise=noise_filter(estimate.run),
    )


def _in_user_units(plant: Plant, task: Task) -> Plant:
    output, drive, time = task.scales
    delay = plant.delay if "delay" in task.first.names else 0.0  # an onset is no dead time
    return Plant(plant.num * output / drive, plant.den, delay).time_scaled(time)


def _gain_doubt(estimate: Estimate, rivals: Sequence[Rival], was_chosen: bool) -> float:
    """Return the gain's further relative deviation, from what the covariance takes as known.

    That is the disturbance model, and the structure if it was chosen.
    """
    doubt = 0.0
    if (was_chosen or estimate.run.experiments[0].disturbance) and "k" in estimate.space.names:
        index = estimate.space.names.index("k")
        doubt = (
            POLICY.gain_doubt * estimate.covariance[index, index] ** 0.5 / estimate.values[index]
        )
    if was_chosen:
        doubt = math.hypot(doubt, max(gain_spread(estimate.run, rivals), gain_shift(estimate.run)))
    doubt = math.hypot(doubt, drift_share(estimate.run) / 1.5)
    return min(abs(doubt), 1.0) if math.isfinite(doubt) else 0.0


def fitted_output(estimate: Estimate, index: int, record: Record) -> Array:
    """Return the model's output at every stamp of one record."""
    experiment, scales = estimate.run.experiments[index], estimate.space.scales
    if len(experiment.t) == len(record):
        return read_only(record.y - scales.output * estimate.reported.residuals[index])
    output = estimate.reported.output(index, (record.t - experiment.origin) / scales.time)
    return read_only(experiment.centre + scales.output * output)


def record_notes(record: Record) -> Iterator[Finding]:
    """Yield a record's own notes, and what any fit assumes of its input and its gaps."""
    yield from map(as_finding, record.notes)
    if record.u is None:
        known = isinstance(record.step_time, float)
        when = f"time {record.step_time:.10g}" if known else "an unknown time, t0"
        wording = "The input is taken as a step of {size:g} at {when}."
        yield note("assumed_step", wording, size=record.step, when=when)
    elif record.u.ndim == 1 and is_constant(record):
        yield note(
            "assumed_step",
            "The input is constant, so it is assumed to be a step from 0 to {size:g} at time "
            "{when:.10g}.",
            size=record.u[0],
            when=whole_input(record)[0][0],
        )
    missing, told = (
        int(np.isnan(record.y).sum()),
        with_code(record.notes, "missing_output", "left_out"),
    )
    if missing and not any(each.facts.get("count") == missing for each in told):
        samples = "samples were" if missing > 1 else "sample was"
        yield note(
            "skipped", "{count} missing output {samples} skipped.", count=missing, samples=samples
        )
    if record.history is not None:
        wording = "The input before the window, from {start:.10g} on, is the plant's history."
        yield note("history", wording, start=record.history.t[0])


def assumptions(estimate: Estimate, index: int) -> Iterator[Finding]:
    """Yield what was found of one record's feedback, disturbance and start."""
    experiment = estimate.run.experiments[index]
    if experiment.has_feedback:
        yield note(
            "feedback",
            "The record shows feedback: the input answers the output, as in a closed loop{cure}.",
            cure=", so the fit allows for it" if experiment.disturbance else "",
        )
    if experiment.disturbance:
        drifts = experiment.disturbance.drift or experiment.disturbance.trend is not None
        yield note(
            "disturbance",
            "A disturbance model ({kind}) was estimated with the plant. The residuals and the "
            "fit % still hold that disturbance.",
            kind="drift and coloured noise" if drifts else "coloured noise",
        )
    code = _start(estimate, index)
    yield note(code, STARTS[code], level=experiment.level)


def _start(estimate: Estimate, index: int) -> str:
    experiment, space, terms = estimate.run.experiments[index], estimate.space, estimate.terms
    has_level = terms.level and space.levels[index] is not None
    if experiment.observer:
        return "observer"
    if terms.state and space.may_have_state[index]:
        return "state_and_level" if has_level else "state"
    if has_level:
        return "balance" if 0 in estimate.run.poles else "earlier_level"
    return "rest_at_level" if experiment.is_measured else "rest"


def _table(estimate: Estimate, candidates: Sequence[Candidate]) -> list[dict[str, Any]]:
    """Describe the final fit, then the best of each other structure, all on the same samples."""
    final, compared = estimate.run, candidates[0].run if candidates else estimate.run
    is_thinned = sample_count(compared.experiments) != sample_count(final.experiments)
    rows = [_row(final, compared if is_thinned else estimate.reported, 0.0, "")]
    listed = {final.space}
    for run, score, remark, _ in candidates[1:]:
        if run.space not in listed:
            listed.add(run.space)
            rows.append(
                _row(run, run, score - candidates[0].score, remark or _differences(run, final))
            )
    return rows


def _differences(run: RationalPrediction, final: RationalPrediction) -> str:
    """Say what else sets a hypothesis apart from the chosen one."""
    differences = []
    if run.space.is_unstable:
        differences.append("unstable")
    elif run.space.fixes_constant_term or (0 in run.poles and len(run.poles) == 1):
        differences.append(
            "with an integrator" if run.poles[1:] or run.space.size > 2 else "no lag"
        )
    if run.terms[2:] != final.terms[2:]:
        differences.append("not at rest" if any(run.terms[2:]) else "at rest")
    if (own := run.experiments[0].disturbance is None) != (
        final.experiments[0].disturbance is None
    ):
        differences.append("no disturbance model" if own else "with a disturbance model")
    return ", ".join(differences)


def _row(
    run: RationalPrediction, compared: RationalPrediction, score: float, remark: str
) -> dict[str, Any]:
    variation = sum(len(e.y) * e.y.var() for e in compared.experiments)
    error = sum(residuals @ residuals for residuals in errors(compared))
    return {
        "model": run.space.model.name,
        "delay": run.terms.delay,
        "poles": len(run.poles),
        "parameters": unknowns(run),
        "fit_percent": 100 * (1 - float(np.sqrt(error / variation))),
        "score": score,
        "note": remark,
    }
