"""What is wrong with a fit of sweeps, and what was assumed for it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from sysid.arrays import Array
from sysid.findings import Finding, as_finding, doubt, note, parsed
from sysid.identification.assessment import parameter_doubts
from sysid.identification.assessment.control_band import relative_deviations
from sysid.identification.assessment.rivals import percent
from sysid.identification.assessment.uncertainty import Uncertainty
from sysid.identification.frequency.course import Conclusion
from sysid.identification.frequency.task import SweepTask
from sysid.identification.policy import POLICY
from sysid.identification.problem.sweep import (
    NOISIEST,
    log_errors,
    measured_band,
    trust,
    usable,
)
from sysid.lti.plant import Plant
from sysid.records.frequency import FrequencyRecord, omega_unit

_NEIGHBOURS = 5  # over which a local error is averaged, so that noise does not pass for one
#: A random phase has an RMS of 1.8, so a model this far off has explained next to nothing.
_NO_LIKENESS = 1.0

MINIMUM_PHASE = note(
    "minimum_phase",
    "Only the magnitude was measured, so the model is the minimum-phase one with a positive gain. "
    "A dead time, an inverse response or a negative gain would not show. Measure the phase before "
    "you close a loop on it.",
)


def sweep_notes(record: FrequencyRecord) -> Iterator[Finding]:
    """Yield a record's own notes, and say which of its points were left out."""
    yield from map(as_finding, record.notes)
    if at_zero := int((record.omega == 0).sum()):
        yield note("zero_frequency", "The response at frequency 0 was left out.")
    if noisy := len(record) - at_zero - int(usable(record).sum()):
        wording = (
            "{count} of {all} points were left out: their std is over {share:.0%} of the response."
        )
        yield note("noisy_points", wording, count=noisy, all=len(record), share=NOISIEST)


def band_note(sweeps: Sequence[FrequencyRecord]) -> Finding:
    low, high = measured_band(sweeps)
    wording = (
        "The response was measured from {low:.4g} to {high:.4g} {unit}. The fit % is 100 less the "
        "RMS relative error there."
    )
    return note("band", wording, low=low, high=high, unit=omega_unit(sweeps[0]))


def diagnose(
    task: SweepTask,
    outcome: Conclusion,
    plant: Plant,
    uncertainty: Uncertainty,
    fitted: Sequence[Array],
) -> list[Finding]:
    """Return the doubts, the gravest first. `fitted` is the model's response for each sweep."""
    estimate, doubts, loss = outcome.estimate, [], outcome.estimate.space.request.loss
    if not estimate.converged:
        status = parsed(estimate.status.value)
        doubts.append(doubt("not_converged", "{status}", "poor", status=status))
    misfits = [
        each.under(f"Sweep {number}") if task.sweeps[1:] else each
        for number, pair in enumerate(zip(task.sweeps, fitted, strict=True), 1)
        for each in _misfit(*pair, task, loss)
    ]
    if loss != task.request.loss:
        doubts.append(_spikes(task))
    doubts += [*misfits, *parameter_doubts.on_limits(estimate)]
    if not outcome.was_chosen:  # otherwise only the plant matters, and not each parameter
        doubts += parameter_doubts.inseparable(estimate)
        doubts += [*parameter_doubts.vague(estimate), *parameter_doubts.at_limits(estimate)]
    if not misfits:
        doubts += _vagueness(task, plant, uncertainty)
    if outcome.was_chosen and not task.pilot:  # a named structure vouches for what lies beyond
        doubts += _beyond_band(task.sweeps, plant)
    if plant.is_unstable and outcome.was_chosen:
        doubts += _needless_instability(task, plant)
    return sorted(doubts, key=lambda each: each.quality != "poor")


def _spikes(task: SweepTask) -> Finding:
    omega = task.points.s.imag[task.points.spikes] / task.scales.time
    return doubt(
        "lone_points",
        "{count} point(s) stand apart from their neighbours, the first at {omega:.4g} {unit}, and "
        "were discounted as false readings. If that may be a narrow resonance, sweep more finely "
        'there. If not, pass `loss="cauchy"`.',
        count=len(omega),
        omega=float(omega[0]),
        unit=omega_unit(task.sweeps[0]),
    )


