"""The coordinates in which NUTS samples a hierarchy."""

from dataclasses import replace

import numpy as np
import pytest

from bayesrisk.inference.centring import chart
from bayesrisk.inference.mode import PosteriorSurface
from bayesrisk.people.deviations import Deviations
from tests.people.reference import answered, column, logit, trips
from tests.prospect import reference as lotteries

pytestmark = pytest.mark.usefixtures("no_c_compiler")
FRAME = answered(trips(7, tasks=12), -1.0, 0.08)
RANDOM = {"cost": "lognormal", "speed": "triangular", "constant[b]": "normal"}
MODELS = {
    "slopes": lambda: logit(FRAME, constants=True, random=RANDOM, correlated=True, covariates="rain"),
    "correlated": lambda: logit(FRAME, rule="mu", constants=True, random=RANDOM, correlated=True, covariates="age"),
    "fixed": lambda: logit(
        FRAME, constants=True, random=RANDOM, fixed={"sigma[cost]": 0.3, "sigma[speed]": 0, "beta[speed]": 0.1}
    ),
    "prospect": lambda: lotteries.model_of(
        lotteries.answered(lotteries.design(6, tasks=16), lambda _: lotteries.Person()),
        hierarchical={"curvature": "uniform", "gamma": "lognormal"},
        correlated=["gamma"],
    ),
}


def centred_at(model, start):
    record = model._record
    surface = PosteriorSurface(record.bayesian.target, record.priors, jacobian=True)
    graph = surface.standardising
    return surface, chart.fit(surface.density.callback, graph.record(), start(surface), graph.size, 0)


def slopes(function, x, step=1e-5):
    return np.array([function(x + move) - function(x - move) for move in step * np.eye(len(x))]) / (2 * step)


@pytest.mark.parametrize("name", MODELS)
def test_the_density_is_the_models_times_the_jacobian_and_has_its_gradient(name, monkeypatch):
    """That holds however poor the approximation is, as it is at a random start."""
    monkeypatch.setattr(chart, "_MOST_MISFIT", np.inf)
    rng = np.random.default_rng(0)
    surface, centred = centred_at(MODELS[name](), lambda surface: rng.normal(0, 0.2, len(surface.upper)))

    def in_model(position):
        centred.to_model(moved := position[None].copy())
        return moved[0]

    offsets = []
    for x in rng.normal(0, 0.5, (3, len(surface.upper))):
        value, gradient = centred.callback(x)
        offsets.append(value - surface.evaluate(in_model(x))[0] - np.linalg.slogdet(slopes(in_model, x))[1])
        np.testing.assert_allclose(gradient, slopes(lambda y: centred.callback(y)[0], x), rtol=1e-5, atol=1e-6)
    assert np.ptp(offsets) < 1e-5


def test_people_with_many_answers_or_few_are_close_to_standard_normal():
    rng = np.random.default_rng(0)
    frame = answered(trips(40, tasks=200), -1.0, column(rng.normal(0.1, 0.05, 40)))
    model = logit(frame[(frame["who"] < 20) | (frame["case"] % 200 < 2)], random={"speed": "normal"})
    point = model._record.point({"beta": [-1, 0.1], "sigma": [0.05]})
    point = model._record.bayesian.target.complete(point)
    surface, centred = centred_at(model, lambda surface: surface.coordinates(point))
    own = -np.diag(slopes(lambda x: surface.evaluate(x)[1], surface.coordinates(point)))[3:]
    curvatures = np.linalg.eigvalsh(-slopes(lambda x: centred.callback(x)[1], np.zeros(43))[3:, 3:])
    assert own.max() > 10 * own.min() and curvatures.min() > 0.6 and curvatures.max() < 1.6


def test_a_posterior_that_is_far_from_normal_is_not_centred():
    rng = np.random.default_rng(0)
    frame = answered(trips(100, tasks=10), column(-np.exp(rng.normal(0, 2, 100))), column(rng.normal(0.1, 0.3, 100)))
    model = logit(frame, random={"cost": "lognormal", "speed": "normal"})
    point = model._record.bayesian.target.complete(model._record.point({"beta": [-1, 0.1], "sigma": [2, 0.3]}))
    assert centred_at(model, lambda surface: surface.coordinates(point))[1] is None


@pytest.mark.slow
def test_after_a_divergence_the_deviations_are_sampled_as_they_are(monkeypatch):
    restore, calls = chart.Centred.restored, []

    def diverging(self, chains):
        calls.append(self)
        return restore(
            self, replace(chains, statistics=chains.statistics.assign(diverging=chains.statistics["lp"] < 0))
        )

    monkeypatch.setattr(chart.Centred, "restored", diverging)
    frame = answered(trips(60, tasks=10), -1.0, column(np.random.default_rng(0).normal(0.1, 0.08, 60)))
    fit = logit(frame, random={"speed": "normal"}).sample(target_accept=0.9, draws=2000)
    assert len(calls) == 1 and len(fit.diagnostics["attempts"]) == 2 and fit.verdict == "ok"


@pytest.mark.slow
def test_the_posterior_is_that_of_the_plain_coordinates(monkeypatch):
    """People differ in both tastes. With a spread of 0 the chains would diverge, and go on in the plain coordinates."""
    rng = np.random.default_rng(0)
    frame = answered(trips(60, tasks=20), column(-rng.lognormal(0, 0.5, 60)), column(rng.normal(0.1, 0.08, 60)))
    keys = {"random": {"cost": "lognormal", "speed": "normal"}, "correlated": True}
    ours = logit(frame, **keys).sample(draws=3000, target_accept=0.95)
    monkeypatch.setattr(Deviations, "standardising", None)
    plain = logit(frame, **keys).sample(draws=3000, target_accept=0.95)
    a, b = ours.summary(), plain.summary()
    assert ours.verdict == plain.verdict == "ok" and not a["estimate"].equals(b["estimate"])
    assert ((a["estimate"] - b["estimate"]).abs() < 4 * np.hypot(a["mcse"], b["mcse"])).all()
    assert (a["sd"] / b["sd"]).between(0.9, 1.1).all()
    heights = [fit.idata["sample_stats"]["lp"].to_numpy() for fit in (ours, plain)]
    assert abs(heights[0].mean() - heights[1].mean()) < 0.2 * heights[1].std()
