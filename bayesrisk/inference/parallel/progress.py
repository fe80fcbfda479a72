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
_SECONDS_APART = 30


def tracked(items: Iterable[Item], label: str | None, total: int, done: int = 0) -> Iterator[Item]:
    """With a label: a bar in a terminal or notebook, and elsewhere a line in the log now and then."""
    console = Console(file=sys.stderr)
    if label is None:
        yield from items
    elif console.is_terminal or console.is_jupyter:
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
                shown, left = now, timedelta(seconds=round((now - began) / count * (total - done - count)))
                _log.info("%s: %d of %d, and %s left", label, done + count, total, left)
