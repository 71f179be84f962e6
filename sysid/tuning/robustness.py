"""Whether a loop can be trusted, and what to do if not."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sysid.lti.plant import Plant
from sysid.tuning.controller import Controller
from sysid.tuning.margins import Margins, margins

Spread = dict[str, tuple[float, float]]

FRAGILE = 2.0  # the peak sensitivity above which a loop rings and tolerates little error
_ROBUST = 1.7  # what detuning aims at
_SLOWDOWNS = np.geomspace(1.25, 1e6, 50)


class Design(NamedTuple):
    """A controller, its margins on the full plant, and the closed-loop time constant behind it."""

    controller: Controller
    margins: Margins
    tau_c: float | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def noted(self, note: str) -> "Design":
        return self._replace(notes=(*self.notes, note))

    def doubted(self, warning: str) -> "Design":
        return self._replace(warnings=(*self.warnings, warning))


def verdict(ms: float) -> str:
    """Describe a loop whose peak sensitivity is too high."""
    return f"fragile, with a peak sensitivity of {ms:.3g}" if ms < math.inf else "unstable"


def review(tau_c: float, redesign: Callable[[float], Design], may_detune: bool) -> Design:
    """Return the design to hand over, with a warning if it is, or would have been, fragile."""
    first = redesign(tau_c)
    if first.margins.ms <= FRAGILE:
        return first
    state = verdict(first.margins.ms)
    # Two digits make a value that a user can type.
    slower = (redesign(float(f"{tau_c * factor:.2g}")) for factor in _SLOWDOWNS)
    robust = next((design for design in slower if design.margins.ms <= _ROBUST), None)
    if robust is None:
        return first.doubted(f"The loop is {state}, and no tau_c helps. Try another rule or kind.")
    if may_detune:
        return robust.doubted(
            f"The rule's usual tau_c of {tau_c:.3g} would leave the loop {state}, so it "
            f"was raised to {robust.tau_c:g}. For a faster loop, try the other kind or rule."
        )
    return first.doubted(
        f"The loop is {state}. Pass tau_c={robust.tau_c:g}, "
        f"which gives a peak sensitivity of {robust.margins.ms:.3g}."
    )


def spread_of(design: Design, plants: Sequence[Plant]) -> Spread:
    """Return the central 95 % of each margin. Some may be infinite, so nothing is interpolated."""
    if not plants:
        return {}
    draws = [margins(design.controller, plant) for plant in plants]
    lows, highs = np.quantile(draws, [0.025, 0.975], axis=0, method="nearest").tolist()
    return dict(zip(Margins._fields, zip(lows, highs, strict=True), strict=True))


def review_spread(design: Design, spread: Spread, loop: str) -> list[str]:
    """Warn if the uncertainty admits a worse verdict than the best fit gets."""
    if not spread:
        return [
            "The fit's uncertainty is unknown, so the margins hold only if its parameters are "
            "right. Fit a simpler model or a richer record to see their spread."
        ]
    nominal, worst = design.margins.ms, spread["ms"][1]
    if not (nominal <= FRAGILE < worst or nominal < worst == math.inf):
        return []
    outcome = "be unstable" if worst == math.inf else f"reach a peak sensitivity of {worst:.3g}"
    return [
        f"Within the uncertainty of the fit, the {loop} may {outcome}. "
        "Detune it, or fit a longer record with a larger step."
    ]
