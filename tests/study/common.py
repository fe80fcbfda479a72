import os
import subprocess
import sys
import time

import pandas as pd
from threadpoolctl import threadpool_info

from tests.common import command

ROLLING = ["study", "wu-lee-rolling"]


def overrides(*settings):
    return [part for setting in settings for part in ("--set", setting)]


QUICK = [
    *ROLLING,
    *overrides("study.step=7", "study.estimators.nuts=", "study.estimators.ml.estimation={starts = 10}"),
]


def study(folder, *arguments):
    ran = command(*arguments, "--out", folder, *([] if "--jobs" in arguments else ["--jobs", 1]))
    assert ran.code == 0, ran.err
    return pd.read_csv(folder / "results.csv")


def launch(*arguments):
    """Python in a process of its own."""
    return subprocess.Popen([sys.executable, *map(str, arguments)], stderr=subprocess.PIPE, text=True)


def wait_until(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def saved(folder):
    path = folder / "tasks.jsonl"
    return path.read_bytes().count(b"\n") - 1 if path.exists() else 0


class Witness:
    """Tells where it ran, how many tasks this copy has had, and how many threads BLAS has there."""

    calls = 0

    def __call__(self, task):
        self.calls += 1
        time.sleep(0.02)
        threads = max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")
        return task, os.getpid(), self.calls, threads
