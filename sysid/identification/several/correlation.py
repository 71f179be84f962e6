"""How the errors of all a matrix's parameters go together.

To first order, a channel's error is a weighted sum of its output's innovations. With the other
channels' slopes set aside, those weights are the joint problem's (Frisch, Waugh and Lovell). So two
channels are correlated as their weights are, times the correlation of their outputs' innovations.
"""

from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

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
    parts = zip(records.items(), estimate.run.experiments, estimate.samples, strict=True)
    for (index, record), e, samples in parts:
        weighted = e.weigh(samples)
        noise, spread = fit_ar(weighted[0]), np.zeros((1 + estimate.inverse.rank, len(record)))
        places = ((record.t - e.origin) / space.scales.time).searchsorted(e.t)
        spread[0, places] = np.convolve(weighted[0], noise.polynomial)[: len(e.t)]
        if estimate.inverse.rank:
            spread[1:, places] = noise.innovation**0.5 * noise.backwards(weighted[1:])
        found.rows[index] = spread[1:]
        found.innovations[index] = spread[0] / (np.linalg.norm(spread[0]) + 1e-300)
    # The channel's own covariance has corrections for few samples, to which the rows are matched.
    sizes = np.linalg.norm(estimate.inverse.root, axis=1, keepdims=True) + 1e-300
    factor = np.linalg.lstsq(
        estimate.inverse.root / sizes, estimate.spread.root / sizes, rcond=None
    )[0]
    gram = np.sum([rows @ rows.T for rows in found.rows.values()], axis=0)
    turn = np.zeros((len(space.names), estimate.inverse.rank))
    turn[estimate.free] = (
        estimate.inverse.root @ _power(factor @ factor.T, 0.5) @ _power(gram, -0.5)
    )
    turn = (turn * space.unit[:, None])[space.present(estimate.terms)]
    return found._replace(rows={index: turn @ rows for index, rows in found.rows.items()})


def correlation(channels: Mapping[Pair, FitData], weights: Mapping[Pair, Weights]) -> Array:
    """Return the correlation of all the parameters: 0 for one that is fixed or undetermined.

    Each channel's block is its own, and the further doubts in it are shared with no other.
    """
    blocks = {pair: fit.uncertainty.covariance for pair, fit in channels.items()}
    ends = np.cumsum([0, *map(len, blocks.values())])
    spans = dict(zip(blocks, map(slice, ends, ends[1:]), strict=True))
    whole = block_diag(np.empty((0, 0)), *blocks.values())
    for a, b in combinations(channels, 2):
        first, second = weights[a], weights[b]
        for index in first.rows.keys() & second.rows.keys():
            shared = 1.0 if a[0] == b[0] else first.innovations[index] @ second.innovations[index]
            whole[spans[a], spans[b]] += shared * first.rows[index] @ second.rows[index].T
        whole[spans[b], spans[a]] = whole[spans[a], spans[b]].T
    sizes = np.sqrt(whole.diagonal())
    whole = np.nan_to_num(whole / sizes / sizes[:, None], posinf=0.0, neginf=0.0).clip(-1, 1)
    np.fill_diagonal(whole, 1.0)
    return read_only(whole)


def _power(matrix: Array, exponent: float) -> Array:
    sizes, axes = np.linalg.eigh(np.nan_to_num(matrix))
    kept = sizes > 1e-12 * sizes.max(initial=0.0)
    return (axes[:, kept] * sizes[kept] ** exponent) @ axes[:, kept].T
