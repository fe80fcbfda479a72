"""An installed wheel on Windows' Python. `make test-windows` runs this under Wine, and it runs on Windows as it is."""

import json
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest

import bayesrisk as br

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="it is for Windows' Python")
STUDY = ["study", "wu-lee-rolling", "--set", 'study.estimators={ml={method="ml",model={components=1}}}']


def launch(*arguments):
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-m", "bayesrisk", *map(str, arguments)], **pipes)


def run(*arguments, code=0):
    """Both outputs are redirected, and so would be in the code page."""
    process = launch(*arguments)
    out, err = (text.decode("utf-8") for text in process.communicate(timeout=1800))
    assert process.returncode == code and "Traceback" not in err, err
    return out, err


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def trips(tmp_path_factory):
    """The specification that init drafts for a table as Excel saves it on a Polish desktop."""
    folder = tmp_path_factory.mktemp("trips") / "Moje podróże"
    folder.mkdir()
    frame = br.dataset("travel_mode").replace({"bus": "bus/tram", "train": "pociąg"})
    frame.to_csv(folder / "dane.csv", index=False, sep=";", decimal=",", encoding="utf-8-sig")
    assert "pociąg has" in run("init", "regret", folder / "dane.csv", "--out", folder / "trips.toml")[1]
    return folder / "trips.toml"


def test_init_and_an_ml_fit(trips, tmp_path):
    out, _ = run("fit", trips, "--method", "ml", "--out", tmp_path / "run")
    assert "constant[pociąg]" in out and "Verdict: ok" in out
    assert "pociąg" in run("simulate", tmp_path / "run")[0]


def test_nuts_with_its_report(trips, tmp_path):
    out, err = run("fit", trips, "--out", tmp_path / "run", "--json")
    assert json.loads(out)["diagnostics"]["verdict"] == "ok" and "could not be made" not in err
    assert (tmp_path / "run/report.html").read_text(encoding="utf-8").count("<img") == 8


def test_overwriting_with_and_without_a_table_open(trips, tmp_path):
    fit = ["fit", trips, "--method", "ml", "--out", tmp_path / "run", "--overwrite"]
    run(*fit)
    before = files(tmp_path / "run")
    with (tmp_path / "run/summary.csv").open():
        _, err = run(*fit, "--set", "model.rule=utility", code=1)
    assert "summary.csv" in err and str(tmp_path / "run-new") in err and files(tmp_path / "run") == before
    run(*fit, "--set", "model.rule=utility")
    assert files(tmp_path / "run")["summary.csv"] == files(tmp_path / "run-new")["summary.csv"] != before["summary.csv"]


def test_a_drive_that_does_not_exist(trips):
    assert "no drive Q:" in run("fit", trips, "--method", "ml", "--out", "Q:/runs/mine", code=2)[1]


def test_a_study_on_two_workers_ends_with_its_parent_and_resumes(tmp_path):
    journal = tmp_path / "two/tasks.jsonl"
    with launch(*STUDY, "--jobs", 2, "--out", journal.parent) as process:
        while process.poll() is None and (not journal.exists() or journal.read_bytes().count(b"\n") < 4):
            time.sleep(0.02)
        workers = psutil.Process(process.pid).children(recursive=True)
        process.kill()
        assert len(workers) >= 2 and psutil.wait_procs(workers, timeout=60)[1] == []
    assert "were done already" in run(*STUDY, "--jobs", 2, "--out", journal.parent)[1]
    run(*STUDY, "--jobs", 1, "--out", tmp_path / "one")
    pd.testing.assert_frame_equal(*(pd.read_csv(tmp_path / name / "results.csv") for name in ("one", "two")))
