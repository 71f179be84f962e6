"""From a tank's log to its physical parameters, and a PI loop that is tried on the tank itself."""

from pathlib import Path

import control
import numpy as np

import sysid

DATA = Path(__file__).parents[1] / "data"


def level_rate(t, x, u, params):
    return params["inflow"] * u - params["outflow"] * np.sqrt(x)


guess = {"inflow": 0.01, "outflow": 0.1}
tank = control.nlsys(level_rate, inputs="pump", outputs="level", states=["level"], params=guess)
fit = sysid.fit(sysid.read(DATA / "tank_drain.csv"), tank)
print(fit)

# The gain and the lag both grow with the level, so the settings belong to one operating point.
linear = fit.linearize(state=40.0)
tuning = sysid.tune(linear)
print(tuning)

pump = linear.params["u0"]
controller = control.nlsys(
    lambda t, x, u, params: u[0] - u[1],
    lambda t, x, u, params: pump + tuning.kp * (u[0] - u[1] + x[0] / tuning.ti),
    inputs=["setpoint", "level"],
    outputs="pump",
    states=1,
)
loop = control.interconnect([fit.to_control(), controller], inputs="setpoint", outputs="level")
t = np.linspace(0, 300, 301)
level = control.input_output_response(loop, t, 45.0, [40.0, 0.0]).outputs
print(f"From 40 cm to a set point of 45 cm: a peak of {level.max():.2f}, and then {level[-1]:.2f}")
