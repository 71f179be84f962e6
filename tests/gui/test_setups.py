import json
from pathlib import Path

import pytest

from sysid.gui import setups
from sysid.gui.bench import Bench

VERSION_1 = Path(__file__).with_name("setup_v1.json").read_bytes()


def test_version_1_still_loads_and_fits(data, do):
    bench = Bench(data / "charge_amplifier.csv")
    bench.load_setup("setup.json", VERSION_1)
    assert json.loads(setups.dumps(bench.state.entries)) == json.loads(VERSION_1)
    outcome = do(bench, fit="start").outcome
    assert outcome.call.options["bounds"] == {"K": (0, None), "tau1": (None, 100)}
    assert (outcome.fit.params["t0"], outcome.window.t[-1]) == (6.7, 100)
    assert outcome.fit.params["K"] == pytest.approx(4.6e10, rel=1e-3)


def test_a_set_up_keeps_every_digit_and_choice():
    bench, other = Bench(), Bench()
    bench.edit({"start:t0": "1700000000.1234567", "step_time": "estimate", "dayfirst": "no"})
    bench.edit({"output": "False", "sheet": "2024", "fixed:t0": "yes", "kind": "PID"})
    other.load_setup("setup.json", setups.dumps(bench.state.entries).encode())
    assert other.state.entries == bench.state.entries


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"}\n}", b"", "not valid JSON"),
        (b"sysid set-up", b"sysid fit", "is not a set-up"),
        (b'"version": 1', b'"version": 2', "Upgrade sysid"),
        (b'"version": 1', b'"version": null', "damaged"),
        (b'"parameters"', b'"parameter"', "damaged"),
        (b'"fixed": true', b'"fixed": "no"', "damaged"),
        (b"45.5", b'"1+1"', "The current value of tau1 must be a number"),
        (b"45.5", b"NaN", "The current value of tau1 must be a number"),
        (b'"lm"', b'"newton"', "Unknown solver 'newton'"),
        (b'"stop"', b'"pace"', "Pace must lie between"),
        (b'"stop"', b'"source"', "Unknown option 'source'"),
        (b"charge_amplifier", b"custom", "the model 'custom'"),
    ],
)
def test_a_damaged_set_up_says_so_and_changes_nothing(old, new, message):
    bench = Bench()
    bench.edit({"start:offset": "3"})
    before = bench.state.entries
    bench.load_setup("mine.json", VERSION_1.replace(old, new))
    assert bench.state.failure.startswith("mine.json ")
    assert message in bench.state.failure
    assert bench.state.entries is before
