"""All tables and plots of a result, by name: its family's, the sampler's, and those of the checks."""

import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesrisk.results.result import Plot, Result

if TYPE_CHECKING:
    from bayesrisk.workflow.analysis import Analysis


def checks(result: Result, level: float) -> dict[str, "Analysis"]:
    """Those that a report holds. On very large data, a predictive check is made only on request."""
    from bayesrisk.workflow.predictive import LARGEST_IN_REPORT

    found = {}
    if result._problem.n_observations <= LARGEST_IN_REPORT:
        found["predictive_check"] = result._checked(None, 0, level)
    return found | ({"sensitivity": result._power_scaling} if result.method == "nuts" else {})


def tables(result: Result, level: float) -> dict[str, pd.DataFrame]:
    found = {"summary": result.summary(level), "tests": result.tests(), "optima": result.optima}
    found |= result._tables(level) | {name: check.table for name, check in checks(result, level).items()}
    return {name: table for name, table in found.items() if not table.empty}


def of_chains(result: Result) -> dict[str, Plot]:
    if result.method != "nuts":
        return {}
    from bayesrisk.report import sampler

    return {plot.__name__: plot for plot in (sampler.trace, sampler.rank, sampler.energy, sampler.ess)}


def plots(result: Result) -> dict[str, Plot]:
    found = result._plots() | {"predictive_check": lambda fit, level: fit._checked(None, 0, level).plot()}
    sensitivity = {"sensitivity": lambda fit, level: fit._power_scaling.plot()} if result.method == "nuts" else {}
    return found | of_chains(result) | sensitivity


def caption(function: Callable[..., Any]) -> str:
    return " ".join((inspect.getdoc(function) or "").split())
