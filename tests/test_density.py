"""What NUTS samples, a tape around a kernel, beside PyTensor's own value and gradient of the readable graph."""

import gc
import logging
import weakref
from dataclasses import replace

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
import scipy.special
from hypothesis import given
from hypothesis import strategies as st
from pytensor.graph.replace import clone_replace

from bayesrisk.cli.specification import read_specification
from bayesrisk.inference.compat import graph_settings
from bayesrisk.inference.density import replay, tape
from bayesrisk.inference.distributions import Variables
from bayesrisk.inference.jit import special
from bayesrisk.inference.mode import PosteriorSurface
from bayesrisk.inference.optima import near
from tests.common import series_model
from tests.graphs import UNCOMPILED

RETURNS = np.random.default_rng(0).standard_t(5, 80) / 100


def reference(model, transforms, jacobian=True):
    target, position = model._record.bayesian.target, pt.tensor(shape=(transforms.size,))
    with graph_settings():
        built = target.build(Variables(model._record.priors, target.parameters, reusable=True))
        by_name = {value.name: cells for value, cells in transforms.split(position).items()}
        places = {value: by_name[value.name] for value in built.value_vars}
        value = pm.pytensorf.rewrite_pregrad(clone_replace(built.logp(jacobian=jacobian), places, rebuild_strict=False))
        return pytensor.function([position], [value, pt.grad(value, position)], **UNCOMPILED)


def assert_agree(model, graph, reaches, caplog, jacobian=True):
    with caplog.at_level(logging.INFO, "bayesrisk"):
        surface = PosteriorSurface(model._record.bayesian.target, model._record.priors, jacobian=jacobian)
    assert "as a whole" not in caplog.text
    expected, rng = reference(graph, surface.density.transforms, jacobian), np.random.default_rng(0)
    parts = model._record.bayesian
    centre = near(surface, parts.target, likelihood := parts.search.likelihood(), likelihood.start(None))
    for reach in reaches:
        x = centre + rng.uniform(-reach, reach, len(centre))
        with np.errstate(all="ignore"):
            (value, gradient), (true_value, true_gradient) = surface.evaluate(x), expected(x)
        assert value == pytest.approx(true_value, rel=1e-9)
        np.testing.assert_allclose(gradient, true_gradient, rtol=1e-6, atol=1e-8 * np.abs(true_gradient).max())


@pytest.mark.parametrize(
    "example",
    [
        "market",
        "market-wu-lee",
        "travel",
        "electricity-classes",
        "electricity-random",
        "electricity-correlated",
        "lotteries",
        "lottery-choices",
        "wages-types",
        "wages-persistence",
        "options",
    ],
)
def test_each_examples_density_is_that_of_its_graph_near_and_far(example, caplog):
    model = read_specification(example).model
    readable = model._setup.with_keys(model._setup.model_keys.model_copy(update={"engine": "graph"}))
    assert_agree(model, type(model)._of(replace(model._record, setup=readable)), [0.1, 1, 2], caplog)


@pytest.mark.parametrize("jacobian", [True, False])
@pytest.mark.parametrize(
    "priors",
    [
        {"mu": {"dist": "StudentT", "nu": 3, "sigma": 0.1}, "omega": {"dist": "Gamma", "alpha": 2, "beta": 900}},
        {"mu": {"dist": "Laplace", "mu": 0, "b": 0.1}, "omega": {"dist": "InverseGamma", "alpha": 2, "beta": 1e-4}},
        {"mu": {"dist": "Uniform", "lower": -1, "upper": 1}, "omega": {"dist": "Weibull", "alpha": 1.5, "beta": 0.01}},
        {"omega": {"dist": "Normal", "mu": 0, "sigma": 0.01}, "alpha": {"dist": "Exponential", "lam": 5}},
        {"omega": {"dist": "HalfCauchy", "beta": 0.01}, "weight": {"dist": "Dirichlet", "a": [0.5, 2, 4]}},
    ],
)
def test_usual_priors_need_no_compiling_and_hold_at_extreme_parameters(priors, jacobian, caplog):
    model = series_model(RETURNS, components=3, priors=priors)
    assert_agree(model, model, [0.5, 5, 15], caplog, jacobian)


