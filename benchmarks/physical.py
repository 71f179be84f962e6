"""Physical models: seeded plants from poor starts, two measured rigs, and time beside a script."""

import time
from typing import NamedTuple

import control
import numpy as np
from scipy.io import loadmat
from scipy.optimize import least_squares

import sysid
from benchmarks.common import on_all_cores, reference_data

# The search was shaped on seeds below 30.
FIRST_SEED = 1000


def reactor(t, x, u, p):
    """A stirred tank with an exothermic reaction: the concentration, and the temperature."""
    rate = p["k"] * np.exp(p["E"] * (1 - 350 / x[1])) * x[0]
    return [1 - x[0] - rate, 350 - x[1] + p["heat"] * rate + p["cooling"] * (u[0] - x[1])]


def spring(t, x, u, p):
    return [x[1], (u[0] - p["c"] * x[1] - p["k"] * x[0] - p["cubic"] * x[0] ** 3) / p["m"]]


def tanks(t, x, u, p):
    flows = np.sqrt(np.maximum(x, 0))
    return [p["pump"] * u[0] - p["k1"] * flows[0], p["k1"] * flows[0] - p["k2"] * flows[1]]


def pendulum(t, x, u, p):
    return [x[1], -p["g_over_l"] * np.sin(x[0]) - p["damping"] * x[1]]


class Plant(NamedTuple):
    update: object
    params: dict
    seen: list  # the states that are measured
    initial: list
    dt: float
    levels: tuple = ()  # the input's range
    hold: int = 50


PLANTS = {
    "reactor": Plant(
        reactor, {"k": 1, "E": 12, "heat": 40, "cooling": 2}, [0, 1], [0.5, 350], 0.05, (320, 365)
    ),
    "spring": Plant(spring, {"m": 1, "c": 0.3, "k": 4, "cubic": 2}, [0], [0, 0], 0.06, (-5, 5), 40),
    "tanks": Plant(tanks, {"pump": 0.04, "k1": 0.06, "k2": 0.05}, [1], [4, 5], 4, (1, 5), 70),
    "pendulum": Plant(pendulum, {"g_over_l": 20, "damping": 0.15}, [0], [1.5, 0], 0.02),
}


def system(name, params):
    plant = PLANTS[name]
    return control.nlsys(
        plant.update,
        lambda t, x, u, p: [x[i] for i in plant.seen],
        inputs=1 if plant.levels else 0,
        outputs=len(plant.seen),
        states=["first", "second"],
        params=params,
    )


def simulated(model, t, u, initial):
    """Return python-control's outputs, a column each, under an input that is held."""
    starts = [0, *(np.flatnonzero(np.diff(u)) + 1)]
    outputs, options = [], {"rtol": 1e-9, "atol": 1e-11, "method": "LSODA"}
    for start, stop in zip(starts, [*starts[1:], len(t)], strict=True):
        own = t[start : stop + 1]
        level = np.full((model.ninputs, len(own)), u[start]) if model.ninputs else 0
        run = control.input_output_response(
            model, own, level, initial, solve_ivp_kwargs=options, squeeze=False
        )
        outputs.append(run.outputs.T[: stop - start])
        initial = run.states[:, -1]
    return np.concatenate(outputs)


def draw(name, seed, samples=500, noise=0.03, off=3.0):
    """Return a record, the true parameters, and a start that is up to `off` times wrong."""
    plant, random = PLANTS[name], np.random.default_rng([seed, list(PLANTS).index(name)])
    truth = {key: x * 1.3 ** random.uniform(-1, 1) for key, x in plant.params.items()}
    start = {key: x * off ** random.uniform(-1, 1) for key, x in truth.items()}
    t = plant.dt * np.arange(samples)
    u = random.uniform(*plant.levels or (0, 0), samples).repeat(plant.hold)[:samples]
    y = simulated(system(name, truth), t, u, plant.initial)
    y += noise * y.std(axis=0) * random.standard_normal(y.shape)
    outputs = {f"y{i + 1}": column for i, column in enumerate(y.T)}
    return sysid.Record(t, outputs, u if plant.levels else None), truth, start


def _judged(case):
    record, truth, start = draw(*case)
    try:
        fit = sysid.fit(record, system(case[0], start))
    except sysid.SysidError:
        return False, [], False
    known = [key for key in truth if np.isfinite(fit.stderr[key])]
    is_near = bool(known) and all(abs(fit.params[key] / truth[key] - 1) < 0.1 for key in known)
    held = [fit.interval()[key][0] <= truth[key] <= fit.interval()[key][1] for key in known]
    return is_near, held, fit.quality == "good"


