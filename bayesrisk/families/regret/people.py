"""What a fit says about people: each one's class and coefficients, and how tastes are distributed."""

import pandas as pd

from bayesrisk.errors import InputError
from bayesrisk.families.regret.estimate import hierarchy_of
from bayesrisk.families.regret.setup import Regret
from bayesrisk.families.regret.tastes import Tastes
from bayesrisk.fits import people
from bayesrisk.fits.fit import Fit
from bayesrisk.people.distribution import Distribution

_MEMBERSHIP_DRAWS = 1000


def memberships(fit: Fit[Regret]) -> pd.DataFrame:
    if not fit.parts.labelling:
        raise InputError("This model has one class, so everyone belongs to it. Set 'classes' to 2 or more.")
    return fit.memberships(fit.setup.people, _MEMBERSHIP_DRAWS)


def person_coefficients(fit: Fit[Regret], level: float) -> pd.DataFrame:
    if fit.setup.tastes.deviations is None:
        raise InputError("This model has no random coefficients. Name them with the key 'random'.")
    return people.own_parameters(fit, hierarchy_of(fit.setup), level, "attribute")


def differ_by_degrees(tastes: Tastes) -> bool:
    """Whether people differ in more than their class."""
    return bool(tastes.deviations or tastes.keys.covariates)


def of_tastes(setup: Regret) -> Distribution:
    return Distribution.of_tastes(hierarchy_of(setup))
