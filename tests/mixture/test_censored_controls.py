"""The types alone with censored values and controls, against a plain Tobit likelihood and simulated truth."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import minimize

import bayesrisk as br
from tests.common import said_by
from tests.graphs import UNCOMPILED
from tests.mixture.reference import TRUTH, TYPES, long, simulated

pytestmark = pytest.mark.filterwarnings("ignore::bayesrisk.DataWarning")
LIMITS, EFFECTS = {"lower": -1.5, "upper": 1.4}, {"union": 0.5, "age": -0.04}
KEYS = TYPES | {"controls": list(EFFECTS), "censored": LIMITS}


def panel_with_controls(people, seed=0, missing=0.1):
    """The table, and its controls less their mean in each year."""
    frame, rng = long(simulated(people, seed=seed, missing=missing)), np.random.default_rng(seed + 1)
    frame = frame.assign(union=rng.integers(2, size=len(frame)), age=rng.integers(20, 60, size=len(frame)))
    x = frame[list(EFFECTS)] - frame.groupby("year")[list(EFFECTS)].transform("mean")
    return frame.assign(pay=(frame["pay"] + x @ list(EFFECTS.values())).clip(*LIMITS.values())), x.to_numpy()


def tobit(y, mean, sigma):
    law = stats.norm(mean, sigma)
    tails = np.where(y >= LIMITS["upper"], law.logsf(y), law.logcdf(y))
    return np.where((y > LIMITS["lower"]) & (y < LIMITS["upper"]), law.logpdf(y), tails)


def log_likelihood(frame, x, point):
    period, person = (np.unique(frame[name], return_inverse=True)[1] for name in ("year", "who"))
    by_type = [
        np.log(weight) + np.bincount(person, tobit(frame["pay"], np.take(mu, period) + x @ point["effect"], sd[period]))
        for weight, mu, sd in zip(point["weight"], point["mu"], np.array(point["sigma"]), strict=True)
    ]
    return np.logaddexp.reduce(by_type).sum()


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.sampled_from([40, 1100]))
def test_the_likelihood_and_its_gradient_are_the_plain_formulas(seed, people):
    (frame, x), rng = panel_with_controls(people, seed), np.random.default_rng(seed)
    model = br.PanelMixture(frame, **KEYS)
    likelihood = model._record.parts.search.likelihood()
    at = likelihood.start(rng) + rng.normal(0, 0.1, len(likelihood.lower))
    (value, gradient), step = likelihood.evaluate(at), 1e-6 * rng.normal(size=len(at))
    here, above, below = (log_likelihood(frame, x, likelihood.parameters(at + n * step)) for n in (0, 1, -1))
    assert value == pytest.approx(here, rel=1e-10)
    assert gradient @ step == pytest.approx((above - below) / 2, rel=1e-5)


@pytest.mark.parametrize("engine", ["kernel", "graph"])
def test_the_pymc_model_has_that_likelihood(engine):
    (frame, x), point = panel_with_controls(40), TRUTH | {"effect": [0.3, 0.01]}
    plain = br.PanelMixture(frame, **KEYS, engine=engine).to_pymc()
    logs = pm.logp(plain["outcome"], plain.rvs_to_values[plain["outcome"]], warn_rvs=False)
    found = logs.eval({plain[name]: np.array(value) for name, value in point.items()}, **UNCOMPILED)
    assert found.sum() == pytest.approx(log_likelihood(frame, x, point), rel=1e-10)


def test_one_component_of_a_cross_section_is_the_tobit_regression():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"school": rng.normal(12, 2, 400), "region": rng.integers(3, size=400)})
    x = np.column_stack([frame["school"], frame["region"] == 1, frame["region"] == 2])
    x = np.column_stack([np.ones(400), x - x.mean(axis=0)])
    frame["y"] = rng.normal(x @ [0.5, 0.3, -0.4, 0.6], 0.8).clip(*LIMITS.values())
    keys = {"outcome": "y", "controls": ["school"], "categories": ["region"], "censored": LIMITS, "components": 1}
    fit = br.PanelMixture(frame, **keys).estimate()

    def loss(b):
        return -tobit(frame["y"], x @ b[:4], b[4]).sum()

    best, steps = minimize(loss, [0, 0, 0, 0, 1.0]).x, 1e-4 * np.eye(5)
    hessian = [
        [sum(i * j * loss(best + i * a + j * b) for i in (1, -1) for j in (1, -1)) for a in steps] for b in steps
    ]
    table = fit.summary().loc[["mu", "effect[school]", "effect[region=1]", "effect[region=2]", "sigma"]]
    np.testing.assert_allclose(table["estimate"], best, atol=1e-4)
    np.testing.assert_allclose(table["sd"], np.sqrt(np.diag(np.linalg.inv(np.array(hessian) / 4e-8))), rtol=1e-3)
    assert fit.log_likelihood == pytest.approx(-loss(best), abs=1e-6)


@pytest.fixture(scope="module")
def fitted():
    return br.PanelMixture(panel_with_controls(1500)[0], **KEYS).estimate()


def errors_in_sd(fit):
    table = fit.recovery(TRUTH | {"effect": list(EFFECTS.values())})
    return (table["estimate"] - table["truth"]).abs() / table["sd"]


def test_it_recovers_the_effects_that_least_squares_on_censored_values_misses(fitted):
    assert fitted.diagnostics["verdict"] == "ok" and errors_in_sd(fitted).max() < 3
    frame, x = panel_with_controls(1500)
    naive = np.linalg.lstsq(x, frame["pay"], rcond=None)[0][1]
    assert abs(naive - EFFECTS["age"]) > 5 * fitted.summary().loc["effect[age]", "sd"]


def test_plain_em_climbs_to_the_same_maximum(fitted):
    steps = fitted.model.em()
    assert steps["none_falls"].all()
    assert steps["log_likelihood"].iloc[-1] == pytest.approx(fitted.log_likelihood, abs=1e-3)


def test_simulated_tables_have_the_effects_and_the_limits(fitted):
    drawn = fitted.model.simulate(TRUTH | {"effect": list(EFFECTS.values())}, seed=1)
    assert (drawn["pay"].min(), drawn["pay"].max()) == tuple(LIMITS.values())
    assert errors_in_sd(br.PanelMixture(drawn, **KEYS).estimate(starts=1)).max() < 3.5


@pytest.mark.slow
def test_the_posterior_recovers_the_truth(fitted):
    posterior = fitted.model.sample()
    assert posterior.diagnostics["verdict"] == "ok" and errors_in_sd(posterior).max() < 3


@pytest.mark.parametrize("process", ["types", "persistent"])
def test_a_category_whose_values_are_all_censored_gets_a_note(process):
    frame = panel_with_controls(80)[0]
    frame["boss"] = (frame["pay"] >= LIMITS["upper"]) & (frame["who"] % 2 == 0)
    keys = KEYS | {"process": process}
    assert "Only censored values" not in said_by(br.PanelMixture, frame, **keys)
    assert "Only censored values tell the effect of boss" in said_by(
        br.PanelMixture, frame, **keys | {"controls": "boss"}
    )
