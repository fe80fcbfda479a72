"""What a user should hear about a model's periods and controls before it is fitted."""

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError, listing
from bayesrisk.families.mixture.data.units import innovations, present
from bayesrisk.families.mixture.setup.panel import Panel
from bayesrisk.families.mixture.setup.process import Process
from bayesrisk.families.mixture.setup.types import Types
from bayesrisk.privacy import private

_VALUES_PER_COMPONENT = 2


def of_types(setup: Types) -> list[str]:
    """Refuse periods that cannot carry the components, and count the people who add nothing."""
    keys, units = setup.model_keys, setup.units
    # With rho unknown, any value will do that does not make different pairs of waves look equal.
    values = innovations(units.y, np.sqrt(0.5) if keys.rho == "estimate" else keys.rho)
    notes = _of_periods(setup, values, extra=int(keys.rho == "estimate"))
    if (idle := setup.everyone[units.person[np.isnan(values).all(axis=0)]]).size:
        notes.append(
            f"{len(idle)} people have no two consecutive waves, so with 'rho' they add nothing to the likelihood"
            f"{private(': ' + listing(idle, limit=5))}."
        )
    return notes + _of_controls(setup)


def of_process(setup: Process) -> list[str]:
    y = setup.outcomes
    if np.nanmax(np.nanmax(y, axis=0) - np.nanmin(y, axis=0)) == 0:
        raise InputError(
            "Nobody's outcome ever changes, so there are no shocks to model. Check 'outcome' and 'period'."
        )
    return _of_periods(setup, y[setup.rows]) + _of_controls(setup)


def _of_periods(setup: Panel, values: Array, extra: int = 0) -> list[str]:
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
    notes = list(setup.notes)
    if (absent := setup.everyone.delete(np.unique(setup.units.person))).size:
        notes.append(
            f"{len(absent)} people have no {setup.data_keys.window} consecutive waves, and are left out"
            f"{private(': ' + listing(absent, limit=5))}. Without 'window' they would be kept."
        )
    return notes


def _of_controls(setup: Panel) -> list[str]:
    """Notes on the controls whose effects the data cannot show."""
    regressors, side, notes = setup.regressors, setup.units.side_of(setup.outcomes), []
    # Categories of the periods themselves are a usual way to ask for what the model always has.
    if lost := [label for label in regressors.redundant if label.partition("=")[0] != setup.data_keys.period]:
        notes.append(
            f"These controls follow from the periods and the other controls, so they are allowed for without an effect "
            f"of their own: {listing(lost, limit=5)}."
        )
    if regressors.seldom:
        notes.append(
            f"The controls change too seldom within people for {regressors.seldom} of their effects to be estimated "
            "from those changes alone. Like a control that never changes, these take out all differences that go with "
            "them."
        )
    if side is not None and (hidden := regressors.unseen_among(setup.seen & (side == 0))):
        notes.append(
            f"Only censored values tell the effect of {listing(hidden, limit=5)}, as where all values of a category "
            "are censored. Its estimate may then grow without bound, or rest on the prior. Merge such a category with "
            "another, or remove the control."
        )
    return notes
