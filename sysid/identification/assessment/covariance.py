"""The covariance of an output-error estimate under correlated noise.

With J·root = Q orthonormal and noise of covariance Σ, the estimate's covariance is
root·(QᵀΣQ)·rootᵀ. Each record's Σ is an autoregression fitted to its residuals. Two corrections
matter when few samples are independent: the fit has absorbed part of the noise, which is added
back, and Σ is itself uncertain, which lowers the degrees of freedom (Satterthwaite).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, toeplitz

from sysid.arrays import Array
from sysid.identification.problem.autoregression import (
    Noise,
    autocovariance,
    autoregression,
    fit_ar,
)

_CORRECTIONS = 3
_MOST_ABSORBED = 10.0  # the noise's variance over the residuals'
_PLENTY = 3000  # independent samples, beyond which neither correction shows
_BLOCKS = 400
_LEAST_FREEDOM = 4.0


class Meat(NamedTuple):
    """QᵀΣQ, and matrices whose quadratic forms are its independent errors."""

    matrix: Array
    errors: list[Array]


class Spread(NamedTuple):
    """A covariance as ``root @ root.T``, and each variance's degrees of freedom."""

    root: Array
    freedom: Array


def sandwich(
    root: Array, records: Sequence[Array], noises: Sequence[Noise], unknowns: int
) -> Spread:
    """Combine records, each given as its residuals above the rows of its part of Qᵀ."""
    total = sum(rows.shape[1] for rows in records)
    spare = max(total - unknowns, 1) / total
    meats = [_meat(rows, noise, spare) for rows, noise in zip(records, noises, strict=True)]
    values, vectors = lapack.dsyevd(sum(meat.matrix for meat in meats), lower=True)[:2]
    factor = root @ (vectors * np.sqrt(np.maximum(values, 0)))
    variances = (factor**2).sum(axis=1) + 1e-300
    errors = [
        (root @ error * root).sum(axis=1) / variances for meat in meats for error in meat.errors
    ]
    freedom = 2 / (np.square(errors).sum(axis=0) + 1e-300)
    return Spread(factor, np.maximum(freedom, min(_LEAST_FREEDOM, spare * total)))


def _meat(rows: Array, noise: Noise, spare: float) -> Meat:
    meat = _at_one_rate(rows[0], rows[1:], noise, spare)
    width = rows.shape[1] // _BLOCKS
    if width < 4:
        return meat
    # A weak, slow drift hides under white noise, but it shows in the means of blocks.
    blocks = rows[:, : width * _BLOCKS].reshape(len(rows), _BLOCKS, width).sum(axis=2) / width**0.5
    slow_noise = fit_ar(blocks[0])
    if not slow_noise.order or slow_noise.inflation < 1.5:
        return meat
    slow = _at_one_rate(blocks[0], blocks[1:], slow_noise, 1.0)
    if slow.matrix.trace() < 2 * meat.matrix.trace():
        return meat
    return Meat(slow.matrix + meat.matrix, slow.errors + meat.errors)


def _at_one_rate(residuals: Array, q: Array, noise: Noise, spare: float) -> Meat:
    count = len(residuals)
    if not noise.order:
        matrix = noise.variance / spare * _gram(q)
        return Meat(matrix, [matrix * np.sqrt(2 / (count * spare))])
    if count > _PLENTY * noise.inflation:
        shaped = noise.backwards(_padded(q, noise))
        matrix = noise.innovation * (shaped @ shaped.T)
        return Meat(matrix, [matrix * np.sqrt(2 / count)])
    products = autocovariance(residuals, noise.order)
    corrected = products
    for _ in range(_CORRECTIONS):
        trial = products + _absorbed(q, noise, corrected)
        refitted = autoregression(trial, count)
        if refitted.order < noise.order or refitted.variance > _MOST_ABSORBED * products[0]:
            break
        noise, corrected = refitted, trial
    shaped = noise.backwards(_padded(q, noise))
    matrix = noise.innovation * (shaped @ shaped.T)
    return Meat(
        matrix, [matrix * np.sqrt(2 / count), *_coefficient_errors(shaped, noise, corrected, count)]
    )


def _gram(rows: Array) -> Array:
    """BLAS multiplies a few long rows by one of them far faster than by their transpose."""
    return np.array([rows @ row for row in rows]) if len(rows) < 10 else rows @ rows.T


def _absorbed(q: Array, noise: Noise, products: Array) -> Array:
    """Return by how much the residuals' mean products fall short of the noise's."""
    count = q.shape[1]
    shaped = noise.backwards(_padded(q, noise))
    spread = noise.innovation * noise.backwards(shaped[:, ::-1])[:, count - 1 :: -1]  # (ΣQ)ᵀ
    lost = spread - 0.5 * (spread @ q.T) @ q
    pairs = [
        np.einsum("ij,ij", q[:, lag:], lost[:, : count - lag])
        + np.einsum("ij,ij", lost[:, lag:], q[:, : count - lag])
        for lag in range(len(products))
    ]
    return (np.array(pairs) + np.arange(len(products)) * products) / count


def _coefficient_errors(shaped: Array, noise: Noise, products: Array, count: int) -> list[Array]:
    """Return how QᵀΣQ moves with each independent error in the autoregression."""
    again = noise.backwards(shaped)
    slopes = [again[:, lag:] @ shaped[:, :-lag].T for lag in range(1, noise.order + 1)]
    values, vectors = np.linalg.eigh(toeplitz(products[:-1]))
    deviations = vectors * np.sqrt(
        noise.innovation / count / np.maximum(values, noise.innovation / 1e3)
    )
    return list(2 * noise.innovation * np.tensordot(deviations.T, slopes, 1))


def _padded(q: Array, noise: Noise) -> Array:
    """Make room for the innovations before the record, which it still remembers."""
    memory = int(min(4 * noise.inflation + 10, 2 * q.shape[1]))
    return np.hstack([np.zeros((len(q), memory)), q])
