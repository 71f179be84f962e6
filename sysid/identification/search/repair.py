"""Better places for poles that a descent has wasted.

A local minimum of a high-order fit usually spends two poles on noise, or on nothing. The
dynamics that they should describe are left in the residuals, or are hidden in too long a delay.
"""

from collections.abc import Iterator

import numpy as np

from sysid.arrays import Array
from sysid.identification.problem.predictor import RationalPrediction
from sysid.identification.search.grid import peaks
from sysid.identification.search.tables import Seed

_SHARP, _BLUNT = complex(-0.08, 1), complex(-0.8, 0.6)


def repairs(found: RationalPrediction, index: int) -> Iterator[Seed]:
    """Yield the fit with its two weakest poles moved. `index` picks the record to go by."""
    kept, dropped = _split(found)
    rates = [abs(pole) for pole in kept if pole]
    if not rates:
        return
    delay = found.values[found.space.delays[index]]
    ringing = _ringing(found.experiments[index].t, found.residuals[index])
    spare = (-3 * max(rates),) * (len(dropped) - 2)
    hidden = [1.7 / delay, 5.0 / delay] if delay > 2 * found.space.interval else []
    blunt = [min(rates), 2 * max(rates), 6 * max(rates), *hidden]
    for pole in [*(_SHARP * rate for rate in ringing), *(_BLUNT * rate for rate in blunt)]:
        added = (pole, pole.conjugate(), *spare)
        lag = -sum(1 / pole for pole in added).real  # which the delay gives back
        yield Seed((*kept, *added), delay - lag)


def _split(found: RationalPrediction) -> tuple[list[complex], list[complex]]:
    """Set aside the two poles, or three if a pair comes second, with the least step response."""
    poles = np.array(found.poles, dtype=complex)
    gaps = poles[:, None] - poles + np.diag(poles)
    residues = abs(np.polyval(found.numerator[::-1], poles) / gaps.prod(axis=1))
    sizes = residues / np.sqrt(np.maximum(-poles.real, 1.0))
    kept: list[complex] = []
    dropped: list[complex] = []
    for index in np.argsort(sizes, kind="stable"):
        if (pole := found.poles[index]).imag >= 0:
            group = [pole, pole.conjugate()] if pole.imag else [pole]
            (dropped if len(dropped) < 2 else kept).extend(group)
    return kept, dropped


def _ringing(t: Array, residuals: Array) -> list[float]:
    """Return the frequencies at which the residuals' spectrum stands highest."""
    even = np.interp(np.linspace(t[0], t[-1], len(t)), t, residuals)
    power = np.convolve(abs(np.fft.rfft(even)) ** 2, np.hanning(min(15, len(t) // 2)), "same")
    return (2 * np.pi * (peaks(power[1:], 2) + 1) / (t[-1] - t[0])).tolist()
