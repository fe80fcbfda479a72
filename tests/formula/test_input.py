"""What a formula's table may look like, and what is refused."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest

import bayesrisk as br
from tests.common import said_by
from tests.formula.common import LOGIT, POSITIVE, REAL, trials

FRAME, POINT = trials(np.ones(20)), {"level": 0.3, "slope": 1.0}
EXPECTED = br.from_formula(LOGIT, FRAME, answer="y").log_likelihood(POINT)


@pytest.mark.parametrize(
    ("spelling", "labels"),
    [(["no", "Yes"], None), ([False, True], None), (["safe", "Risky "], ["Safe", "risky"]), ([2, 1], {1: 1, 2: 0})],
)
def test_answers_may_be_flags_or_labels_in_a_file_with_decimal_commas(spelling, labels, tmp_path):
    FRAME.assign(y=np.array(spelling)[FRAME["y"]]).rename(columns=str.upper).to_csv(
        tmp_path / "trials.csv", sep=";", decimal=",", index=False
    )
    model = br.from_formula(LOGIT, tmp_path / "trials.csv", answer="y", labels=labels, person="id")
    assert model.log_likelihood(POINT) == pytest.approx(EXPECTED, rel=1e-12)
    again = model.simulate(POINT)
    assert again["x"].tolist() == FRAME["x"].tolist() and again["id"].tolist() == FRAME["id"].tolist()
    assert np.isfinite(br.from_formula(LOGIT, again, answer="y", labels=labels).log_likelihood(POINT))


def test_rows_without_an_answer_are_left_out_with_a_note():
    frame = pd.concat([FRAME, FRAME.head(2).assign(y=np.nan)], ignore_index=True)
    assert "no answer are left out. There are 2" in said_by(br.from_formula, LOGIT, frame, answer="y")
    assert br.from_formula(LOGIT, frame, answer="y").log_likelihood(POINT) == pytest.approx(EXPECTED)


def changed(column, value):
    frame = FRAME.astype({column: object})
    frame.loc[4, column] = value
    return frame


def logit_of(index):
    return br.Function(lambda x, b: pm.Bernoulli.dist(logit_p=index(x, b)), b=REAL)


@pytest.mark.parametrize(
    ("formula", "frame", "keys", "message"),
    [
        (br.Function(lambda x, b: b * x, b=REAL), FRAME, {}, "should return the PyMC distribution"),
        (lambda x: x, FRAME, {}, "Wrap it in bayesrisk.Function"),
        (LOGIT, FRAME.drop(columns="x"), {}, "'x' has no prior, so it stands for a column"),
        (LOGIT, FRAME.assign(x=np.where(FRAME["x"] > 0, "up", "down")), {}, "holds text"),
        (LOGIT, changed("x", None), {}, "row 5, where column 'x' is empty"),
        (LOGIT, changed("y", 2), {}, "row 5: the answer is 2, but .* count from 0 to 1"),
        (LOGIT, changed("y", 0.5), {}, "0.5 is no whole number"),
        (LOGIT, FRAME.assign(y=np.where(FRAME["y"], "A", "B")), {}, "List the labels"),
        (LOGIT, changed("y", "unsure"), {"labels": [0, 1]}, "row 5: 'unsure' is not among the 'labels'"),
        (logit_of(lambda x, b: b * pt.log(x)), FRAME, {}, "no probability in row .* log or a power of a negative"),
        (logit_of(lambda x, b: x), FRAME, {}, "does not use 'b'"),
        (br.Function(lambda x, share: pm.Normal.dist(x, share), share=POSITIVE), FRAME, {}, "that name is in use"),
        (br.Function(lambda b: pm.ZeroInflatedPoisson.dist(0.5, b), b=POSITIVE), FRAME, {}, "made of other"),
        (br.Function(lambda b: pm.Truncated.dist(pm.Logistic.dist(b), -1), b=REAL), FRAME, {}, "made of other"),
        (LOGIT, FRAME, {"random": ["slop"]}, "Did you mean 'slope'"),
        (LOGIT, FRAME.assign(w=FRAME["z"] ** 2), {"classes": 2, "weight": "w"}, "'weight' changes within people"),
        (LOGIT, FRAME, {"classes": 2, "membership": ["z"]}, "differs from that person's first row"),
    ],
)
def test_bad_input_is_refused_with_its_cause(formula, frame, keys, message):
    with pytest.raises(br.InputError, match=message):
        br.from_formula(formula, frame, answer="y", person="id", **keys)


def test_a_distribution_is_no_weighting_function():
    function = br.Function(lambda p, b: pm.Normal.dist(p, b), b=POSITIVE)
    keys = {"outcomes": ["first", "second"], "probabilities": ["probability"], "certainty_equivalent": "equivalent"}
    with pytest.raises(br.InputError, match="returns a distribution"):
        br.ProspectTheory(br.dataset("simulated_lotteries"), **keys, weighting=function)


@pytest.mark.parametrize("threshold", [0, 0.7])
@pytest.mark.parametrize(
    "formula", [LOGIT, br.Function(lambda x, a, b: pm.Bernoulli.dist(logit_p=(x - a) / b), a=REAL, b=POSITIVE)]
)
def test_answers_that_are_predicted_perfectly_have_no_maximum(formula, threshold):
    fit = br.from_formula(formula, FRAME.assign(y=FRAME["x"] > threshold), answer="y").estimate()
    assert fit.verdict.kind == "Not identified"
