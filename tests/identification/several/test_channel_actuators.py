import numpy as np
import pytest
from pytest import approx

import sysid
from tests.identification.several.plants import COUNT, lagged, levels, noise

T = np.arange(COUNT)


def record(seed):
    """The input a has a dead band, and b acts as it is."""
    a, b = levels(seed), levels(seed + 1)
    y = 5 + lagged(a - a.clip(-0.3, 0.2), 2, 15, 3) + lagged(b, 1, 25, 6) + noise(seed)
    return sysid.Record(T, {"y": y}, {"a": a, "b": b})


@pytest.mark.parametrize(
    "model, actuator",
    [("fopdt", "dead_band"), pytest.param("auto", "auto", marks=pytest.mark.slow)],
)
def test_only_the_channel_that_has_an_element_gets_one(model, actuator):
    found = sysid.fit(record(1), model, actuator=actuator)
    ends = {"dead_band_lower": -0.3, "dead_band_upper": 0.2}
    assert dict(found["y", "a"].actuator.params) == approx(ends, abs=0.01)
    assert found["y", "b"].actuator is None
    assert found.gains.values[0] == approx([2, 1], rel=0.02)
    assert found.quality == "good" and found.validate(record(5)).fit_percent["y"] > 96


def test_a_corner_can_be_fixed_and_one_input_may_have_several_outputs():
    a = levels(1)
    y = {"x": lagged(a.clip(None, 0.4), 2, 15, 3) + noise(0), "y": lagged(a, 1, 9, 2) + noise(1)}
    options = {"actuator": "saturation", "fixed": {"x/a.saturation_upper": 0.4}}
    found = sysid.fit(sysid.Record(T, y, {"a": a}), "fopdt", **options)
    assert found.params["x/a.saturation_upper"] == 0.4 and found["y", "a"].actuator is None
    assert found.gains.values[:, 0] == approx([2, 1], rel=0.01)
