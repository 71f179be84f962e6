"""Random tables, saved in the usual forms, come back as they were."""

from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sysid

STAMPS = [
    None,
    None,
    "%Y-%m-%dT%H:%M:%S.%f",
    "%d.%m.%Y %H:%M:%S",
    "%m/%d/%Y %I:%M:%S %p",
    "%H:%M:%S",
]
FORMS = st.fixed_dictionaries(
    {
        "marks": st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", " .", " ,", ",,"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
        "ending": st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
        "title": st.sampled_from(
            ["", "Step test on the rig, run 3", "# gain 2.5, Größe 7", "Date: 2024-03-01"]
        ),
        "header": st.sampled_from(["none", "names", "suffixes", "row of units"]),
        "number": st.sampled_from([".2f", ".4f", ".6e", "+.5E"]),
        "stamp": st.sampled_from(STAMPS),
        "case": st.sampled_from([str.lower, str.upper, str.title]),
        "quoted": st.booleans(),
        "trailing": st.booleans(),
        "blank": st.booleans(),
        "gap": st.sampled_from([None, "NaN", "#N/A"]),
    }
)


def random_table(seed):
    random = np.random.default_rng(seed)
    rows = random.integers(8, 40)
    t = np.cumsum(random.integers(1, 4, rows)).astype(float)
    u, y = random.normal(0, 10.0 ** random.integers(0, 4), (2, rows)).round(2)
    return t - t[0], u, y


def saved(table, form):
    separator, decimal = form["marks"]
    names = [form["case"](name) for name in ("time", "valve", "flow")]
    units = ["s", "%", "°C"]
    rows = {
        "none": [],
        "names": [names],
        "suffixes": [[f"{name} ({unit})" for name, unit in zip(names, units, strict=True)]],
        "row of units": [names, units],
    }[form["header"]]
    for values in zip(*table, strict=True):
        row = [format(value, form["number"]).replace(".", decimal) for value in values]
        if form["stamp"]:
            stamp = datetime(2024, 3, 19, 23, 59, 50) + timedelta(seconds=values[0])
            row[0] = stamp.strftime(form["stamp"])
        rows.append([*row[:2], form["gap"] if np.isnan(values[2]) else row[2]])

    def line(row):
        cells = [f'"{cell}"' if form["quoted"] or separator in cell else cell for cell in row]
        return separator.join(cells) + separator * form["trailing"]

    lines = [line(row) for row in rows]
    if form["blank"]:
        lines.insert(-3, "")
    text = form["ending"].join([form["title"]] * bool(form["title"]) + lines)
    return text.encode(form["encoding"])


@settings(max_examples=200)
@given(seed=st.integers(0, 2**32), form=FORMS)
def test_a_table_survives_any_usual_form(tmp_path_factory, seed, form):
    t, u, y = random_table(seed)
    if form["gap"]:
        y[4] = np.nan
    path = tmp_path_factory.getbasetemp() / "table.csv"
    path.write_bytes(saved((t, u, y), form))
    drive, response = ("col2", "col3") if form["header"] == "none" else ("valve", "flow")
    record = sysid.read(path, input=drive, output=response)
    assert_allclose([record.t, record.u, record.y], [t, u, y], rtol=1e-9)
    if form["header"] in ("suffixes", "row of units"):
        assert record.units == ("s", "%", "°C")


@settings(max_examples=100)
@given(form=FORMS, at=st.integers(0, 300), lost=st.integers(0, 300), junk=st.binary(max_size=4))
def test_damage_never_raises_a_foreign_exception(tmp_path_factory, form, at, lost, junk):
    content = saved(random_table(at), form)
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(content[:at] + junk + content[at + lost :])
    with suppress(sysid.SysidError):
        assert len(sysid.read(path, input="col2", output="col3")) >= 2
