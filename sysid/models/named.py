"""The structures that engineers know by name."""

import math
from collections.abc import Sequence
from typing import Any

from sysid.arrays import Array
from sysid.models.structure import Parameter, PoleModel

_Coefficients = tuple[Sequence[Any], Sequence[Any]]

_GAIN = Parameter("k", (1, -1, 0), power=0)


def _lag(name: str) -> Parameter:
    return Parameter(name, (0, 0, 1), positive=True)


class _Inertial(PoleModel):
    """k/(Ts + 1)"""

    name = "inertial"
    formula = "k", "(T s + 1)"
    parameters = (_GAIN, _lag("T"))
    order = 1

    def _coefficients(self, values: Sequence[Any]) -> _Coefficients:
        k, lag = values
        return [k], [lag, 1] + [0] * self.integrators

    def nearest(self, poles: Array) -> dict[str, float]:
        return {"T": 1 / abs(poles[0])}


class _Integrating(_Inertial):
    """k/(s(Ts + 1))"""

    name = "integrating"
    formula = "k", "s (T s + 1)"
    parameters = (Parameter("k", (1, -1, -1), power=0), _lag("T"))
    integrators = 1


class _DoubleInertial(PoleModel):
    """k/((T1 s + 1)(T2 s + 1)), with T1 ≥ T2"""

    name = "double_inertial"
    formula = "k", "(T1 s + 1)(T2 s + 1)"
    parameters = (_GAIN, _lag("T1"), _lag("T2"))
    descending = ("T1", "T2")
    order = 2
    may_oscillate = False

    def _coefficients(self, values: Sequence[Any]) -> _Coefficients:
        gain, slow, fast = values
        return [gain] + [0] * self.powers[0], [slow * fast, slow + fast, 1]

    def nearest(self, poles: Array) -> dict[str, float]:
        fast, slow = sorted(1 / abs(poles))
        if slow < 1.2 * fast:  # equal lags are a saddle that no step would leave
            slow, fast = 1.1 * slow, fast / 1.1
        return dict(zip(self.descending, (slow, fast), strict=True))


class _ChargeAmplifier(_DoubleInertial):
    """Ks/((tau1 s + 1)(tau2 s + 1)), with tau1 ≥ tau2"""

    name = "charge_amplifier"
    formula = "K s", "(tau1 s + 1)(tau2 s + 1)"
    parameters = (Parameter("K", (1, -1, 1), power=1), _lag("tau1"), _lag("tau2"))
    descending = ("tau1", "tau2")
    is_uncommon = True


class _Oscillatory(PoleModel):
    """k/(T²s² + 2 xi T s + 1)"""

    name = "oscillatory"
    formula = "k", "(T^2 s^2 + 2 xi T s + 1)"
    parameters = (_GAIN, Parameter("xi", (0, 0, 0), positive=True), _lag("T"))
    order = 2
    is_resonance = True
    is_uncommon = True  # half of all equal lags would pass for one

    def _coefficients(self, values: Sequence[Any]) -> _Coefficients:
        k, xi, period = values
        return [k], [period * period, 2 * xi * period, 1]

    def nearest(self, poles: Array) -> dict[str, float]:
        period = 1 / math.sqrt(abs(poles[0] * poles[1]))
        return {"xi": -poles.sum().real * period / 2, "T": period}


inertial = _Inertial()
double_inertial = _DoubleInertial()
oscillatory = _Oscillatory()
integrating = _Integrating()
charge_amplifier = _ChargeAmplifier()
