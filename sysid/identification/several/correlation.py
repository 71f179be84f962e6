"""How the errors of all a matrix's parameters go together.

To first order, a channel's error is a weighted sum of its output's innovations. With the other
channels' slopes set aside, those weights are the joint problem's (Frisch, Waugh and Lovell). So two
channels are correlated as their weights are, times the correlation of their outputs' innovations.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sysid.arrays import Array, read_only
from sysid.identification.assessment.estimate import Estimate
from sysid.identification.data import FitData
from sysid.identification.problem.autoregression import fit_ar
from sysid.identification.several.options import Pair
from sysid.records.record import Record


class Weights(NamedTuple):
    """A channel's errors as sums over the innovations, by the number of the record."""

    rows: dict[int, Array]  # one for each reported parameter
    innovations: dict[int, Array]  # of length 1, and 0 where a sample was left out


def weights_of(estimate: Estimate, records: Mapping[int, Record]) -> Weights:
    """Return the weights on every sample of the `records` that a channel was fitted to."""
    space, found = estimate.space, Weights({}, {})
    root = np.zeros((len(space.names), estimate.inverse.rank))
    root[estimate.free] = estimate.inverse.root * space.unit[estimate.free, None]
    root = root[space.present(estimate.terms)]
    parts = zip(records.items(), estimate.run.experiments, estimate.samples, strict=True)
    for (index, record), e, samples in parts:
        weighted = e.weigh(samples)
        noise, spread = fit_ar(weighted[0]), np.zeros((1 + len(root), len(record)))
        places = ((record.t - e.origin) / space.scales.time).searchsorted(e.t)
        spread[0, places] = np.convolve(weighted[0], noise.polynomial)[: len(e.t)]
        if estimate.inverse.rank:
            spread[1:, places] = noise.innovation**0.5 * root @ noise.backwards(weighted[1:])
        found.rows[index] = spread[1:]
        found.innovations[index] = spread[0] / (np.linalg.norm(spread[0]) + 1e-300)
    return found


def correlation(channels: Mapping[Pair, FitData], weights: Mapping[Pair, Weights]) -> Array:
    """Return the correlation of all the parameters. Each channel's block is its own."""
    blocks = [_own_correlation(fit) for fit in channels.values()]
    ends = np.cumsum([0, *map(len, blocks)])
    spans, whole = list(map(slice, ends, ends[1:])), np.zeros((ends[-1],) * 2)
    owns = [_matched(weights[pair], block) for pair, block in zip(channels, blocks, strict=True)]
    outputs = [output for output, _ in channels]
    for a, first in enumerate(owns):
        for b, second in enumerate(owns[:a]):
            for index in first.rows.keys() & second.rows.keys():
                is_one = outputs[a] == outputs[b]
                shared = 1.0 if is_one else first.innovations[index] @ second.innovations[index]
                whole[spans[a], spans[b]] += shared * first.rows[index] @ second.rows[index].T
    whole += whole.T
    for span, block in zip(spans, blocks, strict=True):
        whole[span, span] = block
    np.fill_diagonal(whole, 1.0)
    return read_only(whole.clip(-1, 1))


def _own_correlation(fit: FitData) -> Array:
    """A fixed or undetermined parameter has a row of zeros."""
    covariance = fit.uncertainty.covariance
    sizes = np.sqrt(covariance.diagonal())
    return np.nan_to_num(covariance / sizes / sizes[:, None], nan=0.0, posinf=0.0, neginf=0.0)


def _matched(weights: Weights, block: Array) -> Weights:
    """Turn the rows as little as possible, so that their products with each other are `block`.

    A channel's own covariance has further doubts in it. This keeps the whole positive.
    """
    gram = sum(rows @ rows.T for rows in weights.rows.values())
    scale = np.diag(block) / (np.sqrt(np.diag(gram)) + 1e-300)
    turn = _power(block, 0.5) @ _power(gram * scale * scale[:, None], -0.5) * scale
    turn *= np.diag(block)[:, None]
    return weights._replace(rows={index: turn @ rows for index, rows in weights.rows.items()})


def _power(matrix: Array, exponent: float) -> Array:
    sizes, axes = np.linalg.eigh(np.nan_to_num(matrix))
    kept = sizes > 1e-12
    return (axes[:, kept] * sizes[kept] ** exponent) @ axes[:, kept].T
