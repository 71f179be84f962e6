"""What `reduce` finds, checked by simulation and by quadrature."""

import pickle
from types import SimpleNamespace

import control
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import optimize

import sysid
from benchmarks.reduction import reference_system, seeded_case, step_error, transient
from sysid.models.catalogue import find_model
from tests.helpers import record

s = control.tf("s")
PLANT = (1 - 0.5 * s) / ((3 * s + 1) * (s**2 + 0.8 * s + 1) * (0.3 * s + 1))
T = np.linspace(0, 80, 8001)


def delayed(tf, delay, **more):
    """All that `reduce` needs of a Fit."""
    return SimpleNamespace(tf=tf, delay=delay, **more)


def simulated_error(full, reduced):
    def signal(model):
        step = control.step_response(model.tf, T).outputs
        return np.interp(T - model.delay, T, step, left=0) - model.tf.dcgain()

    return np.trapezoid((signal(full) - signal(reduced)) ** 2, T)


@pytest.mark.parametrize("options", [{}, {"horizon": 4e-3, "match_dc": False}])
def test_the_converter_needs_no_start_or_scaling(options):
    result = sysid.reduce(sysid.models.converter()(), model="oscillatory", **options)
    found = [result.params[name] for name in ("k", "gamma", "beta")]
    assert found == pytest.approx([-1.4639e-3, 1730.3, 25981], rel=5e-4)
    assert sysid.decay_to_damping(*found)[1:] == pytest.approx(
        (result.params["xi"], result.params["T"])
    )
    assert all(name in str(result) for name in ("xi", "gamma", "beta"))


@pytest.mark.parametrize(
    ("delay", "options"),
    [
        (0, {"order": 2}),
        (0, {"order": 3, "zeros": 0, "match_dc": False}),
        (0, {"model": "fopdt"}),
        (1.5, {"order": 3}),
        (1.5, {"order": 2, "match_dc": False}),
        (1.5, {"model": "sopdt", "match_dc": False}),
        (1.5, {"model": "fopdt", "horizon": 12}),
    ],
)
def test_the_error_is_that_of_a_simulation(delay, options):
    full = delayed(PLANT, delay)
    result = sysid.reduce(full, **options)
    assert result.converged
    assert np.all(result.tf.poles().real < 0)
    assert result.error == pytest.approx(simulated_error(full, result), rel=1e-3)
    assert not options.get("match_dc", True) or result.tf.dcgain() == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize("options", [{}, {"horizon": 30}, {"start": 1 / (s + 1), "solver": "dnls"}])
def test_a_lag_chain_gets_the_best_lag_and_delay(options):
    chain = 1 / (s + 1) ** 8
    step = control.step_response(chain, T).outputs
    best = optimize.least_squares(
        lambda x: 1 - np.exp(-np.maximum(T - x[1], 0) / x[0]) - step, [3, 4]
    )
    result = sysid.reduce(chain, model="fopdt", **options)
    assert [result.params["T"], result.delay] == pytest.approx(best.x, rel=3e-3)


def test_two_real_lags_may_be_equal_but_not_complex():
    result = sysid.reduce(1 / (s + 1) ** 6, model="sopdt")
    assert result.converged
    assert result.params["T1"] == pytest.approx(result.params["T2"], rel=1e-6)
    assert result.error > sysid.reduce(1 / (s + 1) ** 6, model="oscillatory", delay=True).error


@pytest.mark.parametrize("model", ["inertial", "double_inertial", "oscillatory", "rational(3, 1)"])
def test_the_parameters_give_the_transfer_function(model):
    result = sysid.reduce(PLANT, model=model)
    rebuilt = find_model(result.model)(result.params)
    assert rebuilt([0.1j, 1j]) == pytest.approx(result.tf([0.1j, 1j]), rel=1e-6)


def test_a_model_that_can_be_exact_is():
    hidden = (s + 2) * (s + 3) / ((s + 1) * (s + 2) * (s + 3) * (s + 4))
    result = sysid.reduce(delayed(hidden, 2.0), model="sopdt")
    assert result.converged
    assert dict(result.params) == pytest.approx({"k": 0.25, "T1": 1, "T2": 0.25, "delay": 2})


@pytest.mark.parametrize("options", [{"order": 2}, {"model": "fopdt"}])
@pytest.mark.parametrize(("time", "gain"), [(1e-6, -1e6), (2e4, 1e-9)])
def test_units_change_nothing_but_units(time, gain, options):
    num, den = (p[0][0] * time ** np.arange(len(p[0][0]))[::-1] for p in (PLANT.num, PLANT.den))
    plain = sysid.reduce(PLANT, **options)
    scaled = sysid.reduce(control.tf(gain * num, den), **options)
    assert scaled.error == pytest.approx(plain.error * gain**2 * time, rel=1e-8, abs=0)
    assert scaled.delay / time == pytest.approx(plain.delay, rel=1e-4)
    assert scaled.tf(0.5j / time) / gain == pytest.approx(plain.tf(0.5j), rel=1e-4)


