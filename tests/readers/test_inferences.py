"""The data are changed only where their plain reading fails, and no option is ignored unsaid."""

import bz2
import io
import json
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

import sysid
from tests.helpers import notes, white

COUNT = np.arange(120)
U = np.where(COUNT < 20, 0.0, 5.0)
Y = (3 - 3 * np.exp(-np.maximum(COUNT - 20, 0) / 12)).round(4)
CSV = pd.DataFrame({"t": COUNT, "u": U, "y": Y}).to_csv(index=False)


def timed(t, name="time", **options):
    return sysid.read(pd.DataFrame({name: t, "u": U, "y": Y}), **options)


@pytest.mark.parametrize("name", ["time", "timestamp", "updated"])
@pytest.mark.parametrize("rate", [3, 24, 30, 48, 60, 120, 128, 1000, 3000])
@pytest.mark.parametrize("jitter", [0, 1e-3])
def test_seconds_of_the_day_are_no_dates(name, rate, jitter):
    t = 40000 + (COUNT + white(jitter, count=120)) / rate
    assert_allclose(timed(t, name, time=name).t, t, rtol=1e-14)


@pytest.mark.parametrize(
    ("name", "step"),
    [("time", 1), ("time", 60), ("time", 900), ("timestamp", 0.1), ("DateTime", 3600)],
)
def test_spreadsheet_dates_are_known_by_their_step_or_their_name(name, step):
    assert_allclose(timed(45362.5 + step * COUNT / 86400, name).t, step * COUNT, atol=1e-3)


def test_hours_that_may_be_a_rate_are_left_with_a_hint():
    assert notes(timed(45362 + COUNT / 24), "spreadsheet date", '"d"')


@pytest.mark.parametrize("start", ["12:58:40", "23:59:00"])
def test_packed_clock_times_run_on(start):
    stamps = pd.date_range(f"2024-03-14 {start}", periods=120, freq="s")
    assert_allclose(timed(stamps.strftime("%H%M%S").astype(int)).t, COUNT)


def test_bursts_of_seconds_are_no_clock_times():
    t = 12000 + 100 * (COUNT // 40) + COUNT % 40 / 2
    assert_allclose(timed(t).t, t)


@pytest.mark.parametrize("form", ["%y-%m-%d", "%y/%m/%d", "%y.%m.%d", "%d-%m-%y", "%d.%m.%y"])
@pytest.mark.parametrize("day", [(2024, 3, 14), (2024, 3, 31), (2023, 12, 31), (2024, 2, 28)])
def test_a_year_of_two_digits_may_come_first(form, day):
    stamps = [datetime(*day, 23, 59) + timedelta(seconds=int(n)) for n in COUNT]
    record = timed([stamp.strftime(f"{form} %H:%M:%S") for stamp in stamps])
    assert_allclose(record.t, COUNT)
    assert notes(record, "year first") == form.startswith("%y")


def test_a_nominal_interval_yields_to_the_times():
    t = (0.25 * COUNT + white(0.01, count=120)).round(3)
    content = json.dumps({"dt": 0.2, "data": np.column_stack([t, Y]).tolist()})
    record = sysid.read(io.StringIO(content))
    assert_allclose([record.t, record.y], [t, Y])
    assert record.u is None
    assert notes(record, "dt was not used")


def test_a_ramp_does_not_displace_the_interval():
    signals, matlab = {"u": 0.3 * COUNT, "y": Y}, io.BytesIO()
    savemat(matlab, signals | {"Ts": 0.2})
    matlab.seek(0)
    text = json.dumps({"dt": 0.2} | {name: x.tolist() for name, x in signals.items()})
    for record in map(sysid.read, (matlab, io.StringIO(text))):
        assert_allclose([record.t, record.u], [0.2 * COUNT, 0.3 * COUNT])


@pytest.mark.parametrize(
    "content",
    [
        ", ".join(map(str, Y)),
        "# step test\n\n" + " ".join(map(str, Y)) + "\n",
        "speed;" + ";".join(map(str, Y)).replace(".", ",") + ";\r\n",
        str(Y.tolist()),
        str([Y.tolist()]),
    ],
    ids=["commas", "titled", "named", "list", "nested list"],
)
def test_a_signal_may_be_one_row(read_text, content):
    record = read_text(content, dt=0.5)
    assert_allclose([record.t, record.y], [COUNT / 2, Y])
    assert notes(record, "one row")


def test_one_row_may_be_long_or_in_a_sheet(read_text):
    y = np.tile(Y, 700)
    assert_allclose(read_text(",".join(map(str, y)), dt=1).y, y)
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["speed", *Y])
    book.save(file)
    assert_allclose(read_text(file.getvalue(), dt=1).y, Y)


@pytest.mark.parametrize("level", [1, 5, 9])
def test_bzip2_of_any_level(read_text, level):
    assert_allclose(read_text(bz2.compress(CSV.encode(), level)).y, Y)


def test_unix_milliseconds_are_kept_and_shown_as_seconds():
    fit = sysid.fit(timed(1.7e12 + 137_500 * COUNT), "inertial")
    assert fit.params["T"] == pytest.approx(1.65e6, rel=1e-3)
    assert "lag 1650 s" in str(fit)
    assert "ms (1650 s)" in str(fit)
    assert "e+0" not in str(sysid.tune(fit, tau_c=2e6)).partition("load IAE")[0]


JSON = json.dumps({"t": COUNT.tolist(), "u": U.tolist(), "y": Y.tolist()})


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (JSON, {"sheet": "run"}),
        (JSON, {"separator": ";"}),
        (JSON, {"encoding": "cp1250"}),
        (CSV, {"sheet": 0}),
        (CSV, {"dayfirst": False}),
        (CSV.encode("utf-16"), {"encoding": "cp1250"}),
        (CSV, {"hold": "linear", "input": False}),
    ],
    ids=lambda value: "".join(value) if isinstance(value, dict) else "",
)
def test_an_option_without_effect_says_so(read_text, content, options):
    assert notes(read_text(content, **options), f"{next(iter(options))}=", "no effect")


def test_options_with_effect_get_no_such_note(read_text):
    record = read_text(CSV.encode("utf-8-sig"), separator=",", decimal=".", encoding="utf8")
    assert not notes(record, "no effect")
