"""One formula's NumPy form, graph, slopes and compiled loop, beside SciPy, PyTensor and differences."""

import pickle
import subprocess
import sys

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import bayesrisk as br
from bayesrisk.formulas import operations as op
from bayesrisk.formulas.expression import evaluate, symbols
from bayesrisk.formulas.from_graph import to_expressions
from bayesrisk.formulas.slopes import slopes
from bayesrisk.formulas.text import as_text
from bayesrisk.inference.density import graphs
from bayesrisk.inference.jit import calls, loops, machine_code
from bayesrisk.inference.jit.blocks import Add, Carry, Common, Data, Rows, Store, Sum
from bayesrisk.inference.jit.loops import Loop

X, Y, Z = symbols("x", "y", "z")
SIZES = np.geomspace(1e-12, 35, 150)
BOTH_SIGNS = np.r_[-SIZES, 0, SIZES]


def compiled(outputs, inputs, *columns):
    found = np.empty((len(outputs), len(columns[0])))
    Loop(Rows(*inputs), Store(*outputs))(found.shape[1], np.array(columns, dtype=float), found)
    return found


def bell(z):
    return -(z**2) / 2 - np.log(2 * np.pi) / 2


@pytest.mark.parametrize(
    ("function", "x", "value", "slope"),
    [
        (op.expm1, BOTH_SIGNS, np.expm1, np.exp),
        (op.log1p, BOTH_SIGNS[BOTH_SIGNS > -1], np.log1p, lambda x: 1 / (1 + x)),
        (op.log1mexp, -SIZES, lambda x: np.log(-np.expm1(x, dtype=np.longdouble)), lambda x: -1 / np.expm1(-x)),
        (op.sigmoid, 20 * BOTH_SIGNS, special.expit, lambda x: special.expit(x) * special.expit(-x)),
        (op.softplus, 20 * BOTH_SIGNS, lambda x: np.logaddexp(0, x), special.expit),
        (op.exprel, BOTH_SIGNS, special.exprel, lambda x: special.hyp1f1(2, 3, x) / 2),
        (op.normal_cdf, BOTH_SIGNS, special.ndtr, lambda x: np.exp(bell(x))),
        (op.log_normal_cdf, BOTH_SIGNS, special.log_ndtr, lambda x: np.exp(bell(x) - special.log_ndtr(x))),
        (op.gammaln, SIZES, special.gammaln, special.psi),
        (op.digamma, SIZES, special.psi, lambda x: special.polygamma(1, x)),
    ],
)
def test_an_operation_keeps_its_digits_far_into_the_tails(function, x, value, slope):
    found = compiled([function(X), *slopes(function(X), [X])], [X], x)
    np.testing.assert_allclose(found[0], value(x), rtol=1e-12, atol=1e-18 * (function is op.log1mexp))
    np.testing.assert_allclose(found[1], slope(x), rtol=1e-10)
    np.testing.assert_allclose(function(x), found[0], rtol=1e-12)


UNARY = [op.sigmoid, op.softplus, op.normal_cdf, op.log_normal_cdf, abs, op.negative, lambda a: op.log1p(a**2)]
UNARY += [lambda a: op.exprel(op.sigmoid(a) - 0.4), lambda a: op.sqrt(1 + a * a), lambda a: 1 - a]
BINARY = [op.add, op.subtract, op.multiply, op.logsumexp, lambda a, b: a / (1 + b * b)]
BINARY += [
    lambda a, b: (1.1 + op.sigmoid(a)) ** op.sigmoid(b),
    lambda a, b: op.where(a > 0.1234, a * b, op.exp(-b * b)),
]
FORMULAS = st.recursive(
    st.integers(0, 2).map(lambda n: lambda *arguments: arguments[n]),
    lambda inner: (
        st.builds(lambda f, a: lambda *given: f(a(*given)), st.sampled_from(UNARY), inner)
        | st.builds(lambda f, a, b: lambda *given: f(a(*given), b(*given)), st.sampled_from(BINARY), inner, inner)
    ),
    max_leaves=6,
)


