"""The data and the model in words, for the report."""

import numpy as np

from bayesrisk.errors import listing
from bayesrisk.families.mixture.setup.panel import Panel
from bayesrisk.families.mixture.setup.types import Types
from bayesrisk.privacy import private


def title(setup: Types) -> str:
    keys = setup.model_keys
    name = "Normal model" if keys.components == 1 else f"{keys.components}-component normal mixture"
    periods = f" over {len(setup.periods)} periods" if len(setup.periods) > 1 else ""
    return name + periods + ("" if keys.rho is None else ", with persistence")


def outcome(setup: Panel) -> str:
    """The name of what the panel holds."""
    keys = setup.data_keys
    name = keys.outcome if isinstance(keys.outcome, str) else "outcome"
    return ("residual " if "fitted" in setup.data else "") + ("log " if keys.log else "") + name


def modelled(setup: Panel) -> str:
    """The name of what the densities and the split of the variance describe."""
    if setup.lag:
        return f"{outcome(setup)}, less rho times its lag"
    return f"{outcome(setup)}, net of the controls" if "effect" in setup.parameters else outcome(setup)


def data(setup: Panel) -> dict[str, str]:
    keys, panel, waves = setup.data_keys, setup.data["value"].to_numpy(), setup.data.indexes["wave"]
    facts = {
        "Source": f"{setup.data.attrs['source']} ({outcome(setup)}){keys.describe_weights()}",
        "Sample": f"{len(panel)} rows",
    }
    if keys.has_periods:
        gaps = f", with {np.isnan(panel).mean():.1%} missing" if np.isnan(panel).any() else ""
        facts["Sample"] = f"{len(panel)} people in {len(waves)} waves, {waves[0]} to {waves[-1]}{gaps}"
    facts["Read as"] = private(_first_values(setup))
    if keys.window:
        facts["Windows"] = f"{len(setup.units)} runs of {keys.window} consecutive waves"
    if (side := setup.units.side_of(setup.outcomes)) is not None:
        facts["Censored"] = (
            f"{np.count_nonzero(side > 0)} values from above, and {np.count_nonzero(side < 0)} from below"
        )
    if keys.regressors:
        facts["Controls"] = ", ".join(keys.regressors)
    if "fitted" in setup.data:
        explained = 1 - np.nanvar(panel) / np.nanvar(panel + setup.data["fitted"].to_numpy())
        facts["Controls"] += f" (R-squared {explained:.3f})"
    return facts


def _first_values(setup: Panel) -> str:
    panel, people, waves = setup.data["value"].to_numpy(), *(setup.data.indexes[dim] for dim in ("person", "wave"))
    if not setup.data_keys.has_periods:
        return f"{outcome(setup)} begins {', '.join(f'{value:.5g}' for value in panel[:3, 0])}"
    values = ("nothing" if np.isnan(value) else f"{value:.5g}" for value in panel[0])
    history = listing((f"{value} in {wave}" for value, wave in zip(values, waves, strict=True)), limit=6)
    return f"the {outcome(setup)} of person {people[0]} is {history}"


def model(setup: Types) -> list[str]:
    keys, is_panel = setup.model_keys, setup.data_keys.has_periods
    indices = [index for index, applies in (("k", keys.components > 1), ("t", is_panel)) if applies]
    cell, of_value = f"[{', '.join(indices)}]" if indices else "", "[i, t]" if is_panel else "[i]"
    y = f"y{of_value}"
    lines = [f"{y} = {outcome(setup)}, for each i of the {setup.noun}"]
    if keys.components > 1:
        lines.append("i has type k with probability weight[k]; types are in increasing average mu")
    lines += setup.components.describe()
    lagged = " - rho * y[i, t-1]" if keys.lag else ""
    mean = f"controls{of_value} . effect + mu{cell}" if setup.regressors.controls else f"mu{cell}"
    lines.append(f"{y}{lagged} ~ Normal({mean}, sd sigma{cell}){', independently over t' if is_panel else ''}")
    if setup.regressors.controls:
        lines.append(f"the controls are taken less their mean{' in each period' if is_panel else ''}")
    if setup.data_keys.censored:
        lines.append("a censored value counts as the probability of its limit or beyond")
    if keys.lag:
        fixed = "" if keys.rho == "estimate" else f"rho = {keys.rho:g}; "
        lines.append(f"{fixed}the likelihood conditions on the first wave, and on any wave after a gap")
    if keys.components > 1:
        averaged = ", averaged over t" if is_panel else ""
        lines.append(f"permanent_variance = Var(mu[k]) and transitory_variance = E(sigma[k]^2){averaged}")
    lines += keys.describe_restrictions()
    return [*lines, "RichardsonGreen(alpha, g, h) is 1 / sigma^2 ~ Gamma(alpha, rate b), with one b ~ Gamma(g, rate h)"]
