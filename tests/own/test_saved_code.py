"""A run of a user's function holds no code, opens without it, and takes back only the same function."""

import json
import pickle

import pandas as pd
import pytensor.tensor as pt
import pytest

import bayesrisk as br
from tests.common import command
from tests.own import released
from tests.own.common import GARCH, MU_RULE, POSITIVE, garch, regret
from tests.test_runs import FIXTURES


@pytest.fixture(scope="module")
def fit():
    return regret(rule=MU_RULE).estimate(starts=2)


@pytest.fixture(scope="module")
def run(fit, tmp_path_factory):
    return fit.save(tmp_path_factory.mktemp("runs") / "run")


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != "fit.nc"}


def test_it_opens_with_its_results_and_can_be_saved_again(fit, run, tmp_path):
    bare = br.load(run)
    pd.testing.assert_frame_equal(bare.summary(0.9), fit.summary(0.9))
    assert bare.to_dict() == json.loads((run / "summary.json").read_text()) and bare.criteria == fit.criteria
    assert repr(bare) == repr(fit) and repr(bare.model) == repr(fit.model)
    assert files(bare.save(tmp_path / "copy")) == files(run)
    assert br.load(tmp_path / "copy", rule=MU_RULE).predict().equals(fit.predict())
    assert command("report", run, "--out", tmp_path / "page.html").code == 0
    assert (tmp_path / "page.html").read_bytes() == (run / "report.html").read_bytes()
    assert b"lambda" not in (run / "fit.nc").read_bytes()


@pytest.mark.parametrize(
    "ask",
    [
        lambda bare, folder: bare.predict(),
        lambda bare, folder: bare.plot(),
        lambda bare, folder: bare.predictive_check(),
        lambda bare, folder: bare.export(folder),
        lambda bare, folder: bare.report(folder / "page.html", level=0.5),
        lambda bare, folder: bare.model.estimate(),
        lambda bare, folder: bare.model.sample(),
        lambda bare, folder: bare.model.select_classes([1]),
        lambda bare, folder: bare.model.log_likelihood(bare.parameters),
        lambda bare, folder: br.calibrate(bare.model, cores=1),
    ],
)
def test_what_needs_the_function_says_so(ask, run, tmp_path):
    with pytest.raises(br.InputError, match=r"needs your own 'rule'.*load\(RUN, rule=\.\.\.\)"):
        ask(br.load(run), tmp_path)


def test_another_function_is_refused_even_if_it_agrees_at_the_estimate(fit, run):
    held = float(fit.parameters["mu"])
    others = {
        "does not reproduce the run's likelihood": br.Function(
            lambda d, beta, mu: held * pt.softplus(beta * d / held), mu=POSITIVE
        ),
        r"with the parameters \(mu\)": br.Function(lambda d, beta: pt.softplus(beta * d)),
    }
    for message, function in others.items():
        with pytest.raises(br.InputError, match=message):
            br.load(run, rule=function)
    with pytest.raises(br.InputError, match="fitted with your own 'rule', but you gave 'weighting'"):
        br.load(run, weighting=MU_RULE)


@pytest.mark.slow
@pytest.mark.both_halves
@pytest.mark.usefixtures("no_c_compiler")
@pytest.mark.parametrize(
    ("name", "key", "code"),
    [
        ("own-2-variance", "variance", released.arch),
        ("own-2-pymc", "model", released.counts),
        ("own-3-law", "innovations", released.logistic_law),
        ("own-3-formula", "formula", released.logit),
    ],
)
def test_saved_runs_of_every_format_open_with_and_without_their_code(name, key, code, tmp_path):
    expected = json.loads((FIXTURES / name / "summary.json").read_text())
    bare, whole = br.load(FIXTURES / name), br.load(FIXTURES / name, **{key: code()})
    assert bare.to_dict() == expected and "Verdict" in bare.report(tmp_path / "page.html").read_text()
    pd.testing.assert_frame_equal(whole.summary(), bare.summary(), rtol=1e-6)
    assert len(whole.predictive_check().table)


def test_a_stock_run_takes_no_function(tmp_path):
    with pytest.raises(br.InputError, match="no code of your own"):
        br.load(regret().estimate(starts=1).save(tmp_path / "run"), rule=MU_RULE)


def test_a_fit_can_be_pickled_for_another_process(fit):
    assert pickle.loads(pickle.dumps(fit)).shares().equals(fit.shares())


@pytest.mark.slow
def test_derived_quantities_and_the_pointwise_likelihood_are_kept(tmp_path):
    model = garch(components=1, variance=GARCH, fixed={"beta": 0.7})
    estimate, posterior = model.estimate(starts=2), model.sample(chains=2, draws=200, tune=200, starts=2)
    pd.testing.assert_frame_equal(br.load(estimate.save(tmp_path / "ml")).summary(), estimate.summary())
    bare = br.load(posterior.save(tmp_path / "nuts"))
    assert bare.idata["log_likelihood"]["returns"].shape == (2, 200, 400)
    pd.testing.assert_frame_equal(bare.risk_aversion(), posterior.risk_aversion())
    found = br.compare({"fresh": posterior, "bare": bare}, refit=False)
    assert found.table["elpd_diff"].abs().max() < 1e-6