@settings(max_examples=25, deadline=None)
@given(FORMULAS, st.integers(1, 45), st.integers(0, 2**32))
def test_all_forms_of_a_random_formula_agree(formula, size, seed):
    columns, variables = np.random.default_rng(seed).normal(size=(3, size)), pt.dvectors("x", "y", "z")
    graph = formula(*variables)
    gradient = pytensor.grad(graph.sum(), variables, disconnected_inputs="ignore")
    by_pytensor = graphs.evaluate(variables, [graph, *gradient])(*columns)
    outputs = [formula(X, Y, Z), *slopes(formula(X, Y, Z), [X, Y, Z])]
    np.testing.assert_allclose(compiled(outputs, [X, Y, Z], *columns), by_pytensor, rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose(formula(*columns), by_pytensor[0], rtol=1e-9, atol=1e-12)


def test_a_zero_outcome_and_a_branch_that_is_not_taken_have_finite_slopes():
    formula = X**Y + op.where(Z > 0, op.log(Z), 0) * Y
    found = compiled([formula, *slopes(formula, [Y, Z])], [X, Y, Z], [0, 0, 2], [0.5, 2, 0], [-1, 0, 1])
    np.testing.assert_allclose(found, [[0, 0, 1], [0, 0, np.log(2)], [0, 0, 0]])


def test_the_logs_of_probabilities_stay_exact_where_those_round_to_0_or_1():
    logs = [op.log(1 - op.sigmoid(X)), op.log1p(-op.normal_cdf(X)), op.log(op.sigmoid(X + 1) - op.sigmoid(X))]
    expected = [-50, special.log_ndtr(-50), -50 + np.log(1 - 1 / np.e)]
    np.testing.assert_allclose(compiled(logs, [X], [50])[:, 0], expected, rtol=1e-12)


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b: pt.betainc(b, 2 * b, a) + pt.gammaincc(1 + b, a),
        lambda a, b: pt.erfc(pt.erfinv(2 * a - 1) * b) + pt.erf(a - b),
        lambda a, b: pt.sin(a * b) + pt.arctan(b) * pt.tanh(a) + pt.log10(a),
        lambda a, b: pt.logsumexp(pt.stack([a, b, 1.0]) ** 2) + pt.max(pt.stack([a, 1 - b])),
        lambda a, b: pt.special.softmax(pt.stack([a, b, 0.0]))[1:].cumsum() @ np.array([1.0, 3.0]),
        lambda a, b: (a - b) ** 5 + pt.clip(a, 0.3, 0.6) * pt.sign(a - b) + (a > b) * b,
    ],
)
def test_a_users_graph_has_pytensors_values_and_the_slopes_of_differences(function):
    variables, columns = pt.dscalars("x", "y"), np.random.default_rng(0).uniform(0.05, 0.95, (2, 7))
    (expression,) = to_expressions([function(*variables)], dict(zip(variables, [X, Y], strict=True)))
    outputs = [expression.item(), *slopes(expression.item(), [X, Y])]
    plain = np.vectorize(lambda *given: graphs.evaluate(variables, [function(*variables)])(*given)[0])
    differences = [(plain(*columns + step) - plain(*columns - step)) / 2e-6 for step in 1e-6 * np.eye(2)[..., None]]
    found = compiled(outputs, [X, Y], *columns)
    np.testing.assert_allclose(found[0], plain(*columns), rtol=1e-12)
    np.testing.assert_allclose(found[1:], differences, rtol=1e-6, atol=1e-8)
    np.testing.assert_allclose(evaluate(outputs, dict(zip([X, Y], columns, strict=True))), found, rtol=1e-9)


def test_a_function_that_is_no_formula_is_refused():
    with pytest.raises(br.InputError, match="no formula of single numbers"):
        br.Function(lambda x: pt.sort(pt.stack([x, 1 - x]))[0])


def test_an_equation_has_only_the_brackets_that_it_needs():
    assert as_text(op.exp(-Z * (-op.log(X)) ** Y)) == "exp(-z * (-log(x))^y)"
    assert as_text((X - (Y - Z)) / (2 * Y) + abs(X) ** (1 / Y)) == "(x - (y - z)) / (2 * y) + |x|^(1 / y)"