@pytest.mark.parametrize("variance", ["gjr", "egarch"])
def test_priors_that_are_cut_off_by_other_parameters_need_no_compiling(variance, caplog):
    model = series_model(
        RETURNS, variance=variance, switching=True, priors={"leverage": {"dist": "Normal", "sigma": 0.1}}
    )
    assert_agree(model, model, [0.1, 0.5], caplog)


@given(st.floats(-20, 1e6))
def test_the_scaled_error_function_equals_scipy_s(x):
    assert special.erfcx(x) == pytest.approx(scipy.special.erfcx(x), rel=1e-12)


def test_a_special_function_is_refused_by_the_tape():
    x = pt.tensor(shape=(2,))
    with pytest.raises(tape.UnrecordableError, match=r"(?i)gammaln"):
        tape.record({x: x.type.shape}, [pt.gammaln(x).sum()])


def test_so_is_a_loop_that_looks_back_two_steps():
    x = pt.tensor(shape=(2,))
    path = pytensor.scan(lambda a, b: a * b, None, [{"initial": x, "taps": [-2, -1]}], n_steps=3, return_updates=False)
    with pytest.raises(tape.UnrecordableError, match="Scan"):
        tape.record({x: (2,)}, [path])


def every_operation(x):
    a, grid = x[0], x[1:].reshape((2, 3))
    moved = pt.concatenate([grid.T[::-1].ravel(), pt.stack([a, 2.0]), x[[3, 3, 1]], pt.zeros(3)[1:].set(x[:2])])
    size = abs(moved) + 0.5
    smooth = pt.log1p(size) * pt.expm1(-size) / pt.sqrt(size) - pt.softplus(moved) ** a + pt.sigmoid(-moved) ** 2
    chosen = pt.where((moved > a) & ~pt.isinf(moved) | (moved <= -1), pt.log(size), pt.exp(moved))
    states, outputs = pytensor.scan(
        lambda e, h, a: (pt.tanh(a * h[::-1]) + e, (h * e).sum()), [grid.T], [x[:2], None], [a], return_updates=False
    )
    looped = (states**2).sum() + (outputs * grid[0]).sum()
    return (smooth + chosen).sum() + looped + grid.max(axis=1).prod() + pt.minimum(a, grid).sum(axis=0)[1] + 1 / size[0]


@pytest.fixture(scope="module")
def recorded():
    x = pt.tensor(shape=(7,))
    with graph_settings():
        value = every_operation(x)
        return tape.record({x: x.type.shape}, [value]), pytensor.function([x], [value, pt.grad(value, x)], **UNCOMPILED)


@given(st.integers(0, 2**32))
def test_a_tape_replays_every_operation_with_its_gradient(recorded, seed):
    ((rows, constants, (place,)), expected), x = recorded, np.random.default_rng(seed).normal(0, 2, 7)
    values, derivatives = replay._forward(rows, constants, x)
    slopes = 1.0 * (np.arange(len(values)) == place)
    replay._backward(rows, values, derivatives, slopes)
    for ours, theirs in zip((values[place], slopes[len(constants) :][:7]), expected(x), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-10, atol=1e-12 * abs(values[place]))


def test_a_chain_that_outlives_its_run_still_has_its_data():
    """When one chain fails, nutpie returns while the others finish a step. The next fit must not free their data."""
    first, second = (series_model(y)._record for y in (RETURNS, 2 * RETURNS[::-1]))
    surface = PosteriorSurface(first.bayesian.target, first.priors, jacobian=True)
    table = surface.density.callback.table
    arrays = [weakref.ref(array) for array in table.arrays]
    surface.rebind(second.bayesian.target, second.priors)
    gc.collect()
    assert all(array() is not None and array().ctypes.data in table for array in arrays)
