"""Streams, archives, JSON, NumPy, Octave, LabVIEW, and what workbooks and MATLAB files may hide."""

import bz2
import datetime
import gzip
import io
import json
import lzma
import os
import struct
import sys
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat
from scipy.sparse import csc_array

import sysid
from benchmarks import mutation
from sysid.readers import limits

T = np.arange(24) / 2
U = np.where(T < 3, 0.0, 5.0)
Y = (1 - np.exp(-np.maximum(T - 3, 0) / 3)).round(4)
ARRAYS = {"t": T, "u": U, "y": Y}
FRAME = pd.DataFrame(ARRAYS)
CSV = FRAME.to_csv(index=False).encode()


def assert_whole(record, t=T):
    assert_allclose([record.t, record.u, record.y], [t, U, Y], atol=1e-9)


def written(write, *args, **options):
    buffer = io.BytesIO()
    write(buffer, *args, **options)
    return buffer.getvalue()


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(rows, time_format=None):
    book = openpyxl.Workbook()
    for row in [["time", "u", "y"], *rows]:
        book.active.append(list(row))
    for cell in book.active["A"][1:] if time_format else ():
        cell.number_format = time_format
    return written(book.save)


def matlab_object(name, kind):
    """The element by which MATLAB refers to an object of a class."""

    def element(code, data):
        return struct.pack("<II", code, len(data)) + data + bytes(-len(data) % 8)

    texts = b"".join(element(1, text) for text in (name, b"MCOS", kind))
    return element(14, element(6, struct.pack("<II", 17, 0)) + texts + element(14, b""))


OCTAVE = "# Created by Octave 8\n# name: t\n# type: double_range\n# base\n0 11.5 0.5\n\n" + "".join(
    f"# name: {name}\n# type: matrix\n# rows: 1\n# columns: 24\n {' '.join(map(str, values))}\n\n"
    for name, values in (("u", U), ("y", Y))
)
SIMULINK = matlab_object(b"out", b"Simulink.SimulationOutput")
FORMS = {
    "gzip": gzip.compress(CSV),
    "bzip2": bz2.compress(CSV),
    "xz": lzma.compress(CSV),
    "zip": zipped(**{"logs/": "", "logs/run.csv": CSV, "__MACOSX/._run.csv": "x"}),
    "workbook in gzip": gzip.compress(workbook(FRAME.to_numpy().tolist())),
    "npz": written(np.savez, **ARRAYS, rig=np.array({"a": 1}), title="test"),
    "npy": written(np.save, FRAME.to_numpy()),
    "npy with fields": written(np.save, FRAME.to_records(index=False)),
    "json lists": json.dumps(FRAME.to_dict("list")).encode(),
    "json nested": json.dumps({"rig": 2, "log": FRAME.to_dict("records")}, indent=1).encode(),
    "json interval": json.dumps({"dt": 0.5, "u": list(U), "y": list(Y)}).encode(),
    **{
        f"json {orient}": FRAME.to_json(orient=orient).encode()
        for orient in ("records", "columns", "index", "split", "table", "values")
    },
    "octave": OCTAVE.encode(),
    "mat compressed": written(savemat, ARRAYS, do_compression=True),
    "mat integers": written(savemat, ARRAYS | {"u": U.astype("i2")}),
    "mat sparse": written(savemat, ARRAYS | {"u": csc_array(U[:, None])}),
    "mat with a model": written(savemat, ARRAYS | {"A": np.eye(24), "B": np.eye(30)}),
    "mat with an object": written(savemat, ARRAYS) + SIMULINK,
    "mat Ts": written(savemat, {"u": U, "y": Y, "Ts": 0.5}),
    "mat fs": written(savemat, {"u": U, "y": Y, "fs": 2}),
    "mat Ts beside time": written(savemat, {"data": FRAME.to_numpy(), "Ts": 7}),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_is_known_by_its_content(form):
    assert_whole(sysid.read(io.BytesIO(FORMS[form])))


def test_matlab_version_4(tmp_path):
    savemat(tmp_path / "run.mat", ARRAYS, format="4")
    assert_whole(sysid.read(tmp_path / "run.mat"))


def test_variables_that_are_left_out_are_named():
    notes = sysid.read(io.BytesIO(FORMS["mat with a model"] + SIMULINK)).notes
    assert "A (24×24), B (30×30), out (Simulink.SimulationOutput)" in notes[-1]


def test_standard_input_and_open_files(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(FORMS["gzip"])))
    assert_whole(sysid.read("-"))
    (tmp_path / "run.csv").write_bytes(CSV.replace(b"y", "prędkość".encode("cp1250")))
    with (tmp_path / "run.csv").open(encoding="cp1250") as file:
        record = sysid.read(file)
        assert not file.closed
    assert (record.source, record.names.output) == ("run.csv", "prędkość")
    with pytest.raises(sysid.SysidError, match="closed file"):
        sysid.read(file)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_a_file_name_that_is_not_utf_8(tmp_path):
    path = tmp_path / os.fsdecode(b"gr\xf6\xdfe.csv")
    with pytest.raises(sysid.SysidError, match=r"Cannot read .*gr\\udcf6"):
        sysid.read(path)
    path.write_bytes(CSV)
    assert sysid.read(path).source == r"gr\udcf6\udcdfe.csv"
    with pytest.raises(sysid.SysidError, match=r"gr\\udcf6.*Unknown column"):
        sysid.read(path, output="z")


