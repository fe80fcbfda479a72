"""Nests and traits, against plain formulas and simulated truth."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp
from scipy.stats import chi2

import bayesrisk as br
from tests.graphs import UNCOMPILED
from tests.regret.reference import RULES, SHAPES, TRAVEL, design, model_of, regrets

NESTS = {"slow": ["a", "b"], "fast": ["c", "d"]}
TRUTH = {
    "beta": [-0.6, 0.04],
    "constant": [0.3, -0.2, 0.1, 0.4],
    "trait_effect": [[0.5], [-0.3], [0.0], [0.2]],
    "nest_scale": [2.0, 1.4],
}
KEYS = {"constants": True, "traits": ["age"], "nests": NESTS}


def with_age(frame):
    return frame.assign(age=frame["who"] % 5 - 1.0)


def log_probabilities(frame, rule, truth=TRUTH):
    """P(i) = P(its nest) P(i within the nest), one case at a time."""
    place = frame["mode"].map(dict(zip("abcde", range(5), strict=True))).to_numpy()
    added = (
        np.r_[0, truth["constant"]][place] + np.r_[0, np.ravel(truth["trait_effect"])][place] * frame["age"].to_numpy()
    )
    nest, scales = np.array([0, 0, 1, 1, 2])[place], [*truth["nest_scale"], 1.0]
    x, result = frame[["cost", "speed"]].to_numpy(float), np.empty(len(frame))
    for rows in frame.groupby("case").indices.values():
        value = added[rows] * (1 if rule == "utility" else -1) - regrets(
            x[rows], truth["beta"], rule, **SHAPES.get(rule, {})
        )
        sums = {m: logsumexp(scales[m] * value[nest[rows] == m]) for m in set(nest[rows])}
        total = logsumexp([own / scales[m] for m, own in sums.items()])
        result[rows] = [
            scales[m] * v - sums[m] + sums[m] / scales[m] - total for v, m in zip(value, nest[rows], strict=True)
        ]
    return result


@pytest.fixture(scope="module")
def nested():
    frame = with_age(design(500, tasks=(4, 8), sizes=(3, 5)))
    felt = pd.Series(log_probabilities(frame, "classic") + np.random.default_rng(1).gumbel(size=len(frame)))
    return frame.assign(chosen=(felt == felt.groupby(frame["case"]).transform("max")).astype(int))


@pytest.fixture(scope="module")
def fitted(nested):
    return model_of(nested, **KEYS).estimate()


def distances(fit):
    table = fit.summary()
    return abs(table["estimate"] - np.concatenate([np.ravel(TRUTH[name]) for name in fit.parameters])) / table["sd"]


@pytest.mark.parametrize("rule", RULES)
def test_the_likelihood_is_the_plain_formula(rule):
    frame = with_age(design(30))
    found = model_of(frame, rule=rule, **KEYS).log_likelihood(TRUTH | SHAPES.get(rule, {}))
    assert found == pytest.approx(log_probabilities(frame, rule) @ frame["chosen"], rel=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, {"rule": ["utility", "mu"]}, {"random": {"cost": "normal"}}])
def test_the_kernel_is_the_readable_graph_in_value_and_gradient(keys):
    found = []
    for engine in ("kernel", "graph"):
        plain, rng = model_of(with_age(design(25)), engine=engine, **KEYS | keys).to_pymc(), np.random.default_rng(0)
        point = {name: x + rng.normal(0, 0.1, x.shape) for name, x in plain.initial_point().items()}
        found.append(np.r_[plain.compile_logp(**UNCOMPILED)(point), plain.compile_dlogp(**UNCOMPILED)(point)])
    assert np.isfinite(found).all()
    np.testing.assert_allclose(*found, rtol=1e-7, atol=1e-8)


def test_maximum_likelihood_recovers_the_truth(fitted):
    assert fitted.diagnostics["verdict"] == "ok" and distances(fitted).max() < 3


def test_the_model_recovers_what_it_simulates(fitted):
    assert distances(model_of(fitted.model.simulate(TRUTH, seed=1), **KEYS).estimate()).max() < 3


@pytest.mark.slow
def test_the_posterior_recovers_the_truth(fitted):
    posterior = fitted.model.sample()
    assert posterior.diagnostics["verdict"] == "ok" and distances(posterior).max() < 3


@pytest.mark.slow
def test_the_simulated_likelihood_with_no_spread_is_the_plain_one(nested, fitted):
    mixed = model_of(nested, random={"cost": "normal"}, **KEYS)
    assert mixed.log_likelihood(TRUTH | {"sigma": [1e-8]}) == pytest.approx(fitted.model.log_likelihood(TRUTH))
    assert 0 <= mixed.estimate().log_likelihood - fitted.log_likelihood + 1e-3 < 4


def test_a_nest_is_tested_against_the_model_without_it(nested, fitted):
    without = model_of(nested, **KEYS | {"nests": {"slow": NESTS["slow"]}}).estimate()
    row = model_of(nested, **KEYS, person=None).estimate().tests().loc["nest_scale[fast]=1"]
    ratio = 2 * (fitted.log_likelihood - without.log_likelihood)
    assert fitted.tests().loc["nest_scale[fast]=1", "statistic"] == pytest.approx(ratio, rel=0.2)  # clustered
    assert row["statistic"] == pytest.approx(ratio, abs=1e-3)
    assert row["p_value"] == pytest.approx(chi2.sf(ratio, 1) / 2, rel=1e-2)


def test_elasticities_and_rates_are_the_plain_formulas_slopes(nested, fitted):
    frame = nested[nested["who"] < 20]

    def slopes(name, step):
        """Of each alternative's summed probability, as that attribute of b moves."""
        moved = [frame.assign(**{name: frame[name] + way * 1e-5 * step * (frame["mode"] == "b")}) for way in (1, -1)]
        up, down = (np.exp(log_probabilities(each, "classic", fitted.parameters)) for each in moved)
        return pd.Series((up - down) / 2e-5).groupby(frame["mode"].to_numpy()).sum()

    shares = pd.Series(np.exp(log_probabilities(frame, "classic", fitted.parameters))).groupby(frame["mode"].to_numpy())
    found = fitted.elasticities(frame)["estimate"].xs(("cost", "b"), level=("attribute", "changed"))
    np.testing.assert_allclose(found, slopes("cost", frame["cost"]) / shares.sum(), rtol=1e-5)
    rate = fitted.substitution(frame, numeraire="cost")["estimate"].xs(
        ("speed", "b"), level=("attribute", "alternative")
    )
    assert abs(rate.item()) == pytest.approx(abs(slopes("speed", 1)["b"] / slopes("cost", 1)["b"]), rel=1e-5)


