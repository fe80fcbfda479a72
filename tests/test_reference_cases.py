"""Published and independently computed values, through the command line."""

import os
import shlex
import subprocess
import sys
import tomllib

import pytest

from bayesrisk.cli.specification import read_specification
from bayesrisk.families import FAMILIES

# The cases read only the summary, and the report would take most of their time.
WITHOUT_REPORT = """
import contextlib
from bayesrisk.cli import main
from bayesrisk.report import folder
folder.rendering, folder.contents.tables = lambda *_: contextlib.nullcontext(lambda _: ""), lambda *_: {}
main()
"""


@pytest.mark.parametrize("method", ["ml", pytest.param("nuts", marks=pytest.mark.slow)])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_reference_cases_hold(shared, family, method):
    cases = tomllib.loads((shared / "cases/expected.toml").read_text())
    names = [
        n for n, case in cases.items() if n.startswith(family) and ("ml" in case.get("args", [])) == (method == "ml")
    ]
    assert names
    program = ["-c", WITHOUT_REPORT] if method == "ml" else ["-m", "bayesrisk"]
    environment = os.environ | {"BAYESRISK": shlex.join([sys.executable, *program])}
    ran = subprocess.run(
        [sys.executable, shared / "cases/check", *names], env=environment, capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stdout + ran.stderr


@pytest.mark.parametrize("seed", [1, 2])
def test_other_seeds_find_the_expected_utility_class_of_zurich_2003(shared, seed):
    expected = tomllib.loads((shared / "cases/expected.toml").read_text())["prospect-local-optima"]["expect"]
    model = read_specification(str(shared / "cases/zurich03.toml"), ["model.classes=2"]).model
    assert model.estimate(seed=seed).log_likelihood >= expected["log_likelihood"]["at_least"]
