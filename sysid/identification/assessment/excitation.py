"""Warnings about the test: too short, too weak, too slowly sampled, or not what was assumed."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sysid.arrays import Array
from sysid.findings import Finding, doubt
from sysid.identification.assessment.control_band import effective_delay
from sysid.identification.assessment.estimate import Estimate
from sysid.identification.assessment.rivals import EITHER_SIGN, percent
from sysid.identification.assessment.timescales import (
    SETTLED,
    shown_share,
    watched,
)
from sysid.identification.policy import POLICY
from sysid.identification.problem.autoregression import fit_ar
from sysid.identification.problem.experiment import (
    Experiment,
    is_constant,
    sample_count,
    whole_input,
)
from sysid.identification.problem.predictor import errors, plant_of, unknowns
from sysid.identification.screening.faults import time_text
from sysid.identification.screening.switching import switch_off_time
from sysid.records.record import Record

_WELL_EXCITED = 50  # the response's variance over the errors': a fit of 86 %
_FAST = 1.5  # a pole's rate times the sample interval


def responds(estimate: Estimate) -> bool:
    """Tell whether the model's own response is larger than noise of this colour would fake."""
    run, size, likelihood = estimate.run, 0.0, 0.0
    for e, rest, noise in zip(run.experiments, errors(run), estimate.noises, strict=True):
        measured = e.less_regressors(e.y - e.y.mean())
        response = measured - rest
        response -= response.mean()
        if response @ response / len(rest) > 15 * (rest.var() if e.disturbance else noise.variance):
            return True
        # A drift can look large, but the model then predicts it no better than its own past does.
        if e.disturbance:
            size = math.inf
            likelihood += (
                replace(e, disturbance=None).disturbance_in(measured - measured[0]).deviance
            )
            likelihood -= e.disturbance.deviance
            continue
        size += response @ response / noise.variance_along(response)
        # A fit that ignored the noise's colour falls well short of the greatest likelihood.
        likelihood += 4 * len(rest) * math.log(fit_ar(measured).innovation / noise.innovation)
    # What a search can explain of pure noise, as χ²: more samples offer more delays and shapes.
    count = sample_count(run.experiments)
    return min(size, likelihood) > 4 * math.log(max(count, 100)) + 3 * unknowns(run)


def assumed_input(estimate: Estimate, records: Sequence[Record]) -> Iterator[Finding]:
    """Doubt a step that was assumed and not recorded, or that came too late to show."""
    if all(e.is_measured and e.first_move >= e.end for e in estimate.run.experiments):
        yield doubt(
            "late_input",
            "The input first moves as the record ends, so the output shows nothing of its effect. "
            "Record for longer, or end the window later.",
            "poor",
        )
    for record in filter(is_constant, records):
        yield doubt(
            "assumed_step",
            "The gain rests on an assumption: the input is constant at {level:g}, and is taken "
            "to have been 0 before the record. If it was not, the gain is wrong. Log the input "
            "from before the step, or leave it out and give the step's size as `read.step`.",
            level=float(whole_input(record)[1][0]),
        )
        break
    for e, residuals, record in zip(
        estimate.run.experiments, estimate.residuals, records, strict=True
    ):
        off = _switched_off(e)
        if off is not None:
            when = time_text(e.origin + off * estimate.space.scales.time, record, 10)
            yield doubt(
                "switched_off",
                "The input seems to have gone on and then off, so it was not one step: the output "
                "comes back, after a second corner at about {when}. Log the input, or end a "
                "window before that corner.",
                "poor",
                when=when,
            )
            break
        if not e.is_measured and _comes_back(e.y, e.y - residuals):
            yield doubt(
                "comes_back",
                "The output comes back towards where it began, and the model does not, so the "
                "input was probably not one step, but went on and then off. Log the input, or cut "
                "the record with a window.",
                "poor",
            )
            break


def _switched_off(experiment: Experiment) -> float | None:
    return None if experiment.is_measured else switch_off_time(experiment.t, experiment.y)


def _comes_back(measured: Array, modelled: Array) -> bool:
    """Tell whether the output falls back by over half of its rise, unlike the model."""
    if len(measured) < 40:
        return False
    stretches = np.linspace(0, len(measured), 21).astype(int)
    y, model = (
        np.add.reduceat(x, stretches[:-1]) / np.diff(stretches) for x in (measured, modelled)
    )
    rise = abs(y - y[0])
    fall = np.maximum.accumulate(rise) - rise
    is_clear = rise.max() > 3 * np.diff(measured).std()
    return is_clear and fall.max() > rise.max() / 2 and abs(y - model).max() > rise.max() / 4


