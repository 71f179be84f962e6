"""Warnings about a state-space model. One that can be designed with has none."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from sysid.findings import Finding, doubt, parsed, with_code
from sysid.identification.assessment.control_band import band, gap, spread
from sysid.identification.assessment.diagnosis import UNEXCITED_LOOP
from sysid.identification.assessment.evidence import systematic_variance
from sysid.identification.assessment.outliers import outliers
from sysid.identification.assessment.rivals import percent
from sysid.identification.assessment.timescales import SETTLED
from sysid.identification.data import FitData
from sysid.identification.policy import POLICY
from sysid.identification.problem.autoregression import fit_ar
from sysid.identification.problem.disturbance import EXACT
from sysid.identification.problem.experiment import is_constant
from sysid.identification.problem.request import Request
from sysid.identification.screening.faults import time_text
from sysid.identification.state_space.dataset import Dataset
from sysid.identification.state_space.estimate import ModalEstimate
from sysid.identification.state_space.search import Outcome
from sysid.identification.state_space.trial import Trial, penalty
from sysid.lti.plant import Plant
from sysid.lti.responses import step_responses

#: Variance inflation factors. Ten, a correlation of 0.95, is the usual limit in regression.
_TOGETHER, _INSEPARABLE = 10.0, 1000.0
_EVIDENT = 15.0  # a response's variance over the errors', as for one channel
#: The warnings that each channel has for itself.
_OF_CHANNELS = ("uncertain_channel", "short_record", "constant_input")


def diagnose(
    estimate: ModalEstimate,
    outcome: Outcome,
    request: Request,
    channels: Mapping[tuple[int, int], FitData],
) -> list[Finding]:
    """Return the doubts, the gravest first. A channel counts as far as it matters to its output."""
    data = estimate.run.data
    if not data.is_excited:
        return [UNEXCITED_LOOP]
    doubts = [*_of_inputs(data), *_of_feedback(data, request), *_of_order(outcome)]
    for output in range(estimate.run.outputs):
        doubts += _of_output(estimate, output, request)
    if not estimate.converged:
        status = parsed(estimate.descent.status.value)
        doubts.append(doubt("not_converged", "{status}", "poor", status=status))
    found: dict[str, dict[str, Finding]] = {}
    for (i, j), fit in channels.items():
        row = {j: own for (output, j), own in channels.items() if output == i}
        for each in _of_plant(estimate, fit, _importance(data, row, j)):
            found.setdefault(each.code, {})["/".join(*fit.channels)] = each
    for by_channel in found.values():
        worst = max(by_channel.values(), key=lambda each: each.facts["size"])
        doubts.append(worst.under(", ".join(by_channel)) if estimate.d.size > 1 else worst)
    return sorted(doubts, key=lambda each: each.quality != "poor")


def of_channel(doubts: Sequence[Finding], estimate: ModalEstimate, fit: FitData) -> list[Finding]:
    """Return one channel's own doubts, and those of the whole model."""
    common = [each for each in doubts if not with_code([each], *_OF_CHANNELS)]
    return sorted([*common, *_of_plant(estimate, fit)], key=lambda each: each.quality != "poor")


def _of_inputs(data: Dataset) -> Iterator[Finding]:
    parts = data.parts[0][0]
    for part, is_driven in zip(parts, data.is_driven, strict=True):
        if not is_driven:
            yield doubt(
                "constant_input",
                "The input {name} is constant, so its effect is unknown, and is left out. Move it "
                "too.",
                name=part.names.input,
            )
    if all(part.u is not None and is_constant(part) for part in parts):
        yield doubt(
            "assumed_step",
            "The gains rest on an assumption: the input is constant, and is taken to have been 0 "
            "before the record. If it was not, they are wrong. Log the input from before the step.",
        )
    driven = np.flatnonzero(data.is_driven)
    columns = np.concatenate(
        [
            take.held_inputs[driven] - take.held_inputs[driven].mean(axis=1, keepdims=True)
            for take in data.takes
        ],
        axis=1,
    )
    columns /= np.linalg.norm(columns, axis=1, keepdims=True) + 1e-300
    inflation = np.linalg.inv(columns @ columns.T + 1e-12 * np.eye(len(driven))).diagonal()
    if len(names := [parts[j].names.input for j in driven[inflation > _TOGETHER]]) > 1:
        yield doubt(
            "collinear_inputs",
            "The inputs {names} and {last} move together (they are strongly correlated), so the "
            "record hardly tells their effects apart. Move each input by itself.",
            "poor" if inflation.max() > _INSEPARABLE else "fair",
            names=", ".join(names[:-1]),
            last=names[-1],
        )


def _of_feedback(data: Dataset, request: Request) -> Iterator[Finding]:
    if data.has_feedback and request.disturbance is False:
        yield doubt(
            "ignored_feedback",
            "The record shows feedback, which biases a fit that has no disturbance model. "
            'Use `disturbance="auto"`.',
        )
    if data.ignores_feedback:
        yield doubt(
            "possible_feedback",
            "An input seems to answer an output, but a model that allows for feedback explains "
            "much less of the record, so this one does not. If a controller was running, the model "
            "holds part of it: give its `read.setpoint=`, or test in manual.",
        )


