"""How far a map or a long loop has come, and the time left."""

import logging
import sys
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import timedelta
from threading import Lock
from typing import TypeVar

from rich import progress
from rich.console import Console

Item = TypeVar("Item")

_log = logging.getLogger("bayesrisk")
_SECONDS_APART, _SECONDS_APART_IN_NOTEBOOK = 30, 0.5
_SECONDS_UNSEEN = 2
_display: ContextVar["Lock | None"] = ContextVar("display", default=None)
"""A lock, so that only one loop at a time shows its progress. It is None where no progress is wanted."""


@contextmanager
def showing_progress(wanted: bool) -> Iterator[None]:
    """Within this block, loops over ``counted`` show their progress, if that is ``wanted``."""
    before = _display.set(Lock() if wanted else None)
    try:
        yield
    finally:
        _display.reset(before)


def counted(items: Collection[Item], label: str) -> Iterator[Item]:
    """Yield the items, and show progress once the loop has lasted two seconds, unless an outer loop shows its own."""
    rest, began, display = iter(items), time.monotonic(), _display.get()
    for done, item in enumerate(rest, 1):
        yield item
        if display and not display.locked() and done < len(items) and time.monotonic() - began > _SECONDS_UNSEEN:
            yield from tracked(rest, label, len(items), done)


def tracked(items: Iterable[Item], label: str | None, total: int, done: int = 0) -> Iterator[Item]:
    """Yield the items, and show progress if there is a label.

    That is a bar in a terminal or notebook, and elsewhere a line in the log now and then.
    """
    display = _display.get() or Lock()
    if label is None or display.locked():
        yield from items
    else:
        with display:
            yield from _shown(items, label, total, done)


def _shown(items: Iterable[Item], label: str, total: int, done: int) -> Iterator[Item]:
    console = Console(file=sys.stderr)
    if console.is_jupyter:
        yield from _in_notebook(items, label, total, done)
    elif console.is_terminal:
        columns = label, progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn(), "left"
        with progress.Progress(*columns, console=console, transient=True, speed_estimate_period=1800) as bar:
            task = bar.add_task(label, total=total, completed=done)
            for item in items:
                yield item
                bar.advance(task)
    else:
        began = time.monotonic()
        shown = began - _SECONDS_APART + _SECONDS_UNSEEN  # the first line comes early
        for count, item in enumerate(items, 1):
            yield item
            if (now := time.monotonic()) - shown > _SECONDS_APART:
                shown, left = now, _left(now - began, count, total - done)
                _log.info("%s: %d of %d, and %s left", label, done + count, total, left)


def _left(seconds: float, finished: int, total: int) -> timedelta:
    return timedelta(seconds=round(seconds / finished * (total - finished)))


def _in_notebook(items: Iterable[Item], label: str, total: int, done: int) -> Iterator[Item]:
    """Yield the items under a progress bar in plain HTML. Rich's bar needs ipywidgets, which many notebooks lack."""
    from IPython.display import HTML, DisplayHandle

    def bar(count: int, words: str) -> HTML:
        return HTML(f'{label} <progress value="{count}" max="{total}"></progress> {count}/{total}{words}')

    handle, began = DisplayHandle(), (shown := time.monotonic())
    handle.display(bar(done, ""))
    for count, item in enumerate(items, 1):
        yield item
        if (now := time.monotonic()) - shown > _SECONDS_APART_IN_NOTEBOOK:
            handle.update(bar(done + count, f", {_left(now - began, count, total - done)} left"))
            shown = now
    handle.update(HTML(""))
