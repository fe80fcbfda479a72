"""Give classes the same labels in every draw.

Chains run without an ordering constraint, which would trap them. Under an exchangeable prior, sorting each draw
afterwards gives exactly Richardson and Green's ordered posterior.
"""

from collections.abc import Mapping
from itertools import permutations

import numpy as np
from scipy.optimize import linear_sum_assignment

from bayesrisk.arrays import Array, Draws, Point, as_draws
from bayesrisk.inference.priors import Prior
from bayesrisk.inference.problem import Problem

_MOST_UNITS = 400
_MOST_ENUMERATED = 4  # classes, whose every order is tried for all draws at once
_MOST_MISPLACED = 0.05  # the share of draws that sorting may label differently from the memberships


def uneven_priors(problem: Problem, priors: Mapping[str, Prior]) -> list[str]:
    """Those that differ between classes which can exchange their labels."""
    by_class = [name for name, dims in problem.parameters.dims.items() if dims and dims[-1] in problem.class_dims]
    exchangeable = bool(by_class) and len(set(problem.class_kinds)) < len(problem.class_kinds)
    return [name for name in by_class if exchangeable and not priors[name].even]


def sort_order(problem: Problem, draws: Draws) -> Array | None:
    """For each draw, the classes of each kind in increasing order of the family's key; None without classes."""
    return _order(problem.class_key(draws), problem.class_kinds) if problem.class_dims else None


def _order(keys: Array, kinds: Array) -> Array:
    order = np.empty(keys.shape, dtype=int)
    for kind in np.unique(kinds):
        alike = np.flatnonzero(kinds == kind)
        order[:, alike] = alike[np.argsort(keys[:, alike], axis=1, kind="stable")]
    return order


def reorder(problem: Problem, draws: Draws, order: Array | None) -> Draws:
    """Permute the classes, which lie along the first dimension of the parameters that have them."""
    if order is None:
        return draws
    layout, rows, moved = problem.parameters, np.arange(len(order))[:, None], dict(draws)
    for name, dims in layout.dims.items():
        if dims and dims[0] in problem.class_dims:
            classes = layout.coords[dims[0]].to_numpy() - 1
            moved[name] = draws[name][rows, np.searchsorted(classes, order[:, classes])]
    return problem.rebase(moved)


def sort_classes(problem: Problem, draws: Draws) -> Draws:
    return reorder(problem, draws, sort_order(problem, draws))


def relabel(problem: Problem, draws: Draws) -> tuple[Draws, list[str]]:
    """Sort each draw; or, where the key does not separate the classes, match their memberships and say so."""
    if not problem.class_dims:
        return draws, []
    draws, kinds = sort_classes(problem, draws), problem.class_kinds
    matched = reorder(problem, draws, stephens(_memberships(problem, draws), kinds))
    keys = problem.class_key(matched)
    overall = _order(keys.mean(axis=0, keepdims=True), kinds)
    misplaced = float((_order(keys, kinds) != overall).any(axis=1).mean())
    if misplaced <= _MOST_MISPLACED:
        return draws, []
    word = problem.class_dims[0].replace("_", " ")
    note = (
        f"Sorting would give a {word} another's label in {misplaced:.0%} of the draws, so draws were "
        "relabelled by their memberships (Stephens' method). The usual order holds on average, not in every draw."
    )
    return reorder(problem, matched, np.broadcast_to(overall, keys.shape)), [note]


def match(problem: Problem, draws: Draws, estimate: Point) -> Draws:
    """Label each draw's classes as those of an estimate with which they have the most members in common."""
    if not problem.class_dims:
        return draws
    common = _memberships(problem, as_draws(estimate)) @ _memberships(problem, draws).transpose(0, 2, 1)
    return reorder(problem, draws, _assign(common, problem.class_kinds))


def _memberships(problem: Problem, draws: Draws) -> Array:
    """Of evenly spaced units, shaped (draw, class, unit). Single precision is enough to tell classes apart."""
    units = np.unique(np.linspace(0, problem.n_units - 1, _MOST_UNITS).astype(int))
    return problem.memberships(draws, units, np.float32)


def _assign(fit: Array, kinds: Array) -> Array:
    """Each draw's best order of classes within their kinds, from the fit by (draw, label, class)."""
    if len(kinds) <= _MOST_ENUMERATED:
        orders = np.array([order for order in permutations(range(len(kinds))) if (kinds[list(order)] == kinds).all()])
        return orders[fit[:, np.arange(len(kinds)), orders].sum(axis=2).argmax(axis=1)]
    allowed = np.where(kinds[:, None] == kinds, fit, -np.inf)
    return np.array([linear_sum_assignment(matrix, maximize=True)[1] for matrix in allowed])


def stephens(memberships: Array, kinds: Array) -> Array:
    """Stephens (2000): the order of each draw that brings its memberships closest to their mean over draws."""
    size, classes, _ = memberships.shape
    order = np.tile(np.arange(classes), (size, 1))
    flat = memberships.reshape(size * classes, -1)
    for _ in range(100):
        chosen = np.eye(classes, dtype=flat.dtype)[np.argsort(order, axis=1)].reshape(size * classes, classes)
        mean = chosen.T @ flat / size
        # fit[draw, label, class]: minus the Kullback-Leibler loss of giving that label to that class, up to a constant
        fit = (flat @ np.log(mean.clip(min=1e-30)).T).reshape(size, classes, classes).transpose(0, 2, 1)
        better = _assign(fit, kinds)
        if (better == order).all():
            break
        order = better
    return order
