"""The lowest order that meets a tolerance."""

from collections.abc import Callable
from typing import Any

from sysid.arrays import as_number
from sysid.errors import OptionError, SysidError
from sysid.reduction.request import refusal
from sysid.reduction.result import Reduction


def read_tolerance(tolerance: Any) -> float:
    """Accept a relative error."""
    share = as_number(tolerance, "tolerance", positive=True)
    if share >= 1:
        raise refusal(
            "`reduce.tolerance` is a share of the transient's energy, and must be below 1, not "
            "{share:g}. For an error of 1 % in root mean square, pass `reduce.tolerance=1e-4`.",
            share=share,
        )
    return share


def lowest_order(
    attempt: Callable[[int], Reduction], orders: range, guess: int, tolerance: float
) -> Reduction:
    """Go up from `guess` until the tolerance is met, and then down for as long as it is."""
    tried: dict[int, Reduction | SysidError] = {}

    def met(order: int) -> Reduction | None:
        if order not in tried:
            try:
                tried[order] = attempt(order)
            except SysidError as error:  # a low order may have no model at all
                tried[order] = error
        found = tried[order]
        return found if isinstance(found, Reduction) and found.relative_error <= tolerance else None

    best = next(filter(None, map(met, range(guess, orders.stop))), None)
    if best is None:
        found = [each for each in tried.values() if isinstance(each, Reduction)]
        if not found:
            raise next(each for each in tried.values() if isinstance(each, SysidError))
        best = min(found, key=lambda each: each.relative_error)
        raise OptionError(
            f"No order up to {orders[-1]} meets the tolerance of {tolerance:.3g}. The nearest is "
            f"{best.order}, with a relative error of {best.relative_error:.3g}. Raise the "
            "tolerance or, if the system has a dead time, pass delay=True."
        )
    while best.order - 1 in orders and (lower := met(best.order - 1)):
        best = lower
    return best
