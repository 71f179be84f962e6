"""Workbooks, MATLAB files, DataFrames, and the size limits of all sources."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

import sysid
from sysid.readers import limits

T = np.arange(12.0)
U = np.where(T < 3, 0.0, 5.0)
Y = (1 - np.exp(-np.maximum(T - 3, 0) / 3)).round(4)
ROWS = [["time", "pwm", "rpm"], *np.transpose([T, U, Y]).tolist()]
EVENING = datetime.datetime(2024, 3, 1, 23, 59, 55)


def assert_whole(record):
    assert_allclose([record.t, record.u, record.y], [T, U, Y], atol=1e-9)


@pytest.fixture
def workbook(tmp_path):
    def save(**sheets):
        book = openpyxl.Workbook(write_only=True)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def test_the_table_is_found_on_any_sheet_and_away_from_the_corner(workbook):
    placed = [["Step test", 3], [], *([None, *row] for row in ROWS)]
    record = sysid.read(workbook(About=[["Rig", 2]], Data=placed))
    assert_whole(record)
    assert "'Data'" in record.notes[-1]


def test_sheet_chooses_between_tables(workbook):
    path = workbook(Monday=ROWS[:8], Tuesday=ROWS)
    with pytest.raises(sysid.SysidError, match="sheet='Tuesday'"):
        sysid.read(path)
    with pytest.raises(sysid.SysidError, match="Unknown sheet"):
        sysid.read(path, sheet=2)
    assert_whole(sysid.read(path, sheet="tuesday"))
    assert_whole(sysid.read(path, sheet=1))


@pytest.mark.parametrize(
    "cell",
    [lambda span: EVENING + span, lambda span: (EVENING + span).time(), lambda span: span],
    ids=["date-time", "clock", "duration"],
)
def test_cells_that_hold_times(workbook, cell):
    rows = [[cell(datetime.timedelta(seconds=t)), u, y] for t, u, y in ROWS[1:]]
    assert_whole(sysid.read(workbook(Data=[ROWS[0], *rows])))


@pytest.mark.parametrize(
    "variables",
    [
        {"t": T, "u": U, "y": Y, "gain": 2.0, "title": "test"},
        {"data": np.transpose([T, U, Y])},
        {"data": np.array([T, U, Y])},
        {"run": {"time": T, "input": U, "output": Y}},
    ],
)
def test_matlab_variables(tmp_path, variables):
    savemat(tmp_path / "run.mat", variables)
    assert_whole(sysid.read(tmp_path / "run.mat"))


def test_matlab_vectors_of_unequal_length(tmp_path):
    savemat(tmp_path / "run.mat", {"t": T, "y": Y[:-1]})
    with pytest.raises(sysid.SysidError, match="unequal lengths"):
        sysid.read(tmp_path / "run.mat")


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(T, name="time"),
        pd.to_timedelta(T, unit="s"),
        pd.date_range(EVENING, periods=len(T), freq="s", tz="UTC"),
    ],
)
def test_an_index_may_hold_the_time(index):
    assert_whole(sysid.read(pd.DataFrame({"pwm": U, "rpm": Y}, index=index)))


@pytest.mark.parametrize("dtype", [str, object, "Float64", "category"])
def test_a_frame_may_hold_its_numbers_in_any_type(dtype):
    assert_whole(sysid.read(pd.DataFrame(ROWS[1:], columns=ROWS[0]).astype(dtype)))


def test_what_is_not_a_source(tmp_path):
    for source, cause in [
        (tmp_path / "absent.csv", "No such file"),
        (tmp_path, "not a regular file"),
        (Y, "sysid.Record"),
        (pd.DataFrame(), "empty"),
    ]:
        with pytest.raises(sysid.SysidError, match=cause):
            sysid.read(source)


@pytest.mark.parametrize("limit", ["MAX_ROWS", "MAX_BYTES"])
def test_text_beyond_a_limit_is_refused(read_text, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 50)
    with pytest.raises(sysid.SysidError, match=r"Too large.* 50 "):
        read_text("1,2\n" * 60)


def test_packed_files_are_judged_by_their_unpacked_size(workbook, tmp_path, monkeypatch):
    matlab = tmp_path / "run.mat"
    savemat(matlab, {"y": np.zeros(10_000)}, do_compression=True)
    for path, limit in [(workbook(Data=ROWS), "MAX_WORKBOOK_BYTES"), (matlab, "MAX_BYTES")]:
        monkeypatch.setattr(limits, limit, path.stat().st_size)
        with pytest.raises(sysid.SysidError, match=r"Too large.*unpacked"):
            sysid.read(path)
