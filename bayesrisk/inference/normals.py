"""Normal approximations to parts of a posterior, on the sampler's scale."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import softmax

from bayesrisk.arrays import Array

_LOG_TWO_PI = float(np.log(2 * np.pi))
_STEPS, _LEAST_GAIN = 15, 0.02  # of EM; and in the mean log density
_LEANING = 1.0  # as a number of draws


@dataclass(frozen=True, eq=False)
class Normal:
    centre: Array
    root: Array
    """A square root of the covariance, which is this matrix times its transpose."""
    log_mass: float = 0.0

    @classmethod
    def of(cls, centre: Array, covariance: Array, log_mass: float) -> "Normal":
        return cls(centre, np.linalg.cholesky((covariance + covariance.T) / 2), log_mass)

    @property
    def covariance(self) -> Array:
        return self.root @ self.root.T

    @cached_property
    def whitening(self) -> Array:
        return np.linalg.inv(self.root)

    @cached_property
    def log_volume(self) -> float:
        """The log of its mass over its density at the centre."""
        return float(np.linalg.slogdet(self.root)[1] + len(self.centre) * _LOG_TWO_PI / 2)

    @property
    def log_height(self) -> float:
        return self.log_mass - self.log_volume

    def squares(self, positions: Array) -> Array:
        """Each row's squared distance from the centre, in standard deviations."""
        return np.square((positions - self.centre) @ self.whitening.T).sum(axis=-1)

    def log_density(self, positions: Array) -> Array:
        """The log density at each row, scaled so that the density integrates to the mass."""
        return self.log_height - self.squares(positions) / 2

    def place(self, standard: Array) -> Array:
        """The positions that stand for rows of standard normal values."""
        return self.centre + standard @ self.root.T


def mixture_log_density(mixture: list[Normal], positions: Array) -> Array:
    return np.logaddexp.reduce([normal.log_density(positions) for normal in mixture])  # type: ignore[no-any-return]


def draw_mixture(mixture: list[Normal], size: int, rng: np.random.Generator) -> Array:
    counts = rng.multinomial(size, softmax([normal.log_mass for normal in mixture]))
    width = len(mixture[0].centre)
    return np.vstack([each.place(rng.standard_normal((n, width))) for each, n in zip(mixture, counts, strict=True)])


def fit_mixture(rows: Array, rng: np.random.Generator) -> list[Normal]:
    """A mixture of mass 1, by EM. Its size is doubled while that predicts the last quarter of the rows better."""
    training, held_out = np.split(rows, [3 * len(rows) // 4])
    size, best = 1, -np.inf
    for trial in (1, 2, 4, 8):
        score = mixture_log_density(_em(training, trial, rng), held_out).mean()
        if not score > best + _LEAST_GAIN:
            break
        size, best = trial, score
    return _em(rows, size, rng)


def _em(rows: Array, size: int, rng: np.random.Generator) -> list[Normal]:
    """Fit a mixture of ``size`` normals by EM, started from k-means.

    Each covariance leans a little on its own diagonal, so that it stays of full rank.
    """
    from scipy.cluster.vq import kmeans2

    width, variances = rows.shape[1], rows.var(axis=0) + 1e-300
    with warnings.catch_warnings(action="ignore"):  # an empty cluster is dropped below
        clusters = kmeans2(rows / np.sqrt(variances), size, minit="++", seed=rng)[1]
    shares = 1.0 * (clusters == np.arange(size)[:, None])
    for _ in range(_STEPS if size > 1 else 1):
        shares, mixture = shares[shares.sum(axis=1) >= min(width + 1, shares.sum(axis=1).max())], []
        for share in shares:
            centred = rows - (centre := share @ rows / share.sum())
            scatter = (centred.T * share) @ centred / share.sum()
            diagonal, lean = np.diag(np.diag(scatter) + 1e-9 * variances), 1 / (1 + share.sum() / _LEANING)
            mixture.append(Normal.of(centre, scatter + lean * diagonal, float(np.log(share.sum() / shares.sum()))))
        shares = softmax([normal.log_density(rows) for normal in mixture], axis=0)
    return mixture
