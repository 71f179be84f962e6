"""A system with dead time, seen once a sample behind a zero-order hold.

The delay is a whole number of samples and a fraction. Within one interval the plant therefore feels
two inputs, the older one for that fraction of the time, and each has its own input matrix.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from sysid.arrays import Array, as_number
from sysid.errors import OptionError
from sysid.lti.systems import Realization

#: Each sample of delay is a state, and python-control's matrices are dense: 200 MB at this size.
MOST_DELAY_STATES = 5000
_WHOLE = 1e-9  # of a sample: a delay this near to a whole number of them is one


class Sampled(NamedTuple):
    """A discrete system, whose input arrives `lateness` samples late."""

    system: Realization
    lateness: int

    def realization(self) -> Realization:
        """Return one system, with a state for each sample of delay."""
        count = self.lateness
        if count > MOST_DELAY_STATES:
            raise OptionError(
                f"The dead time is {count} samples long, and a discrete system may hold at most "
                f"{MOST_DELAY_STATES}. Pass a longer dt."
            )
        if not count:
            return self.system
        first, last = np.eye(1, count)[0], np.eye(1, count, count - 1)[0]
        return Realization(np.eye(count, k=-1), first, last, 0.0).then(self.system)


def as_interval(dt: Any) -> float:
    """Check a sample interval. python-control's True, for an unstated one, is none."""
    if isinstance(dt, bool | np.bool_):
        raise OptionError(f"dt must be the sample interval, a positive number, not {dt!r}.")
    return as_number(dt, "dt", positive=True)


def sampled(system: Realization, delay: float, dt: float) -> Sampled:
    """Return the exact discrete equivalent of `system` and its delay, for a held input."""
    lateness = math.floor(delay / dt + _WHOLE)
    fraction = delay - lateness * dt
    if fraction <= _WHOLE * dt:
        return Sampled(Realization(*_held(system, dt), system.c, system.d), lateness)
    early, older = _held(system, fraction)
    late, newer = _held(system, dt - fraction)
    # The last state remembers the older input, which is also the one that feeds through.
    a = linalg.block_diag(late @ early, 0.0)
    a[:-1, -1] = late @ older
    b, c = np.append(newer, 1.0), np.append(system.c, system.d)
    return Sampled(Realization(a, b, c, 0.0), lateness)


def _held(system: Realization, duration: float) -> tuple[Array, Array]:
    """Return what becomes of the state, and of a constant unit input, after `duration`."""
    joint = linalg.block_diag(system.a, 0.0)
    joint[:-1, -1] = system.b
    with np.errstate(all="ignore"):
        transition = linalg.expm(joint * duration)
    if not np.isfinite(transition).all():
        raise OptionError("The plant's response overflows within one sample. Pass a shorter dt.")
    return transition[:-1, :-1], transition[:-1, -1]
