"""Each channel of a state-space model as a ratio of polynomials."""

import numpy as np

from sysid.arrays import Array
from sysid.identification.state_space.modal import Modal


def polynomials(modal: Modal, d: Array) -> tuple[Array, Array]:
    """Return every channel's numerator, and the denominator, which ends in 1. Both descend."""
    num, den, first = d[..., None], np.ones(1), 0
    for section in modal.sections:
        b, c = modal.b[first : first + section.order], modal.c[:, first : first + section.order]
        first += section.order
        powers = section.rate ** -np.arange(section.order, -1.0, -1)
        own = np.einsum("oa,abk,bj->ojk", c, section.adjugate[..., ::-1], b) * powers[1:]
        added = np.pad(_times(own, den), ((0, 0), (0, 0), (1, 0)))
        num, den = _times(num, section.den * powers) + added, np.convolve(den, section.den * powers)
    return num, den


def _times(polynomials: Array, factor: Array) -> Array:
    product = np.zeros((*polynomials.shape[:-1], polynomials.shape[-1] + len(factor) - 1))
    for place, coefficient in enumerate(factor):
        product[..., place : place + polynomials.shape[-1]] += coefficient * polynomials
    return product