def _of_output(estimate: ModalEstimate, output: int, request: Request) -> Iterator[Finding]:
    trial, data = estimate.trial, estimate.run.data
    name = data.parts[0][output][0].names.output
    pairs = [
        (x.outputs[output], own[output])
        for x, own in zip(data.takes, trial.run.errors, strict=True)
    ]
    response = sum(len(rest) * (e.y - rest).var() for e, rest in pairs)
    systematic = sum(len(x) * systematic_variance(e, fit_ar(x, EXACT**2)) for e, x in pairs)
    size = math.sqrt(systematic / (response + 1e-300))
    is_evident = response > _EVIDENT * sum(len(rest) * rest.var() for _, rest in pairs)
    evidence = sum(e.least_deviance(e.y) - e.least_deviance(rest) for e, rest in pairs)
    if not is_evident and evidence < penalty(trial.run.unknowns // trial.run.outputs, data):
        yield doubt(
            "no_response",
            "{name} shows no real response to any input: the model explains no more of it than "
            "chance or drift would. Check the choice of columns, or repeat the test with larger "
            "moves.",
            "poor",
            name=name,
        )
    elif request.loss == "linear" and any(outliers(e.y, rest).size for e, rest in pairs):
        yield doubt(
            "spikes",
            "{name} has spikes (outliers), and they pull the fit. Use a robust loss: "
            '`loss="cauchy"` or `loss="huber"`.',
            name=name,
        )
    elif size > POLICY.misfit and not _is_disturbance(trial):
        yield doubt(
            "misfit",
            "Structure is left in the residuals of {name}, {size:.0%} of the response in size: a "
            "nonlinearity, dynamics that the model lacks, or a disturbance. Look at the plot. A "
            "test with more moves tells a disturbance from the response.",
            "poor" if size > POLICY.gross_misfit else "fair",
            name=name,
            size=size,
        )


def _is_disturbance(trial: Trial) -> bool:
    """Tell whether coloured errors were allowed for, over enough moves to average them out."""
    data = trial.run.data
    return data.move_count >= POLICY.many_moves and trial.is_whitened


def _of_order(outcome: Outcome) -> Iterator[Finding]:
    """Doubt an order that was named, if fewer states score better or more give another plant."""
    best, order = outcome.best, outcome.best.run.order
    other = next((trial for trial in outcome.others[:1] if trial.score < best.score), None)
    if other and other.run.order < order:
        yield doubt(
            "spare_states",
            "The data cannot show {order} states: {fewer} explain them as well, so some poles "
            'mean nothing. Ask for fewer, or let `model="state_space"` choose the order.',
            order=order,
            fewer=other.run.order,
        )
    elif other and best.apart_from(other) > POLICY.misfit:
        yield doubt(
            "too_few_states",
            "The data show more than {order} states: a model with more explains them better. Ask "
            'for more, or let `model="state_space"` choose the order.',
            order=order,
        )


def _importance(data: Dataset, row: Mapping[int, FitData], source: int) -> float:
    """Return a channel's gain in its own band, over the largest that its output has there."""
    s = band(row[source].plant, _finest(data, row[source].plant))
    gains = {
        j: abs(fit.plant.rational_response(s)) * data.units.inputs[j] for j, fit in row.items()
    }
    return float((gains[source] / np.max(list(gains.values()), axis=0)).min())


def _finest(data: Dataset, plant: Plant) -> float:
    """Return the shortest time that matters to a loop: a sample, or a thirtieth of the lag."""
    slowest = min(-pole.real for pole in plant.poles) * data.units.time
    lag = 1 / slowest if slowest * data.watched > 1 else 0.0
    return max(data.interval, lag / 30) * data.units.time


def _of_plant(estimate: ModalEstimate, fit: FitData, importance: float = 1.0) -> Iterator[Finding]:
    data, plant, known = estimate.run.data, fit.plant, fit.uncertainty
    finest, watched = _finest(data, plant), data.watched * data.units.time - plant.delay
    gaps = [gap(plant, rival, finest) for rival in known.rivals]
    size = importance * max([known.band_width * spread(plant, known.deviations, finest), *gaps])
    if not size <= POLICY.good:
        yield doubt(
            "uncertain_channel",
            "The model is uncertain by {share} at the frequencies that a controller needs. Make "
            "larger moves of the input, or more of them, held for short and for long times.",
            "fair" if size <= POLICY.poor else "poor",
            share=percent(size),
            size=size,
        )
    if 0 < min(-pole.real for pole in plant.poles) * watched < 6:
        response = step_responses(plant.num, plant.den, np.linspace(0, watched, 300))
        left = abs(plant.num[-1] - response[-1]) / max(abs(plant.num[-1]), abs(response).max())
        if left * importance > 1 - SETTLED:
            yield doubt(
                "short_record",
                "The record is too short to show the gain: {time} after a step, the model's "
                "response still has {size:.0%} of its way to go. Record for longer. If the plant "
                "never settles, go by the response and not by the gain.",
                time=time_text(watched, fit.records[0]),
                size=left,
            )
