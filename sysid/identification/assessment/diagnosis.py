"""Warnings: what was seen, and what to do about it. A fit that can be designed with has none."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from sysid.identification.assessment import parameter_doubts
from sysid.identification.assessment.control_band import effective_delay
from sysid.identification.assessment.doubts import Doubt, time_text, verdict
from sysid.identification.assessment.estimate import Estimate
from sysid.identification.assessment.evidence import (
    drift_share,
    input_share,
    is_nonlinear,
    leaves_only_noise,
    misfit,
)
from sysid.identification.assessment.outliers import outliers
from sysid.identification.assessment.timescales import (
    SETTLED,
    is_gain_unknown,
    shown_share,
    watched,
)
from sysid.identification.policy import POLICY
from sysid.identification.problem.autoregression import fit_ar
from sysid.identification.problem.disturbance import fit_disturbance
from sysid.identification.problem.experiment import is_constant, sample_count, whole_input
from sysid.identification.problem.predictor import Prediction, errors, moves, plant_of, unknowns
from sysid.identification.screening.feedback import Loop
from sysid.records.record import Record
from sysid.solvers.loop import Status

_FAST = 1.5  # a pole's rate times the sample interval


def diagnose(
    estimate: Estimate,
    records: Sequence[Record],
    loops: Sequence[Loop],
    uncertainty: float,
    was_chosen: bool,
) -> list[Doubt]:
    """Return the doubts, the gravest first.

    `uncertainty` is the plant's, at 95 %, over the band that a controller needs. If the structure
    `was_chosen`, only the plant matters, and not whether each of its parameters is well known.
    """
    if not any(loop.is_excited for loop in loops):
        return [
            Doubt(
                "The plant cannot be identified: the record is from a closed loop in which nothing "
                "but the disturbance moves, so it shows only the controller, and this model means "
                "nothing. Step the set point a few times, or test in manual.",
                "poor",
            )
        ]
    doubts = list(_convergence(estimate))
    if not _responds(estimate):
        no_response = Doubt(
            "The model finds no real response to the input: it explains no more than chance "
            "would, and means nothing. Check the choice of columns and of model, or repeat the "
            "test with a larger step.",
            "poor",
        )
        return [
            *doubts,
            *_spikes(estimate, records),
            *_ignored_feedback(estimate.at),
            no_response,
            *_assumed_input(estimate, records),
        ]
    timescales = list(_timescales(estimate, records[0]))
    doubts += [*_assumed_input(estimate, records), *timescales]
    doubts += [*parameter_doubts.unidentifiable(estimate), *parameter_doubts.on_limits(estimate)]
    if not (timescales or was_chosen):  # the timescales already explain these
        doubts += [
            *parameter_doubts.vague(estimate),
            *parameter_doubts.on_built_in_limits(estimate),
        ]
    doubts += _one_frequency(estimate)
    if was_chosen:
        doubts += _unproven_integrator(estimate)
    # Larger moves are no cure for a model's own error, nor for a record that is too short.
    if explained := list(_model_error(estimate)):
        doubts += explained
    elif not is_gain_unknown(estimate.at) and (vague := list(_uncertainty(estimate, uncertainty))):
        if shown_share(estimate.at) < SETTLED:
            doubts.remove(timescales[0])
            vague = [timescales[0]._replace(quality=verdict(vague))]
        doubts += vague
    for spikes in _spikes(estimate, records):  # the other doubts may be their doing
        return [spikes._replace(quality="poor" if timescales else verdict([spikes, *doubts]))]
    return sorted(doubts, key=lambda doubt: doubt.quality != "poor")


def _responds(estimate: Estimate) -> bool:
    """Tell whether the model's own response is larger than noise of this colour would fake."""
    at, size, likelihood = estimate.at, 0.0, 0.0
    for e, rest, noise in zip(at.experiments, errors(at), estimate.noises, strict=True):
        measured = e.unexplained(e.y - e.y.mean())
        response = measured - rest
        if response.var() > 15 * (rest.var() if e.disturbance else noise.variance):
            return True
        # A drift can look large, but the model then predicts it no better than its own past does.
        if e.disturbance:
            size = math.inf
            likelihood += fit_disturbance(e.t, measured - measured[0]).deviance
            likelihood -= e.disturbance.deviance
            continue
        response -= response.mean()
        size += response @ response / noise.variance_along(response)
        # A fit that ignored the noise's colour falls well short of the greatest likelihood.
        likelihood += 4 * len(rest) * math.log(fit_ar(measured).innovation / noise.innovation)
    # What a search can explain of pure noise, as χ²: more samples offer more delays and shapes.
    count = sample_count(at.experiments)
    return min(size, likelihood) > 4 * math.log(max(count, 100)) + 3 * unknowns(at)


