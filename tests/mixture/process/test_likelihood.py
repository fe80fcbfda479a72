"""The filter, its gradient, the graph and the priors, against plain formulas."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from bayesrisk.families.mixture.parameters.transform import NearlyVariance
from bayesrisk.inference.density.graphs import evaluate
from tests.mixture.process.reference import TRUTH, log_likelihood, log_likelihood_below, model_of, simulated

pytestmark = pytest.mark.filterwarnings("ignore::bayesrisk.DataWarning")
Y = simulated(150, missing=0.3)  # more than one block of people
RNG = np.random.default_rng(1)
COLUMNS = {"union": RNG.integers(2, size=Y.shape), "school": RNG.normal(size=(len(Y), 1))}
EVERYTHING = {
    "columns": COLUMNS,
    "controls": ["union"],
    "membership": "school",
    "censored": {"lower": -1, "upper": 1.5},
}


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.floats(0, 0.999), st.sampled_from([0.0, 1.0]))
def test_the_filter_gives_the_multivariate_normal_density_with_gaps_and_uneven_waves(seed, rho, person):
    rng = np.random.default_rng(seed)
    point = {name: rng.uniform(0.1, 1.5, np.shape(value)) for name, value in TRUTH.items()}
    point |= {"weight": rng.dirichlet([2, 2]), "rho": rho, "person_sigma": person * point["person_sigma"]}
    assert model_of(Y).log_likelihood(point) == pytest.approx(log_likelihood(Y, point), rel=1e-10)


def test_without_a_person_effect_and_persistence_it_is_the_exercises_model():
    point = {name: TRUTH[name] for name in ("weight", "mu", "sigma")}
    nested = model_of(Y, rho=0, fixed={"person_sigma": 0}).log_likelihood(point)
    assert nested == pytest.approx(model_of(Y, process="types").log_likelihood(point), rel=1e-12)


def test_a_censored_last_wave_has_its_exact_probability():
    y = simulated(60)
    y[:, :-1] = y[:, :-1].clip(max=1.29)
    found = model_of(y, censored={"upper": 1.3}).log_likelihood(TRUTH)
    assert (y >= 1.3).sum() > 10 and found == pytest.approx(log_likelihood_below(y, TRUTH, 1.3), abs=1e-6)


def test_runs_of_censored_waves_come_close_to_the_exact_probability():
    y = simulated(60)
    assert ((y >= 1.0).sum(axis=1) > 2).sum() > 5
    error = model_of(y, censored={"upper": 1.0}).log_likelihood(TRUTH) - log_likelihood_below(y, TRUTH, 1.0)
    assert abs(error) / len(y) < 0.005


@pytest.mark.parametrize("keys", [{}, EVERYTHING, {"years": np.arange(150)[:, None] % 7 + 2 * np.arange(4)}])
def test_the_gradient_is_that_of_differences(keys):
    likelihood = model_of(Y, **keys)._record.parts.search.likelihood()
    x = likelihood.start(np.random.default_rng(0))
    differences = [
        likelihood.evaluate(x + step)[0] - likelihood.evaluate(x - step)[0] for step in 1e-6 * np.eye(len(x))
    ]
    np.testing.assert_allclose(likelihood.evaluate(x)[1], np.array(differences) / 2e-6, rtol=1e-5, atol=1e-6)


@pytest.mark.usefixtures("no_c_compiler")
@pytest.mark.parametrize("engine", ["kernel", "graph"])
def test_the_pymc_model_has_that_likelihood(engine):
    model = model_of(Y, **EVERYTHING, engine=engine)
    point = TRUTH | {"effect": [0.3], "between_effect": [-0.2], "weight_effect": [[0.0], [0.5]]}
    plain = model.to_pymc()
    values = {plain[name]: np.array(value) for name, value in point.items()}
    logs = pm.logp(plain["outcome"], plain.rvs_to_values[plain["outcome"]], warn_rvs=False)
    assert logs.eval(values, mode="FAST_COMPILE").sum() == pytest.approx(model.log_likelihood(point), rel=1e-9)


@pytest.mark.usefixtures("no_c_compiler")
@pytest.mark.parametrize("name", ["mu", "sigma"])
def test_the_prior_of_profiles_is_a_product_of_normal_and_student_densities(name):
    model = model_of(Y)
    prior, value, variable = model.priors[name], np.array(TRUTH[name]), model.to_pymc()[name]
    logged = name == "sigma"
    rows, columns = (np.linalg.qr(np.ones((size, 1)), mode="complete")[0] for size in value.shape)
    parts = rows.T @ ((np.log(value) if logged else value) - prior["mu"]) @ columns
    of_types, of_periods = 4 * prior["types"] ** 2, 2 * prior["periods"] ** 2
    expected = stats.norm.logpdf(parts[:, 0], 0, np.sqrt([of_types + of_periods, of_types])).sum()
    for part, variance in zip(parts[:, 1:], (of_periods, prior["departures"] ** 2), strict=True):
        expected += stats.multivariate_t.logpdf(part, shape=variance * np.eye(3), df=4)
    expected -= np.log(value).sum() if logged else 0
    assert pm.logp(variable, value).eval(mode="FAST_COMPILE") == pytest.approx(expected)

    draws = pm.draw(variable, 2000, random_seed=0, mode="FAST_COMPILE")
    parts = rows.T @ ((np.log(draws) if logged else draws) - prior["mu"]) @ columns
    assert stats.kstest(parts[:, 1, 0] / np.sqrt(of_types), "norm").pvalue > 0.001
    assert stats.kstest(parts[:, 1, 2] / prior["departures"], "t", (4,)).pvalue > 0.001


@pytest.mark.usefixtures("no_c_compiler")
def test_the_pooled_prior_is_half_normal_in_the_root_mean_square_and_dirichlet_in_the_shares():
    model, value = model_of(Y, components=3), np.array([0.2, 0.5, 0.9])
    prior, variable, total = model.priors["person_sigma"], model.to_pymc()["person_sigma"], value @ value
    expected = stats.chi2.logpdf(total, 1, scale=3 * prior["sigma"] ** 2)
    expected += stats.dirichlet.logpdf(value**2 / total, [prior["a"]] * 3) + np.log(2 * value).sum() - 2 * np.log(total)
    assert pm.logp(variable, value).eval(mode="FAST_COMPILE") == pytest.approx(expected)
    draws = pm.draw(variable, 2000, random_seed=0, mode="FAST_COMPILE")
    assert stats.kstest(np.sqrt((draws**2).mean(axis=1)) / prior["sigma"], "halfnorm").pvalue > 0.001


@given(st.floats(-30, 40), st.floats(1e-3, 1e3))
def test_the_samplers_coordinate_has_its_inverse_and_its_jacobian(position, scale):
    transform, at = NearlyVariance(lambda _: np.float64(scale), 0), pt.as_tensor(position + np.array([-1e-5, 0, 1e-5]))
    values = transform.backward(at)
    values, back, log_slope = evaluate([], [values, transform.forward(values), transform.log_jac_det(at)])()
    assert back[1] == pytest.approx(position, abs=1e-6)
    assert np.exp(log_slope[1]) == pytest.approx((values[2] - values[0]) / 2e-5, rel=1e-6)
