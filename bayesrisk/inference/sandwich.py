"""Correct the spread of a posterior whose likelihood counts dependent terms as independent, or gives them weights.

A cluster's influence on the posterior mean is the posterior covariance between the parameters and that cluster's
log-likelihood. The sum of the influences' squares is the sandwich variance (Giordano and Broderick, 2023), and the
draws are stretched about their mean to have it. The part of their variance that comes from the priors stays as it is.
That is done on the sampler's scale, so they keep to their ranges.
"""

import numpy as np

from bayesrisk.arrays import Array, Draws, count, pick, thinning
from bayesrisk.errors import EstimationError
from bayesrisk.inference.mode import PosteriorSurface
from bayesrisk.inference.normals import Normal
from bayesrisk.inference.parts import Parts

_MOST_DRAWS, _DRAWS_A_COORDINATE = 4000, 4
_FEW_CLUSTERS = 30


def adjusted(parts: Parts, surface: PosteriorSurface, draws: Draws, mode: Array | None) -> tuple[Draws, list[str]]:
    """The draws with what derives from them, and notes. Each ``mode`` is stretched about its own mean."""
    assert parts.dependence is not None
    positions, dependence = surface.positions(draws), parts.dependence
    finite, mode = np.isfinite(positions).all(axis=1), np.zeros(len(positions)) if mode is None else mode
    parameters, done = {name: draws[name].copy() for name in parts.target.layout.dims}, 0
    for rows in (np.flatnonzero(finite & (mode == each)) for each in np.unique(mode)):
        if len(np.unique(positions[rows, 0])) > _DRAWS_A_COORDINATE * positions.shape[1]:
            for name, values in surface.draws(_stretched(parts, surface, positions[rows], pick(draws, rows))).items():
                parameters[name][rows] = values
            done += len(rows)
    if done < 0.95 * count(draws):
        return draws, [f"{dependence.cause}, so the intervals are too narrow. The draws are too few to correct them."]
    notes = [
        f"{dependence.cause}, so the intervals were corrected by a sandwich adjustment, by {dependence.cluster}. "
        "Cross-validation and the checks of the priors use the draws from before that."
    ]
    if (clusters := len(np.unique(dependence.clusters))) < _FEW_CLUSTERS:
        notes.append(f"That adjustment rests on only {clusters} clusters, so the intervals may still be too narrow.")
    return parts.with_derived(parameters), notes


def _stretched(parts: Parts, surface: PosteriorSurface, positions: Array, draws: Draws) -> Array:
    assert parts.dependence is not None
    used, clusters = np.arange(len(positions))[thinning(len(positions), _MOST_DRAWS)], parts.dependence.clusters
    try:
        normal = Normal.of(positions[used].mean(axis=0), np.atleast_2d(np.cov(positions[used], rowvar=False)), 0.0)
    except np.linalg.LinAlgError:
        raise EstimationError("The chains barely moved, so their draws cannot be adjusted. Raise 'tune'.") from None
    standard, influences = (positions - normal.centre) @ normal.whitening.T, np.zeros((clusters.max() + 1, 1))
    log_prior = np.zeros(len(positions))
    for block in np.array_split(used, 1 + len(used) // 50):
        logs = np.array([np.bincount(clusters, parts.weighted_terms(pick(draws, n))) for n in block])
        influences = influences + logs.T @ standard[block] / (len(used) - 1)
        log_prior[block] = surface.heights(positions[block]) - logs.sum(axis=1)
    influences = influences[np.unique(clusters)]
    influences, size = influences - influences.mean(axis=0), len(influences)
    sandwich = influences.T @ influences * size / max(1, size - 1)
    values, vectors = np.linalg.eigh(sandwich + _prior_share(standard[used], log_prior[used]))
    return normal.place(standard @ (vectors * np.sqrt(values.clip(min=0))) @ vectors.T)


def _prior_share(standard: Array, log_prior: Array) -> Array:
    """The prior's mean curvature over draws of mean 0 and variance 1, by Stein's lemma. It is 1 without any data."""
    curved = log_prior - log_prior.mean()
    curved -= standard @ (curved @ standard) / (len(standard) - 1)
    values, vectors = np.linalg.eigh(-(standard.T * curved) @ standard / len(standard))
    return (vectors * values.clip(0, 1)) @ vectors.T  # type: ignore[no-any-return]
