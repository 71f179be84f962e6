"""The third-party records of one input and one output: how to read each, and its expected gain."""

from pathlib import Path
from typing import NamedTuple

import sysid
from benchmarks.common import reference_data


class Known(NamedTuple):
    """The gain is the owner's or an independent fit's; where neither is known, it is sysid's."""

    options: dict
    gain: float
    is_jump: bool = False  # whether that is the gain at once, and not in the steady state


def _columns(drive, output, **options):
    return {"input": drive, "output": output, **options}


_HEATER, _SCOPE, _HOOP = _columns("Q1", "T1"), _columns("CH1", "CH2"), _columns("u", "y")
FILES = {
    "heater_step.csv": Known(_HEATER, 0.772),
    "heater_step_repeat.csv": Known(_HEATER, 0.772),
    "heater_sine.csv": Known(_HEATER, 0.704),
    "heater_three_steps.csv": Known(_columns("col2", "col3"), 0.361),
    "motor_spikes.csv": Known(_columns("Voltaje", "Velocidad"), 1.25),
    "cooler_closed_loop.csv": Known(_columns("command", "temperature"), 1.0),
    "scope_first_order.csv": Known(_SCOPE, 0.83),
    "scope_third_order.csv": Known(_SCOPE, 1.0),
    "scope_up_down.csv": Known(_columns("1", "2"), 0.96),
    "scope_rlc_ringing.CSV": Known({}, 20.6),
    "hair_dryer.dat": Known(_columns("col1", "col2", dt=0.08), 0.935),
    "gas_furnace.csv": Known(_columns("InputGasRate", "CO2", dt=9), -3.24),
    "heater_early_step.csv": Known(_columns("col1", "col2", dt=1), 0.71),
    "oven_pulse.log": Known(_columns("PWM controller", "Oven temperature"), 6),
    "rc_sensor_floor.csv": Known(_columns("u", "v"), 1.0),
    "air_duct.mat": Known(_columns("Heizung", "Temperatur"), 2.4),
    "heater_two_steps.txt": Known(_columns("col2", "col4", time="col1"), 0.12),
    "level_closed_loop.mat": Known(
        _columns("PumpeRechts", "NiveauTank2", setpoint="SollNiveauTank2"), 0.069
    ),
    "hoop_open_loop.mat": Known(_HOOP, 11.6),
    "hoop_closed_loop.mat": Known(_HOOP, 11.6),
    "refinery_flow.txt": Known(_columns("col2", "col3", time="col1"), 1.7),
    "chiller_historian.xlsx": Known(_columns("Out_Clamped_Output", "Scaled_Out"), -1e-5),
    "oven_closed_loop.csv": Known(_columns("col3", "col2", setpoint="col1", dt=0.25), 0.714),
    "cell_pulses_measured.csv": Known(
        _columns("Current(A)", "Voltage(V)", time="Time(s)"), 1.65e-3, is_jump=True
    ),
}


def read(folder: Path, name: str) -> sysid.Record:
    (path,) = (path for part in ("measured", "field") for path in (folder / part).glob(name))
    return sysid.read(path, **FILES[name].options)


def records() -> dict[str, sysid.Record]:
    return {name: read(reference_data(), name) for name in FILES}


def gain_ratio(name: str, fit) -> float:
    """A fit's gain over the expected one. An integrator's gain is its slope."""
    num, den = fit.tf.num[0][0], fit.tf.den[0][0]
    jump = num[0] / den[0] if len(num) == len(den) else 0.0
    return (jump if FILES[name].is_jump else fit.process.gain) / FILES[name].gain


def main() -> None:
    for name, record in records().items():
        fit = sysid.fit(record)
        figures = f"fit {fit.fit_percent:.0f} %, gain {gain_ratio(name, fit):.2f} of the expected"
        print(f"{name}: {len(record)} samples, {fit.model}, {fit.quality}, {figures}", flush=True)
