"""From a file of two heaters and two sensors to two PI loops, checked together on the plant."""

import tempfile
from pathlib import Path

import control
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import signal

import sysid

# Simulate the logger's file. Each heater also warms the other's sensor, later and more slowly.
DT = 2.0
random = np.random.default_rng(1)
t = np.arange(0, 2400, DT)
q1, q2 = (np.repeat(random.uniform(10, 70, 20), 60).round() for _ in range(2))


def warming(power, gain, lag, delay):
    pole = np.exp(-DT / lag)
    late = [0] * (1 + round(delay / DT))
    return signal.lfilter([*late, gain * (1 - pole)], [1, -pole], power - power[0])


t1 = 45 + warming(q1, 0.6, 140, 14) + warming(q2, 0.2, 220, 40) + random.normal(0, 0.1, len(t))
t2 = 38 + warming(q1, 0.25, 240, 36) + warming(q2, 0.4, 160, 16) + random.normal(0, 0.1, len(t))
log = pd.DataFrame({"time (s)": t, "Q1 (%)": q1, "Q2 (%)": q2, "T1 (°C)": t1, "T2 (°C)": t2})
with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "two_heaters.csv")
    log.round(2).to_csv(path, index=False)
    record = sysid.read(path, input=["Q1", "Q2"], output=["T1", "T2"])

matrix = sysid.fit(record)
print(matrix)

# Each loop is tuned on its own channel, as the relative gains pair them.
parts = [matrix.to_control(dt=DT)]
for output, heater in matrix.pairing.items():
    pi = sysid.tune(matrix[output, heater], kind="pi", dt=DT)
    print(f"{output} by {heater}: kp = {pi.kp:.3g}, ti = {pi.ti:.3g} s")
    parts += [
        control.ss(pi.to_control(dt=DT), inputs=f"error_{output}", outputs=heater),
        control.summing_junction([f"target_{output}", f"-{output}"], f"error_{output}", dt=DT),
    ]

# Neither tuning knew of the other loop, so close both around the whole plant.
targets = [f"target_{output}" for output in matrix.outputs]
loops = control.interconnect(parts, inputs=targets, outputs=list(matrix.outputs))
response = control.step_response(loops, 800)
print("Stable together:", bool(abs(loops.poles()).max() < 1))
for i, (own, other) in enumerate([matrix.outputs, matrix.outputs[::-1]]):
    overshoot, upset = response.outputs[i, i].max() - 1, abs(response.outputs[1 - i, i]).max()
    print(f"A step of {own} overshoots by {overshoot:.0%}, and moves {other} by {upset:.0%} of it.")

matrix.plot()
plt.figure()
response.plot()
plt.show()
