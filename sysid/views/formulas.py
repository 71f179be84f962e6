"""Transfer functions, roots and units, written out."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from sysid.lti.polynomials import trimmed
from sysid.records.record import Labels


def formula(num: ArrayLike, den: ArrayLike, delay: float = 0.0) -> str:
    """Write num/den on one line, with the denominator's lowest term scaled to 1."""
    top, bottom = (trimmed(np.atleast_1d(np.asarray(p, dtype=float))) for p in (num, den))
    lowest = bottom[np.flatnonzero(bottom)[-1]]
    text = _polynomial(top / lowest)
    if delay:
        text += f" exp(-{delay:.5g} s)"
    return text if len(bottom) == 1 else f"{text} / {_polynomial(bottom / lowest)}"


def root_list(roots: Iterable[complex]) -> str:
    """List roots from slow to fast, each conjugate pair once."""
    upper = sorted((complex(root) for root in roots if complex(root).imag >= 0), key=abs)
    return ", ".join(f"{r.real + 0:.5g}" + (f" ± {r.imag:.5g}j" if r.imag else "") for r in upper)


def unit_of(dimension: tuple[int, int, int] | None, units: Labels) -> str:
    """Write output^a · input^b · time^c, or nothing if a unit in it is unknown."""
    powers: dict[str, int] = {}
    for unit, power in zip((units.output, units.input, units.time), dimension or (), strict=False):
        if power and not unit:
            return ""
        powers[unit] = powers.get(unit, 0) + power
    present = {unit: power for unit, power in powers.items() if power}
    if list(present.values()) == [1]:
        return next(iter(present))
    above, below = (
        [_power(unit, sign * power) for unit, power in present.items() if sign * power > 0]
        for sign in (1, -1)
    )
    divisor = f"({'·'.join(below)})" if len(below) > 1 else "".join(below)
    return f"{'·'.join(above) or 1}/{divisor}" if below else "·".join(above)


def _power(unit: str, power: int) -> str:
    grouped = f"({unit})" if "/" in unit else unit
    return grouped if power == 1 else f"{grouped}^{power}"


def _polynomial(coefficients: np.ndarray) -> str:
    terms = []
    for power, coefficient in zip(range(len(coefficients) - 1, -1, -1), coefficients, strict=True):
        if coefficient:
            size = "" if power and abs(coefficient) == 1 else f"{abs(coefficient):.5g}"
            variable = {0: "", 1: "s"}.get(power, f"s^{power}")
            terms.append(("- " if coefficient < 0 else "+ ") + f"{size} {variable}".strip())
    text = " ".join(terms or ["+ 0"])
    text = text[2:] if text[0] == "+" else f"-{text[2:]}"
    return f"({text})" if len(terms) > 1 else text
