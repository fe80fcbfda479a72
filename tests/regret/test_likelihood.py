"""The kernel against the plain formulas."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

import bayesrisk as br
from bayesrisk.inference.optimise import jacobian
from tests.regret.reference import RULES, SHAPES, class_terms, design, model_of, person_terms

CONSTANTS = {"b": 0.3, "c": -0.2, "d": 0.5, "e": -1.0}


@given(
    st.sampled_from(RULES),
    st.tuples(st.floats(-3, 3), st.floats(-0.3, 0.3)),
    st.floats(0.01, 1),
    st.tuples(st.booleans(), st.booleans(), st.booleans()),
    st.sampled_from([None, 2]),
    st.integers(0, 5),
)
def test_every_rule_is_its_equation(rule, beta, shape, options, levels, seed):
    constants, linear, corrected = options
    frame, shapes = design(25, seed=seed, levels=levels), dict.fromkeys(SHAPES.get(rule, {}), shape)
    model = model_of(
        frame, rule=rule, constants=constants, utility_attributes=["cost"] * linear, size_correction=corrected
    )
    expected = person_terms(
        frame, beta, rule, CONSTANTS if constants else None, linear=[0] * linear, corrected=corrected, **shapes
    )
    point = {"beta": beta, **shapes} | ({"constant": CONSTANTS} if constants else {})
    assert model.log_likelihood(point) == pytest.approx(expected.sum(), rel=1e-12)


def test_repeated_sets_in_many_blocks_are_computed_once_and_rightly():
    frame = design(900, sizes=(2, 3), levels=3)
    model = model_of(frame)
    assert len(model._setup.sets.blocks) > 2 and len(model._setup.sets.chooser) < 0.6 * frame["case"].nunique()
    assert model.log_likelihood({"beta": [-1, 0.1]}) == pytest.approx(person_terms(frame, [-1, 0.1], "classic").sum())


def test_sets_that_differ_below_the_precision_of_their_fingerprint_stay_apart():
    frame = design(20, sizes=(3, 3)).sort_values(["case", "mode"])
    frame = frame.assign(cost=np.tile([1e20, 2e20, 4e20], len(frame) // 3))
    expected = person_terms(frame, [-1e-20, 0.1], "classic").sum()
    assert model_of(frame).log_likelihood({"beta": [-1e-20, 0.1]}) == pytest.approx(expected)


@pytest.mark.parametrize(("rule", "shape"), [("classic", {}), ("mu", {"mu": 0.01}), ("generalized", {"gamma": 0.0})])
def test_costs_in_cents_do_not_overflow(rule, shape):
    frame = design(30).assign(cost=lambda rows: 10_000 * rows["cost"])
    model, point = model_of(frame, rule=rule), {"beta": np.array([-1, 0.1]), **shape}
    assert model.log_likelihood(point) == pytest.approx(person_terms(frame, [-1, 0.1], rule, **shape).sum())
    likelihood = model._record.parts.search.likelihood()
    assert np.isfinite(likelihood.evaluate(likelihood.coordinates(model._record.point(point)))[1]).all()


def test_the_rules_nest_as_the_slides_say():
    frame, beta = design(40, sizes=(4, 4)), np.array([-0.5, 0.04])

    def at(rule, scale=1, keys=None, **shape):
        return model_of(frame, rule=rule, **(keys or {})).log_likelihood({"beta": scale * beta, **shape})

    assert at("generalized", gamma=1) == pytest.approx(at("classic")) == pytest.approx(at("mu", mu=1))
    assert at("generalized", gamma=0) == pytest.approx(at("utility", 4))
    assert at("mu", mu=1e-9) == pytest.approx(at("pure"))
    assert at("mu", keys={"upper_mu": 1e6, "size_correction": True}, mu=1e6) == pytest.approx(at("utility"))


def test_classes_mix_whole_people():
    frame = design(30)
    model = model_of(frame, rule=["mu", "utility", "mu"], constants=True)
    beta = [[-1, 0.1], [0.2, 0.0], [-0.3, -0.1]]
    point = {"beta": beta, "share": [0.2, 0.5, 0.3], "mu": {3: 2.0, 1: 0.1}, "constant": [CONSTANTS] * 3}
    both = {"constants": CONSTANTS}
    classes = [(0.2, beta[0], "mu", both | {"mu": 0.1}), (0.5, beta[1], "utility", both)]
    classes.append((0.3, beta[2], "mu", both | {"mu": 2.0}))
    assert model.log_likelihood(point) == pytest.approx(class_terms(frame, classes)[0].sum())


def test_random_coefficients_integrate_as_by_gauss_hermite():
    frame = design(20)
    z, weights = np.polynomial.hermite_e.hermegauss(40)
    terms = np.array([person_terms(frame, [-0.5 * np.exp(0.4 * node), 0.03], "classic") for node in z])
    expected = logsumexp(terms, b=weights[:, None] / weights.sum(), axis=0).sum()
    value = model_of(frame, random={"cost": "lognormal"}).log_likelihood({"beta": [-0.5, 0.03], "sigma": 0.4})
    assert value == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("rule", [*RULES, RULES])
def test_gradients_and_scores_are_those_of_the_terms(rule):
    frame = design(40).assign(w=lambda rows: 1 + rows["who"] % 3)
    likelihood = model_of(
        frame, rule=rule, constants=True, weight="w", weight_type="unscaled", size_correction=True
    )._record.parts.search.likelihood()
    x = likelihood.inside(np.random.default_rng(0).normal(-0.3, 0.4, len(likelihood.lower)))
    expected = jacobian(likelihood.terms, x, likelihood, np.ones(len(x), dtype=bool))
    np.testing.assert_allclose(likelihood.scores(x), expected, atol=1e-6)
    np.testing.assert_allclose(likelihood.evaluate(x)[1], expected.sum(axis=0), atol=1e-5)


@pytest.mark.parametrize(
    ("keys", "point", "message"),
    [
        ({"rule": "mu"}, {"beta": [0, 0], "mu": 6}, "at most 'upper_mu' = 5"),
        ({"rule": "generalized"}, {"beta": [0, 0], "gamma": -0.1}, "between 0 and 1"),
        ({"classes": 2}, {"beta": [[0, 0], [1, 1]], "share": [0.5, 0.6]}, "sum to 1"),
        ({}, {"beta": {"cost": 0, "sped": 0}}, r"beta\[cost\], beta\[speed\]"),
    ],
)
def test_parameters_out_of_range_are_refused(keys, point, message):
    with pytest.raises(br.InputError, match=message):
        model_of(design(20), **keys).log_likelihood(point)
