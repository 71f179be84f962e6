"""Any proper ratio of polynomials."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sysid.arrays import Array, as_count
from sysid.errors import OptionError
from sysid.models.structure import Model, Parameter, PoleModel, require_order


class Rational(PoleModel):
    """(b_m s^m + … + b0)/(s^n + … + a1 s + a0)"""

    in_coefficients = True

    def __init__(self, poles: int, zeros: int) -> None:
        self.name = f"rational({poles}, {zeros})"
        self.order, self._zeros = poles, zeros
        self.parameters = (
            *(Parameter(f"b{i}", (1, -1, i - poles), power=i) for i in range(zeros, -1, -1)),
            *(Parameter(f"a{i}", (0, 0, i - poles), True) for i in range(poles - 1, -1, -1)),
        )

    def _coefficients(self, values: Sequence[Any]) -> tuple[Sequence[Any], Sequence[Any]]:
        return values[: self._zeros + 1], [1, *values[self._zeros + 1 :]]

    def nearest(self, poles: Array) -> dict[str, float]:
        return dict(zip(self.names[self._zeros + 1 :], np.poly(poles).real[1:], strict=True))


def rational(poles: int, zeros: int = 0) -> Model:
    """Return the structure (b_m s^m + … + b0)/(s^n + … + a1 s + a0).

    Each coefficient is named after its power of s. The poles are stable or, as a0 goes to 0,
    integrate, unless the fit allows an unstable plant. The zeros may lie on either side.

    Parameters
    ----------
    poles, zeros : int
        The degrees n and m, with m ≤ n ≤ 30.

    Returns
    -------
    Model

    See Also
    --------
    custom : A structure in physical parameters.

    Examples
    --------
    >>> rational(2, zeros=1).names
    ('b1', 'b0', 'a1', 'a0')
    """
    poles, zeros = as_count(poles, "poles"), as_count(zeros, "zeros", least=0)
    require_order(poles)
    if zeros > poles:
        raise OptionError(f"A model with {zeros} zeros and {poles} poles is improper. Add poles.")
    return Rational(poles, zeros)