BAD_TAG = bytearray(written(savemat, ARRAYS))
BAD_TAG[176] = 125  # the type of the first variable's numbers


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (written(savemat, {}) + SIMULINK, "Simulink.SimulationOutput object.*Export"),
        (b"MATLAB 7.3 MAT-file", "v7.3.*'-v7'"),
        (b"\x89HDF\r\n", "HDF5.*Export"),
        (b"PAR1\x15", "Parquet"),
        (zipped(**{"content.xml": ""}), "OpenDocument"),
        (zipped(a=CSV, b=CSV), "2 files: a, b"),
        (gzip.compress(gzip.compress(gzip.compress(FORMS["gzip"]))), "within archives"),
        (b'{"t": [0, 1, 2], "y": [1, 2]}', "unequal lengths"),
        (b'{"t": [0, 1, 2], "y": [1, 2', "JSON is not valid"),
        (workbook([t, "=A2*0", y] for t, y in zip(T, Y, strict=True)), "B2 holds a formula"),
        (bytes(BAD_TAG), "^The file is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_read_is_named(content, cause):
    with pytest.raises(sysid.SysidError, match=cause) as refusal:
        sysid.read(io.BytesIO(content))
    assert ("damaged" in str(refusal.value)) == ("damaged" in cause)


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped(a=content)])
def test_unpacking_stops_at_the_limit(monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_BYTES", 5000)
    with pytest.raises(sysid.SysidError, match="Too large"):
        sysid.read(io.BytesIO(pack(CSV * 100)))


def test_a_formula_without_a_value_in_a_spare_column_does_no_harm():
    assert_whole(sysid.read(io.BytesIO(workbook([*row, "=1"] for row in FRAME.to_numpy()))))


def test_a_clock_in_a_workbook_may_pass_24_hours():
    content = workbook(zip(T / 4, U, Y, strict=True), "h:mm:ss")
    assert_whole(sysid.read(io.BytesIO(content)), T * 21600)


def test_a_step_keeps_its_place_among_negative_durations():
    spans = [datetime.timedelta(seconds=t - 2) for t in T]
    frame = pd.DataFrame({"time": spans, "y": Y})
    book = io.BytesIO(workbook(zip(spans, U, Y, strict=True)))
    for source in (frame, io.StringIO(frame.to_csv(index=False)), book):
        record = sysid.read(source, output="y", step_time=3)
        assert_allclose(record.t - record.step_time, T - 5)


def test_workbooks_in_threads_leave_warnings_as_they_were():
    with zipfile.ZipFile(io.BytesIO(workbook(FRAME.to_numpy().tolist()))) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    content = zipped(**members | {"xl/styles.xml": "<styleSheet/>"})
    with pytest.warns(UserWarning, match="no stylesheet"):
        openpyxl.load_workbook(io.BytesIO(content))
    warnings.simplefilter("error", UserWarning)
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        for record in pool.map(sysid.read, [io.BytesIO(content) for _ in range(12)]):
            assert_whole(record)
    assert warnings.filters == before


def labview(segments, has_time):
    text = "LabVIEW Measurement\t\nDecimal_Separator\t,\n***End_of_Header***\t\n"
    for rows, start, steps in segments:
        text += f"\nChannels\t2\nY_Unit_Label\tV\tK\nX0\t{start}\t{start}\nDelta_X\t{steps}\n"
        text += "***End_of_Header***\nX_Value\tu\ty\tComment\n"
        text += "".join(f"{t if has_time else ''}\t{u}\t{y}\n" for t, u, y in rows)
    return text.replace(".", ",")


@pytest.mark.parametrize(("has_time", "second_start"), [(True, 5), (False, 5), (False, 0)])
def test_labview_segments_are_joined(read_text, has_time, second_start):
    rows = FRAME.to_numpy()
    segments = [(rows[:10], 0, "0.5\t0.5"), (rows[10:], second_start, "0.5\t0.5")]
    record = read_text(labview(segments, has_time))
    assert_whole(record)
    assert record.units == ("s", "V", "K")


def test_labview_channels_keep_their_own_rates(read_text):
    record = read_text(labview([(FRAME.to_numpy(), 0, "0.5\t1.5")], has_time=False))
    measured = ~np.isnan(record.y)
    assert_allclose([record.t[measured], record.y[measured]], [3 * T, Y])
    assert_allclose(record.u, np.where(record.t < 3, 0, 5))
    assert "u ends before the output" in record.notes[-1]


@pytest.mark.parametrize("seeds", [range(4), pytest.param(range(4, 100), marks=pytest.mark.slow)])
@pytest.mark.parametrize("is_fit", [False, True], ids=["data", "saved fit"])
def test_a_damaged_file_gives_a_result_or_a_refusal(tmp_path, seeds, is_fit):
    for name, content in mutation.originals().items():
        if is_fit != (name == "fit.json"):
            continue
        (tmp_path / name).write_bytes(content)
        (sysid.load if is_fit else sysid.read)(tmp_path / name)
        endings = {mutation.outcome(name, seed, tmp_path) for seed in seeds}
        assert endings <= set(mutation.HANDLED), name
