"""Static elements between the input and G(s). Each has unit slope where it passes the input."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike

from sysid.arrays import Array, as_floats

#: A parameter belongs to an element if its name begins with one of these.
FAMILIES = ("dead_band", "saturation", "backlash", "play", "curve")


@dataclass(frozen=True)
class Actuator:
    """What reaches the plant for a given input. Call it with an input signal.

    Attributes
    ----------
    kind : {"dead_band", "saturation", "backlash", "curve"}
    params : mapping
        Its parameters, in the input's units. They are among the fit's `params` too.
    span : (float, float)
        The range of inputs that was tested.

    Examples
    --------
    >>> Actuator("saturation", {"saturation_upper": 80.0}, (0, 100))([50, 90])
    array([50., 80.])
    """

    kind: str
    params: Mapping[str, float]
    span: tuple[float, float]

    def __call__(self, u: ArrayLike) -> Array:
        signal = as_floats(u, "The input")
        return _KINDS[self.kind](self, signal.ravel()).reshape(signal.shape)

    @property
    def knots(self) -> tuple[Array, Array]:
        """A curve's corners and ends: the inputs, and what they pass."""
        count = len(self.params) // 2
        low, high = self.span
        inputs, passed = (
            np.array([low, *(self.params[f"curve_{side}_{i + 1}"] for i in range(count)), high])
            for side in ("in", "out")
        )
        return inputs, passed

    @property
    def steepest(self) -> float:
        """The largest slope, by which the loop's gain may exceed that of G(s)."""
        if self.kind != "curve":
            return 1.0
        inputs, passed = self.knots
        return float((np.diff(passed) / np.diff(inputs)).max())


def _dead_band(element: Actuator, u: Array) -> Array:
    """A side that the test did not reach is taken to end where the test did."""
    lower = element.params.get("dead_band_lower", element.span[0])
    upper = element.params.get("dead_band_upper", element.span[1])
    return u - np.minimum(np.maximum(u, lower), upper)


def _saturation(element: Actuator, u: Array) -> Array:
    lower = element.params.get("saturation_lower", -math.inf)
    return np.minimum(np.maximum(u, lower), element.params.get("saturation_upper", math.inf))


def _backlash(element: Actuator, u: Array) -> Array:
    """`backlash` is the whole width, and `play` how far the output starts from the input."""
    half = element.params["backlash"] / 2

    def follow(position: float, drive: float) -> float:
        return min(max(position, drive - half), drive + half)

    first = float(u[:1].sum()) + element.params.get("play", 0.0)
    return np.array(list(accumulate(u.tolist(), follow, initial=first))[1:])


def _curve(element: Actuator, u: Array) -> Array:
    """Beyond the tested range, the end segments go on."""
    inputs, passed = element.knots
    segment = inputs[1:-1].searchsorted(u)
    return passed[segment] + (np.diff(passed) / np.diff(inputs))[segment] * (u - inputs[segment])


_KINDS: dict[str, Callable[[Actuator, Array], Array]] = {
    "dead_band": _dead_band,
    "saturation": _saturation,
    "backlash": _backlash,
    "curve": _curve,
}
