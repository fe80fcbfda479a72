"""Censored values, against a plain formula and simulated truth."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import minimize

import bayesrisk as br
from tests.common import said_by
from tests.graphs import UNCOMPILED
from tests.mixture.reference import TRUTH, TYPES, long, model_of, scores, simulated

LIMITS = {"lower": -1.2, "upper": 1.3}


def log_likelihood(y, point, lower=-np.inf, upper=np.inf):
    total = 0
    for weight, mu, sigma in zip(point["weight"], point["mu"], point["sigma"], strict=True):
        law = stats.norm(mu, sigma)
        cells = np.where(y >= upper, law.sf(upper), np.where(y <= lower, law.cdf(lower), law.pdf(y)))
        total += weight * np.nanprod(cells, axis=1)
    return np.log(total).sum()


@pytest.fixture(scope="module")
def cut(panel):
    return panel.clip(*LIMITS.values())


@pytest.fixture(scope="module")
def fitted(cut):
    return model_of(cut, censored=LIMITS).estimate()


@pytest.mark.parametrize("engine", ["kernel", "graph"])
def test_the_likelihood_is_the_plain_formula_in_numbers_and_in_the_graph(engine):
    y = simulated(40, missing=0.1)
    upper = np.where(np.arange(40)[:, None] % 4, 0.5 + 0.01 * np.arange(120).reshape(40, 3), np.inf)
    frame = long(y).assign(top=np.where(np.isinf(upper), np.nan, np.exp(upper))[~np.isnan(y)])
    frame["pay"] = np.exp(frame["pay"]) * (frame["pay"] > -1.2)  # the lowest are reported as 0
    keys = TYPES | {"log": True, "censored": {"lower": np.exp(-1.2), "upper": "top"}}
    model = br.PanelMixture(frame, **keys, engine=engine)
    expected = log_likelihood(y, TRUTH, -1.2, upper)
    assert model.log_likelihood(TRUTH) == pytest.approx(expected, rel=1e-10)
    plain = model.to_pymc()
    graph = plain.observedlogp
    values = {
        plain.rvs_to_values[plain[name]]: (
            np.array(value)
            if (way := plain.rvs_to_transforms[plain[name]]) is None
            else way.forward(np.array(value), *plain[name].owner.inputs).eval(**UNCOMPILED)
        )
        for name, value in TRUTH.items()
    }
    assert graph.eval(values, **UNCOMPILED) == pytest.approx(expected, rel=1e-10)
    drawn = model.simulate(TRUTH, seed=1)
    at_limits = (drawn["pay"] == drawn["top"]).sum(), (drawn["pay"] == np.exp(-1.2)).sum()
    assert min(at_limits) > 0 and not (drawn["pay"] > drawn["top"]).any()
    assert "{} from above and {} from below".format(*at_limits) in said_by(br.PanelMixture, drawn, **keys)


def test_it_recovers_the_truth_that_ignoring_the_limits_misses(cut, fitted):
    assert fitted.diagnostics["verdict"] == "ok" and scores(fitted, TRUTH).max() < 3
    assert scores(model_of(cut).estimate(), TRUTH).max() > 10


def test_one_component_is_the_tobit_estimate(cut):
    y = cut[:, :1]
    plain = minimize(lambda x: -log_likelihood(y, {"weight": [1], "mu": x[:1], "sigma": x[1:]}, **LIMITS), [0.0, 1.0])
    table = model_of(y[:, 0], components=1, censored=LIMITS).estimate().summary()
    np.testing.assert_allclose(table["estimate"], plain.x, atol=1e-4)


def test_plain_em_climbs_to_the_same_maximum(fitted):
    steps = fitted.model.em()
    assert steps["none_falls"].all() and steps["log_likelihood"].iloc[-1] == pytest.approx(
        fitted.log_likelihood, abs=1e-3
    )


def test_shared_parameters_and_membership_reach_the_plain_formulas_maximum(cut):
    fit = model_of(cut, censored=LIMITS, same_in_classes=["sigma"]).estimate()
    point = fit.parameters | {"sigma": [fit.parameters["sigma"]] * 2}
    assert fit.log_likelihood == pytest.approx(log_likelihood(cut, point, **LIMITS))
    assert all(
        log_likelihood(cut, point | {"mu": point["mu"] + step}, **LIMITS) < fit.log_likelihood for step in (-1e-3, 1e-3)
    )
    frame = pd.DataFrame(cut).add_prefix("w").assign(noise=np.arange(len(cut)) % 2)
    keys = {"outcome": ["w0", "w1", "w2"], "censored": LIMITS, "same_in_classes": ["sigma"], "membership": ["noise"]}
    keys["process"] = "types"
    assert 0 <= br.PanelMixture(frame, **keys).estimate().log_likelihood - fit.log_likelihood < 4


@pytest.mark.slow
def test_the_posterior_recovers_the_truth(fitted):
    posterior = fitted.model.sample()
    assert posterior.diagnostics["verdict"] == "ok" and scores(posterior, TRUTH).max() < 3


def test_the_note_on_a_top_code_names_the_key_until_it_is_set(cut):
    assert "set 'censored'" in said_by(model_of, cut)
    assert "top-coded" not in said_by(model_of, cut, censored=LIMITS)


def test_a_censored_likelihood_is_not_compared_with_one_of_exact_values(cut, fitted):
    with pytest.raises(br.InputError, match="different censored values"):
        br.compare({"censored": fitted, "exact": model_of(cut).estimate()})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rho": 0.5}, "exact lag"),
        ({"censored": {"lower": 2, "upper": 1}}, "not below the upper"),
        ({"censored": {"upper": -9}}, "Every value lies"),
        ({"censored": {"top": 1}}, "'lower', 'upper' or both"),
    ],
)
def test_what_would_be_biased_or_makes_no_sense_is_refused(cut, keys, message):
    with pytest.raises(br.InputError, match=message):
        br.PanelMixture(long(cut[:50]), **TYPES, **{"censored": LIMITS} | keys)


def test_an_empty_column_of_limits_is_refused(cut):
    with pytest.raises(br.InputError, match="has no limits in it"):
        br.PanelMixture(long(cut[:50]).assign(top=np.nan), **TYPES, censored={"upper": "top"})
