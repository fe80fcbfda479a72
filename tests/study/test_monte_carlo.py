import gc
import json
import weakref

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bayesrisk.cli.examples import examples
from bayesrisk.cli.study import Study
from bayesrisk.inference.mode import PosteriorSurface
from tests.common import command
from tests.study.common import overrides, study

NORMAL = """
family = "garch"
data = { dataset = "us_market", log_excess = "Mkt-RF", units = "percent", end = 1944 }
model = { components = 1, variance = "constant" }
parameters = { mu = 0.5, omega = 16.0 }

[study]
kind = "monte_carlo"
replications = 120
sizes = [40]
levels = [0.5]
designs = { calm = {}, wild = { omega = 64.0 } }
estimators.ml = { estimation.starts = 1 }
"""


def test_the_summary_of_a_normal_mean_and_variance_is_what_theory_says(tmp_path):
    (tmp_path / "normal.toml").write_text(NORMAL)
    ran = command("study", tmp_path / "normal.toml", "--out", tmp_path, "--jobs", 1, "--json")
    table = pd.DataFrame(json.loads(ran.out)["summary"]).set_index(["design", "quantity"])
    size, covered = 40, 2 * stats.t.cdf(stats.norm.ppf(0.75) * np.sqrt(39 / 40), 39) - 1
    for design, variance in (("calm", 16), ("wild", 64)):
        mu, omega = table.loc[design, "mu"], table.loc[design, "omega"]
        for row, name, exact in (
            (mu, "bias", 0),
            (mu, "sd", np.sqrt(variance / size)),
            (mu, "mse", variance / size),
            (mu, "coverage_50", covered),
            (omega, "bias", -variance / size),
            (omega, "mse", (2 * size - 1) * variance**2 / size**2),
        ):
            assert abs(row[name] - exact) < 3.5 * row[f"{name}_se"]
        assert mu["bias_se"] == pytest.approx(np.sqrt(variance / size / 120), rel=0.25)
        assert mu["sd_se"] == pytest.approx(np.sqrt(variance / size / 240), rel=0.4)
        assert table.loc[(design, "rra[next]"), "truth"] == pytest.approx(100 * 0.5 / variance + 0.5)
    assert table.loc[("wild", "mu"), "bias"] == pytest.approx(2 * table.loc[("calm", "mu"), "bias"])  # shared noise


def test_table_1_has_the_papers_truth_and_more_replications_keep_the_first(tmp_path):
    table_1 = ["study", "wu-lee-table-1", *overrides("study.estimators.bayes=")]
    few = study(tmp_path / "few", *table_1, *overrides("study.replications=2", "study.sizes=[1000]"))
    more = study(tmp_path / "more", *table_1, *overrides("study.replications=3", "study.sizes=[500, 1000]"))
    assert np.allclose(more["truth/rra[next]"], 3.5644, atol=5e-5)
    pd.testing.assert_frame_equal(few, more[3:5].reset_index(drop=True), check_dtype=False)
    assert np.allclose(few["ml/rra[next]"], few["gmm/rra[next]"], atol=0.1)  # both nearly match the same moments


def test_choices_are_the_shares_of_the_lowest_criteria(tmp_path):
    settings = ("study.replications=6", "study.sizes=[200]", "study.estimators.ml.sweep.components=[1, 2]")
    rows = study(tmp_path, "study", "wu-lee-table-2", *overrides(*settings))
    gain = rows["ml components=2/log_likelihood"] - rows["ml components=1/log_likelihood"]
    two = pd.read_csv(tmp_path / "choices.csv").iloc[1]
    assert two["chosen_by_aic"] == pytest.approx(np.mean(gain > 5))
    assert two["chosen_by_bic"] == pytest.approx(np.mean(gain > 2.5 * np.log(200)))


@pytest.mark.slow
def test_the_options_market_shows_the_bias_of_expected_utility(tmp_path):
    estimators = 'study.estimators={ml = {model.weighting = "linear", tests = true}, true = {method = "ml"}}'
    settings = ("study.replications=4", "study.designs=", estimators, "model.weighting=tversky_kahneman")
    rows = study(tmp_path, "study", "boswijk", *overrides(*settings))
    assert abs(rows["ml/gamma"].mean() - 3.92) < 3.5 * 0.76 / 2  # the paper's mean and sd
    assert abs(rows["true/gamma"].mean() - 2) < 3.5 * rows["true/gamma/sd"].mean() / 2
    assert (rows["ml/bai_primal/p_value"] < 0.01).all()
    assert rows["true/weighting_ise/loss"].mean() < rows["ml/weighting_ise/loss"].mean() < 0.01
    assert pd.read_csv(tmp_path / "tests.csv")["rejected_1"][0] == 1


OTHERS = {
    "travel": ("beta[cost]", 400),
    "lotteries": ("gamma[gain]", 1000, "model.classes=1", "model.membership=", "parameters="),
    "wages": ("rho", 600, "model.components=1"),
    "wages-types": ("mu[2, 1980]", 600, "data.where.year=[1980, 1981, 1982]", "model.components=2"),
    "options": ("gamma", 240, "model.weighting=tversky_kahneman"),
}


@pytest.mark.slow
@pytest.mark.parametrize("example", OTHERS)
def test_any_family_recovers_its_own_estimate(example, tmp_path):
    label, size, *more = OTHERS[example]
    table = f'study={{kind = "monte_carlo", replications = 3, sizes = [{size}], estimators.ml = {{}}}}'
    rows = study(tmp_path, "study", example, *overrides(table, *more))
    errors = (rows[f"ml/{label}"] - rows[f"truth/{label}"]) / rows[f"ml/{label}/sd"]
    assert rows[f"ml/{label}"].nunique() == 3 and (errors.abs() < 4).all()


@pytest.mark.parametrize("example", [pytest.param(n, marks=[pytest.mark.slow] * (n == "lotteries")) for n in OTHERS])
def test_a_compiled_posterior_serves_another_sample_exactly(example):
    _, size, *more = OTHERS[example]
    plan = Study(example, [f'study={{kind = "monte_carlo", sizes = [{size}]}}', *more], None).plan
    estimator = plan.estimators["nuts"]
    first, second = (estimator.model(plan._sample(task)) for task in (0, 1))
    reused, fresh = (
        PosteriorSurface(p.bayesian.target, estimator.priors_for(p), jacobian=False) for p in (first, second)
    )
    point = fresh.parameters(np.full(len(fresh.lower), 0.1))
    before = reused.evaluate(reused.coordinates(point))[0]
    reused.rebind(second.bayesian.target, estimator.priors_for(second))
    after, expected = (surface.evaluate(surface.coordinates(point))[0] for surface in (reused, fresh))
    assert after == pytest.approx(expected, rel=1e-10) and after != before

    third = estimator.model(plan._sample(2))
    reused.rebind(third.bayesian.target, estimator.priors_for(third))
    reused.rebind(second.bayesian.target, estimator.priors_for(second))
    kept = weakref.ref(third.bayesian_setup)
    del third
    gc.collect()
    assert kept() is None  # or memory would grow with every task


@pytest.mark.parametrize("name", [pytest.param(n, id=n.replace("boswijk", "options")) for n in examples(studies=True)])
def test_every_bundled_study_is_listed_and_can_begin(name):
    shorter = ["study.sizes=[80]"] if name.startswith("boswijk") else []
    assert name in command("examples", "--studies").out and name not in command("examples").out
    assert Study(name, shorter, None).plan.samples.total >= 100
