"""The likelihood as the EM driver and the optimiser see it."""

import itertools
from functools import cached_property

import numpy as np
from scipy.special import softmax

from bayesrisk.arrays import Array, Point, as_draws
from bayesrisk.families.prospect import kernel
from bayesrisk.families.prospect.catalogue import CLASS
from bayesrisk.families.prospect.coordinates import Coordinates
from bayesrisk.families.prospect.design import Tasks
from bayesrisk.families.prospect.kernel.layout import KNOWN
from bayesrisk.families.prospect.tastes import Tastes
from bayesrisk.inference.likelihood import Likelihood
from bayesrisk.inference.optimise import ascend

_NONE, _NO_MEMBERSHIPS = np.empty(0), np.empty((0, 0))
_FEWEST_MEMBERS = 0.5
_M_STEPS, _START_STEPS = 3, 8
_OTHERS = 0.2  # the weight of everyone else together, in a class that starts from one person
_RESIZINGS = (-0.4, -0.15, -0.05, 0.05, 0.15, 0.4)
_COSTLY = 100_000  # answers, times classes


class ProspectLikelihood(Likelihood):
    """Units are people. Each xi is concentrated out: it is at its best for the coordinates, so it is not one of them.

    The maximum and its Hessian errors are those of the likelihood in all parameters. ``unknown`` stands in for
    parameters that only the PyMC model has.
    """

    def __init__(self, tastes: Tastes, tasks: Tasks, response: Array, weights: Array, unknown: Point) -> None:
        self.classes, self._tastes, self._weights, self._unknown = tastes.classes, tastes, weights, unknown
        self.costly = self.classes * len(response) > _COSTLY
        self.space = Coordinates(tastes, tasks.design.traits)
        self.lower, self.upper = self.space.lower, self.space.upper
        self._data = tasks.responses(response), tasks.arrays
        self._variances = _NONE
        if tastes.errors == KNOWN:
            self._variances = np.full(len(weights) * tastes.n_groups, tastes.catalogue.constants["xi"] ** 2)

    def _profile(self, theta: Array, given: Array = _NO_MEMBERSHIPS, variances: Array | None = None) -> kernel.Arrays:
        variances = self._variances if variances is None else variances
        return kernel.profile(self._weights, theta, given, variances, *self._data)

    def evaluate(self, x: Array, given: Array = _NO_MEMBERSHIPS, variances: Array | None = None) -> tuple[float, Array]:
        """With memberships ``given``, EM's Q. With ``variances``, xi is held."""
        theta, cells = self.space.theta(x)
        terms, gradient, _, _ = self._profile(theta, given, variances)
        with np.errstate(all="ignore"):  # the optimiser backs away from a gradient that is not finite
            return float(self._weights @ terms), self.space.chain(gradient, cells)

    def at(self, point: Point) -> tuple[float, Array, Array]:
        """The log-likelihood, memberships and xi by (person, group), at parameters that need not lie in the box."""
        variances = point["xi"].ravel() ** 2 if "xi" in point else None
        terms, _, memberships, variances = self._profile(self._tastes.pack(as_draws(point))[0], variances=variances)
        return float(self._weights @ terms), memberships, np.sqrt(variances).reshape(len(terms), -1)

    def terms(self, x: Array) -> Array:
        return self._weights * self._profile(self.space.theta(x)[0])[0]

    def model_terms(self, point: Point) -> Array:
        return kernel.sweep(_NONE, self._tastes.pack(as_draws(point))[0], *self._data)[0]

    def parameters(self, x: Array) -> Point:
        return self.space.parameters(x) | self._unknown

    def coordinates(self, point: Point) -> Array:
        return self.space.of(point)

    def expect(self, x: Array) -> tuple[float, Array]:
        terms, _, memberships, _ = self._profile(self.space.theta(x)[0])
        return float(self._weights @ terms), memberships

    def maximise(self, x: Array, memberships: Array, steps: int = _M_STEPS) -> Array:
        """Shares have a closed form unless they depend on covariates, and so has xi. The rest takes a few steps."""
        if "share_effect" not in self._tastes.catalogue.values:
            x = self.space.with_shares(x, memberships @ self._weights)
        return ascend(lambda trial: self.evaluate(trial, memberships), x, self, steps)[1]

    @cached_property
    def _pooled(self) -> Array:
        """Coordinates at which each class roughly fits all the data."""
        return self.maximise(self.space.neutral, np.full((self.classes, len(self._weights)), 1 / self.classes), 30)

    def start(self, rng: np.random.Generator | None) -> Array:
        """Classes lie between expected value and the pooled fit, or around that fit, or each at one person's tastes."""
        neutral = self.space.neutral
        if self.classes == 1:
            return neutral if rng is None else self.space.moved(neutral, rng.normal(0, 0.4, self.space.size))
        if rng is None:
            ends = self.parameters(neutral), self.parameters(self._pooled)
            mixed = {name: _between(*(end[name] for end in ends)) for name in self._by_class if name != "share_effect"}
            return self.coordinates(ends[1] | mixed)
        if rng.random() < 0.5:
            return self.space.moved(self._pooled, rng.normal(0, 0.4, self.space.size))
        return self._from_people(rng)

    def _from_people(self, rng: np.random.Generator) -> Array:
        size, present = len(self._weights), np.flatnonzero(self._weights)
        memberships = np.full((self.classes, size), _OTHERS / size)
        memberships[np.arange(self.classes), rng.choice(present, self.classes, replace=len(present) < self.classes)] = 1
        variances, own = self._profile(self.space.theta(self._pooled)[0])[3], np.zeros(len(self.lower))
        own[: self.space.size] = np.isin(self.space.owner, self._by_class) & (self.space.owner != "share_effect")

        def fit(trial: Array) -> tuple[float, Array]:
            value, gradient = self.evaluate(trial, memberships, variances)
            return value, np.where(own, gradient, 0)  # one person says too little about what classes share

        return ascend(fit, self._pooled, self, _START_STEPS)[1]

    @cached_property
    def _by_class(self) -> list[str]:
        return [name for name, dims in self._tastes.layout.dims.items() if CLASS in dims]

    def neighbours(self, x: Array) -> list[Array]:
        """Rival optima often differ in a few people at the edge of a class, who fit either side once it leans to them.

        So each class sheds its least certain members, or takes in the nearest others. Classes of different kinds also
        exchange their people.
        """
        if self.classes == 1:
            return []
        kinds, memberships = self._tastes.kinds, self.expect(x)[1]
        # With two classes, what one sheds the other takes in.
        classes = range(self.classes if self.classes > 2 else 1)
        nearby = [_resized(memberships, k, change) for k, change in itertools.product(classes, _RESIZINGS)]
        for pair in itertools.combinations(range(self.classes), 2):
            if kinds[pair[0]] != kinds[pair[1]]:
                nearby.append(memberships.copy())
                nearby[-1][list(pair)] = memberships[list(pair[::-1])]
        return [self.maximise(x, other, 2 * _START_STEPS) for other in nearby]

    def collapsed(self, x: Array) -> bool:
        """Whether a class is empty. Each xi has a floor, so the likelihood is bounded."""
        return self.classes > 1 and not (self.expect(x)[1] @ self._weights).min() >= _FEWEST_MEMBERS


def _resized(memberships: Array, k: int, change: float) -> Array:
    """Memberships with the odds of one class scaled, so that it has about that share more of its members."""
    logs = np.log(memberships.clip(min=1e-300))
    margins = np.sort(logs[k] - np.delete(logs, k, axis=0).max(axis=0))[::-1]
    members = np.count_nonzero(margins > 0)
    size = np.clip(members + np.copysign(np.ceil(abs(change) * members), change), 1, len(margins) - 1).astype(int)
    logs[k] -= margins[size - 1 : size + 1].mean()
    return softmax(logs, axis=0)


def _between(neutral: Array, pooled: Array) -> Array:
    """The first class at one end, the last at the other."""
    shares = np.linspace(0, 1, len(pooled)).reshape(-1, *[1] * (pooled.ndim - 1))
    return neutral + shares * (pooled - neutral)
