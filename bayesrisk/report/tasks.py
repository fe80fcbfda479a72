"""The tasks of a study or a backtest, done on several workers, and kept in a journal if they are to be resumed."""

import logging
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from bayesrisk.errors import EstimationError
from bayesrisk.inference.parallel import finishing, tracked
from bayesrisk.results.journal import Journal

_log = logging.getLogger("bayesrisk")


def completed(
    task: Callable[[int], Mapping[str, Any]],
    total: int,
    journal: Journal | None,
    *,
    title: str,
    noun: str,
    cores: int | None,
    scheduler: str | None,
    progress: bool,
    stopped: Callable[[int], None] | None = None,
) -> pd.DataFrame:
    """A row for each task, in order. Those that a begun ``journal`` holds are not done again.

    ``noun`` is what the tasks are called. If the work ends early, ``stopped`` is told how many the journal has saved.
    """
    label = noun.capitalize() if progress else None
    if journal is None:
        rows = dict(tracked(finishing(task, range(total), cores, scheduler), label, total))
        return pd.DataFrame([rows[n] for n in range(total)])
    done = total - len(waiting := journal.waiting)
    _log.info("%s%s", title, f". {done} of {total} {noun} were done already" if done else "")
    try:
        finished = tracked(finishing(task, waiting, cores, scheduler), label, total, done)
        journal.record((waiting[n], row) for n, row in finished)
    except (KeyboardInterrupt, EstimationError, OSError):
        if stopped:
            stopped(total - len(journal.waiting))
        raise
    return journal.table()
