"""Physical models, against python-control's simulation and closed forms."""

import math
import pickle

import control
import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy.integrate import solve_ivp

import sysid
from benchmarks import physical as plants
from sysid.identification.nonlinear import paths

T = np.arange(0, 600, 4.0)
U = np.array([30.0, 60, 20, 45]).repeat(40)[: len(T)]
TRUTH = {"inflow": 0.02, "outflow": 0.15}


def tank(root=np.sqrt, **params):
    def update(t, x, u, p):
        return p["inflow"] * u[0] - p["outflow"] * root(x[0])

    start = {"inflow": 0.01, "outflow": 0.3} | params
    return control.nlsys(update, states=["level"], inputs=1, params=start)


def logged(u=U, level=9.0, noise=0.05, seed=0):
    y = plants.simulated(tank(**TRUTH), T, u, [level])[:, 0]
    return sysid.Record(T, y + noise * np.random.default_rng(seed).normal(size=len(T)), u)


def codes(findings):
    return [each.code for each in findings]


def own(fit, names=TRUTH):
    return {name: fit.params[name] for name in names}


@pytest.fixture(scope="module")
def fit():
    return sysid.fit(logged(), tank())


def test_it_finds_the_parameters_and_the_state(fit):
    assert fit.params == approx(TRUTH | {"level.initial": 9}, rel=0.01)
    assert (fit.quality, fit.warnings) == ("good", [])
    assert fit.to_control().params == own(fit) and tank().params["inflow"] == 0.01


@pytest.mark.parametrize("way", ["traced", "untraceable", "no extra"])
def test_each_path_agrees_with_python_control(fit, way, monkeypatch):
    if way == "no extra":
        monkeypatch.setattr(paths, "find_spec", lambda name: None)
    found = sysid.fit(logged(), tank(math.sqrt if way == "untraceable" else np.sqrt))
    assert ("plain_path" in codes(found.notes)) == (way != "traced")
    assert found.params == approx(fit.params, rel=1e-5)
    assert found.stderr == approx(fit.stderr, rel=1e-3)
    expected = plants.simulated(found.to_control(), T, U, [found.params["level.initial"]])
    assert found.fitted == approx(expected[:, 0], abs=1e-4)


@pytest.mark.slow
def test_a_trace_that_differs_from_the_function_is_not_trusted():
    def root(level):  # no symbol is a float, and only a full tank shows the difference
        return np.sqrt(level) * (0.5 if isinstance(level, float) and level > 30 else 1)

    assert "plain_path" in codes(sysid.fit(logged(), tank(root)).notes)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.where(x > 1, x**1.5, np.exp(-x)),
        lambda x: np.clip(x, 0, 1.5) * np.sign(x) + abs(x) / 2,
        lambda x: np.array([[1, 2], [0, 3]]) @ np.tanh(x) - np.sum(x**2),
        lambda x: np.array([np.arctan2(x[0], x[1]), np.maximum(2 - x[0], 0) ** 2]),
        lambda x: np.concatenate([2.0 ** x[:1], np.log(x[1:])]),
    ],
)
def test_numpy_s_functions_are_traced(function):
    from sysid.identification.nonlinear.equations import Equations

    system = control.nlsys(lambda t, x, u, p: function(x), states=2, inputs=0)
    points = [(0.0, np.array(x), np.empty(0), np.empty(0)) for x in ([0.5, 2], [3, 0.1])]
    assert paths.integrator_for(Equations(system), points)[1] is None


def test_the_linearisation_is_the_closed_form_s(fit):
    a, b = own(fit).values()
    linear = fit.linearize(input=50)
    gain, lag = 2 * 50 * (a / b) ** 2, 2 * 50 * a / b**2
    assert (linear.params["k"], linear.params["T1"]) == approx((gain, lag), rel=1e-6)
    slopes = np.array([lag / a, -2 * lag / b])
    variance = slopes @ fit.covariance.to_numpy()[:2, :2] @ slopes
    assert linear.stderr["T1"] == approx(variance**0.5, rel=1e-3)
    assert fit.linearize(state={"level": (50 * a / b) ** 2}).params == approx(linear.params)
    steady = linear.simulate(sysid.Record([0, 1, 1e4], [0, 0, 0], [50, 51, 51]))
    assert steady[[0, 2]] == approx((50 * a / b) ** 2 + np.array([0, gain]))
    assert sysid.tune(linear).ti == approx(lag, rel=1e-6) and not sysid.tune(linear).warnings
    assert "linearised" in codes(sysid.tune(fit).warnings)
    assert codes(fit.linearize(input=90).doubts) == ["untested_point"]
    with pytest.raises(sysid.SysidError, match="No equilibrium"):
        fit.linearize(input=-5)


