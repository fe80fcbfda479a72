"""What is refused, with its cause, and what is only noted."""

import numpy as np
import pandas as pd
import pytest

import bayesrisk as br
from tests.people.reference import answered, logit, trips
from tests.prospect import reference as lotteries

FRAME = answered(trips(40, tasks=4), -1.0, 0.08).assign(one=1, twice=lambda rows: 2 * rows["age"])
BOTH = {"cost": "normal", "speed": "normal"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"random": {"constant[a]": "normal"}, "constants": True}, "The base has no constant"),
        ({"random": {"constant[b]": "lognormal"}, "constants": True}, "no sign of its own"),
        ({"random": {"sped": "normal"}}, "'sped', which is not an attribute.*speed"),
        ({"random": BOTH, "correlated": ["cost", "time"]}, "'correlated' cannot take 'time'"),
        ({"random": BOTH, "correlated": True, "fixed": {"correlation": 0}}, "list only those others"),
        ({"error_components": {"all": ["a", "b", "c"]}}, r"identify sigma\[all\]. Only differences"),
        ({"error_components": {"x": ["a"], "y": ["b", "c"]}}, r"identify sigma\[x\], sigma\[y\]"),
        ({"error_components": {"x": ["a"], "y": ["b"], "z": ["c"]}, "person": None}, "Each person made one choice"),
        ({"error_components": {"x": ["d"]}}, "'d', which is not an alternative"),
        ({"error_components": {"cost": ["a"]}}, "name of a coefficient too"),
        ({"wtp_space": True}, "Name the price as 'numeraire'"),
        ({"wtp_space": True, "numeraire": "cost", "rule": "classic"}, "is for the logit"),
        ({"covariates": ["cost"]}, "column 'cost' differs between the rows"),
        ({"covariates": ["one"]}, "one is the same in every row"),
        ({"covariates": ["age", "twice"]}, "age, twice, since one of them follows"),
        ({"covariates": {"time": ["age"]}}, "'time', which is not an attribute"),
        ({"classes": 2, "membership": ["rain"]}, "one value for each person"),
        ({"classes": 2, "membership": ["age", "twice"]}, "cannot identify share_effect"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(br.InputError, match=message):
        logit(FRAME, **keys)


@pytest.mark.parametrize("keys", [{"membership": "age"}, {"correlated": True, "random": {"cost": "normal"}}])
def test_a_key_without_a_use_gets_a_note(keys):
    with pytest.warns(br.DataWarning, match=f"'{next(iter(keys))}' is not used"):
        logit(FRAME, **keys)


def test_one_answer_a_person_and_few_questions_have_no_estimate_and_name_the_cause():
    design = trips(1, tasks=3, modes=2)
    rows = pd.concat([design.assign(case=design["case"] + 3 * n) for n in range(100)])
    frame = answered(rows.assign(who=rows["case"]), -0.5, 0.03)
    with pytest.raises(br.InputError, match=r"Each person gave one answer.*only 3 numbers for 4 parameters.*'person'"):
        logit(frame, random=BOTH).estimate()
    with pytest.raises(br.InputError, match="has one person"):
        logit(frame.assign(who=1), random={"cost": "normal"}).estimate()
    assert "Each person gave one answer" in " ".join(
        logit(FRAME, random={"cost": "normal"}, person=None).estimate().warnings
    )


def test_the_same_holds_for_lotteries():
    frame = lotteries.design(100, tasks=3, options=2, domains=("gain",))
    frame = lotteries.answered(frame.assign(who=np.arange(300)), lambda _: lotteries.Person(noise=0.3))
    with pytest.raises(br.InputError, match="Each person gave one answer"):
        lotteries.model_of(frame, weighting="linear", hierarchical=True).estimate()


def test_impossible_correlations_a_mode_and_another_prior_are_refused():
    model = logit(FRAME, constants=True, random=BOTH | {"constant[b]": "normal"}, correlated=True)
    point = {"beta": [-1, 0.1], "constant": [0, 0], "sigma": [1, 0.1, 1], "correlation": [0.9, 0.9, -0.9]}
    with pytest.raises(br.InputError, match="No population has all the values of correlation"):
        model.simulate(point)
    with pytest.raises(br.InputError, match=r'no posterior mode.*"ml"'):
        model.estimate("map")
    with pytest.raises(br.InputError, match="Use LKJ"):
        logit(FRAME, random=BOTH, correlated=True, priors={"correlation": {"dist": "Uniform"}}).to_pymc()


def test_only_the_listed_ones_are_correlated_in_the_order_of_the_attributes():
    model = logit(FRAME, constants=True, random={"constant[b]": "normal"} | BOTH, correlated=["constant[b]", "cost"])
    assert model._record.parts.parameters.layout.labels_of("correlation") == ["correlation[cost, constant[b]]"]
    assert model.priors["correlation"] == {"dist": "LKJ", "eta": 2.0}


def test_clusters_within_a_person_have_no_simulated_estimate():
    model = logit(FRAME, random={"cost": "normal"}, cluster="rain")
    with pytest.raises(br.InputError, match="'cluster' changes within people"):
        model.estimate()
