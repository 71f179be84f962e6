"""From a normalised state-space estimate to a result in the user's units."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sysid.arrays import Array, read_only
from sysid.findings import Finding, as_finding, note, verdict
from sysid.frozen import FrozenDict
from sysid.identification.assembly import STARTS, record_notes
from sysid.identification.assessment.intervals import quantile
from sysid.identification.assessment.uncertainty import Uncertainty
from sysid.identification.data import FitData, ResultData
from sysid.identification.problem.request import Request
from sysid.identification.readings import pole_readings
from sysid.identification.screening.faults import time_text
from sysid.identification.several.data import MatrixData, is_several
from sysid.identification.state_space import diagnosis
from sysid.identification.state_space.dataset import Dataset
from sysid.identification.state_space.estimate import ModalEstimate
from sysid.identification.state_space.ratios import polynomials
from sysid.identification.state_space.search import Outcome
from sysid.identification.state_space.system import SharedModes
from sysid.identification.state_space.trial import Trial
from sysid.lti.plant import Plant
from sysid.lti.polynomials import time_scaled
from sysid.records.record import Record, replaced
from sysid.solvers.loop import trace_rows
from sysid.solvers.problem import triangle


def assemble(estimate: ModalEstimate, outcome: Outcome, request: Request) -> ResultData:
    """Return the system, with each of its channels as a fit of its own."""
    run, data = estimate.run, estimate.run.data
    system = SharedModes.of(estimate.trial, outcome.singular_values)
    initial = "estimate" if run.wiring.has_state else "rest"
    runs = [
        system.on(parts, levels, initial if take.is_late else "rest", run.wiring.has_offset)
        for parts, levels, take in zip(data.parts, data.levels, data.takes, strict=True)
    ]
    noise = None if request.disturbance is False else estimate.noise()
    system = replace(system, offsets=read_only(runs[0][1]), noise=noise)
    common = {
        "model": f"state_space({run.order})",
        "converged": estimate.converged,
        "trace_rows": trace_rows(estimate.descent.history, lambda x: {}),
        "candidate_rows": [_row(estimate.trial, 0.0)]
        + [_row(other, other.score - outcome.best.score) for other in outcome.others],
    }
    shares = [
        None if system.modal.is_unstable else system.shares(parts[0], levels)
        for parts, levels in zip(data.parts, data.levels, strict=True)
    ]
    channels, deviations = {}, {}
    for i, j in np.ndindex(run.outputs, run.inputs):
        if data.is_driven[j]:
            own = [
                (parts[i][j], outputs[i], None if x is None else offsets[i] + x[j, i])
                for parts, (outputs, offsets, _), x in zip(data.parts, runs, shares, strict=True)
            ]
            channels[i, j], deviations[i, j] = _channel(estimate, outcome, (i, j), own, common)
    doubts = diagnosis.diagnose(estimate, outcome, request, channels)
    told: dict[str, Any] = {
        "quality": verdict(doubts),
        "doubts": tuple(doubts),
        "notes": tuple(_notes(estimate.trial, [start for *_, start in runs])),
        "joint": system,
    }
    if not is_several(data.records[0]):
        outputs = tuple(read_only(x[0][0]) for x in runs)
        return replace(channels[0, 0], records=tuple(data.records), fitted_outputs=outputs, **told)
    for place, fit in channels.items():
        own_doubts = diagnosis.of_channel(doubts, estimate, fit)
        channels[place] = replace(fit, doubts=tuple(own_doubts), quality=verdict(own_doubts))
    matrix = MatrixData(
        **told,
        records=tuple(data.records),
        channels=FrozenDict({next(iter(fit.channels)): fit for fit in channels.values()}),  # type: ignore
        modelled=tuple(read_only(x[0].T.copy()) for x in runs),
        offsets=system.offsets,
    )
    by_pair = dict(zip(matrix.channels, deviations.values(), strict=True))
    root = np.array([by_pair[pair][:, place] for pair, place in matrix.homes.values()])
    root /= np.linalg.norm(root, axis=1, keepdims=True) + 1e-300
    return replace(matrix, correlation=read_only(root @ root.T))


def _channel(
    estimate: ModalEstimate,
    outcome: Outcome,
    place: tuple[int, int],
    parts: Sequence[tuple[Record, Array, Array | None]],
    common: dict[str, Any],
) -> tuple[FitData, Array]:
    """Return one channel, and independent deviations of its parameters.

    Each part is its record, the whole model's output, and this channel's part of that if the plant
    has a free run.
    """
    (i, j), units, wiring = place, estimate.run.data.units, estimate.run.wiring
    read, spread, gain = estimate.readable, estimate.deviations, units.outputs[i] / units.inputs[j]
    first = int(not wiring.is_direct[j])
    rows = [("k", (1, -1, 0), read.num[i, j, -1], spread.num[:, i, j, -1])]
    readings = pole_readings(estimate.plant.poles)
    rows += [(*own, spread.poles[:, k]) for k, own in enumerate(readings)]
    if wiring.is_delayed[j] or read.delays[j]:
        rows.append(("delay", (0, 0, 1), read.delays[j], spread.delays[:, j]))
    names, dimensions, values, deviations = zip(*rows, strict=True)
    scales = np.array([gain**output * units.time**time for output, _, time in dimensions])
    root = np.column_stack(deviations) * scales
    freedom = np.full(len(names), estimate.freedom)
    is_signed = np.array([name == "k" or x < 0 for name, x in zip(names, values, strict=True)])
    coefficients = [
        gain * time_scaled(spread.num[:, i, j, first:], units.time),
        time_scaled(spread.den, units.time),
        spread.delays[:, j, None] * units.time,
    ]
    uncertainty = Uncertainty(
        covariance=root.T @ root,
        freedom=freedom,
        limits=np.column_stack([np.where(is_signed, -np.inf, 0.0), np.full(len(names), np.inf)]),
        deviations=triangle(np.hstack(coefficients)),
        reach=np.tile(np.linalg.norm(root, axis=0) * quantile(freedom), (2, 1)).T,
        rivals=tuple(_plant(rival, place) for rival in outcome.rivals),
    )
    fit = FitData(
        quality="good",
        notes=(note("channel", "This is one channel of a state-space model."),),
        doubts=(),
        records=tuple(
            record if own is None else replaced(record, y=record.y - whole + own)
            for record, whole, own in parts
        ),
        fitted_outputs=tuple(read_only(whole if own is None else own) for _, whole, own in parts),
        params=FrozenDict(zip(names, (values * scales).tolist(), strict=True)),
        plant=_plant(estimate.trial, place),
        dimensions=dimensions,
        uncertainty=uncertainty,
        **common,
    )
    return fit, root


def _plant(trial: Trial, place: tuple[int, int]) -> Plant:
    assert trial.plant is not None
    run, (i, j), (outputs, inputs, time) = trial.run, place, trial.run.data.units
    num, den = polynomials(trial.plant, run.split(run.linear)[1])
    own = num[i, j, int(not run.wiring.is_direct[j]) :] * outputs[i] / inputs[j]
    plant = Plant(own, den, float(run.guess.delays[j])).time_scaled(time)
    return Plant(read_only(plant.num), read_only(plant.den), plant.delay)


def _notes(trial: Trial, starts: Sequence[str]) -> Iterator[Finding]:
    data = trial.run.data
    for number, start in enumerate(starts, 1):
        for each in (*_record_notes(data, number - 1), note(start, STARTS[start])):
            yield each.under(f"Record {number}") if starts[1:] else each
    if skipped := max(take.start for take in data.takes):
        yield note(
            "unknown_past",
            "The outputs of the first {time} answer inputs from before the record, so they were "
            "not fitted.",
            time=time_text(skipped * data.units.time, data.records[0]),
        )
    if data.has_feedback:
        yield note(
            "feedback",
            "The record shows feedback: an input answers an output, as in a closed loop.",
        )
    if trial.is_whitened:
        yield note(
            "disturbance",
            "A disturbance model was estimated with the plant. The fit % still holds it.",
        )


def _record_notes(data: Dataset, index: int) -> Iterator[Finding]:
    yield from record_notes(data.records[index])
    if is_several(data.records[index]):
        for row in data.parts[index]:
            yield from (as_finding(each).under(row[0].names.output) for each in row[0].notes)


def _row(trial: Trial, score: float) -> dict[str, Any]:
    run = trial.run
    variation = sum(e.y.var() for take in run.data.takes for e in take.outputs)
    return {
        "model": f"state_space({run.order})",
        "delay": bool(run.guess.delays.any()),
        "poles": run.order,
        "parameters": run.unknowns,
        "fit_percent": float(100 * (1 - np.sqrt(trial.variances[1] / variation))),
        "score": float(score),
        "note": "one sample ahead" if run.wiring.is_observer else "",
    }
