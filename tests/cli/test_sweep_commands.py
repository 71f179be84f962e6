import json

import numpy as np
import pytest

SWEEP = "DATA/filter_sweep.csv"


@pytest.mark.slow
def test_a_sweep_is_fitted_validated_and_batched(run, project):
    truth = json.loads((project / "data/truth.json").read_text())["filter_sweep.csv"]
    model = truth.pop("model")
    status, out, _ = run(f"fit {SWEEP} --model {model} --window 0 10kHz --save m.json --json")
    assert status == 0
    assert json.loads(out)["params"] == pytest.approx(truth, rel=0.02)
    assert "(20 to 9" in out
    status, out, _ = run(f"validate m.json {SWEEP} --window 1kHz 1e6 --json")
    assert (status, json.loads(out)["fit_percent"] > 95) == (0, True)
    status, out, _ = run(f"batch {SWEEP} --model {model} --magnitude gain --jobs 1")
    assert (status, "good" in out) == (0, True)


def test_the_best_guess_is_a_command(run, tmp_path, project):
    rows = (project / "data/filter_sweep.csv").read_text().splitlines()[2:]
    (tmp_path / "bare.csv").write_text("\n".join(rows))
    assert "fit bare.csv --frequency col1 --magnitude col2 --phase col3" in run("fit bare.csv")[2]


def test_a_window_in_time_takes_no_frequency(run):
    assert "must be a number" in run("fit DATA/motor.csv --window 0 2kHz")[2]


def test_a_measured_rc_circuit(run, reference_data):
    """Its time constant is checked against the frequency at which the phase is -45 degrees."""
    path = reference_data / "frequency/siglent_rc.csv"
    hertz, _, phase = np.loadtxt(path, delimiter=",", skiprows=28, usecols=(0, 1, 2)).T
    corner = np.interp(45, -phase[:50], hertz[:50])
    flags = "--magnitude", "CH1 Amplitude", "--phase", "CH1 Phase"
    found = json.loads(run("fit --json", str(path), *flags)[1])
    assert min(abs(np.roots(found["den"]))) == pytest.approx(2 * np.pi * corner, rel=0.05)
