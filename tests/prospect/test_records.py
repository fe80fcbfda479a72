"""Classes with different value functions, a user's own functions, and new records, against plain formulas."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp

import bayesrisk as br
from bayesrisk.theory.weighting import GAMMA, WEIGHTINGS, Weighting
from tests.prospect.conftest import DISTORTING
from tests.prospect.engines import assert_the_engines_agree
from tests.prospect.reference import Person, answered, design, model_of, person_terms, scores

FRAMES = {n: answered(design(5, tasks=24, options=n, seed=n), lambda row: DISTORTING) for n in (1, 2)}
POSITIVE = {"dist": "LogNormal", "mu": 0, "sigma": 1}
POWER = br.Function(lambda x, bend: x**bend, bend=POSITIVE)
S_SHAPED = br.Function(lambda x, bend: x**bend / (x**bend + 60**bend), bend=POSITIVE)
EXPONENTIAL = Person((0.012, -0.005), (0.7, 0.9), (1.1, 0.9), 1.3, 0.2, value="exponential")
TYPES = replace(DISTORTING, noise=0.1, xi=EXPONENTIAL.xi), EXPONENTIAL


def of_classes(*names):
    return {name: [getattr(person, name) for person in TYPES] for name in names}


@pytest.mark.parametrize("options", [1, 2])
@pytest.mark.parametrize(
    ("first", "names"), [("power", ("curvature", "exponential_curvature")), (POWER, ("bend", "curvature"))]
)
def test_classes_may_differ_in_their_value_function(options, first, names):
    point = of_classes("gamma", "delta", "loss_aversion") | ({"xi": 0.1} if options == 1 else of_classes("noise"))
    point |= {names[0]: [DISTORTING.curvature, (1, 1)], names[1]: [(0, 0), EXPONENTIAL.curvature], "share": [0.4, 0.6]}
    model = model_of(FRAMES[options], value=[first, "exponential"])
    point[names[0]][1] = model._record.parts.parameters.values[names[0]][1]  # which that class does not use
    terms = [person_terms(FRAMES[options], lambda row, person=person: person) for person in TYPES]
    assert model.log_likelihood(point) == pytest.approx(logsumexp(terms, axis=0, b=[[0.4], [0.6]]).sum(), rel=1e-10)
    assert model.priors[names[1]]["dist"] == "Normal" and model.priors[names[0]]["dist"] == "LogNormal"


def test_such_classes_are_recovered_and_compared_with_the_better_single_class():
    frame = answered(design(40, tasks=30), lambda row: TYPES[row["who"] % 2])
    keys = {"same_in_domains": ["xi"], "fixed": {"exponential_curvature[loss]": -0.005}}
    fit = model_of(frame, value=["power", "exponential"], **keys).estimate(starts=4)
    truth = of_classes("gamma", "delta", "loss_aversion") | {"share": [0.5, 0.5]}
    truth |= {"curvature": [DISTORTING.curvature, (1, 1)], "exponential_curvature": [(0, 0), EXPONENTIAL.curvature]}
    assert fit.verdict == "ok" and scores(fit, truth).max() < 4
    curves = fit.value_function([-50, 0, 50])["estimate"]
    np.testing.assert_allclose(curves, [person.v(x) for person in TYPES for x in (-50, 0, 50)], rtol=0.25)

    alone = [{"value": "power", "fixed": None}, {"value": "exponential", "fixed": {"curvature[loss]": -0.005}}]
    best = max(model_of(frame, **keys | each).estimate(starts=3).log_likelihood for each in alone)
    entropy = (fit.criteria["icl"] - fit.criteria["bic"]) / 2
    assert fit.criteria["nec"] == pytest.approx(entropy / (fit.log_likelihood - best), rel=1e-4)


def test_lists_of_functions_must_be_equally_long():
    with pytest.raises(br.InputError, match="'value' lists 3 functions, but 'classes' is 2"):
        model_of(FRAMES[1], weighting=["linear", "prelec"], value=["power"] * 3)
    with pytest.raises(br.InputError, match=r"no value function 'powr'.*'power'"):
        model_of(FRAMES[1], value=["powr", "exponential"])


class SShaped(Person):
    """Its value may be convex and then concave. The amount occurs twice in it, so no inverse is derived."""

    def v(self, x):
        bend, factor = (self.curvature[1], -self.loss_aversion) if x < 0 else (self.curvature[0], 1)
        return factor * (1 + 0.6**bend) * abs(x) ** bend / (abs(x) ** bend + 60**bend)

    def equivalent(self, lottery):
        worth = self.worth(lottery)
        bend, size = (self.curvature[1], -worth / self.loss_aversion) if worth < 0 else (self.curvature[0], worth)
        return np.sign(worth) * 60 * (size / (1 + 0.6**bend - size)) ** (1 / bend)


@pytest.fixture(scope="module")
def solved():
    return model_of(FRAMES[1], value=S_SHAPED, weighting="prelec_one", fixed={"xi": 0.1})


@settings(max_examples=15)
@given(st.tuples(st.floats(0.3, 3), st.floats(0.3, 3)), st.floats(0.4, 1.5), st.floats(0.5, 3))
def test_a_value_function_without_an_inverse_is_solved_with_its_slopes(solved, bend, gamma, aversion):
    person = SShaped(bend, (gamma, 0.8), loss_aversion=aversion, weighting="prelec_one")
    point = {"bend": bend, "gamma": person.gamma, "loss_aversion": aversion}
    assert solved.log_likelihood(point) == pytest.approx(person_terms(FRAMES[1], lambda row: person).sum(), rel=1e-9)

    likelihood = solved._record.parts.search.likelihood()
    x = likelihood.coordinates(solved._record.point(point))
    differences = [likelihood.evaluate(x + h)[0] - likelihood.evaluate(x - h)[0] for h in 1e-6 * np.eye(len(x))]
    np.testing.assert_allclose(likelihood.evaluate(x)[1], np.divide(differences, 2e-6), rtol=1e-4, atol=1e-3)


@pytest.mark.slow
@pytest.mark.usefixtures("no_c_compiler")
def test_the_graph_solves_it_too():
    assert_the_engines_agree(partial(model_of, FRAMES[1], value=S_SHAPED, weighting="prelec_one"))


def test_a_new_weighting_is_one_entry_of_the_registry(monkeypatch):
    record = Weighting("Karmarkar", lambda p, bias: p**bias / (p**bias + (1 - p) ** bias), {"bias": GAMMA})
    monkeypatch.setitem(WEIGHTINGS, "karmarkar", record)
    fit = model_of(FRAMES[1], weighting="karmarkar").estimate(starts=1)
    special_case = model_of(FRAMES[1], fixed={"delta": 1}).estimate(starts=1)
    np.testing.assert_allclose(fit.parameters["bias"], special_case.parameters["gamma"], rtol=1e-5)
    assert "Karmarkar weighting: w(p) = p^bias / (p^bias + (1 - p)^bias)" in fit._fit.parts.description.equations()


def test_classes_may_share_one_cell():
    frame = answered(design(30, tasks=24), lambda row: replace(DISTORTING, gamma=(0.45 + row["who"] % 2 / 2, 0.55)))
    free, tied = (model_of(frame, classes=2, same_in_classes=each).estimate(starts=3) for each in ([], ["gamma[loss]"]))
    gamma = tied.parameters["gamma"]
    assert gamma[0, 1] == gamma[1, 1] and tied.criteria["aic"] + 2 * tied.log_likelihood == pytest.approx(
        free.criteria["aic"] + 2 * free.log_likelihood - 2
    )
    np.testing.assert_allclose(gamma, [[0.95, 0.55], [0.45, 0.55]], atol=0.1)
    assert tied.log_likelihood == pytest.approx(free.model.log_likelihood(tied.parameters), abs=1e-8)
