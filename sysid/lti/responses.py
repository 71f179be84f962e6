"""Whole responses, for callers that need no basis."""

from collections.abc import Iterable, Sequence

import numpy as np

from sysid.arrays import Array
from sysid.choices import SIMULATORS
from sysid.errors import require_choice
from sysid.lti.exact import ExactResponse
from sysid.lti.polynomials import roots, time_scaled, trimmed
from sysid.lti.trains import Simulator, Train, unit_step


def choose_simulator(name: str) -> Simulator:
    """Return the simulator of that name."""
    require_choice("simulator", name, SIMULATORS)
    if name == "exact":
        return ExactResponse
    from sysid.lti.reference import ControlResponse

    return ControlResponse


def power_responses(
    poles: Sequence[complex],
    trains: Iterable[Train],
    t: Array,
    simulator: Simulator = ExactResponse,
    *,
    squared: bool = False,
) -> Array:
    """Return the responses of sⁱ/N, or of sⁱ/N², a row for each i from 0 up.

    `t` must ascend, and be in a unit in which it ends near 1.
    """
    total = np.zeros((2 * len(poles) + 1 if squared else len(poles) + 2, len(t)))
    for train in trains:
        response = simulator(poles, train, t[-1], squared)
        basis = np.empty((response.tables[0].shape[1], len(t)))
        response.basis(t, basis)
        total += response.tables[-1] @ basis
    return total


def step_responses(numerators: Array, den: Array, t: Array) -> Array:
    """Return the unit step response of each numerator over `den`, at ascending times."""
    span = max(t[-1], 0.0) or 1.0
    den = time_scaled(trimmed(den), 1 / span)
    ascending = time_scaled(numerators, 1 / span)[..., ::-1][..., : len(den)] / den[0]
    responses = power_responses(roots(den), [unit_step(0.0)], t / span)
    return ascending @ responses[: ascending.shape[-1]]
