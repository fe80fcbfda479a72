"""The likelihood as the EM driver and the optimiser see it."""

import itertools
from functools import cached_property, partial

import numpy as np

from bayesrisk.arrays import Array, Point
from bayesrisk.families.regret import kernel
from bayesrisk.families.regret.catalogue import LEAST_MU
from bayesrisk.families.regret.kernel import BETA, SHAPE, SHARE
from bayesrisk.families.regret.population import History
from bayesrisk.families.regret.scores import class_scores
from bayesrisk.families.regret.setup import Regret
from bayesrisk.families.regret.units import Choosers
from bayesrisk.inference.likelihood import Likelihood
from bayesrisk.inference.optimise import ascend
from bayesrisk.parameters.coordinates import Coordinates
from bayesrisk.people.integral.conditional import Conditional
from bayesrisk.people.integral.hierarchy import Hierarchy
from bayesrisk.people.integral.likelihood import HierarchyLikelihood
from bayesrisk.people.likelihood import ClassLikelihood
from bayesrisk.people.tilted import with_traits

_FEWEST_MEMBERS = 0.5
_M_STEPS = 3
_SHAPE_GRID = (0.005, 0.03, 0.15, 0.6)  # as shares of the upper bound
_COSTLY = 500_000  # pairs of alternatives in the distinct sets
_UNITS_AT_ONCE = 50_000
_OFF_ZERO = 0.05  # a user's rule may have a cusp where beta is 0


class RegretLikelihood(ClassLikelihood):
    """Units are people if there are classes, and else cases. Random coefficients count as fixed."""

    def __init__(self, setup: Regret) -> None:
        tastes, choices, sets = setup.tastes, setup.choices, setup.sets
        weights = choices.case_weights[choices.first_cases] if tastes.classes > 1 else choices.case_weights
        super().__init__(Coordinates(tastes.packing), tastes.classes, weights)
        self._tastes, self._sets, self._rules, self._engine = tastes, sets, tastes.rules, tastes.engine
        is_linear = tastes.columns.money is None and not (
            (tastes.deviations and tastes.keys.covariates) or tastes.keys.nests
        )
        self._setup = setup
        self.concave = self.classes == 1 and tastes.rules[0] in (kernel.UTILITY, kernel.PURE) and is_linear
        self.costly = bool((sets.blocks[:, 2] ** 2 / 2) @ sets.blocks[:, 3] > _COSTLY)
        self._chosen = sets.chosen(choices)
        self._unit = choices.case_person.astype(np.int64) if self.classes > 1 else np.arange(choices.n_cases)
        self._scale = np.ones(tastes.packing.template.shape)
        self._scale[:, BETA : BETA + len(sets.x)] = tastes.beta_unit
        if tastes.columns.money is not None:
            self._scale[:, tastes.columns.valued] *= tastes.spread[tastes.columns.money]
        self._most_shape = np.where(tastes.rules == kernel.MU, tastes.keys.upper_mu, 1.0)

    def boundaries(self, point: Point) -> dict[str, list[str]]:
        """Those of the rules' parameters. A coefficient at the end of the search is told as a separation."""
        found = super().boundaries(point).items()
        shapes = {text: labels for text, labels in found if not text.startswith(("beta[", "constant["))}
        return {text.replace(f"= {LEAST_MU:.3g}", "= 0"): labels for text, labels in shapes.items()}

    def _counts(self, memberships: Array) -> Array:
        """How often each class chose each column of the sets."""
        weights = (self.weights * memberships)[:, self._unit]
        counts = np.zeros((len(weights), self._sets.x.shape[1]))
        for row, line in zip(counts, weights, strict=True):
            np.add.at(row, self._chosen, line)
        return counts

    @cached_property
    def _all_counts(self) -> Array:
        return self._counts(np.ones((1, 1)))

    def _rows(self, theta: Array) -> Array:
        return np.asarray(self._tastes.rows(theta, self._sets.profiles))

    def _pulled(self, gradient: Array, theta: Array) -> Array:
        """From a gradient in the kernel's theta to one in the packing's."""
        if self._tastes.is_plain:
            return gradient
        by_profile = gradient.reshape(self.classes, -1, gradient.shape[1]).transpose(2, 0, 1)
        return self._tastes.pull(by_profile, theta, self._sets.profiles.covariates).sum(axis=0)

    def _of_counts(self, theta: Array, counts: Array) -> tuple[float, Array]:
        value, gradient = self._engine.counted(self._rows(theta), self._rules, counts, self._sets)
        return value, self._pulled(gradient, theta)

    def _counted(self, x: Array, counts: Array) -> tuple[float, Array]:
        cells = self.space.cells(x)
        value, gradient = self._of_counts(self.space.theta(cells), counts)
        return value, self.space.chain(gradient, cells)

    def mixture(self, theta: Array) -> tuple[Array, Array]:
        return self._engine.mixture(self._rows(theta), self._rules, self._chosen, self._unit, self._sets)

    def sweep(self, theta: Array, given: Array | None) -> tuple[float, Array]:
        if self.classes == 1 or given is not None:  # it then does not matter who chose
            return self._of_counts(theta, self._all_counts if given is None else self._counts(given))
        data = self._rules, self._chosen, self._unit, self._sets
        terms, gradient = self._engine.sweep(self.weights, self._rows(theta), *data)
        return float(self.weights @ terms), self._pulled(gradient, theta)

    def scores(self, x: Array) -> Array | None:
        if not self._tastes.is_plain or self._tastes.keys.nests:
            return None
        theta = self.space.theta(cells := self.space.cells(x))
        weights = self.weights * (self.mixture(theta)[1] if self.classes > 1 else np.ones((1, 1)))
        scores = np.zeros((len(self.weights), *theta.shape))
        for k in range(self.classes):
            class_scores(theta, k, self._tastes, self._sets, self._chosen, self._unit, out=scores[:, k])
            scores[:, k, SHARE] = 1 / theta[k, SHARE]
            scores[:, k] *= weights[k, :, None]
        chained = scores.reshape(len(scores), -1)[:, : len(x)]  # a large sample's are not held twice
        for first in range(0, len(scores), _UNITS_AT_ONCE):
            chained[first : first + _UNITS_AT_ONCE] = self.space.chain(scores[first : first + _UNITS_AT_ONCE], cells)
        return chained

    def maximise(self, x: Array, memberships: Array, steps: int = _M_STEPS) -> Array:
        """As for any classes, but each one's choices are counted only once."""
        counts = self._counts(memberships)
        x = ascend(lambda trial: self._counted(trial, counts), x, self, steps)[1]
        return self.space.with_shares(x, memberships @ self.weights)

    @cached_property
    def origin(self) -> Array:  # type: ignore[override]
        if (money := self._tastes.columns.money) is not None:
            return self._from_plain_logit(money)
        x = self.space.usual
        x[: self.space.size] += _OFF_ZERO * (self.space.names == "beta") * bool(self._tastes.functions)
        return x

    def _from_plain_logit(self, money: int) -> Array:
        """The ratios of its coefficients. A search for them could not pass through a price's coefficient of 0."""
        keys = self._tastes.keys
        plain = type(keys).check({"rule": "utility", "constants": keys.constants, "base": keys.base})
        logit = RegretLikelihood(setup := self._setup.with_keys(plain))
        theta, found, valued = self.theta(self.space.usual), logit.theta(logit.pooled), self._tastes.columns.valued
        width = setup.tastes.plain_width
        theta[:, BETA:width] = found[:, BETA:width]
        theta[:, valued] /= -(found[0, BETA + money] or 1e-3 / self._tastes.spread[money])
        return self.space.nearest(theta)

    @cached_property
    def pooled(self) -> Array:
        counts = np.repeat(self._all_counts, self.classes, axis=0)
        return ascend(lambda trial: self._counted(trial, counts), self.origin, self, 30)[1]

    def start(self, rng: np.random.Generator | None) -> Array:
        if rng is None and self.classes == 1:
            return self.origin.copy()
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
        theta, plain, nearby = self.theta(x), self._tastes.plain_width - len(self._tastes.scale_columns), []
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


