"""Poles and output directions from the data alone, by linear algebra on lagged signals.

An ARX model of high order gives the impulse response, in open or closed loop. Its Hankel matrix,
weighted by the inputs' covariance, has the observability matrix as its column space. That is the
observer/Kalman filter method of Juang, Phan, Horta and Longman, with the weighting of past-input
MOESP. Unlike the space of the outputs' own past, it holds no modes of the noise.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from sysid.arrays import Array
from sysid.identification.state_space.lagged import Lagged


class Subspace:
    """The decomposition of one Hankel matrix, `horizon` steps each way."""

    def __init__(self, view: Lagged, horizon: int) -> None:
        self.view, self.horizon = view, horizon
        lags = 1 + np.add.outer(np.arange(horizon), np.arange(horizon))
        hankel = _flattened(_impulse_response(view, 2 * horizon)[lags])
        weighted = hankel @ _covariance_root(view.grids, view.inputs, horizon)
        self._directions, self.singular_values, _ = np.linalg.svd(weighted, full_matrices=False)

    @property
    def highest_order(self) -> int:
        return min((self.horizon - 1) * self.view.outputs, len(self.singular_values))

    def modes(self, order: int) -> tuple[Array, Array]:
        """Return continuous poles, and the direction of each in the outputs."""
        outputs, values = self.view.outputs, self.singular_values
        observability = self._directions[:, :order] * np.sqrt(values[:order] + 1e-12 * values[0])
        shift = np.linalg.lstsq(observability[:-outputs], observability[outputs:])[0]
        return continuous_modes(shift, observability[:outputs], self.view.step)


def continuous_modes(a: Array, c: Array, step: float) -> tuple[Array, Array]:
    """Return the continuous poles of a sampled system, and their directions in its outputs."""
    roots, vectors = np.linalg.eig(a)
    # No continuous pole samples to a negative one, so a shorter-lived one stands in.
    roots = np.where((roots.imag == 0) & (roots.real <= 0), abs(roots) / 10 + 1e-4, roots)
    return np.log(roots) / step, c @ vectors


def _impulse_response(view: Lagged, length: int) -> Array:
    inputs, outputs = view.inputs, view.outputs
    # An input that answers the output of its own sample says nothing of the plant there.
    known = np.r_[np.flatnonzero(~view.answers), inputs + outputs : len(view.gram)]
    flat = np.zeros((outputs, len(view.gram)))
    flat[:, known] = view.regressed(np.arange(inputs, inputs + outputs), known).T
    taps = flat.reshape(outputs, view.lags + 1, -1)
    by_output = taps[:, :0:-1, inputs:].reshape(outputs, -1)
    response = np.zeros((view.lags + max(length, view.lags + 1), outputs, inputs))
    response[view.lags : 2 * view.lags + 1] = taps[..., :inputs].swapaxes(0, 1)
    for lag in range(length):
        response[view.lags + lag] += by_output @ response[lag : view.lags + lag].reshape(-1, inputs)
    return response[view.lags :]


def _covariance_root(grids: Sequence[Array], inputs: int, horizon: int) -> Array:
    """Return a root of the covariance of the inputs' past."""
    u = np.concatenate([grid[:, :inputs] - grid[:, :inputs].mean(axis=0) for grid in grids])
    padded = np.vstack([np.zeros((horizon, inputs)), u])
    products = np.array([u.T @ padded[horizon - k : len(padded) - k] for k in range(horizon)])
    both_ways = np.concatenate([products[:0:-1].swapaxes(1, 2), products]) / len(u)
    apart = np.subtract.outer(np.arange(horizon), np.arange(horizon))
    covariance = _flattened(both_ways[horizon - 1 - apart])
    covariance.flat[:: len(covariance) + 1] += 1e-8 * covariance.trace() + 1e-200
    return linalg.cholesky(covariance, lower=True)


def _flattened(blocks: Array) -> Array:
    return blocks.swapaxes(1, 2).reshape(blocks.shape[0] * blocks.shape[2], -1)
