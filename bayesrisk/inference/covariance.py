"""Hessian, robust and clustered covariances at an optimum."""

from dataclasses import dataclass, replace

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.inference.likelihood import Objective
from bayesrisk.inference.optimise import interior

_FLAT = 1e-3  # curvature at which a coordinate's standard error would be 30 times its natural size
_SINGULAR = 1e-9
_NEGLIGIBLE = 1e-7  # a step that changes the Hessian by less than its own error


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
    """The robust covariance, with the factor G / (G - 1). Without clusters, each unit is one."""
    if clusters is not None:
        sums = np.zeros((clusters.max() + 1, scores.shape[1]))
        for column, values in enumerate(scores.T):
            sums[:, column] = np.bincount(clusters, values)
        scores = sums
    scores = scores - scores.mean(axis=0)  # they sum to zero at the ML estimate, but not at the MAP
    return bread @ (scores.T @ scores) @ bread * len(scores) / (len(scores) - 1)


def _inverse(information: Array) -> Array | None:
    information = (information + information.T) / 2
    diagonal = np.diag(information)
    if not np.isfinite(information).all() or (diagonal <= 0).any():
        return None
    scale = np.sqrt(np.outer(diagonal, diagonal))
    if (np.linalg.eigvalsh(information / scale) < _SINGULAR).any():
        return None
    return np.linalg.inv(information / scale) / scale
