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
    from bayesrisk.workflow import predictive

    return predictive.usual(fit, level)


def _sensitivity(fit: Fit[Any]) -> AnalysisRecord:
    from bayesrisk.workflow.sensitivity import power_scaling

    return fit.remembered(power_scaling)


def checks(fit: Fit[Any], level: float, omissions: Omissions) -> dict[str, AnalysisRecord]:
    """The checks that a report holds, by name. On very large data, a predictive check is made only on request."""
    found = {}
    if not is_large(fit):
        with omissions.optional("The predictive check"):
            found["predictive_check"] = _predictive_check(fit, level)
    if _has_chains(fit):
        with omissions.optional("The check of sensitivity"):
            found["sensitivity"] = _sensitivity(fit)
    if fit.evidence:
        from bayesrisk.workflow import evidence

        with omissions.optional("The evidence's dependence on the priors"):
            found["evidence"] = fit.remembered(evidence.of_fit)
    return found


def is_large(fit: Fit[Any]) -> bool:
    from bayesrisk.workflow import predictive

    return predictive.is_large(fit)


def _has_chains(fit: Fit[Any]) -> bool:
    """Whether its draws are those of one run of NUTS."""
    return "sample_stats" in fit.tree


def of_family(fit: Fit[Any], level: float, omissions: Omissions) -> Tables:
    with omissions.optional("The family's set of tables"):
        return fit.findings.tables(fit, level) if fit.findings.tables else {}
    return {}


def tables(fit: Fit[Any], level: float, omissions: Omissions) -> Tables:
    found = {"summary": fit.summary(level), "tests": fit.tests(), "optima": fit.optima, "modes": fit.modes}
    found |= of_family(fit, level, omissions)
    found |= {name: check.table for name, check in checks(fit, level, omissions).items()}
    return {name: table for name, table in found.items() if not table.empty}


def family_plots(fit: Fit[Any]) -> dict[str, Plot]:
    """The family's plots, with any plot of the number of classes or of the modes after its main one."""
    found = list(fit.findings.plots(fit)) if fit.findings.plots else []
    if fit.model.is_averaged or not fit.modes.empty:
        from bayesrisk.report import solutions

        found.insert(1, solutions.numbers if fit.model.is_averaged else solutions.modes)
    return {plot.__name__: plot for plot in found}


def of_chains(fit: Fit[Any]) -> dict[str, Plot]:
    if not _has_chains(fit):
        return {}
    from bayesrisk.report import sampler

    return {plot.__name__: plot for plot in (sampler.trace, sampler.rank, sampler.energy, sampler.ess)}


def plots(fit: Fit[Any]) -> dict[str, Plot]:
    found = family_plots(fit) | {"predictive_check": lambda fit, level: _predictive_check(fit, level).plot()}
    sensitivity = {"sensitivity": lambda fit, level: _sensitivity(fit).plot()} if _has_chains(fit) else {}
    return found | of_chains(fit) | sensitivity


def plot(fit: Fit[Any], name: str | None, level: float) -> "Figure":
    """Draw the plot of that name; by default the family's first."""
    known = family_plots(fit)
    known = known if known and name in (None, *known) else plots(fit)
    if name is not None and name not in known:
        raise InputError(f"There is no plot {name!r}. {suggest(name, known)}")
    return known[name or next(iter(known))](fit, level)


def caption(function: Callable[..., Any]) -> str:
    return " ".join((inspect.getdoc(function) or "").split())
