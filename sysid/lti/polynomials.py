"""Polynomial arithmetic that holds in any unit of time."""

import cmath
import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from sysid.arrays import Array


class Polynomials(NamedTuple):
    """A numerator and a denominator in descending powers; a row each for their derivatives."""

    num: Array
    den: Array


def trimmed(polynomial: Array) -> Array:
    """Drop leading coefficients that are exactly zero, and only those."""
    if polynomial[0]:
        return polynomial
    present = np.flatnonzero(polynomial)
    return polynomial[present[0] :] if present.size else polynomial[-1:]


def roots(polynomial: Array) -> list[complex]:
    """Return the roots; complex ones come in exact conjugate pairs."""
    lead, *rest = trimmed(polynomial).tolist()
    monic = [coefficient / lead for coefficient in rest]
    if not math.isfinite(sum(monic)):
        raise OverflowError("a coefficient is not finite")
    at_origin: list[complex] = []
    while monic and monic[-1] == 0:
        at_origin.append(monic.pop())
    if len(monic) < 2:
        return [-coefficient for coefficient in monic] + at_origin
    if len(monic) == 2:
        half, product = -monic[0] / 2, monic[1]
        if half * half < product:
            pole = half + cmath.sqrt(half * half - product)
            return [pole, pole.conjugate(), *at_origin]
        larger = half + math.copysign(math.sqrt(half * half - product), half)
        return [larger, product / larger, *at_origin]
    rate = abs(monic[-1]) ** (1 / len(monic))
    companion = np.eye(len(monic), k=-1)
    companion[0] = [-coefficient / rate**i for i, coefficient in enumerate(monic, 1)]
    real, imaginary, *_, failed = lapack.dgeev(companion, compute_vl=False, compute_vr=False)
    if failed:
        raise np.linalg.LinAlgError("the roots did not converge")
    pairs = zip((rate * real).tolist(), (rate * imaginary).tolist(), strict=True)
    return [complex(a, b) if b else a for a, b in pairs] + at_origin


def time_scaled(polynomial: Array, factor: float) -> Array:
    """Return p(factor·s): the same dynamics with every time multiplied by `factor`."""
    return polynomial * factor ** np.arange(polynomial.shape[-1] - 1.0, -1, -1)
