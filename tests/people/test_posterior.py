"""The PyMC models of people who differ, and their posteriors."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayesrisk as br
from bayesrisk.arrays import as_draws, pick
from bayesrisk.inference import prior_values, switching
from bayesrisk.inference.mode import PosteriorSurface
from bayesrisk.parameters import correlations
from bayesrisk.workflow.pointwise import pointwise
from tests.graphs import UNCOMPILED
from tests.people.conftest import TRUTH
from tests.people.reference import (
    answered,
    at_points,
    column,
    grid,
    integral,
    logit,
    person_logs,
    scores,
    shaped,
    trips,
)
from tests.people.test_membership import PANEL, panel
from tests.prospect import reference as lotteries

pytestmark = pytest.mark.usefixtures("no_c_compiler")
FRAME = answered(trips(8, tasks=3), -1.0, 0.08)
THREE = {
    "constants": True,
    "random": {"cost": "lognormal", "speed": "triangular", "constant[b]": "uniform"},
    "correlated": True,
}
MODELS = {
    "classes": lambda **keys: logit(
        FRAME, rule=["utility", "mu"], membership="age", covariates="rain", **THREE, **keys
    ),
    "wtp": lambda **keys: logit(
        FRAME, wtp_space=True, numeraire="cost", error_components={"public": ["b", "c"]}, **keys
    ),
    "mixture": lambda **keys: panel(PANEL.head(20), components=3, rho="estimate", **keys),
    "prospect": lambda **keys: lotteries.model_of(
        lotteries.answered(lotteries.design(6, tasks=16), lambda _: lotteries.Person()),
        weighting=["linear", "prelec"],
        hierarchical={"curvature": "uniform", "gamma": "lognormal"},
        correlated=["gamma"],
        membership="age",
        **keys,
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_kernel_the_graph_and_the_plain_terms_agree(name, caplog):
    model, graph = MODELS[name](), MODELS[name](engine="graph").to_pymc()
    parts = model._record.bayesian
    with caplog.at_level("INFO", "bayesrisk"):
        surface = PosteriorSurface(parts.target, model._record.priors, jacobian=True)
    transforms, start = surface.density.transforms, graph.initial_point()
    x = np.random.default_rng(0).normal(0, 0.3, transforms.size)
    blocks = np.split(x * transforms.scale, transforms._ends[:-1])
    point = {name: block.reshape(start[name].shape) for name, block in zip(start, blocks, strict=True)}
    value, gradient = surface.evaluate(x)
    assert "as a whole" not in caplog.text and value == pytest.approx(graph.compile_logp(**UNCOMPILED)(point))
    np.testing.assert_allclose(
        gradient / transforms.scale, graph.compile_dlogp(**UNCOMPILED)(point), rtol=1e-6, atol=1e-8
    )
    (terms,) = graph.compile_logp(graph.observed_RVs, sum=False, **UNCOMPILED)(point)
    np.testing.assert_allclose(parts.observations.terms(surface.parameters(x)), terms)
    assert np.isfinite(pm.draw(graph.observed_RVs[0], random_seed=0, **UNCOMPILED)).all()


def test_given_the_deviations_the_terms_are_the_plain_formula():
    model, z = logit(FRAME, rule="classic", **THREE), np.random.default_rng(0).normal(size=(8, 3))
    point = {"beta": [-1, 0.1], "constant": [0.2, 0], "sigma": [0.5, 0.1, 2], "correlation": [0.5, -0.3, 0.2]}
    a, b, c = np.linalg.cholesky([[1, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 1]]) @ z.T
    own = -np.exp(0.5 * a), 0.1 + 0.1 * shaped("triangular", b), 0.2 + 2 * shaped("uniform", c)
    expected = person_logs(FRAME, column(own[0]), column(own[1]), column(own[2]) * [0, 1, 0], rule="classic")
    np.testing.assert_allclose(
        model._record.parts.observations.terms(model._record.point(point) | {"deviation": z}), expected
    )


def test_the_lkj_prior_is_normalised_and_has_beta_margins():
    model = logit(FRAME, **THREE, priors={"correlation": {"dist": "LKJ", "eta": 3}})._record
    rng, target = np.random.default_rng(0), model.bayesian.target
    draws = prior_values.draw(target, model.priors, 2000, rng)
    assert all(stats.kstest(each, stats.beta(3.5, 3.5, -1, 2).cdf).pvalue > 0.001 for each in draws["correlation"].T)
    cube = stats.qmc.Sobol(3, rng=0).random(2048)[:2000] * 2 - 1
    possible = np.array([correlations.are_possible(each) for each in cube])
    logs = prior_values.log_densities(target, model.priors, pick(draws | {"correlation": cube}, possible))[
        "correlation"
    ]
    assert 8 * np.exp(logs).sum() / 2000 == pytest.approx(1, abs=0.02)

    plain = target.to_pymc(model.priors)
    transform, y = plain.rvs_to_transforms[plain["correlation"]], rng.normal(size=3)
    slopes = [(correlations.of_partials(np.tanh(y + 1e-30j * step), 3)).imag / 1e-30 for step in np.eye(3)]
    assert transform.log_jac_det(y).eval(**UNCOMPILED) == pytest.approx(np.linalg.slogdet(slopes)[1])


def test_the_chains_begin_at_each_persons_mean(simulated_estimate):
    start = simulated_estimate.model._record.bayesian.target.complete(simulated_estimate.parameters)["deviation"]
    means = simulated_estimate.idata["estimate"]["deviation"].to_numpy()
    assert np.abs(start - means).mean() < 0.05 * means.std()


@pytest.mark.slow
def test_the_posterior_recovers_the_correlation_and_agrees_with_the_estimate(correlated_posterior, simulated_estimate):
    fit = correlated_posterior
    assert fit.verdict == "ok" and scores(fit, TRUTH).max() < 3
    assert scores(fit, simulated_estimate.summary()["estimate"].to_dict()).max() < 0.7
    assert (fit.summary()["sd"] / simulated_estimate.summary()["sd"]).between(0.75, 1.3).all()
    assert set(fit.assessment["status"]) <= {"ok", "caution"}
    assert fit.person_coefficients()["estimate"].corr(simulated_estimate.person_coefficients()["estimate"]) > 0.999


@pytest.mark.slow
def test_a_history_predicts_as_the_posteriors_own_draws_do(commuters, correlated_posterior):
    few = commuters[commuters["who"] < 5]
    own, other = (
        correlated_posterior.predict(few, **keys)["probability"] for keys in ({"individual": True}, {"history": few})
    )
    assert (own - other).abs().max() < 0.04 < (own - correlated_posterior.predict(few)["probability"]).abs().max() / 4


@pytest.mark.slow
def test_classes_with_random_coefficients_are_sampled_and_left_out_by_person(two_kinds):
    frame = two_kinds[two_kinds["who"] < 150]
    fit = logit(frame, classes=2, random={"speed": "normal"}).sample(starts=2)
    truth = {"beta[1, cost]": -1.5, "beta[2, speed]": 0.25, "sigma[1, speed]": 0.04, "sigma[2, speed]": 0.08}
    assert fit.verdict == "ok" and scores(fit, truth).max() < 3
    draws, (z, weights) = pick(fit._fit.draws, slice(None, None, 1000)), grid(1, size=101)
    for n, found in enumerate(pointwise(fit._fit.parts, draws).T):
        classes = zip(draws["share"][n], draws["beta"][n], draws["sigma"][n], strict=True)
        logs = [
            np.log(share) + person_logs(frame, a, at_points(b + sigma * z[:, 0])) for share, (a, b), sigma in classes
        ]
        assert np.abs(found - integral(np.logaddexp(*logs), weights)[0]).max() < 0.1
    assert (
        br.compare({"random": fit, "plain": logit(frame, classes=2).sample(starts=4)}, refit=False).table.index[0]
        == "random"
    )


def test_people_whom_the_chains_leave_in_one_class_fail_the_verdict():
    """The classes overlap, but each person's many choices allow only one narrow range of deviations in each."""
    frame = answered(trips(40, tasks=150), -1.0, column(np.random.default_rng(0).normal(0.1, 0.05, 40)))
    model = logit(frame, classes=2, random={"speed": "normal"})._record
    point = model.point({"beta": [[-1, 0.08], [-1, 0.14]], "share": [0.5, 0.5], "sigma": [0.05, 0.05]})
    parts, draws = model.bayesian, pick(as_draws(point), np.zeros(48, dtype=int))
    moving, still = parts.integration.sample(point, 48, 256), parts.integration.start(point)["deviation"]
    assert switching.stuck(parts, draws | moving) == ("ok", [])
    verdict, _ = switching.stuck(parts, draws | {"deviation": np.repeat(still[None], 48, axis=0)})
    assert verdict.startswith("Not converged: the chains seldom move") and "of the people" in verdict
