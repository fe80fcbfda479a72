"""One result, however a study is spread over workers, stopped and resumed."""

import io
import json
import logging
import re
import shutil
import socket
from pathlib import Path

import psutil
import pytest

from bayesrisk.inference.parallel import parallel_map, progress
from tests.common import command
from tests.study.common import QUICK, Witness, launch, overrides, saved, study, wait_until

TASKS = 79


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    """The folder of an undisturbed study on one worker."""
    folder = tmp_path_factory.mktemp("alone")
    assert len(study(folder, *QUICK)) == TASKS
    return folder


def same(folder, alone):
    names = ("results.csv", "summary.csv", "fits.csv", "report.html")
    return all((folder / name).read_bytes() == (alone / name).read_bytes() for name in names)


def test_each_worker_keeps_one_copy_of_the_function_and_one_thread():
    tasks, workers, calls, threads = zip(*parallel_map(Witness(), range(30), 2, None), strict=True)
    assert tasks == tuple(range(30)) and set(threads) == {1}
    for worker in set(workers):
        own = sorted(count for pid, count in zip(workers, calls, strict=True) if pid == worker)
        assert own == list(range(1, len(own) + 1))


@pytest.mark.slow
def test_a_killed_study_resumes_to_the_same_result_under_spawn_and_without_a_main_guard(alone, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import multiprocessing\nfrom bayesrisk.cli import main\n"
        "multiprocessing.set_start_method('spawn', force=True)\nmain()\n"
    )
    with launch(script, *QUICK, "--out", tmp_path / "study", "--jobs", 2) as process:
        wait_until(lambda: saved(tmp_path / "study") >= 6 or process.poll() is not None)
        children = psutil.Process(process.pid).children()
        process.kill()
        process.communicate(timeout=60)  # which also waits for the workers, since they hold the pipe
    done = saved(tmp_path / "study")
    assert len(children) >= 2 and 6 <= done < TASKS and not (tmp_path / "study/results.csv").exists()

    with (tmp_path / "study/tasks.jsonl").open("ab") as file:
        file.write(b'{"task": 39, "row": {"date": "20')
    ran = command(*QUICK, "--out", tmp_path / "study", "--jobs", 1)
    assert f"{done} of {TASKS} tasks were done already" in ran.err
    assert same(tmp_path / "study", alone) and saved(tmp_path / "study") == TASKS + 1


@pytest.mark.slow
def test_a_cluster_gives_the_same_result_although_it_loses_a_worker(alone, tmp_path):
    dask, place, folder = ("-m", "dask"), tmp_path / "scheduler.json", tmp_path / "study"
    quiet = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", place)
    processes = [launch(*dask, "scheduler", "--port", 0, *quiet)]
    try:
        wait_until(lambda: place.exists() and place.read_text().rstrip().endswith("}"))
        address = json.loads(place.read_text())["address"]
        own = ("--nthreads", 1, "--no-nanny", "--local-directory", tmp_path)
        doomed, _ = workers = [launch(*dask, "worker", *quiet, *own) for _ in range(2)]
        processes += workers
        assert all(any("Registered to" in line for line in worker.stderr) for worker in workers)
        processes.append(client := launch("-m", "bayesrisk", *QUICK, "--out", folder, "--scheduler", address))
        wait_until(lambda: saved(folder) >= 10 or client.poll() is not None)
        doomed.kill()
        assert saved(folder) < TASKS
        errors = client.communicate(timeout=300)[1]
        assert client.returncode == 0, errors
    finally:
        for process in reversed(processes):
            process.kill()
            process.wait()
            process.stderr.close()
    assert same(folder, alone)


def test_a_scheduler_that_does_not_answer_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("bayesrisk.inference.parallel.cluster._PATIENCE", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        ran = command(*QUICK, "--out", tmp_path, "--scheduler", f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert ran.code == 2 and "No Dask scheduler answers" in ran.err


def test_only_the_same_study_is_resumed(alone, frame, tmp_path):
    before = (alone / "tasks.jsonl").read_bytes()
    frame.assign(RF=frame["RF"].shift(fill_value=0)).to_csv(tmp_path / "other.csv", index=False)
    for change, message in (
        (overrides("study.window=120"), "study.window was 180"),
        (overrides("model.components=1"), "model.components was 2"),
        (["--seed", 1], "sampling.seed was 0"),
        (["--data", tmp_path / "other.csv"], "data file has other content"),
    ):
        ran = command(*QUICK, *change, "--out", alone)
        assert ran.code == 2 and message in ran.err and "--overwrite" in ran.err
    assert command(*QUICK, "--seed", 0, *overrides("sampling.cores=2"), "--out", alone).code == 0
    assert (alone / "tasks.jsonl").read_bytes() == before


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [("tasks.jsonl", '{"format": 2}\n', "later release"), ("tasks.jsonl", "", "damaged"), ("results.csv", "", "holds")],
)
def test_other_files_stay_unless_they_may_be_overwritten(name, content, message, tmp_path):
    (tmp_path / name).write_text(content)
    ran = command(*QUICK, "--out", tmp_path)
    assert ran.code == 2 and message in ran.err and (tmp_path / name).read_text() == content
    assert len(study(tmp_path, *QUICK, *overrides("study.step=300"), "--overwrite")) == 2


@pytest.mark.both_halves
def test_a_study_of_format_1_is_taken_up_where_it_stopped(tmp_path):
    folder = Path(shutil.copytree(Path(__file__).parents[1] / "fixtures/study-format-1", tmp_path / "study"))
    rows = study(folder, "study", folder / "study.toml")
    assert rows["date"].tolist() == ["1956-01-01", "1972-09-01", "1989-05-01"] and saved(folder) == 3
    first = json.loads((folder / "tasks.jsonl").read_text().splitlines()[1])["row"]
    assert rows["rra_gmm/rra[next]"][0] == pytest.approx(first["rra_gmm/rra[next]"])


def test_progress_tells_the_time_left(monkeypatch, caplog):
    clock = iter(range(0, 1000, 40))
    with monkeypatch.context() as patch, caplog.at_level(logging.INFO, "bayesrisk"):
        patch.setattr(progress, "time", type("Clock", (), {"monotonic": staticmethod(lambda: next(clock))}))
        assert list(progress.tracked("ab", "Tasks", 10, done=6)) == ["a", "b"]
    assert caplog.messages == ["Tasks: 7 of 10, and 0:02:00 left", "Tasks: 8 of 10, and 0:01:20 left"]

    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stderr", terminal := io.StringIO())
    list(progress.tracked("ab", "Tasks", 10, done=6))
    assert re.search(r"Tasks.* 8/10.*\d:\d\d:\d\d.*left", terminal.getvalue())
