"""Published and independently computed values, through the command line."""

import os
import shlex
import subprocess
import sys

import pytest

from bayesrisk.families import FAMILIES


@pytest.mark.parametrize("family", FAMILIES)
def test_the_reference_cases_hold(shared, family):
    environment = os.environ | {"BAYESRISK": shlex.join([sys.executable, "-m", "bayesrisk"])}
    ran = subprocess.run(
        [sys.executable, shared / "cases/check", family], env=environment, capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stdout + ran.stderr
