"""Small models in the manner of PyMC's example gallery, each on data that is simulated or in print."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from scipy.special import expit

GROUP = np.repeat(np.arange(30), 10)
_rng = np.random.default_rng(0)
GROUPED = _rng.normal(_rng.normal(1, 0.7, 30)[GROUP], 1)


def hierarchy(centred=True):
    with pm.Model() as model:
        mu, tau, sigma = pm.Normal("mu", 0, 5), pm.HalfNormal("tau", 2), pm.HalfNormal("sigma", 2)
        a = pm.Normal("a", mu, tau, shape=30) if centred else mu + tau * pm.Normal("z", shape=30)
        pm.Normal("y", a[GROUP], sigma, observed=GROUPED)
    return model


def eight_schools():
    """Rubin's (1981) data."""
    with pm.Model(coords={"school": list("ABCDEFGH")}) as model:
        mu, tau = pm.Normal("mu", 0, 5), pm.HalfCauchy("tau", 5)
        theta = pm.Deterministic("theta", mu + tau * pm.Normal("z", dims="school"), dims="school")
        errors, effects = [15, 10, 16, 11, 9, 11, 10, 18], [28.0, 8, -3, 7, -1, 1, 18, 12]
        pm.Normal("y", theta, errors, observed=effects, dims="school")
    return model


def radon():
    """Correlated intercepts and slopes by county."""
    rng, county = np.random.default_rng(1), np.repeat(np.arange(15), 12)
    floor, effects = rng.integers(2, size=180), rng.normal([1.5, -0.6], [0.5, 0.4], (15, 2))
    y = rng.normal(effects[county, 0] + effects[county, 1] * floor, 0.5)
    with pm.Model(coords={"county": range(15), "term": ["intercept", "floor"]}) as model:
        chol, _, _ = pm.LKJCholeskyCov("chol", n=2, eta=2, sd_dist=pm.Exponential.dist(1, shape=2))
        mu, z = pm.Normal("mu", 0, 5, dims="term"), pm.Normal("z", dims=("term", "county"))
        b, at = mu + pt.dot(chol, z).T, pm.Data("county_of", county)
        pm.Normal("y", b[at, 0] + b[at, 1] * pm.Data("floor", floor), pm.Exponential("sigma", 1), observed=y)
    return model


def rats():
    """Tumour rates with a centred Beta population."""
    rng = np.random.default_rng(2)
    with pm.Model() as model:
        mean, size = pm.Uniform("mean", 0, 1), pm.Gamma("size", 2, 0.1)
        rate = pm.Beta("rate", mean * size, (1 - mean) * size, shape=20)
        pm.Binomial("y", 40, rate, observed=rng.binomial(40, rng.beta(2, 8, 20)))
    return model


def _design(seed, size=100):
    rng = np.random.default_rng(seed)
    return rng, rng.normal(size=(size, 2))


def logistic():
    rng, x = _design(3)
    with pm.Model() as model:
        p = pm.Deterministic("p", pm.math.invlogit(pm.Normal("a", 0, 2) + x @ pm.Normal("b", 0, 2, shape=2)))
        pm.Bernoulli("y", p, observed=rng.random(100) < expit(x @ [1, -1]))
    return model


def poisson():
    rng, x = _design(4)
    with pm.Model() as model:
        rate = pm.math.exp(pm.Normal("a", 0, 10) + x @ pm.Normal("b", 0, 10, shape=2))
        pm.ZeroInflatedPoisson(
            "y", pm.Beta("psi", 1, 1), rate, observed=rng.poisson(np.exp(1 + x @ [0.5, 0])) * (rng.random(100) < 0.8)
        )
    return model


def robust():
    rng, x = _design(5)
    with pm.Model() as model:
        mu = pm.Normal("a", 0, 20) + pm.Normal("b", 0, 20) * x[:, 0]
        y = pd.Series(1 + 2 * x[:, 0] + rng.standard_t(3, 100))
        pm.StudentT("y", nu=pm.Gamma("nu", 2, 0.1), mu=mu, sigma=pm.HalfCauchy("sigma", 10), observed=y)
    return model


def mixture():
    rng = np.random.default_rng(6)
    with pm.Model(coords={"cluster": range(3)}) as model:
        ordered = pm.distributions.transforms.ordered
        mu = pm.Normal("mu", 0, 5, transform=ordered, initval=[-4, 0, 4], dims="cluster")
        w, sigma = pm.Dirichlet("w", np.ones(3), dims="cluster"), pm.HalfNormal("sigma", 1, dims="cluster")
        pm.NormalMixture("y", w, mu, sigma, observed=rng.normal(rng.choice([-5, 0, 5], 150)))
    return model


