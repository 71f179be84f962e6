"""The rules by which a release's tests are run again."""

import tomllib
from pathlib import Path

import pytest

import sysid
from tests.release import replay_plugin

HERE = Path(__file__).parent


def test_only_a_use_of_an_internal_name_skips(monkeypatch):
    monkeypatch.syspath_prepend(HERE)
    source = (
        "from sysid import (\n    fit,\n    files as f,\n)\nfrom sysid.gone import old\nn = 6\n"
    )
    public = replay_plugin.public_names(Path(sysid.__file__).parent)
    rewritten, namespace = replay_plugin.without_internals(source, public), {}
    exec(rewritten, namespace)
    assert (namespace["fit"], rewritten.splitlines()[5]) == (sysid.fit, "n = 6")
    for use in ("old()", "f.LIMIT"):
        with pytest.raises(pytest.skip.Exception, match="internal"):
            eval(use, namespace)


@pytest.mark.parametrize(
    ("excuse", "is_covered"),
    [
        ("a.py", True),
        ("a.py::test_gain", True),
        ("a.py::test_gain[1]", True),
        ("a.py::test_gain[2]", False),
        ("a.py::test_g", False),
    ],
)
def test_what_an_excuse_covers(excuse, is_covered):
    assert replay_plugin.covers(excuse, "a.py::test_gain[1]") is is_covered


def test_every_pinned_release_is_replayed_and_every_excuse_has_a_reason():
    releases = tomllib.loads((HERE / "replay.toml").read_text("utf-8"))
    assert set(releases) == {path.parent.name for path in HERE.glob("*/python.json")}
    assert all(reason for own in releases.values() for reason in own["excused"].values())
