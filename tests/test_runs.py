"""Saved runs and reports."""

import base64
import json
import pickle
import re
import shutil
from pathlib import Path

import h5netcdf
import pandas as pd
import pytest
import xarray as xr

import bayesrisk as br
from bayesrisk.results import store
from tests.common import MARKET

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture(scope="module")
def saved(normal_estimate, tmp_path_factory):
    return normal_estimate.save(tmp_path_factory.mktemp("runs") / "run")


@pytest.fixture
def run(saved, tmp_path):
    return Path(shutil.copytree(saved, tmp_path / "run"))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def everything(result):
    """What each public method returns."""
    tables = [result.summary(0.9), result.optima, result.tests(), result.model.simulate(result.parameters)]
    if isinstance(result.model, br.MixtureGarch):
        tables += [result.risk_aversion(), result.volatility(), result.forecast(2), result.component_probabilities()]
        tables.append(result.model.tests())
    elif isinstance(result.model, br.ProspectTheory):
        tables += [
            result.predict(individual=result.method == "nuts"),
            *result._fit.findings.tables(result._fit, 0.9).values(),
        ]
    elif isinstance(result.model, br.PanelMixture):
        tables += [result.model.panel, *result._fit.findings.tables(result._fit, 0.9).values()]
    elif isinstance(result.model, br.OptionImplied):
        expiry = result.pits().index[1]
        tables += [
            result.pricing_kernel(expiry),
            result.physical_distribution(expiry),
            *result._fit.findings.tables(result._fit, 0.9).values(),
        ]
    else:
        tables += [result.predict(individual=result.method == "nuts"), result.elasticities()]
        tables.append(result.substitution(numeraire="price" if "correlation" in result.parameters else None))
    texts = [json.dumps(result.to_dict()), repr(result), result._repr_html_(), repr(result.model), result.model.priors]
    if result.log_likelihood is not None or not isinstance(result.model, br.ProspectTheory):  # a hierarchy has none
        texts.append(result.model.log_likelihood(result.parameters))
    return [*(table.to_csv() for table in tables), *texts]


@pytest.mark.parametrize("kind", ["ml", "map", "nuts", "bootstrap", "undated"])
def test_a_loaded_or_pickled_run_does_all_that_a_fresh_one_does(
    kind, estimate, posterior, normal_model, frame, tmp_path
):
    fresh = {
        "ml": lambda: estimate,
        "nuts": lambda: posterior,
        "map": lambda: normal_model.estimate("map"),
        "bootstrap": lambda: normal_model.estimate(errors="bootstrap", replications=10, cores=1),
        "undated": lambda: br.MixtureGarch(frame.drop(columns="date"), **MARKET, variance="constant").estimate(
            starts=4
        ),
    }[kind]()
    loaded = br.load(fresh.save(tmp_path / "run"))
    assert type(loaded) is type(fresh)
    xr.testing.assert_equal(loaded.idata, fresh.idata)
    assert everything(loaded) == everything(fresh) == everything(pickle.loads(pickle.dumps(fresh)))
    page = (tmp_path / "run/report.html").read_text(encoding="utf-8")
    assert loaded.report(tmp_path / "again.html").read_text(encoding="utf-8") == page
    assert json.loads((tmp_path / "run/summary.json").read_text()) == fresh.to_dict()


def test_runs_can_span_centuries(run, tmp_path):
    result = br.load(run)
    long = br.MixtureGarch(result.model.simulate(result.parameters, size=4000), **MARKET, components=1).estimate()
    assert br.load(long.save(tmp_path / "long")).risk_aversion().index[-1].year == 2274


def test_a_loaded_model_can_be_fitted_again(run, normal_estimate):
    assert br.load(run / "fit.nc").model.estimate().log_likelihood == normal_estimate.log_likelihood


@pytest.mark.slow
@pytest.mark.both_halves
@pytest.mark.parametrize("folder", sorted(FIXTURES.glob("format-*")), ids=lambda folder: folder.name)
def test_runs_of_every_format_still_open(folder, tmp_path):
    result, expected = br.load(folder), json.loads((folder / "summary.json").read_text())
    summary = result.to_dict()
    summary["tests"] = {name: summary["tests"][name] for name in expected["tests"]}  # a later release may have more
    for block in ("parameters", "derived", "tests"):
        pd.testing.assert_frame_equal(pd.DataFrame(summary[block]), pd.DataFrame(expected[block]), rtol=1e-6)
    assert (summary["diagnostics"], result.warnings) == (expected["diagnostics"], expected["warnings"])
    assert everything(br.load(result.save(tmp_path / "again"))) == everything(result)


