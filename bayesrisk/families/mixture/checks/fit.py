"""What a user should hear about components that are small or have collapsed."""

import numpy as np

from bayesrisk.arrays import Array, Draws, Point, count, thinned
from bayesrisk.errors import listing
from bayesrisk.families.mixture.estimate import process, types
from bayesrisk.families.mixture.setup.panel import Panel
from bayesrisk.families.mixture.setup.process import Process
from bayesrisk.families.mixture.setup.types import Types
from bayesrisk.privacy import private

_FEW_MEMBERS = 5


def small_components(setup: Panel, draws: Draws) -> list[str]:
    draws, weights = thinned(draws, 20), setup.cases.weights()
    counted = weights if setup.cases.weight_type == "counts" else weights > 0
    memberships = sum(setup.memberships(draws, np.arange(setup.size))) * counted / count(draws)
    return [
        f"Component {k + 1} holds only about {row.sum():.1f} of the {setup.noun}{_members(setup, row)}. It may "
        "stand for outliers rather than a type, and its variance rests on little."
        for k, row in enumerate(memberships)
        if setup.components.count > 1 and row.sum() < _FEW_MEMBERS
    ]


def _members(setup: Panel, memberships: Array) -> str:
    people = setup.everyone[np.unique(setup.units.person[memberships > 0.5])]
    return private(f" ({setup.people.name} {listing(people, limit=5)})") if len(people) else ""


def singular_types(setup: Types, draws: Draws) -> Array:
    """Which draws have a sigma of practically zero."""
    sigma = setup.named(setup.heterogeneity.packing.pack(draws)).sigma
    return np.asarray((sigma < types.VANISHED * setup.scale.unit).any(axis=(1, 2)))


def singular_process(setup: Process, draws: Draws) -> Array:
    """Which draws have a type whose shocks have all but vanished."""
    variances = process.shock_variances(setup, setup.heterogeneity.packing.pack(setup.for_kernel(draws)))
    return np.asarray((variances < process.VANISHED * np.nanvar(setup.outcomes)).any(axis=1))


def collapsed_component(setup: Types, point: Point) -> str:
    """A sentence on the people and the value that a component has collapsed onto."""
    likelihood = types.TypesLikelihood(setup)
    x = likelihood.coordinates(point)
    cells, (value, memberships) = likelihood.collapsed_cells(x), likelihood.expect(x)
    if not np.isfinite(value) or not cells.any():
        return ""
    centred, mu = setup.named(likelihood.theta(x)), setup.named(likelihood.uncentred(likelihood.theta(x))).mu
    widths = np.where(cells, centred.sigma / likelihood.unit, np.inf)
    k = widths.min(axis=1).argmin()
    # A lone member is narrow in every period, and the one to name is that of its most unusual value.
    t = np.where(widths[k] <= 2 * widths[k].min(), np.abs(centred.mu[k]) / likelihood.unit, -1).argmax()
    period = f" in period {setup.periods[t]}" if setup.data_keys.has_periods else ""
    return (
        f"At the highest, it holds {memberships[k].sum():.0f} of the {setup.noun}"
        f"{_members(setup, memberships[k])}{private(f', at {mu[k, t]:.6g}{period}')}. "
    )


def collapsed_type(setup: Process, point: Point) -> str:
    """A sentence on the people that a type of the earnings process has collapsed onto."""
    likelihood, memberships = process.ProcessLikelihood(setup), setup.mixture(point).memberships
    collapsed = likelihood.collapsed_types(likelihood.coordinates(point))
    if not np.isfinite(memberships).all() or not collapsed.any():
        return ""
    row = memberships[collapsed.argmax()]
    return f"At the highest, it holds {row.sum():.0f} of the {setup.noun}{_members(setup, row)}. "
