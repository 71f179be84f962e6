import pickle
from dataclasses import replace

import control
import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx

import sysid
from tests.identification.several.plants import two_by_two

OTHER = two_by_two(7)


def with_gains(matrix, gains):
    one = matrix["T1", "Q1"]
    channels = {
        (matrix.outputs[i], matrix.inputs[j]): replace(
            one, plant=replace(one.plant, num=np.array([k]))
        )
        for (i, j), k in np.ndenumerate(gains)
    }
    return replace(matrix, channels=channels)


def test_the_relative_gains_of_wood_and_berrys_column(matrix):
    column = with_gains(matrix, [[12.8, -18.9], [6.6, -19.4]])
    assert column.rga.values == approx(np.array([[2.01, -1.01], [-1.01, 2.01]]), abs=0.005)
    assert column.pairing == {"T1": "Q1", "T2": "Q2"}


def test_the_pairing_follows_the_relative_gains(matrix):
    assert "T1 with Q2, T2 with Q1" in str(with_gains(matrix, [[1.0, 3], [2, 1]]))
    singular = with_gains(matrix, [[1.0, 2], [2, 4]])
    assert singular.rga.isna().all(axis=None) and "singular" in str(singular)


@pytest.mark.parametrize("dt, error", [(1, 1e-9), (None, 0.05)])
def test_to_control_agrees_with_simulate(matrix, dt, error):
    system = matrix.to_control(dt=dt)
    assert (system.input_labels, system.output_labels) == (["Q1", "Q2"], ["T1", "T2"])
    held = system if dt else system.sample(1)
    response = control.forced_response(held, OTHER.t, (OTHER.u - OTHER.u[0]).T).outputs.T
    simulated = matrix.simulate(OTHER)
    assert simulated - simulated[0] == approx(response, abs=error)


def test_simulate_starts_on_the_steady_state_of_the_first_levels(matrix):
    change = OTHER.u[0] - matrix.records[0].u[0]
    expected = [25, 30] + np.array([[2, -0.8], [0, 1.5]]) @ change
    assert matrix.simulate(OTHER)[0] == approx(expected, abs=0.02)
    assert matrix.simulate(two_by_two()) == approx(matrix.fitted)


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


def test_validation_notices_another_plant(matrix):
    swapped = sysid.Record(OTHER.t, OTHER.y, OTHER.u[:, ::-1], names=OTHER.names)
    validation = matrix.validate(swapped)
    assert not validation.passed and "much worse" in validation.warnings[0]


def test_a_saved_matrix_opens_whole(matrix, tmp_path):
    matrix.save(tmp_path / "matrix.json")
    for again in (sysid.load(tmp_path / "matrix.json"), pickle.loads(pickle.dumps(matrix))):
        assert isinstance(again, sysid.FitMatrix) and str(again) == str(matrix)
        assert again.interval() == matrix.interval()
        assert np.array_equal(again.simulate(OTHER), matrix.simulate(OTHER))


def test_plots_show_the_shares_and_a_grid(matrix):
    legend = matrix.plot(fig=Figure()).axes[0].get_legend()
    assert [text.get_text() for text in legend.texts][2:] == ["share of Q1", "share of Q2"]
    grid = matrix.plot("step", fig=Figure()).axes
    assert [len(axes.lines) for axes in grid] == [1, 1, 0, 1]


@pytest.mark.slow
def test_names_stay_text_on_the_page(tmp_path):
    names = {"input": ["<script>", "$a^$"], "output": ["a.b", "c/d"]}
    found = sysid.fit(sysid.Record(OTHER.t, OTHER.y, OTHER.u, names=names), "fopdt")
    found.report(tmp_path / "page.html")
    for page in ((tmp_path / "page.html").read_text("utf-8"), found._repr_html_()):
        assert "<script>" not in page and "&lt;script&gt;" in page and "Suggested pairing" in page


def test_an_unknown_channel_is_refused(matrix):
    with pytest.raises(sysid.SysidError, match="Unknown output 'Q1'"):
        matrix["Q1", "T1"]
