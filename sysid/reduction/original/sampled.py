"""The continuous system behind a sampled one."""

import warnings

import numpy as np
from scipy import linalg

from sysid.arrays import Array
from sysid.errors import ModelError
from sysid.findings import Finding, note
from sysid.reduction.original.matrices import DelayedMatrices
from sysid.reduction.source import ROUNDING

#: What is left of a mode after one sample, if that is too little to show in any error.
_VANISHED = 1e-8


def continuous(system: DelayedMatrices, dt: float) -> tuple[DelayedMatrices, list[Finding]]:
    """Undo the sampling, and say how. The DC gain, c and d stay as they are."""
    system, (states, inputs) = system.balanced(), system.b.shape
    # Rounding moves a pole at 1 by far more than it moves the least singular value.
    if states and linalg.svdvals(system.a - np.eye(states))[-1] < ROUNDING:
        raise ModelError(
            "The sampled system is integrating, or has poles so near z = 1 that rounding hides "
            "them: its step response never settles. Pass the continuous system, or its stable part."
        )
    joint = np.block([[_audible(system.a), system.b], [np.eye(inputs, states + inputs, states)]])
    poles = np.linalg.eigvals(joint)
    wording = "The system is sampled every {dt:.6g}, and the model is in continuous time. "
    if (abs(poles) > _VANISHED / 2).all() and (rate := _logarithm(joint, poles)) is not None:
        wording += (
            "It matches the system that has the same step response at the samples. "
            "Call to_control(dt={dt:.6g}) for a sampled model."
        )
        finding = note("sampled", wording, dt=dt)
    else:
        if (abs(poles + 1) < _VANISHED).any():
            raise ModelError(
                "The system is undamped, with a pole at z = -1: its step response never settles."
            )
        identity = np.eye(len(joint))
        rate = 2 * np.linalg.solve(joint + identity, joint - identity)
        wording += (
            "No continuous system has its poles at z = 0 or on the negative axis, which dead time "
            "gives. So Tustin's approximation was reduced, which holds for what is slow beside the "
            "sampling. Call to_control(dt={dt:.6g}) for a sampled model."
        )
        finding = note("sampled_roughly", wording, dt=dt)
    return system._replace(a=rate[:states, :states] / dt, b=rate[:states, states:] / dt), [finding]


def _audible(a: Array) -> Array:
    """Give a logarithm to modes that die within a sample, whose poles are only rounding."""
    if not len(a):
        return a
    triangle, vectors, live = linalg.schur(a, sort=lambda x, y: np.hypot(x, y) > _VANISHED)
    dead = triangle[live:, live:]
    if not dead.size or abs(dead).max() > np.sqrt(_VANISHED):  # a line of delays passes things on
        return a
    dead[:] = _VANISHED * np.eye(len(dead))
    return vectors @ triangle @ vectors.T


def _logarithm(matrix: Array, poles: Array) -> Array | None:
    """Return the real logarithm, if there is one that rounding has not spoilt."""
    if ((poles.imag == 0) & (poles.real < 0)).any():
        return None
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        rate = linalg.logm(matrix).real
        miss = abs(linalg.expm(rate) - matrix).max()
    return rate if miss < _VANISHED * abs(matrix).max() else None
