"""Damage valid files at random, and count how reading them ends.

Every attempt must end in a result or in a `SysidError`. The files are read in a child process, so
that a crash of the interpreter is reported too.
"""

import gzip
import hashlib
import io
import json
import re
import tempfile
import zipfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import cache
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
from scipy.io import savemat
from scipy.sparse import csc_array

import sysid

ATTEMPTS = 2000  # for each kind of file
HANDLED = ("result", "SysidError")
_TOKENS = [
    *(b"", b"0", b"-1", b"1e308", b"-1e308", b"1e-320", b"9999", b"99999999999999999999", b"nan"),
    *(b"inf", b"null", b"true", b'"', b'""', b",", b";", b"\n", b"\0", b"\x1b[2J", b"\xff", b"[]"),
    *(b"{}", b"12:30", b"9999-12-31", b"1,000", b"5 mV", b"time", "–٣²".encode()),
]
_VALUES = [None, True, 0, -1, 1e308, 10**30, "", "text", "nan", [], [1], [[1, 2]], {}, {"k": 1}]


@cache
def originals() -> dict[str, bytes]:
    """Return a small valid file of each kind, by name."""
    t = np.arange(40) / 2
    u = np.where(t < 2, 0.0, 5.0)
    y = 2 - 2 * np.exp(-np.maximum(t - 2, 0) / 3) + np.random.default_rng(0).normal(0, 0.01, 40)
    frame = pd.DataFrame({"time": t, "u": u, "y": y.round(3)})
    dated = frame.assign(time=pd.Timestamp("2024-03-01") + pd.to_timedelta(2 * t, "min"))
    unnamed = frame.set_axis(["t", "a", "b"], axis=1).assign(c=y[::-1], SP=1.0)
    printed = "".join(f"t={a} pwm={b} out={c} mV\n" for a, b, c in frame.to_numpy())
    segment = "Channels\t2\nX0\t{}\t{}\nDelta_X\t0.5\t0.5\n***End_of_Header***\nX_Value\tu\ty\n"
    rows = frame.assign(time="").to_csv(sep="\t", index=False, header=False)
    segments = "".join(segment.format(start, start) + rows for start in (0, 20))
    octave = (
        f"# name: {k}\n# type: matrix\n{x.to_string(index=False)}\n" for k, x in frame.items()
    )
    texts = {
        "plain.csv": frame.to_csv(index=False),
        "unnamed.csv": unnamed.to_csv(index=False),
        "dated.csv": "Rig 2\n" + dated.to_csv(index=False, sep=";", decimal=","),
        "historian.csv": dated.melt("time", var_name="tag").to_csv(index=False),
        "serial.txt": printed,
        "segments.lvm": "LabVIEW Measurement\t\n***End_of_Header***\n" + segments,
        "rows.json": frame.to_json(orient="records"),
        "octave.mat": "# Created by Octave\n" + "".join(octave),
    }
    variables = {"t": t, "u": csc_array(u[:, None]), "run": {"y": y, "title": "test"}}
    return {
        **{name: text.encode() for name, text in texts.items()},
        "packed.csv.gz": gzip.compress(texts["plain.csv"].encode(), mtime=0),
        "book.xlsx": _written(lambda file: _workbook(dated).save(file)),
        "arrays.npz": _written(lambda file: np.savez(file, t=t, u=u, y=y)),
        "version4.mat": _written(lambda file: savemat(file, {"t": t, "u": u, "y": y}, format="4")),
        "version6.mat": _written(lambda file: savemat(file, variables)),
        "version7.mat": _written(lambda file: savemat(file, variables, do_compression=True)),
        "fit.json": _saved_fit(sysid.Record(t, y, u)),
    }


def mutated(content: bytes, random: np.random.Generator) -> bytes:
    """Return `content` with a few faults. Most get past the checksum, where there is one."""
    if content.startswith(b"PK") and random.random() < 0.8:
        return _with_mutated_member(content, random)
    if b'"checksum"' in content and random.random() < 0.8:
        return _with_mutated_value(content, random)
    data = bytearray(content)
    for _ in range(random.integers(1, 4)):
        at, length = int(random.integers(len(data) + 1)), int(random.geometric(0.1))
        match random.integers(7):
            case 0 | 1:
                data[at : at + 1] = random.bytes(1)
            case 2:
                del data[at : at + length]
            case 3:
                data[at:at] = data[max(at - 4 * length, 0) : at]
            case 4 if random.random() < 0.3:
                del data[at:]
            case _ if words := [word.span() for word in re.finditer(rb"[\w.]+", data)]:
                start, stop = words[random.integers(len(words))]
                data[start:stop] = _TOKENS[random.integers(len(_TOKENS))]
    return bytes(data)


def outcome(name: str, seed: int, folder: Path) -> str:
    """Read one mutation of the file `name`, and return one of HANDLED or else the exception."""
    path = folder / name
    path.write_bytes(mutated(originals()[name], np.random.default_rng(seed)))
    try:
        str((sysid.load if name == "fit.json" else sysid.read)(path))
    except sysid.SysidError:
        return "SysidError"
    except Exception as error:
        return f"seed {seed}: {error!r}"
    return "result"


def main() -> None:
    """Print the count of each outcome for each kind of file."""
    failures = 0
    for name in originals():
        with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1) as child:
            jobs = [child.submit(outcome, name, seed, Path(folder)) for seed in range(ATTEMPTS)]
            counts = Counter()
            for seed, job in enumerate(jobs):
                try:
                    counts[job.result()] += 1
                except BrokenProcessPool:
                    counts[f"seed {seed}: the interpreter crashed"] += 1
                    break
        failures += sum(count for end, count in counts.items() if end not in HANDLED)
        print(f"{name}: {', '.join(f'{end} {count}' for end, count in counts.most_common())}")
    print(f"Other endings: {failures}")


def _with_mutated_member(content: bytes, random: np.random.Generator) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(buffer, "w") as target:
        names = [name for name in source.namelist() if not re.search("theme|docProps", name)]
        names += [name for name in names if "sheet1" in name] * len(names)
        chosen = names[random.integers(len(names))]
        for name in source.namelist():
            member = source.read(name)
            target.writestr(name, mutated(member, random) if name == chosen else member)
    return buffer.getvalue()


def _with_mutated_value(content: bytes, random: np.random.Generator) -> bytes:
    """Change or remove one value of a saved fit, and make its checksum right again."""
    saved = json.loads(content)
    del saved["checksum"]
    value = saved
    while isinstance(value, dict | list) and value and (value is saved or random.random() < 0.7):
        keys = list(value) if isinstance(value, dict) else range(len(value))
        parent, key = value, keys[random.integers(len(keys))]
        value = parent[key]
    if random.random() < 0.2:
        del parent[key]
    else:
        parent[key] = _VALUES[random.integers(len(_VALUES))]
    checksum = hashlib.sha256(json.dumps(saved, sort_keys=True).encode()).hexdigest()
    return json.dumps(saved | {"checksum": checksum}).encode()


def _written(write) -> bytes:
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def _workbook(frame: pd.DataFrame) -> openpyxl.Workbook:
    book = openpyxl.Workbook()
    for row in [list(frame), *frame.itertuples(index=False)]:
        book.active.append(list(row))
    return book


def _saved_fit(record: sysid.Record) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        sysid.fit(record, "inertial").save(Path(folder, "fit.json"))
        return Path(folder, "fit.json").read_bytes()