def test_it_runs_on_other_records(fit):
    other = logged(U[::-1], level=60, seed=1)
    assert np.std(fit.validate(other).residuals) == approx(0.05, rel=0.3)
    rest = (U[-1] * fit.params["inflow"] / fit.params["outflow"]) ** 2
    expected = plants.simulated(fit.to_control(), T, U[::-1], [rest])[:, 0]
    assert fit.simulate(other) == approx(expected, abs=1e-4)
    assert fit.validate(other, initial="rest").simulated == approx(expected, abs=1e-4)


def test_a_saved_fit_holds_no_code(fit, tmp_path):
    fit.save(path := tmp_path / "tank.json")
    bare, other = sysid.load(path), logged(U[::-1])
    assert str(bare) == str(fit) and bare.plot(fig=Figure()).axes
    with pytest.raises(sysid.SysidError, match="holds no code"):
        bare.simulate(other)
    for whole in (sysid.load(path, model=tank()), pickle.loads(pickle.dumps(fit))):
        assert np.array_equal(whole.simulate(other), fit.simulate(other))
    with pytest.raises(sysid.SysidError, match="another system"):
        sysid.load(path, model=plants.system("tanks", {"pump": 1}))
    fit.linearize(input=40).save(path)
    assert sysid.load(path).params == fit.linearize(input=40).params


def test_records_with_gaps_uneven_stamps_and_a_dead_time():
    records = []
    for seed, level in enumerate((9.0, 50.0)):
        y = np.interp(T - 12, T, logged(level=level, noise=0).y)  # so it starts 12 s earlier
        y = y + 0.02 * np.random.default_rng(seed).normal(size=len(T))
        y[60:70] = y[-3:] = np.nan
        kept = (T > 12) & ((np.arange(len(T)) % 7 != 3) | (np.diff(U, prepend=0) != 0))
        records.append(sysid.Record(T[kept], y[kept], U[kept]))
    found = sysid.fit(records, tank())
    assert own(found, [*TRUTH, "delay"]) == approx(TRUTH | {"delay": 12}, rel=0.01)
    assert found.params["level.initial_2"] > 45 and np.isfinite(found.fitted).all()


def test_the_options_work_as_elsewhere():
    record = logged()
    held = sysid.fit(record, tank(), fixed={"outflow": 0.15, "level.initial": 9})
    assert held.stderr["outflow"] == 0 and held.params["inflow"] == approx(0.02, rel=1e-3)
    bounded = sysid.fit(record, tank(), bounds={"inflow": (0, 0.015)})
    assert bounded.params["inflow"] == approx(0.015) and "on_bound" in codes(bounded.doubts)
    tied = sysid.fit(record, tank(), constraints="outflow >= 8*inflow")
    assert tied.params["outflow"] == approx(8 * tied.params["inflow"])
    assert own(sysid.fit(record, tank(), solver="dnls")) == approx(TRUTH, rel=0.01)
    spiky = sysid.Record(T, record.y + 30 * (np.arange(len(T)) % 23 == 11), U)
    assert "spikes" in codes(sysid.fit(spiky, tank()).doubts)
    assert own(sysid.fit(spiky, tank(), loss="cauchy")) == approx(TRUTH, rel=0.01)
    assert sysid.fit(record, tank(), disturbance=True).disturbance.dt == 4


def test_a_positive_start_stays_positive_unless_the_bounds_say_otherwise():
    def update(t, x, u, p):
        return p["gain"] * u - x

    t, system = np.arange(0, 8, 0.1), control.nlsys(update, states=1, inputs=1, params={"gain": 1})
    record = sysid.Record(t, -2 * (1 - np.exp(-(t - 1).clip(0))), t >= 1)
    assert sysid.fit(record, system).params["gain"] > 0
    assert sysid.fit(record, system, bounds={"gain": (-5, 5)}).params["gain"] == approx(-2, 1e-4)


def test_a_pendulum_swings_free_from_a_poor_start(tmp_path):
    record, truth, _ = plants.draw("pendulum", 0)
    start = truth | {"g_over_l": 3 * truth["g_over_l"]}
    found = sysid.fit(record, plants.system("pendulum", start))
    assert own(found, truth) == approx(truth, rel=0.02) and "no input" in str(found)
    assert found.validate(record).fit_percent == approx(found.fit_percent, abs=0.01)
    found.report(tmp_path / "page.html")
    assert "g_over_l" in (tmp_path / "page.html").read_text("utf-8")
    with pytest.raises(sysid.SysidError, match="no input"):
        found.linearize()


def test_outputs_count_by_their_own_noise():
    clean, truth, start = plants.draw("reactor", 0, noise=0)
    noise = np.random.default_rng(0).normal(size=clean.y.shape) * clean.y.std(axis=0) * [1, 1e-3]
    record = sysid.Record(clean.t, dict(zip("ab", (clean.y + noise).T, strict=True)), clean.u)
    found = sysid.fit(record, plants.system("reactor", start))
    assert own(found, truth) == approx(truth, rel=2e-3) and "cooling" in str(found)
    linear, system = found.linearize(input=340), found.to_control()
    state = control.find_eqpt(system, [0.5, 350], [340])[0]
    expected = control.linearize(system, state, [340])(1j, squeeze=False)
    assert linear.frequency_response(1).frdata[..., 0] == approx(expected, rel=1e-3)
    assert sysid.tune(linear["b", "input"]).kp > 0


