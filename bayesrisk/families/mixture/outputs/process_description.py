"""The earnings process in words, for the report."""

from bayesrisk.errors import listing
from bayesrisk.families.mixture.outputs import description
from bayesrisk.families.mixture.parameters.process import POOLED, PROFILES
from bayesrisk.families.mixture.setup.process import Process


def title(setup: Process) -> str:
    types = setup.components.count
    return ("Earnings process" if types == 1 else f"{types}-type earnings process") + f" over {len(setup.waves)} waves"


def data(setup: Process) -> dict[str, str]:
    facts = description.data(setup)
    if len(setup.periods) < len(setup.waves):
        facts["Periods"] = f"the types' profiles are linear between {listing(setup.periods, limit=12)}"
    return facts


def model(setup: Process) -> list[str]:
    keys, parameters, regressors = setup.model_keys, setup.parameters, setup.regressors

    def cell(name: str) -> str:
        indices = ["t" if dim == "period" else "k" for dim in parameters[name].dims]
        return f"{name}[{', '.join(indices)}]" if indices else name

    terms = {
        "effect": "controls[i, t] . effect",
        "between_effect": "means[i] . between_effect",
        "period_effect": "period_effect[t]",
        "mu": cell("mu"),
        "person_sigma": "a[i]",
        "persistent_sigma": "z[i, t]",
        "sigma": "e[i, t]",
    }
    lines = [
        f"y[i, t] = {description.outcome(setup)}, for each i of the {setup.noun}",
        f"y[i, t] = {' + '.join(term for name, term in terms.items() if name in parameters)}",
    ]
    if keys.components > 1:
        lines.append("i has type k with probability weight[k]; types are in increasing average mu")
    lines += [*setup.components.describe(), f"the person effect a ~ Normal(0, sd {cell('person_sigma')})"]
    if "rho" in parameters:
        held = f", where rho = {keys.rho:g}" if isinstance(keys.rho, float) else ""
        lines.append(
            f"the persistent shock z ~ Normal(0, sd {cell('persistent_sigma')}), with the correlation rho^|t - s| "
            f"between the times t and s{held}"
        )
    lines.append(f"the transitory shock e ~ Normal(0, sd {cell('sigma')}), independently over t")
    if regressors.controls:
        lines.append("the controls are taken less their mean in each period")
    if regressors.averaged:
        lines.append("means[i] are i's own means of the controls that change, net of the controls that do not")
    if len(setup.periods) < len(setup.waves):
        lines.append("mu and sigma^2 are linear between the periods that have their own, and constant beyond them")
    if setup.data_keys.censored:
        lines.append("a censored value counts as the probability of its limit or beyond, given the earlier waves")
    permanent = " + ".join(terms[name] for name in ("between_effect", "mu", "person_sigma") if name in parameters)
    lines.append(f"permanent_variance = Var({permanent}) between people, averaged over t")
    lines += keys.describe_restrictions()
    if any(PROFILES in parameter.prior.dist for parameter in parameters.each.values()):
        lines.append(
            "Profiles(mu, types, periods, departures) is mu plus a normal level of each type and of each period, plus "
            "Student's t departures from such parallel profiles. LogProfiles is the same for the logarithm."
        )
    if any(parameter.prior.dist == POOLED for parameter in parameters.each.values()):
        lines.append(
            "Pooled(sigma, a) is HalfNormal(sigma) for the root mean square over the types, and Dirichlet(a) for their "
            "shares of the sum of squares."
        )
    return lines
