"""What a fitted earnings process reports."""

import pickle

import numpy as np
import pytest
from scipy import optimize, special, stats

import bayesrisk as br
from tests.mixture.process.reference import TRUTH, YEARS, joint, model_of, simulated

pytestmark = pytest.mark.filterwarnings("ignore::bayesrisk.BayesriskWarning")
Y = simulated(1000, missing=0.1)


@pytest.fixture(scope="module")
def fit():
    return model_of(Y).estimate(starts=3)


def test_maximum_likelihood_recovers_the_truth_and_the_memberships(fit):
    table = fit.recovery(TRUTH).dropna()
    assert len(table) > 20 and (abs(table["estimate"] - table["truth"]) < 3.5 * table["sd"]).all()
    np.testing.assert_allclose(
        fit.memberships()[:20], special.softmax(joint(Y[:20], fit.parameters), axis=1), atol=1e-9
    )


def test_the_variances_are_those_of_the_parameters(fit):
    point, split = fit.parameters, fit.variance_split()["estimate"].unstack()
    weight = point["weight"]
    permanent = weight @ (point["mu"] - weight @ point["mu"]) ** 2 + weight @ point["person_sigma"] ** 2
    whole = permanent + weight @ point["persistent_sigma"] ** 2 + weight @ point["sigma"] ** 2
    np.testing.assert_allclose(split.loc[YEARS, "permanent_share"], permanent / whole)
    values = np.isfinite(Y).sum(axis=0)
    assert fit.summary().loc["permanent_share", "estimate"] == pytest.approx(values @ permanent / (values @ whole))


def test_the_autocovariances_are_the_datas_and_the_model_meets_them(fit):
    table, centred = fit.autocovariances(), Y - np.nanmean(Y, axis=0)
    assert table.index.tolist() == [0, 1, 2, 3, 4, 6, 7]
    products = (centred[:, 0] * centred[:, 3])[np.isfinite(Y[:, 3])]
    assert table.loc[7, ["pairs", "observed"]].tolist() == pytest.approx([len(products), products.mean()])
    assert table.loc[7, "observed_se"] == pytest.approx(products.std() / np.sqrt(len(products)))
    assert (abs(table["estimate"] - table["observed"]) < table["observed_se"]).all()


def test_the_profile_of_rho_holds_the_fits_at_each_value(fit):
    profile = fit.rho_profile([0.3])["log_likelihood"]
    assert profile[0.3] == pytest.approx(model_of(Y, rho=0.3).estimate(starts=3).log_likelihood, abs=1e-3)
    assert profile.max() == pytest.approx(fit.log_likelihood)


@pytest.mark.parametrize("waves", [3, 5])
def test_the_interval_of_the_share_is_the_likelihood_ratios(waves):
    """Three waves leave a whole ridge of maxima."""
    rng, lags = np.random.default_rng(0), np.abs(np.subtract.outer(range(waves), range(waves)))
    y = rng.multivariate_normal(np.zeros(waves), 0.5 + 0.3 * 0.4**lags + 0.2 * np.eye(waves), 1500)
    fit, moments = model_of(y, np.arange(waves), components=1).estimate(), np.cov(y.T, ddof=0)

    def highest(share):
        def loss(x):
            rho, persistent, noise = x[0], x[1], x[2:]
            matrix = share / (1 - share) * (persistent + noise.mean()) + persistent * rho**lags + np.diag(noise)
            return len(y) / 2 * (np.linalg.slogdet(2 * np.pi * matrix)[1] + np.trace(np.linalg.solve(matrix, moments)))

        bounds = [(0.02, 0.995), (0, 2), *[(1e-6, 2)] * waves]
        return -min(optimize.minimize(loss, [rho, 0.3, *[0.2] * waves], bounds=bounds).fun for rho in (0.2, 0.9))

    for end in fit.summary().loc["permanent_share", ["lower", "upper"]]:
        ratio = 2 * (fit.log_likelihood - highest(end))
        assert ratio == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.1) or (end < 0.01 and ratio < 3.9)


def test_a_biennial_panel_indexed_by_age_has_smooth_types():
    rng = np.random.default_rng(0)
    age, high = rng.integers(25, 41, (600, 1)) + 2 * np.arange(6), rng.random((600, 1)) < 0.5
    fit = model_of(high + 0.03 * age + rng.normal(0, 0.5, age.shape), age).estimate(starts=3)
    shares = fit.variance_split().xs("permanent_share", level="part")["estimate"].drop("average")
    assert len(shares) == 26 and shares.diff().abs().max() < 0.02 and abs(shares - 0.5).max() < 0.1
    assert (np.diff(fit.parameters["mu"], axis=0) > 0.8).all()
    assert fit.autocovariances().index.tolist() == [0, 2, 4, 6, 8, 10]


def test_a_top_code_on_a_quarter_of_the_values_leaves_the_truth_within_reach():
    table = model_of(Y, censored={"upper": float(np.nanquantile(Y, 0.75))}).estimate(starts=3).recovery(TRUTH).dropna()
    assert len(table) > 20 and (abs(table["estimate"] - table["truth"]) < 3.5 * table["sd"]).all()


def test_the_bootstrap_agrees_with_the_hessian():
    model = model_of(Y[:300], components=1, rho=0)
    errors = [model.estimate(errors=kind, replications=40, cores=1).summary()["sd"] for kind in ("robust", "bootstrap")]
    assert np.exp(np.log(errors[1] / errors[0]).mean()) == pytest.approx(1, abs=0.2)


def test_a_run_opens_as_it_was_saved_and_compares_with_the_types_alone(fit, tmp_path):
    fit.save(tmp_path / "run")
    for other in (br.load(tmp_path / "run"), pickle.loads(pickle.dumps(fit))):
        assert other.summary().equals(fit.summary()) and other.autocovariances().equals(fit.autocovariances())
    compared = br.compare({"types": model_of(Y, process="types").estimate(starts=3), "process": fit})
    assert compared.table["bic"].idxmin() == "process"


def test_no_remedy_asks_for_what_is_set():
    def remedies(**keys):
        return " ".join(each.remedy for each in model_of(Y[:100], components=1, **keys).estimate()._fit.focus.misfits)

    assert "'rho'" not in remedies() and "Remove 'rho'" in remedies(rho=0) and "log" not in remedies()
    assert "Remove 'process'" in remedies(process="types", rho="estimate")


@pytest.mark.slow
def test_two_waves_give_a_wide_posterior():
    rng = np.random.default_rng(0)
    y = rng.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 300)
    posterior = model_of(y, np.arange(2), components=1).sample()
    share = posterior.summary().loc["permanent_share"]
    assert posterior.verdict == "ok" and share["lower"] < 0.05 and 0.6 < share["upper"] < 0.78
    assert "cannot tell" in posterior._fit.headline(0.95)
