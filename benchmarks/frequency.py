"""Frequency responses: measured sweeps, seeded plants, and CPU time beside scikit-rf."""

import time
import warnings
from collections import Counter

import numpy as np
from scipy.io import loadmat

import sysid
from benchmarks.common import reference_data

# The search was shaped on seeds below 200, and with the measured sweeps in view.
FIRST_SEED = 1000
NOISE = 0.02


def seeded(seed, points=200):
    """Return a noisy sweep over three decades in random units, its true response and its order."""
    random = np.random.default_rng(seed)

    def roots(count, right):
        found = []
        while len(found) < count:
            size = 10 ** random.uniform(0.3, 2.7) * (1 if random.random() < right else -1)
            if count - len(found) > 1 and random.random() < 0.5:
                damping = 10 ** random.uniform(np.log10(0.03), np.log10(0.9))
                found += [size * complex(damping, x * np.sqrt(1 - damping**2)) for x in (1, -1)]
            else:
                found.append(size)
        return np.array(found)[:, None]

    order, s = int(random.integers(2, 9)), 1j * np.geomspace(1, 1000, points)
    poles, zeros = roots(order, 0.0), roots(random.integers(order), 0.15)
    delay = 10 ** random.uniform(np.log10(0.3), np.log10(20)) / 1000
    gain = random.choice([-1, 1]) * 10 ** random.uniform(-6, 6)
    truth = gain * (1 - s / zeros).prod(axis=0) / (1 - s / poles).prod(axis=0) * np.exp(-delay * s)
    noise = NOISE * np.array([1, 1j]) @ random.standard_normal((2, points)) / np.sqrt(2)
    omega = s.imag * 10 ** random.uniform(-5, 6)
    return sysid.FrequencyRecord(omega, truth * (1 + noise)), truth, order


def measured_sweeps(folder):
    """Return, by name: the points to fit, those to test on, the order, and the peer's errors.

    Those are scikit-rf's vector fit at that order, and the same after a descent on the log error.
    """

    def halves(hertz, response):
        return [sysid.FrequencyRecord(2 * np.pi * hertz[i::2], response[i::2]) for i in (0, 1)]

    def polar(decibels, degrees):
        return 10 ** (decibels / 20) * np.exp(1j * np.radians(degrees))

    def periodic(name):
        content = loadmat(folder / f"motor_bench_{name}.mat")
        lines = np.flatnonzero(abs(np.fft.rfft(content["ref"][:, 0])) > 1e-3)  # in Hz
        u, y = (
            np.fft.rfft(content[x].reshape(20, -1)[1:].mean(axis=0)) for x in ("iq_adx", "theta_mx")
        )
        return sysid.FrequencyRecord(2 * np.pi * lines, y[lines] / u[lines])

    rc = np.loadtxt(folder / "siglent_rc.csv", delimiter=",", skiprows=28).T
    pi = np.loadtxt(folder / "pi_filter_15ohm.csv", delimiter=",", skiprows=1).T
    moku = np.loadtxt(folder / "moku_divider.csv", delimiter=",", comments="%").T
    cell = np.loadtxt(folder / "battery_eis.csv", delimiter=",")
    cell = cell[cell[:, 2] < 0].T
    return {
        "RC low pass": (*halves(rc[0], polar(rc[1], rc[2])), 1, 8.9, 1.9),
        "RC high pass": (*halves(rc[0], polar(rc[3], rc[4])), 1, 4.0, 1.3),
        "pi filter": (*halves(pi[0], polar(pi[2], pi[3])), 4, 19.2, 10.2),
        "divider": (*halves(moku[0], polar(moku[5], moku[6])), 4, 0.14, 0.13),
        "battery": (*halves(cell[0], cell[1] + 1j * cell[2]), 6, 1.7, 1.5),
        "motor bench": (periodic("A"), periodic("B"), 6, 9.2, 8.0),
    }


def log_error(modelled, response):
    """Return the RMS of |log(modelled/response)|, in per cent."""
    return 100 * np.sqrt(np.mean(abs(np.log(modelled / response)) ** 2))


def error(fit, omega, response):
    return log_error(fit.frequency_response(omega).frdata[0, 0], response)


def at_order(record, order):
    """Fit what vector fitting does: as many zeros as poles, and no dead time."""
    return sysid.fit(record, sysid.models.rational(order, order), delay=False)


def cpu_time(function, *arguments):
    """Return the least of three runs, in milliseconds."""
    times = []
    for _ in range(3):
        start = time.process_time()
        function(*arguments)
        times.append(time.process_time() - start)
    return 1000 * min(times)


