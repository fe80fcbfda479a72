"""What a report says and draws about each of the family's two models."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from bayesrisk.families.mixture.outputs import process_findings, types_findings
from bayesrisk.families.mixture.setup.process import Process
from bayesrisk.families.mixture.setup.types import Types
from bayesrisk.families.mixture.variance.types import PARTS
from bayesrisk.fits.fit import Findings, Fit, Focus, Misfit, Plot, Tables


@dataclass(frozen=True)
class Outputs:
    """One model's functions of a fit. The first six are as in ``Findings``, and the rest as in ``results.py``."""

    headline: Callable[[Any, float], str]
    tables: Callable[[Any, float], Tables]
    shown: Callable[[Any, Tables], Tables]
    plots: Callable[[Any], list[Plot]]
    focus: Callable[[Any], Focus]
    conventions: Callable[[Any], dict[str, str]]
    variance_split: Callable[[Any, float], pd.DataFrame]
    autocovariances: Callable[[Any, float], pd.DataFrame]
    rho_profile: Callable[[Any, Any, int], tuple[pd.DataFrame, list[str]]]


def _plots_of_types(fit: Fit[Types]) -> list[Plot]:
    from bayesrisk.families.mixture.outputs import plots

    setup = fit.setup
    is_panel, has_types = len(setup.periods) > 1, bool(fit.parts.labelling)
    if fit.model.is_averaged:
        return [plots.density, plots.variance_split, plots.quantiles] if is_panel else [plots.density, plots.quantiles]
    wanted = {
        plots.densities: True,
        plots.types: is_panel,
        plots.variance_split: is_panel and has_types,
        plots.rho_profile: setup.model_keys.rho == "estimate",
        plots.quantiles: True,
        plots.memberships: has_types,
        plots.em: has_types and not setup.components.membership,
        plots.nonparametric: has_types and len(setup.periods) > 2 and not setup.data_keys.censored,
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


def _focus_of_types(fit: Fit[Types]) -> Focus:
    remedy = "Remove 'process' = \"types\": the default lets people differ within a type, and lets shocks persist."
    return _focus(fit, remedy, shape_matters=True)


def _focus_of_process(fit: Fit[Process]) -> Focus:
    remedy = f"See in the plot of autocovariances where the model misses them, and try {_more_types(fit)}."
    if fit.setup.model_keys.rho not in (None, "estimate"):
        remedy = "Remove 'rho', so that it is estimated."
    return _focus(fit, remedy, shape_matters=None)


def _more_types(fit: Fit[Any]) -> str:
    return "a higher 'at_most'" if fit.model.is_averaged else "more 'components'"


def _focus(fit: Fit[Any], for_persistence: str, *, shape_matters: bool | None) -> Focus:
    """Each remedy is offered only where it is not in force already."""
    more, is_positive = _more_types(fit), not fit.setup.data_keys.log and not (fit.setup.outcomes <= 0).any()
    for_shape = f"Try {more}{', or the log of the outcome' if is_positive else ''}, and look for outliers."
    misfits = [
        Misfit(("correlation", "sd of changes"), True, for_persistence),
        Misfit(("kurtosis of changes",), None, f"Shocks have heavier tails than the model's, so try {more}."),
        Misfit(("",), shape_matters, for_shape),
    ]
    return Focus("the split of the variance", ("permanent_", "persistent_variance", "transitory_", "rho"), misfits)


def _conventions_of_types(fit: Fit[Any]) -> dict[str, str]:
    setup = fit.setup
    values = "y[t] - rho y[t-1]" if setup.lag else "the outcome"
    return dict.fromkeys(PARTS, f"that of {values}") | {
        "mu": f"a type's mean of {values}{', less its regression on the controls' if 'fitted' in setup.data else ''}",
        "sigma": f"the whole spread of {values} within a type",
        "rho": "the persistence of the whole outcome, from one wave to the next",
    }


def _conventions_of_process(fit: Fit[Process]) -> dict[str, str]:
    return _conventions_of_types(fit) | {
        "sigma": "the spread of the transitory shock alone",
        "rho": "that of the persistent shock alone, for one unit of time",
    }


OF_TYPES = Outputs(
    types_findings.headline,
    types_findings.tables,
    types_findings.shown,
    _plots_of_types,
    _focus_of_types,
    _conventions_of_types,
    types_findings.variance_split,
    types_findings.autocovariances,
    types_findings.rho_profile,
)
OF_PROCESS = Outputs(
    process_findings.headline,
    process_findings.tables,
    process_findings.shown,
    _plots_of_process,
    _focus_of_process,
    _conventions_of_process,
    process_findings.variance_split,
    process_findings.autocovariances,
    process_findings.rho_profile,
)


def _output(name: str, fit: Fit[Any], *arguments: Any) -> Any:
    """The output of this name, by the function of the fit's own model."""
    return getattr(fit.setup.outputs, name)(fit, *arguments)


_OF_ANY_NUMBER = Findings(
    headline=partial(_output, "headline"),
    tables=partial(_output, "tables"),
    shown=partial(_output, "shown"),
    plots=partial(_output, "plots"),
    focus=partial(_output, "focus"),
    conventions=partial(_output, "conventions"),
)
FINDINGS = replace(_OF_ANY_NUMBER, averaged=_OF_ANY_NUMBER)
