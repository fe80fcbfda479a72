"""Cross-validation against closed forms and ArviZ, and what cannot be compared."""

import json

import arviz_stats
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize, minimize_scalar
from scipy.stats import norm

import bayesrisk as br
from bayesrisk.arrays import pick
from bayesrisk.cli.specification import Specification
from bayesrisk.workflow import validation
from bayesrisk.workflow.comparison import stacking
from bayesrisk.workflow.pointwise import pointwise
from bayesrisk.workflow.validation import Validation
from tests.common import MARKET, TRUTH, command, reference_series, series_model
from tests.test_runs import FIXTURES
from tests.workflow.normal import Y, conjugate, normal_model


def predicted(y, units, kept, mean=0.0, sd=10.0):
    centre, spread = conjugate(mean, sd, y[kept])
    return norm.logpdf(y[units], centre, np.hypot(1, spread))


def exact_loo(y, *prior):
    return np.array([predicted(y, n, np.arange(len(y)) != n, *prior) for n in range(len(y))])


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # from within ArviZ 0.8
def test_loo_is_the_closed_form_and_arvizs(normal_fit):
    fits = {"off": normal_model(-1, 0.2).sample(), "wide": normal_fit}
    found, exact = br.compare(fits), {"wide": exact_loo(Y), "off": exact_loo(Y, -1, 0.2)}
    table = found.table
    assert list(table.index) == list(exact) and "wide predicts best" in found.finding and not found.warnings
    np.testing.assert_allclose(found.details["elpd"], np.concatenate(list(exact.values())), atol=0.03)
    assert table.loc["off", "diff_se"] == pytest.approx(
        np.std(exact["off"] - exact["wide"], ddof=1) * 30**0.5, rel=0.03
    )

    trees = {name: fit.idata for name, fit in fits.items()}
    for tree in trees.values():
        draws, y = tree["posterior"], xr.DataArray(Y, dims="row")
        tree["log_likelihood"] = xr.Dataset({"y": xr.apply_ufunc(norm.logpdf, y, draws["mu"], draws["sigma"])})
    theirs = {name: arviz_stats.loo(tree, pointwise=True, reff=1.0) for name, tree in trees.items()}
    for name, each in theirs.items():
        assert table.loc[name, ["elpd", "p"]].tolist() == pytest.approx([each.elpd, each.p], abs=1e-3)
        np.testing.assert_allclose(found.details.loc[name, "k"], each.pareto_k, atol=0.01)
    assert table["weight"].to_dict() == pytest.approx(arviz_stats.compare(theirs)["weight"].to_dict(), abs=0.01)


def test_a_high_k_is_refitted_or_named(monkeypatch):
    monkeypatch.setattr(validation, "highest_k", lambda draws: 0.25)  # which an outlier of moderate size exceeds
    y = np.r_[Y[:9], 5.0]
    fits = {"a": normal_model(y=y).sample(), "b": normal_model(1, 3, y).sample()}
    with pytest.warns(br.ConvergenceWarning, match=r"Pareto's k is above 0.25 for row .*10") as caught:
        br.compare(fits, refit=False)
    assert {str(each.message)[:2] for each in caught} == {"a:", "b:"}
    found = br.compare(fits)
    assert (found.table["refits"] >= 1).all() and not found.warnings
    np.testing.assert_allclose(found.details.loc["a", "elpd"], exact_loo(y), rtol=0.03)


def test_k_fold_is_the_closed_form(normal_fit):
    found = br.compare({"a": normal_fit, "b": normal_fit}, method="kfold", folds=3)
    fold, exact = np.random.default_rng(0).permutation(30) % 3, np.empty(30)
    for n in range(3):
        exact[fold == n] = predicted(Y, fold == n, fold != n)
    np.testing.assert_allclose(found.details.loc["a", "elpd"], exact, atol=0.05)
    assert found.table["refits"].tolist() == [3, 3] and found.table["weight"].tolist() == [0.5, 0.5]


def test_leave_future_out_is_the_closed_form():
    y = np.random.default_rng(1).normal(np.repeat([0, 1.5], 30), 1)
    priors = {"mu": {"dist": "Normal", "mu": 0, "sigma": 10}, "omega": {"dist": "LogNormal", "mu": 0, "sigma": 1e-4}}
    fit = series_model(y, components=1, variance="constant", units="percent", priors=priors).sample()
    found = br.compare({"a": fit, "b": fit})
    exact = [predicted(y, t, slice(t)) for t in range(30, 60)]
    np.testing.assert_allclose(found.details.loc["a", "elpd"], exact, atol=0.15)
    assert 1 <= found.table.loc["a", "refits"] < 10 and "Leave-future-out" in repr(found)
    with pytest.raises(br.InputError, match="its own future"):
        br.compare({"a": fit, "b": fit}, method="kfold")


@pytest.mark.slow
def test_leave_future_out_does_not_see_later_returns():
    y = reference_series(TRUTH, 120, 0)
    fits = (series_model(np.r_[y[:100], factor * y[100:]], components=1).sample(draws=300) for factor in (1, 3))
    first, second = (Validation("a", fit._fit, 0, None).leave_future_out(True)["elpd"].to_numpy() for fit in fits)
    assert np.array_equal(first[:40], second[:40]) and (first[40:] != second[40:]).all()


def test_each_persons_own_coefficients_are_integrated_out():
    fit = br.load(FIXTURES / "format-1-regret-random")
    draws = pick(fit._fit.draws, slice(0, 4))
    found = pointwise(fit._fit.parts, draws).sum(axis=0)
    names = fit._fit.layout.dims
    plain = [fit.model.log_likelihood({name: draws[name][n] for name in names}) for n in range(4)]
    np.testing.assert_allclose(found, plain, atol=0.03 * len(fit._fit.setup.people))


