"""A fitted plant's step and frequency responses, with 95 % bands by the delta method."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.identification.assessment.uncertainty import displaced
from sysid.lti.plant import Plant
from sysid.lti.responses import step_responses

if TYPE_CHECKING:
    from sysid.identification.data import FitData

_POINTS = 600
_NUDGE = 1e-5  # of a standard deviation


class Band(NamedTuple):
    """A curve, and the half-width of its band."""

    x: Array
    y: Array
    half_width: Array


def step_band(fit: FitData) -> Band:
    """Return the unit step response, until it settles or far outlasts the record."""
    span = max(float(np.ptp(record.t)) for record in fit.records)
    slowest = min((-pole.real for pole in fit.plant.poles), default=0.0)
    settling = min(5.5 / slowest, 3 * span) if slowest > 0 else span
    t = np.linspace(0, 1.1 * fit.delay + settling, 2 * _POINTS)
    return Band(t, *_with_spread(fit, lambda p: step_responses(p.num, p.den, t - p.delay)))


def bode_bands(fit: FitData) -> tuple[Band, Band]:
    """Return the gain in dB and the phase in degrees, against the angular frequency."""
    corners = [abs(root) for root in (*fit.plant.zeros, *fit.plant.poles) if root]
    record = fit.records[0]
    span = float(np.ptp(record.t))
    low = max(min([*corners, 10 / span]) / 10, 0.01 / span)
    high = min(20 * max(corners, default=np.inf), np.pi * len(record) / span)
    omega = np.geomspace(low, max(high, 100 * low), _POINTS)

    def logarithm(plant: Plant) -> Array:
        change = np.log(plant.rational_response(1j * omega) / centre)
        return np.array(
            [20 / np.log(10) * change.real, np.degrees(change.imag - omega * plant.delay)]
        )

    centre = fit.plant.rational_response(1j * omega)
    with np.errstate(all="ignore"):
        (_, lag), (gain_spread, phase_spread) = _with_spread(fit, logarithm)
        gain, phase = 20 * np.log10(abs(centre)), np.degrees(np.unwrap(np.angle(centre))) + lag
    return Band(omega, gain, gain_spread), Band(omega, phase, phase_spread)


def _with_spread(fit: FitData, curve: Callable[[Plant], Array]) -> tuple[Array, Array]:
    centre = curve(fit.plant)
    variance = np.zeros(centre.shape)
    for deviation in fit.uncertainty.deviations:
        # A coefficient that is hardly determined must not be pushed far, even by a nudge.
        den = fit.plant.den
        relative = abs(deviation[len(fit.plant.num) : -1][den != 0] / den[den != 0]).max()
        nudge = _NUDGE / max(relative, 1.0)
        variance += ((curve(displaced(fit.plant, nudge * deviation)) - centre) / nudge) ** 2
    return centre, fit.uncertainty.band_width * np.sqrt(variance)
