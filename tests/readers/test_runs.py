"""Files with several tests: JSON, workbooks, structs, LabVIEW's segments and Klipper's log."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat
from scipy.signal import lfilter

import sysid
from sysid.readers.runs import read_together
from tests.helpers import notes

T = np.arange(60) / 2


def lagged(u):
    return lfilter([0, 0.4], [1, -0.8], u)


def step_test(size, count=60):
    u = size * (T[:count] >= 2)
    return {"t": T[:count], "u": u, "y": lagged(u)}


TESTS = {"low": step_test(1), "high": step_test(3, 50)}


def as_json(content):
    return json.dumps(content, default=np.ndarray.tolist).encode()


def as_matlab(variables):
    savemat(file := io.BytesIO(), variables)
    return file.getvalue()


def as_workbook(sheets):
    with pd.ExcelWriter(file := io.BytesIO()) as book:
        for name, signals in sheets.items():
            pd.DataFrame(signals).to_excel(book, sheet_name=name, index=False)
    return file.getvalue()


TIMELESS = {name: {"u": test["u"], "y": test["y"]} for name, test in TESTS.items()}
FILES = {
    "json": (as_json(TESTS), TESTS),
    "json within": (as_json({"rig": 2, "runs": TESTS}), TESTS),
    "json list": (as_json(list(TESTS.values())), ["test 1", "test 2"]),
    "json interval": (as_json({"dt": 0.5} | TIMELESS), TESTS),
    "sheets": (as_workbook(TESTS | {"about": {"rig": [2]}}), TESTS),
    "structs": (as_matlab(TESTS | {"gains": np.ones(3)}), TESTS),
    "structs within": (as_matlab({"runs": TIMELESS, "Ts": 0.5}), TESTS),
    "cell of structs": (as_matlab({"run": list(TESTS.values())}), ["run1", "run2"]),
}


@pytest.mark.parametrize("form", FILES)
def test_each_test_is_read(form):
    content, names = FILES[form]
    records = sysid.read_all(io.BytesIO(content))
    assert list(records) == list(names)
    together = read_together(io.BytesIO(content))
    for record, twin, test in zip(records.values(), together, TESTS.values(), strict=True):
        assert_allclose([record.t, record.u, record.y], list(test.values()))
        assert_allclose(twin.y, record.y)
    assert notes(together[0], "2 tests are fitted together")
    for sheet in (1, list(names)[1].upper()):
        assert_allclose(sysid.read(io.BytesIO(content), sheet=sheet).y, TESTS["high"]["y"])


def test_read_takes_the_largest_and_says_so():
    record = sysid.read(io.BytesIO(FILES["json"][0]), sheet="none")
    assert_allclose(record.y, TESTS["low"]["y"])
    assert notes(record, "Only 'low' was read", "low, high", "read_all")
    assert notes(record, "sheet='none' has no effect")


def test_a_lone_test_has_the_files_name(tmp_path):
    pd.DataFrame(TESTS["low"]).to_csv(tmp_path / "monday.csv", index=False)
    assert list(sysid.read_all(tmp_path / "monday.csv", output="y")) == ["monday"]
    with pytest.raises(sysid.SysidError, match=r"Unknown option 'outptu'.*'output'"):
        sysid.read_all(tmp_path / "monday.csv", outptu="y")
    with pytest.raises(sysid.SysidError, match=r"monday\.csv: Unknown column"):
        sysid.read_all(tmp_path / "monday.csv", output="z")


def test_structs_that_each_hold_one_signal_are_one_experiment():
    signals = {name: {"time": T, "values": TESTS["low"][name]} for name in "uy"}
    (record,) = read_together(io.BytesIO(as_matlab(signals)))
    assert_allclose([record.u, record.y], [TESTS["low"]["u"], TESTS["low"]["y"]])
    content = as_matlab({"a": step_test(1), "b": step_test(3)})
    (record,) = read_together(io.BytesIO(content), time="b.t", input="b.u", output="b.y")
    assert record.u.max() == 3


def test_tests_that_cannot_be_fitted_are_left_out_aloud():
    sheets = TESTS | {"idle": step_test(0), "gains": {"kp": [5, 1, 4, 2, 3, 1]}}
    records = read_together(io.BytesIO(as_workbook(sheets)), (0, 20))
    assert [record.t[-1] for record in records] == [20, 20]
    assert notes(records[0], "'idle' was left out", "flat")
    assert notes(records[0], "'gains' was left out")


def test_tests_of_other_signals_are_not_fitted_together():
    other = dict(zip(("t", "pwm", "rpm"), TESTS["low"].values(), strict=True))
    content = as_workbook(TESTS | {"motor": other})
    assert len(sysid.read_all(io.BytesIO(content))) == 3
    with pytest.raises(sysid.SysidError, match=r"different signals.*pwm → rpm"):
        read_together(io.BytesIO(content))


def wpilib(sides, **keys):
    tests = {}
    for speed, u in (("slow", 0.25 * T), ("fast", 4.0 * (T > 1))):
        for way, sign in (("forward", 1), ("backward", -1)):
            signals = np.repeat([u, lagged(u).cumsum() / 2, lagged(u)], sides, axis=0) * sign
            tests[f"{speed}-{way}"] = np.transpose([T, *signals, *np.zeros((2 * sides - 2, 60))])
    return io.BytesIO(as_json(tests | {"sysid": True, "units": "Meters"} | keys))


def test_wpilibs_columns_are_known():
    records = sysid.read_all(wpilib(1))
    assert len(records) == 4
    for record in records.values():
        assert (record.names[1:], record.units) == (("voltage", "velocity"), ("s", "V", "m/s"))
        assert_allclose(record.y, lagged(record.u))
    positions = sysid.read_all(wpilib(1, unitsPerRotation=0.3), output="position").values()
    assert [(x.names.input, x.units.output) for x in positions] == [("voltage", "")] * 4
    record = sysid.read(wpilib(1), time="col1", input="col2", output="velocity")
    assert record.names == ("col1", "col2", "col4")


def test_a_drivetrain_has_two_sides():
    with pytest.raises(sysid.SysidError, match=r"several plants: left voltage → left velocity"):
        sysid.read_all(wpilib(2))
    records = sysid.read_all(wpilib(2), output="right velocity")
    assert [record.names.input for record in records.values()] == ["right voltage"] * 4


def labview(stamps, has_time):
    text = "LabVIEW Measurement\t\nDate\t2024/03/14\nTime\t23:00:00\n***End_of_Header***\t\n"
    for stamp, rows in zip(stamps, np.split(np.arange(60), 3), strict=True):
        day, clock = stamp.split()
        text += f"\nChannels\t2\nDate\t{day}\t{day}\nTime\t{clock}\t{clock}\nX0\t0\t0\n"
        text += "Delta_X\t0.5\t0.5\n***End_of_Header***\nX_Value\tu\ty\tComment\n"
        for t, u, y in zip(T, TESTS["low"]["u"][rows], TESTS["low"]["y"][rows], strict=False):
            text += f"{t if has_time else ''}\t{u}\t{y}\n"
    return io.StringIO(text)


@pytest.mark.parametrize("has_time", [False, True])
@pytest.mark.parametrize(
    ("stamps", "starts"),
    [
        (["2024/03/14 23:59:00", "2024/03/15 00:00:00", "2024/03/15 00:00:10"], [0, 60, 70]),
        (
            ["2024/03/14 10:00:00.25", "2024/03/14 10:00:10.27", "2024/03/14 10:00:31,5"],
            [0, 10, 31.25],
        ),
        (["2024/03/14 10:00:00"] * 3, [0, 10, 20]),
    ],
    ids=["midnight", "jitter", "one stamp"],
)
def test_labviews_pauses_are_kept(stamps, starts, has_time):
    (record,) = read_together(labview(stamps, has_time))
    assert_allclose(record.t, np.add.outer(starts, T[:20]).ravel())
    assert notes(record, "pauses") == (starts[-1] > 20)
    segments = sysid.read_all(labview(stamps, has_time))
    assert_allclose(segments["segment 3"].y, TESTS["low"]["y"][40:])


PWM = np.where(T < 3, 0, 0.8 - T / 100).round(3)
TEMP = (20 + 30 * lagged(PWM)).round(1)


def klipper_run(start, *heaters):
    lines = [f"Start printer at Thu Mar 14 10:00:00 2024 (1710410400.0 {start})"]
    for n, (pwm, temp) in enumerate(zip(PWM, TEMP, strict=True)):
        on, off = f"target={60 * (pwm > 0)} temp={temp} pwm={pwm}", "target=0 temp=21.0 pwm=0.000"
        bed, nozzle = (on if name in heaters else off for name in ("heater_bed", "extruder"))
        lines.append(
            f"Stats {start + n:.1f}: gcodein=0  mcu: mcu_awake=0.01 bus_state=active "
            f"{'chamber: temp=25.0 ' * (n > 9)}heater_bed: {bed} {f'sd_pos={n} ' * (n > 20)}"
            f"sysload=0.1 print_time={n}.5 extruder: {nozzle}"
        )
        lines += ["Heater heater_bed approaching new target of 60.000"] * (n == 6)
    return lines


def klipper(*runs, settings=10):
    lines = ["Starting Klippy...", "===== Config file =====", *["points = 1, 2, 3, 4"] * settings]
    return io.StringIO("\n".join([*lines, *(line for run in runs for line in run)]) + "\n")


@pytest.mark.parametrize("settings", [10, 30_000])
def test_klippers_heater_is_found(settings):
    record = sysid.read(klipper(klipper_run(100, "heater_bed"), settings=settings))
    assert record.names == ("time", "heater_bed.pwm", "heater_bed.temp")
    assert_allclose([record.t, record.u, record.y], [100 + 2 * T, PWM, TEMP])
    assert_allclose(record.setpoint, 60 * (PWM > 0))
    assert notes(record, "Not used", "chamber.temp")


def test_klippers_restarts_and_pauses_part_the_runs():
    runs = [klipper_run(900), klipper_run(20, "extruder"), klipper_run(500, "extruder")[1:]]
    assert sysid.read(klipper(*runs)).t[0] == 20
    records = read_together(klipper(*runs))
    assert [(x.t[0], x.names.output) for x in records] == [
        (20, "extruder.temp"),
        (500, "extruder.temp"),
    ]
    assert notes(records[0], "'run 1' was left out")


def test_one_name_chooses_among_klippers_heaters():
    run = klipper_run(5, "heater_bed", "extruder")
    with pytest.raises(sysid.SysidError, match=r"heater_bed\.temp, extruder\.pwm → extruder\.temp"):
        sysid.read(klipper(run))
    for given in ({"output": "extruder.temp"}, {"input": "extruder.pwm"}):
        record = sysid.read(klipper(run), **given)
        assert record.names[1:] == ("extruder.pwm", "extruder.temp")
        assert record.setpoint.max() == 60


@pytest.mark.parametrize(("runs", "cause"), [([], "no Stats"), ([klipper_run(5)], "Nothing was")])
def test_a_log_of_klippers_without_heating_is_refused(runs, cause):
    with pytest.raises(sysid.SysidError, match=cause):
        sysid.read(klipper(*runs))
