import numpy as np
import pytest
from pytest import approx

import sysid
from benchmarks import several
from tests.identification.several.plants import two_by_two

pytestmark = pytest.mark.slow

MODELS = {("y", "u"): "fopdt", ("y", "d"): "sopdt"}


@pytest.fixture(scope="module")
def loop():
    record, truth = several.unstable_loop(1, count=500)
    return sysid.fit(record, MODELS, unstable=True), truth


def test_the_channels_share_the_unstable_pole(loop):
    found, truth = loop
    for pair, own in truth.items():
        assert several.error(found[pair], *own) < 0.05
        assert abs(found[pair].params["k"] - own[0]) < 3 * found[pair].stderr["k"]
    names = list(found.params)
    assert found.params["y/u.T"] == found.params["y/d.T1"] < 0
    assert found.correlation[names.index("y/u.T"), names.index("y/d.T1")] > 0.95
    assert found.quality == "good" and np.std(found.residuals) == approx(0.01, rel=0.2)


def test_a_channel_has_a_bounded_record_that_its_own_plant_explains(loop):
    own = loop[0]["y", "u"]
    assert np.std(own.validate(own.records[0]).residuals) < 0.02
    assert sysid.tune(own).ms < 3


@pytest.mark.parametrize("options", [{"model": "oscillatory"}, {"fixed": {"T1/Q1.k": 2}}])
def test_options_that_leave_no_room_for_the_pole_are_refused(options):
    with pytest.raises(sysid.SysidError, match="same unstable lag"):
        sysid.fit(two_by_two(), unstable=True, **options)


@pytest.mark.slow
def test_a_stable_plant_stays_stable():
    found = sysid.fit(two_by_two(), "fopdt", unstable=True)
    assert found.gains.values == approx(np.array([[2, -0.8], [0, 1.5]]), abs=0.03)


@pytest.mark.slow
def test_feedback_suggests_the_pole_and_a_load_does_not_bias_it():
    record, truth = several.unstable_loop(1, load=0.3, count=600)
    found = sysid.fit(record)
    assert max(several.error(found[pair], *own) for pair, own in truth.items()) < 0.15


def test_a_long_record_is_validated_through_the_observer(loop):
    found, longer = loop[0], several.unstable_loop(1, count=3000)[0]
    assert np.std(found.validate(longer).residuals) < 0.015
    assert found.validate(found.records[0]).fit_percent == approx(found.fit_percent, abs=0.2)
