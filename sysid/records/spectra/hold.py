"""From the response of the sampled plant to that of the continuous one.

Sampling gives the sum of G·H over a frequency and all its aliases, where H is the hold's response.
The estimate is divided by H, and the aliases are counted as an error.
"""

import numpy as np

from sysid.arrays import Array
from sysid.findings import note
from sysid.records.spectra.lines import Lines

#: With four samples to a cycle, the aliases of a first-order lag come to a fifth of its response.
HIGHEST = np.pi / 2
_ALIASES = 2 * np.pi * np.delete(np.arange(-20, 21), 20)
_TOP = 9  # lines, from which the gain beyond the band is judged


def continuous(found: Lines, hold: str) -> Lines:
    """Undo the hold. The gain is taken to fall at least as 1/ω beyond the highest line."""
    held = _held(found.angles, hold)
    response = found.response / held
    slope = np.median((abs(response) * found.angles)[:, -_TOP:], axis=1, keepdims=True)
    aliases = found.angles + _ALIASES[:, None]
    folded = slope * (abs(_held(aliases, hold) / aliases)).sum(axis=0)
    wording = "The input was taken to ramp between samples."
    if hold == "zero":
        wording = (
            "The input was taken to be held between samples, and that lag of half a sample was "
            'removed. For a smooth input that was only sampled, use `read.hold="linear"`.'
        )
    return found._replace(
        response=response,
        variance=(found.variance + folded**2) / abs(held) ** 2,
        notes=(*found.notes, note("spectrum_hold", wording, hold=hold)),
    )


def _held(angles: Array, hold: str) -> Array:
    gain = np.sinc(angles / (2 * np.pi))
    return gain * np.exp(-0.5j * angles) if hold == "zero" else gain**2
