"""Each kind of answer, beside statsmodels and SciPy."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.special import expit, softmax
from statsmodels.miscmodels.ordinal_model import OrderedModel

import bayesrisk as br
from bayesrisk.api.model import record_of
from tests.formula.common import POSITIVE, REAL

X = np.random.default_rng(0).normal(size=400)


def between(low, high):
    return lambda dist: pm.Censored.dist(dist, lower=low, upper=high)


def censored_logs(law, y, low, high):
    density, below = (law.logpmf(y), y - 1) if hasattr(law.dist, "pmf") else (law.logpdf(y), y)
    return np.where(y <= low, law.logcdf(y), np.where(y >= high, law.logsf(below), density))


# A distribution in the index m and a positive s, the same in SciPy, and any limits.
KINDS = {
    "Normal": (lambda m, s: pm.Normal.dist(m, s), lambda m, s: stats.norm(m, s)),
    "StudentT": (lambda m, s: pm.StudentT.dist(3 + s, mu=m, sigma=s), lambda m, s: stats.t(3 + s, m, s)),
    "Poisson": (lambda m, s: pm.Poisson.dist(s * pt.exp(m)), lambda m, s: stats.poisson(s * np.exp(m))),
    "Logistic": (lambda m, s: pm.Logistic.dist(m, s), lambda m, s: stats.logistic(m, s)),
    "LogNormal": (lambda m, s: pm.LogNormal.dist(m, s), lambda m, s: stats.lognorm(s, scale=np.exp(m))),
    "Gamma": (lambda m, s: pm.Gamma.dist(2 * s, pt.exp(m)), lambda m, s: stats.gamma(2 * s, scale=np.exp(-m))),
    "Beta": (lambda m, s: pm.Beta.dist(2 + pt.exp(m), 2 * s), lambda m, s: stats.beta(2 + np.exp(m), 2 * s)),
    "Weibull": (lambda m, s: pm.Weibull.dist(2 * s, pt.exp(m)), lambda m, s: stats.weibull_min(2 * s, 0, np.exp(m))),
    "Binomial": (lambda m, s: pm.Binomial.dist(9, logit_p=m + s), lambda m, s: stats.binom(9, expit(m + s))),
}
CASES = [(kind, None) for kind in KINDS] + [(kind, (0, 2)) for kind in ("Normal", "StudentT", "Poisson", "Logistic")]


@pytest.mark.parametrize(("kind", "limits"), CASES)
def test_the_density_its_gradient_and_the_draws_are_scipys(kind, limits):
    (ours, theirs), (low, high) = KINDS[kind], limits or (-np.inf, np.inf)
    wrapped, law = between(*limits) if limits else lambda dist: dist, theirs(0.6 * X, 0.8)
    y = law.rvs(random_state=1).clip(low, high)
    formula = br.Function(lambda x, b, s: wrapped(ours(b * x, s)), b=REAL, s=POSITIVE)
    model = br.from_formula(formula, pd.DataFrame({"x": X, "y": y}), answer="y")

    def plain(point):
        return censored_logs(theirs(point["b"] * X, point["s"]), y, low, high).sum()

    point = {"b": 0.6, "s": 0.8}
    assert model.log_likelihood(point) == pytest.approx(plain(point), rel=1e-11)
    likelihood = record_of(model).parts.search.likelihood()
    x = likelihood.coordinates({name: np.array(value) for name, value in point.items()})
    gaps = [
        plain(likelihood.parameters(x + step)) - plain(likelihood.parameters(x - step)) for step in 1e-6 * np.eye(2)
    ]
    np.testing.assert_allclose(likelihood.evaluate(x)[1], np.array(gaps) / 2e-6, rtol=1e-6, atol=1e-5)
    drawn = model.simulate(point, size=20 * len(X), seed=2)["y"]
    assert stats.ks_2samp(drawn, law.rvs((20, len(X)), random_state=3).clip(low, high).ravel()).pvalue > 0.001


def agree(fit, peer, order):
    assert fit.verdict == "ok" and fit.log_likelihood == pytest.approx(peer.llf, abs=1e-6)
    table = fit.summary().loc[order]
    np.testing.assert_allclose(table["estimate"], np.ravel(peer.params.T)[: len(order)], atol=2e-4)
    np.testing.assert_allclose(table["sd"], np.ravel(peer.bse.T)[: len(order)], rtol=2e-3)


@pytest.mark.parametrize(
    ("probability", "peer"),
    [
        (pm.math.invprobit, sm.Probit),
        (lambda index: 0.5 * (1 + pt.erf(index / np.sqrt(2))), sm.Probit),
        (lambda index: 1 / (1 + pt.exp(-index)), sm.Logit),
        (lambda index: pt.exp(index) / (pt.exp(index) + 1), sm.Logit),
    ],
)
def test_a_binary_choice_is_exact_however_it_is_typed(probability, peer):
    y = 1 * (0.2 + X + np.random.default_rng(1).normal(size=len(X)) > 0)
    formula = br.Function(lambda x, a, b: pm.Bernoulli.dist(probability(a + b * x)), a=REAL, b=REAL)
    model, theirs = br.from_formula(formula, pd.DataFrame({"x": X, "y": y}), answer="y"), peer(y, sm.add_constant(X))
    agree(fit := model.estimate(), found := theirs.fit(disp=0), ["a", "b"])
    np.testing.assert_allclose(fit.predict()["probability"], found.predict(), atol=1e-4)
    law = stats.norm if peer is sm.Probit else stats.logistic
    assert model.log_likelihood({"a": 0, "b": 900}) == pytest.approx(law.logcdf((2 * y - 1) * 900 * X).sum(), rel=1e-12)


def test_a_categorical_answer_is_the_multinomial_logit():
    def chooses(x, a1, b1, a2, b2):
        return pm.Categorical.dist(logit_p=pt.stack([0.0, a1 + b1 * x, a2 + b2 * x]))

    y = (np.outer(X, [0, 1, -1]) + np.random.default_rng(1).gumbel(size=(len(X), 3))).argmax(axis=1)
    frame, names = pd.DataFrame({"x": X, "y": np.array(["car", "Bus", "walk"])[y]}), ["a1", "b1", "a2", "b2"]
    formula = br.Function(chooses, **dict.fromkeys(names, REAL))
    model = br.from_formula(formula, frame, answer="y", labels=["car", "bus", "walk"])
    agree(fit := model.estimate(), peer := sm.MNLogit(y, sm.add_constant(X)).fit(disp=0), names)
    predicted = fit.predict()["probability"].unstack()[["car", "bus", "walk"]]
    np.testing.assert_allclose(predicted, peer.predict(), atol=1e-4)
    assert record_of(model).parts.description.equations()[1] == "P(y = 1) is proportional to exp(a1 + b1 * x)"
    shares = model.simulate(dict(zip(names, [0, 0, 1, 0], strict=True)), size=8000)["y"].value_counts(normalize=True)
    np.testing.assert_allclose(shares[["car", "bus", "walk"]], softmax([0, 0, 1]), atol=0.02)


def test_an_ordered_answer_is_the_ordered_logit():
    def rates(x, b, cut, gap):
        return pm.OrderedLogistic.dist(b * x, pt.stack([cut, cut + gap]))

    y = np.digitize(X + np.random.default_rng(1).logistic(size=len(X)), [-0.5, 1])
    formula = br.Function(rates, b=REAL, cut=REAL, gap=POSITIVE)
    model = br.from_formula(formula, pd.DataFrame({"x": X, "y": y}), answer="y")
    peer = OrderedModel(y, X[:, None], distr="logit").fit(method="newton", disp=0)
    agree(fit := model.estimate(), peer, ["b", "cut"])
    np.testing.assert_allclose(fit.predict()["probability"].unstack(), peer.predict(), atol=1e-4)
    assert np.isfinite(model.log_likelihood({"b": -30, "cut": 0, "gap": 1}))


def test_counts_are_the_poisson_regression_with_its_means():
    y = np.random.default_rng(1).poisson(np.exp(0.5 + 0.4 * X))
    formula = br.Function(lambda x, a, b: pm.Poisson.dist(pt.exp(a + b * x)), a=REAL, b=REAL)
    fit = br.from_formula(formula, pd.DataFrame({"x": X, "y": y}), answer="y").estimate()
    agree(fit, peer := sm.Poisson(y, sm.add_constant(X)).fit(disp=0), ["a", "b"])
    np.testing.assert_allclose(fit.predict(pd.DataFrame({"X": X[:5]}))["mean"], peer.predict()[:5], rtol=1e-4)


def test_risk_with_time_has_the_estimates_of_an_independent_fit(shared):
    def chooses(risky, a1, a2, b1, b2, p, days, r, delta, mu, nu):
        def u(x):
            return (118 + x) ** (1 - r)

        d = (1 + delta) ** (-days / 360)
        of_risk = pt.log((p * u(b1) + (1 - p) * u(b2)) / (p * u(a1) + (1 - p) * u(a2))) / mu
        of_time = pt.log((u(0) + d * u(b1)) / (u(a1) + d * u(0))) / nu
        return pm.Bernoulli.dist(logit_p=pt.where(risky, of_risk, of_time))

    formula = br.Function(chooses, r=REAL, delta=POSITIVE, mu=POSITIVE, nu=POSITIVE)
    danes = pd.read_csv(shared / "data/lottery/andersen2008.csv").eval("risky = task == 'risk'")
    keys = {"answer": "choice", "labels": ["A", "B"], "person": "id"}
    fit = br.from_formula(formula, danes, **keys, missing={"choice": "indifferent"}).estimate()
    assert fit.log_likelihood == pytest.approx(-11532.075, abs=1e-3)
    np.testing.assert_allclose(fit.summary()["estimate"], [0.7490, 0.0996, 0.0760, 0.0208], atol=1e-4)
    unsure = danes["choice"] == "indifferent"
    halves = pd.concat([danes[~unsure].assign(w=1), *(danes[unsure].assign(choice=side, w=0.5) for side in "AB")])
    fit = br.from_formula(formula, halves, **keys, weight="w", weight_type="unscaled").estimate()
    assert (fit.log_likelihood, fit.parameters["r"]) == pytest.approx((-12459.114, 0.741), abs=1e-3)


def test_an_alternative_that_is_not_on_offer_leaves_a_choice_between_the_others():
    def chooses(x, offered, a, b):
        return pm.Categorical.dist(logit_p=[0, a * x, pt.where(offered, b, -np.inf)])

    frame = pd.DataFrame({"x": [1.0, 2, 3], "offered": [0, 1, 0], "y": [1, 2, 0]})
    model = br.from_formula(br.Function(chooses, a=REAL, b=REAL), frame, answer="y")
    expected = np.log(expit(0.5) * softmax([0, 1, -1])[2] * expit(-1.5))
    assert model.log_likelihood({"a": 0.5, "b": -1}) == pytest.approx(expected, rel=1e-12)
