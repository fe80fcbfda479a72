"""What a user should hear about an earnings process before it is fitted, and about a type that has collapsed."""

import numpy as np

from bayesrisk.arrays import Array, Draws, Point
from bayesrisk.errors import InputError, listing
from bayesrisk.families.mixture.checks import fit as cautions
from bayesrisk.families.mixture.estimate.process import VANISHED, ProcessLikelihood, shock_variances
from bayesrisk.families.mixture.setup.process import Process


def check(setup: Process) -> list[str]:
    y = setup.units.y
    if np.nanmax(np.nanmax(y, axis=0) - np.nanmin(y, axis=0)) == 0:
        raise InputError(
            "Nobody's outcome ever changes, so there are no shocks to model. Check 'outcome' and 'period'."
        )
    notes, keys = cautions.check_periods(setup, y[setup.rows]), setup.data_keys
    # Categories of the periods themselves are a usual way to ask for what the model always has.
    lost = [label for label in setup.regressors.redundant if label.partition("=")[0] != keys.period]
    if lost:
        notes.append(
            f"These controls follow from the periods and the other controls, so they are allowed for without an effect "
            f"of their own: {listing(lost, limit=5)}."
        )
    if seldom := setup.regressors.seldom:
        notes.append(
            f"The controls change too seldom within people for {seldom} of their effects to be estimated from those "
            "changes alone. Like a control that never changes, these take out all differences that go with them."
        )
    return notes


def singular(setup: Process, draws: Draws) -> Array:
    variances = shock_variances(setup, setup.packing.pack(setup.for_kernel(draws)))
    return np.asarray((variances < VANISHED * np.nanvar(setup.units.y)).any(axis=1))


def collapse(setup: Process, point: Point) -> str:
    likelihood, memberships = ProcessLikelihood(setup), setup.expect(point)[1]
    collapsed = likelihood.collapsed_types(likelihood.coordinates(point))
    if not np.isfinite(memberships).all() or not collapsed.any():
        return ""
    row = memberships[collapsed.argmax()]
    return f"At the highest, it holds {row.sum():.0f} of the {setup.noun}{cautions.members(setup, row)}. "
