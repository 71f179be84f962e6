"""The full plant, and the simple process that stands in for it in a rule."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg

from sysid.arrays import Array
from sysid.errors import ModelError
from sysid.lti.polynomials import Polynomials, roots
from sysid.lti.systems import Realization, realize, transfer_function
from sysid.reduction.basis import padded
from sysid.reduction.reducing import reduce
from sysid.reduction.request import HIGHEST_ORDER
from sysid.reduction.source import ROUNDING, dc_gain
from sysid.tuning.rules import Process

_NEGLIGIBLE_LAG = 1e-3  # of the delay
_RINGING = 0.7  # a damping ratio below which two real lags are no stand-in


class Plant(NamedTuple):
    """A plant as the frequency response of its rational part, its poles, and its delay."""

    rational: Polynomials | Realization
    poles: Array
    delay: float

    @classmethod
    def of(cls, rational: Polynomials | Realization, delay: float) -> Plant:
        """Put integrators exactly at the origin, and prefer polynomials, which evaluate fast."""
        if isinstance(rational, Realization):
            poles = np.linalg.eigvals(rational.a)
            poles[abs(poles) <= ROUNDING * abs(poles).max(initial=0.0)] = 0
            if len(poles) > HIGHEST_ORDER:
                # Each frequency response starts from a Schur form, and is quick if given one.
                a, vectors = linalg.schur(rational.a)
                b, c = rational.b @ vectors, rational.c @ vectors
                return cls(Realization(a, b, c, rational.d), poles, delay)
            num = transfer_function(rational).num
            if dc_gain(rational) == 0:
                num[-1] = 0
            rational = Polynomials(num, np.atleast_1d(np.poly(poles).real))
        num, den = rational
        while len(num) > 1 and num[-1] == den[-1] == 0:
            num, den = num[:-1], den[:-1]
        return cls(Polynomials(num, den), np.array(roots(den), dtype=complex), delay)

    @property
    def realization(self) -> Realization:
        return self.rational if isinstance(self.rational, Realization) else realize(*self.rational)

    def response(self, s: Array) -> Array:
        """Evaluate the rational part."""
        if isinstance(self.rational, Realization):
            return self.rational.response(s)
        return np.polyval(self.rational.num, s) / np.polyval(self.rational.den, s)


def simplify(plant: Plant, second_order: bool) -> tuple[Process, bool]:
    """Return a process of a rule's class, and whether it only approximates the plant.

    The class has one lag or, if `second_order`, two; an integrator counts as the first.
    """
    _require_tunable(plant)
    integrates = bool((plant.poles == 0).any())
    room = 1 + second_order - integrates
    if isinstance(plant.rational, Realization):  # too large to have zeros that can be trusted
        den, lateness = _fitted_lags(plant.rational, room)
        return _process(dc_gain(plant.rational), den, plant.delay + lateness, integrates), True
    num, den = plant.rational
    den = den[: len(den) - integrates]
    gain, num, den = num[-1] / den[-1], num / num[-1], den / den[-1]
    is_reduced = len(num) > 1 or len(den) - 1 > room
    num, inverse_response = _without_right_zeros(num)
    lateness = 0.0
    if room == 0 or len(den) == 1 or len(num) > len(den):
        # The ramp that an integrator's step response ends in is late by the sum of the lags.
        # A lead is no reason to raise the gain, so it may cancel lags but not dead time.
        den, lateness = np.ones(1), max(_total_lag(den) - _total_lag(num), 0.0)
    elif len(num) > 1 or len(den) - 1 > room:
        den, lateness = _fitted_lags(realize(num, den), room)
    delay = plant.delay + inverse_response + lateness
    if is_reduced and _total_lag(den) < _NEGLIGIBLE_LAG * delay:  # a lead has used up the lags
        den = np.ones(1)
    return _process(gain, den, delay, integrates), is_reduced


def _process(gain: float, den: Array, delay: float, integrates: bool) -> Process:
    inertia, lag, _ = padded(den, 3).tolist()
    return Process(float(gain), delay, lag, inertia, integrates)


def _require_tunable(plant: Plant) -> None:
    moving = plant.poles[plant.poles != 0]
    if (moving.real >= -ROUNDING * abs(moving)).any():
        raise ModelError(
            "The plant is unstable or undamped, and these rules are for stable or integrating "
            "plants. Stabilise it with an inner loop first, and tune for that loop."
        )
    if len(plant.poles) - len(moving) > 1:
        raise ModelError(
            "The plant integrates more than once, and these rules allow one integrator. "
            "Close an inner loop around its rate first, and tune for that loop."
        )
    rational = plant.rational
    if isinstance(rational, Realization) and len(moving) < len(plant.poles):
        raise ModelError(
            f"An integrating plant may have at most {HIGHEST_ORDER} states. Take its integrator "
            "out, shrink the rest with sysid.reduce, and divide the result by s."
        )
    if (dc_gain(rational) if isinstance(rational, Realization) else rational.num[-1]) == 0:
        raise ModelError(
            "The plant's DC gain is zero, so no steady input can hold the output at a set point, "
            "and integral action would wind up. Control an output that responds to a steady input."
        )


def _without_right_zeros(num: Array) -> tuple[Array, float]:
    """Trade each factor 1 − T·s for a delay of T, as Skogestad does.

    A fit to the step response would make light of the inverse response, and the loop cannot.
    """
    zeros = np.array(roots(num), dtype=complex)
    left = np.atleast_1d(np.poly(zeros[zeros.real <= 0]).real)
    return left / left[-1], float((1 / zeros[zeros.real > 0]).real.sum())


def _fitted_lags(system: Realization, room: int) -> tuple[Array, float]:
    """Return the denominator of at most `room` lags, and the delay, that imitate `system` best."""
    poles, model = np.linalg.eigvals(system.a), "inertial"
    if min(room, len(poles)) == 2:
        rings = (-poles.real < _RINGING * np.abs(poles)).any()
        model = "oscillatory" if rings else "double_inertial"
    reduction = reduce(system.to_control(), model=model, delay=True)
    den = reduction.tf.den[0][0]
    return den / den[-1], reduction.delay


def _total_lag(polynomial: Array) -> float:
    """Return the sum of the time constants of a polynomial whose constant term is 1."""
    return float(polynomial[-2]) if len(polynomial) > 1 else 0.0