@numba.njit
def _from_a_kernel(key, size, arrays):
    calls.run(key, size, arrays)


@pytest.mark.parametrize("size", [0, 1, 5, 16, 39])
def test_a_kernel_runs_a_loop_with_each_kind_of_block(size):
    loop = Loop(Data(X), Rows(None, Y), Common(Z), Add(X**Z * Y), Sum(Y * Z, None, 1))
    x, rows = np.linspace(0, 2, 40), np.random.default_rng(0).normal(size=(2, 40))
    added, sums = np.ones(40), np.ones(3)
    np.testing.assert_allclose(loop.prepared(x)[:, 1:], [np.log(x[1:])])
    _from_a_kernel(loop.key, size, (loop.prepared(x), rows, np.array([0.7]), added, sums))
    np.testing.assert_allclose(added, 1 + x**0.7 * rows[1] * (np.arange(40) < size))
    np.testing.assert_allclose(sums, [1 + 0.7 * rows[1, :size].sum(), 1, 1 + size])


@pytest.mark.parametrize(("backwards", "path", "last"), [(False, [8, 5, 4.5], 5.25), (True, [5.5, 7, 8], 3.75)])
def test_a_recursion_takes_its_elements_in_turn(backwards, path, last):
    state, found = np.array([8.0]), np.empty(3)
    Loop(Rows(X), Carry({Y: X + Y / 2}), Store(Y), backwards=backwards)(3, np.array([1.0, 2, 3]), state, found)
    assert (found.tolist(), state[0]) == (path, last)


def test_a_loop_refuses_arrays_that_it_would_overrun():
    loop, fitting = Loop(Rows(X, Y), Store(X + Y)), np.ones((2, 4))
    for arrays in [(fitting,), (fitting, np.ones(3)), (fitting[0], np.ones(4)), (np.ones((4, 2)).T, np.ones(4))]:
        with pytest.raises(ValueError, match="do not suit"):
            loop(4, *arrays)
    with pytest.raises(RuntimeError, match="not been compiled"):
        _from_a_kernel(loop.key + 1, 0, (fitting,))


def test_a_loop_runs_in_another_process_without_pytensor():
    code = (
        "import pickle, sys, numpy as np; loop = pickle.load(sys.stdin.buffer); x = np.array([5.0]); loop(1, x, x); "
        "print(loop.key, round(x[0]), 'pytensor' in sys.modules)"
    )
    loop = Loop(Rows(X), Store(op.exp(op.gammaln(X))))
    printed = subprocess.run([sys.executable, "-c", code], input=pickle.dumps(loop), capture_output=True, check=True)
    assert printed.stdout.decode().split() == [str(loop.key), "24", "False"]


def test_a_loop_is_kept_on_disk_and_a_damaged_file_is_made_anew(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    written, write = [], loops.loop_code
    monkeypatch.setattr(loops, "loop_code", lambda *arguments: written.append(1) or write(*arguments))
    key = Loop(Rows(X), Store(X * 12.375)).key
    (path,) = tmp_path.glob("loops/*.o")
    for contents, times_written in [(path.read_bytes(), 1), (path.read_bytes()[:-9], 2)]:
        path.write_bytes(contents)
        machine_code._loaded[-times_written] = machine_code._loaded.pop(key)  # as in a new process
        assert compiled([X * 12.375], [X], [2])[0, 0] == 24.75 and len(written) == times_written
    assert len({key, Loop(Rows(X), Store(X * 12.376)).key, Loop(Rows(X), Add(X * 12.375)).key}) == 3


@pytest.mark.parametrize(("function", "plain"), [(op.maximum, np.maximum), (op.minimum, np.minimum)])
def test_the_larger_or_smaller_of_two_numbers_is_nan_if_either_is(function, plain):
    x, y = (each.ravel() for each in np.meshgrid(*[[-1.0, 2.0, np.inf, np.nan]] * 2))
    np.testing.assert_array_equal(compiled([function(X, Y)], [X, Y], x, y)[0], plain(x, y))
