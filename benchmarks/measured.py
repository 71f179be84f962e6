"""The third-party records of one input and one output, and how to read each."""

import sysid
from benchmarks.common import reference_data

_HEATER, _SCOPE = {"input": "Q1", "output": "T1"}, {"input": "CH1", "output": "CH2"}
_HOOP = {"input": "u", "output": "y"}
OPTIONS = {
    "measured/heater_step.csv": _HEATER,
    "measured/heater_step_repeat.csv": _HEATER,
    "measured/heater_sine.csv": _HEATER,
    "measured/heater_three_steps.csv": {"input": "col2", "output": "col3"},
    "measured/motor_spikes.csv": {"input": "Voltaje", "output": "Velocidad"},
    "measured/cooler_closed_loop.csv": {"input": "command", "output": "temperature"},
    "measured/scope_first_order.csv": _SCOPE,
    "measured/scope_third_order.csv": _SCOPE,
    "measured/scope_up_down.csv": {"input": "1", "output": "2"},
    "measured/scope_rlc_ringing.CSV": {},
    "measured/hair_dryer.dat": {"input": "col1", "output": "col2", "dt": 0.08},
    "measured/gas_furnace.csv": {"input": "InputGasRate", "output": "CO2", "dt": 9},
    "field/heater_early_step.csv": {"input": "col1", "output": "col2", "dt": 1},
    "field/oven_pulse.log": {"input": "PWM controller", "output": "Oven temperature"},
    "field/rc_sensor_floor.csv": {"input": "u", "output": "v"},
    "field/air_duct.mat": {"input": "Heizung", "output": "Temperatur"},
    "field/heater_two_steps.txt": {"time": "col1", "input": "col2", "output": "col4"},
    "field/level_closed_loop.mat": {"input": "PumpeRechts", "output": "NiveauTank2"},
    "field/hoop_closed_loop.mat": _HOOP,
    "field/hoop_open_loop.mat": _HOOP,
    "field/refinery_flow.txt": {"input": "col2", "output": "col3"},
    "field/chiller_historian.xlsx": {"input": "Out_Clamped_Output", "output": "Scaled_Out"},
}


def records() -> dict[str, sysid.Record]:
    return {name: sysid.read(reference_data() / name, **own) for name, own in OPTIONS.items()}
