"""What belongs to an output in one experiment, and to none of its inputs: offset and transient."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.identification.policy import POLICY
from sysid.identification.problem.autoregression import fit_ar
from sysid.identification.problem.disturbance import EXACT
from sysid.identification.problem.experiment import LEAST_BASELINE, normalise
from sysid.identification.several.signals import combination, moves, unexplained
from sysid.records.record import Record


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


def estimate_start(rest: Array, modes: Array, has_offset: bool = True) -> Start:
    """Explain `rest`, which the inputs leave of an output."""
    rows = np.vstack([np.full(len(rest), float(has_offset)), modes])
    amounts = combination(rows, rest)
    return Start(float(amounts[0]), amounts[1:] @ modes, modes)


def was_moving(
    channels: Sequence[Record], rest: Array, modes: Array, slopes: Array, initial: str
) -> bool:
    """Tell whether an output was not at rest, given its record with each input.

    Rest is the presumption, since a free start can stand in for part of a response. So `modes`
    must explain more of `rest` than chance would, and more than a change in the plant, along
    `slopes`, could.
    """
    if initial != "auto" or not len(modes):
        return initial == "estimate"
    seen, y = ~np.isnan(rest), channels[0].y
    size = np.ptp(y[seen])
    experiments = [normalise([record])[0][0] for record in channels if moves(record)]
    if not any(e.is_late for e in experiments):
        return False
    lead_in = min(int(e.t.searchsorted(e.first_move)) for e in experiments)
    if lead_in >= LEAST_BASELINE and _is_steady(rest[seen][:lead_in], size):
        return False
    before, after = (unexplained(x, rest)[seen] for x in (slopes, np.vstack([slopes, modes])))
    part, noise = before - after, fit_ar(after, (EXACT * size) ** 2)
    chance = (len(modes) + 2) * math.log(len(part))
    is_visible = abs(part).max() > POLICY.visible_start * size
    return bool(is_visible and part @ part > chance * noise.variance_along(part))


def _is_steady(start: Array, size: float) -> bool:
    thirds = [part.mean() for part in np.array_split(start, 3)]
    noise = np.diff(start).std() / np.sqrt(2 * len(start) / 3)
    return bool(np.ptp(thirds) < POLICY.visible_start * size > 2 * noise)
