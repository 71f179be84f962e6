"""From a logger's file to settings for a controller that runs every 2 s."""

from pathlib import Path

import control
import matplotlib.pyplot as plt

import sysid

fit = sysid.fit(sysid.read(Path(__file__).parents[1] / "data/heater.csv"))
pid = sysid.tune(fit, kind="pid", dt=2, derivative_filter=10, current=(3, 60, 0))
print(fit, pid, sep="\n\n")

# The controller's panel wants minutes, and a band in % of its 0 to 150 °C range.
print("\nTo type in:", pid.settings("band", time_unit="min", output_span=150))

loop = control.feedback(fit.to_control(dt=2) * pid.to_control(dt=2))
overshoot = control.step_info(loop, 1000)["Overshoot"]
print(f"Overshoot: {pid.overshoot:.1f} % predicted, {overshoot:.1f} % in python-control")

fit.plot()
pid.plot()
plt.show()
