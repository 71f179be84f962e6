"""Several inputs and outputs, against integrals that share no code with the reduction."""

import pickle
from dataclasses import replace

import control
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import linalg

import sysid
from benchmarks.reduction import random_system, seeded_matrix, step_error, transient
from sysid.reduction.original.reading import read_original
from sysid.reduction.several.modes import Modes
from sysid.reduction.several.problem import ModeMismatch, approximant
from sysid.reduction.several.transients import Transients

s = control.tf("s")
#: The gain, lag and dead time of each channel.
CHANNELS = {
    ("level", "inlet"): (2.0, 10.0, 3.0),
    ("level", "outlet"): (-0.3, 15.0, 6.5),
    ("flow", "outlet"): (50.0, 4.0, 2.0),
}


def plant(outputs=2, inputs=3, states=12):
    return random_system(np.random.default_rng(3), states, outputs, inputs)


def codes(findings):
    return [finding.code for finding in findings]


def gramians(a, b, c):
    solve = linalg.solve_continuous_lyapunov
    return solve(a, -b @ b.T), solve(a.T, -c.T @ c)


def rise(t, gain, lag, delay):
    return gain * (1 - np.exp(-np.maximum(t - delay, 0) / lag))


@pytest.fixture(scope="module")
def matrix():
    t, steps = np.arange(200.0), {"inlet": (20, 1), "outlet": (100, 10)}
    y = dict.fromkeys(["level", "flow"], 0 * t)
    for (output, input), shape in CHANNELS.items():
        y[output] = y[output] + steps[input][1] * rise(t - steps[input][0], *shape)
    u = {name: size * (t >= start) for name, (start, size) in steps.items()}
    models = dict.fromkeys(CHANNELS, "fopdt") | {("flow", "inlet"): None}
    return sysid.fit(sysid.Record(t, y, u, units={"time": "min"}), models)


@pytest.mark.parametrize("shape", [(2, 3), (3, 2), (1, 2), (2, 1)])
@pytest.mark.parametrize("zeros", [None, 3])
def test_the_error_is_the_sum_over_the_channels_and_the_gain_is_kept(shape, zeros):
    full = plant(*shape)
    found = sysid.reduce(full, 4, zeros=zeros)
    small = found.to_control()
    assert (small.nstates, found.order, found.converged) == (4, 4, True)
    assert small.D.any() == (zeros is None) == ("feedthrough" in codes(found.notes))
    assert small.dcgain() == pytest.approx(full.dcgain())
    assert found.error == pytest.approx(step_error(transient(full), transient(small)))
    for i, share in enumerate(found.output_errors.values()):
        a, x, c = row = transient(full[i, :])
        energy = (c @ gramians(a, x, c)[0] @ c.T).item()
        assert share == pytest.approx(step_error(row, transient(small[i, :])) / energy)


@pytest.mark.parametrize("feedthrough", [True, False])
def test_the_gradient_is_that_of_the_cost(feedthrough):
    source = Transients(read_original(plant(3, 2)).system)
    centre = approximant(source, Modes.spanning(*source.truncated(5)), feedthrough)
    problem = ModeMismatch(source, centre, feedthrough)
    x = problem.start + 0.1 * np.random.default_rng(0).normal(size=10)
    factor, projection, _ = problem.linearize(x)
    slopes = [(problem.cost(x + h) - problem.cost(x - h)) / 2e-6 for h in 1e-6 * np.eye(10)]
    assert 2 * projection @ factor == pytest.approx(slopes, rel=1e-5, abs=1e-8)


@pytest.mark.parametrize("seed", range(4))
def test_it_is_no_worse_than_balanced_truncation(seed):
    full, order = seeded_matrix(seed)
    a, x, c = transient(full)
    reached, observed = gramians(a, x, c)
    values, right = np.linalg.eig(reached @ observed)
    right = right[:, np.argsort(-values.real)[:order]].real
    left = np.linalg.solve(right.T @ observed @ right, right.T @ observed)
    truncated = left @ a @ right, left @ x, c @ right
    assert sysid.reduce(full, order).error <= step_error((a, x, c), truncated)


@pytest.mark.parametrize("solver", ["lm", "dnls", "hartley", "gauss-newton", "scipy"])
def test_transfer_functions_with_shared_and_repeated_poles_lose_their_spare_states(solver):
    lag = 1 / (s + 1) ** 3
    full = control.combine_tf([[lag, 2 * lag], [s * lag, 2 * s * lag + 1]])
    found = sysid.reduce(full, 3, solver=solver)
    assert (found.relative_error < 1e-20, found.warnings) == (True, ())
    assert found.to_control()(0.7j) == pytest.approx(full(0.7j))


