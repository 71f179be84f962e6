import csv
import inspect
import io
import json
import re
import shlex
import subprocess
import sys

import control
import numpy as np
import pytest

import sysid
from sysid import choices
from sysid.cli.arguments import parse
from tests.helpers import BINARY, T, record


def as_json(outcome):
    status, out, _ = outcome
    assert status == 0
    return json.loads(out, parse_constant=pytest.fail)


@pytest.mark.parametrize("name", ["heater.csv", "motor.csv", "ringing.csv"])
def test_the_samples_give_their_truth_with_no_option(run, project, name):
    truth = json.loads((project / "data/truth.json").read_text())[name]
    found = as_json(run(f"fit DATA/{name} --json"))
    assert (found["model"], found["warnings"]) == (truth.pop("model"), [])
    assert found["params"].keys() == truth.keys()
    assert all(
        abs(found["params"][key] - value) < 3.5 * found["stderr"][key]
        for key, value in truth.items()
    )
    assert found["num"][-1] / found["den"][-1] == found["params"]["k"]


@pytest.mark.slow
def test_from_a_file_to_a_controller(run, tmp_path):
    status, out, _ = run(
        "fit DATA/heater.csv --model sopdt --save m.json --plot m.png --report m.html"
    )
    assert (status, out.strip()) == (0, str(sysid.load("m.json")))
    assert (tmp_path / "m.png").read_bytes().startswith(b"\x89PNG")
    assert "<h1>" in (tmp_path / "m.html").read_text(encoding="utf-8")
    assert as_json(run("validate m.json DATA/heater_repeat.csv --json"))["fit_percent"] > 98
    assert as_json(run("reduce m.json --order 1 --delay --json"))["delay"] == pytest.approx(
        30, abs=2
    )
    assert (
        as_json(run("tune m.json --rule amigo --kind pid --json"))["kp"]
        == sysid.tune(sysid.load("m.json"), rule="amigo", kind="pid").kp
    )


def test_flags_reach_the_fit(run):
    flags = (
        "--model double_inertial --no-offset --delay yes --fixed T2=1e1,k=11 --bounds T1=:70 "
        "--window 0 900"
    )
    found = as_json(
        run(f"fit DATA/motor.csv {flags} --initial rest --json --constraints", "delay >= 20")
    )
    assert found["params"] == pytest.approx(
        {"k": 11, "T1": found["params"]["T1"], "T2": 10, "delay": 20}
    )
    assert found["params"]["T1"] <= 70


def test_several_files_are_one_fit(run):
    found = as_json(run("fit DATA/heater.csv DATA/heater_repeat.csv --model sopdt --json"))
    assert (found["params"]["offset_1"], found["params"]["offset_2"]) == pytest.approx(
        (21.4, 23.1), abs=0.1
    )


def test_polynomials_in_place_of_a_saved_model(run):
    plant = "--num 1 --den 14.4 87.84 193.04 190.84 87.24 17 1"
    found = as_json(run(f"reduce {plant} --order 3 --zeros 0 --controller 3 --json"))
    assert found["error"] == pytest.approx(0.0279802, rel=1e-5)
    found = as_json(run("tune --num -2e0 --den 5,1 --tau-c 1 --json"))
    assert (found["kp"], found["ti"], found["gain_margin"]) == (
        pytest.approx(-2.5),
        pytest.approx(4),
        None,
    )


@pytest.mark.parametrize(
    ("content", "flags", "cause"),
    [
        ("", "", "empty"),
        ("t,y\n0,0\n1,1\n2,2\n", "", "Too few samples"),
        ("t,y\n" + "".join(f"{i},5\n" for i in range(20)), "--output y", "flat"),
        ("t,y\n" + "".join(f"{i % 12},{i * i}\n" for i in range(20)), "--time t", "backwards"),
        (None, "--output speed", "speed"),
        (None, "--model cubic", "Unknown model"),
        (None, "--model fopdt --fixed tau=1", "Unknown parameter"),
        (None, "--fixed k", "NAME=X"),
        (None, "--delay 3", "--fixed"),
        (None, "--save log.csv", "would replace"),
        (None, "--plot nowhere/fit.png", "folder"),
        (None, "--plot fit.doc", ".png"),
    ],
)
def test_bad_input_exits_2_and_names_its_cause(run, tmp_path, content, flags, cause):
    (tmp_path / "log.csv").write_text(
        record().to_pandas().to_csv(index=False) if content is None else content
    )
    status, out, err = run(f"fit log.csv {flags}")
    assert (status, out) == (2, "")
    assert cause in err


