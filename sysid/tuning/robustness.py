"""Whether a loop can be trusted, and what to do if not."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from sysid.findings import Finding, Option, doubt, note
from sysid.lti.plant import Plant
from sysid.models.actuators import Actuator
from sysid.records.record import Labels
from sysid.tuning.controller import Controller
from sysid.tuning.ensemble import Ensemble
from sysid.tuning.margins import Margins, margins
from sysid.tuning.plants import integrators, unstable_poles

Spread = dict[str, tuple[float, float]]

FRAGILE = 2.0  # the peak sensitivity above which a loop rings and tolerates little error
_ROBUST = 1.7  # what detuning aims at
_SLOWDOWNS = np.geomspace(1.25, 1e6, 50)


class Design(NamedTuple):
    """A controller, its margins on the full plant, and the closed-loop time constant behind it."""

    controller: Controller
    margins: Margins
    tau_c: float | None = None
    notes: tuple[Finding, ...] = ()
    warnings: tuple[Finding, ...] = ()

    def noted(self, code: str, wording: str, **facts: Any) -> "Design":
        return self._replace(notes=(*self.notes, note(code, wording, **facts)))

    def doubted(self, code: str, wording: str, **facts: Any) -> "Design":
        return self._replace(warnings=(*self.warnings, doubt(code, wording, **facts)))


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
        return first.doubted(
            "fragile",
            "The loop is {state}, and no `tune.tau_c` helps. Try another rule or kind.",
            state=state,
        )
    if may_detune:
        return robust.doubted(
            "detuned",
            "The rule's usual `tune.tau_c` of {usual:.3g} would leave the loop {state}, so it "
            "was raised to {tau_c:g}. For a faster loop, try the other kind or rule.",
            usual=tau_c,
            state=state,
            tau_c=robust.tau_c,
        )
    return first.doubted(
        "fragile",
        "The loop is {state}. Pass {remedy}, which gives a peak sensitivity of {ms:.3g}.",
        state=state,
        remedy=Option("tune", "tau_c", f"{robust.tau_c:g}"),
        ms=robust.margins.ms,
    )


def spread_of(design: Design, plants: Sequence[Plant]) -> Spread:
    """Return the central 95 % of each margin. Some may be infinite, so nothing is interpolated."""
    if not plants:
        return {}
    draws = [margins(design.controller, plant) for plant in plants]
    lows, highs = np.quantile(draws, [0.025, 0.975], axis=0, method="nearest").tolist()
    return dict(zip(Margins._fields, zip(lows, highs, strict=True), strict=True))


def review_spread(design: Design, spread: Spread, loop: str) -> Design:
    """Warn if the uncertainty admits a worse verdict than the best fit gets."""
    if not spread:
        return design.doubted(
            "unknown_spread",
            "The fit's uncertainty is unknown, so the margins hold only if its parameters are "
            "right. Fit a simpler model or a richer record to see their spread.",
        )
    nominal, worst = design.margins.ms, spread["ms"][1]
    if not (nominal <= FRAGILE < worst or nominal < worst == math.inf):
        return design
    outcome = "be unstable" if worst == math.inf else f"reach a peak sensitivity of {worst:.3g}"
    return design.doubted(
        "may_be_fragile",
        "Within the uncertainty of the fit, the {loop} may {outcome}. "
        "Detune it, or fit a longer record with a larger step.",
        loop=loop,
        outcome=outcome,
    )


def review_actuator(
    design: Design, plant: Plant, element: Actuator, units: Labels, loop: str
) -> Design:
    """Say what a static element before the plant means for a loop that was designed without it."""

    def level(name: str) -> str:
        return f"{element.params[name]:.4g} {units.input}".rstrip()

    if element.kind == "curve":
        return _review_curve(design, plant, element.steepest, loop)
    if element.kind == "saturation":
        limits = " and ".join(map(level, element.params))
        return design.noted(
            "saturation",
            "The actuator saturates at {limits}, and the margins and responses hold only short of "
            "that. Limit the controller's output there, with anti-windup, or its integral will "
            "wind up and overshoot.",
            limits=limits,
        )
    if element.kind == "dead_band":
        edges = " and ".join(map(level, element.params))
        effect = (
            "hunt around" if integrators(plant) or unstable_poles(plant) else "be slow to reach"
        )
        return design.noted(
            "dead_band",
            "The margins hold outside the actuator's dead band, which ends at {edges}. Inside it "
            "the loop has no gain, so the output may {effect} a set point that needs an "
            "input near the band. Make the controller's output skip it.",
            edges=edges,
            effect=effect,
        )
    if design.margins.ms == math.inf:
        return design
    if (cycle := _limit_cycle(design.controller, plant, element.params["backlash"])) is None:
        return design.noted(
            "backlash",
            "The backlash of {width} should cause no limit cycle in the {loop}, but "
            "it delays each correction that reverses the input, most of all a small one.",
            width=level("backlash"),
            loop=loop,
        )
    size, period = (
        f"{float(f'{x:.2g}'):g} {unit}".rstrip()
        for x, unit in zip(cycle, (units.output, units.time), strict=True)
    )
    return design.doubted(
        "limit_cycle",
        "The backlash of {width} will keep the {loop} in a limit cycle of about "
        "±{size}, with a period of about {period}. Mend the actuator, or stop the integral while "
        "the error is smaller than that.",
        width=level("backlash"),
        loop=loop,
        size=size,
        period=period,
    )


def _review_curve(design: Design, plant: Plant, slope: float, loop: str) -> Design:
    there = margins(design.controller, Plant(slope * plant.num, plant.den, plant.delay))
    where = (
        "At the steepest part of the actuator's curve, the gain is {slope:.3g} times that of G(s)"
    )
    if there.ms > FRAGILE:
        return design.doubted(
            "fragile_on_curve",
            where + ", and the {loop} is {state}. Divide kp by {slope:.3g} to keep its margins "
            "there, or invert the curve in the controller.",
            slope=slope,
            loop=loop,
            state=verdict(there.ms),
        )
    return design.noted(
        "curve",
        where + ". The {loop} there has a gain margin of {gain_margin:.3g}, a phase margin of "
        "{phase_margin:.3g}° and a peak sensitivity of {ms:.3g}.",
        slope=slope,
        loop=loop,
        **there._asdict(),
    )


def _limit_cycle(controller: Controller, plant: Plant, width: float) -> tuple[float, float] | None:
    """Return the output's amplitude and the period, if backlash sustains an oscillation.

    That is where L(jω) N = −1, with N the describing function of backlash. The loop is stable at
    large amplitudes, so of several such points, the largest and fastest is the one that lasts.
    """
    share = np.linspace(0, 1, 2001)[:-1]  # half the width, over the amplitude that drives it
    rest = 1 - 2 * share
    in_phase = np.pi / 2 + np.arcsin(rest) + 2 * rest * np.sqrt(share * (1 - share))
    gains = (in_phase - 4j * share * (1 - share)) / np.pi
    grid = Ensemble([plant], controller.dt, density=400)
    loops = grid.loops(controller)[0]
    spare = np.angle(-loops)  # the phase that the backlash would have to take away
    needed = np.interp(spare, -np.angle(gains), share, left=np.nan, right=np.nan)
    excess = abs(loops) * np.interp(needed, share, abs(gains)) - 1
    crossings = np.flatnonzero((excess[:-1] > 0) & (excess[1:] <= 0) & (needed[:-1] > 0))
    if not crossings.size:
        return None
    at = crossings[needed[crossings].argmin()]
    drive = width / 2 / needed[at]
    return drive * abs(grid.responses[0, at] / loops[at]), 2 * np.pi / grid.omega[at]
