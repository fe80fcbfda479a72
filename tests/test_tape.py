"""The tape beside PyTensor's own values and gradients, on random expressions and at the edges of every operation."""

import itertools

import numpy as np
import pytensor
import pytensor.scalar as ps
import pytensor.tensor as pt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytensor.gradient import disconnected_grad
from pytensor.graph.traversal import ancestors

from bayesrisk.inference.compat import graph_settings
from bayesrisk.inference.density import replay, tape

SHAPE = (2, 3)
FINITE = [0.0, 1.0, -1.0, 2.0, -2.0, 0.5, -0.5, 3.0]
EDGES = [*FINITE, np.inf, -np.inf, np.nan]


def real(a):
    """In double precision. PyTensor takes the logarithm of a boolean or of a short integer in single precision."""
    return a.astype("float64")


def unsigned(a):
    """With a zero of either sign as +0. PyTensor's own backends and rewrites differ on the sign of a computed zero."""
    return pt.where(pt.eq(a, 0), np.float64(0), a)


def number(a):
    """PyTensor refuses to subtract or negate booleans."""
    return a.astype("int8") if a.dtype == "bool" else a


def truth(a):
    return a if a.dtype == "bool" else a > 0


def spread(a):
    return pt.broadcast_to(a, SHAPE)


def loop(a, b):
    states, outputs = pytensor.scan(
        lambda e, h, c: (pt.maximum(h * c, e), abs(h) ** e), [real(a)], [real(b[0]), None], [b[1]], return_updates=False
    )
    return states + outputs


OF_REALS = ["exp", "expm1", "log", "log1p", "sigmoid", "softplus", "erfc", "erfcx", "erf", "sqrt", "tanh", "log1mexp"]
OF_PAIRS = ["add", "mul", "maximum", "minimum", "lt", "le", "gt", "ge", "eq", "neq", "second"]
ELEMENTWISE = {
    **{name: lambda a, name=name: getattr(pt, name)(real(a)) for name in OF_REALS},
    **{name: lambda a, b, name=name: getattr(pt, name)(a, b) for name in OF_PAIRS},
    "sub": lambda a, b: number(a) - b,
    "neg": lambda a: -number(a),
    "abs": lambda a: abs(a),
    "sqr": lambda a: pt.sqr(number(a)),
    "square": lambda a: a**2,
    "divide": lambda a, b: real(a) / unsigned(b),
    "reciprocal": lambda a: pt.reciprocal(unsigned(a)),
    "power": lambda a, b: unsigned(a) ** b,
    "isnan": lambda a: pt.isnan(a),
    "isinf": lambda a: pt.isinf(a),
    "and": lambda a, b: truth(a) & truth(b),
    "or": lambda a, b: truth(a) | truth(b),
    "not": lambda a: ~truth(a),
    "add booleans": lambda a, b: truth(a) + truth(b),
    "short integers": lambda a, b: pt.where(truth(a), 100, -3) * pt.where(truth(b), 2, -128),
    "long integers": lambda a: truth(a).astype("int64") * 300,
    "identity": lambda a: pt.elemwise.Elemwise(ps.identity)(a),
    "detach": lambda a, b: disconnected_grad(a) * b,
    "switch": lambda a, b, c: pt.where(a, b, c),
    "add three": lambda a, b, c: pt.add(real(a), b, c),
    "multiply three": lambda a, b, c: pt.mul(real(a), b, c),
}
STRUCTURAL = {
    **{
        f"{name} {axis}": lambda a, name=name, axis=axis: spread(getattr(pt, name)(a, axis=axis, keepdims=True))
        for name in ("sum", "prod", "max", "min")
        for axis in (0, 1, None)
    },
    "all": lambda a: spread(truth(a).all(axis=0)),
    "any": lambda a: spread(truth(a).any()),
    "softmax": lambda a: pt.special.softmax(pt.minimum(real(a), 30), axis=1),
    "log softmax": lambda a: pt.special.log_softmax(pt.minimum(real(a), 30), axis=0),
    "transpose": lambda a: a.T.reshape(SHAPE),
    "reverse": lambda a: a[::-1, ::-1],
    "take": lambda a: a[[1, 1]],
    "take cells": lambda a: spread(a[[0, 1, 1], [2, 0, 0]]),
    "repeat": lambda a: pt.repeat(real(a[0]), [2, 0, 4]).reshape(SHAPE),
    "diagonal": lambda a: spread(pt.diagonal(real(a))[:, None]),
    "specify": lambda a: pt.specify_shape(a, SHAPE),
    "size": lambda a: a * a[:, 1:].shape[1],
    "sum of none": lambda a, b: a + b[:0].sum(axis=0),
    "vector": lambda a, b: spread(pt.stack([real(a[0, 1]), 2.0, b[1, 2]])),
    "join": lambda a, b: pt.concatenate([real(a[:, 1:]), b[:, :1]], axis=1),
    "set": lambda a, b: real(a)[:, 1:].set(b[:, :2]),
    "set cells": lambda a, b: real(a)[[0, 1], [2, 0]].set(b[0, :2]),
    "increment": lambda a, b: real(a)[0].inc(b[1]),
    "increment rows": lambda a, b: real(a)[[1, 0]].inc(b),
    "loop": loop,
}
OPERATIONS = ELEMENTWISE | STRUCTURAL
CONSTANTS = [*map(np.float64, EDGES), True, False, *map(np.int8, (0, 1, 2, -3, 100)), np.int64(7)]