@pytest.mark.parametrize(
    "line",
    [
        "fit absent.csv",
        "tune absent.json",
        "tune",
        "reduce --num 1 --order 1",
        "tune --num 1 --den 0",
        "batch a.csv --jobs 0",
        "",
    ],
)
def test_other_mistakes_exit_2(run, line):
    status, _, err = run(line)
    assert status == 2
    assert "error" in err


def test_a_batch_reports_a_bad_file_and_keeps_text_inert(run, tmp_path):
    record(names={"output": "=1+1", "input": "@u"}).to_pandas().to_csv(
        tmp_path / "+a.csv", index=False
    )
    (tmp_path / "bad.csv").write_text("")
    status, out, err = run(
        "batch +a.csv bad.csv --input @u --output =1+1 --model sopdt --jobs 1 --table t.csv"
    )
    with (tmp_path / "t.csv").open(encoding="utf-8-sig") as file:
        good, bad = csv.DictReader(file)
    assert (status, "FAILED" in out, "bad.csv" in err) == (1, True, True)
    assert (good["source"], good["input"], good["output"], good["error"]) == (
        "'+a.csv",
        "'@u",
        "'=1+1",
        "",
    )
    assert float(good["k"]) == pytest.approx(2, rel=0.01)
    assert "empty" in bad["error"]
    assert "Note: +a.csv: The plant is assumed to start at rest" in out


def test_a_batch_on_a_local_dask_cluster(run):
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, processes=False, **settings) as cluster:
        status, out, _ = run(
            "batch DATA/motor.csv DATA/heater.csv --model fopdt --scheduler "
            f"{cluster.scheduler_address}"
        )
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) == 2
    assert status == 0
    assert "11.79" in out


def test_help_imports_nothing_heavy(project):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "sysid", "fit", "--help"],
        capture_output=True,
        text=True,
        cwd=project,
        check=True,
    )
    assert "--input" in done.stdout
    assert "numpy" not in done.stderr


def test_tune_and_reduce_fit_a_file_of_data_first(run, tmp_path):
    record().to_pandas().to_csv(tmp_path / "log.csv", index=False)
    fit = sysid.fit(sysid.read("log.csv").window(0, 30), "sopdt")
    tuned = as_json(run("tune log.csv --window 0 30 --model sopdt --kind pid --json"))
    assert (tuned["kp"], tuned["fit"]["params"]) == (sysid.tune(fit, kind="pid").kp, fit.params)
    status, out, _ = run("reduce log.csv --window 0 30 --fit-model sopdt --model fopdt")
    assert status == 0
    assert out.startswith(str(fit).splitlines()[0])
    assert str(sysid.reduce(fit, model="fopdt")) in out


def test_a_saved_model_is_known_by_its_content(run, tmp_path):
    sysid.fit(record(), "fopdt").save("model.csv")
    assert "fit" not in as_json(run("tune model.csv --json"))
    assert "--input applies only to a file of data" in run("tune model.csv --input u")[2]
    (tmp_path / "cut.json").write_text((tmp_path / "model.csv").read_text()[:300])
    assert "damaged" in run("tune cut.json")[2]


