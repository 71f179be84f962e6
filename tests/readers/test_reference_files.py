"""Third-party files, against a parse that is told each file's form."""

import csv
from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

import sysid

HEATER = {"input": "Q1", "output": "T1"}


def number(cell):
    return float(cell.replace(",", ".") or "nan")


# Options; separator; filled lines to skip; time as a field or (start, interval); input; output
FILES = {
    "measured/heater_step.csv": (HEATER, ",", 1, 0, 3, 1),
    "measured/heater_step_repeat.csv": (HEATER, ",", 1, 0, 3, 1),
    "measured/heater_sine.csv": (HEATER, ",", 1, 0, 3, 1),
    "measured/heater_three_steps.csv": ({}, ",", 0, 0, 1, 2),
    "measured/motor_spikes.csv": ({"input": "Voltaje", "output": "Velocidad"}, ",", 1, 0, 2, 3),
    "measured/cooler_closed_loop.csv": ({}, ",", 1, 0, 1, 3),
    "measured/scope_first_order.csv": ({}, ",", 2, (-4e-6, 2e-8), 0, 1),
    "measured/scope_third_order.csv": ({}, ",", 2, (-4e-3, 2e-5), 0, 1),
    "measured/scope_up_down.csv": ({"input": "1", "output": "2"}, ",", 2, 0, 1, 2),
    "measured/scope_rlc_ringing.CSV": ({}, ",", 0, 3, None, 4),
    "measured/hair_dryer.dat": ({"dt": 0.08}, "\t", 0, (0, 0.08), 0, 1),
    "measured/gas_furnace.csv": ({"dt": 9}, ",", 1, (0, 9), 0, 1),
    "formats/labview.lvm": ({}, "\t", 22, (0, 3.90625e-5), 1, 2),
    "formats/ltspice.txt": ({"input": "V(n001)", "output": "V(n002)"}, "\t", 1, 0, 1, 2),
    "formats/picoscope.txt": ({"input": "Kanal A", "output": "Kanal B"}, "\t", 2, 0, 1, 2),
    "formats/comma_in_timestamp.csv": ({"input": "col6", "output": "col4"}, ",", 0, 0, 5, 3),
}


def times(rows, time):
    if isinstance(time, tuple):
        return time[0] + time[1] * np.arange(len(rows))
    if ":" not in rows[0][time]:
        return [number(row[time]) for row in rows]
    stamps = [datetime.fromisoformat(r[0] if "." in r[0] else f"{r[0]}.{r[1]}") for r in rows]
    return [(stamp - stamps[0]).total_seconds() for stamp in stamps]


@pytest.mark.parametrize("name", FILES)
def test_text_files(reference_data, name):
    options, separator, skip, time, drive, response = FILES[name]
    lines = [line for line in (reference_data / name).read_text().splitlines() if line.strip()]
    rows = [row for row in csv.reader(lines[skip:], delimiter=separator) if row[response]]
    record = sysid.read(reference_data / name, **options)
    assert_allclose(record.t, times(rows, time), rtol=1e-12, atol=1e-18)
    assert_allclose(record.y, [number(row[response]) for row in rows], rtol=1e-12)
    if drive is None:
        assert record.u is None
    else:
        assert_allclose(record.u, [number(row[drive]) for row in rows], rtol=1e-12)


def test_the_workbook_matches_its_text_twin(reference_data):
    twin = np.loadtxt(reference_data / "measured/heater_three_steps.csv", delimiter=",")
    assert_allclose(
        sysid.read(reference_data / "measured/heater_three_steps.xlsx").to_pandas(), twin
    )


@pytest.mark.parametrize("name", ["LM01", "LM04", "inertial", "twoInertial", "reduction"])
def test_matlab_files(reference_data, name):
    path = reference_data / f"course/{name}Data.mat"
    record, variables = sysid.read(path), loadmat(path)
    assert_array_equal(record.t, variables["t"].ravel())
    assert_array_equal(record.y, variables["y"].ravel())


@pytest.mark.parametrize(
    ("name", "drive", "response", "is_closed_loop"),
    [
        ("measured/heater_step.csv", "Q1", "T1", False),
        ("measured/heater_sine.csv", "Q1", "T1", False),
        ("field/oven_pulse.log", "PWM controller", "Oven temperature", False),
        ("field/rc_sensor_floor.csv", "u", "v", False),
        ("field/air_duct.mat", "Heizung", "Temperatur", False),
        ("field/level_closed_loop.mat", "PumpeRechts", "NiveauTank2", True),
        ("field/hoop_closed_loop.mat", "u", "y", True),
        ("field/refinery_flow.txt", "2111FIC10201.MV", "2111FIC10201.PV", True),
    ],
)
def test_roles_that_need_no_option(reference_data, name, drive, response, is_closed_loop):
    record = sysid.read(reference_data / name)
    assert (*record.names[1:], record.setpoint is not None) == (drive, response, is_closed_loop)