def test_a_trait_is_a_column_for_each_alternative():
    trips = br.dataset("travel_mode")
    columns = {f"income_{mode}": trips["income"] * (trips["mode"] == mode) for mode in ("air", "bus", "train")}
    keys = TRAVEL | {"base": "car", "rule": "utility"}
    by_key = br.RegretLogit(trips, traits=["income"], **keys).estimate().summary()
    keys["attributes"] = [*TRAVEL["attributes"], *columns]
    by_hand = br.RegretLogit(trips.assign(**columns), **keys).estimate().summary()
    np.testing.assert_allclose(by_key.loc["trait_effect[bus, income]"], by_hand.loc["beta[income_bus]"], rtol=1e-3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"nests": {"one": ["a", "z"]}}, "'z', which is not an alternative"),
        ({"nests": {"one": ["a", "b"], "two": ["b", "c"]}}, "b is in two nests"),
        ({"nests": {"one": ["a"]}}, "No case offers two alternatives"),
        ({"nests": {"one": list("abcde")}}, "holds every alternative"),
        ({"constants": False}, "Set 'constants' to true"),
        ({"traits": ["cost"]}, "'cost'"),
        ({"attributes": ["cost", "speed", "age"], "traits": None}, "list it under 'traits'"),
    ],
)
def test_what_cannot_be_fitted_is_refused(keys, message):
    with pytest.raises(br.InputError, match=message):
        model_of(with_age(design(30)), **KEYS | keys)
