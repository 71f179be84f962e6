import re
from xml.etree import ElementTree

import numpy as np
import pytest

from sysid.models import rational
from sysid.models.catalogue import NAMED
from sysid.records.record import Labels
from sysid.views.formulas import factored, formula, symbolic, unit_of
from sysid.views.markup import typeset


@pytest.mark.parametrize(
    ("plant", "text"),
    [
        (([2], [5, 1], 1.5), "2 exp(-1.5 s) / (5 s + 1)"),
        (([-4, 2], [2, 0, 4]), "0.5 (1 - 2 s) / (0.5 s^2 + 1)"),
        (([3, 0], [6, 5, 1]), "3 s / ((3 s + 1)(2 s + 1))"),
        (([-3], [4, 2, 0]), "-1.5 / (s (2 s + 1))"),
        (([3], [1, 0, 0]), "3 / s^2"),
        (([0.566], [-30.7, 1], 3), "0.566 exp(-3 s) / (1 - 30.7 s)"),
        (([1], [4, 4, 1]), "1 / (2 s + 1)^2"),
        (([1], [4, -0.4, 1]), "1 / (4 s^2 - 0.4 s + 1)"),
        (([0, 5], [2]), "2.5"),
        (([0], [1, 1]), "0"),
    ],
)
def test_formulas(plant, text):
    assert formula(*plant) == text


@pytest.mark.parametrize(
    ("dimension", "units", "text"),
    [
        ((1, -1, -1), ("s", "%", "m"), "m/(%·s)"),
        ((1, -1, 0), ("s", "V", "rad/s"), "(rad/s)/V"),
        ((1, -1, 0), ("s", "V", "V"), ""),
        ((1, -1, 0), ("s", "", "V"), ""),
        ((0, 0, -2), ("ms", "", ""), "1/ms^2"),
    ],
)
def test_units(dimension, units, text):
    assert unit_of(dimension, Labels(*units)) == text


@pytest.mark.parametrize("seed", range(20))
def test_a_formula_read_back_is_the_same_plant(seed):
    rng = np.random.default_rng(seed)
    num, den = (rng.normal(size=rng.integers(1, 6)) for _ in range(2))
    den = np.append(den, [0] * (seed % 3))
    text = formula(num, den, 0.3).replace("^", "**")
    code = re.sub(r"(?<=[\d)s]) ?(?=[(s]|exp)", "*", text)
    s = 0.2 + 0.7j
    expected = np.polyval(num, s) / np.polyval(den, s) * np.exp(-0.3 * s)
    assert eval(code, {"s": s, "exp": np.exp}) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("model", [*NAMED.values(), rational(1), rational(5, 2)], ids=repr)
def test_a_structures_formula_is_its_plant(model):
    values, s = {name: 2.0 + i for i, name in enumerate(model.names)}, 0.2 + 0.7j
    code = re.sub(r"(?<=[\w)]) (?=[\w(])|(?<=\))(?=\()", "*", str(symbolic(model, True)))
    written = eval(code.replace("^", "**"), values | {"s": s, "delay": 0.3, "exp": np.exp})
    assert written == pytest.approx(model(values)(s) * np.exp(-0.3 * s))


def test_a_formula_is_typeset_as_a_fraction_with_powers():
    above, below = ElementTree.fromstring(typeset(factored([-4e-9], [4, 4, 1], 1.5))).find("mfrac")
    assert ["".join(side.itertext()) for side in (above, below)] == ["−4×10−9e−1.5s", "(2s+1)2"]
    raised = [power[1] for side in (above, below) for power in side.iter("msup")]
    assert ["".join(power.itertext()) for power in raised] == ["−9", "−1.5s", "2"]
