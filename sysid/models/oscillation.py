"""The two forms of a damped oscillation.

The step response of k/(T²s² + 2ξTs + 1) is k[1 − e^(−γt)(cos βt + (γ/β) sin βt)].
"""

import math

from sysid.arrays import as_number
from sysid.errors import OptionError


def decay_to_damping(k: float, gamma: float, beta: float) -> tuple[float, float, float]:
    """Convert a decay rate and a frequency to a damping ratio and a time constant.

    Parameters
    ----------
    k : float
        The gain, returned unchanged.
    gamma, beta : float
        The poles are −gamma ± j·beta. The sign of `beta` carries no meaning.

    Returns
    -------
    k, xi, T : float

    See Also
    --------
    damping_to_decay : The inverse.

    Examples
    --------
    >>> decay_to_damping(2, 3, 4)
    (2.0, 0.6, 0.2)
    """
    gamma = as_number(gamma, "gamma")
    frequency = math.hypot(gamma, as_number(beta, "beta"))
    if frequency == 0:
        raise OptionError("gamma and beta are both 0, which is no oscillation at all.")
    return as_number(k, "k"), gamma / frequency, 1 / frequency


def damping_to_decay(k: float, xi: float, T: float) -> tuple[float, float, float]:
    """Convert a damping ratio and a time constant to a decay rate and a frequency.

    Parameters
    ----------
    k : float
        The gain, returned unchanged.
    xi : float
        The damping ratio, at most 1.
    T : float
        The inverse of the natural frequency.

    Returns
    -------
    k, gamma, beta : float

    See Also
    --------
    decay_to_damping : The inverse.

    Examples
    --------
    >>> damping_to_decay(2, 0.6, 0.25)
    (2.0, 2.4, 3.2)
    """
    xi, period = as_number(xi, "xi"), as_number(T, "T", positive=True)
    if abs(xi) > 1:
        raise OptionError(
            f"With xi = {xi:g} the plant is overdamped and has no frequency beta. "
            "Describe it by two time constants, as the double_inertial model does."
        )
    return as_number(k, "k"), xi / period, math.sqrt(1 - xi * xi) / period
