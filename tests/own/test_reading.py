"""What is read from a PyMC model's graph before any fit: roles, dimensions, labels, priors, and what is refused."""

import datetime

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from scipy import stats

import bayesrisk as br
from bayesrisk.inference import prior_mass, prior_values
from tests.own import gallery

pytestmark = [
    pytest.mark.usefixtures("no_c_compiler"),
    pytest.mark.filterwarnings("ignore::pymc.exceptions.ImputationWarning"),
]
X = np.random.default_rng(0).normal(size=(12, 3))
GROUP = np.arange(12) % 3


def parts_of(model):
    return br.from_pymc(model)._record.parts


@pytest.mark.parametrize(
    ("name", "group_level", "scales"),
    [
        ("hierarchy", "a", "tau"),
        ("eight_schools", "z", "tau"),
        ("radon", "z", "chol"),
        ("rats", "rate", "mean size"),
        ("random_walk", "level", "step"),
        ("anova", "effect", "tau"),
        ("missing", "x_unobserved y_unobserved", ""),
        *((name, "", "") for name in ("poisson", "mixture", "ordered_logit", "autoregression", "gaussian_process")),
    ],
)
def test_the_gallerys_group_level_variables_and_their_scales(name, group_level, scales):
    roles = parts_of(gallery.MODELS[name]()).target.roles
    assert (" ".join(roles.group_level), " ".join(roles.scales)) == (group_level, scales)


def standard():
    return pm.Normal("z", shape=3)


MEANS = {
    "indexed first": (lambda s: standard()[GROUP] * s, True),
    "a slope": (lambda s: X[:, 0] * s * standard()[GROUP], True),
    "a log scale": (lambda s: (pt.exp(pm.Normal("log")) * standard())[GROUP], True),
    "a precision": (lambda s: (standard() / pt.sqrt(s))[GROUP], True),
    "a random walk": (lambda s: s * pm.Normal("z", shape=12).cumsum(), True),
    "heavy tails": (lambda s: (s * pm.StudentT("z", nu=4, shape=3))[GROUP], True),
    "a latent process": (lambda s: pm.gp.Latent(cov_func=pm.gp.cov.ExpQuad(1, s)).prior("f", X[:, :1]), True),
    "a regression": (lambda s: s + X @ standard(), False),
    "a log link": (lambda s: s * pt.exp(X @ standard()), False),
    "a noise level": (lambda s: X @ standard() / s, False),
    "a decay": (lambda s: standard()[GROUP] * pt.exp(-s * X[:, 0]), False),
    "a prior of its own": (lambda s: s * (X @ pm.Normal("z", 0, 10, shape=3)), False),
    "a conjugate prior": (lambda s: s + X @ pm.Normal("z", 0, s, shape=3), False),
}


@pytest.mark.parametrize("kind", MEANS)
def test_only_a_standardised_vector_times_a_scale_is_non_centred(kind):
    mean, is_hierarchical = MEANS[kind]
    with pm.Model() as model:
        pm.Normal("y", mean(pm.HalfNormal("s")), 1, observed=X[:, 1])
    roles = parts_of(model).target.roles
    assert len(roles.group_level) == len(roles.scales) == is_hierarchical


def test_effects_are_group_level_though_some_of_their_population_is_observed():
    with pm.Model() as model:
        mu, tau = pm.Normal("mu"), pm.HalfNormal("tau")
        pm.Normal("known", mu, tau, observed=X[0])
        pm.Normal("y", pm.Normal("a", mu, tau, shape=3)[GROUP], observed=X[:, 0])
    assert list(parts_of(model).target.roles.group_level) == ["a"]


@pytest.mark.parametrize("centred", [True, False])
def test_a_hierarchy_has_no_mode(centred):
    with pytest.raises(br.InputError, match=r"hierarchical.* tau.*Use sample"):
        br.from_pymc(gallery.hierarchy(centred)).estimate()


