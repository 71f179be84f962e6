"""No file, row or error message is lost, whatever the streams and the signals do."""

import csv
import errno
import io
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import sysid
from tests.helpers import record

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs its signals and file names")


@pytest.fixture
def logs(tmp_path):
    text = record().to_pandas().to_csv(index=False)
    for name in ("run1.csv", "run2.csv"):
        (tmp_path / name).write_text(text)
    return text


@pytest.mark.parametrize(
    "line",
    [
        "batch --table run1.csv run2.csv",
        "fit --save run1.csv run2.csv",
        pytest.param("fit --report run1.csv run2.csv", marks=pytest.mark.slow),
        "fit run1.csv --save run1.csv",
    ],
)
def test_data_are_replaced_only_by_force(run, logs, line):
    status, out, err = run(f"{line} --model fopdt")
    assert (status, out, Path("run1.csv").read_text()) == (2, "", logs)
    assert "--force" in err
    assert run(f"{line} --model fopdt --force")[0] == 0
    assert Path("run1.csv").read_text("utf-8") != logs


def test_a_batch_can_be_run_again_with_a_pattern_that_matches_its_table(run, logs):
    assert run("batch run1.csv --model fopdt --table fits.csv")[0] == 0
    status, _, err = run("batch fits.csv run2.csv --model fopdt --table fits.csv")
    assert (status, "earlier batch" in err) == (0, True)
    assert Path("fits.csv").read_text("utf-8").splitlines()[1].startswith("run2.csv")


def test_two_results_may_not_share_a_file(run, logs):
    assert "would replace" in run("fit run1.csv --save out --report ./out --force")[2]


def test_a_misleading_ending_is_pointed_out(run, logs):
    assert run("fit run1.csv --model fopdt --save m.json")[::2] == (0, "")
    status, _, err = run("fit run1.csv --model fopdt --save m.mat")
    assert (status, "writes JSON" in err) == (0, True)
    assert sysid.load("m.mat").model == "inertial"


class Full(io.StringIO):
    def flush(self):
        raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("line", ["fit run1.csv --model fopdt --save m.json", "--help"])
def test_a_full_stdout_is_an_error(run, logs, monkeypatch, line):
    monkeypatch.setattr(sys, "stdout", Full())
    status, _, err = run(line)
    assert (status, "standard output: No space left" in err) == (2, True)
    assert Path("m.json").exists() == ("--save" in line)


@pytest.mark.parametrize("line", ["fit Ω.csv --model fopdt", "batch Ω.csv --model fopdt", "fit Ψ"])
def test_streams_in_a_windows_code_page(run, logs, monkeypatch, line):
    Path("run1.csv").rename("Ω.csv")
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252")
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "stderr", stream)
    run(line)
    assert (rb"\u03a8" if "Ψ" in line else b"inertial") in stream.buffer.getvalue()


@linux
@pytest.mark.slow
def test_a_name_that_is_not_utf_8(run, logs):
    name = os.fsdecode(b"caf\xe9.csv")
    Path("run1.csv").rename(name)
    assert run(f"fit {name} --model fopdt --save {name}.json --report {name}.html")[0] == 0
    assert run(f"batch {name} --model fopdt --table t.csv")[0] == 0
    assert r"caf\udce9.csv" in Path("t.csv").read_text("utf-8")
    assert r"no\udce9" in run("fit no\udce9")[2]


@linux
@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_batch_keeps_its_finished_rows(tmp_path, project, logs, stop):
    command = [sys.executable, "-m", "sysid", "batch", "--jobs", "2", "--table", "t.csv"]
    with subprocess.Popen(
        [*command, *["run1.csv"] * 2000],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(project)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as batch:
        shown = b""
        while shown.count(b"/2000") == shown.count(b"\r0/2000") and batch.poll() is None:
            shown += batch.stderr.read1()
        os.killpg(batch.pid, stop)  # as a terminal does: the workers get it too
        out, err = batch.communicate(timeout=30)
    with (tmp_path / "t.csv").open(encoding="utf-8") as file:
        errors = [row["error"] for row in csv.DictReader(file)]
    assert (batch.returncode, b"Traceback" in err, len(errors)) == (128 + stop, False, 2000)
    assert 0 < errors.count("") == out.count(b"double_inertial") < 2000
