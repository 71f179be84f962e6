"""Write the simulated records in this folder, and their true parameters.

Nothing here was measured. python-control simulates each plant on a fine grid, and the logger's
faults are added: an offset, noise, quantisation and, where it would have any, jitter.
"""

import json
import sys
from pathlib import Path

import control
import numpy as np
from scipy.integrate import odeint

TRUTH = {
    "heater.csv": {
        "model": "double_inertial",
        "k": 0.62,
        "T1": 140.0,
        "T2": 24.0,
        "delay": 9.5,
        "offset": 21.4,
    },
    "heater_repeat.csv": {
        "model": "double_inertial",
        "k": 0.62,
        "T1": 140.0,
        "T2": 24.0,
        "delay": 9.5,
        "offset": 23.1,
    },
    "motor.csv": {"model": "inertial", "k": 11.8, "T": 85.0, "delay": 12.4},
    "ringing.csv": {
        "model": "oscillatory",
        "k": 3.3,
        "xi": 0.11,
        "T": 2.4e-6,
        "t0": 1.7e-6,
        "offset": -0.2,
    },
    "charge_amplifier.csv": {
        "model": "charge_amplifier",
        "K": 4.6e10,
        "tau1": 47.0,
        "tau2": 0.03,
        "t0": 6.7032,
        "offset": 0.012,
    },
    "exchanger_drift.csv": {"model": "inertial", "k": 0.8, "T": 45.0, "delay": 12.0},
    "level_loop.csv": {"model": "integrating", "k": -0.004, "T": 20.0, "delay": 8.0},
    "filter_sweep.csv": {"model": "oscillatory", "k": 0.96, "xi": 0.22, "T": 1e-4},
    "tank_drain.csv": {"model": "nonlinear", "inflow": 0.02, "outflow": 0.15},
}
CHARGE = 0.104 * 28e-9  # a step of 0.104 V into 28 nF


def respond(plant, t, steps):
    """The response at the times `t` to steps given as (time, size)."""
    grid = np.linspace(0, t[-1] - min(time for time, _ in steps), 120_001)
    unit = control.step_response(plant, grid).outputs
    return sum(size * np.interp(t - time, grid, unit, left=0) for time, size in steps)


def logged(clean, noise, quantum, random):
    return quantum * np.round((clean + noise * random.standard_normal(len(clean))) / quantum)


def moves(t, u, delay):
    return [(t[i] + delay, u[i] - u[i - 1]) for i in np.flatnonzero(np.diff(u)) + 1]


def heater(p, random, levels=(0, 60, 25)):
    t = np.round(np.arange(1200) + np.append(0, random.uniform(-0.08, 0.08, 1199)), 2)
    u = np.array(levels)[np.searchsorted([40, 700], t)]
    plant = control.tf(p["k"], np.polymul([p["T1"], 1], [p["T2"], 1]))
    y = logged(p["offset"] + respond(plant, t, moves(t, u, p["delay"])), 0.15, 0.0625, random)
    return "time (s),power (%),temperature (°C)", "%.2f,%d,%.4f", (t, u, y)


def heater_repeat(p, random):
    return heater(p, random, levels=(0, 35, 80))


def motor(p, random):
    t = 5.0 * np.arange(500)
    u = np.array([0, 120, 200, 80])[np.searchsorted([200, 1000, 1750], t)]
    y = logged(
        respond(control.tf(p["k"], [p["T"], 1]), t, moves(t, u, p["delay"])), 14, 7.5, random
    )
    return "time (ms),pwm,rpm", "%d,%d,%.1f", (t, u, y)


def ringing(p, random):
    t = -2e-5 + 1e-7 * np.arange(1500)
    plant = control.tf(p["k"], [(1e6 * p["T"]) ** 2, 2e6 * p["xi"] * p["T"], 1])  # in µs
    y = logged(p["offset"] + respond(plant, 1e6 * t, [(1e6 * p["t0"], 1)]), 0.03, 0.04, random)
    return "time (s),voltage (V)", "%.4e,%.2f", (t, y)


