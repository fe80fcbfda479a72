"""What the choice sets can tell, whatever was chosen: the checks that come before any fit."""

import numpy as np
from scipy import sparse

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError, listing
from bayesrisk.families.regret import kernel
from bayesrisk.families.regret.choices import Choices
from bayesrisk.families.regret.sets import Sets
from bayesrisk.families.regret.tastes import Tastes

_COLLINEAR = 1e-11  # the least eigenvalue of the correlations within sets
_ROUNDING = 1e-13


def check(tastes: Tastes, choices: Choices, sets: Sets) -> Array:
    """Refuse a model that the design cannot identify. Returns the attributes' covariance within sets."""
    if choices.sizes.max() < 2:
        raise InputError("No case offers two alternatives, so there is no choice. Check 'case' and 'available'.")
    if kernel.MU in tastes.rules and choices.sizes.max() == 2:
        raise InputError(
            "Every case offers two alternatives. The mu rule is then the plain logit, whatever mu is. "
            'Set \'rule\' to "utility" or "classic".'
        )
    if tastes.classes > 1:
        _check_people(choices)
    moments = _moments(tastes, choices, sets)
    spread = np.sqrt(np.diag(moments))[: len(sets.x)]
    if (fixed := spread <= _ROUNDING * np.array([max(line.max(), -line.min()) for line in sets.x])).any():
        raise InputError(
            f"{_columns(tastes, np.flatnonzero(fixed))} never varies within a choice set, so it cannot explain a "
            "choice. Remove it. For a trait of the person, use a column that holds it for one alternative and 0 for "
            "the others, and list that under 'utility_attributes'."
        )
    scale = np.sqrt(np.diag(moments)).clip(min=1e-300)
    values, vectors = np.linalg.eigh(moments / scale / scale[:, None])
    if (values < _COLLINEAR).any():
        involved = np.flatnonzero(np.abs(vectors[:, values < _COLLINEAR]).max(axis=1) > 1e-4)
        constants = ", or set 'constants' to false" if involved.max() >= len(spread) else ""
        raise InputError(
            f"{_columns(tastes, involved)} are collinear: within choice sets, one is a linear function of the others, "
            f"so their effects cannot be told apart. Remove an attribute{constants}."
        )
    return moments[: len(spread), : len(spread)]


def _check_people(choices: Choices) -> None:
    for key, values in (("weight", choices.weight), ("cluster", choices.cluster)):
        if values is not None and (odd := values != values[choices.first_cases][choices.case_person]).any():
            raise InputError(
                f"With latent classes the unit is the person, but {key!r} changes within people, at "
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
    """The covariance within sets of the attributes and of the constants' dummies."""
    size, labels = len(sets.x), len(tastes.alternatives)
    weights = np.bincount(sets.case_set, choices.case_weights / choices.sizes) / choices.case_weights.sum()
    own, mixed = np.zeros((size, size)), np.zeros((size, labels if tastes.keys.constants else 0))
    for start, first, slots, n in sets.blocks:
        x = sets.x[:, start : start + slots * n].reshape(size, slots, n)
        centred = x - x.mean(axis=1, keepdims=True)
        weighted = (centred * weights[first : first + n]).reshape(size, -1)
        own += weighted @ centred.reshape(size, -1).T
        if tastes.keys.constants:
            mixed += [np.bincount(sets.label[start : start + slots * n], line, labels) for line in weighted]
    if not tastes.keys.constants:
        return own
    column_sets = sets.column_sets()
    offers = sparse.csr_array((np.ones(len(column_sets)), (column_sets, sets.label)), (len(weights), labels))
    together = (offers.T @ (offers * (weights / np.bincount(column_sets))[:, None])).toarray()
    dummies, kept = np.diag(together.sum(axis=1)) - together, tastes.with_constant
    return np.block([[own, mixed[:, kept]], [mixed[:, kept].T, dummies[np.ix_(kept, kept)]]])
