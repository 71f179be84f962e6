"""No measured record's gain hangs on the exact value of a constant."""

from dataclasses import fields

import pytest

import sysid
from sysid.identification.policy import POLICY
from tests.identification.reference_files import FILES, fit_unaided, read


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("constant", [field.name for field in fields(POLICY)])
def test_a_constant_may_move_by_a_quarter(reference_data, monkeypatch, constant, name):
    gain, value = fit_unaided(reference_data, name).process.gain, getattr(POLICY, constant)
    for factor in (0.75, 1.25):
        monkeypatch.setitem(vars(POLICY), constant, value * factor)
        moved = sysid.fit(read(reference_data, name))
        assert moved.process.gain == pytest.approx(gain, rel=0.1), f"{constant} × {factor}"
