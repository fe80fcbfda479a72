"""The likelihood as the EM driver and the optimiser see it."""

import itertools
from functools import cached_property

import numpy as np

from bayesrisk.arrays import Array, Point, as_draws
from bayesrisk.families.regret import kernel
from bayesrisk.families.regret.choices import Choices
from bayesrisk.families.regret.kernel import BETA, SHAPE, SHARE
from bayesrisk.families.regret.scores import class_scores
from bayesrisk.families.regret.sets import Sets
from bayesrisk.families.regret.tastes import Tastes
from bayesrisk.inference.likelihood import Likelihood
from bayesrisk.inference.optimise import ascend
from bayesrisk.inference.shares import LARGEST_LOGIT, from_logits, logit_gradient, to_logits

LEAST_MU = 1e-6
_LARGEST_IN_CLASS = 100.0  # a class that chooses by one attribute alone would take its coefficient to infinity
_FEWEST_MEMBERS = 0.5
_M_STEPS = 3
_SHAPE_GRID = (0.005, 0.03, 0.15, 0.6)  # as shares of the upper bound
_COSTLY = 500_000  # pairs of alternatives in the distinct sets


class RegretLikelihood(Likelihood):
    """Coordinates are theta's entries on a standard scale, in a box on whose boundary the optimiser can stop.

    Shares are log odds against the first. Each beta is in units of value for one spread of its attribute.
    A shape is log(shape + a little), which is a log scale on which 0 can still be reached.

    Units are people if there are classes, and else cases. Random coefficients count as fixed.
    """

    def __init__(self, tastes: Tastes, choices: Choices, sets: Sets, spread: Array) -> None:
        self.classes, self._tastes, self._sets, self._rules = tastes.classes, tastes, sets, tastes.rules
        self.concave = self.classes == 1 and tastes.rules[0] in (kernel.UTILITY, kernel.PURE)
        self.costly = bool((sets.blocks[:, 2] ** 2 / 2) @ sets.blocks[:, 3] > _COSTLY)
        self._chosen = sets.chosen(choices)
        self._unit = choices.case_person.astype(np.int64) if self.classes > 1 else np.arange(choices.n_cases)
        self._weights = choices.case_weights[choices.first_cases] if self.classes > 1 else choices.case_weights

        self._free = np.zeros((self.classes, tastes.width), dtype=bool)
        for cells in tastes.cells.values():
            self._free[np.ix_(*cells)] = True
        self._free[0, SHARE] = False
        # Near zero, regret has the slope 1/2, and each attribute counts once for each alternative.
        felt = (tastes.rules[:, None] != kernel.UTILITY) & (tastes.role != 0) & (not tastes.keys.size_correction)
        self._scale = np.ones(self._free.shape)
        self._scale[:, BETA : BETA + len(spread)] = 1 / (spread * np.where(felt, choices.sizes.mean() / 2, 1))
        is_mu = tastes.rules == kernel.MU
        self._little = np.where(is_mu, 1e-2, 1e-4)
        self._shapes = np.where(is_mu, LEAST_MU, 0.0), np.where(is_mu, tastes.keys.upper_mu, 1.0)
        upper = np.full(self._free.shape, _LARGEST_IN_CLASS if self.classes > 1 else np.inf)
        upper[:, SHARE] = LARGEST_LOGIT
        lower = -upper
        lower[:, SHAPE], upper[:, SHAPE] = (np.log(end + self._little) for end in self._shapes)
        self.lower, self.upper = lower[self._free], upper[self._free]

    def hold_shape(self, shape: float) -> None:
        """Fix gamma or mu, as the null hypothesis of a test does."""
        held = np.nonzero(self._free)[1] == SHAPE
        self.lower[held] = self.upper[held] = np.log(shape + self._little)

    def _theta(self, x: Array) -> Array:
        grid = np.zeros(self._free.shape)
        grid[self._free] = x
        theta = grid * self._scale
        theta[:, SHARE] = from_logits(grid[:, SHARE])
        shape = np.where(self._free[:, SHAPE], np.exp(grid[:, SHAPE]) - self._little, 1.0)
        for end in self._shapes:  # which rounding would just miss
            shape = np.where(np.abs(shape - end) < 1e-14, end, shape)
        theta[:, SHAPE] = shape
        return theta

    def _chain(self, gradient: Array, theta: Array) -> Array:
        """From gradients in theta to those in the coordinates. They may have a leading axis."""
        gradient *= self._scale
        gradient[..., SHARE] = logit_gradient(gradient[..., SHARE], theta[:, SHARE])
        gradient[..., SHAPE] *= theta[:, SHAPE] + self._little
        return gradient[..., self._free]

    def _coordinates(self, theta: Array) -> Array:
        grid = theta / self._scale
        grid[:, SHARE], grid[:, SHAPE] = to_logits(theta[:, SHARE]), np.log(theta[:, SHAPE] + self._little)
        return grid[self._free].clip(self.lower, self.upper)

    def parameters(self, x: Array) -> Point:
        return self._tastes.unpack(self._theta(x))

    def coordinates(self, point: Point) -> Array:
        return self._coordinates(self._tastes.pack(as_draws(point))[0])

    def _counts(self, memberships: Array) -> Array:
        """How often each class chose each column of the sets."""
        weights = (self._weights * memberships)[:, self._unit]
        return np.array([np.bincount(self._chosen, line, self._sets.x.shape[1]) for line in weights])

    @cached_property
    def _all_counts(self) -> Array:
        return self._counts(np.ones((1, 1)))

    def _counted(self, x: Array, counts: Array) -> tuple[float, Array]:
        theta = self._theta(x)
        value, gradient = kernel.counted(theta, self._rules, counts, self._sets.arrays)
        return value, self._chain(gradient, theta)

    def _mixture(self, theta: Array) -> tuple[Array, Array]:
        return kernel.mixture(theta, self._rules, self._chosen, self._unit, self._sets.arrays)

    def evaluate(self, x: Array) -> tuple[float, Array]:
        if self.classes == 1:
            return self._counted(x, self._all_counts)
        theta = self._theta(x)
        terms, gradient = kernel.sweep(self._weights, theta, self._rules, self._chosen, self._unit, self._sets.arrays)
        return float(self._weights @ terms), self._chain(gradient, theta)

    def value(self, theta: Array) -> float:
        """The log-likelihood at parameters that need not lie in the box."""
        if self.classes == 1:
            return kernel.counted(theta, self._rules, self._all_counts, self._sets.arrays)[0]
        return float(self._weights @ self._mixture(theta)[0])

    def terms(self, x: Array) -> Array:
        return self._weights * self._mixture(self._theta(x))[0]

    def scores(self, x: Array) -> Array:
        theta = self._theta(x)
        weights = self._weights * (self._mixture(theta)[1] if self.classes > 1 else np.ones((1, 1)))
        scores = np.zeros((len(self._weights), *theta.shape))
        for k, rule in enumerate(self._rules):
            class_scores(theta, k, rule, self._sets, self._chosen, self._unit, out=scores[:, k])
            scores[:, k, SHARE] = 1 / theta[k, SHARE]
            scores[:, k] *= weights[k, :, None]
        return self._chain(scores, theta)

    def expect(self, x: Array) -> tuple[float, Array]:
        terms, memberships = self._mixture(self._theta(x))
        return float(self._weights @ terms), memberships

    def maximise(self, x: Array, memberships: Array) -> Array:
        """Shares have a closed form. The rest takes a few steps of each class's weighted likelihood."""
        counts = self._counts(memberships)
        theta = self._theta(ascend(lambda trial: self._counted(trial, counts), x, self, _M_STEPS)[1])
        theta[:, SHARE] = memberships @ self._weights
        return self._coordinates(theta)

    @cached_property
    def _pooled(self) -> Array:
        """Coordinates at which each class, under its own rule, roughly fits all the data."""
        counts = np.repeat(self._all_counts, self.classes, axis=0)
        return ascend(lambda trial: self._counted(trial, counts), self._origin, self, 30)[1]

    @property
    def _origin(self) -> Array:
        theta = np.zeros(self._free.shape)
        theta[:, SHARE], theta[:, SHAPE] = 1.0, np.where(self._rules == kernel.MU, 1.0, 0.5)
        return self._coordinates(theta)

    def start(self, rng: np.random.Generator | None) -> Array:
        if rng is None and self.classes == 1:
            return self._origin
        theta = self._theta(self._pooled)
        tastes, noise = theta[:, BETA:], self._scale[:, BETA:]
        if rng is None:
            tastes *= np.geomspace(0.5, 2, self.classes)[:, None]
            theta[:, SHAPE] = self._theta(self._origin)[:, SHAPE]
        else:
            tastes *= np.exp(rng.normal(0, 0.8, tastes.shape))
            tastes += rng.normal(0, 0.5, tastes.shape) * noise
            theta[:, SHAPE] = self._shapes[1] * rng.random(self.classes) ** 2
            theta[:, SHARE] = rng.dirichlet(np.full(self.classes, 3.0))
        return self._coordinates(theta)

    def neighbours(self, x: Array) -> list[Array]:
        """With classes, optima often differ only in one class's shape, or in which rule explains which people."""
        if self.classes == 1:
            return []
        theta, nearby = self._theta(x), []
        for k, share in itertools.product(np.flatnonzero(self._free[:, SHAPE]), _SHAPE_GRID):
            nearby.append(theta.copy())
            nearby[-1][k, SHAPE] = share * self._shapes[1][k]
        for pair in itertools.combinations(range(self.classes), 2):
            if len(set(self._rules[list(pair)])) == 2:
                standard = theta / self._scale
                standard[list(pair)] = standard[list(pair[::-1])]
                if kernel.UTILITY in self._rules[list(pair)]:
                    standard[list(pair), BETA + len(self._sets.x) :] *= -1
                standard[:, SHAPE] = theta[:, SHAPE]
                nearby.append(standard * self._scale)
        return [self._coordinates(other) for other in nearby]

    def collapsed(self, x: Array) -> bool:
        """Whether a class is empty. This likelihood is bounded, so no class can shrink onto a few people."""
        return bool(self._theta(x)[:, SHARE].min() * len(self._weights) < _FEWEST_MEMBERS)
