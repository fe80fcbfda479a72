"""People's weights, against the same panel with each person's rows repeated."""

import numpy as np
import pandas as pd
import pytest

import bayesrisk as br
from tests.mixture.process.reference import KEYS, long, simulated

pytestmark = pytest.mark.filterwarnings("ignore::bayesrisk.DataWarning")
RNG, Y = np.random.default_rng(0), simulated(150, missing=0.1)
COUNTS = RNG.integers(0, 3, (len(Y), 1)) + 2 * (Y[:, :1] < 0)  # so that they matter
FRAME = long(Y, n=COUNTS, school=RNG.normal(size=COUNTS.shape), union=RNG.integers(2, size=Y.shape))
REPEATED = pd.concat([FRAME[FRAME["n"] > n].assign(who=FRAME["who"] + 1000 * n) for n in range(COUNTS.max())])
MODELS = {
    "types": {"process": "types", "controls": ["union"], "rho": "estimate"},
    "censored types": {"process": "types", "censored": {"upper": 1.4}, "membership": ["school"]},
    "process": {"components": 1, "rho": 0.7, "controls": ["union"]},
}


@pytest.mark.parametrize("keys", MODELS.values(), ids=MODELS)
def test_counts_give_the_fit_of_repeated_people(keys):
    counted = br.PanelMixture(FRAME, **KEYS, **keys, weight="n", weight_type="counts").estimate(starts=1)
    repeated = br.PanelMixture(REPEATED, **KEYS, **keys).estimate(starts=1)
    assert counted.log_likelihood == pytest.approx(repeated.log_likelihood, abs=1e-4)
    rows = [label for label in repeated.summary().index if label.startswith(("mu", "sigma", "effect", "rho", "perm"))]
    found, expected = (fit.summary().loc[rows, ["estimate", "sd"]] for fit in (counted, repeated))
    pd.testing.assert_frame_equal(found, expected, atol=2e-3)
    np.testing.assert_allclose(counted.quantiles()["observed"], repeated.quantiles()["observed"])
    if "process" not in keys:
        found, expected = (fit.autocovariances()[["observed", "observed_se"]] for fit in (counted, repeated))
        pd.testing.assert_frame_equal(found, expected, atol=1e-4)


def test_counts_give_the_criteria_and_the_steps_of_em_of_repeated_people():
    counted = br.PanelMixture(FRAME, **KEYS, process="types", weight="n", weight_type="counts")
    repeated = br.PanelMixture(REPEATED, **KEYS, process="types")
    start = repeated.estimate(starts=1).parameters | {"weight": [0.9, 0.1]}
    pd.testing.assert_frame_equal(counted.em(start, tolerance=1e-3), repeated.em(start, tolerance=1e-3), atol=1e-8)
    found, expected = (model.select_components([2])[["aic", "bic", "icl"]] for model in (counted, repeated))
    pd.testing.assert_frame_equal(found, expected, atol=1e-2)


def test_survey_weights_have_no_scale_and_get_the_sandwich_errors_of_a_weighted_mean():
    y, weights = Y[:, 0], COUNTS[:, 0] + 0.5
    for scale in (1e-3, 1e3):
        model = br.PanelMixture(pd.DataFrame({"y": y, "w": scale * weights}), outcome="y", weight="w", components=1)
        found, mean = model.estimate().summary().loc["mu"], np.average(y, weights=weights)
        assert found["estimate"] == pytest.approx(mean, abs=1e-6)
        assert found["sd"] == pytest.approx(np.linalg.norm(weights * (y - mean)) / weights.sum(), rel=0.01)


def test_a_simulated_table_keeps_the_weights():
    model = br.PanelMixture(FRAME, **KEYS, process="types", weight="n", components=1)
    assert model.simulate({"mu": [0] * 4, "sigma": [1] * 4})["n"].tolist() == FRAME["n"].tolist()


@pytest.mark.slow
def test_the_posterior_follows_the_weights():
    model = br.PanelMixture(FRAME, **KEYS, process="types", weight="n")
    posterior, estimate = (fit.summary().loc["weight[1]"] for fit in (model.sample(), model.estimate()))
    unweighted = br.PanelMixture(FRAME, **KEYS, process="types").estimate().parameters["weight"][0]
    assert abs(posterior["estimate"] - estimate["estimate"]) < estimate["sd"] / 2
    assert abs(posterior["estimate"] - unweighted) > 2 * estimate["sd"]
    assert posterior["sd"] == pytest.approx(estimate["sd"], rel=0.2)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"weight": "union"}, "give each person one weight"),
        ({"weight": "school"}, "is not a weight"),
        ({"weight": "n", "weight_type": "counts", "window": 2}, "windows form a cluster"),
    ],
)
def test_weights_that_make_no_sense_are_refused(keys, message):
    with pytest.raises(br.InputError, match=message):
        br.PanelMixture(FRAME, **KEYS, process="types", **keys)


def test_the_nonparametric_estimator_refuses_weights():
    with pytest.raises(br.InputError, match="takes no weights"):
        br.PanelMixture(FRAME, **KEYS, process="types", weight="n").nonparametric()
