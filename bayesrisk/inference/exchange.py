"""Which classes can exchange their labels and leave the posterior as it is.

Each mode of such a posterior has a copy for every order of the classes. Those copies are one mode to a reader, but all
of them count towards the evidence.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from bayesrisk.arrays import Array, Draws, count, pick
from bayesrisk.inference import relabel
from bayesrisk.inference.mode import PosteriorSurface
from bayesrisk.inference.parts import Parts
from bayesrisk.parameters.layout import Layout

MOST_ORDERS = 720
_MOST_CLASSES, _MOST_DIMS = 12, 7  # of a user's model, in which all sets of dimensions are tried
_SAME = 1e-6  # in log density


@dataclass(frozen=True)
class Exchange:
    kinds: Array
    """A code for each class. Only classes of one kind can exchange their labels."""
    key: Callable[[Draws], Array]
    """What classes are sorted by, with a row for each draw and a column for each class."""
    reorder: Callable[[Draws, Array], Draws]
    """Puts each draw's classes in the order that is given for that draw."""
    note: str | None = None
    """A note for the user, if the model did not declare its classes."""

    @property
    def n_orders(self) -> int:
        return math.prod(math.factorial(size) for size in np.unique(self.kinds, return_counts=True)[1])

    def orders(self) -> Array:
        """Every allowed order of the classes, with the present one first. If those are too many, only swaps of two."""
        classes = range(len(self.kinds))
        if self.n_orders > MOST_ORDERS:
            swaps = [(a, b) for a, b in itertools.combinations(classes, 2) if self.kinds[a] == self.kinds[b]]
            return np.array([classes, *([{a: b, b: a}.get(k, k) for k in classes] for a, b in swaps)])
        alike = [np.flatnonzero(self.kinds == kind) for kind in np.unique(self.kinds)]
        orders = np.empty((self.n_orders, len(classes)), dtype=int)
        for order, parts in zip(orders, itertools.product(*map(itertools.permutations, alike)), strict=True):
            order[np.concatenate(alike)] = np.concatenate(parts)
        return orders

    def copies(self, draws: Draws, orders: Array) -> Draws:
        """All draws in the first order, then all in the second, and so on."""
        size = count(draws)
        return self.reorder(pick(draws, np.tile(np.arange(size), len(orders))), orders.repeat(size, axis=0))

    def sort_order(self, draws: Draws) -> Array:
        return relabel.order_by(self.key(draws), self.kinds)

    def sort(self, draws: Draws) -> Draws:
        return self.reorder(draws, self.sort_order(draws))


def exchange_of(parts: Parts, surface: PosteriorSurface, positions: Array) -> Exchange | None:
    """The classes that can exchange their labels, or None if there are none.

    A family declares its classes. Those of a user's model are found by trial, at positions within the posterior.
    """
    if classes := parts.labelling:
        return Exchange(classes.kinds, classes.key, partial(relabel.reorder, classes))
    if parts.search is not None:
        return None
    layout, draws = parts.target.layout, surface.draws(positions)
    unused = parts.target.roles.unused  # forecasts may be exchangeable, but they are no classes
    used = Layout({name: dims for name, dims in layout.dims.items() if name not in unused}, layout.coords)
    for size, dims in _candidates(used):
        reorder = partial(_reorder, layout, dims)
        orders = np.array([range(size), [1, 0, *range(2, size)], np.roll(range(size), 1)])  # these generate all others
        heights = surface.heights(surface.positions(reorder(pick(draws, [0, 0, 0]), orders)))
        if np.isfinite(heights).all() and np.ptp(heights) < _SAME:
            name, cell = _separating(used, dims, draws)
            note = (
                f"The {size} classes along {', '.join(dims)} can exchange their labels without changing the posterior, "
                f"so each draw is sorted by increasing {name}."
            )
            return Exchange(np.zeros(size, dtype=int), partial(_key, layout, dims, name, cell), reorder, note)
    return None


def _candidates(layout: Layout) -> Iterator[tuple[int, tuple[str, ...]]]:
    """Sets of dimensions of one length. There are several where a model does not name its dimensions."""
    sizes = {dim: len(layout.coords[dim]) for dims in layout.dims.values() for dim in dims}
    for size in sorted({size for size in sizes.values() if 1 < size <= _MOST_CLASSES}):
        alike = [dim for dim in sizes if sizes[dim] == size]
        for number in range(len(alike), 0, -1) if len(alike) <= _MOST_DIMS else (len(alike), 1):
            yield from ((size, dims) for dims in itertools.combinations(alike, number))


def _reorder(layout: Layout, class_dims: tuple[str, ...], draws: Draws, orders: Array) -> Draws:
    moved = dict(draws)
    for name, dims in layout.dims.items():
        for axis in (n + 1 for n, dim in enumerate(dims) if dim in class_dims):
            others = tuple(n for n in range(1, len(dims) + 1) if n != axis)
            moved[name] = np.take_along_axis(moved[name], np.expand_dims(orders, others), axis)
    return moved


def _by_class(layout: Layout, class_dims: tuple[str, ...], name: str, draws: Draws) -> Array:
    """A parameter that has one dimension of classes, shaped (draw, class, cell)."""
    axis = 1 + [dim in class_dims for dim in layout.dims[name]].index(True)
    values = np.moveaxis(draws[name], axis, 1)
    return values.reshape(*values.shape[:2], -1)


def _key(layout: Layout, class_dims: tuple[str, ...], name: str, cell: int, draws: Draws) -> Array:
    return _by_class(layout, class_dims, name, draws)[..., cell]


def _separating(layout: Layout, class_dims: tuple[str, ...], draws: Draws) -> tuple[str, int]:
    """The parameter, and its cell, in which the two closest classes are the most standard deviations apart."""
    gaps = {}
    for name in (name for name, dims in layout.dims.items() if set(dims) & set(class_dims)):
        values = np.sort(_by_class(layout, class_dims, name, draws), axis=1)
        steps = np.diff(values, axis=1)
        for cell, gap in enumerate((steps.mean(axis=0) / (steps.std(axis=0) + 1e-300)).min(axis=0)):
            gaps[name, cell] = sum(dim in class_dims for dim in layout.dims[name]) == 1, gap
    return max(gaps, key=gaps.__getitem__)
