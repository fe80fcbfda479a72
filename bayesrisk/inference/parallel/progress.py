"""How far a map has come, and the time left."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator
from datetime import timedelta
from typing import TypeVar

from rich import progress
from rich.console import Console

Item = TypeVar("Item")

_log = logging.getLogger("bayesrisk")
_SECONDS_APART, _SECONDS_APART_IN_NOTEBOOK = 30, 0.5


def tracked(items: Iterable[Item], label: str | None, total: int, done: int = 0) -> Iterator[Item]:
    """With a label: a bar in a terminal or notebook, and elsewhere a line in the log now and then."""
    console = Console(file=sys.stderr)
    if label is None:
        yield from items
    elif console.is_jupyter:
        yield from _in_notebook(items, label, total, done)
    elif console.is_terminal:
        columns = label, progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn(), "left"
        with progress.Progress(*columns, console=console, transient=True, speed_estimate_period=1800) as bar:
            task = bar.add_task(label, total=total, completed=done)
            for item in items:
                yield item
                bar.advance(task)
    else:
        began = shown = time.monotonic()
        for count, item in enumerate(items, 1):
            yield item
            if (now := time.monotonic()) - shown > _SECONDS_APART:
                shown, left = now, _left(now - began, count, total - done)
                _log.info("%s: %d of %d, and %s left", label, done + count, total, left)


def _left(seconds: float, finished: int, total: int) -> timedelta:
    return timedelta(seconds=round(seconds / finished * (total - finished)))


def _in_notebook(items: Iterable[Item], label: str, total: int, done: int) -> Iterator[Item]:
    """In plain HTML, since rich's bar needs ipywidgets, which many notebooks lack."""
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
