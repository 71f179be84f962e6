import gzip
import io
import os
import stat
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.io import savemat

import sysid
from sysid import files
from sysid.files import write_atomically
from tests.helpers import record

posix = pytest.mark.skipif(os.name != "posix", reason="needs modes and named pipes")
CSV = "t,u,y\n" + "".join(f"{i},1,{i * i}\n" for i in range(9))


def written_by(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


DATA = {
    "csv": CSV.encode(),
    "utf-16": CSV.encode("utf-16"),
    "one column": b"1\n2\n3\n4\n5\n",
    "after a long preamble": b"# remark\n" * 9000 + CSV.encode(),
    "with a column called source": b"source," + CSV.encode(),
    "json": b'{"model": "PT100", "t": [0, 1, 2], "y": [5, 6, 7]}',
    "html": b"<!doctype html><table><tr><td>0<td>5<tr><td>1<td>6</table>",
    "gzip": gzip.compress(CSV.encode()),
    "npz": written_by(lambda file: np.savez(file, t=np.arange(9.0))),
    "matlab": written_by(lambda file: savemat(file, {"t": np.arange(9.0)})),
}


@pytest.mark.parametrize("kind", DATA)
def test_data_are_replaced_only_by_force(tmp_path, kind):
    path = tmp_path / "result.json"
    path.write_bytes(DATA[kind])
    with pytest.raises(sysid.SysidError, match=r"measured data.*force=True"):
        write_atomically(path, "new")
    assert path.read_bytes() == DATA[kind]
    write_atomically(path, "new", force=True)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["new"]


def test_earlier_results_are_replaced(tmp_path):
    fit = sysid.fit(record(), "fopdt")
    fit.save(tmp_path / "fit.json")
    fit.report(tmp_path / "fit.html")
    sysid.fit_many([record()], model="fopdt").to_csv(tmp_path / "fits.csv", index=False)
    for kind in ("png", "svg", "pdf", "jpg"):
        Figure(figsize=(1, 1)).savefig(tmp_path / f"fit.{kind}")
    (tmp_path / "empty").touch()
    (tmp_path / "placeholder").write_text("version 2 goes here")
    for path in list(tmp_path.iterdir()):
        write_atomically(path, "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["new"] * 9


@posix
@pytest.mark.parametrize("mode", [0o600, 0o664, 0o755])
def test_the_mode_and_a_link_are_kept(tmp_path, mode):
    path, link = tmp_path / "fit.json", tmp_path / "latest.json"
    path.touch()
    path.chmod(mode)
    link.symlink_to(path)
    write_atomically(link, "new")
    assert (stat.S_IMODE(path.stat().st_mode), path.read_text()) == (mode, "new")
    assert link.is_symlink()


def test_a_new_file_has_the_usual_mode(tmp_path):
    (tmp_path / "usual").touch()
    write_atomically(tmp_path / "new", "")
    assert (tmp_path / "new").stat().st_mode == (tmp_path / "usual").stat().st_mode


@pytest.mark.parametrize("force", [False, True])
def test_a_read_only_file_stays(tmp_path, force):
    path = tmp_path / "fit.json"
    path.write_text("old")
    path.chmod(0o444)
    with pytest.raises(sysid.SysidError, match="read-only"):
        write_atomically(path, "new", force=force)
    assert path.read_text() == "old"


@posix
def test_a_named_pipe_is_written_to_and_stays_a_pipe(tmp_path, monkeypatch):
    pipe, content = tmp_path / "pipe", "more than its buffer holds " * 20_000
    os.mkfifo(pipe)
    with ThreadPoolExecutor(1) as pool:
        received = pool.submit(pipe.read_text)
        write_atomically(pipe, content)
        assert received.result() == content
    monkeypatch.setattr(files, "_READER_PATIENCE", 0.05)
    with pytest.raises(sysid.SysidError, match="no program reads it"):
        write_atomically(pipe, content)
    assert pipe.is_fifo()


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "fit.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(sysid.SysidError, match="No space left"):
        write_atomically(tmp_path / "fit.json", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("path", "cause"),
    [(".", "is a folder"), ("absent/a", "does not exist"), ("a\0b", "null"), (None, "a path")],
)
def test_a_bad_path_is_named(tmp_path, monkeypatch, path, cause):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(sysid.SysidError, match=cause):
        write_atomically(path, "new")


def test_a_name_that_is_not_unicode_is_written_as_an_escape(tmp_path):
    write_atomically(tmp_path / "table", "caf\udce9.csv")
    assert (tmp_path / "table").read_text("utf-8") == r"caf\udce9.csv"