def test_parameters_are_counted_by_their_free_dimensions():
    with pm.Model() as model:
        pm.Dirichlet("shares", np.ones((2, 4)))
        pm.LKJCorr("corr", n=3, eta=2)
        pm.ZeroSumNormal("effects", shape=(3, 4), n_zerosum_axes=2)
        pm.Normal("y", pm.Normal("mu"), observed=X[:, 0])
    parts = parts_of(model)
    assert parts.n_parameters == 2 * 3 + 3 + 2 * 3 + 1 and parts.criteria(-10.0, {})["aic"] == 20 + 2 * 16
    constant = ["corr[0, 0]", "corr[0, 1]", "corr[0, 2]", "corr[1, 2]"] if model["corr"].ndim == 2 else []
    assert parts.parameters.fixed_labels == constant


LABELS = {
    "time zone": pd.date_range("2020-03-28", periods=3, tz="Europe/Paris"),
    "periods": pd.period_range("2020Q1", periods=3, freq="Q"),
    "bins": pd.cut([1, 5, 9], 3),
    "pairs": pd.MultiIndex.from_product([["a"], [1, 2, 3]]),
    "categories": pd.CategoricalIndex(["b", "a", "c"]),
    "days": [datetime.date(2020, 1, day) for day in (1, 2, 3)],
    "dates": pd.date_range("2020", periods=3),
    "durations": pd.to_timedelta([1, 2, 3], unit="D"),
    "a gap": ["a", None, "c"],
    "a missing date": pd.to_datetime(["2020-01-01", None, "2020-01-03"]),
    "mixed": [1, "b", 2.5],
    "repeated": ["a", "a", "b"],
    "nullable": pd.array([1, 2, 3], dtype="Int64"),
}


@pytest.mark.parametrize("kind", LABELS)
def test_any_labels_survive_a_file(kind, tmp_path):
    with pm.Model(coords={"unit": LABELS[kind]}) as model:
        pm.Normal("y", pm.Normal("mu", dims="unit"), observed=X[0], dims="unit")
    data = br.from_pymc(model)._record.setup.data
    data.to_netcdf(tmp_path / "data.nc", engine="h5netcdf")
    labels = [str(label) for label in xr.load_dataset(tmp_path / "data.nc", engine="h5netcdf").indexes["unit"]]
    assert labels == [str(label) for label in data.indexes["unit"]] and len(set(labels)) == 3
    assert labels[0].startswith(str(next(iter(LABELS[kind]))))


def test_priors_and_potentials_are_evaluated_at_the_data_and_at_the_given_parents():
    with pm.Model() as model:
        mu = pm.Normal("mu")
        y = pm.Normal("y", mu, observed=X[:, 0])
        pm.Potential("near", -((mu - y.mean()) ** 2))
        pm.Normal("next", y[-1])
        pm.CustomDist("doubled", mu, dist=lambda mu, size: 2 * pm.Normal.dist(mu, size=size))
    draws = dict(zip(["mu", "next", "doubled"], X.T, strict=True))
    found = prior_values.log_densities(parts_of(model).target, {}, draws)
    np.testing.assert_allclose(found["near"], -((draws["mu"] - X[:, 0].mean()) ** 2))
    np.testing.assert_allclose(found["next"], stats.norm.logpdf(draws["next"], X[-1, 0]))
    np.testing.assert_allclose(found["doubled"], stats.norm.logpdf(draws["doubled"], 2 * draws["mu"], 2))


