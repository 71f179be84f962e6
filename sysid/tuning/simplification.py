"""The simple process that stands in for the full plant in a rule."""

import numpy as np

from sysid.arrays import Array
from sysid.errors import ModelError
from sysid.lti.polynomials import roots
from sysid.lti.systems import Realization, realize
from sysid.reduction.basis import padded
from sysid.reduction.reducing import reduce
from sysid.reduction.request import HIGHEST_ORDER
from sysid.reduction.source import dc_gain
from sysid.tuning.plants import FullPlant, LargePlant, integrators, settles
from sysid.tuning.rules import Process

_NEGLIGIBLE_LAG = 1e-3  # of the delay
_RINGING = 0.7  # a damping ratio below which two real lags are no stand-in


def simplify(plant: FullPlant, second_order: bool) -> tuple[Process, bool]:
    """Return a process of a rule's class, and whether it only approximates the plant.

    The class has one lag or, if `second_order`, two; an integrator counts as the first.
    """
    _require_settling(plant)
    integrates = integrators(plant) > 0
    room = 1 + second_order - integrates
    if isinstance(plant, LargePlant):  # too large to have zeros that can be trusted
        den, lateness = _fitted_lags(plant.realization, room)
        return _process(dc_gain(plant.realization), den, plant.delay + lateness, integrates), True
    num, den = plant.num, plant.den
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


def _require_settling(plant: FullPlant) -> None:
    if not settles(plant):
        raise ModelError(
            "The plant is unstable or undamped, and these rules are for stable or integrating "
            'plants. Use rule="optimal", or stabilise it with an inner loop and tune for that loop.'
        )
    if integrators(plant) > 1:
        raise ModelError(
            "The plant integrates more than once, and these rules allow one integrator. "
            'Use rule="optimal" with kind="pid", or close an inner loop around its rate first.'
        )
    if isinstance(plant, LargePlant) and integrators(plant):
        raise ModelError(
            f"For these rules an integrating plant may have at most {HIGHEST_ORDER} states. Use "
            'rule="optimal", or shrink s·G(s) with sysid.reduce and divide the result by s.'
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
