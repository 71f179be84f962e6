import inspect
import json
import math
import pickle

import numpy as np
import pytest

import sysid
from sysid.findings import OPTIONS, Option, doubt, note, packed, parsed, unpacked

SPIKES = doubt("spikes", '{name} has spikes. Use `loss="cauchy"`.', "poor", name='loss="x"')


def marked(finding):
    return finding.worded(lambda option: f"<{option.call}:{option}>")


def test_a_users_text_is_never_an_option():
    assert marked(SPIKES) == 'loss="x" has spikes. Use <fit:loss="cauchy">.'


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('Use loss="huber".', 'Use <fit:loss="huber">.'),
        ("Give input= or dt=0.1.", "Give <read:input=> or <read:dt=0.1>."),
        ('Use fixed={"k": ...}.', 'Use <fit:fixed={"k": ...}>.'),
        ("Give step_time, or the delay.", "Give <read:step_time>, or the delay."),
        ("A fit never speaks of tau_c=2.", None),
        ("Fit it with sysid.fit.", "Fit it with <sysid:sysid.fit>."),
        ("The plant's 'my loss=1' isn't flow_rate or k=2.", None),
        ("Use fixed={k}, or sysid.read(file).", None),
    ],
)
def test_options_are_found_in_plain_text(text, expected):
    assert parsed(text) == text
    assert marked(parsed(text)) == (expected or text)


def test_an_option_of_several_calls_is_that_of_the_call_that_spoke():
    assert marked(parsed("Give dt=1.", "tune")) == "Give <tune:dt=1>."


def test_the_listed_options_exist():
    members = {"settings": sysid.Tuning, "validate": sysid.Fit, "save": sysid.Fit}
    for call, names in OPTIONS.items():
        function = getattr(members.get(call, sysid), call)
        assert set(names.split()) <= set(inspect.signature(function).parameters)


def test_a_finding_survives_json_and_pickle():
    facts = {"at": np.arange(2), "size": math.inf, "option": Option("tune", "ms", "2")}
    finding = note("outer", "{finding} Or {option}.", finding=SPIKES, **facts)
    opened = unpacked(json.loads(json.dumps(packed(finding), allow_nan=False)))
    assert opened.facts == facts | {"at": (0, 1), "finding": SPIKES}
    for copy in (opened, pickle.loads(pickle.dumps(finding))):
        assert (copy.code, marked(copy)) == ("outer", marked(finding))
        assert copy.facts["finding"].quality == "poor"


@pytest.mark.parametrize(
    "damage",
    [
        {"code": 1},
        {"quality": "fine"},
        {"facts": {"x": {}}},
        {"parts": "text"},
        {"parts": [["fit", "loss"]]},
        {"parts": [["fit", "loss", "open()"]]},
    ],
)
def test_a_damaged_finding_is_refused(damage):
    with pytest.raises((ValueError, TypeError), match="a finding"):
        unpacked(packed(SPIKES) | damage)
