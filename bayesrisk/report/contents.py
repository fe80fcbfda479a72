"""All tables and plots of a result, by name: its family's, the sampler's, and those of the checks."""

import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesrisk.report.omissions import Omissions
from bayesrisk.results.result import Plot, Result

if TYPE_CHECKING:
    from bayesrisk.workflow.analysis import Analysis


def checks(result: Result, level: float, omissions: Omissions) -> dict[str, "Analysis"]:
    """Those that a report holds. On very large data, a predictive check is made only on request."""
    found = {}
    if not is_large(result):
        with omissions.optional("The predictive check"):
            found["predictive_check"] = result._checked(None, 0, level)
    if result.method == "nuts":
        with omissions.optional("The check of sensitivity"):
            found["sensitivity"] = result._power_scaling
    return found


def is_large(result: Result) -> bool:
    from bayesrisk.workflow.predictive import LARGEST_IN_REPORT

    return result._problem.n_observations > LARGEST_IN_REPORT


def of_family(result: Result, level: float, omissions: Omissions) -> dict[str, pd.DataFrame]:
    with omissions.optional("The family's set of tables"):
        return result._tables(level)
    return {}


def tables(result: Result, level: float, omissions: Omissions) -> dict[str, pd.DataFrame]:
    found = {"summary": result.summary(level), "tests": result.tests(), "optima": result.optima}
    found |= of_family(result, level, omissions)
    found |= {name: check.table for name, check in checks(result, level, omissions).items()}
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
