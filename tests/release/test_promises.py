"""What a release offered still works, and what it saved still opens."""

import json
import shutil
from pathlib import Path

import pytest

import sysid
from sysid.gui import setups
from tests.release import surface

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/python.json"))
SAVED = [path for release in RELEASES for path in sorted(release.glob("fits/*.json"))]
SETUPS = [path for release in RELEASES for path in release.glob("setup.json")]

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
each_saved_fit = pytest.mark.parametrize(
    "path", SAVED, ids=lambda path: f"{path.parents[1].name}-{path.stem}"
)


def pinned(path):
    return json.loads(path.read_text("utf-8"))


def accepts_every_call(new, old):
    """Old arguments keep their places and their defaults, and new ones may be left out."""
    if old is None or new is None:
        return old is new
    old, new = (text.split("; ") if text else [] for text in (old, new))
    new_names = [argument.split("=")[0] for argument in new]
    for place, argument in enumerate(old):
        is_kept = argument in new or argument in new_names  # it may gain a default
        is_positional = not any(earlier.startswith("*") for earlier in old[: place + 1])
        if argument != "*" and not is_kept:
            return False
        if is_positional and new_names.index(argument.split("=")[0]) != place:
            return False
        if is_positional and "*" in new[:place]:
            return False
    return all("=" in added or added.startswith("*") for added in set(new) - set(old))


@pytest.mark.parametrize(
    ("new", "accepted"),
    [
        ("a; b=1; *; c=2", True),
        ("a=0; b=1; c=2; *; d=3", True),
        ("b=1; a; *; c=2", False),
        ("a; *; b=1; c=2", False),
        ("a; b=5; *; c=2", False),
        ("a; b=1", False),
        ("a; b=1; *; c=2; d", False),
    ],
)
def test_the_comparison_of_arguments(new, accepted):
    assert accepts_every_call(new, "a; b=1; *; c=2") is accepted


@each_release
def test_every_name_and_argument_stays(release):
    now = surface.python_surface()
    broken = {
        name: (old, now.get(name, "gone"))
        for name, old in pinned(release / "python.json").items()
        if name not in now or not accepts_every_call(now[name], old)
    }
    assert broken == {}


@each_release
def test_every_flag_stays(release):
    now = surface.flags()
    for name, old in pinned(release / "flags.json").items():
        new = now[name]
        assert (old["values"], new["values"]) in [(old["values"],) * 2, ("?", "*")], name
        assert not new["choices"] or set(old["choices"] or [None]) <= set(new["choices"]), name


@each_release
def test_every_key_and_column_stays(release):
    assert set((release / "keys.txt").read_text("utf-8").splitlines()) <= set(surface.keys())


@each_saved_fit
def test_a_saved_fit_opens_whole_and_can_be_saved_over(path, tmp_path):
    expected = pinned(path.parents[1] / "fits.json")[path.stem]
    copy = shutil.copy(path, tmp_path)
    opened = sysid.load(copy)
    opened.save(copy)
    for fit in (opened, sysid.load(copy)):
        content = surface.content_of(fit)
        for name, value in expected.items():
            assert content[name] == value or content[name] == pytest.approx(value), name


@pytest.mark.parametrize("path", SETUPS, ids=lambda path: path.parent.name)
def test_a_saved_set_up_opens_whole(path):
    opened = setups.loads(path.read_bytes(), path.name, ["inertial"])
    assert json.loads(setups.dumps(opened))["options"] == pinned(path)["options"]


def test_the_version_is_not_behind_any_release():
    def parts(version):
        return [int(part) for part in version.split(".")]

    assert parts(sysid.__version__) >= max(parts(release.name) for release in RELEASES)


@each_saved_fit
@pytest.mark.slow
def test_a_saved_fit_does_what_a_new_one_does(path):
    fit = sysid.load(path)
    if isinstance(fit, sysid.FitMatrix):
        assert min(fit.validate(surface.two_by_two(0)).fit_percent.values()) > 95
        fit = fit["flow", "valve"]
    assert fit.model in str(fit)
    assert fit.to_control().dcgain() == pytest.approx(2, rel=0.03)
    assert fit.validate(surface.pulse_test(9)).fit_percent > (60 if "t0" in fit.params else 95)
    assert sysid.tune(fit).ms < 2


@pytest.mark.slow
@each_saved_fit
def test_a_saved_fit_gives_a_report(path, tmp_path):
    sysid.load(path).report(tmp_path / "report.html")
    assert "data:image/" in (tmp_path / "report.html").read_text("utf-8")