def seeded(count, first=FIRST_SEED):
    for name in PLANTS:
        cases = [(name, seed) for seed in range(first, first + count)]
        near, held, good = zip(*on_all_cores(_judged, cases), strict=True)
        print(
            f"{name}: of {count}, {sum(near)} have every parameter within 10 %; the intervals hold "
            f"{np.concatenate(held).mean():.1%}; {sum(good)} are good, and "
            f"{sum(np.array(good) & ~np.array(near))} of them are further off"
        )


def _cascade(t, x, u, p):
    """The upper tank overflows at 10 V, and part of that reaches the lower one."""
    upper, lower = np.clip(x, 0, 10)
    spilt = p["spill"] * np.maximum(x[0] - 10, 0)
    passed = p["k2"] * np.sqrt(upper) + p["share"] * spilt
    return [
        p["k4"] * u[0] - p["k1"] * np.sqrt(upper) - p["leak1"] * upper - spilt,
        passed - p["k3"] * np.sqrt(lower) - p["leak2"] * lower - np.maximum(x[1] - 10, 0) / 4,
    ]


def cascaded_tanks(folder):
    """Return the fit from a plain start, and its RMS error on the other record."""
    params = dict.fromkeys(["k1", "k2", "k3", "k4"], 0.05) | {"spill": 0.25, "share": 0.5}
    model = control.nlsys(
        _cascade,
        lambda t, x, u, p: np.minimum(x[1], 10),
        inputs=1,
        outputs=1,
        states=["upper", "lower"],
        params=params | {"leak1": 0.0, "leak2": 0.0},
    )
    own, other = (
        sysid.read(folder / "cascaded_tanks.csv", input=f"u{x}", output=f"y{x}", dt=4)
        for x in ("Est", "Val")
    )
    fit = sysid.fit(own, model, fixed={"spill": 0.25})
    return fit, float(np.sqrt(np.nanmean(fit.validate(other).residuals ** 2)))


def emps(folder):
    """Return the fit of a servo with a bias, and its RMS error on the other record."""
    own, other = (
        sysid.Record(
            0.001 * np.arange(x["qm"].size), x["qm"].ravel(), (x["gtau"] * x["vir"]).ravel()
        )
        for x in (loadmat(folder / f"emps_{name}.mat") for name in ("train", "test"))
    )
    fit = sysid.fit(own, "servo", start={"kG": 0})
    return fit, float(np.sqrt(np.nanmean(fit.validate(other).residuals ** 2)))


def measured():
    folder = reference_data() / "nonlinear"
    print(f"cascaded tanks: validation RMSE {cascaded_tanks(folder)[1]:.3f} V")
    fit, error = emps(folder)
    values = ", ".join(f"{key} {fit.params[key]:.4g}" for key in ("kA", "kV", "kS", "kG"))
    print(f"EMPS: {values}; test RMSE {1e3 * error:.2f} mm")


def _script(model, record, **options):
    """What an engineer writes without sysid. Return the RMS of its errors."""

    def errors(values):
        params = dict(zip(model.params, values, strict=False))
        run = control.input_output_response(
            model, record.t, record.u, values[-2:], params=params, solve_ivp_kwargs=options
        )
        return run.outputs - record.y

    return least_squares(errors, [*model.params.values(), record.y[0], record.y[0]]).fun.std()


def _own(model, record):
    return sysid.fit(record, model).residuals.std()


def _timed(work, *arguments, **options):
    begun = time.process_time()
    error = work(*arguments, **options)
    return time.process_time() - begun, error


def speed():
    """With its default steps, the script's integrator is so rough that the descent stalls."""
    rows = []
    for seed in range(FIRST_SEED - 1, FIRST_SEED + 5):  # the first pays for the imports
        record, _, start = draw("tanks", seed, 1000)
        case = system("tanks", start), record
        careful = _timed(_script, *case, max_step=PLANTS["tanks"].dt)
        rows.append([_timed(_own, *case), _timed(_script, *case), careful])
    table = np.array(rows[1:])
    ratios = np.median(table / table[:, :1], axis=0)
    print(f"tanks, 1,000 samples: {np.median(table[:, 0, 0]):.3f} s of CPU")
    for name, (slower, worse) in zip(("script", "script with max_step"), ratios[1:], strict=True):
        print(f"{name}: {slower:.1f} times the time, {worse:.2f} times the errors")
    short, long = (_timed(_own, case[0], draw("tanks", 1, n)[0])[0] for n in (2000, 20_000))
    print(f"ten times the samples: {long / short:.1f} times the time")


def main() -> None:
    seeded(50)
    speed()
    measured()


if __name__ == "__main__":
    main()