def test_a_free_scale_is_named():
    def update(t, x, u, p):
        flows = np.sqrt(x)
        return [p["k4"] * u[0] - p["k1"] * flows[0], p["k2"] * flows[0] - p["k3"] * flows[1]]

    params = dict.fromkeys(["k1", "k2", "k3", "k4"], 0.05)
    shape = {"inputs": 1, "outputs": 1, "states": ["upper", "lower"], "params": params}
    system = control.nlsys(update, lambda t, x, u, p: x[1], **shape)
    found = sysid.fit(plants.draw("tanks", 1)[0], system)
    assert "k1, k2, k4 and upper.initial cannot be told apart" in found.warnings[0]
    assert found.stderr["k1"] == math.inf and found.stderr["k3"] < 0.01
    assert found.linearize(input=3).stderr["k"] < 0.1


def test_a_twin_minimum_is_found_or_named():
    record, truth, start = plants.draw("tanks", 8)
    assert own(sysid.fit(record, plants.system("tanks", start)), truth) == approx(truth, rel=0.05)
    record, _, start = plants.draw("tanks", 0)
    assert codes(sysid.fit(record, plants.system("tanks", start)).doubts) == ["twin_minimum"]


def test_noise_alone_is_no_model():
    noise = np.random.default_rng(0).normal(30, 1, len(T))
    assert sysid.fit(sysid.Record(T, noise, U), tank()).quality == "poor"


def test_a_stiff_system():
    def update(t, x, u, p):
        return [1e4 * (u[0] ** 2 - x[0]), (p["k"] * x[0] - x[1]) / p["T"]]

    system = control.nlsys(update, lambda t, x, u, p: x[1], states=2, inputs=1, outputs=1)
    system.params = {"k": 1, "T": 1}
    t = np.arange(0, 20, 0.1)
    record = sysid.Record(t, 8 * (1 - np.exp(-(t - 2).clip(0) / 3)), 2.0 * (t >= 2))
    assert own(sysid.fit(record, system), "kT") == approx({"k": 2, "T": 3}, rel=1e-3)


@pytest.mark.parametrize(
    ("update", "shape", "message"),
    [
        (lambda t, x, u, p: p["missing"], {}, r"(?s)line \d+ of test_physical.py.*missing"),
        (lambda t, x, u, p: [1, 2], {}, "returns 2 values, but the system has 1 states"),
        (lambda t, x, u, p: -x, {"inputs": 2}, r"system has 2 input\(s\)"),
        (lambda t, x, u, p: np.sqrt(-1 - x**2), {}, "cannot be simulated from its start"),
        (lambda t, x, u, p: x, {"dt": 1}, "discrete-time"),
    ],
)
def test_a_wrong_system_is_named(update, shape, message):
    with pytest.raises(sysid.SysidError, match=message):
        sysid.fit(logged(), control.nlsys(update, **{"states": 1, "inputs": 1} | shape))


@pytest.fixture(scope="module")
def drive():
    """Time, voltage, position and speed of a motor whose friction is a very steep tanh."""
    t = np.arange(0, 6, 0.02)
    u = np.array([0, 4, 0.2, -2, 1, -0.3]).repeat(50)

    def rate(time, x):
        return x[1], (u[int(time / 0.02)] - 0.5 * np.tanh(1e5 * x[1]) - 0.7 * x[1]) / 0.1

    run = solve_ivp(rate, t[[0, -1]], [0, 0], "LSODA", t, rtol=1e-7, atol=1e-9, max_step=0.01)
    return t, u, *(run.y + 1e-3 * np.random.default_rng(0).normal(size=run.y.shape))


@pytest.mark.parametrize("name", ["servo", "motor"])
def test_a_motor_s_constants_need_no_start(drive, name, tmp_path):
    t, u, position, speed = drive
    record = sysid.Record(t, position if name == "servo" else speed, u)
    found = sysid.fit(record, name)
    assert own(found, ["kS", "kV", "kA"]) == approx({"kS": 0.5, "kV": 0.7, "kA": 0.1}, rel=0.01)
    assert found.process.gain == approx(1 / 0.7, rel=0.01) and found.quality == "good"
    found.save(tmp_path / "motor.json")
    assert sysid.load(tmp_path / "motor.json").validate(record).fit_percent > 99
    assert f'model="{name}"' in sysid.fit(record).warnings[0]


@pytest.mark.slow
def test_the_cascaded_tanks(reference_data):
    assert plants.cascaded_tanks(reference_data / "nonlinear")[1] < 0.35


@pytest.mark.slow
def test_the_positioning_rig(reference_data):
    found, error = plants.emps(reference_data / "nonlinear")
    authors = {"kA": 95.11, "kV": 203.5, "kS": 20.39}
    assert own(found, authors) == approx(authors, rel=0.1) and error < 9.2e-3