@pytest.mark.parametrize("options", [{"order": 2}, {"model": "charge_amplifier"}])
def test_a_zero_dc_gain_is_kept(options):
    result = sysid.reduce(s / ((5 * s + 1) * (s + 1) * (0.1 * s + 1)), **options)
    assert result.tf.dcgain() == 0
    assert result.relative_error < 1e-3


def test_feedthrough_keeps_the_gain_that_the_error_cannot_see():
    result = sysid.reduce(PLANT, 2, zeros=2, match_dc=False)
    assert result.tf.dcgain() == pytest.approx(1)
    assert result.error < sysid.reduce(PLANT, 2).error


def balanced_reduction(system, order):
    """The textbook recipe: balance, then set the derivatives of the weak states to zero."""
    a, b, c = system.A, system.B, system.C
    reached, observed = control.lyap(a, b @ b.T), control.lyap(a.T, c.T @ c)
    values, right = np.linalg.eig(reached @ observed)
    right = right[:, np.argsort(-values.real)[:order]].real
    left = np.linalg.solve(right.T @ observed @ right, right.T @ observed)
    inverse = np.linalg.inv(a)
    slow = np.linalg.inv(left @ inverse @ right)
    return slow, left @ inverse @ b, c @ inverse @ right @ slow


@pytest.mark.parametrize("seed", range(1000, 1010))
def test_it_beats_balanced_reduction(seed):
    system, order = seeded_case(seed)
    result = sysid.reduce(system, order, zeros=order)
    full = transient(system)
    assert result.error == pytest.approx(step_error(full, transient(result.to_control())), rel=1e-6)
    assert result.error <= step_error(full, balanced_reduction(system, order)) < np.inf


@pytest.mark.parametrize(
    ("name", "order", "balanced"),
    [
        ("building", 2, 4.893e-8),
        ("building", 4, 1.442e-8),
        ("heat", 2, 3.099e-8),
        ("heat", 4, 5.763e-11),
        ("pde", 2, 1.847e-7),
        ("pde", 4, 1.350e-12),
    ],
)
@pytest.mark.slow
def test_it_beats_balanced_reduction_on_slicot_models(reference_data, name, order, balanced):
    system = reference_system(name, reference_data)
    result = sysid.reduce(system, order, zeros=order)
    checked = step_error(transient(system), transient(result.to_control()))
    assert result.converged
    assert result.error == pytest.approx(checked, rel=1e-4, abs=0)
    assert result.error < balanced


@pytest.mark.parametrize(
    ("plant", "controller", "is_unstable"),
    [
        (1 / (s + 1) ** 5, 0.6 + 0.2 / s, False),
        (1 / (s * (s + 1) ** 3), 0.3, False),
        (1 / ((s - 0.5) * (0.1 * s + 1) ** 3), 2 + 0.5 / s, True),
    ],
    ids=["under PI", "integrating", "unstable"],
)
def test_the_reduced_plant_gives_the_reduced_loop(plant, controller, is_unstable):
    result = sysid.reduce(plant, 2, controller=controller)
    full, reduced = (control.feedback(controller * tf) for tf in (plant, result.tf))
    assert result.closed_loop(0.7j) == pytest.approx(reduced(0.7j))
    assert result.tf.dcgain() == pytest.approx(plant.dcgain())
    errors = step_error(*(transient(control.ss(loop)) for loop in (full, reduced)))
    assert result.error == pytest.approx(errors, rel=1e-6)
    assert result.relative_error < 0.01
    assert any("unstable on its own" in warning for warning in result.warnings) == is_unstable


@pytest.mark.parametrize(
    ("system", "options", "words"),
    [
        (1 / ((s**2 + 0.1 * s + 1) * (s + 1)), {"order": 1}, "poor match"),
        (delayed(1 / (s + 1) ** 2, 2.0), {"order": 1}, "delay=True"),
        (
            (3 * s + 1) / (s + 1) ** 2 / (9 * s + 1),
            {"order": 2, "zeros": 0, "horizon": 1},
            "horizon",
        ),
        (1 / (s + 1) + 1 / (10 * s + 1) + 1 / (99 * s + 1), {"order": 2, "zeros": 0}, "far faster"),
        (delayed(PLANT, 0.0, warnings=["Spikes."]), {"order": 3}, "fit has a warning of its own"),
    ],
)
def test_doubts_are_voiced(system, options, words):
    result = sysid.reduce(system, **options)
    assert any(words in warning for warning in result.warnings)


