"""Compiled code is cached on disk, and must never outlive its source."""

import os
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

import bayesrisk as br
from tests.common import MARKET, TRUTH

PACKAGE = Path(br.__file__).parent

# The later version differs in one shared function, which then adds 1000 to a log-likelihood.
CHANGED = "inference/jit/mixing.py"
LINES = {
    "likelihood": ("largest[i] + log(factor[i])", " + 1000.0 / len(factor)"),
    "sampler": ("+ log(rest)", " + 1000.0"),
}
MODEL = """
import bayesrisk as br
assert "site-packages" in br.__file__
model = br.MixtureGarch(br.dataset("us_market"), excess="Mkt-RF", units="percent", variance="constant")
"""
PROGRAMS = {
    "likelihood": 'print(model.log_likelihood({"weight": [0.5, 0.5], "mu": [0, 1], "omega": [30, 10]}))',
    "sampler": 'print(model.estimate("map", starts=4).optima["log_posterior"].iloc[0])',
}


def wheel(folder, version, line, more):
    path, about = folder / f"bayesrisk-{version}-py3-none-any.whl", f"bayesrisk-{version}.dist-info"
    sources = [each for pattern in ("*.py", "us_market.csv") for each in PACKAGE.rglob(pattern)]
    files = {each.relative_to(PACKAGE.parent).as_posix(): each.read_text(encoding="utf-8") for each in sources}
    assert files[f"bayesrisk/{CHANGED}"].count(line) == 1
    files[f"bayesrisk/{CHANGED}"] = files[f"bayesrisk/{CHANGED}"].replace(line, line + more)
    files[f"{about}/METADATA"] = f"Metadata-Version: 2.1\nName: bayesrisk\nVersion: {version}\n"
    files[f"{about}/WHEEL"] = "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
    files[f"{about}/RECORD"] = "".join(f"{name},,\n" for name in [*files, f"{about}/RECORD"])
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return path


@pytest.mark.slow
@pytest.mark.parametrize("part", PROGRAMS)
def test_an_upgrade_by_pip_runs_the_new_code(part, tmp_path):
    builder = venv.EnvBuilder(symlinks=sys.platform != "win32")
    builder.create(tmp_path / "env")
    python = builder.ensure_directories(tmp_path / "env").env_exe
    site = next((tmp_path / "env").rglob("site-packages"))
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    settings = {key: value for key, value in os.environ.items() if key not in ("PYTHONPATH", "NUMBA_CACHE_DIR")}
    settings["PYTENSOR_FLAGS"] = f"base_compiledir={tmp_path.as_posix()}/pytensor"

    def run(*arguments):
        ran = subprocess.run([python, *arguments], cwd=tmp_path, env=settings, capture_output=True, text=True)
        assert ran.returncode == 0, ran.stderr
        return ran.stdout

    values, (line, addition) = [], LINES[part]
    for version, more in (("90", ""), ("91", addition)):
        run("-m", "pip", "install", "--upgrade", "--no-index", "--no-compile", wheel(tmp_path, version, line, more))
        values.append(float(run("-c", MODEL + PROGRAMS[part])))
        assert list(site.glob("bayesrisk/families/garch/loops/__pycache__/kernel.*.nbc"))
    assert values[1] - values[0] == pytest.approx(1000, abs=1e-3)


@pytest.mark.slow
def test_a_numba_without_the_private_methods_gives_a_warning_and_the_same_likelihood(model):
    program = f"""
from numba.core import caching
del caching.IndexDataCacheFile
import bayesrisk as br
print(br.MixtureGarch(br.dataset("us_market"), **{MARKET!r}).log_likelihood({TRUTH!r}))
"""
    ran = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "has changed in a way that bayesrisk does not know" in ran.stderr
    assert float(ran.stdout) == model.log_likelihood(TRUTH)
