"""Warnings: what was seen, and what to do about it. A fit that can be designed with has none."""

from collections.abc import Iterator, Sequence

from sysid.findings import Finding, doubt, parsed, verdict
from sysid.identification.assessment import excitation, parameter_doubts
from sysid.identification.assessment.estimate import Estimate
from sysid.identification.assessment.evidence import (
    comes_with_moves,
    drift_share,
    input_share,
    is_nonlinear,
    leaves_only_noise,
    misfit,
)
from sysid.identification.assessment.outliers import outliers
from sysid.identification.assessment.rivals import Rival, disagreement, hidden_error
from sysid.identification.assessment.timescales import (
    SETTLED,
    is_gain_unknown,
    shown_share,
)
from sysid.identification.policy import POLICY
from sysid.identification.problem.predictor import RationalPrediction, Run, move_count
from sysid.identification.screening.faults import time_text
from sysid.identification.screening.feedback import Loop
from sysid.records.record import Record
from sysid.solvers.loop import Status

UNEXCITED_LOOP = doubt(
    "unexcited_loop",
    "The plant cannot be identified: the record is from a closed loop in which nothing "
    "but the disturbance moves, so it shows only the controller, and this model means "
    "nothing. Step the set point a few times, or test in manual.",
    "poor",
)


def diagnose(
    estimate: Estimate,
    records: Sequence[Record],
    loops: Sequence[Loop],
    uncertainty: float,
    rivals: Sequence[Rival],
    set_aside: Sequence[Rival],
    was_chosen: bool,
) -> list[Finding]:
    """Return the doubts, the gravest first.

    `uncertainty` is the plant's, at 95 %, over the band that a controller needs. If the structure
    `was_chosen`, only the plant matters, and not whether each of its parameters is well known.
    """
    if not any(loop.is_excited for loop in loops):
        return [UNEXCITED_LOOP]
    doubts = list(_convergence(estimate))
    if not excitation.responds(estimate):
        cause = "the output's own drift" if estimate.run.experiments[0].disturbance else "chance"
        no_response = doubt(
            "no_response",
            "The model finds no real response to the input: it explains no more than {cause} "
            "would, and means nothing. Check the choice of columns and of model, or repeat the "
            "test with a larger step.",
            "poor",
            cause=cause,
        )
        return [
            *doubts,
            *spike_doubts(estimate, records),
            *_ignored_feedback(estimate.run),
            no_response,
            *excitation.assumed_input(estimate, records),
        ]
    timescales = list(excitation.time_scales(estimate, records[0]))
    doubts += [*excitation.assumed_input(estimate, records), *timescales]
    doubts += [*parameter_doubts.unidentifiable(estimate), *parameter_doubts.on_limits(estimate)]
    if not (timescales or was_chosen):  # the timescales already explain these
        doubts += [
            *parameter_doubts.vague(estimate),
            *parameter_doubts.on_built_in_limits(estimate),
        ]
    doubts += excitation.one_frequency(estimate)
    if was_chosen:
        doubts += excitation.unproven_integrator(estimate)
    # Larger moves are no cure for a model's own error, nor for a record that is too short.
    explained = list(_model_error(estimate)) or list(hidden_error(estimate.run, set_aside))
    vague = [] if is_gain_unknown(estimate.run) else list(_vagueness(estimate, uncertainty, rivals))
    if explained:
        doubts += [*explained, *disagreement(estimate.run, rivals)]
    elif vague and shown_share(estimate.run) < SETTLED:
        doubts[doubts.index(timescales[0])] = timescales[0].graded(verdict(vague))
    else:
        doubts += vague
    for spikes in spike_doubts(estimate, records):  # the other doubts may be their doing
        return [spikes.graded("poor" if timescales else verdict([spikes, *doubts]))]
    return sorted(doubts, key=lambda each: each.quality != "poor")


def _vagueness(
    estimate: Estimate, uncertainty: float, rivals: Sequence[Rival]
) -> Iterator[Finding]:
    """Yield one doubt for all that the fit's own errors and its rivals say of the plant."""
    doubts = [
        *excitation.either_sign(estimate),
        *excitation.weak_excitation(estimate, uncertainty),
        *disagreement(estimate.run, rivals),
    ]
    yield from (first.graded(verdict(doubts)) for first in doubts[:1])


