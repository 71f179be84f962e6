"""The hand-over on the command line: the settings in use, code, the report and the export."""

import json

import control
import pytest
from scipy.io import loadmat

import sysid
from tests.helpers import record

LAG = "tune --num 2 --den 5 1 --delay 1"


@pytest.fixture(scope="module")
def fit():
    return sysid.fit(record(units={"time": "s"}), "fopdt")


def test_bare_numbers_stay_ideal_and_the_note_names_flags_that_work(run, fit):
    fit.save("m.json")
    line = "tune m.json --form band --time-unit min --json"
    bare = json.loads(run(f"{line} --current 20 3 0")[1])
    assert (bare["current"]["kp"], bare["current"]["ti"]) == (20, 3)
    assert "as kp 20, ti 3, td 0" in bare["notes"][-1]
    named = json.loads(run(f"{line} {bare['notes'][-1].split(': ')[-1].rstrip('.')}")[1])
    assert (named["current"]["kp"], named["current"]["ti"]) == (5, 180)
    assert named["notes"] == bare["notes"][:-1]
    assert "were read" not in run(f"{LAG} --current 1 5 0")[1]


def test_settings_by_name_may_be_words_and_have_their_own_form(run):
    found = json.loads(run(f"{LAG} --json --current form=parallel kp=2,ki=0.5 action=direct")[1])
    assert (found["current"]["kp"], found["current"]["ti"]) == (-2, 4)
    assert "has no 'band'" in run(f"{LAG} --current band=20")[2]
    assert "--time-unit" in run(f"{LAG} --form marlin --time-unit min --current P=20")[2]


def test_a_named_controller_gets_its_own_table(run):
    words = " ".join(run(f"{LAG} --form arduino")[1].split())
    assert "library Kp 1.25 Ki 0.25 Kd 0 ControllerDirection DIRECT It runs every" in words


def test_code_is_all_that_is_printed(run):
    flags = "--dt 0.5 --tau-c 0.01 --limits -5 5 --setpoint-weight 0.5 --derivative-on measurement"
    options = {"limits": (-5, 5), "setpoint_weight": 0.5, "derivative_on": "measurement"}
    tuning = sysid.tune(control.tf(2, [5, 1]), delay=1, dt=0.5, tau_c=0.01, **options)
    status, out, err = run(f"{LAG} {flags} --code c")
    assert (status, out) == (0, tuning.code("c")) and "fragile" in err
    found = json.loads(run(f"{LAG} {flags} --code python --json")[1])
    assert (found["code"], found["limits"]) == (tuning.code("python"), [-5, 5])
    assert "--dt" in run(f"{LAG} --code c")[2]


@pytest.mark.slow
def test_the_report_has_the_form_of_the_command(run, tmp_path):
    assert run(f"{LAG} --form klipper --report loop.html")[0] == 0
    assert "pid_Kp" in (tmp_path / "loop.html").read_text("utf-8")


@pytest.mark.filterwarnings("error")
def test_a_fit_is_exported_and_save_points_to_that(run, tmp_path):
    record().to_pandas().to_csv("log.csv", index=False)
    status, _, err = run("fit log.csv --model fopdt --export m.mat --save saved.m")
    assert (status, err.count("warning")) == (0, 1) and "use --export" in err
    saved = sysid.load("saved.m")
    assert loadmat("m.mat")["delay"].item() == saved.delay
    assert "must end in" in run("fit absent.csv --export m.json")[2]
    with pytest.warns(UserWarning, match="use export"):
        saved.save(tmp_path / "again.mat")
    assert sysid.load("again.mat").params == saved.params