def test_columns_may_be_repeated():
    words = "fit a --input Q1 --input Q2 --output T1 --output T1 --model T1/Q2=none --no-setpoint"
    options = parse(
        [*words.split(), "--model", "T1/Q1=fopdt", "--fixed", "a/b.k=1,c/d.T=2"]
    ).options
    assert options["read"] == {"input": ["Q1", "Q2"], "output": "T1", "setpoint": False}
    assert options["fit"]["model"] == {("T1", "Q2"): None, ("T1", "Q1"): "fopdt"}
    assert options["fit"]["fixed"] == {"a/b.k": 1, "c/d.T": 2}


@pytest.mark.parametrize(
    ("line", "stages"),
    [
        ("fit a", {"read": sysid.read, "fit": sysid.fit}),
        ("batch a", {"read": sysid.read, "fit": sysid.fit, "tune": sysid.tune}),
        ("tune a", {"read": sysid.read, "fit": sysid.fit, "tune": sysid.tune}),
        ("reduce a", {"read": sysid.read, "fit": sysid.fit, "reduce": sysid.reduce}),
    ],
)
def test_every_option_has_a_flag(line, stages):
    flags = parse(line.split()).flags
    for stage, function in stages.items():
        options = set(list(inspect.signature(function).parameters)[1:]) - {"progress"}
        assert options <= flags[stage].keys()
        assert all(flags[stage][name].endswith(name.replace("_", "-")) for name in options)


def test_options_of_one_name_are_both_within_reach():
    options = parse(shlex.split("tune a --dt 1 --data-dt 2 --delay 3 --no-fit-delay")).options
    assert options["tune"] == {"dt": 1, "delay": 3}
    assert (options["read"], options["fit"]) == ({"dt": 2}, {"delay": False})
    options = parse(["batch", "a", "--dt", "1", "--tune-dt", "2"]).options
    assert (options["read"], options["tune"]) == ({"dt": 1}, {"dt": 2})


def test_a_batch_tunes_on_request(run, tmp_path):
    record([2], [5, 1], 1.0).to_pandas().to_csv(tmp_path / "a.csv", index=False)
    assert "kp" not in run("batch a.csv --model fopdt")[1]
    assert "phase_margin" in run("batch a.csv --model fopdt --tune")[1]
    run("batch a.csv --model fopdt --tau-c 3 --table t.csv")
    with (tmp_path / "t.csv").open(encoding="utf-8") as file:
        assert float(next(csv.DictReader(file))["kp"]) == pytest.approx(5 / (2 * 4), rel=0.03)


@pytest.mark.parametrize(
    "line", ["validate m.json log.csv", "tune m.json", "reduce m.json --order 1"]
)
@pytest.mark.slow
def test_every_command_plots(run, tmp_path, line):
    record().to_pandas().to_csv(tmp_path / "log.csv", index=False)
    sysid.fit(record(), "sopdt").save("m.json")
    assert run(f"{line} --plot p.svg")[0] == 0
    assert "<svg" in (tmp_path / "p.svg").read_text("utf-8")


@pytest.mark.slow
def test_flags_reach_the_controller(run):
    line = "tune --num 2 --den 5 1 --delay 1 --rule optimal --ms 1.4 --dt 0.1 --current 1,5,0"
    found = as_json(run(f"{line} --derivative-filter 8 --form parallel --json"))
    assert (found["ms"], found["dt"]) == (pytest.approx(1.4, abs=0.01), 0.1)
    assert (found["derivative_filter"], found["current"]["iae"]) == (8, pytest.approx(5, rel=0.02))
    assert found["settings"]["ki"] == pytest.approx(found["kp"] / found["ti"])


def test_settings_in_the_controllers_own_units(run):
    sysid.fit(record([2], [60, 1], 6, noise=0, units={"time": "s"}), "fopdt").save("m.json")
    spans = "--input-span 100 --output-span 200"
    out = run(f"tune m.json --tau-c 9 --form band --time-unit min {spans}")[1]
    # kp = 60/(2·15) = 2, which is 4 % per %.
    assert out.split()[-11:] == shlex.split("band 25 % ti 1 min td 0 min action reverse")


