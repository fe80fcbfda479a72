"""All tables and plots of a fit, by name: its family's, the sampler's, and those of the checks."""

import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from bayesrisk.errors import InputError, suggest
from bayesrisk.fits.fit import Fit, Plot, Tables
from bayesrisk.report.omissions import Omissions
from bayesrisk.workflow.analysis import AnalysisRecord

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _predictive_check(fit: Fit[Any], level: float) -> AnalysisRecord:
    from bayesrisk.workflow.predictive import Checking, of_fit

    return fit.remembered(of_fit, Checking.check({}), level)


def _sensitivity(fit: Fit[Any]) -> AnalysisRecord:
    from bayesrisk.workflow.sensitivity import power_scaling

    return fit.remembered(power_scaling)


def checks(fit: Fit[Any], level: float, omissions: Omissions) -> dict[str, AnalysisRecord]:
    """Those that a report holds. On very large data, a predictive check is made only on request."""
    found = {}
    if not is_large(fit):
        with omissions.optional("The predictive check"):
            found["predictive_check"] = _predictive_check(fit, level)
    if fit.method == "nuts":
        with omissions.optional("The check of sensitivity"):
            found["sensitivity"] = _sensitivity(fit)
    return found


def is_large(fit: Fit[Any]) -> bool:
    from bayesrisk.workflow.predictive import LARGEST_IN_REPORT

    return fit.parts.observations.size > LARGEST_IN_REPORT


def of_family(fit: Fit[Any], level: float, omissions: Omissions) -> Tables:
    with omissions.optional("The family's set of tables"):
        return fit.findings.tables(fit, level) if fit.findings.tables else {}
    return {}


def tables(fit: Fit[Any], level: float, omissions: Omissions) -> Tables:
    found = {"summary": fit.summary(level), "tests": fit.tests(), "optima": fit.optima}
    found |= of_family(fit, level, omissions)
    found |= {name: check.table for name, check in checks(fit, level, omissions).items()}
    return {name: table for name, table in found.items() if not table.empty}


def own_plots(fit: Fit[Any]) -> dict[str, Plot]:
    return {plot.__name__: plot for plot in fit.findings.plots(fit)} if fit.findings.plots else {}


def of_chains(fit: Fit[Any]) -> dict[str, Plot]:
    if fit.method != "nuts":
        return {}
    from bayesrisk.report import sampler

    return {plot.__name__: plot for plot in (sampler.trace, sampler.rank, sampler.energy, sampler.ess)}


def plots(fit: Fit[Any]) -> dict[str, Plot]:
    found = own_plots(fit) | {"predictive_check": lambda fit, level: _predictive_check(fit, level).plot()}
    sensitivity = {"sensitivity": lambda fit, level: _sensitivity(fit).plot()} if fit.method == "nuts" else {}
    return found | of_chains(fit) | sensitivity


def plot(fit: Fit[Any], name: str | None, level: float) -> "Figure":
    """By default the first."""
    known = own_plots(fit)
    known = known if known and name in (None, *known) else plots(fit)
    if name is not None and name not in known:
        raise InputError(f"There is no plot {name!r}. {suggest(name, known)}")
    return known[name or next(iter(known))](fit, level)


def caption(function: Callable[..., Any]) -> str:
    return " ".join((inspect.getdoc(function) or "").split())
