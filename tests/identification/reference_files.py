"""The third-party records: how to read each, and what "auto" should make of it."""

from functools import cache
from typing import NamedTuple

import sysid
from tests.helpers import slowly

LAGS = ("inertial", "double_inertial")
ONE, TWO, INTEGRATOR = ("inertial",), ("double_inertial",), ("integrating",)


class Expected(NamedTuple):
    """The gain is the owner's or an independent fit's; where neither is known, it is sysid's."""

    options: dict
    models: tuple[str, ...]
    gain: float
    tolerance: float = 0.05
    is_slow: bool = False


def columns(drive, output, **options):
    return {"input": drive, "output": output, **options}


HEATER, SCOPE, HOOP = columns("Q1", "T1"), columns("CH1", "CH2"), columns("u", "y")
FILES = {
    "heater_step.csv": Expected(HEATER, TWO, 0.772),
    "heater_step_repeat.csv": Expected(HEATER, TWO, 0.772, is_slow=True),
    "heater_sine.csv": Expected(HEATER, TWO, 0.704),
    "heater_three_steps.csv": Expected(columns("col2", "col3"), TWO, 0.361),
    "motor_spikes.csv": Expected(columns("Voltaje", "Velocidad"), ONE, 1.25, is_slow=True),
    "cooler_closed_loop.csv": Expected(
        columns("command", "temperature"), ("rational(3, 2)", "rational(4, 3)"), 1.0, is_slow=True
    ),
    "scope_first_order.csv": Expected(SCOPE, LAGS, 0.83),
    "scope_third_order.csv": Expected(SCOPE, ("rational(3, 0)",), 1.0, is_slow=True),
    "scope_up_down.csv": Expected(columns("1", "2"), LAGS, 0.96, is_slow=True),
    "scope_rlc_ringing.CSV": Expected({}, ("oscillatory",), 20.6),
    "hair_dryer.dat": Expected(columns("col1", "col2", dt=0.08), TWO, 0.935, is_slow=True),
    "gas_furnace.csv": Expected(columns("InputGasRate", "CO2", dt=9), LAGS, -3.24),
    "heater_early_step.csv": Expected(columns("col1", "col2", dt=1), LAGS, 0.71),
    "oven_pulse.log": Expected(columns("PWM controller", "Oven temperature"), LAGS, 6, 0.15),
    "rc_sensor_floor.csv": Expected(columns("u", "v"), ONE, 1.0),
    "air_duct.mat": Expected(
        columns("Heizung", "Temperatur"), ("rational(2, 1)",), 2.4, is_slow=True
    ),
    "heater_two_steps.txt": Expected(columns("col2", "col4", time="col1"), LAGS, 0.12, 0.1),
    # The pump saturates, so a linear model's slope is below the owner's.
    "level_closed_loop.mat": Expected(
        columns("PumpeRechts", "NiveauTank2", setpoint="SollNiveauTank2"),
        INTEGRATOR,
        0.069,
        0.25,
        is_slow=True,
    ),
    "hoop_open_loop.mat": Expected(HOOP, ONE, 11.6, 0.1, is_slow=True),
    "hoop_closed_loop.mat": Expected(HOOP, ONE, 11.6, 0.35, is_slow=True),  # the motor is nonlinear
    "refinery_flow.txt": Expected(columns("col2", "col3", time="col1"), ONE, 1.7, 0.2),
    "chiller_historian.xlsx": Expected(
        columns("LOWER_OUTPUT.Out_Clamped_Output", "Temp_Lower.Scaled_Out"),
        INTEGRATOR,
        -1e-5,
        0.25,
        is_slow=True,
    ),
}


def each_file(names):
    return [slowly(name) if FILES[name].is_slow else name for name in names]


@cache
def read(folder, name):
    (path,) = (path for part in ("measured", "field") for path in (folder / part).glob(name))
    return sysid.read(path, **FILES[name].options)


@cache
def fit_unaided(folder, name):
    return sysid.fit(read(folder, name))