def arity(operation):
    return operation.__code__.co_argcount - len(operation.__defaults__ or ())


def taped(x, graph):
    """A function that gives the graph's values, and the gradient of their weighted sum."""
    rows, constants, (places,) = tape.record({x: x.type.shape}, [graph])

    def function(position, weights):
        slopes = np.bincount(places.ravel(), weights.ravel(), replay.slots(rows, constants, position.size))
        gradient = replay.pullback(rows, constants, position.ravel(), slopes)
        return replay.values_at(rows, constants, position.ravel())[places], gradient.reshape(position.shape)

    return function


def reference(x, graph):
    """PyTensor's function for the same, which also says whether the elements of a max or a min tie."""
    weights = pt.tensor(shape=graph.type.shape)
    gradient = pt.grad((weights * graph).sum(), x, disconnected_inputs="ignore")
    extremes = [v for v in ancestors([graph]) if v.owner and type(v.owner.op).__name__ in ("Max", "Min")]
    ties = [
        pt.eq(v.owner.inputs[0], pt.math.makeKeepDims(v.owner.inputs[0], v, v.owner.op.axis)).sum(v.owner.op.axis) > 1
        for v in extremes
    ]
    mode = pytensor.compile.Mode("py", None)
    return pytensor.function([x, weights], [graph, gradient, *ties], mode=mode, on_unused_input="ignore")


def assert_agree(x, graph, positions, shape, atol=0.0, *, composed=False):
    """The gradient is that of the values that are not NaN. Where PyTensor's is NaN, the tape's may be a number.

    Infinite slopes that meet in a ``composed`` expression add up to infinity or to NaN, by the order of the terms.
    """
    ours, theirs, rng = taped(x, graph), reference(x, graph), np.random.default_rng(0)
    for position in positions:
        with np.errstate(all="ignore"):
            weights = rng.uniform(0.5, 2, shape) * ~np.isnan(theirs(position, np.ones(shape))[0])
            true_values, true_gradient, *ties = theirs(position, weights)
        values, gradient = ours(position, weights)
        np.testing.assert_allclose(values, true_values, rtol=1e-9, atol=atol, err_msg=f"at {position}")
        known = ~np.isnan(true_gradient) & (not any(map(np.any, ties)))
        if composed:
            known &= ~(np.isinf(true_gradient) & np.isnan(gradient))
        np.testing.assert_allclose(
            gradient[known], true_gradient[known], rtol=1e-9, atol=max(atol, 1e-12), err_msg=f"slopes at {position}"
        )