@given(st.integers(0, 999), st.integers(2, 4))
def test_stacking_maximises_the_log_score(seed, models):
    elpd = np.random.default_rng(seed).normal(-900, 1, (50, models))

    def loss(weights):
        return -np.log(np.exp(elpd + 900) @ weights).sum()

    limits = {"bounds": [(1e-9, 1)] * models, "constraints": {"type": "eq", "fun": lambda w: w.sum() - 1}}
    assert loss(stacking(elpd)) < minimize(loss, np.full(models, 1 / models), **limits).fun + 0.01


def test_stacking_holds_for_thousands_of_units():
    """ArviZ's optimiser gives weights of 0 and 1 here."""
    rng = np.random.default_rng(0)
    elpd = rng.standard_t(4, (5000, 2)) * 3 * rng.uniform(0.2, 1, 2) + rng.normal(0, 0.9, 2)
    best = minimize_scalar(lambda w: -np.log(np.exp(elpd) @ [w, 1 - w]).sum(), bounds=(0, 1)).x
    assert stacking(elpd) == pytest.approx([best, 1 - best], abs=1e-3)


def test_point_estimates_are_ranked_by_criteria(estimate, normal_estimate, posterior):
    table = br.compare({1: normal_estimate, 2: estimate}).table
    p = estimate.component_probabilities().to_numpy()
    assert list(table.index) == ["2", "1"] and table.loc["1", "icl"] == normal_estimate.criteria["bic"]
    assert table.loc["2", "icl"] == pytest.approx(estimate.criteria["bic"] - 2 * np.sum(p * np.log(p + 1e-300)))
    assert br.compare({"a": posterior, "b": normal_estimate}).warnings[0].startswith("b: It is a point estimate")


def test_fits_to_other_data_or_with_other_units_are_refused(frame, normal_estimate, normal_fit):
    wages = br.dataset("wage_panel").head(400)
    panel = {"person": "person", "period": "year", "outcome": "log_wage", "components": 1}
    choices = {"case": "case", "alternative": "supplier", "choice": "choice", "attributes": ["price"]}
    electricity = br.dataset("electricity").head(400)
    for first, second, message in [
        (normal_estimate, normal_fit, "within a family"),
        (normal_estimate, br.MixtureGarch(frame[1:], **MARKET, components=1), "731 by date; only 'a' has date 1941-01"),
        (
            br.MixtureGarch(frame[:-1], **MARKET, components=1).estimate(),
            br.MixtureGarch(frame[1:], **MARKET, components=1),
            "differ: only 'a' has date 1941-01.*; only 'b' has date 2001-12",
        ),
        (normal_estimate, br.MixtureGarch(frame.assign(RF=1.0), **MARKET, components=1), "different observations"),
        (
            br.PanelMixture(wages, **panel, process="types"),
            br.PanelMixture(wages, **panel, process="types", rho=0.5),
            "only one has 'rho'",
        ),
        (
            br.RegretLogit(electricity, **choices),
            br.RegretLogit(electricity, **choices, person="customer"),
            "by person",
        ),
    ]:
        fits = [each.estimate() if hasattr(each, "estimate") else each for each in (first, second)]
        with pytest.raises(br.InputError, match=f"'a' and 'b' cannot be compared.*{message}"):
            br.compare(dict(zip("ab", fits, strict=True)))
    for fits, message in [({"a": normal_fit}, "two or more"), ({"a": normal_fit, "b": normal_fit.model}, "not a fit")]:
        with pytest.raises(br.InputError, match=message):
            br.compare(fits)


def test_an_interrupted_sweep_keeps_the_runs_that_were_finished(tmp_path, monkeypatch):
    fit = Specification.fit

    def interrupted(specification, *arguments, **options):
        if specification.model._setup.components.count == 2:
            raise KeyboardInterrupt
        return fit(specification, *arguments, **options)

    monkeypatch.setattr(Specification, "fit", interrupted)
    sweep = ["--sweep", "model.components=1,2", "--method", "ml", "--cores", 1]
    ran = command("compare", "market", *sweep, "--out", tmp_path)
    assert ran.code == 1 and [path.name for path in tmp_path.iterdir()] == ["components-1"]
    assert br.load(tmp_path / "components-1").verdict == "ok"


@pytest.mark.slow
def test_a_sweep_ranks_saves_and_names_the_model_in_each_warning(tmp_path):
    sweep = ["compare", "market", "--sweep", "model.components=1,2", "--method", "ml", "--out", tmp_path]
    ran = command(*sweep, "--json")
    found = json.loads(ran.out)
    assert [row["model"] for row in found["table"]] == ["components=2", "components=1"]
    assert found["warnings"] and all(note.startswith("components=") for note in found["warnings"])
    assert ran.err.count("Warning: ") == len(found["warnings"])
    again = command("compare", tmp_path / "components-2", tmp_path / "components-1", "--json")
    assert json.loads(again.out)["table"][0]["bic"] == pytest.approx(pd.read_csv(tmp_path / "comparison.csv")["bic"][0])
    for arguments, message in [
        (sweep, "--overwrite"),
        (["compare", "market", "--sweep", "data.end=1990,2000"], "'end=1990' and 'end=2000' cannot be compared"),
        (["compare", "market", "--sweep", "model.components=1,x"], "With components=x"),
        (["compare", "market", "--sweep", "model.components"], "two or more values"),
        (["compare", "market"], "two or more different run folders"),
    ]:
        ran = command(*arguments)
        assert ran.code == 2 and message in ran.err
