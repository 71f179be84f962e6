"""What is right on the measured records does not hang on the exact value of a constant."""

from dataclasses import fields

import pytest

import sysid
from benchmarks.measured import FILES, gain_ratio
from sysid.identification.policy import POLICY
from tests.identification.reference_files import read


def test_the_policy_stays_small():
    assert len(fields(POLICY)) <= 15


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0.75, 1.25])
@pytest.mark.parametrize("constant", [field.name for field in fields(POLICY)])
def test_a_constant_may_move_by_a_quarter(reference_data, monkeypatch, constant, factor):
    monkeypatch.setitem(vars(POLICY), constant, getattr(POLICY, constant) * factor)
    ratios = {name: gain_ratio(name, sysid.fit(read(reference_data, name))) for name in FILES}
    assert len([name for name, ratio in ratios.items() if abs(ratio - 1) > 0.25]) <= 3
