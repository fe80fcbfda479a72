"""Each person's own parameters in each draw, as a run stores them."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from bayesrisk.arrays import Array, Draws, count, pick
from bayesrisk.inference.parts import Paths
from bayesrisk.parameters.shares import draw_classes
from bayesrisk.people.deviations import DEVIATION
from bayesrisk.people.integral.hierarchy import Hierarchy

Memberships = Callable[[Draws, Array], Iterator[Array]]


def individual_paths(hierarchy: Hierarchy, memberships: Memberships) -> Paths:
    return Paths(
        hierarchy.deviations.layout(hierarchy.individual_name), partial(individual_parameters, hierarchy, memberships)
    )


def individual_parameters(hierarchy: Hierarchy, memberships: Memberships, draws: Draws, dtype: type) -> Draws:
    """Each person's parameters in each draw. With classes, a person's class is drawn by their memberships."""
    found: Array = np.empty(draws[DEVIATION].shape, dtype)
    people, packing, rng = np.arange(found.shape[1]), hierarchy.packing, np.random.default_rng(0)
    classes = memberships(draws, people) if hierarchy.classes.count > 1 else None
    for n, theta in zip(range(count(draws)), packing.pack(draws), strict=True):
        individual = hierarchy.variation.of_people(
            theta, packing.parameters.constants | pick(draws, n), draws[DEVIATION][n]
        )
        found[n] = individual[0] if classes is None else individual[draw_classes(next(classes), rng), people]
    return {hierarchy.individual_name: found}
