"""One parallel map, whose results do not depend on the number of workers."""

import sys
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import joblib
from rich.console import Console
from rich.progress import track
from threadpoolctl import threadpool_limits

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


def available(cores: int | None) -> int:
    return cores or int(joblib.cpu_count())


def one_thread() -> Any:
    """A context in which BLAS uses one thread: faster for small matrices, and the same sums on any machine size."""
    return threadpool_limits(limits=1, user_api="blas")


def parallel_map(
    function: Callable[[Task], Outcome], tasks: Sequence[Task], cores: int | None, label: str | None
) -> list[Outcome]:
    """Apply a function in worker processes, in order. A label shows a progress bar. Tasks carry their own seeds."""
    console = Console(file=sys.stderr)
    shown = label is not None and (console.is_terminal or console.is_jupyter)
    with one_thread(), joblib.parallel_config("loky", inner_max_num_threads=1):
        pool = joblib.Parallel(min(available(cores), len(tasks)), return_as="generator")
        outcomes = pool(map(joblib.delayed(function), tasks))
        return list(track(outcomes, label or "", len(tasks), console=console, transient=True, disable=not shown))
