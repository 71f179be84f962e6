"""From the log of a furnace with two zones to a state-space model, and an LQG loop around it."""

import tempfile
from pathlib import Path

import control
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import linalg

import sysid

# Simulate the logger's file. Each burner heats its own zone, and both zones heat the lining.
DT = 5.0
random = np.random.default_rng(2)
flows = [[-1 / 40, 1 / 300, 1 / 90], [1 / 300, -1 / 70, 1 / 150], [1 / 900, 1 / 900, -1 / 400]]
furnace = control.ss(flows, [[0.05, 0], [0, 0.03], [0, 0]], np.eye(2, 3), 0).sample(DT)
t = np.arange(0, 6000, DT)
fuel = np.repeat(random.uniform(-10, 10, (2, 40)), 30, axis=1)
zones = control.forced_response(furnace, t, fuel).outputs + random.normal(0, 0.3, fuel.shape)
signals = {"fuel1 (%)": 50 + fuel[0], "fuel2 (%)": 50 + fuel[1]}
signals |= {"zone1 (°C)": 800 + zones[0], "zone2 (°C)": 760 + zones[1]}
with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "furnace.csv")
    pd.DataFrame({"time (s)": t, **signals}).round(2).to_csv(path, index=False)
    record = sysid.read(path, input=["fuel1", "fuel2"], output=["zone1", "zone2"])

fit = sysid.fit(record, "state_space")
print(fit)
plant, noise = fit.to_control(dt=DT), fit.disturbance

# The filter estimates the plant's states, those of the noise, and a load on each input. The loads
# drift, and cancelling them is the integral action.
states, loads = plant.nstates, plant.ninputs
a = linalg.block_diag(plant.A, noise.A, np.eye(loads))
a[:states, -loads:] = plant.B
b = np.vstack([plant.B, np.zeros((noise.nstates + loads, loads))])
c = np.hstack([plant.C, noise.C, plant.D])
white = np.vstack([np.zeros((states, 2)), noise.B, np.zeros((loads, 2))])
drift = linalg.block_diag(np.zeros((states + noise.nstates,) * 2), 0.2**2 * np.eye(loads))
filtering = control.dlqr(a.T, c.T, white @ white.T + drift, noise.D @ noise.D.T, white @ noise.D.T)
kalman = filtering[0].T

regulator = control.dlqr(plant, plant.C.T @ plant.C, 0.5 * np.eye(loads))[0]
gain = np.hstack([regulator, np.zeros((loads, noise.nstates)), np.eye(loads)])
controller = control.ss(a - b @ gain - kalman @ (c - plant.D @ gain), kalman, gain, 0, dt=DT)

# Try it on the true furnace, with a step in each burner's fuel.
loop = control.feedback(furnace, controller)
response = control.step_response(loop, 1500)
print("Stable:", bool(abs(loop.poles()).max() < 1))
print(f"A 1 % load moves a zone by {abs(response.outputs).max():.2f} °C at most.")
print(f"Without the loop it would be {abs(furnace.dcgain()).max():.2f} °C.")

fit.plot("order")
plt.figure()
response.plot()
plt.show()
