"""A few seconds' work on another core, in a copy of this process. A fresh worker would spend longer on its imports.

Only the command line allows it, and only on Linux. Elsewhere a process may hold threads or libraries that do not
survive a fork, so the work is done in turn, with the same result.
"""

import os
import pickle
import signal
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import partial
from typing import NoReturn, TypeVar

Outcome = TypeVar("Outcome")

_MOST_COPIES = 4
_cores = ContextVar("cores", default=1)


@contextmanager
def allowed(cores: int) -> Iterator[None]:
    before = _cores.set(cores if sys.platform == "linux" else 1)
    try:
        yield
    finally:
        _cores.reset(before)


@contextmanager
def aside(work: Callable[[], Outcome]) -> Iterator[Callable[[], Outcome]]:
    """Begin work that changes nothing, and give the function that waits for its outcome, to be called once.

    If the copy fails, that function does the work here, and so raises any error as usual.
    """
    if _cores.get() == 1:
        yield work
        return
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb") as pipe:
        try:
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of idle threads
                copy = os.fork()
        except OSError:
            copy = -1
        if copy == 0:
            pipe.close()
            _send(work, writing)
        os.close(writing)

        def outcome() -> Outcome:
            try:
                return pickle.load(pipe)  # type: ignore[no-any-return]
            except (EOFError, pickle.UnpicklingError):
                return work()

        try:
            yield outcome
        finally:
            if copy > 0:
                os.kill(copy, signal.SIGKILL)
                os.waitpid(copy, 0)


def _send(work: Callable[[], object], writing: int) -> NoReturn:
    try:
        with os.fdopen(writing, "wb") as pipe:
            pickle.dump(work(), pipe)
    finally:
        os._exit(0)


@contextmanager
def spread(works: Sequence[Callable[[], Outcome]]) -> Iterator[Callable[[], list[Outcome]]]:
    """Likewise for several pieces of work, which the cores share."""
    count = min(_cores.get(), _MOST_COPIES, len(works))

    def share(first: int) -> list[Outcome]:
        return [work() for work in works[first::count]]

    def outcomes() -> list[Outcome]:
        shares = [wait() for wait in waits]
        return [shares[n % count][n // count] for n in range(len(works))]

    with ExitStack() as stack:
        waits = [stack.enter_context(aside(partial(share, first))) for first in range(count)]
        yield outcomes
