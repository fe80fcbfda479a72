"""The variance split, memberships, quantiles, plots and saved runs."""

import pickle

import numpy as np
import pytest
from scipy import stats

import bayesrisk as br
from tests.mixture.reference import TRUTH, TYPES, flat, long, memberships, model_of, simulated, wages
from tests.test_runs import everything


def test_the_parts_add_up_to_each_waves_variance(panel, panel_estimate):
    split = panel_estimate.variance_split()["estimate"].unstack(sort=False)
    total = split["permanent_variance"] + split["transitory_variance"]
    np.testing.assert_allclose(total, [*panel.var(axis=0), panel.var(axis=0).mean()], rtol=1e-5)
    np.testing.assert_allclose(split["permanent_share"], split["permanent_variance"] / total)
    np.testing.assert_allclose(panel_estimate.variance_split().loc["average"], panel_estimate.summary().tail(3))


def test_intervals_of_the_split_cover_the_truth():
    permanent = 0.3 * 0.7 * np.mean(np.diff(TRUTH["mu"], axis=0) ** 2)
    transitory = np.mean(TRUTH["weight"] @ np.square(TRUTH["sigma"]))
    truth = [permanent, transitory, permanent / (permanent + transitory)]
    tables = (model_of(simulated(400, seed=seed)).estimate(starts=2).summary(0.8).tail(3) for seed in range(100))
    covered = np.mean([(table["lower"] < truth) & (truth < table["upper"]) for table in tables], axis=0)
    np.testing.assert_allclose(covered, 0.8, atol=3 * 0.04)


def test_types_that_differ_in_risk_alone_have_a_permanent_share_near_zero():
    y = simulated(1000, {"weight": [0.5, 0.5], "mu": [[0] * 4] * 2, "sigma": [[0.3] * 4, [1.5] * 4]})
    shares = model_of(y).estimate().variance_split().xs("permanent_share", level="part")
    assert (shares["lower"] >= 0).all() and (shares["upper"] < 0.03).all()


def test_the_long_run_is_that_of_a_long_simulation(persistent_estimate):
    point = persistent_estimate.parameters
    steady = {"mu": point["mu"].mean(axis=1), "sigma": np.sqrt((point["sigma"] ** 2).mean(axis=1))}
    y = simulated(100000, point | {name: np.outer(values, np.ones(60)) for name, values in steady.items()})
    permanent, transitory, _ = persistent_estimate.variance_split().loc["long run", "estimate"]
    covariance = np.cov(y[:, 30], y[:, 60])
    np.testing.assert_allclose([permanent, permanent + transitory], covariance[1], rtol=0.02)


def test_memberships_are_bayes_rule_and_windows_average_to_people(persistent, persistent_estimate):
    point = persistent_estimate.parameters
    kept = persistent[~np.isnan(persistent).all(axis=1)]
    np.testing.assert_allclose(persistent_estimate.memberships(), memberships(kept, point, point["rho"]), atol=1e-12)
    fit = wages(window=3).estimate()
    each = memberships(fit.model.panel.to_numpy(), fit.parameters)
    np.testing.assert_allclose(fit.memberships(windows=True), each, atol=1e-12)
    np.testing.assert_allclose(fit.memberships(), each.reshape(545, 6, 2).mean(axis=1), atol=1e-12)


def test_simulated_quantiles_are_the_mixtures(panel, panel_estimate):
    table, point = panel_estimate.quantiles().loc["w1"], panel_estimate.parameters
    np.testing.assert_allclose(table["observed"], np.quantile(panel[:, 1], table.index))
    cdf = stats.norm.cdf(table[["simulated"]].to_numpy(), point["mu"][:, 1], point["sigma"][:, 1]) @ point["weight"]
    np.testing.assert_allclose(cdf, table.index, atol=0.004)


def test_recovery_matches_the_truths_components_to_the_estimates(panel_estimate):
    reverse = {name: values[::-1] for name, values in TRUTH.items()}
    np.testing.assert_array_equal(panel_estimate.recovery(reverse)["truth"], flat(TRUTH))
    points = panel_estimate.plot_recovery(reverse).axes[1].lines[-1]
    np.testing.assert_array_equal(
        points.get_xydata().T, [np.ravel(TRUTH["mu"]), panel_estimate.parameters["mu"].ravel()]
    )


def test_plots_show_their_tables(persistent_estimate):
    profile = persistent_estimate.plot("rho_profile").axes[0].lines[0]
    np.testing.assert_array_equal(profile.get_ydata(), persistent_estimate.rho_profile()["log_likelihood"])
    points = persistent_estimate.plot("quantiles").axes[1].lines[-1]
    np.testing.assert_array_equal(points.get_xydata(), persistent_estimate.quantiles().loc["w2"].iloc[:, :2])
    x, density = persistent_estimate.plot("densities").axes[0].lines[0].get_data()
    assert np.trapezoid(density, x) == pytest.approx(1, abs=0.01)


def test_what_a_model_does_not_have_is_explained(panel, panel_estimate):
    with pytest.raises(br.InputError, match="does not estimate rho"):
        panel_estimate.rho_profile()
    with pytest.raises(br.InputError, match="everyone is alike"):
        model_of(panel, components=1).estimate().variance_split()
    with pytest.raises(br.InputError, match="and sum to 1"):
        panel_estimate.model.simulate(TRUTH | {"weight": [0.5, 0.6]})


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["nuts", "windows", "column", "one"])
def test_a_loaded_or_pickled_run_does_all_that_a_fresh_one_does(kind, request, panel, tmp_path):
    frame = long(np.c_[panel[:200], panel[200:400]]).assign(
        who=lambda rows: "p" + rows["who"].astype(str),
        year=lambda rows: rows["year"].astype(str) + "-06-30",
        site=["a", "b", "c"] * 400,
    )
    fresh = {
        "nuts": lambda: request.getfixturevalue("persistent_posterior"),
        "windows": lambda: br.PanelMixture(frame, **TYPES, window=3, controls=["site"], cluster="who").estimate(),
        "column": lambda: model_of(panel[:, 0]).estimate(errors="bootstrap", replications=10, cores=1),
        "one": lambda: br.PanelMixture(frame, **TYPES, components=1, rho="estimate").estimate(),
    }[kind]()
    loaded = br.load(fresh.save(tmp_path / "run"))
    assert everything(loaded) == everything(fresh) == everything(pickle.loads(pickle.dumps(fresh)))