def plain_likelihood(setup: Regret) -> Likelihood:
    """With any random coefficients at their medians."""
    return with_traits(RegretLikelihood(setup), setup.tastes.latent_classes, setup.traits)


def hierarchy_of(setup: Regret) -> Hierarchy:
    tastes, choices = setup.tastes, setup.choices
    return Hierarchy(
        tastes.packing,
        tastes.variation,
        tastes.latent_classes,
        tastes.latent_classes.traits(choices.person_covariates),
        choices.case_weights[choices.first_cases],
        partial(Choosers, tastes, choices),
        partial(plain_likelihood, setup),
        "person_beta",
    )


def likelihood_of(setup: Regret) -> Likelihood:
    return HierarchyLikelihood(hierarchy_of(setup)) if setup.tastes.deviations else plain_likelihood(setup)


def at_medians(setup: Regret, point: Point) -> float:
    """The log-likelihood if nobody had coefficients of their own."""
    choices, likelihood = setup.choices, RegretLikelihood(setup)
    if not setup.tastes.latent_classes.membership:
        return likelihood.sweep(setup.tastes.packing.theta(point), None)[0]
    return float(likelihood.weights @ History(setup.tastes, choices, setup.sets)(point, None)[0])


def log_likelihood(setup: Regret, point: Point) -> float:
    return (
        Conditional(hierarchy_of(setup)).log_likelihood(point) if setup.tastes.deviations else at_medians(setup, point)
    )
