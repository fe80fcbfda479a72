"""People's classes given their choices, and the population as a weighted sum over classes and random coefficients."""

from collections.abc import Iterator

import numpy as np

from bayesrisk.arrays import Array, Point
from bayesrisk.families.regret.choices import Choices
from bayesrisk.families.regret.sets import Sets
from bayesrisk.families.regret.tastes import Tastes
from bayesrisk.people.integral.points import nodes

NODES = 512
MOST_RANDOM_DRAWS = 400  # posterior draws, where each needs an integral over random coefficients
_MOST_ROWS = 50_000

Pass = tuple[int, Array, Array, int]
"""A class, a weight for each profile, the kernel's theta, and the row of that in which the class's profiles begin."""


class History:
    """Some people's choices, and what they say about each one's class."""

    def __init__(self, tastes: Tastes, choices: Choices, sets: Sets | None = None) -> None:
        """``sets`` are theirs, if they have been laid out already."""
        self._tastes, self._sets = tastes, sets or tastes.sets(choices, personal=bool(tastes.deviations))
        self._chosen, self._people = self._sets.chosen(choices), choices.case_person.astype(np.int64)
        self._traits = tastes.latent_classes.traits(choices.person_covariates)

    def __call__(self, point: Point, deviations: Array | None) -> tuple[Array, Array]:
        """Each person's log-likelihood, and memberships by (class, person). No deviations mean the median person's."""
        tastes, rows = self._tastes, self._tastes.rows_at(point, self._sets.profiles, deviations)
        found = tastes.engine.mixture(rows, tastes.rules, self._chosen, self._people, self._sets)
        return tastes.latent_classes.tilted(tastes.parameters.constants | point, self._traits, *found)


def passes(tastes: Tastes, point: Point, sets: Sets, deviations: Array | None) -> Iterator[Pass]:
    """Those over the sets that add up to the population. Any deviations are by (node, profile or one for all, cell)."""
    profiles, shares = sets.profiles, tastes.shares(point, sets.profiles.traits)
    size = len(profiles.person)
    if deviations is None:
        rows = tastes.rows_at(point, profiles)
        yield from ((k, shares[k], rows, k * size) for k in range(tastes.classes))
        return
    for part in np.array_split(deviations, min(len(deviations), 1 + len(deviations) * size // _MOST_ROWS)):
        copies = profiles.take(np.tile(np.arange(size), len(part)))._replace(person=np.arange(len(part) * size))
        rows = tastes.rows_at(
            point, copies, np.broadcast_to(part, (len(part), size, part.shape[2])).reshape(-1, part.shape[2])
        )
        for k, node in np.ndindex(tastes.classes, len(part)):
            yield k, shares[k] / len(deviations), rows, (k * len(part) + node) * size


def for_each_set(tastes: Tastes) -> Array | None:
    """The deviations for a prediction."""
    return nodes(NODES, len(tastes.deviations.labels))[:, None] if tastes.deviations else None


def for_sums(tastes: Tastes, sets: Sets, weight: Array, points: int) -> tuple[Sets, Array, Array | None]:
    """Sets, their weights and deviations for sums over all sets, on about so many points in all.

    Each set gets a few nodes of its own, so that their errors cancel. Where sets are few, copies of them take most of
    those, since a pass over many sets is much faster than many passes over few.
    """
    if not tastes.deviations:
        return sets, weight, None
    copies = 2 ** max(0, int(np.ceil(np.log2(min(NODES, points / len(weight))))) - 1)
    sets, originals = sets.copied(copies)
    turns = (2 * np.arange(len(originals)) + np.arange(2)[:, None]) % points
    return sets, weight[originals] / copies, nodes(points, len(tastes.deviations.labels))[turns]
