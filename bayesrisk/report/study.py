"""A study from its plan to its record, with a folder in which it can be resumed, and one page about it."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bayesrisk.disk import claimed, write_file
from bayesrisk.errors import BayesriskWarning, warn
from bayesrisk.fits.model import ModelRecord
from bayesrisk.report import page
from bayesrisk.report.markup import to_csv
from bayesrisk.report.omissions import Omissions
from bayesrisk.report.tasks import completed
from bayesrisk.results.journal import Identity, Journal
from bayesrisk.results.text import formatted
from bayesrisk.version import __version__
from bayesrisk.workflow.study import charts, summary
from bayesrisk.workflow.study.keys import RollingKeys
from bayesrisk.workflow.study.plan import Plan

_FILES = ("results.csv", "summary.csv", "fits.csv", "tests.csv", "losses.csv", "choices.csv", "report.html")
_MOST_PLOTTED = 8  # quantities
_MOST_COLUMNS = 6


@dataclass(frozen=True)
class StudyRecord:
    plan: Plan
    results: pd.DataFrame
    tables: dict[str, pd.DataFrame]
    troubles: list[str]
    notes: tuple[str, ...]
    """The notes on the data."""


@dataclass(frozen=True)
class Job:
    plan: Plan
    tables: Mapping[str, Any]
    """The specification's tables, with its family."""
    model: ModelRecord | None
    digests: Mapping[str, str]
    """A digest of each source of data."""

    @property
    def specification(self) -> dict[str, Any]:
        return {key: table for key, table in self.tables.items() if table}

    @property
    def _identity(self) -> Identity:
        """All that the study's results depend on, for its journal.

        Keys at their defaults are left out, so that a later release's new ones change nothing.
        """
        tables = self.specification | {"study": self.plan.keys.model_dump(exclude_defaults=True)}
        tables["data"] = self.model.setup.data_keys.model_dump(exclude_defaults=True) if self.model else {}
        tables["sampling"] = {"seed": 0} | tables.get("sampling", {})
        order = {
            "study.estimators": list(self.plan.estimators),
            "study.designs": list(tables["study"].get("designs", [])),
        }
        changed = self.plan.changed_defaults
        if self.model and not isinstance(self.plan.keys, RollingKeys):  # it is the model that simulates the samples
            changed = changed | self.model.setup.changed_defaults()
        return Identity(tables | order | dict(self.digests), self.plan.family.former_defaults, changed)

    def run(
        self,
        folder: Path | None,
        overwrite: bool,
        cores: int | None,
        scheduler: str | None,
        progress: bool,
        stopped: Callable[[int], None] | None = None,
    ) -> StudyRecord:
        """Run the study, and write any folder. If it ends early, ``stopped`` is told how many tasks are saved."""
        plan, total = self.plan, self.plan.samples.total
        work = partial(
            completed,
            plan,
            total,
            title=title(plan),
            noun="tasks",
            cores=cores,
            scheduler=scheduler,
            progress=progress,
            stopped=stopped,
        )
        if folder is None:
            return self._record(work(None).fillna(math.nan).infer_objects())  # a journal turns None into NaN too
        with claimed(folder):
            journal = Journal(folder, total, self._identity)
            journal.begin(_FILES, overwrite)
            _write(folder, self, record := self._record(work(journal)))
        return record

    def _record(self, rows: pd.DataFrame) -> StudyRecord:
        plan, notes = self.plan, self.model.notes if self.model else ()
        results = summary.arranged(plan, rows)
        return StudyRecord(plan, results, summary.tables(plan, results), summary.troubles(plan, results), notes)


def title(plan: Plan) -> str:
    if isinstance(plan.keys, RollingKeys):
        first, last = (plan.samples.labels(task)["date"] for task in (0, plan.samples.total - 1))
        return f"Rolling study: {plan.samples.total} windows of {plan.keys.window}, for {first} to {last}"
    return f"Monte Carlo study: {plan.samples.per_cell} replications"


def compact(table: pd.DataFrame) -> pd.DataFrame:
    """A table as text, with each Monte Carlo error in brackets after its figure. An only design goes unnamed."""
    if "design" in table.index.names and len(table.index.unique("design")) == 1:
        table = table.droplevel("design")
    texts = formatted(table)
    for name in table.columns[table.columns.str.endswith("_se")]:
        figure = name.removesuffix("_se")
        texts[figure] = [_with_error(*pair) for pair in zip(table[figure], table[name], strict=True)]
        del texts[name]
    return texts


def _with_error(value: float, error: float) -> str:
    if not error > 0:
        return "-" if pd.isna(value) else f"{value:.4g}"
    digits = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:.{digits}f} ({error:.{digits}f})"


def _narrow(table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Parts that fit a page, with their headings: a few columns each, and for one quantity if it has several rows."""
    texts = compact(table)
    apart = "quantity" in texts.index.names and texts.index.get_level_values("quantity").has_duplicates
    groups = texts.groupby("quantity", sort=False) if apart else [("", texts)]
    for heading, part in groups:
        part = part.droplevel("quantity") if apart else part
        intervals = part.columns.str.match("coverage|width") & (part.shape[1] > _MOST_COLUMNS)
        for kept, words in ((part.loc[:, ~intervals], str(heading)), (part.loc[:, intervals], "")):
            if (kept != "-").any(axis=None):
                yield words, kept[(kept != "-").any(axis=1)]


def _write(folder: Path, job: Job, record: StudyRecord) -> None:
    plan, results, tables = record.plan, record.results, record.tables
    for name, table in {"results": results, **tables}.items():
        write_file(folder / f"{name}.csv", to_csv(table))
    omissions, plots = Omissions(), []
    for label in plan.quantities[:_MOST_PLOTTED]:
        chosen = [(label, plot) for plot in charts.chosen(plan, results, label)]
        plots += page.pictures(chosen, omissions, plan, results, label)
    warn(omissions.notes, BayesriskWarning)
    methods = {name: f"{each.keys.method}: {plan.titles[name]}" for name, each in plan.estimators.items()}
    text = page.render(
        "study.html",
        title=title(plan),
        rolling=plan.keys.kind == "rolling",
        troubles=[*record.troubles, *record.notes, *omissions.notes],
        data=job.model.reading() if job.model else {},
        plots=plots,
        unplotted=len(plan.quantities) > _MOST_PLOTTED,
        tables={name: compact(table) for name, table in tables.items()},
        estimates=list(_narrow(tables["summary"])),
        warnings=summary.warnings(plan, results).to_dict("records"),
        methods=pd.Series(methods, name="method and model").rename_axis("estimator").to_frame(),
        specification=job.specification,
        version=__version__,
    )
    write_file(folder / "report.html", text)
