"""What the choice sets can tell, whatever was chosen: the checks that come before any fit."""

import itertools

import numpy as np
from scipy import sparse

from bayesrisk.arrays import Array, null_space
from bayesrisk.errors import InputError, listing
from bayesrisk.families.regret.choices import Choices
from bayesrisk.families.regret.sets import Sets
from bayesrisk.families.regret.tastes import Tastes
from bayesrisk.people import membership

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
    _check_shared_likings(tastes, choices)
    _check_nests(tastes, sets)
    free = np.flatnonzero(tastes.free_coefficients().any(axis=0))
    if (fixed := ~sets.deviations().any(axis=1)).any():
        raise InputError(
            f"{_columns(tastes, np.flatnonzero(fixed))} never varies within a choice set, so it cannot explain a "
            "choice. If it is a trait of the person or the case, list it under 'traits' instead. Otherwise remove it."
        )
    moments = _moments(tastes, choices, sets)[np.ix_(free, free)]
    scale = np.sqrt(np.diag(moments)).clip(min=1e-300)
    values, vectors = np.linalg.eigh(moments / scale / scale[:, None])
    if (values < _COLLINEAR).any():
        involved = free[np.abs(vectors[:, values < _COLLINEAR]).max(axis=1) > 1e-4]
        remedy = ", or set 'constants' to false" if involved.max() >= len(sets.x) else ""
        raise InputError(
            f"{_columns(tastes, involved)} are collinear: within choice sets, one is a linear function of the others, "
            f"so their effects cannot be told apart. Remove an attribute{remedy}."
        )
    labels, covariates = choices.case_covariates.matrix(tastes.shifters)
    shifted, constants = np.asarray((tastes.variation.effects >= 0).any(axis=1)), tastes.columns.constants
    for key, rows in (("covariates", shifted[:constants]), ("traits", shifted[constants:])):
        for used in (used for used in np.unique(rows, axis=0) if used.any()):
            membership.check_apart(key, "the effects", list(np.array(labels)[used]), covariates[:, used])


def _check_nests(tastes: Tastes, sets: Sets) -> None:
    """A scale shows in how choices within a nest differ from those between it and the rest."""
    for n, name in enumerate(tastes.keys.nests or {}):
        if not np.isnan(tastes.parameters.values["nest_scale"][..., n]).any():
            continue
        inside, sizes = np.bincount(sets.column_sets(), sets.nest[sets.label] == n), np.bincount(sets.column_sets())
        if inside.max() < 2:
            raise InputError(f"No case offers two alternatives of the nest {name!r}, so it has no effect. Remove it.")
        if (inside == sizes).all():
            raise InputError(
                f"The nest {name!r} holds every alternative, so its scale cannot be told from the coefficients'. Leave "
                "an alternative outside it."
            )


def _check_shared_likings(tastes: Tastes, choices: Choices) -> None:
    """Random constants and error components show only in the covariances of differences between alternatives.

    With one choice a person, so does the logit's own error (Walker, Ben-Akiva and Bolduc, 2007).
    """
    if tastes.deviations is None:
        return
    offered = np.unique(choices.row_alternative[choices.offered])
    free = np.asarray(np.isnan(tastes.parameters.values["sigma"]).reshape(-1, len(tastes.random)).any(axis=0))
    loadings = {}
    for n, cell in enumerate(tastes.random):
        if free[n] and (cell.key in tastes.components or cell.label.startswith("constant[")):
            members = np.isin(offered, tastes.components.get(cell.key, cell.column - tastes.columns.constants))
            loadings[n] = members[1:] - float(members[0])
    if not loadings:
        return
    shapes = {f"sigma[{tastes.random[n].label}]": np.outer(each, each) for n, each in loadings.items()}
    for a, b in itertools.combinations([n for n in tastes.deviations.correlated if n in loadings], 2):
        product = np.outer(loadings[a], loadings[b])
        shapes[f"correlation[{tastes.random[a].label}, {tastes.random[b].label}]"] = product + product.T
    single = [np.eye(len(offered) - 1) + 1] * (choices.n_people == choices.n_cases)
    lost = null_space(np.array([shape.ravel() for shape in (*shapes.values(), *single)]).T)
    if len(lost):
        cause = "Only differences between alternatives affect a choice, and other values give those the same covariance"
        naming = ", or name the people with the key 'person'" if single and choices.people is None else ""
        if lost.max() == len(shapes):
            cause = "Each person made one choice, so a liking that lasts cannot be told from the error of that choice"
        raise InputError(
            f"The data cannot identify {listing(np.array(list(shapes))[lost[lost < len(shapes)]])}. {cause}. Remove an "
            f"error component or a random constant{naming}."
        )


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
    """Attributes, then constants and then the effects of traits, by their positions among the coefficients."""
    size, end = len(tastes.attributes), len(tastes.attributes) + len(tastes.with_constant)
    attributes = tastes.attributes[columns[columns < size]]
    constants, parts = tastes.with_constant[columns[(columns >= size) & (columns < end)] - size], []
    if len(attributes):
        parts.append(f"the attribute{'s' * (len(attributes) > 1)} {listing(map(repr, attributes))}")
    if len(constants):
        parts.append(f"the constant{'s' * (len(constants) > 1)} of {listing(tastes.alternatives[constants])}")
    for column in columns[columns >= end]:
        alternative, trait = divmod(column - end, len(traits := tastes.parameters.coords["case_trait"]))
        parts.append(f"the effect of {traits[trait]} on {tastes.alternatives[tastes.with_constant[alternative]]}")
    return " and ".join(parts)


def _moments(tastes: Tastes, choices: Choices, sets: Sets) -> Array:
    """The covariance within sets of the scaled attributes and of the constants' dummies, over the cases."""
    spread, totals = tastes.spread, np.bincount(sets.case_set, choices.case_weights / choices.sizes)
    widths = sum((line / unit) ** 2 for line, unit in zip(sets.deviations(), spread, strict=True)) / len(spread)
    weights = totals / (choices.case_weights.sum() * np.maximum(widths, 1))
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
    together, first = np.zeros((labels, labels)), 0
    for _, piece in sets.pieces():
        column_sets, own_weights = piece.column_sets(), weights[first : first + len(piece.chooser)]
        first += len(own_weights)
        offers = sparse.csr_array((np.ones(len(column_sets)), (column_sets, piece.label)), (len(own_weights), labels))
        together += (offers.T @ (offers * (own_weights / np.bincount(column_sets))[:, None])).toarray()
    dummies, kept = np.diag(together.sum(axis=1)) - together, tastes.with_constant
    return np.block([[own, mixed[:, kept]], [mixed[:, kept].T, dummies[np.ix_(kept, kept)]]])
