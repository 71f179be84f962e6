"""How a model's dynamics compare with the length of the record."""

import numpy as np

from sysid.identification.problem.experiment import LEAST_BASELINE, Experiment
from sysid.identification.problem.predictor import RationalPrediction
from sysid.lti.polynomials import trimmed
from sysid.lti.responses import step_responses

#: A response that has gone this share of its way shows the gain.
SETTLED = 0.85


def watched(run: RationalPrediction) -> float:
    """Return the longest time for which a response to the input was recorded."""
    pairs = zip(run.experiments, run.space.delays, strict=True)
    return max(max(e.end - e.first_move - run.values[delay], e.interval) for e, delay in pairs)


def finest_time(run: RationalPrediction) -> float:
    """Return the shortest time that matters to a loop: a sample, or a thirtieth of the lag."""
    slowest = min((-pole.real for pole in run.poles), default=0.0)
    return max(run.space.interval, 1 / (30 * slowest) if slowest * watched(run) > 1 else 0.0)


def shown_share(run: RationalPrediction) -> float:
    """Return how much of its way to its final value a step response goes in that time.

    An integrator or an unstable plant has no final value, and leaves nothing more to be shown.
    """
    time = watched(run)
    if all(pole.real * time < -6 for pole in run.poles) or max(p.real for p in run.poles) >= 0:
        return 1.0
    num, den = (trimmed(polynomial) for polynomial in run.space.polynomials(run.values))
    response, final = step_responses(num, den, np.linspace(0, time, 300)), num[-1] / den[-1]
    nearest = np.clip(final, response[200:].min(), response[200:].max())
    return float(1 - abs(final - nearest) / max(abs(final), abs(response).max(), 1e-300))


def unseen_starts(run: RationalPrediction) -> list[int]:
    """Index the delays after which a response starts so early that the record may have missed it.

    A kink at the first samples then pins the delay, though a shorter one would fit as well, with
    another gain and offset. If the only move came before the record, a model's own error can
    carry that kink some way in.
    """
    lag = 1 / max(min(map(abs, run.poles), default=0.0), 1.0)

    def is_unseen(e: Experiment, delay: float) -> bool:
        if e.move_count == 1 and e.first_move < e.t[0] - 2.5 * e.interval:
            return e.first_move + delay < e.t[0] + max(LEAST_BASELINE * e.interval, lag / 5)
        return e.has_onset and e.first_move + delay < e.t[2]

    pairs = list(zip(run.experiments, run.space.delays, strict=True))
    seen = {index for e, index in pairs if not is_unseen(e, run.values[index])}
    return sorted(set(run.space.delays) - seen)


def is_gain_unknown(run: RationalPrediction) -> bool:
    """Tell whether every record misses the start of its response, and nothing else pins it."""
    space = run.space
    is_unseen = set(unseen_starts(run)) == set(space.delays) and 0 not in run.poles
    return is_unseen and bool(space.free(run.terms)[space.delays + space.offsets].all())
