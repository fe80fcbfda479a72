"""Studies from Python, beside the command and single fits."""

import json

import numpy as np
import pandas as pd
import pytest

import bayesrisk as br
from tests.common import MARKET, command

ROLLING = {"window": 240, "step": 200, "cores": 1, "progress": False}


def test_it_gives_the_commands_results_with_or_without_a_folder(normal_model, tmp_path):
    keys = 'study={kind = "rolling", window = 240, step = 200, estimators = {ml = {}, rra_gmm = {}}}'
    ran = command("study", "market-normal", "--set", keys, "--jobs", "1", "--out", tmp_path / "cli", "--json")
    kept = br.study(normal_model, "rolling", estimators=["ml", "rra_gmm"], folder=tmp_path / "python", **ROLLING)
    assert kept.to_dict() == json.loads(ran.out)
    assert (tmp_path / "python/results.csv").read_text() == (tmp_path / "cli/results.csv").read_text()
    loose = br.study(normal_model, "rolling", estimators=["ml", "rra_gmm"], **ROLLING)
    pd.testing.assert_frame_equal(loose.results, kept.results)
    np.testing.assert_allclose(loose.plot().axes[0].lines[0].get_ydata(), loose.results["ml/rra[next]"])


def test_the_same_call_resumes_and_other_data_is_refused(normal_model, frame, tmp_path):
    whole = br.study(normal_model, "rolling", estimators="ml", folder=tmp_path, **ROLLING)
    header, first, *_ = (tmp_path / "tasks.jsonl").read_text().splitlines(keepends=True)
    (tmp_path / "tasks.jsonl").write_text(header + first.replace('"ml/status": "ok"', '"ml/status": "kept"'))
    resumed = br.study(normal_model, "rolling", estimators="ml", folder=tmp_path, **ROLLING).results
    assert resumed["ml/status"].iloc[0] == "kept" and resumed["ml/rra[next]"].equals(whole.results["ml/rra[next]"])
    frame.loc[5, "Mkt-RF"] += 1
    with pytest.raises(br.InputError, match="data file has other content"):
        br.study(br.MixtureGarch(frame, **MARKET, components=1), "rolling", estimators="ml", folder=tmp_path, **ROLLING)


@pytest.mark.parametrize("intervals", [True, False])
def test_map_is_each_windows_own_mode_under_the_users_priors(frame, intervals):
    keys = MARKET | {"components": 1, "priors": {"mu": {"dist": "Normal", "mu": 0, "sigma": 0.2}}}
    estimators = {"map": {"intervals": intervals}, "ml": {}}
    last = br.study(br.MixtureGarch(frame, **keys), "rolling", estimators=estimators, **ROLLING).results.iloc[-1]
    single = br.MixtureGarch(frame[400:640], **keys).estimate("map").summary().loc["rra[next]", "estimate"]
    assert last["map/rra[next]"] == pytest.approx(single, rel=1e-3) and last["map/rra[next]"] < last["ml/rra[next]"]


def test_a_monte_carlo_study_recovers_the_truth_and_its_report_has_narrow_tables(normal_model, tmp_path):
    truth = {"mu": [0.6], "omega": [1.0], "alpha": [0.1], "beta": [0.85]}
    keys = {"replications": 20, "sizes": [500, 2000], "levels": [0.9, 0.95], "quantities": ["mu", "alpha"]}
    made = br.study(normal_model, "monte_carlo", parameters=truth, estimators="ml", folder=tmp_path, cores=1, **keys)
    row = made.summary.loc[("base", 2000, "ml", "mu")]
    assert row["truth"] == pytest.approx(0.6) and abs(row["bias"]) < 3 * row["bias_se"]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<h3>alpha</h3>" in page and "coverage_90" in page
    assert max(head.partition("</thead>")[0].count("<th>") for head in page.split("<thead>")[1:]) <= 7


@pytest.mark.slow
def test_workers_fit_a_users_own_function():
    weighting = br.Function(lambda p, a: p**a, a={"dist": "LogNormal", "mu": 0, "sigma": 1})
    keys = {"person": "person", "outcomes": ["first", "second"], "probabilities": ["probability"]}
    frame = br.dataset("simulated_lotteries")[:400]
    model = br.ProspectTheory(frame, certainty_equivalent="equivalent", weighting=weighting, **keys)
    one, two = (br.study(model, "monte_carlo", replications=3, estimators="ml", cores=n).results for n in (1, 2))
    pd.testing.assert_frame_equal(one, two)
    assert (one["ml/status"] == "ok").all()


@pytest.mark.parametrize(
    ("model", "keys", "message"),
    [("market", {}, "Give a model"), (br.MixtureGarch, {"window": 100}, "needs data"), (None, {}, "window")],
)
def test_a_study_that_cannot_be_made_is_refused(normal_model, model, keys, message):
    with pytest.raises(br.InputError, match=message):
        br.study(model or normal_model, "rolling", **keys)


def test_a_pymc_model_is_pointed_to_calibration():
    import pymc as pm

    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mu"), observed=np.arange(5.0))
    with pytest.raises(br.InputError, match=r"use bayesrisk\.calibrate"):
        br.study(br.from_pymc(model), "monte_carlo", parameters={"mu": 0})
