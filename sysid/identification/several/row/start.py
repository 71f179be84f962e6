"""What belongs to an output in one experiment, and to none of its inputs: offset and transient."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sysid.arrays import Array, read_only
from sysid.findings import Finding, note
from sysid.identification.policy import POLICY, price_of
from sysid.identification.problem.autoregression import fit_ar
from sysid.identification.problem.disturbance import EXACT
from sysid.identification.problem.experiment import LEAST_BASELINE, Experiment, normalise
from sysid.identification.several.signals import (
    combination,
    input_varies,
    ladders,
    regression_residuals,
)
from sysid.records.record import History, Record, channel, input_names, output_names, replaced

_LEAVING_REST = 2  # parameters' prices, as for a single input
_UNEXPLAINED = 0.25  # of the variance that a free start explains
_NO_WORSE = 2.0  # times the variance that the best other start leaves


class Start(NamedTuple):
    """The output at rest under the inputs' first levels, and what the past adds to it."""

    offset: float
    transient: Array
    modes: Array  # of which the transient is a combination; none if the plant was at rest

    @property
    def note(self) -> Finding:
        if len(self.modes):
            return note(
                "not_at_rest", "The plant was not at rest: its initial state was estimated."
            )
        return note("at_rest", "The plant is assumed to start at rest.")


def estimate_start(
    rest: Array, modes: Array, has_offset: bool = True, is_robust: bool = False
) -> Start:
    """Explain `rest`, which the inputs leave of an output."""
    rows = np.vstack([np.full(len(rest), float(has_offset)), modes])
    amounts = combination(rows, rest)
    transient = amounts[1:] @ modes
    offset = np.nanmedian(rest - transient) if is_robust and has_offset else amounts[0]
    return Start(float(offset), transient, modes)


def was_moving(
    channels: Sequence[Record], rest: Array, modes: Array, slopes: Array, initial: str
) -> bool:
    """Tell whether an output was not at rest, given its record with each input.

    The `modes` must explain enough of `rest` to pay their price, beyond what a change in the plant
    could along `slopes`. They also fit a model's own error, and after few moves can stand in for a
    response. So unless they leave white noise, the samples before the first move must agree.
    """
    if initial != "auto" or not len(modes):
        return initial == "estimate"
    experiments, scales = normalise(
        [record for record in channels if input_varies(record)] or channels
    )
    if not any(e.is_late and e.is_measured for e in experiments):
        return False
    seen = ~np.isnan(rest)
    whole = experiments[0].sampled(seen[~np.isnan(channels[0].y)])
    target, slopes, modes = rest[seen] / scales.output, slopes[:, seen], modes[:, seen]
    before, after = (
        regression_residuals(rows, target) for rows in (slopes, np.vstack([slopes, modes]))
    )
    noise, part = fit_ar(after, EXACT**2), before - after
    # Whitening forgives a smooth transient, so its size in the free run counts too.
    gain = max(
        _deviance(whole, target, slopes) - _deviance(whole, target, np.vstack([slopes, modes])),
        part @ part / (noise.variance_along(part) + POLICY.floor**2),
    )
    if gain < (len(modes) + _LEAVING_REST) * price_of(len(target)):
        return False
    if not noise.is_coloured:
        return True
    if is_cold(channels[0]):  # that has explained the start
        return False
    lead_in = whole.t < min(e.first_move for e in experiments)
    if (
        lead_in.sum() < LEAST_BASELINE
        or sum(e.move_count for e in experiments) >= POLICY.many_moves
    ):
        return True
    return _slopes(whole.t[lead_in], target[lead_in])


def _deviance(experiment: Experiment, target: Array, rows: Array) -> float:
    """Return −2 log likelihood of what a constant and `rows` leave of a normalised `target`."""
    signals = np.vstack([np.ones(len(target)), rows, target])
    plain = experiment.disturbance_in(regression_residuals(rows, target))
    if not (plain.drift or len(plain.head)):
        return plain.deviance
    white = plain.whiten(signals)
    errors = target - combination(white[:-1], white[-1]) @ signals[:-1]
    return min(plain.deviance, experiment.disturbance_in(errors).deviance)


def _slopes(t: Array, y: Array) -> bool:
    """Tell whether a line scores better than a constant."""
    flat, sloped = (x.var() + POLICY.floor**2 for x in (y, regression_residuals(t[None], y)))
    return len(t) * math.log(flat / sloped) > (1 + _LEAVING_REST) * price_of(len(t))


def from_cold(record: Record) -> Record:
    """Return the record with every input at 0 before it, if that explains how its outputs start.

    A logger is often started together with the first step. This needs no free parameter, whereas
    a free start would use up the very part of the record that shows the gains best.
    """
    assert record.u is not None
    has_samples = np.isfinite(record.y).sum(axis=0).min() > LEAST_BASELINE
    if record.history is not None or not (record.u[0].any() and has_samples):
        return record
    before = History(record.t[:1], read_only(np.zeros_like(record.u[:1])))
    cold, is_shown = replaced(record, history=before), False
    for output in output_names(record):
        own, stepped = ([channel(r, output, n) for n in input_names(r)] for r in (record, cold))
        y, (rungs, modes) = own[0].y, ladders(own)
        rows = np.concatenate(rungs)
        trials = rows, np.vstack([rows, modes]), np.concatenate(ladders(stepped)[0])
        at_rest, free, from_zero = (np.nanvar(regression_residuals(x, y)) for x in trials)
        if was_moving(own, y, modes, rows, "auto"):
            if from_zero > min(_NO_WORSE * free, free + _UNEXPLAINED * (at_rest - free)):
                return record
            is_shown = True
        elif from_zero > _NO_WORSE * at_rest:
            return record
    if not is_shown:
        return record
    wording = "The outputs start as if every input was 0 before the record, so that is assumed."
    return replaced(cold, notes=(*record.notes, note("from_cold", wording)))


def is_cold(record: Record) -> bool:
    """Tell whether a record's history is the one that `from_cold` gave it."""
    return record.history is not None and record.history.t[0] == record.t[0]
