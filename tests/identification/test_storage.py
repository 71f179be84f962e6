import hashlib
import json
from pathlib import Path

import pytest

import sysid
from tests.identification.several.plants import two_by_two

VERSION_1 = Path(__file__).with_name("fit_version_1.json")
WRONG = [None, True, -1, 1e308, "text", "nan", [], [1], [[1, 2]], {}]


def resealed(path, content):
    content = {key: value for key, value in content.items() if key != "checksum"}
    checksum = hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
    path.write_text(json.dumps(content | {"checksum": checksum}))
    return path


def places(value):
    """Yield each container and key, but only the first entry of a list."""
    if isinstance(value, dict | list):
        for key in list(value) if isinstance(value, dict) else range(len(value))[:1]:
            yield value, key
            yield from places(value[key])


@pytest.mark.parametrize(
    "change",
    [
        {"records": []},
        {"num": []},
        {"num": [5.0]},
        {"den": [0, 0, 0]},
        {"dimensions": [[1, 2]] * 5},
        {"names": ["k"]},
        {"params": {"k": "nan"}},
        {
            "uncertainty": dict.fromkeys(
                ["covariance", "freedom", "limits", "deviations", "reach"], ()
            )
        },
        {"notes": "text"},
        {"disturbance": {"num": [1], "den": [0], "dt": 1}},
        {"actuator": {"kind": "curve", "params": {"a": 1, "b": 2}, "span": [0, 1]}},
    ],
    ids=lambda change: next(iter(change)),
)
def test_wrong_content_under_a_right_checksum_is_refused(change, tmp_path):
    content = json.loads(VERSION_1.read_text())
    assert sysid.load(resealed(tmp_path / "fit.json", content)).model == "double_inertial"
    with pytest.raises(sysid.SysidError, match="damaged"):
        sysid.load(resealed(tmp_path / "fit.json", content | change))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("is_matrix", [False, True])
def test_whatever_opens_can_be_used(is_matrix, tmp_path):
    path = tmp_path / "fit.json"
    (sysid.fit(two_by_two().window(0, 150), "fopdt") if is_matrix else sysid.load(VERSION_1)).save(
        path
    )
    content, refused = json.loads(path.read_text()), 0
    for parent, key in list(places(content)):
        right = parent[key]
        for parent[key] in WRONG:
            try:
                found = sysid.load(resealed(path, content))
                str(found), found.to_control(), found.simulate(found.records[0].window(None, 9))
            except sysid.SysidError:
                refused += 1
        parent[key] = right
    assert refused > 400


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.json").open("wb") as file:
        file.write(b"{")
        file.truncate(3_000_000_000)  # sparse, so it takes no room
    with pytest.raises(sysid.SysidError, match="too large"):
        sysid.load(tmp_path / "huge.json")
