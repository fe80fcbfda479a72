"""A population as a finite mixture of types: its latent classes, or quadrature nodes for random coefficients."""

from collections.abc import Iterator

import numpy as np

from bayesrisk.arrays import Array, Draws, pick
from bayesrisk.families.regret import kernel
from bayesrisk.families.regret.choices import Choices
from bayesrisk.families.regret.sets import Sets
from bayesrisk.families.regret.tastes import Tastes
from bayesrisk.people.quadrature import nodes

NODES = 512
MOST_RANDOM_DRAWS = 400  # posterior draws, where each needs an integral over random coefficients
_AGGREGATE_POINTS = 2048


def types(tastes: Tastes, draws: Draws, size: int = NODES) -> Iterator[Array]:
    """For each draw, theta with a row for each type."""
    for n, theta in enumerate(tastes.packing.pack(draws)):
        yield tastes.personal(theta, pick(draws, n), nodes(size, len(tastes.random))) if tastes.deviations else theta


def rules_of(theta: Array, tastes: Tastes) -> Array:
    return np.resize(tastes.rules, len(theta))


def unit_likelihoods(theta: Array, tastes: Tastes, choices: Choices, sets: Sets) -> tuple[Array, Array]:
    """Each person's log-likelihood, and the probabilities of being each type, with a row for each type."""
    chosen, people = sets.chosen(choices), choices.case_person.astype(np.int64)
    return tastes.engine.mixture(theta, rules_of(theta, tastes), chosen, people, sets)


def passes(tastes: Tastes, draws: Draws, sets: Sets) -> Iterator[list[tuple[float, Array, int, Sets]]]:
    """For each draw, the passes over the sets that average to the population: a weight, theta, its row, and the sets.

    They serve sums over all sets. Under random coefficients each set gets a few nodes of its own, rather than all the
    same, so that the errors of their integrals cancel.
    """
    n_sets = len(sets.chooser)
    each = 2 ** max(1, int(np.ceil(np.log2(min(NODES, _AGGREGATE_POINTS / n_sets)))))
    shifted = [
        sets.for_choosers((np.arange(n_sets) * each + n) % _AGGREGATE_POINTS)
        for n in range(each * bool(tastes.deviations))
    ]
    for theta in types(tastes, draws, _AGGREGATE_POINTS):
        if shifted:
            yield [(1 / each, theta, 0, owned) for owned in shifted]
        else:
            yield [(theta[k, kernel.SHARE], theta, k, sets) for k in range(len(theta))]