@pytest.mark.parametrize(
    ("words", "call"),
    [
        (choices.HOLDS, lambda word: record(hold=word)),
        (choices.INITIALS, lambda word: sysid.fit(record(), initial=word)),
        (choices.MODELS[1:], lambda word: sysid.fit(record(), word)),
        (choices.RULES, lambda word: sysid.tune(control.tf(1, [1, 1]), rule=word)),
        (choices.KINDS, lambda word: sysid.tune(control.tf(1, [1, 1]), kind=word)),
        (choices.FORMS, lambda word: sysid.tune(control.tf(1, [1, 1])).settings(word)),
    ],
)
def test_the_flags_offer_the_words_that_the_library_does(words, call):
    with pytest.raises(sysid.SysidError) as refusal:
        call("?")
    offered = re.findall(r"\b[a-z_-]+\b(?!\()", str(refusal.value).partition("Choose from:")[2])
    assert set(offered) - {"auto"} == set(words) - {"auto"}


@pytest.mark.parametrize(
    "line",
    ["fit - --model sopdt", "validate m.json -", "tune - --model sopdt", "batch - absent.csv"],
)
@pytest.mark.slow
def test_data_on_standard_input(run, monkeypatch, line):
    sysid.fit(record(names={"input": "valve", "output": "flow"}), "sopdt").save("m.json")
    text = record(seed=1).to_pandas().to_csv(index=False)  # so validate must read it twice
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    status, out, _ = run(line)
    assert status == line.startswith("batch")
    assert re.search(r" 9[67]\.\d", out)  # the fit in %, with noise of 3 % of the spread


def test_the_quality_and_the_process_are_in_the_json_and_in_the_table(run, tmp_path):
    record([2], [5, 1], 1.0).to_pandas().to_csv(tmp_path / "a.csv", index=False)
    truth = {"gain": 2, "lag": 5, "delay": 1}
    found = as_json(run("fit a.csv --no-disturbance --unstable no --json"))
    assert (found["quality"], found["process"]) == ("good", pytest.approx(truth, rel=0.03))
    assert " good" in run("batch a.csv --table t.csv")[1]
    with (tmp_path / "t.csv").open(encoding="utf-8") as file:
        (row,) = csv.DictReader(file)
    assert {name: float(row[f"process_{name}"]) for name in truth} == pytest.approx(truth, rel=0.03)


@pytest.mark.slow
def test_an_actuator_is_carried_from_command_to_command(run, tmp_path):
    u = np.repeat([0, 1, 3, 0.5, 2, 4, 1.5, 0, 2.5, 1], 41)[:401]
    y = record([2], [1, 1], 0.3, u=u.clip(max=2.2)).y
    sysid.Record(T, y, u).to_pandas().to_csv(tmp_path / "a.csv", index=False)
    flags = "--model fopdt --actuator saturation"
    found = as_json(run(f"fit a.csv {flags} --save m.json --json"))
    assert (found["actuator"], found["params"]["k"]) == ("saturation", pytest.approx(2, rel=0.02))
    expected = sysid.load("m.json").validate(sysid.read("a.csv")).fit_percent
    assert as_json(run("validate m.json a.csv --json"))["fit_percent"] == expected
    assert sysid.load("m.json").actuator.kind == "saturation"
    assert " saturation" in run(f"batch a.csv {flags}")[1]


