"""Power-scaling and other priors, against the conjugate normal model and against refits."""

import numpy as np
import pytest
from scipy import stats

import bayesrisk as br
from bayesrisk.cli.specification import read_specification
from bayesrisk.inference import prior_values
from tests.workflow.normal import conjugate, normal_model, prior


def exact_distance(mean, sd, power):
    """The slope of the cumulative Jensen-Shannon distance, on exact CDFs over the range of 4000 draws."""
    base, scaled = conjugate(mean, sd), conjugate(mean, sd, **{power: 1.01})
    x = base[0] + base[1] * np.linspace(-3.6, 3.6, 2001)
    distances = []
    for side in (stats.norm.cdf, stats.norm.sf):
        p, q = side(x, *base), side(x, *scaled)
        distances.append(np.sqrt(np.sum(p * np.log2(2 * p / (p + q)) + q * np.log2(2 * q / (p + q))) / np.sum(p + q)))
    return max(distances) / np.log2(1.01)


@pytest.mark.parametrize(
    ("mean", "sd", "diagnosis"),
    [(0, 10, "ok"), (0.9, 0.08, "weak data"), (-0.5, 0.15, "prior-data conflict"), (-4, 0.7, "prior-data conflict")],
)
def test_power_scaling_is_that_of_the_exact_posteriors(mean, sd, diagnosis):
    found = normal_model(mean, sd).sample().sensitivity()
    row = found.details.loc["mu"]
    assert row["prior[mu]"] == pytest.approx(exact_distance(mean, sd, "prior_power"), rel=0.2, abs=0.01)
    assert row["likelihood"] == pytest.approx(exact_distance(mean, sd, "power"), rel=0.2, abs=0.01)
    assert found.table.loc["mu", "diagnosis"] == diagnosis


def test_other_priors_give_the_conjugate_posteriors_by_weights_or_refit(normal_fit):
    declared = {"near": (0.8, 0.4), "far": (-2, 0.1)}
    found = normal_fit.sensitivity({name: prior(*values) for name, values in declared.items()})
    assert found.details["by"].to_dict() == {"as fitted": "sampling", "near": "weights", "far": "refit"}
    for name, values in declared.items():
        row, (mean, sd) = found.table.loc[("mu", name)], conjugate(*values)
        assert abs(row["estimate"] - mean) < 4 * sd / np.sqrt(found.details.loc[name, "ess"])
        assert row["upper"] - row["lower"] == pytest.approx(3.92 * sd, rel=0.08)
    assert "mu under far" in found.finding and len(found.plot().axes) == 2


def test_weights_agree_with_a_refit_of_a_mixture(posterior):
    declared = {"tight": {"omega": {"dist": "HalfNormal", "sigma": 14}}}
    weighted, refitted = (posterior.sensitivity(declared, refit=refit) for refit in (False, True))
    assert [each.details.loc["tight", "by"] for each in (weighted, refitted)] == ["weights", "refit"]
    first, second = (each.table.xs("tight", level="priors") for each in (weighted, refitted))
    error = second["sd"] * np.sqrt(sum(1 / each.details.loc["tight", "ess"] for each in (weighted, refitted)))
    assert (abs(first["estimate"] - second["estimate"]) < 4 * error).all() and first.loc["omega[1]", "shift"] < -0.1


def test_a_prior_beyond_the_fitted_range_is_refitted(posterior):
    narrow = posterior.model._record.with_priors({"beta": {"dist": "Uniform", "lower": 0.01, "upper": 1}})
    draws = prior_values.draw(narrow.bayesian.target, posterior.model._record.priors, 2000, np.random.default_rng(0))
    logs = prior_values.log_densities(narrow.bayesian.target, narrow.priors, draws)
    inside = (draws["beta"] > 0.01).all(axis=1)
    assert (np.isfinite(logs["beta"]) == inside).all()
    np.testing.assert_allclose(logs["beta"][inside], -np.log(0.99 - draws["alpha"][inside]).sum(axis=1))
    np.testing.assert_allclose(logs["alpha"], stats.beta(1, 2).logpdf(draws["alpha"]).sum(axis=1), atol=1e-9)
    fit = type(posterior.model)._of(narrow).sample(draws=300, tune=300, target_accept=0.9)
    wider = fit.sensitivity({"all": {"beta": {"dist": "Uniform", "lower": 0, "upper": 1}}})
    assert wider.details.loc["all", "k"] < 0.7 and wider.details.loc["all", "by"] == "refit"


def test_priors_count_only_for_cells_that_are_free():
    keys = ["model.classes=3", "model.membership=", "model.fixed={'gamma[1]' = 1, 'share[1]' = 0.2}"]
    model = read_specification("lotteries", keys).model
    draws = prior_values.draw(model._record.bayesian.target, model._record.priors, 50, np.random.default_rng(0))
    logs = prior_values.log_densities(model._record.bayesian.target, model._record.priors, draws)
    assert (draws["gamma"][:, 0] == 1).all() and np.allclose(draws["share"].sum(axis=1), 1)
    np.testing.assert_allclose(logs["share"], stats.beta(2, 2).logpdf(draws["share"][:, 1] / 0.8))
    gamma = stats.lognorm(model.priors["gamma"]["sigma"])
    np.testing.assert_allclose(logs["gamma"], gamma.logpdf(draws["gamma"][:, 1:]).sum(axis=(1, 2)))


def test_gamma_is_flagged_on_the_routes_and_not_in_a_large_sample(shared, tmp_path):
    path, keys = str(shared / "cases/routes.toml"), ["model.rule=generalized"]
    fit = read_specification(path, keys).fit("nuts")
    assert fit.sensitivity().table.loc["gamma", "diagnosis"] == "weak data"
    fit.model.simulate(fit.parameters, size=100_000).to_csv(tmp_path / "large.csv", index=False)
    large = read_specification(path, keys, tmp_path / "large.csv").fit("nuts")
    assert (large.sensitivity().table["diagnosis"] == "ok").all()


@pytest.mark.parametrize(
    ("declared", "message"),
    [
        (prior(0, 1), "Give each set of priors a name"),
        ({"a": {"muu": prior(0, 1)["mu"]}}, "In the priors 'a'.*Did you mean 'mu'"),
        ({"a": prior(0, -1)}, "In the priors 'a'.*not valid"),
    ],
)
def test_bad_priors_get_a_message(normal_fit, declared, message):
    with pytest.raises(br.InputError, match=message):
        normal_fit.sensitivity(declared)
