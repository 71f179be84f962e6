"""Run what each release shipped against today's code: its examples, its manual and its tests.

    python tests/release/replay.py [--release NUMBER] [arguments of pytest]

Each release is taken from git's history, and today's package is put in the place of its own.
`replay.toml` names the releases' commits, and the tests that are excused.
"""

import argparse
import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import tomllib
from pathlib import Path

HERE = Path(__file__).resolve().parent
PROJECT = HERE.parents[1]
NOTHING_SELECTED = 5  # pytest's status


def unpack(commit, folder):
    """Write the commit's files, with today's package and the tests of its manual."""
    archive = subprocess.run(["git", "archive", commit], cwd=PROJECT, capture_output=True)
    if archive.returncode:
        sys.exit(
            f"Git cannot give the commit {commit}: {archive.stderr.decode().strip()}\n"
            "The replay needs a clone with its whole history. Try: git fetch --unshallow"
        )
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)
        files.extractall(folder)
    (folder / "sysid").rename(folder / "released")
    shutil.copytree(PROJECT / "sysid", folder / "sysid")
    shutil.rmtree(folder / "tests/release", ignore_errors=True)  # today's tests hold the same pins
    shutil.copy(HERE / "replayed_manual.py", folder / "tests/test_manual.py")
    shutil.copy(HERE / "replay_plugin.py", folder)


def replay(number, commit, arguments):
    """Return pytest's status for one release."""
    with tempfile.TemporaryDirectory() as folder:
        unpack(commit, Path(folder))
        environment = {**os.environ, "PYTHONPATH": folder}
        environment.pop("SYSID_REFERENCE_DATA", None)  # today's tests fit those records
        options = ["-p", "replay_plugin", f"--excuses={HERE / 'replay.toml'}", f"--of={number}"]
        command = [sys.executable, "-m", "pytest", "-q", "--tb=short", *options, *arguments]
        return subprocess.run(command, cwd=folder, env=environment).returncode


def main():
    releases = tomllib.loads((HERE / "replay.toml").read_text("utf-8"))
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0], allow_abbrev=False)
    parser.add_argument("--release", choices=list(releases), help="by default, every one")
    given, arguments = parser.parse_known_args()
    statuses = set()
    for number in [given.release] if given.release else releases:
        print(f"Release {number}", flush=True)
        statuses.add(replay(number, releases[number]["commit"], arguments))
    return int(statuses - {NOTHING_SELECTED} != {0})


if __name__ == "__main__":
    sys.exit(main())