@pytest.mark.slow
def test_several_inputs_and_outputs(run, tmp_path):
    u = {"Q1": BINARY, "Q2": BINARY[::-1]}
    y = {
        "T1": record([2], [3, 1]).y + record([-1], [2, 1], u=u["Q2"], noise=0).y,
        "T2": record([4], [1, 1], u=u["Q2"], seed=1).y,
    }
    sysid.Record(T, y, u).to_pandas().to_csv(tmp_path / "a.csv", index=False)
    flags = "--input Q1 --input Q2 --output T1 --output T2 --model fopdt"
    found = as_json(run(f"fit a.csv {flags} --save m.json --json"))
    assert found["gains"]["T1"] == pytest.approx({"Q1": 2, "Q2": -1}, rel=0.02)
    assert found["channels"]["T2"]["Q2"]["process"]["lag"] == pytest.approx(1, rel=0.02)
    assert min(as_json(run("validate m.json a.csv --json"))["fit_percent"].values()) > 95
    assert "--channel T1 Q2" in run("tune m.json")[2]
    assert as_json(run("tune m.json --channel T1 Q2 --json"))["kp"] < 0
    line = "reduce m.json --order 2 --input-weights 1,2 --output-weights T2=3 --json"
    small = as_json(run(line))
    a, b, c, d = (np.array(small[name]) for name in "ABCD")
    assert d - c @ np.linalg.solve(a, b) == pytest.approx(sysid.load("m.json").gains.to_numpy())
    assert (small["input_weights"]["Q2"], small["output_weights"]["T2"]) == (2, 3)
    assert "state_space(" in run("reduce m.json --tolerance 0.01 --delay")[1]
    assert "--input-weights needs" in run("reduce m.json --order 2 --input-weights 1")[2]
    assert "--channel T1 Q2" in run("reduce m.json --model fopdt")[2]
    assert run(f"batch a.csv {flags} --tune --table t.csv")[0] == 0
    with (tmp_path / "t.csv").open(encoding="utf-8") as file:
        (row,) = csv.DictReader(file)
    assert (row["output"], float(row["T2/Q2.k"])) == ("T1, T2", pytest.approx(4, rel=0.02))


def test_the_tests_of_one_file_are_fitted_together(run, tmp_path):
    tests = {name: record(seed=seed).to_pandas().to_dict("list") for seed, name in enumerate("ab")}
    (tmp_path / "tests.json").write_text(json.dumps(tests))
    status, out, _ = run("tune tests.json --model sopdt --separator ;")
    assert (status, "802 samples in 2 records" in out) == (0, True)
    assert "2 tests are fitted together: a, b. --sheet chooses one." in out
    assert "--separator ';' has no effect" in out
    assert "on 401 samples\n" in run("fit tests.json --model sopdt --sheet b")[1]


@pytest.mark.slow
def test_a_batch_of_unlike_models_fits_a_terminal(run):
    out = run("batch DATA/motor.csv DATA/ringing.csv --jobs 1 --tune")[1]
    plants, loops = out.split("\n\n")[:2]
    assert max(map(len, f"{plants}\n{loops}".splitlines())) <= 100
    assert ("oscillatory" in plants, "11.79" in plants, "motor.csv" in loops) == (True, True, True)


def test_a_physical_model_comes_from_a_file(run, tmp_path):
    (tmp_path / "plant.py").write_text(
        "import control\n"
        "update = lambda t, x, u, p: p['a'] * u - p['b'] * x**0.5\n"
        "tank = control.nlsys(update, states=1, inputs=1, params={'a': 0.01, 'b': 0.1})\n"
    )
    status, out, _ = run("fit DATA/tank_drain.csv --model plant.py:tank --save tank.json --json")
    assert status == 0 and json.loads(out)["params"]["b"] == pytest.approx(0.15, rel=0.01)
    assert "holds no code" in run("validate tank.json DATA/tank_drain.csv")[2]
    assert run("validate tank.json DATA/tank_drain.csv --model plant.py:tank")[0] == 0
    assert "tank" in run("fit DATA/tank_drain.csv --model plant.py:vessel")[2]


@pytest.mark.slow
def test_a_fit_is_validated_on_the_whole_of_a_file_and_the_report_shows_it(run, tmp_path):
    for name, gain in (("a.csv", 2), ("b.csv", 5)):
        record([gain], [5, 1]).to_pandas().to_csv(tmp_path / name, index=False)
    line = "fit a.csv --model fopdt --window 0 30 --validate"
    status, out, _ = run(f"{line} b.csv --report r.html")
    assert (status, "Validation: quality poor" in out, "on 401 samples" in out) == (0, True, True)
    assert "Quality: poor." in (tmp_path / "r.html").read_text("utf-8")
    assert as_json(run(f"{line} a.csv --json"))["validation"]["quality"] == "good"
