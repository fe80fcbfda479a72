"""A verdict is a record, and its fields survive copying, saving and the text of earlier formats."""

import copy
import json
import pickle
from dataclasses import replace
from pathlib import Path

import pytest

import bayesrisk as br
from bayesrisk.report.folder import write_report
from bayesrisk.results import earlier, store
from bayesrisk.results.verdict import PASSED, Kind, Verdict
from bayesrisk.workflow.assessment import assess

RUNS = sorted(path.parent for path in Path(__file__).with_name("fixtures").glob("format-1-*/fit.nc"))

# Their findings quote labels with the marks that would mislead a reader of the text.
SLOW = Verdict(Kind.NOT_CONVERGED, "the chains disagree on beta[St. Louis: east]", "Draw longer. Or simplify.")
SENSELESS = Verdict(Kind.NOT_IDENTIFIED, "share[Dr. No] is as good as chance", "Check the labels.")


def fields(verdict):
    return verdict.kind, verdict.finding, verdict.remedy


def failing(result, *failures):
    fit = result._fit
    record = replace(
        fit.record,
        diagnostics=fit.record.diagnostics | {"verdict": str(failures[0])},
        failures=list(failures),
        warnings=list(failures),
    )
    return type(fit)(fit.model, fit.findings, fit.tree, record)


def test_a_verdict_is_the_text_that_users_read():
    assert PASSED == "ok" and PASSED.is_ok and json.dumps(PASSED) == '"ok"' and repr(PASSED) == "'ok'"
    assert f"{SENSELESS}" == "Not identified: share[Dr. No] is as good as chance. Check the labels."
    assert SENSELESS.kind == "Not identified" and not SENSELESS.is_ok


@pytest.mark.parametrize("verdict", [PASSED, SLOW])
def test_a_copy_keeps_the_fields(verdict):
    for other in (copy.deepcopy(verdict), pickle.loads(pickle.dumps(verdict))):
        assert other == verdict and fields(other) == fields(verdict) and other.kind is verdict.kind


def test_the_assessment_gives_each_failure_its_own_line(normal_estimate):
    lines = assess(failing(normal_estimate, SENSELESS, SLOW))
    assert [(lines[name]["status"], lines[name]["finding"], lines[name]["advice"]) for name in lines][::3] == [
        ("failed", "Not converged: the chains disagree on beta[St. Louis: east].", "Draw longer. Or simplify."),
        ("failed", "Not identified: share[Dr. No] is as good as chance.", "Check the labels."),
    ]


def test_the_report_shows_a_failed_verdict_as_it_reads(normal_estimate, tmp_path):
    page = write_report(failing(normal_estimate, SENSELESS), tmp_path / "report.html", 0.95)
    assert f"<b>Verdict:</b> {SENSELESS}</p>" in page.read_text(encoding="utf-8")


def test_a_saved_run_keeps_the_fields_of_every_failure(normal_estimate, tmp_path):
    fit = failing(normal_estimate, SENSELESS, SLOW)
    store.write(store.StoredRun(fit.tree, fit.setup.data, fit.model.saved(), fit.record), tmp_path / "fit.nc", [])
    loaded = br.load(tmp_path)
    assert fields(loaded.verdict) == fields(SENSELESS) and loaded.diagnostics["verdict"] == SENSELESS
    assert list(map(fields, loaded._fit.record.failures)) == [fields(SENSELESS), fields(SLOW)]


@pytest.mark.parametrize("run", RUNS, ids=lambda run: run.name)
def test_a_verdict_that_was_saved_as_text_reads_as_it_did(run):
    text = json.loads((run / "summary.json").read_text())["diagnostics"]["verdict"]
    verdict = store.read(run / "fit.nc").record.verdict
    assert verdict == text and text.startswith(verdict.kind)


def test_the_lesser_failures_of_an_earlier_run_are_found_among_its_warnings():
    verdict = "Not identified: it is as good as chance. Check the labels. Then simplify."
    warnings = ["Two rows were left out: both are empty. Fill them.", verdict, "Not converged: R-hat is 1.2. Go on."]
    assert earlier.failures(verdict, warnings) == [
        {"kind": "Not identified", "finding": "it is as good as chance", "remedy": "Check the labels. Then simplify."},
        {"kind": "Not converged", "finding": "R-hat is 1.2", "remedy": "Go on."},
    ]
    assert earlier.failures("ok", warnings[:1]) == []
    with pytest.raises(ValueError, match="no known kind"):
        earlier.failures("Doubtful", [])
