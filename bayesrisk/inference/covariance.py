"""Hessian, robust and clustered covariances at an optimum."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri, stdtrit

from bayesrisk.arrays import Array
from bayesrisk.inference.likelihood import Objective
from bayesrisk.inference.optimise import interior

_FLAT = 1e-3  # curvature at which a coordinate's standard error would be 30 times its natural size
_SINGULAR = 1e-9
_NEGLIGIBLE = 1e-7  # a step that changes the Hessian by less than its own error
FEW_CLUSTERS = 30


@dataclass(frozen=True)
class Curvature:
    """The shape of an objective at x, along the coordinates that are neither on a bound nor flat."""

    x: Array
    value: float
    free: Array
    gradient: Array
    inverse: Array | None
    """The inverse of minus the Hessian; None if x is not a strict maximum."""

    @classmethod
    def at(cls, objective: Objective, x: Array) -> "Curvature":
        free = interior(objective, x)
        information = objective.information(x, free)
        curved = ~(np.abs(np.diag(information)) <= _FLAT)  # one that is unknown is not flat
        free[free] = curved
        value, gradient = objective.evaluate(x)
        return cls(x, value, free, gradient[free], _inverse(information[np.ix_(curved, curved)]))

    @property
    def shortfall(self) -> float:
        """How much higher the top of the quadratic approximation is."""
        return np.inf if self.inverse is None else float(self.gradient @ self.inverse @ self.gradient / 2)


def polish(objective: Objective, x: Array) -> Curvature:
    """One Newton step, which settles the digits that quasi-Newton leaves uncertain."""
    curvature = Curvature.at(objective, x)
    if curvature.inverse is None:
        return curvature
    moved = x.copy()
    moved[curvature.free] += curvature.inverse @ curvature.gradient
    moved = moved.clip(objective.lower, objective.upper)
    if not objective.evaluate(moved)[0] > curvature.value - 1e-9:
        return curvature
    if np.abs(moved - x).max() < _NEGLIGIBLE:
        return replace(curvature, x=moved)
    return Curvature.at(objective, moved)


def sandwich(bread: Array, scores: Array, clusters: Array | None) -> Array:
    """The robust covariance, with the factor G / (G - 1) for G clusters. Without clusters, each unit is one."""
    if clusters is not None:
        sums = np.zeros((clusters.max() + 1, scores.shape[1]))
        for column, values in enumerate(scores.T):
            sums[:, column] = np.bincount(clusters, values)
        scores = sums
    scores = scores - scores.mean(axis=0)  # they sum to zero at the ML estimate, but not at the MAP
    meat = scores.T @ scores * len(scores) / (len(scores) - 1)
    if clusters is None or len(scores) >= FEW_CLUSTERS:
        return bread @ meat @ bread  # type: ignore[no-any-return]
    root = np.linalg.cholesky(bread)
    return root @ allowing_for_few(root.T @ meat @ root, len(scores), 0.0) @ root.T


def allowing_for_few(sandwich: Array, clusters: int, prior_share: Array | float) -> Array:
    """The sandwich variance, widened if the clusters are few, in coordinates where the model's own is the identity.

    A sandwich from few clusters is itself uncertain, and is often far too small. So it is widened until a normal 95%
    interval is that of Student's t with one degree of freedom fewer than there are clusters, and in no direction is it
    left below the model's own variance. ``prior_share`` is the part of a posterior's variance that the priors give.
    """
    if clusters >= FEW_CLUSTERS:
        return sandwich + prior_share
    values, vectors = np.linalg.eigh(sandwich * (stdtrit(clusters - 1, 0.975) / ndtri(0.975)) ** 2 + prior_share)
    return (vectors * values.clip(min=1)) @ vectors.T  # type: ignore[no-any-return]


def few_clusters_note(clusters: int) -> str:
    return (
        f"The errors rest on only {clusters} clusters, so they were widened to give the intervals of Student's "
        f"t({clusters - 1}), and are at least those that the model gives without clusters."
    )


def _inverse(information: Array) -> Array | None:
    information = (information + information.T) / 2
    diagonal = np.diag(information)
    if not np.isfinite(information).all() or (diagonal <= 0).any():
        return None
    scale = np.sqrt(np.outer(diagonal, diagonal))
    if (np.linalg.eigvalsh(information / scale) < _SINGULAR).any():
        return None
    return np.linalg.inv(information / scale) / scale
