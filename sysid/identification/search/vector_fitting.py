"""Poles of any order from a frequency response, by repeated linear regression.

This is Gustavsen and Semlyen's vector fitting, with Gustavsen's relaxed normalisation. With trial
poles pₖ, the roots of D, it solves

    (d + Σ cₖ/(s − pₖ))·response ≈ N(s)/D(s)

by least squares. The zeros of the bracket are better poles. N is a polynomial, and no sum of
residues, so that a model can have fewer zeros than poles.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from sysid.arrays import Array
from sysid.lti.plant import Plant
from sysid.solvers.problem import triangle

#: The result is only a start, so the poles need not be nearer than this share of their damping.
_ROUNDS, _CONVERGED = 10, 0.05
#: Poles stay within this factor of the band, beyond which the data say nothing of them.
_REACH = 1e3
_RIDGE = 1e-12  # on columns of unit length: it only keeps a surplus pole from being singular


def vector_fit(
    omega: Array,
    response: Array,
    poles: int | Sequence[complex],
    zeros: int | None = None,
    *,
    weights: Array | None = None,
    stable: bool = True,
    rounds: int = _ROUNDS,
) -> Plant:
    """Return a plant without a delay whose response at the positive `omega` is near `response`.

    `poles` is their number, or trial poles in conjugate pairs. `zeros` is by default as many.
    `weights` multiply the errors, and by default make them relative. A breakdown raises an
    ArithmeticError or a ValueError.
    """
    centre = float(np.sqrt(omega.min() * omega.max()))
    s = 1j * omega / centre
    low, high = omega.min() / centre, omega.max() / centre
    weights = 1 / abs(response) if weights is None else weights
    trial = _spread(low, high, poles) if isinstance(poles, int) else np.array(poles) / centre
    trial = _usable(trial.astype(complex), low, high, stable)
    powers = weights * s ** np.arange(len(trial) if zeros is None else zeros, -1, -1)[:, None]
    target = weights * response
    for _ in range(rounds if len(trial) else 0):
        old, trial = trial, _usable(_relocated(s, target, powers, trial), low, high, stable)
        if (abs(trial - old) <= _CONVERGED * abs(old.real)).all():
            break
    num = _solved(np.vstack([powers / (s - trial[:, None]).prod(axis=0), target]).view(float))
    den = np.atleast_1d(np.poly(trial).real)
    return Plant(num, den).time_scaled(1 / centre)


def _spread(low: float, high: float, order: int) -> Array:
    """Return damped pairs across the band, and a real pole in its middle if the order is odd."""
    upper = np.geomspace(low, high, order + 1)[1::2][: order // 2] * complex(-0.1, 1)
    return np.concatenate([upper, upper.conj(), -np.ones(order % 2)])


def _relocated(s: Array, target: Array, powers: Array, poles: Array) -> Array:
    """`poles` are as `_usable` orders them: the upper ones, their conjugates, and the real ones."""
    order, pairs = len(poles), int((poles.imag > 0).sum())
    fractions = 1 / (s - poles[:, None])
    numerator = powers * fractions.prod(axis=0)
    upper, lower = fractions[:pairs], fractions[pairs : 2 * pairs]
    basis = np.vstack([upper + lower, 1j * (upper - lower), fractions[2 * pairs :]])
    # The bracket's mean real part is 1. That eliminates d, and favours no frequency.
    means = basis.real.mean(axis=1)
    rows = np.vstack([numerator, (means[:, None] - basis) * target, target])
    residues = _solved(rows.view(float))[-order:]
    constant = 1 - means @ residues
    a, b, first = np.diag(poles.real), np.ones(order), np.arange(pairs)
    a[first, first + pairs], a[first + pairs, first] = poles.imag[:pairs], -poles.imag[:pairs]
    b[:pairs], b[pairs : 2 * pairs] = 2.0, 0.0
    a -= np.outer(b, residues / (constant if abs(constant) > 1e-10 else 1e-10))
    if not np.isfinite(a).all():
        raise OverflowError("the regression overflows")
    real, imaginary, *_, failed = lapack.dgeev(a, compute_vl=False, compute_vr=False)
    if failed:
        raise np.linalg.LinAlgError("the poles did not converge")
    return real + 1j * imaginary


def _solved(rows: Array) -> Array:
    """Return the combination of the other rows that is nearest to the last."""
    norms = np.sqrt(np.einsum("ij,ij->i", rows, rows)) + 1e-300
    factor = triangle(np.hstack([rows / norms[:, None], _RIDGE * np.eye(len(rows))]).T)
    return lapack.dtrtrs(factor[:-1, :-1], factor[:-1, -1])[0] * norms[-1] / norms[:-1]


def _usable(poles: Array, low: float, high: float, stable: bool) -> Array:
    """Keep the poles off the axis and near the band, and put them in order."""
    sizes = np.maximum(abs(poles), 1e-300)
    real = np.maximum(abs(poles.real), 1e-6 * sizes)
    real = -real if stable else np.where(poles.real > 0, real, -real)
    poles = (real + 1j * poles.imag) / abs(real + 1j * poles.imag)
    poles *= sizes.clip(low / _REACH, high * _REACH)
    poles = poles[np.argsort(sizes)]
    upper = poles[poles.imag > 0]
    return np.concatenate([upper, upper.conj(), poles[poles.imag == 0]])