def peer(record, order=None):
    """Run scikit-rf's `vector_fit` at this order, or else its `auto_fit`.

    Its tolerances are absolute, and meant for S-parameters, so it gets a response whose peak is 1.
    """
    import skrf
    from skrf.vectorFitting import VectorFitting

    hertz = skrf.Frequency.from_f(record.omega / (2 * np.pi), unit="Hz")
    fitting = VectorFitting(
        skrf.Network(frequency=hertz, s=record.response / abs(record.response).max())
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if order is None:
            fitting.auto_fit()
        else:
            fitting.vector_fit(order % 2, order // 2, init_pole_spacing="log")
    return fitting


def peer_choice(own, omega, response):
    """Return the order that `auto_fit` chooses, and its error on this response."""
    fitting = peer(own)
    modelled = fitting.get_model_response(0, 0, omega / (2 * np.pi)) * abs(own.response).max()
    return fitting.get_model_order(fitting.poles), log_error(modelled, response)


def report_measured(sweeps):
    print("sweep: poles, error (peer's, refined), quality | auto: model, error, quality | auto_fit")
    for name, (own, other, order, plain, refined) in sweeps.items():
        fit, chosen = at_order(own, order), sysid.fit(own)
        errors = [error(each, other.omega, other.response) for each in (fit, chosen)]
        poles, missed = peer_choice(own, other.omega, other.response)
        print(
            f"{name}: {order}, {errors[0]:.3g} % ({plain}, {refined}), {fit.quality} | "
            f"{chosen.model}{' with delay' if chosen.delay else ''}, {errors[1]:.3g} %, "
            f"{chosen.quality} | {poles} poles, {missed:.3g} %"
        )


def report_seeded(seeds):
    right, errors, qualities = 0, [], Counter()
    for seed in seeds:
        record, truth, order = seeded(seed)
        fit = sysid.fit(record)
        errors.append(error(fit, record.omega, truth))
        qualities[fit.quality] += 1
        if errors[-1] <= 2 and len(fit.plant.poles) <= order:
            right += 1
        else:
            print(f"seed {seed}: {order} poles; {fit.model}, {errors[-1]:.2f} %, {fit.quality}")
    print(
        f"{right} of {len(seeds)} seeded plants within 2 % with no more poles. Error: median "
        f"{np.median(errors):.2f} %, worst {max(errors):.2f} %. Verdicts: {dict(qualities)}"
    )


def report_coverage(runs=400):
    """Count how often the 95 % intervals hold the truth, for a lag with a delay."""
    truth, s = {"k": 2.0, "T": 10.0, "delay": 1.5}, 1j * np.geomspace(0.003, 3, 60)
    response, held = 2 * np.exp(-1.5 * s) / (10 * s + 1), Counter()
    for seed in range(FIRST_SEED, FIRST_SEED + runs):
        noise = np.array([1, 1j]) @ np.random.default_rng(seed).standard_normal((2, len(s)))
        record = sysid.FrequencyRecord(s.imag, response * (1 + NOISE * noise / np.sqrt(2)))
        ends = sysid.fit(record, "fopdt").interval()
        held.update(name for name, (low, high) in ends.items() if low < truth[name] < high)
    print("Intervals hold the truth:", {name: f"{held[name] / runs:.1%}" for name in truth})


def report_times(cases):
    print("CPU ms: named order, vector_fit | auto, auto_fit")
    for name, members in cases.items():
        times = np.median(
            [
                [cpu_time(f, r, n) for f in (at_order, peer)]
                + [cpu_time(f, r) for f in (sysid.fit, peer)]
                for r, n in members
            ],
            axis=0,
        )
        print("{}: {:.1f}, {:.1f} | {:.0f}, {:.0f}".format(name, *times))


def main():
    report_seeded(range(FIRST_SEED, FIRST_SEED + 300))
    report_coverage()
    sweeps = measured_sweeps(reference_data() / "frequency")
    report_measured(sweeps)
    cases = {name: [(own, order)] for name, (own, _, order, *_) in sweeps.items()}
    drawn = [seeded(seed) for seed in range(FIRST_SEED, FIRST_SEED + 15)]
    report_times(cases | {"seeded, median of 15": [(own, order) for own, _, order in drawn]})
    poles, missed = np.median([peer_choice(own, own.omega, truth) for own, truth, _ in drawn], 0)
    print(f"auto_fit on those 15: a median of {poles:.0f} poles, and of {missed:.3g} % error")


if __name__ == "__main__":
    main()