@pytest.mark.parametrize("factor", [0, 2])
def test_an_input_that_adds_nothing_needs_no_state(factor):
    a, b, c, _ = control.ssdata(alone := plant(2, 1))
    full = control.ss(a, b * [1, factor], c, 0)
    expected = (1 + factor**2) * sysid.reduce(alone, 4, zeros=3).error
    assert sysid.reduce(full, 4, zeros=3).error == pytest.approx(expected)


def test_weights_undo_a_change_of_units():
    full, rows, columns = plant(), np.array([1e-6, 1e3]), np.array([1e4, 1, 1e-2])
    other = control.ss(1e5 * full.A, 1e5 * full.B * columns, rows[:, None] * full.C, 0)
    by_name = {"u[2]": 1e2, "u[0]": 1e-4}
    found = sysid.reduce(other, 4, input_weights=by_name, output_weights=1 / rows)
    expected = sysid.reduce(full, 4)
    assert found.error == pytest.approx(expected.error / 1e5)
    response = found.to_control()(1e5j) / np.outer(rows, columns)
    assert response == pytest.approx(expected.to_control()(1j), rel=1e-4)


def test_an_output_in_a_small_unit_is_not_neglected_in_silence():
    full = control.combine_tf([[1 / (s + 1) / (s + 2)], [1e-4 / (s**2 + 0.2 * s + 9)]])
    assert codes(sysid.reduce(full, 2).warnings) == ["output_neglected"]


@pytest.mark.parametrize("full", [plant(), 1 / (s + 1) ** 6], ids=["several", "one"])
@pytest.mark.slow
def test_a_tolerance_picks_the_lowest_order(full):
    found = sysid.reduce(full, tolerance=1e-3)
    assert found.relative_error <= 1e-3 < sysid.reduce(full, found.order - 1).relative_error
    assert found.error == sysid.reduce(full, found.order).error
    assert "order_chosen" in codes(found.notes)


@pytest.mark.parametrize("full", [plant(states=3), 1 / (s + 1) ** 3], ids=["several", "one"])
def test_a_tight_tolerance_gives_the_systems_own_order(full):
    assert sysid.reduce(full, tolerance=1e-12).order == 3


