"""What a user should hear about a model's periods, and about small or collapsed components."""

import numpy as np

from bayesrisk.arrays import Array, Draws, Point, count, pick, thinned
from bayesrisk.errors import InputError, listing
from bayesrisk.families.mixture.data.units import innovations, present
from bayesrisk.families.mixture.estimate.types import MixtureLikelihood
from bayesrisk.families.mixture.parameters.theta import split
from bayesrisk.families.mixture.setup.panel import Panel
from bayesrisk.families.mixture.setup.types import Mixture
from bayesrisk.privacy import private

_VALUES_PER_COMPONENT = 2
_FEW_MEMBERS = 5


def check(setup: Mixture) -> list[str]:
    """Refuse periods that cannot carry the components, and count the people who add nothing."""
    keys, units = setup.model_keys, setup.units
    # With rho unknown, any value will do that does not make different pairs of waves look equal.
    values = innovations(units.y, np.sqrt(0.5) if keys.rho == "estimate" else keys.rho)
    notes = check_periods(setup, values, extra=int(keys.rho == "estimate"))
    if (idle := setup.people[units.person[np.isnan(values).all(axis=0)]]).size:
        notes.append(
            f"{len(idle)} people have no two consecutive waves, so with 'rho' they add nothing to the likelihood"
            f"{private(': ' + listing(idle, limit=5))}."
        )
    return notes


def check_periods(setup: Panel, values: Array, extra: int = 0) -> list[str]:
    """Refuse too few distinct values in a period, given a row of them for each. Returns the setup's notes."""
    needed = _VALUES_PER_COMPONENT * setup.components.count + extra
    distinct = np.array([len(np.unique(present(row))) for row in values])
    if (short := distinct < needed).any():
        where = f"Period {listing(setup.periods[short])}" if setup.data_keys.has_periods else "The outcome"
        what = "values that follow an observed wave" if setup.lag else "values"
        raise InputError(
            f"{where} has only {listing(distinct[short])} distinct {what}, and this model needs {needed}. "
            "Use fewer components, or more data; a thin period can be left out with 'where'."
        )
    setup.components.check(setup.parameters)
    notes, window = list(setup.notes), setup.data_keys.window
    if window and (absent := setup.people.delete(np.unique(setup.units.person))).size:
        notes.append(
            f"{len(absent)} people have no {window} consecutive waves, and are left out"
            f"{private(': ' + listing(absent, limit=5))}. Without 'window' they would be kept."
        )
    return notes


def small_components(setup: Panel, draws: Draws) -> list[str]:
    draws = thinned(draws, 20)
    memberships = sum(setup.expect(pick(draws, n))[1] for n in range(count(draws))) / count(draws)
    return [
        f"Component {k + 1} holds only about {row.sum():.1f} of the {setup.noun}{members(setup, row)}. It may "
        "stand for outliers rather than a type, and its variance rests on little."
        for k, row in enumerate(np.asarray(memberships))
        if setup.components.count > 1 and row.sum() < _FEW_MEMBERS
    ]


def members(setup: Panel, memberships: Array) -> str:
    people = setup.people[np.unique(setup.units.person[memberships > 0.5])]
    return private(f" ({setup.people.name} {listing(people, limit=5)})") if len(people) else ""


def collapse(setup: Mixture, point: Point) -> str:
    likelihood = MixtureLikelihood(setup)
    x = likelihood.coordinates(point)
    cells, (value, memberships) = likelihood.collapsed_cells(x), likelihood.expect(x)
    if not np.isfinite(value) or not cells.any():
        return ""
    theta = likelihood.theta(x)
    (_, centred, sigma), mu = split(theta), split(likelihood.uncentred(theta[None])[0])[1]
    widths = np.where(cells, sigma / likelihood.unit, np.inf)
    k = widths.min(axis=1).argmin()
    # A lone member is narrow in every period, and the one to name is that of its most unusual value.
    t = np.where(widths[k] <= 2 * widths[k].min(), np.abs(centred[k]) / likelihood.unit, -1).argmax()
    period = f" in period {setup.periods[t]}" if setup.data_keys.has_periods else ""
    return (
        f"At the highest, it holds {memberships[k].sum():.0f} of the {setup.noun}"
        f"{members(setup, memberships[k])}{private(f', at {mu[k, t]:.6g}{period}')}. "
    )