def test_an_lkj_prior_is_power_scaled_as_the_density_of_correlations_and_standard_deviations():
    with pm.Model() as model:
        pm.LKJCholeskyCov("chol", n=3, eta=3, sd_dist=pm.Exponential.dist(1, shape=3), compute_corr=False)
        pm.LKJCorr("corr", n=3, eta=3)
        pm.Normal("y", observed=X[:, 0])
    covariances = stats.wishart(5, np.eye(3)).rvs(6, random_state=0)
    sds = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    matrices = covariances / sds[:, None] / sds[..., None]
    draws = {
        "chol": np.linalg.cholesky(covariances)[:, *np.tril_indices(3)],
        "corr": np.linalg.cholesky(matrices) if model["corr"].ndim == 2 else matrices[:, *np.triu_indices(3, 1)],
    }
    found = prior_values.log_densities(parts_of(model).target, {}, draws, for_powers=True)
    lkj = 2 * np.linalg.slogdet(matrices)[1]
    assert np.ptp(found["corr"] - lkj) < 1e-9 and np.ptp(found["chol"] - lkj + sds.sum(axis=1)) < 1e-9


@pytest.mark.slow
def test_the_mass_of_an_lkj_density_is_found_though_pymc_5_leaves_impossible_matrices_in_its_range():
    with pm.Model() as model:
        variable = pm.LKJCorr("corr", n=3, eta=1)
    identity = np.eye(3) if variable.ndim == 2 else np.zeros(3)
    height = pm.logp(variable, identity).eval(mode="FAST_COMPILE")
    mass = prior_mass._constant(model, variable, [{"corr": identity}])
    volume = np.pi**2 / 2  # of the correlation matrices of three variables, on which this density is flat
    assert mass.error < 0.02 and abs(mass.value - height - np.log(volume)) < 4 * mass.error


def test_a_prior_whose_mass_changes_with_its_parameters_has_no_evidence():
    with pm.Model() as model:
        functions = {"logp": lambda x, s: -((x / s) ** 2) / 2, "random": lambda s, rng, size: rng.normal(0, s, size)}
        variable = pm.CustomDist("b", pm.HalfNormal("s"), **functions)
    points = [{"s": np.array(s), "b": np.array(0.0)} for s in (2.0, 1.0)]
    mass = prior_mass._constant(model, variable, points[:1])
    assert mass.value == pytest.approx(np.log(2 * np.sqrt(2 * np.pi)), abs=0.01)
    with pytest.raises(br.InputError, match="that of b changes with its parameters"):
        prior_mass._constant(model, variable, points)


def _batches(mu):
    x, y = pm.Minibatch(X[:, 0], X[:, 1], batch_size=4)
    pm.Normal("y", mu * x, observed=y, total_size=12)


REFUSED = {
    "batches": (_batches, "pm.Minibatch"),
    "batches alone": (lambda mu: pm.Normal("y", mu, observed=pm.Minibatch(X[:, 0], batch_size=4)), "pm.Minibatch"),
    "a total size": (lambda mu: pm.Normal("y", mu, observed=X[:, 0], total_size=100), "total_size"),
    "a simulator": (
        lambda mu: pm.Simulator("y", lambda rng, mu, size: rng.normal(mu, 1, size), mu, observed=X[:, 0]),
        "no density",
    ),
    "a random Potential": (
        lambda mu: (pm.Normal("y", mu, observed=X[:, 0]), pm.Potential("noise", mu * pm.Normal.dist())),
        "'noise' depends on a random draw",
    ),
    "a random argument": (
        lambda mu: pm.Normal("y", mu + pm.Normal.dist(), observed=X[:, 0]),
        "An argument of a distribution depends on a random",
    ),
    "no density": (
        lambda mu: pm.CustomDist("y", mu, random=lambda mu, rng, size: rng.normal(mu, 1, size), observed=X[:, 0]),
        "no log density .*CustomDist_y",
    ),
    "a switch point": (
        lambda mu: pm.Normal("y", mu * (pm.DiscreteUniform("switch", 0, 11) > np.arange(12)), observed=X[:, 0]),
        "switch is discrete",
    ),
}


@pytest.mark.filterwarnings("ignore:total_size not provided")
@pytest.mark.parametrize("kind", REFUSED)
def test_a_model_without_one_smooth_density_is_refused(kind):
    build, message = REFUSED[kind]
    with pm.Model() as model:
        build(pm.Normal("mu"))
    with pytest.raises(br.InputError, match=message):
        br.from_pymc(model)