@pytest.mark.slow
@pytest.mark.parametrize("delay", [False, True])
def test_the_error_of_a_fit_counts_its_exact_dead_times(matrix, delay):
    found = sysid.reduce(matrix, 5, delay=delay)
    assert found.input_weights == {"inlet": 1, "outlet": 10}
    assert found.output_weights["flow"] == pytest.approx(1 / 500)
    assert found.delays == pytest.approx({"inlet": 3 * delay, "outlet": 2 * delay}, abs=1e-5)
    assert ("delays_kept" in codes(found.notes), found.time_unit) == (delay, "min")
    assert "delays_imitated" in codes(found.notes)
    assert found.to_control(pade=0).nstates == 5
    assert found.to_control(pade=3).nstates == 5 + 6 * delay

    t, total = np.arange(0, 200, 0.01), 0.0
    steps = control.step_response(found.to_control(pade=0), t).outputs
    for i, (output, row) in enumerate(found.output_weights.items()):
        for j, (input, column) in enumerate(found.input_weights.items()):
            gain, lag, late = CHANNELS.get((output, input), (0, 1, 0))
            gap = rise(t, gain, lag, late - found.delays[input]) - steps[i, j]
            total += np.trapezoid((row * column * gap) ** 2, t)
    assert found.error == pytest.approx(total, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("dt", [0.5, 0.8, 7.0])
def test_a_sampled_model_is_exact_for_the_kept_dead_times(matrix, dt):
    found = sysid.reduce(matrix, 3, delay=True)
    a, x, c = transient(rational := found.to_control(pade=0))
    t = dt * np.arange(12)
    steps = control.step_response(found.to_control(dt=dt), t).outputs
    for j, delay in enumerate(found.delays.values()):
        for k in np.flatnonzero(abs(t - delay) > 1e-3):
            expected = (rational.dcgain() + c @ linalg.expm(a * (t[k] - delay)) @ x)[:, j]
            assert steps[:, j, k] == pytest.approx(expected * (t[k] > delay), abs=1e-9)


@pytest.mark.slow
def test_it_prints_plots_pickles_and_reduces_again(matrix):
    found = pickle.loads(pickle.dumps(sysid.reduce(matrix, 4, delay=True)))
    small = found.to_control()
    assert (small.input_labels, small.output_labels) == (["inlet", "outlet"], ["level", "flow"])
    for text in (str(found), found._repr_html_()):
        assert all(words in text for words in ("state_space(4)", "outlet", "3 min", "imitate"))
    assert "inlet, outlet → level, flow" in repr(found)
    assert found.trace["cost"].iloc[-1] == pytest.approx(found.error)
    t, step = found.plot(fig=Figure()).axes[1].lines[0].get_data()
    assert step == pytest.approx(rise(t, *CHANNELS["level", "outlet"]), abs=1e-3)
    again = sysid.reduce(found, 2, delay=True)
    assert (again.delays, again.input_weights) == (found.delays, found.input_weights)


@pytest.mark.slow
def test_a_dropped_actuator_is_noted(matrix):
    t = np.arange(240.0)
    u = np.repeat([0, 1, 3, -1, -3, 0.5, 2, 0], 30)
    y = control.forced_response(control.c2d(2 / (4 * s + 1), 1), t, u.clip(-1.5, 1.5)).outputs
    fit = sysid.fit(sysid.Record(t, y, u), "inertial", actuator="saturation")
    assert codes(sysid.reduce(fit, 1, zeros=0).notes) == ["actuator_dropped"]
    pair = "flow", "outlet"
    channels = {**matrix.channels, pair: replace(matrix[pair], actuator=fit.actuator)}
    found = sysid.reduce(replace(matrix, channels=channels), 3)
    assert "(saturation) from outlet to flow was dropped" in found.notes[0]
    assert sysid.reduce(found, 2).notes[0] == found.notes[0]


def test_what_needs_one_channel_says_so():
    found = sysid.reduce(plant(), 2)
    for use in (lambda: found.tf, lambda: found.params, lambda: found.delay):
        with pytest.raises(sysid.SysidError, match=r"several inputs or outputs.*to_control"):
            use()
    with pytest.raises(sysid.SysidError, match="one channel"):
        sysid.tune(found)
    with pytest.raises(sysid.SysidError, match="Unknown kind"):
        found.plot("hankel")


@pytest.mark.parametrize("shape", [(2, 3), (1, 1)])
def test_the_order_plot_shows_the_hankel_singular_values(shape):
    full = plant(*shape, states=5)
    lines = sysid.reduce(full, 2).plot("order", fig=Figure()).axes[0].lines
    for line, matrices in zip(lines, [(full.A, full.B, full.C), transient(full)], strict=False):
        squares = np.linalg.eigvals(np.matmul(*gramians(*matrices))).real
        assert line.get_ydata() == pytest.approx(np.sqrt(np.sort(squares)[::-1]), rel=1e-5)


@pytest.mark.parametrize("shape", [(2, 3), (1, 1)])
@pytest.mark.parametrize(("dt", "unit"), [(0.1, 1), (True, 0.1)])
def test_a_sampled_system_reduces_as_the_one_behind_it(shape, dt, unit):
    full = plant(*shape, states=6)
    sampled = control.c2d(full, 0.1)
    found = sysid.reduce(control.ss(sampled.A, sampled.B, sampled.C, sampled.D, dt), 3)
    assert found.error == pytest.approx(sysid.reduce(full, 3).error / unit)
    assert found.notes[0].code == "sampled"
    assert ("no_interval" in codes(found.notes)) == (dt is True)


@pytest.mark.parametrize(
    ("full", "code"),
    [
        (control.c2d(control.ss(1 / (s + 1) ** 2 / (1e-4 * s + 1)), 0.1), "sampled"),
        (control.c2d(1 / (s + 1) ** 2, 0.1) * control.tf(1, [1, 0, 0, 0], 0.1), "sampled_roughly"),
        (control.tf([0.1, 0], np.poly([0.9, -0.3, 0.5]), 0.1), "sampled_roughly"),
    ],
)
@pytest.mark.slow
def test_poles_without_a_logarithm(full, code):
    found, t = sysid.reduce(full, 2, delay=code != "sampled"), 0.1 * np.arange(100)
    steps = [control.step_response(own, t).outputs for own in (full, found.to_control(dt=0.1))]
    assert codes(found.notes) == [code]
    assert steps[1] == pytest.approx(steps[0], abs=0.02)
