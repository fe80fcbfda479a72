"""The likelihood as the EM driver and the optimiser see it."""

import itertools
from functools import cached_property

import numpy as np
from scipy.special import softmax

from bayesrisk.arrays import Array, Point
from bayesrisk.families.prospect.catalogue import CLASS
from bayesrisk.families.prospect.coordinates import TasteCoordinates
from bayesrisk.families.prospect.kernel.layout import CHOICE, KNOWN
from bayesrisk.families.prospect.setup import Prospect
from bayesrisk.inference.optimise import ascend
from bayesrisk.people.likelihood import ClassLikelihood

_NONE, _NO_MEMBERSHIPS = np.empty(0), np.empty((0, 0))
_START_STEPS = 8
_OTHERS = 0.2  # the weight of everyone else together, in a class that starts from one person
_RESIZINGS = (-0.4, -0.15, -0.05, 0.05, 0.15, 0.4)
_COSTLY = 100_000  # answers, times classes


class ProspectLikelihood(ClassLikelihood):
    """Units are people. Each xi is concentrated out: it is at its best for the coordinates, so it is not one of them.

    The maximum and its Hessian errors are those of the likelihood in all parameters. Those that only the PyMC model has
    are NaN in its points.
    """

    space: TasteCoordinates

    def __init__(self, setup: Prospect) -> None:
        self._tastes, self._tasks, layout = (tastes := setup.tastes), setup.tasks, setup.parameters.layout
        super().__init__(TasteCoordinates(tastes), tastes.classes, setup.weights)
        self._unknown = {
            name: np.full(layout.shape(name), np.nan) for name in layout.dims.keys() - tastes.layout.dims.keys()
        }
        self.costly = self.classes * len(setup.answers) > _COSTLY
        self._responses, self._variances = setup.tasks.responses(setup.answers.response), _NONE
        if tastes.errors == KNOWN:
            self._variances = np.full(len(self.weights) * tastes.n_groups, tastes.catalogue.constants["xi"] ** 2)

    def _profile(self, theta: Array, given: Array | None = None, variances: Array | None = None) -> tuple[Array, ...]:
        """With ``variances``, xi is held."""
        given, variances = (
            _NO_MEMBERSHIPS if given is None else given,
            self._variances if variances is None else variances,
        )
        return self._tasks.profile(self.weights, theta, given, variances, self._responses)

    def sweep(self, theta: Array, given: Array | None) -> tuple[float, Array]:
        terms, gradient, _, _ = self._profile(theta, given)
        return float(self.weights @ terms), gradient

    def mixture(self, theta: Array) -> tuple[Array, Array]:
        terms, _, memberships, _ = self._profile(theta)
        return terms, memberships

    def at(self, point: Point) -> tuple[float, Array, Array]:
        """The log-likelihood, memberships and xi by (person, group), at parameters that need not lie in the box."""
        variances = point["xi"].ravel() ** 2 if "xi" in point and self._tastes.errors != CHOICE else None
        terms, _, memberships, variances = self._profile(self._tastes.packing.theta(point), variances=variances)
        return float(self.weights @ terms), memberships, np.sqrt(variances).reshape(len(terms), -1)

    def model_terms(self, point: Point) -> Array:
        return self._tasks.sweep(_NONE, self._tastes.packing.theta(point), self._responses)[0]

    def parameters(self, x: Array) -> Point:
        return self.space.parameters(x) | self._unknown

    def start(self, rng: np.random.Generator | None) -> Array:
        """Classes lie between expected value and the pooled fit, or around that fit, or each at one person's tastes."""
        neutral = self.origin
        if self.classes == 1:
            return neutral if rng is None else self.space.moved(neutral, rng.normal(0, 0.4, self.space.size))
        if rng is None:
            ends = self.parameters(neutral), self.parameters(self.pooled)
            mixed = {name: _between(*(end[name] for end in ends)) for name in self._by_class if name != "share_effect"}
            return self.coordinates(ends[1] | mixed)
        if rng.random() < 0.5:
            return self.space.moved(self.pooled, rng.normal(0, 0.4, self.space.size))
        return self._from_people(rng)

    def _from_people(self, rng: np.random.Generator) -> Array:
        size, present = len(self.weights), np.flatnonzero(self.weights)
        memberships = np.full((self.classes, size), _OTHERS / size)
        memberships[np.arange(self.classes), rng.choice(present, self.classes, replace=len(present) < self.classes)] = 1
        variances, own = self._profile(self.theta(self.pooled))[3], np.zeros(len(self.lower))
        own[: self.space.size] = np.isin(self.space.names, self._by_class) & (self.space.names != "share_effect")

        def fit(trial: Array) -> tuple[float, Array]:
            cells = self.space.cells(trial)
            terms, gradient, _, _ = self._profile(self.space.theta(cells), memberships, variances)
            with np.errstate(all="ignore"):  # one person says too little about what classes share, so that stays
                return float(self.weights @ terms), np.where(own, self.space.chain(gradient, cells), 0)

        return ascend(fit, self.pooled, self, _START_STEPS)[1]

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
        kinds, memberships = self._tastes.latent_classes.kinds(self._tastes.parameters), self.expect(x)[1]
        # With two classes, what one sheds the other takes in.
        classes = range(self.classes if self.classes > 2 else 1)
        nearby = [_resized(memberships, k, change) for k, change in itertools.product(classes, _RESIZINGS)]
        for pair in itertools.combinations(range(self.classes), 2):
            if kinds[pair[0]] != kinds[pair[1]]:
                nearby.append(memberships.copy())
                nearby[-1][list(pair)] = memberships[list(pair[::-1])]
        return [self.maximise(x, other, 2 * _START_STEPS) for other in nearby]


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
