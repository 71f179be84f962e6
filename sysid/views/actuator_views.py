"""The static element before a plant, in words and as a picture."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from sysid.arrays import Array
from sysid.errors import OptionError
from sysid.identification.prediction import through
from sysid.views.canvas import GUIDE, MODEL, label, shortened
from sysid.views.formulas import amount

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from sysid.identification.data import FitData
    from sysid.models.actuators import Actuator

PASSED = "reaches the plant"


def kind_of(element: Actuator) -> str:
    """Name the kind in plain words."""
    return element.kind.replace("_", " ")


def describe(element: Actuator, unit: str = "") -> str:
    """Say what the element does to the input.

    Examples
    --------
    >>> from sysid.models.actuators import Actuator
    >>> describe(Actuator("saturation", {"saturation_upper": 80.0}, (0, 100)), "%")
    'saturation above 80 %'
    """
    if element.kind == "backlash":
        return f"backlash, {amount(element.params['backlash'], unit)} wide"
    if element.kind == "curve":
        inputs, passed = element.knots
        slopes = np.diff(passed) / np.diff(inputs)
        return f"curve with slopes from {slopes.min():z.2f} to {slopes.max():z.2f}"
    words = ("above", "below") if element.kind == "dead_band" else ("below", "above")
    sides = {
        word: element.params[name]
        for word, name in zip(
            words, (f"{element.kind}_{s}" for s in ("lower", "upper")), strict=True
        )
        if name in element.params
    }
    if element.kind == "dead_band" and len(sides) == 2:
        text = "from {above:.4g} to {below:.4g}".format(**sides)
    else:
        text = " and ".join(f"{word} {value:.4g}" for word, value in sides.items())
    return f"{kind_of(element)} {text} {unit}".rstrip()


def passed_input(fit: FitData, index: int = 0) -> Array | None:
    """Return what gets through the fit's actuator in one of its records, if it has one."""
    if (element := fit.actuator) is None:
        return None
    if (play := fit.own("play", index)) is not None:
        element = replace(element, params={**element.params, "play": play})
    return through(element, fit.records[index]).u


def characteristic(element: Actuator) -> tuple[Array, Array]:
    """Return the tested inputs and what they pass, up and down again so that backlash shows."""
    up = np.linspace(*element.span, 401)
    sweep = np.concatenate([up, up[::-1], up])
    return sweep[len(up) :], element(sweep)[len(up) :]


def draw_element(axes: Axes, fit: FitData) -> None:
    """Draw what reaches the plant against the input, beside a line of unit slope."""
    if (element := fit.actuator) is None:
        raise OptionError(
            'This model is linear. Fit it with actuator="auto" to look for an element.'
        )
    name, unit = fit.records[0].names.input, shortened(fit.records[0].units.input, 12)
    axes.plot(element.span, element.span, color=GUIDE, linewidth=1, linestyle=":", label="linear")
    axes.plot(*characteristic(element), color=MODEL, linewidth=1.8, label=kind_of(element))
    if element.kind == "curve":
        axes.plot(*element.knots, color=MODEL, marker="o", markersize=4, linestyle="")
    axes.set(xlabel=label(shortened(name, 24), unit), ylabel=label(PASSED, unit))
    axes.legend()