@pytest.mark.parametrize("folder", sorted(FIXTURES.glob("posterior-*")), ids=lambda folder: folder.name)
def test_runs_with_modes_numbers_or_adjusted_draws_still_open(folder):
    result, expected = br.load(folder), json.loads((folder / "summary.json").read_text())
    summary = result._fit.to_dict(0.95)
    for block in ("parameters", "derived"):
        pd.testing.assert_frame_equal(pd.DataFrame(summary[block]), pd.DataFrame(expected[block]), rtol=1e-6)
    assert summary["criteria"] == pytest.approx(expected["criteria"])
    assert folder.name.split("-")[-1] in result.idata and len(result.modes) == 2 * ("modes" in folder.name)


def test_there_is_a_fixture_of_the_current_format():
    assert list(FIXTURES.glob(f"format-{store.FORMAT}-*"))


def test_results_cannot_be_changed(posterior, normal_estimate):
    with pytest.raises(ValueError, match="read-only"):
        posterior.idata["posterior"]["mu"].to_numpy()[0] = 0
    with pytest.raises(AttributeError):
        posterior.verdict = "ok"
    with pytest.raises(AttributeError):
        posterior.model.components = 3
    normal_estimate.parameters["mu"][...] = 99
    assert normal_estimate.parameters["mu"] != 99


def test_a_run_is_replaced_only_if_asked_and_other_files_stay(run, estimate, normal_estimate):
    (run / "notes.txt").write_text("mine")
    with pytest.raises(br.InputError, match="overwrite"):
        estimate.save(run)
    estimate.save(run, overwrite=True)
    br.load(run).save(run, overwrite=True)
    assert br.load(run).log_likelihood == estimate.log_likelihood
    normal_estimate.save(run, overwrite=True)
    assert (run / "notes.txt").read_text() == "mine"
    assert not (run / "component_probabilities.csv").exists()


def test_a_users_own_file_is_not_overwritten(tmp_path, normal_estimate):
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(br.InputError, match=r"summary\.csv"):
        normal_estimate.save(tmp_path)
    assert contents(tmp_path) == {"summary.csv": b"mine"}


@pytest.mark.parametrize("fault", [OSError("No space left on device"), KeyboardInterrupt()])
def test_a_failed_save_leaves_things_as_they_were(run, normal_estimate, monkeypatch, fault):
    def fail(_, path, __):
        path.write_bytes(b"half")
        raise fault

    before = contents(run)
    monkeypatch.setattr(store, "write", fail)
    for folder in (run, run.parent / "new"):
        with pytest.raises(type(fault)):
            normal_estimate.save(folder, overwrite=True)
    assert contents(run) == before
    assert list(run.parent.iterdir()) == [run]


def test_runs_that_cannot_be_opened_get_a_message(run, tmp_path):
    with pytest.raises(br.InputError, match="no saved run"):
        br.load(tmp_path)
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    with pytest.raises(br.InputError, match="not written by bayesrisk"):
        br.load(tmp_path / "other.nc")
    with h5netcdf.File(run / "fit.nc", "a") as file:
        file.attrs["bayesrisk_format"] = store.FORMAT + 1
    with pytest.raises(br.InputError, match="Upgrade"):
        br.load(run)
    (run / "fit.nc").write_bytes((run / "fit.nc").read_bytes()[:5000])
    with pytest.raises(br.InputError, match="damaged"):
        br.load(run)


def test_the_report_is_self_contained_and_has_every_part(posterior, tmp_path):
    page = posterior.report(tmp_path / "deep/report.html").read_text(encoding="utf-8")
    links = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert all(link.startswith("data:") for link in links) and "<script" not in page
    assert [base64.b64decode(link.split(",")[1])[1:4] for link in links[1:]] == [b"PNG"] * 10
    rra = posterior.summary().loc["rra[next]", "estimate"]
    for text in (
        f"is {rra:.2f}",
        "Verdict: ok",
        "1941-01 to 2001-12",
        "HalfNormal(sigma=18.07)",
        "r_hat",
        "jarque_bera",
    ):
        assert text in page


def test_users_text_stays_text_in_the_report(frame, tmp_path):
    name = "<script>$x$ & co"
    model = br.MixtureGarch(frame.rename(columns={"Mkt-RF": name}), excess=name, units="percent", components=1)
    page = model.estimate().report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script>" not in page and "&lt;script&gt;$x$ &amp; co" in page


def test_the_main_plot_shows_the_path_and_its_band(posterior):
    (axes,), path = posterior.plot().axes, posterior.risk_aversion()
    assert (axes.lines[0].get_ydata() == path["estimate"]).all()
    assert axes.collections[0].get_paths()[0].vertices[:, 1].max() == path["upper"].max()
    with pytest.raises(br.InputError, match="Did you mean 'volatility'"):
        posterior.plot("volatilty")
