"""A study's folder: its rows, its tables, and one page about them."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from bayesrisk.disk import write_file
from bayesrisk.errors import BayesriskWarning, warn
from bayesrisk.report import page
from bayesrisk.report.markup import to_csv
from bayesrisk.report.omissions import Omissions
from bayesrisk.results.text import formatted
from bayesrisk.version import __version__
from bayesrisk.workflow.study import charts, summary
from bayesrisk.workflow.study.keys import RollingKeys
from bayesrisk.workflow.study.plan import Plan

FILES = ("results.csv", "summary.csv", "fits.csv", "tests.csv", "losses.csv", "choices.csv", "report.html")
_MOST_PLOTTED = 8  # quantities


def title(plan: Plan) -> str:
    if isinstance(plan.keys, RollingKeys):
        first, last = (plan.samples.labels(task)["date"] for task in (0, plan.samples.total - 1))
        return f"Rolling study: {plan.samples.total} windows of {plan.keys.window}, for {first} to {last}"
    return f"Monte Carlo study: {plan.samples.per_cell} replications"


def compact(table: pd.DataFrame) -> pd.DataFrame:
    """As text, with each Monte Carlo error in brackets after its figure, and without the name of an only design."""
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


def write_study(
    folder: Path, plan: Plan, results: pd.DataFrame, tables: Mapping[str, pd.DataFrame], about: Mapping[str, Any]
) -> None:
    """``about`` has the ``specification``, the ``data`` as facts, and the ``warnings``."""
    for name, table in {"results": results, **tables}.items():
        write_file(folder / f"{name}.csv", to_csv(table))
    pictures = [
        page.drawn(label, plot, plan, results, label)
        for label in plan.quantities[:_MOST_PLOTTED]
        for plot in charts.chosen(plan, results, label)
    ]
    omissions = Omissions()
    plots = page.successful(pictures, omissions)
    warn(omissions.notes, BayesriskWarning)
    methods = {name: f"{each.keys.method}: {plan.titles[name]}" for name, each in plan.estimators.items()}
    text = page.template("study.html").render(
        title=title(plan),
        rolling=plan.keys.kind == "rolling",
        troubles=[*about["warnings"], *omissions.notes],
        data=about["data"],
        plots=plots,
        unplotted=len(plan.quantities) > _MOST_PLOTTED,
        tables={name: compact(table) for name, table in tables.items()},
        warnings=summary.warnings(plan, results).to_dict("records"),
        methods=pd.Series(methods, name="method and model").rename_axis("estimator").to_frame(),
        specification=tomli_w.dumps(about["specification"]),
        version=__version__,
    )
    write_file(folder / "report.html", text)
