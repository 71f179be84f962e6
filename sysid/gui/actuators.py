"""An actuator's rows in the parameter table, and the element that typed values make."""

import re
from collections.abc import Mapping

import numpy as np

from sysid.errors import OptionError
from sysid.frozen import FrozenDict
from sysid.gui.entries import Entries
from sysid.models.actuators import FAMILIES, Actuator

_KNOT = re.compile(r"curve_(?:in|out)_(\d)")


def element_rows(entries: Entries) -> list[str]:
    """Return the parameters of the kind that is chosen, or that "auto" last came to."""
    filled = [name for name, row in entries.rows.items() if name.startswith(FAMILIES) and any(row)]
    kind = entries.texts["actuator"]
    if kind == "auto":
        latest = max(filled, key=lambda name: bool(entries.row(name).current), default="")
        kind = latest and _kind_of(latest)
    if kind == "curve":
        count = max((int(knot[1]) for knot in map(_KNOT.fullmatch, filled) if knot), default=1)
        return _knots(count)
    if kind == "backlash":
        return ["backlash", "play"]
    return [f"{kind}_lower", f"{kind}_upper"] if kind else []


def element_of(values: Mapping[str, float], span: tuple[float, float]) -> Actuator | None:
    """Return the element among these values, if there is one. `span` is the input's range."""
    params = {name: value for name, value in values.items() if name.startswith(FAMILIES)}
    if not params:
        return None
    element = Actuator(_kind_of(next(iter(params))), FrozenDict(params), span)
    if element.kind == "backlash":
        if params.get("backlash", -1) < 0:
            raise OptionError("backlash needs a value, which cannot be negative.")
    elif element.kind != "curve":
        lower, upper = (f"{element.kind}_{side}" for side in ("lower", "upper"))
        if params.get(lower, -np.inf) > params.get(upper, np.inf):
            raise OptionError(f"{lower} cannot be above {upper}.")
    elif params.keys() != set(_knots(len(params) // 2)):
        raise OptionError("Each knot of the curve needs both its values.")
    elif np.diff(element.knots[0]).min() <= 0 or np.diff(element.knots[1]).min() < -1e-3 * np.ptp(
        span
    ):
        raise OptionError(f"The curve's knots must rise in turn, from {span[0]:g} to {span[1]:g}.")
    return element


def _kind_of(name: str) -> str:
    return next(family for family in FAMILIES if name.startswith(family)).replace(
        "play", "backlash"
    )


def _knots(count: int) -> list[str]:
    return [f"curve_{side}_{i + 1}" for i in range(count) for side in ("in", "out")]
