"""Every line and every column of a file is used, or is counted in a note."""

import io
import re

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import sysid

REMARKS = ["Rig ready", "# paused", "Step 2 applied", "Operator: Ann"]
SPARE = {"fan": lambda row: row % 7, "remark": lambda row: "ok", "zero": lambda row: 0}


def lines_in(notes):
    """Add up the lines that the notes say were not read as samples."""
    text = "\n".join(notes)
    above = re.findall(r"Not read as samples: (\d+) line", text)
    inside = re.findall(r"Left out for [^:]*: (?:(\d+) rows|line)", text)
    return sum(int(count or 1) for count in above + inside)


@settings(max_examples=40)
@given(
    is_printed=st.booleans(),
    spare=st.lists(st.sampled_from(list(SPARE)), unique=True),
    remarks=st.lists(st.tuples(st.integers(0, 41), st.sampled_from(REMARKS)), max_size=4),
    without_input=st.sets(st.integers(0, 39), max_size=4),
    without_time=st.sets(st.integers(0, 39), max_size=2),
)
def test_nothing_vanishes(is_printed, spare, remarks, without_input, without_time):
    lines = [] if is_printed else [",".join(["time", "pwm", "rpm", *spare])]
    for row in range(40):
        cells = {"time": row, "pwm": 50 * (row > 9), "rpm": row**2 + 0.5}
        cells |= {name: SPARE[name](row) for name in spare}
        cells |= {"pwm": ""} if row in without_input else {}
        cells |= {"time": ""} if row in without_time else {}
        labelled = [f"{name}={cell}" for name, cell in cells.items() if cell not in ("", "ok")]
        lines.append(" ".join(labelled) if is_printed else ",".join(map(str, cells.values())))
    for place, remark in remarks:
        lines.insert(place, remark)

    record = sysid.read(io.StringIO("\n".join(lines)), input="pwm", output="rpm")

    np.testing.assert_array_equal(record.y, record.t**2 + 0.5)
    assert len(record) + lines_in(record.notes) == len(lines) - (not is_printed)
    not_used = " ".join(note for note in record.notes if note.startswith("Not used"))
    assert all(name in not_used for name in spare if not (is_printed and name == "remark"))