def _convergence(estimate: Estimate) -> Iterator[Finding]:
    is_undamped = any(pole.imag and abs(pole.real) < 1e-2 for pole in estimate.run.poles)
    if estimate.status is Status.STALLED and is_undamped:
        yield doubt(
            "undamped_poles",
            "Not converged: two poles have run to the edge of stability. Unless the plant is "
            "undamped, they are spare and only fit noise: use fewer poles.",
            "poor",
        )
    elif not estimate.converged:
        yield doubt("not_converged", "{status}", "poor", status=parsed(estimate.status.value))
    if any(pole.real > 1e-6 for pole in estimate.run.poles) and not estimate.space.is_unstable:
        yield doubt(
            "unstable_fit",
            "The fitted model is unstable. If the plant is not, bound the parameters.",
        )


def spike_doubts(estimate: Estimate[Run], records: Sequence[Record]) -> Iterator[Finding]:
    """Warn of spikes that a plain loss has fitted."""
    if estimate.space.request.loss != "linear":
        return
    for experiment, residuals, record in zip(
        estimate.run.experiments, estimate.residuals, records, strict=True
    ):
        found = outliers(experiment.y, residuals)
        if found.size:
            first = experiment.origin + experiment.t[found[0]] * estimate.space.scales.time
            yield doubt(
                "spikes",
                "The output has spikes (outliers), the first at {first}, "
                'and they pull the fit. Use a robust loss: `loss="cauchy"` or `loss="huber"`.',
                first=time_text(first, record, 10),
            )


def _ignored_feedback(run: RationalPrediction) -> Iterator[Finding]:
    if run.experiments[0].has_feedback and run.space.request.disturbance is False:
        yield doubt(
            "ignored_feedback",
            "The record shows feedback, which biases a fit that has no disturbance model. "
            'Use `disturbance="auto"`.',
            "poor" if misfit(run) > POLICY.misfit else "fair",
        )


def _answers_the_input(run: RationalPrediction) -> bool:
    if move_count(run) >= POLICY.many_moves:
        return input_share(run) > POLICY.tolerance
    return misfit(run) > POLICY.misfit and comes_with_moves(run)


def _model_error(estimate: Estimate) -> Iterator[Finding]:
    """Unless they are known to be a disturbance, large correlated residuals are model error."""
    run = estimate.run
    is_free_run = not (run.space.request.actuator or run.experiments[0].observer)
    if (ignored := list(_ignored_feedback(run))) and not leaves_only_noise(run):
        yield from ignored
    elif is_free_run and misfit(run) > POLICY.tolerance and is_nonlinear(run):
        is_gross = misfit(run) > POLICY.gross_misfit and not run.experiments[0].disturbance
        yield doubt(
            "nonlinear",
            "Structure is left in the residuals, and depends on the input's level or direction: "
            "the plant or its actuator is nonlinear, and the model is an average. Use "
            '`actuator="auto"`, or test with smaller moves around the working point.',
            "poor" if is_gross else "fair",
        )
    elif run.experiments[0].disturbance:
        if run.experiments[0].has_feedback or run.experiments[0].observer:
            return
        if (share := drift_share(run)) > POLICY.drift:
            yield doubt(
                "drift",
                "The output moves by a further {share:.0%} of the response, which was taken as "
                "drift. With so few moves it may be a slow part of the response, so the gain is "
                "in doubt. Step back and forth a few times, or record for longer.",
                "poor" if share > POLICY.poor else "fair",
                share=share,
            )
        elif _answers_the_input(run):
            yield doubt(
                "hidden_dynamics",
                "Structure is left in the residuals that answers the input, so the disturbance "
                "model hides dynamics that the plant's lacks. Try a higher order.",
            )
    elif (size := misfit(run)) > POLICY.misfit and not leaves_only_noise(run):
        yield doubt(
            "misfit",
            "Structure is left in the residuals, {size:.0%} of the response in size: a "
            "nonlinearity, dynamics that the model lacks, or a disturbance. Look at the plot. If "
            "the error comes with each move of the input, try smaller moves or a higher order; if "
            "not, try `disturbance=True`.",
            "poor" if size > POLICY.gross_misfit else "fair",
            size=size,
        )