def _convergence(estimate: Estimate) -> Iterator[Doubt]:
    is_undamped = any(pole.imag and abs(pole.real) < 1e-2 for pole in estimate.at.poles)
    if estimate.status is Status.STALLED and is_undamped:
        yield Doubt(
            "Not converged: two poles have run to the edge of stability. Unless the plant is "
            "undamped, they are spare and only fit noise: use fewer poles.",
            "poor",
        )
    elif not estimate.converged:
        yield Doubt(estimate.status.value, "poor")
    if any(pole.real > 1e-6 for pole in estimate.at.poles) and not estimate.space.is_unstable:
        yield Doubt("The fitted model is unstable. If the plant is not, bound the parameters.")


def _spikes(estimate: Estimate, records: Sequence[Record]) -> Iterator[Doubt]:
    if estimate.space.request.loss != "linear":
        return
    for experiment, residuals, record in zip(
        estimate.at.experiments, estimate.residuals, records, strict=True
    ):
        found = outliers(experiment.y, residuals)
        if found.size:
            first = experiment.origin + experiment.t[found[0]] * estimate.space.scales.time
            yield Doubt(
                f"The output has spikes (outliers), the first at {time_text(first, record, 10)}, "
                'and they pull the fit. Use a robust loss: loss="cauchy" or loss="huber".'
            )


def _assumed_input(estimate: Estimate, records: Sequence[Record]) -> Iterator[Doubt]:
    """Doubt a step that was assumed, and not recorded."""
    for record in filter(is_constant, records):
        level = whole_input(record)[1][0]
        yield Doubt(
            f"The gain rests on an assumption: the input is constant at {level:g}, and is taken "
            "to have been 0 before the record. If it was not, the gain is wrong. Log the input "
            "from before the step, or leave it out and give the step's size as step."
        )
        break
    for experiment, residuals in zip(estimate.at.experiments, estimate.residuals, strict=True):
        if not experiment.is_measured and _comes_back(experiment.y, experiment.y - residuals):
            yield Doubt(
                "The output comes back towards where it began, and the model does not, so the "
                "input was probably not one step. Log the input, or cut the record with a window.",
                "poor",
            )
            break


def _comes_back(measured: np.ndarray, modelled: np.ndarray) -> bool:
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


def _timescales(estimate: Estimate, record: Record) -> Iterator[Doubt]:
    at, space, unit = estimate.at, estimate.space, estimate.space.scales.time
    share = shown_share(at)
    if share < SETTLED:
        yield Doubt(
            "The record is too short to show the gain: in the "
            f"{time_text(watched(at) * unit, record)} after the input moves, the model's step "
            f"response reaches {share:.0%} of its final value. Record for longer, fix the gain, "
            'or, if the plant never settles, use model="integrating".'
        )
    rate = max(map(abs, at.poles), default=0.0)
    is_free = any(index < space.size and not space.is_linear[index] for index in estimate.free)
    if rate * space.interval > _FAST and is_free:
        yield Doubt(
            "The dynamics are faster than the sampling: a time constant of "
            f"{time_text(unit / rate, record)} against a sample interval of "
            f"{time_text(space.interval * unit, record)}. Sample faster"
            + (", or use a model with fewer poles." if len(at.poles) > 1 else ".")
        )


