"""A backtest from its plan to its record, with a folder in which it can be resumed."""

import logging
from pathlib import Path

import pandas as pd

from bayesrisk.disk import write_file
from bayesrisk.errors import BayesriskWarning, warn
from bayesrisk.inference.parallel import finishing, tracked
from bayesrisk.report import page
from bayesrisk.report.markup import to_csv
from bayesrisk.report.omissions import Omissions
from bayesrisk.results.journal import Journal
from bayesrisk.version import __version__
from bayesrisk.workflow.backtest import charts
from bayesrisk.workflow.backtest.plan import Plan
from bayesrisk.workflow.backtest.summary import BacktestRecord, summarise, title

_log = logging.getLogger("bayesrisk")
_FILES = ("scores.csv", "tests.csv", "pairs.csv", "forecasts.csv", "report.html")


def run(
    plan: Plan, folder: Path | None, overwrite: bool, cores: int | None, scheduler: str | None, progress: bool
) -> BacktestRecord:
    total, label = len(plan.tasks), "Fits" if progress else None
    if folder is None:
        rows = dict(tracked(finishing(plan, range(total), cores, scheduler), label, total))
        return summarise(plan, pd.DataFrame([rows[task] for task in range(total)]))
    journal = Journal(folder, total, plan.identity, "backtest")
    journal.begin(_FILES, overwrite)
    waiting = journal.waiting
    done = total - len(waiting)
    _log.info("%s%s", title(plan), f". {done} of {total} fits were done already" if done else "")
    finished = tracked(finishing(plan, waiting, cores, scheduler), label, total, done)
    journal.record((waiting[n], row) for n, row in finished)
    record = summarise(plan, journal.table())
    _write(folder, plan, record)
    return record


def _write(folder: Path, plan: Plan, record: BacktestRecord) -> None:
    for name, table in record.tables.items():
        write_file(folder / f"{name}.csv", to_csv(table))
    omissions, models = Omissions(), {name: each.model for name, each in plan.candidates.items()}
    plots = page.successful(
        [page.drawn(name, plot, record) for name, plot in charts.offered(record).items()], omissions
    )
    warn(omissions.notes, BayesriskWarning)
    titles = pd.Series({name: model.parts.description.title for name, model in models.items()}, name="description")
    text = page.template("backtest.html").render(
        title=record.title,
        record=record,
        troubles=[*record.warnings, *omissions.notes],
        plots=plots,
        models=titles.rename_axis("model").to_frame(),
        data=next(iter(models.values())).reading(),
        version=__version__,
    )
    write_file(folder / "report.html", text)
