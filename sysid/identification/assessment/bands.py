"""A fitted plant's step and frequency responses, with 95 % bands by the delta method."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.identification.assessment.uncertainty import displaced
from sysid.identification.problem.sweep import measured_band, sweeps_in, timed_in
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
    spans = [float(np.ptp(record.t)) for record in timed_in(fit.records)]
    # A sweep stands for a record of one period at its lowest frequency.
    span = max(spans + [2 * np.pi / measured_band([r])[0] for r in sweeps_in(fit.records)])
    slowest = min((-pole.real for pole in fit.plant.poles), default=0.0)
    settling = min(5.5 / slowest, 3 * span) if slowest > 0 else span
    t = np.linspace(0, 1.1 * fit.delay + settling, 2 * _POINTS)
    return Band(t, *_with_spread(fit, lambda p: step_responses(p.num, p.den, t - p.delay)))


def bode_bands(fit: FitData) -> tuple[Band, Band]:
    """Return the gain in dB and the phase in degrees, against the angular frequency."""
    omega = np.geomspace(*_frequencies(fit), _POINTS)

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


def _frequencies(fit: FitData) -> tuple[float, float]:
    """Return the band that the records show, and a little more."""
    ends = [end for record in sweeps_in(fit.records) for end in measured_band([record])]
    ends = [min(ends) / 2, max(ends) * 2] if ends else []
    for record in timed_in(fit.records)[:1]:
        corners = [abs(root) for root in (*fit.plant.zeros, *fit.plant.poles) if root]
        span = float(np.ptp(record.t))
        low = max(min([*corners, 10 / span]) / 10, 0.01 / span)
        high = min(20 * max(corners, default=np.inf), np.pi * len(record) / span)
        ends += [low, max(high, 100 * low)]
    return min(ends), max(ends)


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
