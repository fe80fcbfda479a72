"""The nonparametric estimator, on components that are far from Gaussian."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesrisk as br
from bayesrisk.families.mixture.nonparametric.spectral import Decomposition
from tests.mixture.reference import TRUTH, model_of, simulated

SHAPES = [stats.expon(-2, 0.8), stats.laplace(0.5, 0.5), stats.uniform(1, 3)]
WEIGHTS = [0.3, 0.5, 0.2]


def stationary(people, weights=WEIGHTS, periods=3, seed=0):
    rng = np.random.default_rng(seed)
    types = rng.choice(len(weights), (people, 1), p=weights)
    return np.choose(types, [shape.rvs((people, periods), random_state=rng) for shape in SHAPES])


def truth(values):
    return np.column_stack([shape.cdf(values) for shape in SHAPES])


@given(st.integers(0, 10**6), st.integers(2, 5))
def test_exact_tables_are_decomposed_exactly(seed, components):
    rng = np.random.default_rng(seed)
    weights, (first, second, third) = rng.dirichlet([5] * components), rng.dirichlet([1] * 12, (3, components))
    tables = np.einsum("k,kg,ka,kb->gab", weights, third, first, second)
    found = Decomposition(tables, components, rng)
    ours, theirs = found.weights.argsort(), weights.argsort()
    np.testing.assert_allclose(found.weights[ours], weights[theirs], atol=1e-7)
    for estimate, expected in ((found.first, first), (found.second, second), (found.third(tables), third)):
        np.testing.assert_allclose(estimate.T[ours], expected[theirs], atol=1e-7)


def test_stationary_components_are_recovered_better_than_by_gaussians():
    model = model_of(stationary(10000, periods=4), components=3)
    found, gaussian = model.nonparametric(stationary=True), model.estimate(starts=4)
    np.testing.assert_allclose(found.weights, WEIGHTS, atol=0.02)
    np.testing.assert_allclose(found.cdfs, truth(found.cdfs.index), atol=0.025)
    mu, sigma = (gaussian.parameters[name].mean(axis=1) for name in ("mu", "sigma"))
    assert abs(stats.norm.cdf(found.cdfs.index.to_numpy()[:, None], mu, sigma) - truth(found.cdfs.index)).max() > 0.07
    (axes,) = found.plot(beside=gaussian).axes
    assert found.warnings == [] and (axes.lines[1].get_ydata() == found.cdfs[2]).all()
    assert len(axes.lines) == 7


def test_each_period_may_have_its_own_distribution_and_shocks_may_persist():
    y = np.c_[np.zeros(20000), stationary(20000, periods=4) * [1, 1, 2, 3]]
    for t in range(1, 5):
        y[:, t] += 0.5 * y[:, t - 1]
    model = model_of(y, components=3, rho=0.5)
    found = model.nonparametric(periods=["w1", "w3", "w4"])
    for period, scale in (("w1", 1), ("w3", 2), ("w4", 3)):
        np.testing.assert_allclose(found.cdfs.loc[period], truth(found.cdfs.loc[period].index / scale), atol=0.035)
    with pytest.warns(br.ConvergenceWarning, match="not stationary"):
        model.nonparametric(stationary=True)


@pytest.mark.parametrize("pooled", [False, True])
def test_a_rank_that_is_too_low_is_refused(pooled):
    messages = []
    for seed in range(12):
        try:
            model_of(stationary(2000, [0.4, 0.6], seed=seed), components=3).nonparametric(stationary=pooled, bins=10)
        except br.EstimationError as error:
            messages.append(str(error))
    assert sum("too low for 3 components: the table of two periods supports 2" in text for text in messages) >= 10


def test_a_third_period_that_tells_nothing_is_refused():
    y = np.c_[stationary(5000, [0.4, 0.6], periods=2), np.random.default_rng(1).normal(size=5000)]
    with pytest.raises(br.EstimationError, match="same distribution in the third period"):
        model_of(y).nonparametric()


def test_people_without_all_three_periods_are_counted():
    y = stationary(2000)
    y[:7, 0] = np.nan
    assert model_of(y, components=3).nonparametric().warnings == [
        "7 of 2000 people lack one of three periods, and are not used."
    ]


@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        ({"rho": 0.5}, {}, "needs three periods"),
        ({"rho": "estimate"}, {}, "needs a known rho"),
        ({"components": 1}, {}, "nothing to separate"),
        ({}, {"periods": ["w0", "w1", "w1"]}, "List three of w0, w1"),
        ({}, {"bins": 1}, "'bins' is 1"),
    ],
)
def test_bad_requests_are_named(keys, options, message):
    with pytest.raises(br.InputError, match=message):
        model_of(stationary(100), **keys).nonparametric(**options)


def test_the_bootstrap_draws_people_and_its_errors_are_those_between_samples():
    keys = {"bins": 6, "groups": 4, "replications": 60}
    found = model_of(simulated(1500)).nonparametric(**keys)
    weights, cdfs = found.weight_intervals(), found.cdf_intervals()
    between = np.std([model_of(simulated(1500, seed=n)).nonparametric(**keys).weights[1] for n in range(1, 21)], ddof=1)
    assert 0.6 < weights.loc[1, "sd"] / between < 1.6 and weights.loc[1, "lower"] < 0.3 < weights.loc[1, "upper"]
    assert (cdfs["estimate"].to_numpy() == found.cdfs.to_numpy().ravel()).all()
    assert ((cdfs["lower"] <= cdfs["estimate"]) & (cdfs["estimate"] <= cdfs["upper"])).mean() > 0.9
    pooled = model_of(
        simulated(
            1500, {name: np.array(TRUTH[name])[..., [0] * 3] for name in ("mu", "sigma")} | {"weight": [0.3, 0.7]}
        )
    )
    together = pooled.nonparametric(stationary=True, **keys).weight_intervals()
    assert together.loc[1, "sd"] > 0.9 * np.sqrt(
        0.3 * 0.7 / 1500
    )  # as it would not be, if it drew the six orders apart
