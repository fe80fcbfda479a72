"""A finished fit survives whatever fails afterwards, and a folder never holds parts of two runs."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bayesrisk as br
from bayesrisk import disk
from bayesrisk.cli import console
from bayesrisk.cli.specification import Specification
from bayesrisk.families.garch.outputs import findings, plots
from bayesrisk.report import folder, page
from bayesrisk.workflow import predictive
from tests.common import command
from tests.study.common import QUICK


def files(path):
    return {each.name: each.read_bytes() for each in path.iterdir()}


def fail(*_, **__):
    raise RuntimeError("no display")


def lock(monkeypatch, path):
    """As Windows does: the file can be read, but not moved or replaced."""

    def guarded(usual):
        def move(source, target):
            if path in (Path(source), Path(target)):
                raise PermissionError(13, "Access is denied")
            usual(source, target)

        return move

    for name in ("rename", "replace"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))


@pytest.fixture(scope="module")
def earlier(normal_estimate, tmp_path_factory):
    return normal_estimate.save(tmp_path_factory.mktemp("earlier") / "run")


@pytest.mark.parametrize(
    ("owner", "name", "part", "lost"),
    [
        (plots, "draw_band", "plot 'risk_aversion'", set()),
        (predictive, "of_fit", "predictive check", {"predictive_check.csv"}),
        (findings, "forecast", "tables", {"forecast.csv", "moments.csv", "risk_aversion.csv", "volatility.csv"}),
        (page, "render", "report", {"report.html"}),
    ],
)
def test_a_failure_in_the_report_becomes_a_warning(owner, name, part, lost, earlier, tmp_path, monkeypatch):
    fit = br.load(earlier)
    monkeypatch.setattr(owner, name, fail)
    with pytest.warns(br.BayesriskWarning) as said:
        run = fit.save(tmp_path / "run")
    assert re.search(f"{part} could not be made.*no display", str(said[0].message))
    assert set(files(earlier)) - set(files(run)) == lost and br.load(run).to_dict() == fit.to_dict()
    assert "report.html" in lost or "no display" in (run / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["volatility.csv", "summary.json", "fit.nc"])
def test_a_locked_file_leaves_the_old_run_and_keeps_the_new(name, earlier, estimate, tmp_path, monkeypatch):
    run = shutil.copytree(earlier, tmp_path / "run")
    lock(monkeypatch, run / name)
    with pytest.raises(PermissionError, match=f"{name}.*Excel.*safe in {re.escape(str(run))}-new"):
        estimate.save(run, overwrite=True)
    assert files(run) == files(earlier)
    assert files(tmp_path / "run-new").keys() > files(earlier).keys()
    assert br.load(tmp_path / "run-new").log_likelihood == estimate.log_likelihood


def test_an_interrupted_report_leaves_the_fit_in_its_folder(normal_estimate, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(folder, "page_of", interrupt)
    for run in (tmp_path, tmp_path / "new"):  # one that exists and is empty, and one that does not
        with pytest.raises(KeyboardInterrupt), pytest.warns(br.BayesriskWarning, match="is safe in"):
            normal_estimate.save(run)
        assert set(files(run)) == {"fit.nc", "summary.json"}


@pytest.mark.parametrize(("owner", "name", "is_printed"), [(console, "summary", False), (folder, "page_of", True)])
def test_a_command_saves_before_it_prints_and_prints_before_it_draws(owner, name, is_printed, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(owner, name, interrupt)
    ran = command("fit", "market-normal", "--method", "ml", "--out", tmp_path / "run")
    assert ran.code == 1 and ("Verdict: ok" in ran.out) == is_printed and f"safe in {tmp_path / 'run'}" in ran.err
    assert set(files(tmp_path / "run")) == {"fit.nc", "summary.json"} and br.load(tmp_path / "run").verdict == "ok"


def test_a_users_own_table_stays_and_the_fit_is_kept(normal_estimate, tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/forecast.csv").write_text("mine")
    with pytest.raises(br.InputError, match=r"forecast\.csv already.*safe in .*mine-new"):
        normal_estimate.save(tmp_path / "mine")
    assert files(tmp_path / "mine") == {"forecast.csv": b"mine"} and br.load(tmp_path / "mine-new").verdict == "ok"


def test_a_command_whose_folder_fails_during_the_fit_saves_it_elsewhere(tmp_path, monkeypatch):
    def fit_and_lose_the_drive(*arguments, usual=Specification.fit):
        monkeypatch.setattr(disk, "obstacle", lambda _: "there is no drive E:")
        return usual(*arguments)

    monkeypatch.setattr(Specification, "fit", fit_and_lose_the_drive)
    monkeypatch.setattr(folder.tempfile, "tempdir", str(tmp_path))
    ran = command("fit", "market-normal", "--method", "ml", "--out", tmp_path / "run")
    assert ran.code == 2 and "no drive" in ran.err
    assert br.load(re.search(r"safe in (.*)\.", ran.err)[1]).verdict == "ok"


def test_a_study_is_not_begun_again_beside_a_locked_table(tmp_path, monkeypatch):
    arguments = [*QUICK, "--set", "study.estimators={rra_gmm={}}", "--jobs", 1, "--out", tmp_path]
    assert command(*arguments).code == 0
    before = files(tmp_path)
    lock(monkeypatch, tmp_path / "summary.csv")
    ran = command(*arguments, "--overwrite")
    assert ran.code == 1 and "Excel" in ran.err and files(tmp_path) == before


def test_a_folder_is_tried_and_not_asked(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(13, "Access is denied")

    assert disk.obstacle(tmp_path / "a/b") is None and not any(tmp_path.iterdir())
    monkeypatch.setattr(Path, "mkdir", refuse)
    assert disk.obstacle(tmp_path / "a/b") == f"{tmp_path} is read-only"
    monkeypatch.setattr(os.path, "exists", lambda _: False)
    assert "no drive" in disk.obstacle(tmp_path)


@pytest.fixture(scope="module")
def odd_labels(tmp_path_factory):
    """A NUTS fit, with output in Windows' code page, and a back end for pyplot that cannot be loaded."""
    place = tmp_path_factory.mktemp("labels")
    br.dataset("travel_mode").replace({"bus": "bus/tram", "train": "pociąg"}).to_csv(place / "trips.csv", index=False)

    def run(*arguments):
        settings = os.environ | {"PYTHONIOENCODING": "cp1252", "MPLBACKEND": "module://no_such_desktop"}
        return subprocess.run([sys.executable, "-m", "bayesrisk", *arguments], env=settings, capture_output=True)

    return place, run, run("fit", "travel", "--data", place / "trips.csv", "--out", place / "run")


def test_a_report_needs_no_desktop_and_takes_any_label(odd_labels):
    place, _, ran = odd_labels
    text = (place / "run/report.html").read_text(encoding="utf-8")
    assert ran.returncode == 0 and b"could not be made" not in ran.stderr
    assert "constant[bus/tram]" in text and text.count("<img") == 8


def test_output_in_a_code_page_loses_no_label(odd_labels):
    place, run, ran = odd_labels
    assert rb"constant[poci\u0105g]" in ran.stdout
    assert "pociąg" in run("simulate", place / "run").stdout.decode("utf-8")
