"""Where EM begins, for the types alone."""

import itertools

import numpy as np

from bayesrisk.arrays import Array, thinning
from bayesrisk.families.mixture.data.units import innovations, present
from bayesrisk.families.mixture.parameters.theta import TypesTheta

_MOST_UNITS = 2000
_MOST_MOVES = 40
_FARTHEST = 4.0  # in spreads: a start on an outlier would only collapse


def draw(
    y: Array, rho: float | None, unit: Array, components: int, rng: np.random.Generator | None
) -> tuple[Array, Array, Array]:
    """Weights, means and standard deviations: around units that are far apart, or without a generator at quantiles."""
    scores = innovations(y[:, thinning(y.shape[1], _MOST_UNITS)], rho) / unit[:, None]
    if rng is None:
        levels = (np.arange(components) + 0.5) / components
        mu = np.array([np.quantile(row if len(row) else [0.0], levels) for row in map(present, scores)]).T
        # Unequal widths keep components apart where ties give them the same mean.
        widths = np.geomspace(0.8, 0.6, components)
        return np.full(components, 1 / components), mu * unit, np.outer(widths, unit)

    seen = ~np.isnan(scores)
    level = np.nansum(scores, axis=0) / seen.sum(axis=0).clip(min=1)
    # Types differ mostly in level, so a unit's own ups and downs count for less, by a random share.
    profiles = level + rng.random() * np.where(seen, scores - level, 0.0)
    mu = _far_apart(profiles.T, components, rng)
    widths = np.exp(rng.normal(-0.4, 0.5, components))
    return rng.dirichlet(np.full(components, 4.0)), mu * unit, np.outer(widths, unit)


def _far_apart(points: Array, count: int, rng: np.random.Generator) -> Array:
    """The seeding of k-means++."""
    chosen, distance = [], np.full(len(points), _FARTHEST**2)
    for _ in range(count):
        odds = distance + 1e-12
        chosen.append(points[rng.choice(len(points), p=odds / odds.sum())])
        distance = np.minimum(distance, ((points - chosen[-1]) ** 2).mean(axis=1))
    return np.array(chosen)


def moves(theta: TypesTheta) -> list[TypesTheta]:
    """Remove one component and split another, by level or by width. Light ones go first, and heavy ones split first."""
    order = np.argsort(theta.weight)
    found: list[TypesTheta] = []
    for removed, parent, by_level in itertools.product(order, order[::-1], (True, False)):
        if removed != parent and len(found) < _MOST_MOVES:
            source = np.where(np.arange(len(order)) == removed, parent, np.arange(len(order)))
            weight, mu, sigma = theta.weight[source], theta.mu[source], theta.sigma[source]
            pair, sides = [removed, parent], np.array([[-1.0], [1.0]])
            weight[pair] /= 2
            weight /= weight.sum()
            if by_level:
                mu[pair] += 0.5 * sides * sigma[pair]
            else:
                sigma[pair] *= 1.5**sides
            found.append(theta._replace(weight=weight, mu=mu, sigma=sigma))
    return found
