import html
import io
import json
import re
import subprocess
import sys

import pandas as pd
import pytest

import bayesrisk as br
from bayesrisk.cli.examples import examples
from bayesrisk.cli.specification import read_specification
from tests.common import command

ML = ["fit", "market-normal", "--method", "ml"]
SAMPLING = "pymc|pytensor|nutpie|arviz"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_json_is_alone_on_standard_output(tmp_path, normal_estimate):
    ran = command(*ML, "--json", "--out", "run")
    summary = json.loads(ran.out)
    assert ran.code == 0 and "Searching" in ran.err
    assert ran.out == (tmp_path / "run/summary.json").read_text()
    assert summary["parameters"] == normal_estimate.to_dict()["parameters"]
    assert list(summary["parameters"]) == ["mu", "omega", "alpha", "beta"]
    assert list(summary["derived"]) == ["rra[next]", "rra_lognormal", "rra_unbiased", "rra_gmm"]
    assert summary["criteria"]["aic"] == pytest.approx(8 - 2 * summary["log_likelihood"])


def test_runs_get_new_folders_and_are_replaced_only_if_asked(tmp_path):
    assert "Verdict: ok" in command(*ML).out
    assert "market-normal-2" in command(*ML).out
    refused = command(*ML, "--out", "runs/market-normal")
    assert refused.code == 2 and "overwrite" in refused.err and "Searching" not in refused.err
    assert command(*ML, "--out", "runs/market-normal", "--overwrite", "--set", "data.end=1990").code == 0
    assert len(br.load("runs/market-normal").model.returns) == 600


def test_paths_are_relative_to_the_specification(tmp_path, frame):
    (tmp_path / "study").mkdir()
    pd.concat([frame.assign(country="US"), frame[:100].assign(country="UK")]).to_csv("study/two.csv", index=False)
    text = command("examples", "market").out.replace('dataset = "us_market"', 'path = "two.csv"')
    (tmp_path / "study/spec.toml").write_text(text, encoding="utf-8-sig")
    assert len(read_specification("study/spec.toml", ["data.where.country=UK"]).model.returns) == 100


def test_the_specification_in_a_report_reproduces_it(tmp_path, frame):
    first = json.loads(command(*ML, "--json", "--out", "first", "--set", "data.start=1960-01-01", "--seed", 3).out)
    block = re.findall(r"<pre>(.*?)</pre>", (tmp_path / "first/report.html").read_text(encoding="utf-8"), re.S)[-1]
    (tmp_path / "again.toml").write_text(html.unescape(block))
    frame.to_csv("data.csv", index=False)
    again = json.loads(command("fit", "again.toml", "--data", "data.csv", "--method", "ml", "--json").out)
    assert again["parameters"] == first["parameters"] and again["n_observations"] == 504


def test_simulate_then_fit_recovers_the_parameters():
    truth = {"mu": 0.5, "omega": 2.0, "alpha": 0.15, "beta": 0.7}
    fixed = [part for name, value in truth.items() for part in ("--set", f"parameters.{name}={value}")]
    assert command("simulate", "market-normal", *fixed, "--size", 2500, "--out", "new.csv").code == 0
    assert command("simulate", "market-normal", "--out", "new.csv").code == 2
    fitted = json.loads(command(*ML, "--data", "new.csv", "--json").out)["parameters"]
    assert all(abs(fitted[name]["estimate"] - value) < 3.5 * fitted[name]["sd"] for name, value in truth.items())


def test_simulate_and_report_take_a_run(tmp_path, normal_estimate):
    normal_estimate.save("run")
    expected = normal_estimate.model.simulate(normal_estimate.parameters, seed=2)["Mkt-RF"]
    for source in ("run", "market-normal"):
        simulated = pd.read_csv(io.StringIO(command("simulate", source, "--seed", 2).out))
        pd.testing.assert_series_equal(simulated["Mkt-RF"], expected)
    assert command("report", "run", "--out", "eighty.html", "--level", 0.8).code == 0
    assert "80% delta-method interval" in (tmp_path / "eighty.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("name", examples())
def test_every_example_is_listed_and_can_be_fitted(name):
    assert re.search(rf"^{name} +\w", command("examples").out, re.M)
    assert read_specification(name).fit("ml").verdict == "ok"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", "markt"], "Did you mean 'market'"),
        ([*ML, "--set", "model.componets=3"], "'model.componets'. Did you mean 'components'"),
        ([*ML, "--set", "modle.components=3"], "Did you mean 'model'"),
        ([*ML, "--set", "components=3"], "Did you mean 'model.components'"),
        ([*ML, "--set", "data.pth=x"], "Did you mean 'path'"),
        ([*ML, "--set", "model.components=two"], "'model.components' is 'two'"),
        ([*ML, "--set", "model=3"], "should be a table"),
        ([*ML, "--set", "model.components.x=3"], "not a table"),
        ([*ML, "--set", "family=grach"], "Did you mean 'garch'"),
        ([*ML, "--set", "family="], "names no family"),
        ([*ML, "--set", "data.dataset="], "names no data"),
        ([*ML, "--set", "components"], "KEY=VALUE"),
        ([*ML, "--set", "sampling.chains=1"], "'sampling.chains' is 1"),
        ([*ML, "--data", "absent.csv"], "absent.csv"),
        ([*ML, "--level", "95"], "between 0 and 1"),
        (["fit", "market", "--method", "mcmc"], "mcmc"),
        (["report", "nowhere"], "no saved run"),
        (["examples", "markt"], "Did you mean 'market'"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(tmp_path, arguments, message):
    ran = command(*arguments)
    assert (ran.code, ran.out) == (2, "")
    assert message in ran.err
    assert not list(tmp_path.iterdir())


def test_invalid_toml_names_its_line(tmp_path):
    (tmp_path / "bad.toml").write_text('family = "garch"\n[data]\nunits = percent\n')
    ran = command("fit", "bad.toml")
    assert ran.code == 2 and "line 3" in ran.err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "absent"),
    [
        (["--help"], "numpy"),
        (ML, SAMPLING),
        *(pytest.param(["fit", name, *ML[2:]], SAMPLING, id=name) for name in ("travel", "lotteries")),
    ],
)
def test_slow_imports_are_left_out(arguments, absent):
    ran = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "bayesrisk", *arguments], capture_output=True, text=True
    )
    assert ran.returncode == 0 and "typer" in ran.stderr
    assert not re.search(rf"\| +({absent})\b", ran.stderr)


def test_the_answer_comes_before_the_report_which_may_be_left_for_later(tmp_path, monkeypatch):
    from bayesrisk.report import contents

    printed, tables = [], contents.tables
    monkeypatch.setattr(contents, "tables", lambda *each: printed.append(sys.stdout.getvalue()) or tables(*each))
    whole = command("fit", "market-normal", "--method", "ml", "--out", tmp_path / "run")
    bare = command("fit", "market-normal", "--method", "ml", "--out", tmp_path / "run", "--overwrite", "--no-report")
    (early,) = printed
    assert "Verdict: ok" in early and whole.out.startswith(early) and bare.out == f"{early}Run: {tmp_path / 'run'}\n"
    assert {path.name for path in (tmp_path / "run").iterdir()} == {"fit.nc", "summary.json", "summary.csv"}
    assert command("report", tmp_path / "run").code == 0 and (tmp_path / "run/report.html").exists()