def test_the_result_converts_prints_plots_and_pickles():
    result = sysid.reduce(delayed(PLANT, 1.0, time_unit="min"), model="fopdt")
    exact = result.tf(0.3j) * np.exp(-0.3j * result.delay)
    assert result.to_control()(0.3j) == pytest.approx(exact, rel=1e-6)
    assert f"{result.delay:.6g} min" in str(result)
    assert pickle.loads(pickle.dumps(result)).params == result.params
    step, _, gap, _ = result.plot().axes
    assert gap.get_xlabel() == "time (min)"
    assert [line.get_ydata()[-1] for line in step.lines] == pytest.approx([1, 1], abs=0.02)
    assert np.trapezoid(gap.lines[0].get_ydata() ** 2, gap.lines[0].get_xdata()) == pytest.approx(
        result.error, rel=0.01
    )


@pytest.mark.filterwarnings("error")
def test_a_tiny_gain_prints_without_complaint():
    assert "poles: -" in str(sysid.reduce(control.tf(1e-16, [1, 3, 3, 1]), model="fopdt"))


@pytest.mark.parametrize("tiny", [1e-11, 1e-14, 1e-20])
def test_a_parasitic_pole_is_not_taken_for_an_integrator(tiny):
    found = sysid.reduce(control.tf(1, [tiny, 1, 3, 4]), 2, zeros=0)
    assert found.params["b0"] == pytest.approx(1)
    assert (found.params["a1"], found.params["a0"]) == pytest.approx((3, 4))


@pytest.mark.parametrize(
    ("plant", "parasitic", "options"),
    [
        (PLANT, 1 / (1e-15 * s + 1) ** 2, {"model": "fopdt"}),
        (PLANT, 1 / (1e-7 * s + 1) / (1e-14 * s + 1), {"order": 2}),
        (1 / s / (s + 3), 1 / (1e-14 * s + 1), {"order": 1, "controller": 2}),
    ],
)
def test_parasitic_poles_change_nothing(plant, parasitic, options):
    expected = sysid.reduce(plant, **options).params
    assert sysid.reduce(plant * parasitic, **options).params == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("options", [{"controller": 0.5}, {"horizon": 20}])
def test_the_defaults_of_python_control_change_nothing(monkeypatch, options):
    expected = sysid.reduce(PLANT, 2, **options)
    monkeypatch.setitem(control.config.defaults, "control.default_dt", True)
    monkeypatch.setitem(control.config.defaults, "control.squeeze_time_response", False)
    found = sysid.reduce(PLANT, 2, **options)
    assert found.params == expected.params
    assert {system.dt for system in (found.tf, found.closed_loop or found.to_control())} == {0}
    assert found.plot(fig=Figure()).axes[0].lines[1].get_ydata().ndim == 1


def test_signals_keep_their_names():
    def names(system):
        return (*system.input_labels, *system.output_labels)

    named = control.tf(PLANT, inputs="valve", outputs="flow")
    in_loop = sysid.reduce(named, 2, controller=0.5)
    assert names(in_loop.tf) == names(in_loop.to_control()) == ("valve", "flow")
    assert names(in_loop.closed_loop) == ("setpoint", "flow")
    fit = sysid.fit(record(names={"input": "FC1.OP", "output": "level"}), "sopdt")
    twice = sysid.reduce(sysid.reduce(fit, 2, zeros=0, delay=True), model="fopdt")
    assert names(twice.tf) == names(twice.to_control(dt=0.5)) == ("FC1_OP", "level")
    assert names(sysid.reduce(PLANT, 1).tf) == names(PLANT)


def test_it_draws_in_the_users_figure():
    left, right = Figure((5, 4)).subfigures(1, 2)
    assert sysid.reduce(PLANT, 1).plot(fig=left) is left
    assert (len(left.axes), len(right.axes), *left.figure.get_size_inches()) == (4, 0, 5, 4)


def test_the_plotted_phase_lags_by_the_delay():
    phase = sysid.reduce(delayed(1 / (s + 1) ** 2, 2.0), model="fopdt").plot(fig=Figure()).axes[3]
    omega, degrees = phase.lines[0].get_data()
    assert np.radians(degrees) == pytest.approx(-2 * np.arctan(omega) - 2 * omega)


def test_warnings_give_times_in_the_users_unit():
    warnings = sysid.reduce(delayed(7 / (50 * s + 1) ** 2, 120.0), 1).warnings
    assert "a dead time of 120," in warnings[0]


def test_the_cost_up_to_a_long_horizon_is_the_error():
    result = sysid.reduce(PLANT, 2, horizon=80)
    assert result.trace["cost"].iloc[-1] == pytest.approx(result.error, rel=1e-3)
