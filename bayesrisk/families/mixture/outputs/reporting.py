"""What a report says and draws about each of the family's two models."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from bayesrisk.families.mixture.outputs import findings, process_findings
from bayesrisk.families.mixture.setup.process import Process
from bayesrisk.families.mixture.setup.types import Mixture
from bayesrisk.families.mixture.variance import types as variance
from bayesrisk.fits.fit import Findings, Fit, Focus, Misfit, Plot


@dataclass(frozen=True)
class _Either:
    """The function for the model of the fit that it is given. Unlike a closure, it can be sent to another process."""

    of_process: Callable[..., Any]
    of_types: Callable[..., Any]

    def __call__(self, fit: Fit[Any], *rest: Any) -> Any:
        return (self.of_process if isinstance(fit.setup, Process) else self.of_types)(fit, *rest)


def _plots_of_types(fit: Fit[Mixture]) -> list[Plot]:
    from bayesrisk.families.mixture.outputs import plots

    setup = fit.setup
    panel, types = len(setup.periods) > 1, bool(fit.parts.labelling)
    if fit.model.is_averaged:
        return [plots.density, plots.variance_split, plots.quantiles] if panel else [plots.density, plots.quantiles]
    wanted = {
        plots.densities: True,
        plots.types: panel,
        plots.variance_split: panel and types,
        plots.rho_profile: setup.model_keys.rho == "estimate",
        plots.quantiles: True,
        plots.memberships: types,
        plots.em: types and not setup.components.membership,
        plots.nonparametric: types and len(setup.periods) > 2 and not setup.data_keys.censored,
    }
    return [plot for plot, applies in wanted.items() if applies]


def _plots_of_process(fit: Fit[Process]) -> list[Plot]:
    from bayesrisk.families.mixture.outputs import plots, process_plots

    main: list[Plot] = [process_plots.autocovariances, process_plots.variance_split]
    if fit.model.is_averaged:
        return [*main, plots.density, plots.quantiles]
    wanted = {
        plots.densities: True,
        plots.types: len(fit.setup.periods) > 1,
        process_plots.rho_profile: "rho" in fit.layout.dims,
        plots.quantiles: True,
        plots.memberships: bool(fit.parts.labelling),
    }
    return main + [plot for plot, applies in wanted.items() if applies]


def _focus(fit: Fit[Any]) -> Focus:
    """Each remedy is offered only where it is not in force already."""
    setup, keys = fit.setup, fit.setup.model_keys
    more = "a higher 'at_most'" if fit.model.is_averaged else "more 'components'"
    is_positive = not setup.data_keys.log and not (setup.units.y <= 0).any()
    shape = f"Try {more}{', or the log of the outcome' if is_positive else ''}, and look for outliers."
    if not isinstance(setup, Process):
        lasting = "Remove 'process' = \"types\": the default lets people differ within a type, and lets shocks persist."
    elif keys.rho is not None and keys.rho != "estimate":
        lasting = "Remove 'rho', so that it is estimated."
    else:
        lasting = f"See in the plot of autocovariances where the model misses them, and try {more}."
    misfits = [
        Misfit(("correlation", "sd of changes"), True, lasting),
        Misfit(("kurtosis of changes",), None, f"Shocks have heavier tails than the model's, so try {more}."),
        Misfit(("",), None if isinstance(setup, Process) else True, shape),
    ]
    return Focus("the split of the variance", ("permanent_", "persistent_variance", "transitory_", "rho"), misfits)


def _conventions(fit: Fit[Any]) -> dict[str, str]:
    setup = fit.setup
    values = "y[t] - rho y[t-1]" if setup.lag else "the outcome"
    meanings = dict.fromkeys(variance.PARTS, f"that of {values}") | {
        "mu": f"a type's mean of {values}{', less its regression on the controls' if 'fitted' in setup.data else ''}",
        "sigma": f"the whole spread of {values} within a type",
        "rho": "the persistence of the whole outcome, from one wave to the next",
    }
    if isinstance(setup, Process):
        meanings["sigma"] = "the spread of the transitory shock alone"
        meanings["rho"] = "that of the persistent shock alone, for one unit of time"
    return meanings


_SHARED: dict[str, Any] = {
    "headline": _Either(process_findings.headline, findings.headline),
    "plots": _Either(_plots_of_process, _plots_of_types),
    "focus": _focus,
    "conventions": _conventions,
}
FINDINGS = Findings(
    tables=_Either(process_findings.tables, findings.tables),
    shown=_Either(process_findings.shown, findings.shown),
    averaged=Findings(
        tables=_Either(process_findings.tables, findings.averaged_tables),
        shown=_Either(process_findings.shown, findings.shown_split),
        **_SHARED,
    ),
    **_SHARED,
)
