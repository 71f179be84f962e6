"""The other channels as one channel's fit sees them: a few signals, however many they are."""

from dataclasses import replace
from functools import partial

import numpy as np

from sysid.arrays import Array
from sysid.identification.assessment.estimate import Estimate
from sysid.identification.several.row.state import RowState
from sysid.identification.several.signals import ladder, orthonormal
from sysid.records.record import Record
from sysid.solvers.loop import Move

_RUNGS = 8


def regressors(state: RowState, name: str, index: int, record: Record) -> Array:
    """Return what the other channels and the transient can imitate of one channel.

    That is the projection, on their slopes, of its own slopes, a ladder of lags, a constant and
    the output. To set these few aside gives the same step and covariance as to set aside them all.
    """
    experiment, seen, _ = state.targets[index]
    others = np.vstack([state.starts[index].modes, state.slopes(index, but=name)])
    own = state.effects[name].jacobians[index] if name in state.effects else others[:0]
    if len(others) > len(own) + _RUNGS + 2:
        rest = np.nan_to_num(state.rest(index) - state.starts[index].offset)
        signals = np.vstack([others, own, ladder(record, _RUNGS), np.ones(len(rest)), rest])
        white = replace(experiment, regressors=None).weigh(signals[:, seen])
        norms = np.linalg.norm(white, axis=1)
        norms[norms == 0] = 1.0
        white /= norms[:, None]
        gram, count = white @ white.T, len(others)
        amounts = np.linalg.lstsq(gram[:count, :count], gram[:count, count:], rcond=1e-12)[0]
        others = (amounts.T / norms[:count]) @ others
    rows = orthonormal(others)
    return rows if len(rows) else np.zeros((1, len(record)))


def estimate_in(state: RowState, name: str) -> Estimate:
    """Return a channel at the row's joint minimum, with its block of the joint covariance."""
    effect = state.effects[name]
    channel, values, experiments = effect.channel, effect.values, []
    space, earlier = channel.space, channel.found.estimate
    for index, e, slot in zip(channel.places, earlier.run.experiments, space.offsets, strict=True):
        (weighed, seen, _), start = state.targets[index], state.starts[index]
        record, rest = channel.records[index], state.rest(index, but=name) - start.transient
        values[slot] = (start.offset - e.centre) / space.scales.output
        own = replace(
            e,
            t=(record.t[seen] - e.origin) / space.scales.time,
            y=(rest[seen] - e.centre) / space.scales.output,
            regressors=regressors(state, name, index, record)[:, seen],
            disturbance=weighed.disturbance,
            weights=weighed.weights,
        )
        experiments.append(own)
    predict = partial(space.predict, experiments, channel.terms)
    # A disturbance model hardly determines the offset, so that of the free run is reported.
    run = predict(predict(values, space.offsets if channel.terms.offset else ()).values)
    estimate = Estimate(run, [*earlier.history, Move(run.values, run.cost, {})], earlier.status)
    estimate.reported = predict(values)
    return estimate
