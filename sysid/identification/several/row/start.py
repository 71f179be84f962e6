"""What belongs to an output in one experiment, and to none of its inputs: offset and transient."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sysid.arrays import Array, read_only
from sysid.identification.policy import POLICY
from sysid.identification.problem.autoregression import fit_ar
from sysid.identification.problem.disturbance import EXACT
from sysid.identification.problem.experiment import LEAST_BASELINE, normalise
from sysid.identification.several.signals import combination, ladders, moves, unexplained
from sysid.records.record import History, Record, channel, input_names, output_names, replaced

_UNEXPLAINED = 0.25  # of the variance that a free start explains
_NO_WORSE = 2.0  # times the variance that the best other start leaves


class Start(NamedTuple):
    """The output at rest under the inputs' first levels, and what the past adds to it."""

    offset: float
    transient: Array
    modes: Array  # of which the transient is a combination; none if the plant was at rest

    @property
    def note(self) -> str:
        if len(self.modes):
            return "The plant was not at rest: its initial state was estimated."
        return "The plant is assumed to start at rest."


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

    Rest is the presumption, since a free start can stand in for part of a response. So `modes`
    must explain more of `rest` than chance would, and more than a change in the plant, along
    `slopes`, could. As for a single input, a transient that the start itself does not show must
    also halve the errors' variance.
    """
    if initial != "auto" or not len(modes):
        return initial == "estimate"
    seen, y = ~np.isnan(rest), channels[0].y
    size = np.ptp(y[seen])
    experiments = [normalise([record])[0][0] for record in channels if moves(record)]
    if not any(e.is_late for e in experiments):
        return False
    lead_in = min(int(e.t.searchsorted(e.first_move)) for e in experiments)
    is_steady = lead_in >= LEAST_BASELINE and _is_steady(rest[seen][:lead_in], size)
    has_few_moves = sum(e.moves for e in experiments) < POLICY.few_moves
    if is_steady and has_few_moves:
        return False
    before, after = (unexplained(x, rest)[seen] for x in (slopes, np.vstack([slopes, modes])))
    part, noise = before - after, fit_ar(after, (EXACT * size) ** 2)
    is_hidden = is_steady or (has_few_moves and lead_in < LEAST_BASELINE)
    if is_hidden and after @ after > POLICY.hidden_start * (before @ before):
        return False
    if is_cold(channels[0]) and noise.is_coloured:
        return False  # `from_cold` has explained the start, and the modes would fit model error
    chance = (len(modes) + 2) * math.log(len(part))
    is_visible = abs(part).max() > POLICY.visible_start * size
    return bool(is_visible and part @ part > chance * noise.variance_along(part))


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
        at_rest, free, from_zero = (np.nanvar(unexplained(x, y)) for x in trials)
        if was_moving(own, y, modes, rows, "auto"):
            if from_zero > min(_NO_WORSE * free, free + _UNEXPLAINED * (at_rest - free)):
                return record
            is_shown = True
        elif from_zero > _NO_WORSE * at_rest:
            return record
    if not is_shown:
        return record
    note = "The outputs start as if every input was 0 before the record, so that is assumed."
    return replaced(cold, notes=(*record.notes, note))


def is_cold(record: Record) -> bool:
    """Tell whether a record's history is the one that `from_cold` gave it."""
    return record.history is not None and record.history.t[0] == record.t[0]


def _is_steady(start: Array, size: float) -> bool:
    thirds = [part.mean() for part in np.array_split(start, 3)]
    noise = np.diff(start).std() / np.sqrt(2 * len(start) / 3)
    return bool(np.ptp(thirds) < POLICY.visible_start * size > 2 * noise)
