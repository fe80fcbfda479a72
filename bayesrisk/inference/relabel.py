"""Give classes the same labels in every draw.

Chains run without an ordering constraint, which would trap them. Under an exchangeable prior, sorting each draw
afterwards gives exactly Richardson and Green's ordered posterior.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import permutations

import numpy as np
from scipy.optimize import linear_sum_assignment

from bayesrisk.arrays import Array, Draws, Point, as_draws, count
from bayesrisk.parameters.layout import Layout
from bayesrisk.parameters.priors import Prior

_MOST_UNITS = 400
_MOST_ENUMERATED = 4  # classes, whose every order is tried for all draws at once
_MOST_MISPLACED = 0.05  # the share of draws that sorting may label differently from the memberships


@dataclass(frozen=True)
class Labelling:
    """How a model's classes are told apart. The functions here take None for a model with one class."""

    layout: Layout
    """The parameters. Those that have classes have them along their first dimension."""
    dims: tuple[str, ...]
    """The dimension of all classes, and then any others that hold classes. Their labels are class numbers, from 1."""
    kinds: Array
    """A code for each class. Only classes of one kind can exchange their labels."""
    n_units: int
    """How many things belong to a class."""
    key: Callable[[Draws], Array]
    """What classes are sorted by, with a row for each draw and a column for each class."""
    memberships_by_draw: Callable[[Draws, Array], Iterator[Array]]
    """For each draw, the class probabilities of some units, shaped (class, unit)."""
    rebase: Callable[[Draws], Draws] | None = None
    """Restates any parameters that are relative to the first class, after the classes have been permuted."""

    def memberships(self, draws: Draws, units: Array | None = None, dtype: type = float) -> Array:
        """The probability of each class, by (draw, class, unit); by default for all units."""
        units = np.arange(self.n_units) if units is None else units
        return np.fromiter(self.memberships_by_draw(draws, units), (dtype, (len(self.kinds), len(units))), count(draws))

    def mean_memberships(self, draws: Draws) -> Array:
        """The probability of each class averaged over the draws, by (unit, class)."""
        return np.transpose(sum(self.memberships_by_draw(draws, np.arange(self.n_units)))) / count(draws)


def uneven_priors(classes: Labelling | None, priors: Mapping[str, Prior]) -> list[str]:
    """The names of the parameters whose priors differ between classes that can exchange their labels."""
    if classes is None or len(set(classes.kinds)) == len(classes.kinds):
        return []
    by_class = [name for name, dims in classes.layout.dims.items() if dims and dims[-1] in classes.dims]
    return [name for name in by_class if not priors[name].even]


def sort_order(classes: Labelling | None, draws: Draws) -> Array | None:
    """For each draw, the classes of each kind in increasing order of the family's key; None without classes."""
    return None if classes is None else order_by(classes.key(draws), classes.kinds)


def order_by(keys: Array, kinds: Array) -> Array:
    order = np.empty(keys.shape, dtype=int)
    for kind in np.unique(kinds):
        alike = np.flatnonzero(kinds == kind)
        order[:, alike] = alike[np.argsort(keys[:, alike], axis=1, kind="stable")]
    return order


def reorder(classes: Labelling | None, draws: Draws, order: Array | None) -> Draws:
    """Permute the classes along every dimension that holds them. A transition matrix has two."""
    if classes is None or order is None:
        return draws
    layout, moved = classes.layout, dict(draws)
    for name, dims in layout.dims.items():
        for axis in (n + 1 for n, dim in enumerate(dims) if dim in classes.dims):
            holders = layout.coords[dims[axis - 1]].to_numpy() - 1
            others = tuple(n for n in range(1, len(dims) + 1) if n != axis)
            places = np.expand_dims(np.searchsorted(holders, order[:, holders]), others)
            moved[name] = np.take_along_axis(moved[name], places, axis)
    return classes.rebase(moved) if classes.rebase else moved


def sort_classes(classes: Labelling | None, draws: Draws) -> Draws:
    return reorder(classes, draws, sort_order(classes, draws))


def relabel(classes: Labelling | None, draws: Draws, mode: Array | None = None) -> tuple[Draws, list[str]]:
    """Sort each draw; or, where the key does not separate the classes, match their memberships and say so.

    Separate modes have other classes, so if each draw's ``mode`` is given, draws are matched only within it.
    """
    if classes is None:
        return draws, []
    draws, kinds = sort_classes(classes, draws), classes.kinds
    memberships, keys = _memberships(classes, draws), classes.key(draws)
    order = np.empty(keys.shape, dtype=int)
    for rows in [np.s_[:]] if mode is None else [mode == each for each in np.unique(mode)]:
        matched = stephens(memberships[rows], kinds)
        means = np.take_along_axis(keys[rows], matched, axis=1).mean(axis=0, keepdims=True)
        order[rows] = matched[:, order_by(means, kinds)[0]]
    misplaced = float((order != np.arange(len(kinds))).any(axis=1).mean())
    if misplaced <= _MOST_MISPLACED:
        return draws, []
    word = classes.dims[0].replace("_", " ")
    note = (
        f"Sorting would give a {word} another's label in {misplaced:.0%} of the draws, so draws were "
        "relabelled by their memberships (Stephens' method). The usual order holds on average, not in every draw."
    )
    return reorder(classes, draws, order), [note]


def match(classes: Labelling | None, draws: Draws, estimate: Point) -> Draws:
    """Label each draw's classes as those of an estimate with which they have the most members in common."""
    if classes is None:
        return draws
    common = _memberships(classes, as_draws(estimate)) @ _memberships(classes, draws).transpose(0, 2, 1)
    return reorder(classes, draws, _assign(common, classes.kinds))


def _memberships(classes: Labelling, draws: Draws) -> Array:
    """The class probabilities of evenly spaced units, by (draw, class, unit). Single precision tells classes apart."""
    units = np.unique(np.linspace(0, classes.n_units - 1, _MOST_UNITS).astype(int))
    return classes.memberships(draws, units, np.float32)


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
