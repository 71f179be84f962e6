"""Tables of first- and second-order dynamics, dense enough that one is near any such plant."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.identification.search.grid import Grid, step_spectra
from sysid.models.structure import Dynamics

_LAG_STEP = 1.6
_LAG_RATIOS = (0.7, 0.25, 0.06)
_DAMPINGS = (0.65, 0.3, 0.12, 0.04)


class Seed(NamedTuple):
    """Where a search may start: normalised poles, and a delay or an onset."""

    poles: tuple[complex, ...]
    delay: float


def best_shapes(
    grid: Grid, dynamics: Dynamics, longest: float, state: bool = False
) -> list[tuple[float, Seed]]:
    """Return each family's best member, after the share of the output that it explains."""
    found = []
    for members, spectra in _families(dynamics, grid.length):
        explained = grid.scan(spectra, longest, state)
        member, delay = divmod(int(explained.argmax()), explained.shape[1])
        poles = tuple(pole / grid.width for pole in members[member])
        found.append(
            (float(explained[member, delay]), Seed(poles, grid.shift + delay * grid.width))
        )
    return sorted(found, key=lambda pair: -pair[0])


@lru_cache(maxsize=24)
def _families(dynamics: Dynamics, length: int) -> list[tuple[list[tuple[complex, ...]], Array]]:
    rates = _spaced(0.3 / length, 3.0, _LAG_STEP)
    families: list[list[tuple[complex, ...]]] = [[(-rate,) for rate in rates]]
    if dynamics.order == 2:
        families = [[(-rate, -rate / ratio) for rate in rates] for ratio in _LAG_RATIOS]
        if dynamics.may_oscillate:
            families += [_resonances(xi, length) for xi in _DAMPINGS]
    integrators = (0.0,) * dynamics.integrators
    tables = []
    for members in families:
        spectra = np.array(
            [step_spectra(p + integrators, dynamics.powers, length) for p in members]
        )
        # Single precision is plenty to pick a shape, and twice as fast.
        tables.append(
            (members, (spectra / abs(spectra).max(2, keepdims=True) * length).astype("complex64"))
        )
    return tables


def _resonances(xi: float, length: int) -> list[tuple[complex, ...]]:
    pole = complex(-xi, math.sqrt(1 - xi * xi))
    frequencies = _spaced(min(1 / (xi * length), 0.3), 2.8, 1.03 + 0.8 * xi)
    return [(pole * frequency, pole.conjugate() * frequency) for frequency in frequencies]


def _spaced(low: float, high: float, ratio: float) -> list[float]:
    return np.geomspace(low, high, math.ceil(math.log(high / low, ratio)) + 1).tolist()
