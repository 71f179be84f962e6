import pickle
import threading

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from sysid import SysidError, least_squares
from sysid.views.canvas import picture
from sysid.views.solver_plots import plot_trace


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def valley(x):
    return [10 * (x[1] - x[0] ** 2), 1 - x[0]]


def _labels(figure):
    return [axes.get_ylabel() for axes in figure.axes]


@pytest.mark.parametrize(
    ("solver", "extra"), [("lm", ["damping λ"]), ("dnls", ["step length μ"]), ("scipy", [])]
)
def test_a_panel_for_the_cost_the_damping_and_each_parameter(solver, extra):
    solution = least_squares(valley, [-1.2, 1], solver=solver)
    figure = solution.plot()
    assert _labels(figure) == ["cost", *extra, "x0", "x1"]
    assert figure.axes[0].get_yscale() == "log"
    assert_allclose(figure.axes[0].lines[0].get_ydata(), solution.trace["cost"])
    assert_allclose(figure.axes[-1].lines[0].get_ydata(), solution.trace["x1"])


def test_marquardt_steps_of_dnls_are_marked():
    solution = least_squares(valley, [-1.2, 1], solver="dnls")
    marks = solution.plot().axes[0].lines[-1]
    assert list(marks.get_xdata()) == list(np.flatnonzero(solution.trace["marquardt"]))


def test_any_column_names_and_a_single_row_of_zero_cost():
    trace = pd.DataFrame({"k": [2.0], "$T_$": [3.0], "cost": [0.0], "damping": [np.nan]})
    figure = plot_trace(trace)
    assert _labels(figure) == ["cost", "k", r"\$T_\$"]
    assert picture(figure).startswith(b"\x89PNG")


def test_the_path_lies_over_contours_of_the_cost():
    centre = np.array([1, 2, 3])
    solution = least_squares(lambda x: x - centre, [4, 4, 5], solver="hartley")
    axes = solution.plot(contours=(2, 0)).axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("x2", "x0")
    assert_allclose(axes.lines[0].get_xydata(), solution.trace[["x2", "x0"]])
    (contours,) = axes.collections
    for level, curve in zip(contours.levels, contours.get_paths(), strict=True):
        assert_allclose(np.sum((curve.vertices - [3, 1]) ** 2, axis=1), level, atol=0.01)


def test_what_a_constraint_rules_out_is_shaded():
    solution = least_squares(lambda x: x, [3, 2], constraints=([1, 1], 2))
    (shade,) = solution.plot(contours=(0, 1)).axes[0].collections[-1].get_paths()
    assert shade.contains_point((0.8, 0.9))
    assert not shade.contains_point((1.2, 1.1))


@pytest.mark.parametrize("residual", [lambda x: [1.0], lambda x: np.sqrt(x) - 1])
def test_a_path_that_never_moves_still_has_room(residual):
    axes = least_squares(residual, [1, 1]).plot(contours=(0, 1)).axes[0]
    low, high = axes.get_xlim()
    assert low < 0.99 < 1.01 < high


@pytest.mark.parametrize("contours", [(0, 0), (0, 2), (0,), ("a", "b"), True])
def test_bad_contours_are_explained(contours):
    with pytest.raises(SysidError, match="two different indices from 0 to 1"):
        least_squares(valley, [1, 1]).plot(contours)


def test_it_draws_on_the_users_axes_or_figure():
    solution = least_squares(lambda x: x - [1, 2], [0.0, 0.0])
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert solution.plot((0, 1), ax=right) is figure
    assert (len(left.lines), len(right.lines)) == (0, 3)
    assert len(solution.plot(fig=Figure()).axes) == 4
    with pytest.raises(SysidError, match="give fig"):
        solution.plot(ax=left)


def test_a_solution_of_a_lambda_is_pickled_with_its_contours():
    target = np.array([1.0, 2.0])
    solution = least_squares(lambda x: x - target, [0.0, 0.0], bounds=(None, 1.5))
    copy = pickle.loads(pickle.dumps(solution))
    assert copy.x.tolist() == pytest.approx([1, 1.5])
    assert copy.trace.equals(solution.trace)
    old, new = (s.plot((0, 1), fig=Figure()).axes[0].collections[0] for s in (solution, copy))
    assert np.array_equal(old.levels, new.levels)


def test_a_residual_that_no_pickle_can_hold_loses_only_the_contours():
    lock = threading.Lock()
    solution = least_squares(lambda x: x - 1 + lock.locked(), [0.0, 0.0])
    copy = pickle.loads(pickle.dumps(solution))
    assert "x1 = 1" in str(copy)
    with pytest.raises(SysidError, match="did not survive pickling"):
        copy.plot((0, 1))
