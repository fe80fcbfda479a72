"""Each person's weight."""

import numpy as np
import pandas as pd
import pytest

import bayesrisk as br
from tests.prospect.conftest import DISTORTING, RATIONAL
from tests.prospect.reference import answered, design, model_of

FRAME = answered(design(24, tasks=18, domains=("gain", "loss")), lambda row: DISTORTING if row["who"] % 3 else RATIONAL)
FRAME["w"] = 1 + FRAME["who"] % 4 // 2 * 2
REPEATED = pd.concat([FRAME[FRAME["w"] > n].assign(who=lambda rows, n=n: rows["who"] + 100 * n) for n in range(3)])


@pytest.mark.parametrize("keys", [{}, {"classes": 2}])
def test_counts_are_repeated_people(keys):
    counted = model_of(FRAME, weight="w", weight_type="counts", **keys).estimate(starts=3)
    repeated = model_of(REPEATED, **keys).estimate(starts=3, errors="hessian")
    pd.testing.assert_frame_equal(counted.summary(), repeated.summary(), rtol=1e-3)
    assert counted.log_likelihood == pytest.approx(repeated.log_likelihood, abs=1e-6)
    np.testing.assert_allclose(*(pd.Series(each.criteria, dtype=float) for each in (counted, repeated)), rtol=1e-3)
    assert any("not clustered by person" in note for note in counted.warnings)


def test_survey_weights_have_no_scale():
    fit, scaled = (model_of(FRAME.assign(w=FRAME["w"] * scale), weight="w").estimate(starts=1) for scale in (1, 0.013))
    pd.testing.assert_frame_equal(fit.summary(), scaled.summary(), rtol=1e-5)
    assert fit.criteria["bic"] == pytest.approx(scaled.criteria["bic"])
    expected = model_of(REPEATED).estimate(starts=1).summary()
    np.testing.assert_allclose(fit.summary()["estimate"], expected["estimate"], rtol=1e-4)
    assert (fit.summary()["sd"] > expected["sd"]).all()  # since there are fewer people than the repeated ones
    assert model_of(fit.model.simulate(fit.parameters), weight="w").log_likelihood(fit.parameters) < 0


@pytest.mark.slow
def test_the_posterior_under_counts_is_that_of_repeated_people():
    counted = model_of(FRAME, weight="w", weight_type="counts").sample(chains=2, starts=1).summary()
    fit = model_of(REPEATED).sample(chains=2, starts=1)
    repeated = type(fit)(fit.model, fit._fit.unadjusted).summary()
    assert (abs(counted["estimate"] - repeated["estimate"]) < 4.5 * np.hypot(counted["mcse"], repeated["mcse"])).all()
    np.testing.assert_allclose(counted["sd"], repeated["sd"], rtol=0.2)


def test_a_weight_must_not_change_within_a_person():
    with pytest.raises(br.InputError, match=r"'w'.*differs from that person's first row.*one value for each"):
        model_of(FRAME.assign(w=np.arange(len(FRAME))), weight="w")
