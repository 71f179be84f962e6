"""Transfer functions, roots and units, written out.

G(s) is given in gain and time-constant form: each factor but an integrator is 1 at s = 0.
"""

import math
from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sysid.lti.polynomials import roots, trimmed
from sysid.models.ratio import Rational
from sysid.models.structure import Model
from sysid.records.record import SECONDS_PER, Labels

# Rounding splits a triple root by about 1e-5 of its size, perhaps into a complex pair.
_NEARLY_REAL = 1e-4


class Fraction(NamedTuple):
    """The two sides of a transfer function, each as text."""

    above: str
    below: str  # empty if it is 1

    def __str__(self) -> str:
        if not self.below:
            return self.above
        is_one_factor = self.below.count("(") == self.below.startswith("(")
        return f"{self.above} / {self.below if is_one_factor else f'({self.below})'}"


def formula(num: ArrayLike, den: ArrayLike, delay: float = 0.0) -> str:
    """Write num/den · exp(−delay·s) on one line.

    Examples
    --------
    >>> formula([2], [6, 5, 1], 1.5)
    '2 exp(-1.5 s) / ((3 s + 1)(2 s + 1))'
    """
    return str(factored(num, den, delay))


def factored(num: ArrayLike, den: ArrayLike, delay: float = 0.0) -> Fraction:
    """Return the gain, the zeros and the delay, over the integrators, lags and resonances."""
    top, bottom = (trimmed(np.atleast_1d(np.asarray(p, dtype=float))) for p in (num, den))
    if not top.any():
        return Fraction("0", "")
    gain = top[top != 0][-1] / bottom[bottom != 0][-1]
    above = [f"{gain:.5g}", _product(roots(top)), f"exp(-{delay:.5g} s)" if delay else ""]
    return Fraction(" ".join(filter(None, above)), _product(roots(bottom)))


def symbolic(model: Model, has_delay: bool) -> Fraction | None:
    """Write a structure in terms of its parameters; None if a function defines it."""
    if model.formula:
        above, below = model.formula
    elif isinstance(model, Rational):
        top, bottom = (
            [f"{n} {_s(int(n[1:]))}".rstrip() for n in model.names if n[0] == x] for x in "ba"
        )
        above = f"({' + '.join(top)})" if top[1:] else top[0]
        below = f"({' + '.join([_s(len(bottom)), *bottom])})"
    else:
        return None
    return Fraction(f"{above} exp(-delay s)" if has_delay else above, below)


def amount(value: float, unit: str = "", digits: int = 3) -> str:
    """Round, but write 1230 and not 1.23e+03."""
    return "∞" if value == math.inf else f"{float(f'{value:.{digits}g}'):g} {unit}".rstrip()


def duration(value: float, unit: str, digits: int = 3) -> str:
    """Write a time as `amount` does, but in seconds where a finer unit needs many digits."""
    size = SECONDS_PER.get(unit, 1.0)
    if size < 1 and abs(value) >= 10_000:
        return amount(value * size, "s", digits)
    return amount(value, unit, digits)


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


def _product(found: list[complex]) -> str:
    """Write the factors that have these roots, from slow to fast, with repeats as powers."""
    factors = filter(None, map(_factor, sorted(map(complex, found), key=abs)))
    text = ""
    for factor, repeats in groupby(factors):
        count = len(list(repeats))
        text += factor if count == 1 else f"{factor}^{count}"
        text += " " if factor == "s" or count > 1 else ""
    return text.rstrip()


def _factor(root: complex) -> str:
    """Write a real root's factor, or a pair's for its upper root and nothing for its lower."""
    if not root:
        return "s"
    if abs(root.imag) < _NEARLY_REAL * abs(root):
        term = _term(1 / root.real, "s")
        return f"({term} + 1)" if root.real < 0 else f"(1 - {term})"
    if root.imag < 0:
        return ""
    square = abs(root) ** -2
    damping = f" {'+' if root.real < 0 else '-'} {_term(2 * root.real * square, 's')}"
    return f"({_term(square, 's^2')}{damping if root.real else ''} + 1)"


def _s(power: int) -> str:
    return {0: "", 1: "s"}.get(power, f"s^{power}")


def _term(coefficient: float, variable: str) -> str:
    size = f"{abs(coefficient):.5g}"
    return variable if size == "1" else f"{size} {variable}"
