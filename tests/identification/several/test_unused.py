import numpy as np
import pandas as pd
import pytest

import sysid
from tests.identification.several.plants import COUNT, lagged, levels, noise


def named_columns(effect, seed):
    heater, fan, spare = (levels(seed + i, hold=60) for i in range(3))
    y = lagged(heater, 2, 15, 3) + lagged(fan, effect, 30, 4) + noise(seed)
    columns = {"time": np.arange(COUNT), "heater": heater, "fan": fan, "spare": spare, "y": y}
    record = sysid.read(pd.DataFrame(columns), input="heater", output="y")
    notes = sysid.fit(record, "fopdt").notes
    return [note.split()[3] for note in notes if note.startswith("The unused column")]


@pytest.mark.parametrize("seed", [0, pytest.param(10, marks=pytest.mark.slow)])
def test_only_a_column_that_acts_on_the_output_is_named(seed):
    assert named_columns(-0.5, seed) == ["fan"]
    assert named_columns(0.0, seed) == []
