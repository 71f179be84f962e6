"""A motor with Coulomb friction that sticks, in closed form, and starting values for it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sysid.arrays import Array
from sysid.errors import DataError
from sysid.identification.nonlinear.equations import Equations
from sysid.identification.nonlinear.grid import Excitation, StepGrid

_WIDTHS = (1, 3, 9, 27)  # samples, over which the signals are smoothed for a regression
#: The times, the output and the input of one record.
Test = tuple[Array, Array, Excitation]


class MotorEquations(Equations):
    """kA v' = u − kG − kS sign(v) − kV v. The bias kG is there only if it is among the values."""

    def __init__(self, name: str, values: Mapping[str, float]) -> None:
        import control

        self.name, states = name, ["position", "speed"] if name == "servo" else ["speed"]
        signals = {"inputs": ["drive"], "outputs": states[:1], "states": states}
        super().__init__(control.nlsys(_update, _first_state, params=dict(values), **signals))

    def rest(self, x: Array, u: Array, p: Array) -> Array:
        """A servo's position is whatever it was."""
        values = dict(zip(self.start, p.tolist(), strict=True))
        drive = u[0] - values.get("kG", 0.0)
        return np.append(
            x[:-1], math.copysign(max(abs(drive) - values["kS"], 0), drive) / values["kV"]
        )

    def smooth(self, p: Array) -> Array:
        """Once the motor turns, friction is a constant."""
        return p * [name != "kS" for name in self.start]

    def dimension(self, name: str) -> tuple[int, int, int] | None:
        time = len(self.states) - 1
        known = {"kS": (0, 1, 0), "kG": (0, 1, 0), "kV": (-1, 1, time), "kA": (-1, 1, time + 1)}
        known |= {"position.initial": (1, 0, 0), "speed.initial": (1, 0, -time)}
        return known.get(name.split("_")[0]) or super().dimension(name)

    def solution(self, grid: StepGrid, x: Array, p: Array) -> Array:
        """Between stops the speed is that of a lag, so each step is exact for a held input."""
        values = dict(zip(self.start, p.tolist(), strict=True))
        friction, viscous, lag = values["kS"], values["kV"], values["kA"] / values["kV"]
        lengths = grid.steps[:, 1]
        drives = grid.steps[:, 2] + grid.steps[:, 3] * lengths / 2 - values.get("kG", 0.0)
        position, speed, states = float(x[0]), float(x[-1]), []
        for h, drive, decay in zip(
            lengths.tolist(), drives.tolist(), np.exp(-lengths / lag).tolist(), strict=True
        ):
            states.append((position, speed))
            final = (drive - math.copysign(friction, speed)) / viscous
            later = final + (speed - final) * decay
            if later * speed <= 0:  # it is at rest, or comes to rest within the step
                stop = min(lag * math.log1p(-speed / final), h) if speed and final else 0.0
                position, h, speed = position + final * stop + lag * speed, h - stop, 0.0
                final = math.copysign(max(abs(drive) - friction, 0.0), drive) / viscous
                later = -final * math.expm1(-h / lag)
            position, speed = position + final * h + lag * (speed - later), later
        return np.array(states)[:, -len(x) :]


def regressions(tests: Sequence[Test], is_servo: bool) -> Iterator[dict[str, float]]:
    """Yield values from regressions of the drive on the motion."""
    found = False
    for width in _WIDTHS:
        rows = np.hstack([_motion(*test, is_servo, width) for test in tests])
        friction, viscous, inertia = np.linalg.lstsq(rows[1:].T, rows[0])[0].tolist()
        if max(viscous, inertia) > 0:
            scales = abs(rows[0]).max() / (abs(rows[1:]).max(axis=1) + 1e-300)
            values = np.maximum([friction, viscous, inertia], 0.01 * scales).tolist()
            found = True
            yield dict(zip(("kS", "kV", "kA"), values, strict=True))
    if not found:
        raise DataError(
            "The output moves against the input, or not with it, and a motor's goes the same way. "
            "Check the choice of columns, and the sensor's sign."
        )


def shows_friction(tests: Sequence[Test], is_servo: bool) -> bool:
    """Tell, with no simulation, whether the speed's sign explains much of the drive."""
    for width in _WIDTHS:
        drive, *motion = np.hstack([_motion(*test, is_servo, width) for test in tests])
        errors = []
        for rows in (np.array(motion[1:]), np.array(motion)):
            values = np.linalg.lstsq(rows.T, drive)[0]
            errors.append(np.var(drive - values @ rows))
        if values.min() > 0 and errors[1] < errors[0] / 2:
            return True
    return False


def _motion(t: Array, y: Array, inputs: Excitation, is_servo: bool, width: int) -> Array:
    """Return the drive, the speed's sign, the speed and the acceleration, while it moves."""
    even, step = np.linspace(t[0], t[-1], len(t), retstep=True)
    speed = np.interp(even, t, y)
    speed = np.gradient(speed, step) if is_servo else speed
    smooth = gaussian_filter1d(speed, width)
    drive, sign = (gaussian_filter1d(x, width) for x in (inputs.at(even)[0][:, 0], np.sign(smooth)))
    rows = np.array([drive, sign, smooth, np.gradient(smooth, step)])
    return rows[:, abs(smooth) > 0.05 * abs(smooth).max()]


def _update(t: float, x: Array, u: Array, params: Mapping[str, Any]) -> list[float]:
    speed, drive = x[-1], u[0] - params.get("kG", 0.0)
    friction = (
        params["kS"] * np.sign(speed) if speed else np.clip(drive, -params["kS"], params["kS"])
    )
    return [speed, (drive - friction - params["kV"] * speed) / params["kA"]][-len(x) :]


def _first_state(t: float, x: Array, u: Array, params: Mapping[str, Any]) -> Array:
    return x[:1]