@pytest.fixture(autouse=True, scope="module")
def uncompiled():
    with graph_settings(), pytensor.config.change_flags(mode=pytensor.compile.Mode("py", None)):
        yield


@pytest.mark.parametrize("name", ELEMENTWISE)
def test_each_operation_agrees_at_every_combination_of_edges(name):
    operation = ELEMENTWISE[name]
    edges = EDGES if arity(operation) == 3 else [*EDGES, -0.0, 1e-20, -1e-20, 50.0, -50.0]
    position = np.array(list(itertools.product(edges, repeat=arity(operation)))).T.copy()
    x = pt.tensor(shape=position.shape)
    assert_agree(x, operation(*(x[n] for n in range(len(position)))), [position], position.shape[1:])


@pytest.mark.parametrize("kind", [real, truth, lambda a: pt.where(a > 0, 100, -3)], ids=["real", "boolean", "short"])
@pytest.mark.parametrize("name", STRUCTURAL)
def test_each_rearrangement_and_reduction_agrees_for_every_type(name, kind):
    operation, x = STRUCTURAL[name], pt.tensor(shape=(2, *SHAPE))
    graph = operation(*(kind(x[n]) for n in range(arity(operation))))
    assert_agree(x, graph, random_positions(0), SHAPE, atol=1e-12)


def random_positions(seed):
    """Some of ordinary numbers, some with ties and zeros, and some with infinities and NaN too."""
    rng, shape = np.random.default_rng(seed), (4, 2, *SHAPE)
    return [*rng.normal(size=shape), *rng.choice(FINITE, shape), *rng.choice(EDGES, shape)]


@st.composite
def programs(draw):
    """Two constants, and steps that each apply an operation to the two inputs, the constants or earlier results."""
    constants, steps = draw(st.lists(st.sampled_from(CONSTANTS), min_size=2, max_size=2)), []
    for known in range(4, 4 + draw(st.integers(2, 6))):
        name = draw(st.sampled_from(list(ELEMENTWISE)) | st.sampled_from(list(STRUCTURAL)))
        others = [draw(st.integers(0, known - 1)) for _ in range(arity(OPERATIONS[name]) - 1)]
        steps.append((name, draw(st.permutations([known - 1, *others]))))
    return constants, steps


@settings(max_examples=200)
@given(programs(), st.integers(0, 2**32))
def test_random_expressions_agree(program, seed):
    (constants, steps), x = program, pt.tensor(shape=(2, *SHAPE))
    results = [*(pt.constant(np.full(SHAPE, constant)) for constant in constants), x[0], x[1]]
    for name, operands in steps:
        results.append(OPERATIONS[name](*(results[n] for n in operands)))
    assert_agree(x, results[-1], random_positions(seed), SHAPE, atol=1e-9, composed=True)


@pytest.mark.parametrize(
    ("expression", "position", "value", "gradient"),
    [
        (lambda x: x[0] ** x[1], [0, 2], 0, [0, 0]),
        (lambda x: (x[0] * 0) ** x[1], [1, 0.5], 0, [0, 0]),
        (lambda x: pt.sqrt(pt.where(x[0] > 0, x[1], 0)), [-1, 2], 0, [0, 0]),
        (lambda x: (x[0] > 0) + (x[1] > 0), [1, 1], 1, [0, 0]),
        (lambda x: x[[0, 0, 1]].max(), [2, 1], 2, [1, 0]),
        (lambda x: pt.exp(1 / -x[0]) + pt.exp(1 / pt.where(x[1] > 0, -x[0], 1)), [0, 1], 0, [0, 0]),
        (lambda x: pt.stack([x[1] > 0]).sum() * x[0], [3, 1], 3, [1, 0]),
    ],
)
def test_values_and_slopes_that_are_known_exactly(expression, position, value, gradient):
    x = pt.tensor(shape=(2,))
    found = taped(x, expression(x))(np.array(position, float), np.ones(()))
    assert (found[0], found[1].tolist()) == (value, gradient)
