"""What the hypotheses that score nearly as well say of the chosen one."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sysid.findings import Finding, doubt
from sysid.identification.assessment.control_band import gap
from sysid.identification.assessment.timescales import finest_time
from sysid.identification.policy import POLICY
from sysid.identification.problem.predictor import RationalPrediction, plant_of, unknowns
from sysid.lti.plant import Plant

EITHER_SIGN = doubt(
    "either_sign",
    "The record does not show the sign of the steady-state gain. Hold a step until the output has "
    "settled.",
)


class Rival(NamedTuple):
    """Another fit, and by how much its score is worse."""

    run: RationalPrediction
    behind: float


def contenders(chosen: RationalPrediction, rivals: Sequence[Rival]) -> list[Plant]:
    """Return the normalised plants that a design must also suit, the most different first."""
    gaps = {run: _gap(chosen, run) for run in _near(chosen, rivals)}
    different = [run for run, size in gaps.items() if POLICY.misfit < size < math.inf]
    return list(map(plant_of, sorted(different, key=gaps.__getitem__, reverse=True)[:4]))


def gain_spread(chosen: RationalPrediction, rivals: Sequence[Rival]) -> float:
    """Return the rivals' largest relative change of the gain, fading with their scores."""
    gain = _gain(chosen)
    if not 0 < abs(gain) < math.inf:
        return 0.0
    shifts = (
        abs(_gain(run) / gain - 1) * math.exp(min(1 - behind / 4, 0)) for run, behind in rivals
    )
    return max(filter(math.isfinite, shifts), default=0.0)


def disagreement(chosen: RationalPrediction, rivals: Sequence[Rival]) -> Iterator[Finding]:
    """Doubt a model that a rival contradicts."""
    gaps = [(_gap(chosen, run), run.space.model.name) for run in _near(chosen, rivals)]
    size, name = max(gaps, default=(0.0, ""))
    close = [run for run, behind in rivals if behind < POLICY.close_rival]
    if size > POLICY.good:
        is_void = any(_gap(chosen, run) > POLICY.poor for run in close)
        yield doubt(
            "rival",
            "The record does not decide the model: another ({name}) explains it nearly as well, "
            "and differs by {size} at the frequencies that a controller needs. Add "
            "steps that are held for short and for long times, or name the model if you know it.",
            "poor" if is_void or size > 1 else "fair",
            name=name,
            size=percent(size),
        )
    elif any(-math.inf < _gain(run) * _gain(chosen) < 0 for run in close):
        yield EITHER_SIGN


def hidden_error(chosen: RationalPrediction, set_aside: Sequence[Rival]) -> Iterator[Finding]:
    """Doubt a model that a likelier one contradicts, whose disturbance followed the input."""
    if any(behind < 0 and _gap(chosen, run) > POLICY.good for run, behind in set_aside):
        yield doubt(
            "hidden_error",
            "Structure is left in the residuals: the quick changes of the output call for another "
            "model than the slow ones do. The plant may be nonlinear, or have dynamics that the "
            "model lacks. Check the model on a test with moves of the size that you will use.",
        )


def percent(size: float) -> str:
    return f"{size:.0%}" if size < 1 else "over 100%"


def _near(chosen: RationalPrediction, rivals: Sequence[Rival]) -> list[RationalPrediction]:
    """Return those that the data do not reject. A larger one may be behind by its price alone."""
    return [
        run
        for run, behind in rivals
        if behind < (POLICY.rival if unknowns(run) > unknowns(chosen) else POLICY.close_rival)
    ]


def _gap(chosen: RationalPrediction, other: RationalPrediction) -> float:
    return gap(plant_of(chosen), plant_of(other), finest_time(chosen))


def _gain(run: RationalPrediction) -> float:
    return plant_of(run).rational_response(np.zeros(1)).item()