def ordered_logit():
    rng, x = _design(7)
    with pm.Model() as model:
        cuts = pm.Normal("cuts", [-1, 0, 1], 2, transform=pm.distributions.transforms.ordered)
        y = np.digitize(x[:, 0] + rng.logistic(size=100), [-1, 0, 1])
        pm.OrderedLogistic("y", pm.Normal("b", 0, 2) * x[:, 0], cuts, observed=y)
    return model


def censored():
    rng, x = _design(8)
    y = x[:, 0] + rng.normal(size=100)
    with pm.Model() as model:
        b, sigma = pm.Normal("b"), pm.HalfNormal("sigma")
        pm.Censored("y", pm.Normal.dist(b * x[:, 0], sigma), lower=-1, upper=1, observed=y.clip(-1, 1))
        kept = (other := x[:, 1] + rng.normal(size=100)) > -1
        pm.Truncated("kept", pm.Normal.dist(b * x[kept, 1], sigma), lower=-1, observed=other[kept])
    return model


def missing():
    rng, x = _design(9, 40)
    y = 1 + x[:, 0] + rng.normal(size=40)
    x[:3, 0] = y[-2:] = np.nan
    with pm.Model(coords={"row": range(40)}) as model:
        filled = pm.Normal("x", pm.Normal("mean"), 1, observed=x[:, 0], dims="row")
        pm.Normal("y", pm.Normal("a") + pm.Normal("b") * filled, pm.HalfNormal("sigma"), observed=y, dims="row")
    return model


def autoregression():
    rng, y = np.random.default_rng(10), [0.0]
    for _ in range(99):
        y.append(1 + 0.6 * y[-1] + rng.normal())
    with pm.Model() as model:
        rho, sigma = pm.Normal("rho", shape=2), pm.HalfNormal("sigma", 3)
        pm.AR("y", rho, sigma, constant=True, init_dist=pm.Normal.dist(0, 10), observed=np.array(y))
    return model


def random_walk():
    rng = np.random.default_rng(11)
    with pm.Model(coords={"day": pd.date_range("2020-01-01", periods=50, tz="Europe/Paris")}) as model:
        step = pm.Exponential("step", 1)
        level = pm.GaussianRandomWalk("level", sigma=step, init_dist=pm.Normal.dist(0, 10), dims="day")
        pm.Normal("y", level, 0.5, observed=rng.normal(rng.normal(size=50).cumsum(), 0.5), dims="day")
    return model


def gaussian_process():
    x = np.linspace(0, 10, 20)
    with pm.Model() as model:
        kernel = pm.HalfNormal("eta", 2) ** 2 * pm.gp.cov.Matern52(1, pm.Gamma("length", 4, 2))
        y = np.random.default_rng(12).normal(np.sin(x), 0.3)
        pm.gp.Marginal(cov_func=kernel).marginal_likelihood("y", x[:, None], y, sigma=pm.HalfNormal("sigma"))
    return model


def correlations():
    matrix = np.array([[1, 0.5, 0.2], [0.5, 1, -0.3], [0.2, -0.3, 1]])
    with pm.Model() as model:
        found = pm.LKJCorr("corr", n=3, eta=2)
        if found.ndim == 1:  # PyMC 5 gives the upper triangle, and PyMC 6 the Cholesky factor
            upper = pt.zeros((3, 3))[np.triu_indices(3, 1)].set(found)
            shape = {"cov": upper + upper.T + np.eye(3)}
        else:
            shape = {"chol": found}
        y = np.random.default_rng(13).multivariate_normal(np.zeros(3), matrix, 60)
        pm.MvNormal("y", pm.Normal("mu", shape=3), **shape, observed=y)
    return model


def anova():
    rng, group = np.random.default_rng(14), np.repeat(np.arange(6), 10)
    with pm.Model() as model:
        effect = pm.ZeroSumNormal("effect", pm.HalfNormal("tau", 2), shape=6)
        pm.Normal("y", pm.Flat("mu") + effect[group], 1, observed=rng.normal(np.linspace(-2, 2, 6)[group]))
    return model


def custom():
    def shifted(shift, rate, size):
        return shift + pm.LogNormal.dist(0, rate, size=size)

    with pm.Model() as model:
        spread = pm.CustomDist("spread", 0.0, 0.5, dist=shifted)
        pm.CustomDist("y", 1.0, spread, dist=shifted, observed=1 + np.random.default_rng(15).lognormal(0, 0.7, 40))
    return model


MODELS = {
    model.__name__: model
    for model in (
        *(hierarchy, eight_schools, radon, rats, logistic, poisson, robust, mixture, ordered_logit, censored),
        *(missing, autoregression, random_walk, gaussian_process, correlations, anova, custom),
    )
}
