"""What the choice sets can tell, whatever was chosen: the checks that come before any fit."""

import numpy as np
from scipy import sparse

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError, listing
from bayesrisk.families.regret.choices import Choices
from bayesrisk.families.regret.sets import Sets
from bayesrisk.families.regret.tastes import Tastes

_COLLINEAR = 1e-11  # the least eigenvalue of the correlations within sets


def check(tastes: Tastes, choices: Choices, sets: Sets) -> None:
    """Refuse a model that the design cannot identify, and a user's rule that is not finite for it."""
    if choices.sizes.max() < 2:
        raise InputError("No case offers two alternatives, so there is no choice. Check 'case' and 'available'.")
    if "mu" in tastes.parameters.layout.dims and choices.sizes.max() == 2:
        raise InputError(
            "Every case offers two alternatives. The mu rule is then the plain logit, whatever mu is. "
            'Set \'rule\' to "utility" or "classic".'
        )
    if tastes.classes > 1:
        check_people(choices, "With latent classes")
        tastes.latent_classes.check(tastes.parameters, tastes.part_dims)
    _check_functions(tastes, sets)
    free = np.flatnonzero(tastes.free_coefficients().any(axis=0))
    if (fixed := ~sets.deviations().any(axis=1)).any():
        raise InputError(
            f"{_columns(tastes, np.flatnonzero(fixed))} never varies within a choice set, so it cannot explain a "
            "choice. Remove it. For a trait of the person, use a column that holds it for one alternative and 0 for "
            "the others, and list that under 'utility_attributes'."
        )
    moments = _moments(tastes, choices, sets)[np.ix_(free, free)]
    scale = np.sqrt(np.diag(moments)).clip(min=1e-300)
    values, vectors = np.linalg.eigh(moments / scale / scale[:, None])
    if (values < _COLLINEAR).any():
        involved = free[np.abs(vectors[:, values < _COLLINEAR]).max(axis=1) > 1e-4]
        constants = ", or set 'constants' to false" if involved.max() >= len(sets.x) else ""
        raise InputError(
            f"{_columns(tastes, involved)} are collinear: within choice sets, one is a linear function of the others, "
            f"so their effects cannot be told apart. Remove an attribute{constants}."
        )


def covariance_within(tastes: Tastes, choices: Choices, sets: Sets) -> Array:
    """That of the attributes within sets, in units of their spreads."""
    return _moments(tastes, choices, sets)[: len(sets.x), : len(sets.x)]


def _check_functions(tastes: Tastes, sets: Sets) -> None:
    for function, _ in tastes.functions.values():
        usual = [float(tastes.parameters[name].start) for name in function.names]
        for spread in tastes.spread[sets.role != 0]:
            function.checked([spread * np.array([1, -1, 0, 3, -3]), np.array([0.5, -0.5]) / spread], usual)


def check_people(choices: Choices, when: str) -> None:
    for key, values in (("weight", choices.weight), ("cluster", choices.cluster)):
        if values is not None and (odd := values != values[choices.first_cases][choices.case_person]).any():
            raise InputError(
                f"{when} the unit is the person, but {key!r} changes within people, at "
                f"{choices.name_cases(np.flatnonzero(odd))}. Give each person one value."
            )


def _columns(tastes: Tastes, columns: Array) -> str:
    text = name_columns(tastes, columns)
    return text[0].upper() + text[1:]


def name_columns(tastes: Tastes, columns: Array) -> str:
    """Attributes, and after them constants, by their positions among the coefficients."""
    size = len(tastes.attributes)
    attributes, constants = (
        tastes.attributes[columns[columns < size]],
        tastes.with_constant[columns[columns >= size] - size],
    )
    parts = []
    if len(attributes):
        parts.append(f"the attribute{'s' * (len(attributes) > 1)} {listing(map(repr, attributes))}")
    if len(constants):
        parts.append(f"the constant{'s' * (len(constants) > 1)} of {listing(tastes.alternatives[constants])}")
    return " and ".join(parts)


def _moments(tastes: Tastes, choices: Choices, sets: Sets) -> Array:
    """The covariance within sets of the scaled attributes and of the constants' dummies, over the cases."""
    spread, totals = tastes.spread, np.bincount(sets.case_set, choices.case_weights / choices.sizes)
    widths = ((sets.deviations() / spread[:, None]) ** 2).mean(axis=0).clip(min=1)
    weights = totals / (choices.case_weights.sum() * widths)
    size, labels = len(sets.x), len(tastes.alternatives)
    own, mixed = np.zeros((size, size)), np.zeros((size, labels if tastes.keys.constants else 0))
    for columns, which, x in sets.by_block():
        centred = (x - x.mean(axis=1, keepdims=True)) / spread[:, None, None]
        weighted = (centred * weights[which]).reshape(size, -1)
        own += weighted @ centred.reshape(size, -1).T
        if tastes.keys.constants:
            mixed += [np.bincount(sets.label[columns], line, labels) for line in weighted]
    if not tastes.keys.constants:
        return own
    column_sets = sets.column_sets()
    offers = sparse.csr_array((np.ones(len(column_sets)), (column_sets, sets.label)), (len(weights), labels))
    together = (offers.T @ (offers * (weights / np.bincount(column_sets))[:, None])).toarray()
    dummies, kept = np.diag(together.sum(axis=1)) - together, tastes.with_constant
    return np.block([[own, mixed[:, kept]], [mixed[:, kept].T, dummies[np.ix_(kept, kept)]]])