def _one_frequency(estimate: Estimate) -> Iterator[Doubt]:
    """A steady sine gives a gain and a phase, which is too little for more than two parameters."""
    at = estimate.at
    if not (at.terms.level or at.terms.state) or estimate.free.min(initial=99) >= at.space.size:
        return
    for e, rest in zip(at.experiments, estimate.residuals, strict=True):
        if e.has_feedback or len(e.changes.t) < len(e.t) / 2:
            return
        later, earlier = (np.interp(e.t + lag * e.interval, *e.input[:2]) for lag in (2, -2))
        signals = np.column_stack([later, earlier, np.ones(len(e.t))])[2:-2]
        left = e.y[2:-2] - signals @ np.linalg.lstsq(signals, e.y[2:-2])[0]
        if left.var() > min(1.2 * rest.var(), 0.1 * e.y.var()):
            return
    yield Doubt(
        "There is too little excitation: the output is a steady answer to one frequency, which "
        "many plants would give. Add steps, or other frequencies.",
        "poor",
    )


def _unproven_integrator(estimate: Estimate) -> Iterator[Doubt]:
    at = estimate.at
    if 0 in at.poles and watched(at) < 5 * effective_delay(plant_of(at), at.space.interval):
        yield Doubt(
            "The record is too short to tell an integrator from a lag: it ends while the response "
            "is still gathering pace. Record for longer.",
            "poor",
        )


def _ignored_feedback(at: Prediction) -> Iterator[Doubt]:
    if at.experiments[0].has_feedback and at.space.request.disturbance is False:
        yield Doubt(
            "The record shows feedback, which biases a fit that has no disturbance model. "
            'Use disturbance="auto".',
            "poor" if misfit(at) > POLICY.misfit else "fair",
        )


def _model_error(estimate: Estimate) -> Iterator[Doubt]:
    """Unless they are known to be a disturbance, large correlated residuals are model error."""
    at = estimate.at
    if at.experiments[0].disturbance:
        if at.experiments[0].has_feedback:
            return
        if (share := drift_share(at)) > POLICY.good / 2:
            yield Doubt(
                f"The output moves by a further {share:.0%} of the response, which was taken as "
                "drift. With so few moves it may be a slow part of the response, so the gain is "
                "in doubt. Step back and forth a few times, or record for longer.",
                "poor" if share > POLICY.poor else "fair",
            )
        elif moves(at) >= POLICY.many_moves and input_share(at) > POLICY.input_share:
            yield Doubt(
                "Structure is left in the residuals that answers the input, so the disturbance "
                "model hides dynamics that the plant's lacks. Try a higher order."
            )
        return
    if leaves_only_noise(at):
        return
    if ignored := list(_ignored_feedback(at)):
        yield from ignored
    elif not at.space.request.actuator and misfit(at) > POLICY.disturbance and is_nonlinear(at):
        yield Doubt(
            "Structure is left in the residuals, and depends on the input's level or direction: "
            "the plant or its actuator is nonlinear, and the model is an average. Use "
            'actuator="auto", or test with smaller moves around the working point.',
            "poor" if misfit(at) > POLICY.gross_misfit else "fair",
        )
    elif (size := misfit(at)) > POLICY.misfit:
        yield Doubt(
            f"Structure is left in the residuals, {size:.0%} of the response in size: a "
            "nonlinearity, dynamics that the model lacks, or a disturbance. Look at the plot. If "
            "the error comes with each move of the input, try smaller moves or a higher order; if "
            "not, try disturbance=True.",
            "poor" if size > POLICY.gross_misfit else "fair",
        )


def _uncertainty(estimate: Estimate, uncertainty: float) -> Iterator[Doubt]:
    if not uncertainty > POLICY.good:
        return
    experiment = estimate.at.experiments[0]
    cause, remedy = "the noise", "Make larger moves of the input, or more of them"
    if experiment.has_feedback:
        cause, remedy = (
            "the disturbances under feedback",
            "Make larger steps of the set point, or more",
        )
    elif experiment.disturbance:
        cause, remedy = "the drift in the output", remedy + ", or log what causes the drift"
    size = f"{uncertainty:.0%}" if uncertainty < 1 else "over 100%"
    yield Doubt(
        f"There is too little excitation for {cause}: the model is uncertain by {size} at the "
        f"frequencies that a controller needs. {remedy}.",
        "poor" if uncertainty > POLICY.poor else "fair",
    )
