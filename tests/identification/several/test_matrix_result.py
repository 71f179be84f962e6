from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx

import sysid
from tests.identification.several.plants import two_by_two

OTHER = two_by_two(7)


def with_gains(matrix, gains, error=0.0, poor=None):
    """Each gain has this relative standard error, and the channel `poor` that verdict."""
    one, channels = matrix["T1", "Q1"], {}
    for place, k in np.ndenumerate(gains):
        deviations = np.array([[error * k, *np.zeros(len(one.plant.den) + 1)]])
        channels[matrix.outputs[place[0]], matrix.inputs[place[1]]] = replace(
            one,
            plant=replace(one.plant, num=np.array([k])),
            uncertainty=replace(one.uncertainty, deviations=deviations, rivals=()),
            quality="poor" if place == poor else "good",
        )
    return replace(matrix, channels={p: fit for p, fit in channels.items() if fit.plant.num[0]})


def test_the_relative_gains_of_wood_and_berrys_column(matrix):
    column = with_gains(matrix, [[12.8, -18.9], [6.6, -19.4]])
    assert column.rga.values == approx(np.array([[2.01, -1.01], [-1.01, 2.01]]), abs=0.005)
    assert column.pairing == {"T1": "Q1", "T2": "Q2"}


def test_the_pairing_follows_the_relative_gains(matrix):
    assert "T1 with Q2, T2 with Q1" in str(with_gains(matrix, [[1.0, 3], [2, 1]]))
    singular = with_gains(matrix, [[1.0, 2], [2, 4]])
    assert singular.rga.isna().all(axis=None) and "singular" in str(singular)


@pytest.mark.parametrize(
    ("gains", "doubt", "is_decided"),
    [
        # Two loops swap where |k12 k21| passes |k11 k22|, here at 5.5 and at 1.1 standard errors.
        ([[1.0, 0.8], [1, 1]], {"error": 0.02}, True),
        ([[1.0, 0.8], [1, 1]], {"error": 0.1}, False),
        ([[1.0, -0.8], [1, 1]], {"error": 0.1}, False),
        ([[1.0, 0.1], [0.1, 1]], {"error": 0.1}, True),
        ([[1.0, 0.1], [0.1, 1]], {"error": np.inf}, False),
        ([[1.0, 0.1], [0.1, 1]], {"poor": (0, 1)}, False),
        ([[1.0, 0.1], [0, 1]], {"poor": (0, 1)}, True),  # no gain of that channel would matter
        ([[1.0, 0.1], [0, 1]], {"poor": (1, 1)}, False),
    ],
)
def test_a_pairing_must_hold_over_the_uncertainty(matrix, gains, doubt, is_decided):
    found = with_gains(matrix, gains, **doubt)
    assert found.pairing == ({"T1": "Q1", "T2": "Q2"} if is_decided else {})
    assert ("Suggested pairing" in str(found)) == is_decided
    assert ("does not decide the pairing" in str(found)) != is_decided


def test_a_poor_model_suggests_no_pairing(matrix):
    assert matrix.pairing and not replace(matrix, quality="poor").pairing


def test_simulate_starts_on_the_steady_state_of_the_first_levels(matrix):
    change = OTHER.u[0] - matrix.records[0].u[0]
    expected = [25, 30] + np.array([[2, -0.8], [0, 1.5]]) @ change
    assert matrix.simulate(OTHER)[0] == approx(expected, abs=0.02)


def test_validation_matches_signals_by_name_and_estimates_the_start(matrix):
    y, u = (
        {"T2": OTHER.y[100:, 1], "T1": OTHER.y[100:, 0]},
        {"Q2": OTHER.u[100:, 1], "Q1": OTHER.u[100:, 0]},
    )
    validation = matrix.validate(sysid.Record(OTHER.t[100:], y, u))
    assert list(validation.fit_percent) == ["T1", "T2"]
    assert validation.residuals.std(axis=0) == approx([0.01, 0.01], rel=0.15)
    assert "T2" in str(validation) and len(validation.plot(Figure()).axes) == 4
    with pytest.raises(sysid.SysidError, match="Q1, Q2 are needed"):
        matrix.validate(sysid.Record(OTHER.t, y={"T1": OTHER.t}, u={"Q1": OTHER.t}))


def test_plots_show_the_shares_and_a_grid(matrix):
    legend = matrix.plot(fig=Figure()).axes[0].get_legend()
    assert [text.get_text() for text in legend.texts][2:] == ["share of Q1", "share of Q2"]
    grid = matrix.plot("step", fig=Figure()).axes
    assert [len(axes.lines) for axes in grid] == [1, 1, 0, 1]


def test_an_unknown_channel_is_refused(matrix):
    with pytest.raises(sysid.SysidError, match="Unknown output 'Q1'"):
        matrix["Q1", "T1"]
