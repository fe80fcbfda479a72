import numpy as np
import pandas as pd
import pytest

import bayesrisk as br
from bayesrisk.cli.study import Study
from bayesrisk.inference import mode
from tests.common import MARKET, command
from tests.study.common import ROLLING, overrides, study

FOUR = [*ROLLING, *overrides("study.step=130", "data.end=1990", "study.estimators.ml.estimation=")]


@pytest.fixture(scope="module")
def rows(tmp_path_factory):
    return study(tmp_path_factory.mktemp("four"), *FOUR)


def test_the_papers_study_has_a_window_for_each_month_of_1956_to_2001():
    samples = Study("wu-lee-rolling", [], None).plan.samples
    assert samples.total == 552
    assert list(samples.labels(0).values()) == ["1956-01-01", "1941-01-01", "1955-12-01"]
    assert list(samples.labels(551).values()) == ["2001-12-01", "1986-12-01", "2001-11-01"]


def test_a_window_gives_what_a_fit_of_its_months_gives(rows, frame):
    row = rows.iloc[3]
    model = br.MixtureGarch(frame, **MARKET, start=row["first"], end=row["last"])
    assert len(model.returns) == 180 and (rows["nuts/status"] == "ok").all()
    estimate, posterior = model.estimate(), model.sample().summary().loc["rra[next]"]
    assert row["ml/log_likelihood"] == pytest.approx(estimate.log_likelihood, abs=1e-6)
    assert row["ml/rra[next]"] == pytest.approx(estimate.summary().loc["rra[next]", "estimate"], abs=1e-4)
    error = np.hypot(posterior["mcse"], row["nuts/rra[next]/sd"] / np.sqrt(row["nuts/min_ess_bulk"]))
    assert abs(row["nuts/rra[next]"] - posterior["estimate"]) < 4 * error
    assert row["nuts/rra[next]/sd"] == pytest.approx(posterior["sd"], rel=0.15)


def test_a_row_depends_neither_on_later_returns_nor_on_the_tasks_before_it(rows, frame, tmp_path, monkeypatch):
    late = np.arange(len(frame)) >= 180 + 260
    frame.assign(**{"Mkt-RF": frame["Mkt-RF"] * np.where(late, 2, 1)}).to_csv(tmp_path / "wild.csv", index=False)
    compiled, build = [], mode.PosteriorSurface.__init__
    monkeypatch.setattr(mode.PosteriorSurface, "__init__", lambda *a, **k: compiled.append(build(*a, **k)))
    plan = Study("wu-lee-rolling", FOUR[3::2], tmp_path / "wild.csv").plan
    backwards = pd.Series([plan(task)["nuts/rra[next]"] for task in (3, 2, 1)], [3, 2, 1])
    assert np.isclose(backwards, rows["nuts/rra[next]"][[3, 2, 1]], rtol=1e-9).tolist() == [False, True, True]
    assert len(compiled) == 1


def test_fits_that_fail_or_do_not_converge_are_counted_and_shown(frame, tmp_path):
    returns = frame["Mkt-RF"].where(np.arange(len(frame)) != 10, -70.0)  # on which a component collapses
    frame.assign(**{"Mkt-RF": returns})[:400].to_csv(tmp_path / "crash.csv", index=False)
    settings = overrides("data.end=", "sampling.draws=20", "estimation.starts=6")
    ran = command(*FOUR, *settings, "--data", tmp_path / "crash.csv", "--out", tmp_path, "--jobs", 1)
    rows, page = pd.read_csv(tmp_path / "results.csv"), (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ran.code == 0 and rows["ml/status"].tolist() == ["failed", "ok"] and "collapsed" in rows["ml/reason"][0]
    assert rows["nuts/status"].tolist() == ["unconverged"] * 2 and rows["nuts/rra[next]"].notna().all()
    for text in ("ml: 1 of 2 fits failed", "nuts: 2 of 2 fits did not converge"):
        assert text in ran.err and text in page
    assert pd.read_csv(tmp_path / "fits.csv", index_col=0).to_numpy().tolist() == [[0, 2, 0], [1, 0, 1]]


def test_options_roll_over_expiries(tmp_path):
    quotes = br.dataset("simulated_options").head(20 * 42)
    quotes.to_csv(tmp_path / "quotes.csv", index=False)
    settings = overrides('study={kind = "rolling", window = 40, estimators.ml = {}}', "model.weighting=linear")
    rows = study(tmp_path, "study", "options", "--data", tmp_path / "quotes.csv", *settings)
    second = quotes[quotes["expiry"].between(*rows.loc[1, ["first", "last"]])]
    model = br.OptionImplied(second, settlement=br.dataset("simulated_settlements"), weighting="linear")
    assert len(rows) == 2 and rows["ml/gamma"][1] == pytest.approx(model.estimate().parameters["gamma"], abs=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["study", "market"], "names no kind of study"),
        ([*ROLLING, *overrides("study.window=732")], "only 732 observations"),
        ([*ROLLING, *overrides("study.window=20")], "too short"),
        ([*ROLLING, *overrides("study.window=")], "'study.window' is missing"),
        ([*ROLLING, *overrides("study.stpe=2")], "Did you mean 'step'"),
        ([*ROLLING, *overrides("study.quantities=['rar']")], "Did you mean 'rra'"),
        ([*ROLLING, *overrides("study.estimators.gmm={}")], "'rra_gmm'"),
        ([*ROLLING, *overrides("study.estimators.ml.model.component=1")], "study.estimators.ml.model.component"),
        ([*ROLLING, *overrides("study.estimators.ml.designs=['a']")], "no design"),
        ([*ROLLING, *overrides("study.estimators.nuts.priors.xi={}")], "Unknown prior"),
        ([*ROLLING, *overrides("priors.mu={dist = 'Norml'}")], "Did you mean 'Normal'"),
        ([*ROLLING, "--jobs", 2, "--scheduler", "tcp://127.0.0.1:1"], "Leave out"),
        (["study", "travel", *overrides("study.kind=rolling", "study.window=50")], "not a series in time"),
        (["study", "wu-lee-table-1", *overrides("data=")], "simulates on the design of a data set"),
        (["study", "wu-lee-table-1", *overrides("parameters.omega=[-1, 1]")], "omega = -1, 1 is out of range"),
        (["study", "wu-lee-table-1", *overrides("study.quantities=")], "rra_gmm is one number"),
    ],
)
def test_a_faulty_study_is_refused_before_anything_is_written(arguments, message, tmp_path):
    ran = command(*arguments, "--out", tmp_path / "study")
    assert (ran.code, ran.out) == (2, "") and message in ran.err
    assert not list(tmp_path.iterdir())
