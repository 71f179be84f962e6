"""The records that come with sysid."""

import pytest

import sysid
from sysid.examples import list_examples


def test_every_record_is_listed_and_can_be_read(run, project):
    names = {path.stem for path in project.glob("data/*.csv")}
    assert {each.name for each in list_examples()} == names
    assert names <= {line.split(" ")[0] for line in run("example")[1].splitlines()}
    assert all(len(sysid.example(name)) > 100 for name in names)


def test_an_example_is_written_but_replaces_nothing(run, tmp_path, project):
    target = tmp_path / "motor.csv"
    assert [run(f"example {name}")[0] for name in ("motor", "motor.csv")] == [0, 0]
    assert target.read_bytes() == (project / "data/motor.csv").read_bytes()
    target.write_text("mine")
    status, _, err = run("example motor")
    assert (status, "already here" in err, target.read_text()) == (2, True, "mine")


@pytest.mark.parametrize("name", ["heatr", "../data/heater", "truth.json", None, ["heater"]])
def test_an_unknown_name_is_refused(name):
    with pytest.raises(sysid.SysidError, match="heater"):
        sysid.example(name)
