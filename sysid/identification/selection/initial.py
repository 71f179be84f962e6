"""Whether a fit that assumed rest should have: a score test, which needs no second fit."""

import numpy as np

from sysid.identification.assessment.estimate import Estimate
from sysid.lti.responses import power_responses
from sysid.lti.trains import IMPULSE, unit_step
from sysid.solvers.problem import column_norms, ridge

_MOST_POINTS = 2000


def removable_share(estimate: Estimate) -> float:
    """Return the share of the cost that one step with a free initial state would remove."""
    at, space, removable = estimate.at, estimate.space, 0.0
    for index, (experiment, rows) in enumerate(zip(at.experiments, estimate.samples, strict=True)):
        if not space.may_have_state[index]:
            continue
        delay, order = at.values[space.delays[index]], len(at.poles)
        # Once the transients have died, only the step's final value is left.
        faded = delay + 12 / max(min((-pole.real for pole in at.poles), default=np.inf), 1e-9)
        seen = min(int(experiment.t.searchsorted(faded)) + 2, len(experiment.t))
        width = seen // _MOST_POINTS + 1  # neighbours in a long transient are pooled
        blocks = np.arange(0, seen, width)
        t = experiment.t[np.minimum(blocks + width // 2, seen - 1)]
        pooled = np.add.reduceat(rows[:, :seen], blocks, axis=1) / width**0.5
        step = at.numerator @ power_responses(at.poles, [unit_step(delay)], t)[: len(at.numerator)]
        transients = np.vstack([power_responses(at.poles, [IMPULSE], t)[:order], step - step[-1]])
        transients /= column_norms(transients.T)[:, None]
        overlaps = transients @ pooled.T
        gram = transients @ transients.T - overlaps[:, 1:] @ overlaps[:, 1:].T
        removable += overlaps[:, 0] @ ridge(gram, overlaps[:, 0], 1e-18)
    return removable / at.cost
