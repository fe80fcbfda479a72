"""Real signals and a real limit on writing, in a process of their own."""

import json
import shutil
import signal
import subprocess
import sys

import h5netcdf
import pytest

import bayesrisk as br
from bayesrisk import disk
from bayesrisk.results import store

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX signals")

# It saves one run over another, with a fault in each of several copies. A fork spares each the imports.
SAVING = """
import os, pathlib, resource, signal, sys
import bayesrisk as br
from bayesrisk.report import folder

def strike(number, owner, name, before):
    usual = getattr(owner, name)
    def faulty(*arguments):
        before and os.kill(os.getpid(), number)
        usual(*arguments)
        os.kill(os.getpid(), number)
    setattr(owner, name, faulty)

def fill(size):
    def write(*arguments, usual=folder.store.write):
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
        usual(*arguments)
    folder.store.write = write

FAULTS = {
    "killed writing": lambda: strike(signal.SIGKILL, folder.store, "write", False),
    "interrupted writing": lambda: strike(signal.SIGINT, folder.store, "write", True),
    "full at once": lambda: fill(100),
    "full later": lambda: fill(30_000),
    "killed plotting": lambda: strike(signal.SIGKILL, folder, "page_of", True),
    "interrupted plotting": lambda: strike(signal.SIGINT, folder, "page_of", True),
    "interrupted replacing": lambda: strike(signal.SIGINT, folder.disk, "move", False),
    "killed replacing": lambda: strike(signal.SIGKILL, folder.disk, "move", False),
}
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job begins by ignoring it
new = br.load(sys.argv[1])
folder.page_of = lambda *_: "A page"
folder.contents.tables = lambda *_: {"summary": new.summary()}
new.to_dict()
for name, fault in FAULTS.items():
    if not os.fork():
        fault()
        try:
            new.save(pathlib.Path(sys.argv[2], name), overwrite=True)
        except (OSError, KeyboardInterrupt):
            sys.exit(1)
        sys.exit(0)
    print(name, os.waitstatus_to_exitcode(os.wait()[1]), sep=":", flush=True)
"""
ENDS = {
    "killed writing": -signal.SIGKILL,
    "interrupted writing": 1,
    "full at once": 1,
    "full later": 1,
    "killed plotting": -signal.SIGKILL,
    "interrupted plotting": 1,
    "interrupted replacing": 1,
    "killed replacing": -signal.SIGKILL,
}


def files(folder):
    return {path.name: path.read_bytes() for path in disk.contents(folder) if path.is_file()}


@pytest.fixture(scope="module")
def earlier(normal_estimate, tmp_path_factory):
    return normal_estimate.save(tmp_path_factory.mktemp("earlier") / "run")


@pytest.mark.slow
def test_a_fault_during_a_save_leaves_a_whole_run(earlier, estimate, tmp_path):
    for name in ENDS:
        shutil.copytree(earlier, tmp_path / name)
    ran = subprocess.run(
        [sys.executable, "-c", SAVING, estimate.save(tmp_path / "new"), tmp_path], capture_output=True, text=True
    )
    assert {name: int(code) for name, code in (line.split(":") for line in ran.stdout.splitlines())} == ENDS
    assert "Traceback" not in ran.stderr
    for name in ENDS:
        if "replacing" in name:
            assert br.load(tmp_path / name).log_likelihood == estimate.log_likelihood
        else:
            assert files(tmp_path / name) == files(earlier)
    assert json.loads((tmp_path / "interrupted replacing/summary.json").read_text()) == estimate.to_dict()
    assert set(files(tmp_path / "killed replacing")) == {"fit.nc"}  # with no table of the old run
    for name in ("killed plotting", "interrupted plotting"):
        early = json.loads((tmp_path / f"{name}-new/summary.json").read_text())  # it gains its assessment last
        assert early == {key: value for key, value in estimate.to_dict().items() if key != "assessment"}
        assert br.load(tmp_path / f"{name}-new").log_likelihood == estimate.log_likelihood
    assert f"safe in {tmp_path / 'interrupted plotting-new'}" in ran.stderr


@pytest.mark.slow
def test_ctrl_c_during_sampling_ends_the_fit_and_leaves_the_earlier_run(earlier, posterior, tmp_path):
    run = shutil.copytree(earlier, tmp_path / "run")
    program = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from bayesrisk.cli import main; main()"
    )
    fit = ["fit", "market", "--set", "sampling.tune=500000", "--out", run, "--overwrite"]
    with subprocess.Popen([sys.executable, "-c", program, *fit], stderr=subprocess.PIPE, text=True) as process:
        try:
            assert any("Sampling" in line for line in process.stderr)
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.5)
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=60)[1].strip() == "Interrupted."
        finally:
            process.kill()
    assert process.returncode == 1 and files(run) == files(earlier)


@pytest.mark.parametrize(
    "specification", ['{"family": "os.system"}', '{"family": "garch"}', "[]", "cos\nsystem\n(S'exit 1'\ntR."]
)
def test_a_run_whose_specification_was_changed_gets_a_message(specification, earlier, tmp_path):
    path = shutil.copy(earlier / store.FILE_NAME, tmp_path)
    with h5netcdf.File(path, "a") as file:
        file.attrs["specification"] = specification
    with pytest.raises(br.InputError, match="damaged"):
        br.load(path)
