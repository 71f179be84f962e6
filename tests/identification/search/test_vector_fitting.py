"""Vector fitting, against plants whose poles are known."""

import numpy as np
import pytest
from pytest import approx

from sysid.identification.search.vector_fitting import vector_fit


def by_size(poles):
    return sorted(poles, key=lambda pole: (round(np.log(abs(pole)), 3), pole.imag))


@pytest.mark.parametrize("unit", [1e-4, 1.0, 1e6])
def test_sixteen_lightly_damped_poles_are_found_in_any_unit(unit):
    upper = unit * np.geomspace(1, 30, 8) * (-0.01 + 1j)
    omega, poles = unit * np.linspace(0.2, 40, 800), [*upper, *upper.conj()]
    response = sum(
        abs(pole) ** 2 / (1j * omega - pole) / (1j * omega - pole.conj()) for pole in upper
    )
    assert by_size(vector_fit(omega, response, 16).poles) == approx(by_size(poles), rel=1e-6)


@pytest.mark.parametrize("stable", [True, False])
def test_an_unstable_pole_is_mirrored_unless_it_is_allowed(stable):
    s = 1j * np.geomspace(0.01, 100, 60)
    plant = vector_fit(s.imag, (s + 5) / ((s - 1) * (s + 0.1) * (s + 20)), 3, 1, stable=stable)
    assert len(plant.num) == 2
    assert by_size(plant.poles) == approx([-0.1, -1 if stable else 1, -20], rel=1e-6)