def _misfit(
    record: FrequencyRecord, fitted: Array, task: SweepTask, loss: str
) -> Iterator[Finding]:
    errors, weights = log_errors(record, fitted), trust(record)
    if loss != "linear":  # lone points are not to count
        errors = errors / np.maximum(abs(errors) / (5 * np.median(abs(errors)) + 1e-300), 1) ** 2
    weighted = errors * weights / math.sqrt(np.mean(weights**2))
    total = math.sqrt(np.mean(abs(weighted) ** 2))
    # Noise differs from point to point, and a model's error does not.
    lagged = np.vdot(weighted[1:], weighted[:-1]).real / max(len(errors) - 1, 1)
    is_beyond_chance = lagged > 2 * total**2 / math.sqrt(len(errors))
    # A few points cannot tell the two apart, and then all of the error may be the model's.
    size = (
        math.sqrt(lagged) if is_beyond_chance else total if len(errors) < 4 * _NEIGHBOURS else 0.0
    )
    local = abs(np.convolve(errors * weights, np.ones(_NEIGHBOURS) / _NEIGHBOURS)[2:-2])
    where = {
        "omega": float(record.omega[usable(record)][local.argmax()]),
        "unit": omega_unit(record),
    }
    remedy = (
        'Try more poles and zeros or `model="auto"`, or window the record to the band that matters.'
    )
    if record.has_phase and not task.limits.may_be_unstable:
        remedy += " If the plant is unstable, pass `unstable=True`."
    if total > _NO_LIKENESS:
        wording = "The model has no likeness to the response. Check the columns and their units. "
        yield doubt("no_likeness", wording + remedy, "poor")
    elif size > POLICY.misfit:
        yield doubt(
            "response_misfit",
            "The model misses the response by {size} in RMS, and most near {omega:.4g} {unit}. "
            + remedy,
            "poor" if size > POLICY.gross_misfit else "fair",
            size=percent(size),
            **where,
        )
    elif local.max() > max(POLICY.good, 3 * float(np.median(abs(errors * weights)))):
        yield doubt(
            "local_misfit",
            "The model misses the response by {size} near {omega:.4g} {unit}. Look at the plot: "
            'for a resonance use more poles, and for false readings `loss="cauchy"`.',
            size=percent(local.max()),
            **where,
        )


def _vagueness(task: SweepTask, plant: Plant, uncertainty: Uncertainty) -> Iterator[Finding]:
    """Judge by the greater part of the band, since a notch or a noisy end is always vague."""
    s = 1j * np.geomspace(*measured_band(task.sweeps), 50)
    spread = relative_deviations(plant, uncertainty.deviations, s)
    size = uncertainty.band_width * float(np.quantile(spread, 0.75))
    if not size <= POLICY.good:
        yield doubt(
            "noisy_response",
            "The response is too noisy: the model is uncertain by {size} over a quarter of the "
            "band. Use a larger amplitude, more averaging or more frequencies.",
            "fair" if size <= POLICY.poor else "poor",
            size=percent(size),
        )


def _beyond_band(sweeps: Sequence[FrequencyRecord], plant: Plant) -> Iterator[Finding]:
    (low, high), slowest = measured_band(sweeps), min(map(abs, plant.poles))
    facts = {"low": low, "high": high, "unit": omega_unit(sweeps[0])}
    if slowest == 0:
        yield doubt(
            "integrates_in_band",
            "The plant integrates down to {low:.4g} {unit}, where the sweep ends. It may still "
            'settle below that. Sweep lower, or name the model, as in `model="integrating"`.',
            **facts,
        )
    elif slowest < low:
        yield doubt(
            "unseen_gain",
            "The response has not levelled off at {low:.4g} {unit}, where the sweep ends, so the "
            "steady-state gain and the slowest lag are extrapolated. Sweep lower, or fit a step "
            "test together with the sweep.",
            **facts,
        )
    elif slowest > 2 * high:  # it then changes the gain by no more than a tenth
        yield doubt(
            "unseen_lag",
            "The gain is nearly level up to {high:.4g} {unit}, where the sweep ends, so the "
            "model's poles are extrapolated. Sweep higher.",
            **facts,
        )


def _needless_instability(task: SweepTask, plant: Plant) -> Iterator[Finding]:
    low, high = measured_band(task.sweeps)
    if not task.pilot and any(p.real > 0 and not low <= abs(p) <= high for p in plant.poles):
        yield doubt(
            "unseen_instability",
            "An unstable pole lies outside the measured band, so the sweep hardly shows it. Widen "
            "the sweep, or pass `unstable=False`.",
        )
