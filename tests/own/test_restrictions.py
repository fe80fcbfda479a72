"""Fixed and shared parameters, beside a plain optimiser on each family's plain formula."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime, minimize
from scipy.special import logsumexp
from scipy.stats import norm
from sklearn.mixture import GaussianMixture

import bayesrisk as br
from tests.common import TRUTH, reference_series, reference_terms, series_model
from tests.regret.reference import answered, class_terms, design, model_of, person_terms

RETURNS = reference_series(TRUTH, 600, 0)
CHOICES = answered(
    design(60, tasks=(4, 6), sizes=(3, 4)), lambda who: {"beta": [-1.2, 0.1 * (who % 2)], "rule": "classic"}
)
VALUES = pd.DataFrame(
    np.random.default_rng(0).normal(np.arange(300)[:, None] % 3 // 2 * 3 + [5, 6], [1, 2]), columns=["a", "b"]
)


def garch(**keys):
    return series_model(RETURNS, **keys)


def regret(**keys):
    return model_of(CHOICES, **keys)


def mixture(**keys):
    return br.PanelMixture(VALUES, outcome=["a", "b"], process="types", **keys)


def plain_mixture(point):
    weight, mu, sigma = point["weight"], *(np.broadcast_to(point[name], (2, 2)) for name in ("mu", "sigma"))
    logs = norm.logpdf(VALUES.to_numpy()[:, None], mu, sigma).sum(axis=2)
    return logsumexp(np.log(weight) + logs, axis=1).sum()


def plain_regret(point):
    if "share" not in point:
        return person_terms(CHOICES, point["beta"], "mu", mu=point["mu"]).sum()
    return class_terms(CHOICES, [(s, b, "classic", {}) for s, b in zip(point["share"], point["beta"], strict=True)])[
        0
    ].sum()


def plain_garch(point):
    return reference_terms(point, RETURNS).sum()


@cache
def likelihood_of(make, keys):
    return make(**json.loads(keys))._record.parts.search.likelihood()


CASES = [
    (garch, plain_garch, {"same_in_classes": ["alpha", "beta"]}, {}, 7),
    (garch, plain_garch, {"same_in_classes": "beta", "fixed": {"alpha[1]": 0.05}}, {}, 7),
    (
        garch,
        plain_garch,
        {"fixed": {"mu": 0, "weight[1]": 0.4, "beta[2]": 0.9}},
        {"mu": [0, 0], "weight": [0.4, 0.6]},
        5,
    ),
    (regret, plain_regret, {"rule": "mu", "fixed": {"mu": 0.5, "beta[cost]": -1}}, {"mu": 0.5}, 1),
    (regret, plain_regret, {"classes": 2, "fixed": {"beta[1, speed]": 0}}, {}, 4),
    (mixture, plain_mixture, {"same_in_classes": ["sigma"]}, {}, 7),
    (mixture, plain_mixture, {"fixed": {"mu[1, a]": 5, "sigma[2]": 1.5}}, {}, 6),
]


@pytest.mark.parametrize(("make", "plain", "keys", "constants", "size"), CASES)
def test_the_estimate_is_the_restricted_maximum_of_the_plain_formula(make, plain, keys, constants, size):
    fit = make(**keys).estimate(starts=6)
    point, covariance = fit.parameters, fit.covariance.to_numpy()
    assert fit.verdict == "ok" and fit.to_dict()["n_parameters"] == size
    assert fit.log_likelihood == pytest.approx(plain(point | constants), abs=1e-7)
    for label, value in keys.get("fixed", {}).items():
        assert label not in fit.summary().index or fit.summary().loc[label, "estimate"] == value

    # No move that the restrictions allow does better. Those moves span the covariance.
    values, vectors = np.linalg.eigh(covariance / np.outer(*[sd := np.sqrt(np.diag(covariance)).clip(min=1e-100)] * 2))
    moves, layout = (vectors * np.sqrt(values.clip(min=0)))[:, values > 1e-9].T * sd, fit._fit.layout

    def loss(steps):
        moved = layout.unflatten(layout.flatten({name: value[None] for name, value in point.items()}) + steps @ moves)
        return -plain({name: value[0] for name, value in moved.items()} | constants)

    found = minimize(loss, np.zeros(len(moves)), options={"maxiter": 2})
    assert -found.fun < fit.log_likelihood + 1e-5 and len(moves) >= size - len(fit.diagnostics["boundaries"])


@pytest.mark.parametrize(
    ("make", "keys"),
    [(make, keys) for make, _, keys, _, _ in CASES] + [(mixture, {"rho": "estimate", "fixed": {"mu[1]": 3}})],
)
@given(seed=st.integers(0, 10**6))
def test_gradients_and_em_under_restrictions(make, keys, seed):
    likelihood = likelihood_of(make, json.dumps(keys))
    x = likelihood.inside(likelihood.start(np.random.default_rng(seed)))
    np.testing.assert_allclose(likelihood.coordinates(likelihood.parameters(x)), x, atol=1e-9)
    value, gradient = likelihood.evaluate(x)
    expected = sum(approx_fprime(x, lambda trial: likelihood.evaluate(trial)[0], step) for step in (1e-7, -1e-7)) / 2
    np.testing.assert_allclose(
        gradient, expected, rtol=1e-4, atol=1e-5 * (1 + np.abs(gradient).max() + abs(value) / 100)
    )
    assert likelihood.expect(likelihood.maximise(x, likelihood.expect(x)[1]))[0] >= value - 1e-9


def test_a_shared_variance_is_scikit_learns_tied_mixture():
    fit = br.PanelMixture(VALUES, outcome="a", same_in_classes=["sigma"]).estimate()
    peer = GaussianMixture(2, covariance_type="tied", tol=1e-12, reg_covar=0, max_iter=5000, random_state=0)
    assert fit.log_likelihood == pytest.approx(300 * peer.fit(VALUES[["a"]]).score(VALUES[["a"]]), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("case", [0, 2, 4, 6])
def test_the_posterior_keeps_to_them_and_is_saved(case, tmp_path):
    make, _, keys, _, _ = CASES[case]
    fit, estimate = make(**keys).sample(starts=6), make(**keys).estimate(starts=6).summary()
    table = fit.summary()
    assert fit.verdict == "ok" and list(table.index) == list(estimate.index)
    free = table["sd"].notna() & table.index.isin(fit._fit.layout.labels)
    assert (abs(table["estimate"] - estimate["estimate"]) < 3 * table["sd"])[free].all()
    if make is garch:
        assert (fit.idata["posterior"]["alpha"] + fit.idata["posterior"]["beta"]).max() <= 1
    assert not fit.sensitivity().table.isna().all(axis=None)
    run = fit.save(tmp_path / "run")
    assert "could not be made" not in (run / "report.html").read_text()
    pd.testing.assert_frame_equal(br.load(run).summary(), table)


@pytest.mark.parametrize(
    ("make", "keys", "message"),
    [
        (garch, {"fixed": {"alpah": 0.1}}, "Did you mean 'alpha'"),
        (garch, {"fixed": {"alpha[3]": 0.1}}, "does not have"),
        (garch, {"fixed": {"alpha": 0.5, "beta[1]": 0.6}}, "alpha \\+ beta"),
        (garch, {"fixed": {"omega": -1}}, "must be positive"),
        (garch, {"same_in_classes": ["mu", "omega", "alpha", "beta"]}, "cannot differ"),
        (garch, {"same_in_classes": ["weight"]}, "use 'fixed'"),
        (regret, {"fixed": {"beta": 1}}, "nothing to fit"),
        (regret, {"classes": 2, "fixed": {"share": 0.7}}, "sum to 1.4"),
        (regret, {"classes": 2, "same_in_classes": ["cost"]}, "cannot take 'cost'"),
        (mixture, {"fixed": {"mu": 1, "mu[1]": 2}}, "holds mu\\[1, a\\]"),
        (mixture, {"rho": "estimate", "fixed": {"rho": 0.5}}, "Set 'rho'"),
    ],
)
def test_bad_restrictions_name_their_cause(make, keys, message):
    with pytest.raises(br.InputError, match=message):
        make(**keys)


def test_a_value_for_a_parameter_that_the_model_lacks_is_noted():
    with pytest.warns(br.DataWarning, match="fixed value of gamma is not used"):
        regret(fixed={"gamma": 0.5})
