"""The likelihood as the EM driver and the optimiser see it."""

import itertools
from functools import cached_property

import numpy as np

from bayesrisk.arrays import Array, Point
from bayesrisk.families.regret import kernel
from bayesrisk.families.regret.kernel import BETA, SHAPE, SHARE
from bayesrisk.families.regret.population import unit_likelihoods
from bayesrisk.families.regret.scores import class_scores
from bayesrisk.families.regret.setup import Regret
from bayesrisk.families.regret.tastes import LEAST_MU
from bayesrisk.inference.optimise import ascend
from bayesrisk.parameters.coordinates import Coordinates
from bayesrisk.people.likelihood import ClassLikelihood
from bayesrisk.people.quadrature import nodes

_FEWEST_MEMBERS = 0.5
_M_STEPS = 3
_LIKELIHOOD_NODES = 4096
_SHAPE_GRID = (0.005, 0.03, 0.15, 0.6)  # as shares of the upper bound
_COSTLY = 500_000  # pairs of alternatives in the distinct sets
_OFF_ZERO = 0.05  # a user's rule may have a cusp where beta is 0


class RegretLikelihood(ClassLikelihood):
    """Units are people if there are classes, and else cases. Random coefficients count as fixed."""

    def __init__(self, setup: Regret) -> None:
        tastes, choices, sets = setup.tastes, setup.choices, setup.sets
        weights = choices.case_weights[choices.first_cases] if tastes.classes > 1 else choices.case_weights
        super().__init__(Coordinates(tastes.packing), tastes.classes, weights)
        self._tastes, self._sets, self._rules, self._engine = tastes, sets, tastes.rules, tastes.engine
        self.concave = self.classes == 1 and tastes.rules[0] in (kernel.UTILITY, kernel.PURE)
        self.costly = bool((sets.blocks[:, 2] ** 2 / 2) @ sets.blocks[:, 3] > _COSTLY)
        self._chosen = sets.chosen(choices)
        self._unit = choices.case_person.astype(np.int64) if self.classes > 1 else np.arange(choices.n_cases)
        self._scale = np.ones((self.classes, tastes.width))
        self._scale[:, BETA : BETA + len(sets.x)] = tastes.beta_unit
        self._most_shape = np.where(tastes.rules == kernel.MU, tastes.keys.upper_mu, 1.0)

    def hold(self, name: str, point: Point) -> None:
        """Keep a parameter at its value in a point, as the null hypothesis of a test does."""
        held = np.flatnonzero(self.space.names == name)
        self.lower[held] = self.upper[held] = self.coordinates(point)[held]

    def boundaries(self, point: Point) -> dict[str, list[str]]:
        """Those of the rules' parameters. A coefficient at the end of the search is told as a separation."""
        found = super().boundaries(point).items()
        shapes = {text: labels for text, labels in found if not text.startswith(("beta[", "constant["))}
        return {text.replace(f"= {LEAST_MU:.3g}", "= 0"): labels for text, labels in shapes.items()}

    def _counts(self, memberships: Array) -> Array:
        """How often each class chose each column of the sets."""
        weights = (self.weights * memberships)[:, self._unit]
        return np.array([np.bincount(self._chosen, line, self._sets.x.shape[1]) for line in weights])

    @cached_property
    def _all_counts(self) -> Array:
        return self._counts(np.ones((1, 1)))

    def _counted(self, x: Array, counts: Array) -> tuple[float, Array]:
        cells = self.space.cells(x)
        value, gradient = self._engine.counted(self.space.theta(cells), self._rules, counts, self._sets)
        return value, self.space.chain(gradient, cells)

    def mixture(self, theta: Array) -> tuple[Array, Array]:
        return self._engine.mixture(theta, self._rules, self._chosen, self._unit, self._sets)

    def sweep(self, theta: Array, given: Array | None) -> tuple[float, Array]:
        if self.classes == 1 or given is not None:  # it then does not matter who chose
            counts = self._all_counts if given is None else self._counts(given)
            return self._engine.counted(theta, self._rules, counts, self._sets)
        terms, gradient = self._engine.sweep(self.weights, theta, self._rules, self._chosen, self._unit, self._sets)
        return float(self.weights @ terms), gradient

    def scores(self, x: Array) -> Array:
        theta = self.space.theta(cells := self.space.cells(x))
        weights = self.weights * (self.mixture(theta)[1] if self.classes > 1 else np.ones((1, 1)))
        scores = np.zeros((len(self.weights), *theta.shape))
        for k in range(self.classes):
            class_scores(theta, k, self._tastes, self._sets, self._chosen, self._unit, out=scores[:, k])
            scores[:, k, SHARE] = 1 / theta[k, SHARE]
            scores[:, k] *= weights[k, :, None]
        parts = np.array_split(scores, 1 + scores.size // 1_000_000)  # so that a large sample's are not copied whole
        return np.concatenate([self.space.chain(part, cells) for part in parts])

    def maximise(self, x: Array, memberships: Array, steps: int = _M_STEPS) -> Array:
        """As for any classes, but each one's choices are counted only once."""
        counts = self._counts(memberships)
        x = ascend(lambda trial: self._counted(trial, counts), x, self, steps)[1]
        return self.space.with_shares(x, memberships @ self.weights)

    @property
    def origin(self) -> Array:
        x = self.space.usual
        x[: self.space.size] += _OFF_ZERO * (self.space.names == "beta") * bool(self._tastes.functions)
        return x

    @cached_property
    def pooled(self) -> Array:
        counts = np.repeat(self._all_counts, self.classes, axis=0)
        return ascend(lambda trial: self._counted(trial, counts), self.origin, self, 30)[1]

    def start(self, rng: np.random.Generator | None) -> Array:
        if rng is None and self.classes == 1:
            return self.origin
        theta, plain = self.theta(self.pooled), slice(BETA, self._tastes.plain_width)
        tastes, noise = theta[:, plain], self._scale[:, plain]
        if rng is None:
            tastes *= np.geomspace(0.5, 2, self.classes)[:, None]
            theta[:, SHAPE] = self.theta(self.origin)[:, SHAPE]
            return self.space.nearest(theta)
        tastes *= np.exp(rng.normal(0, 0.8, tastes.shape))
        tastes += rng.normal(0, 0.5, tastes.shape) * noise
        theta[:, SHAPE] = self._most_shape * rng.random(self.classes) ** 2
        theta[:, SHARE] = rng.dirichlet(np.full(self.classes, 3.0))
        for function, columns in self._tastes.functions.values():
            theta[:, columns] = rng.choice(function.prior_draws.T, self.classes)
        return self.space.nearest(theta)

    def neighbours(self, x: Array) -> list[Array]:
        """With classes, optima often differ only in one class's shape, or in which rule explains which people."""
        if self.classes == 1:
            return []
        theta, plain, nearby = self.theta(x), self._tastes.plain_width, []
        for k, share in itertools.product(
            np.flatnonzero(np.isin(self._rules, (kernel.GENERALIZED, kernel.MU))), _SHAPE_GRID
        ):
            nearby.append(theta.copy())
            nearby[-1][k, SHAPE] = share * self._most_shape[k]
        for pair in itertools.combinations(range(self.classes), 2):
            if len(set(self._rules[list(pair)])) == 2:
                standard = theta / self._scale
                standard[list(pair)] = standard[list(pair[::-1])]
                if kernel.UTILITY in self._rules[list(pair)]:
                    standard[list(pair), BETA + len(self._sets.x) : plain] *= -1
                standard[:, SHAPE], standard[:, plain:] = theta[:, SHAPE], theta[:, plain:]
                nearby.append(standard * self._scale)
        return [self.space.nearest(other) for other in nearby]

    def collapsed(self, x: Array) -> bool:
        """Whether a class is empty. This likelihood is bounded, so no class can shrink onto a few people."""
        return bool(self.theta(x)[:, SHARE].min() * len(self.weights) < _FEWEST_MEMBERS)


def log_likelihood(setup: Regret, point: Point) -> float:
    """Random coefficients are integrated out by quasi-Monte Carlo."""
    tastes, choices = setup.tastes, setup.choices
    if tastes.deviations is None:
        return RegretLikelihood(setup).sweep(setup.theta(point), None)[0]
    types = setup.for_people(point, nodes(_LIKELIHOOD_NODES, len(tastes.random)))
    return float(choices.case_weights[choices.first_cases] @ unit_likelihoods(types, tastes, choices, setup.sets)[0])