def charge_amplifier(p, random):
    t = 0.02 * np.arange(7501)
    plant = control.tf([p["K"] * CHARGE, 0], np.polymul([p["tau1"], 1], [p["tau2"], 1]))
    y = logged(p["offset"] + respond(plant, t, [(p["t0"], 1)]), 0.001, 20 / 4096, random)
    return "time (s),voltage (V)", "%.2f,%.5f", (t, y)


def exchanger_drift(p, random):
    t = 2.0 * np.arange(1500)
    u = np.array([40, 48, 34, 46, 36, 40])[np.searchsorted([200, 750, 1350, 1900, 2500], t)]
    response = respond(control.tf(p["k"], [p["T"], 1]), t, moves(t, u, p["delay"]))
    inlet = 0.07 * random.standard_normal(len(t)).cumsum()
    y = logged(65 + response + inlet, 0.05, 0.01, random)
    return "time (s),valve (%),temperature (°C)", "%d,%d,%.2f", (t, u, y)


def level_loop(p, random, kp=-2.5, ti=300.0, dt=2.0):
    """A PI controller moves the outlet's valve, while the inflow wanders."""
    t = dt * np.arange(2000)
    target = np.array([50, 55, 47, 53, 50])[np.searchsorted([300, 1200, 2200, 3100], t)]
    tank = control.c2d(control.ss(control.tf(p["k"], [p["T"], 1, 0])), dt)
    state, inflow, integral, lateness = np.zeros(2), 0.0, 0.0, round(p["delay"] / dt)
    u, y = np.zeros(len(t)), np.zeros(len(t))
    for i in range(len(t)):
        y[i] = logged(50 + tank.C @ state, 0.02, 0.01, random).item()
        integral += (target[i] - y[i]) * dt / ti
        u[i] = round(kp * (target[i] - y[i] + integral), 2)
        inflow = 0.99 * inflow + 0.3 * random.standard_normal()
        state = tank.A @ state + tank.B[:, 0] * (u[i - lateness] - inflow)
    return "time (s),setpoint (%),valve (%),level (%)", "%d,%d,%.2f,%.2f", (t, target, 45 + u, y)


def filter_sweep(p, random):
    """An analyser measures an LC filter, with errors of 1 % in gain and 0.6 degrees in phase."""
    hertz = np.round(np.geomspace(20, 50e3, 137), 2)
    plant = control.tf(p["k"], [p["T"] ** 2, 2 * p["xi"] * p["T"], 1])
    errors = 0.01 * random.standard_normal((len(hertz), 2)) @ [1, 1j]
    gain = plant(2j * np.pi * hertz) * np.exp(errors)
    columns = hertz, 20 * np.log10(abs(gain)), np.angle(gain, deg=True)
    return "frequency (Hz),gain (dB),phase (deg)", "%.2f,%.3f,%.2f", columns


def tank_drain(p, random):
    """A pump fills a tank that drains by the square root of its level."""
    t = 2.0 * np.arange(900)
    u = np.array([30, 60, 40, 20, 50])[np.searchsorted([100, 600, 1000, 1350], t)]

    def rate(level, time):
        return p["inflow"] * u[int(time / 2)] - p["outflow"] * np.sqrt(level)

    level = odeint(rate, 12.0, t, tcrit=t, rtol=1e-9)[:, 0]
    return "time (s),pump (%),level (cm)", "%d,%d,%.1f", (t, u, logged(level, 0.2, 0.1, random))


def main(folder):
    makers = (heater, heater_repeat, motor, ringing, charge_amplifier, exchanger_drift, level_loop)
    makers += (filter_sweep, tank_drain)
    for seed, ((name, truth), make) in enumerate(zip(TRUTH.items(), makers, strict=True)):
        header, layout, columns = make(truth, np.random.default_rng(seed))
        rows = [layout % tuple(row) for row in np.column_stack(columns) + 0.0]
        lines = ["# Simulated by make_data.py; not a measurement.", header, *rows]
        (folder / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
    (folder / "truth.json").write_text(json.dumps(TRUTH, indent=2) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)
