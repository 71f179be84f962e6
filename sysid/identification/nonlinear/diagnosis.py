"""What is wrong with a physical model's fit, and what to do about it."""

from collections.abc import Iterator, Sequence

import numpy as np

from sysid.findings import Finding, doubt, parsed
from sysid.identification.assessment import parameter_doubts
from sysid.identification.assessment.diagnosis import spike_doubts
from sysid.identification.assessment.estimate import Estimate
from sysid.identification.assessment.evidence import leaves_only_noise, misfit
from sysid.identification.nonlinear.predictor import Integration
from sysid.identification.nonlinear.search import Fitting
from sysid.identification.policy import POLICY, price_of
from sysid.identification.problem.experiment import sample_count

_APART = 3.0  # standard errors


def diagnose(estimate: Estimate[Integration], fitting: Fitting) -> list[Finding]:
    """Return the doubts, the gravest first."""
    run, count = estimate.run, len(estimate.run.p)
    parts = [row[0] for own in run.rig.parts for row in own]
    doubts = [
        *_of_the_run(estimate, fitting.error),
        *_twin(estimate, fitting.minima),
        *spike_doubts(estimate, parts),
        *parameter_doubts.inseparable(estimate, count),
        *parameter_doubts.vague(estimate, count),
        *parameter_doubts.on_limits(estimate),
        *parameter_doubts.at_limits(estimate),
    ]
    return sorted(doubts, key=lambda each: each.quality != "poor")


def _twin(estimate: Estimate[Integration], minima: Sequence[Integration]) -> Iterator[Finding]:
    """Name another minimum that is within a parameter's price, and far outside the error bars."""
    run = estimate.run
    errors = (np.sqrt(estimate.covariance.diagonal()) * abs(run.space.unit))[: len(run.p)]
    count = sample_count(run.experiments)
    for other in minima:
        is_apart = abs(other.p - minima[0].p) > _APART * errors + POLICY.misfit * abs(run.p)
        if is_apart.any() and other.cost < minima[0].cost * np.exp(price_of(count) / count):
            pairs = zip(run.space.names, other.p.tolist(), is_apart, strict=False)
            yield doubt(
                "twin_minimum",
                "Other values fit nearly as well: {values}. The record does not decide between "
                "them. Fix or bound what you know, or measure another state.",
                values=", ".join(f"{name} = {x:.4g}" for name, x, differs in pairs if differs),
            )
            return


def _of_the_run(estimate: Estimate[Integration], integration_error: float) -> Iterator[Finding]:
    run = estimate.run
    if not estimate.converged:
        yield doubt("not_converged", "{status}", "poor", status=parsed(estimate.status.value))
    if integration_error:
        yield doubt(
            "inaccurate_integration",
            "The integration is not accurate: a tighter one moves the output by {size:.1%} of its "
            "range. The system may have jumps, or be chaotic. Smooth the jumps, as tanh does a "
            "sign, or fit short windows of the record together.",
            "poor" if integration_error > POLICY.misfit else "fair",
            size=min(integration_error, 1.0),
        )
    pairs = zip(run.experiments, run.residuals, strict=True)
    evidence = sum(len(rest) * np.log(e.y.var() / rest.var()) for e, rest in pairs)
    if evidence < price_of(sample_count(run.experiments)):
        yield doubt(
            "no_response",
            "The model explains no more of the output than a constant would, and means nothing. "
            "Check the choice of columns and their units, or give a nearer `start`.",
            "poor",
        )
    elif run.is_whitened and (size := misfit(run)) > POLICY.gross_misfit:
        yield doubt(
            "large_disturbance",
            "What was taken as a disturbance is {size:.0%} of the response in size, and may be "
            "something that the equations lack. Compare the fit with `disturbance=False`, or "
            "validate it on another record.",
            size=size,
        )
    elif (size := misfit(run)) > POLICY.misfit and not leaves_only_noise(run):
        yield doubt(
            "misfit",
            "Structure is left in the residuals, {size:.0%} of the response in size, so the "
            "parameters make up for something that the equations lack, or the search ended in a "
            "false minimum. Look at the plot. Add what is missing, try another `start`, or use "
            "`disturbance=True` if the output wanders by itself.",
            "poor" if size > POLICY.gross_misfit else "fair",
            size=size,
        )