def time_scales(estimate: Estimate, record: Record) -> Iterator[Finding]:
    run, space, unit = estimate.run, estimate.space, estimate.space.scales.time
    share = shown_share(run)
    if share < SETTLED:
        remedy = (
            "Record for longer, fix the gain, or, if the plant never settles, use "
            '`model="integrating"`'
            if all(_switched_off(e) is None for e in run.experiments)
            else "Leave the input on for longer, or log it"
        )
        yield doubt(
            "short_record",
            "The record is too short to show the gain: in the "
            "{watched} after the input moves, the model's step "
            "response reaches {share:.0%} of its final value. " + remedy + ".",
            watched=time_text(watched(run) * unit, record),
            share=share,
        )
    rate = max(map(abs, run.poles), default=0.0)
    is_free = any(index < space.size and not space.is_linear[index] for index in estimate.free)
    if rate * space.interval > _FAST and is_free:
        yield doubt(
            "slow_sampling",
            "The dynamics are faster than the sampling: a time constant of "
            "{lag} against a sample interval of {interval}. Sample faster"
            + (", or use a model with fewer poles." if len(run.poles) > 1 else "."),
            lag=time_text(unit / rate, record),
            interval=time_text(space.interval * unit, record),
        )


def one_frequency(estimate: Estimate) -> Iterator[Finding]:
    """A steady sine gives a gain and a phase, which is too little for more than two parameters."""
    run = estimate.run
    if not (run.terms.level or run.terms.state) or estimate.free.min(initial=99) >= run.space.size:
        return
    for e, rest in zip(run.experiments, estimate.residuals, strict=True):
        if e.has_feedback or len(e.changes.t) < len(e.t) / 2:
            return
        later, earlier = (np.interp(e.t + lag * e.interval, *e.input[:2]) for lag in (2, -2))
        signals = np.column_stack([later, earlier, np.ones(len(e.t))])[2:-2]
        left = e.y[2:-2] - signals @ np.linalg.lstsq(signals, e.y[2:-2])[0]
        if left.var() > min(1.2 * rest.var(), 0.1 * e.y.var()):
            return
    yield doubt(
        "one_frequency",
        "There is too little excitation: the output is a steady answer to one frequency, which "
        "many plants would give. Add steps, or other frequencies.",
        "poor",
    )


def unproven_integrator(estimate: Estimate) -> Iterator[Finding]:
    run = estimate.run
    if 0 in run.poles and watched(run) < 5 * effective_delay(plant_of(run), run.space.interval):
        yield doubt(
            "unproven_integrator",
            "The record is too short to tell an integrator from a lag: it ends while the response "
            "is still gathering pace. Record for longer.",
            "poor",
        )


def weak_excitation(estimate: Estimate, uncertainty: float) -> Iterator[Finding]:
    if not uncertainty > POLICY.good:
        return
    experiment, rest = estimate.run.experiments[0], errors(estimate.run)[0]
    cause, remedy = "the noise", "Make larger moves of the input, or more of them"
    if experiment.has_feedback:
        cause = "the disturbances under feedback"
        remedy = "Make larger steps of the set point, or more"
    elif experiment.disturbance:
        cause, remedy = "the drift in the output", remedy + ", or log what causes the drift"
    finding = f"There is too little excitation for {cause}"
    if (experiment.y - rest).var() > _WELL_EXCITED * rest.var():
        finding = "The moves are large enough, but show little of the fast dynamics"
        remedy = "Add sudden steps, or sample faster"
    yield doubt(
        "weak_excitation",
        "{finding}: the model is uncertain by {size} at the frequencies that a "
        "controller needs. {remedy}.",
        "poor" if uncertainty > POLICY.poor else "fair",
        finding=finding,
        size=percent(uncertainty),
        remedy=remedy,
    )


def either_sign(estimate: Estimate) -> Iterator[Finding]:
    """Doubt a gain that is within two standard errors of 0."""
    for index, parameter in enumerate(estimate.space.parameters):
        error = estimate.covariance[index, index] ** 0.5
        if parameter.power == 0 and abs(estimate.values[index]) < 2 * error < math.inf:
            yield EITHER_SIGN
