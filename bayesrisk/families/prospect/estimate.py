"""The likelihood as the EM driver and the optimiser see it."""

import itertools
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from bayesrisk.arrays import Array, Point
from bayesrisk.families.prospect.designs import ProspectDesign
from bayesrisk.families.prospect.parameters.preferences import PreferenceCoordinates, Preferences
from bayesrisk.families.prospect.parameters.specification import CLASS
from bayesrisk.inference.optimise import ascend
from bayesrisk.parameters.declared import Parameters
from bayesrisk.people.cases import Cases
from bayesrisk.people.classes import SHARE_EFFECT
from bayesrisk.people.design import Design, ValueAndGradient
from bayesrisk.people.kernel import MEMBERSHIPS, TERMS, TOTALS, log_shares_of
from bayesrisk.people.likelihood import UnitLikelihood

_START_STEPS = 8
_OTHERS = 0.2  # the weight of everyone else together, in a class that starts from one person
_RESIZINGS = (-0.4, -0.15, -0.05, 0.05, 0.15, 0.4)
_COSTLY = 100_000  # answers, times classes


class Profiled(NamedTuple):
    value: float
    """The log-likelihood."""
    memberships: Array
    """By (class, person)."""
    xi: Array
    """By (person, error group). It is empty unless people have their own."""


class ProspectLikelihood(UnitLikelihood):
    """Each xi is concentrated out: it is at its best for the coordinates, so it is not one of them.

    The maximum and its Hessian errors are those of the likelihood in all parameters. Those that only the PyMC model has
    are NaN in its points. A person's best xi depends on their shares, so the effects of traits are coordinates too.
    """

    space: PreferenceCoordinates
    design: ProspectDesign

    def __init__(
        self,
        preferences: Preferences,
        design: ProspectDesign,
        cases: Cases,
        all_of: Parameters,
        of_model: Callable[[], Design],
    ) -> None:
        """``all_of`` are the parameters of its points, and ``of_model`` gives the design of the PyMC model."""
        super().__init__(preferences.heterogeneity, design, cases, PreferenceCoordinates(preferences))
        self._preferences, self._of_model, self._layout = (
            preferences,
            of_model,
            preferences.ml_packing.parameters.layout,
        )
        unknown = all_of.layout.dims.keys() - self._layout.dims.keys()
        self._unknown = {name: np.full(all_of.layout.shape(name), np.nan) for name in unknown}
        self.costly = self.classes * design.totals.sizes.sum() > _COSTLY
        self._traits = np.ascontiguousarray(preferences.heterogeneity.traits)
        self._regressors = self.weights[:, None] * np.column_stack([np.ones(design.size), self._traits])
        self._of_shares, self._of_traits = (preferences.packing.places[name] for name in ("share", SHARE_EFFECT))

    def log_shares(self, theta: Array) -> Array:
        if not self._traits.size:
            return super().log_shares(theta)
        return log_shares_of(theta[self._of_shares], theta[self._of_traits], self._traits)

    def value_and_gradient(
        self, theta: Array, given: Array | None, design: Design | None = None
    ) -> tuple[float, Array]:
        """The slopes of the logit of membership are people's memberships less their shares, times their traits."""
        design, log_shares, has_traits = design or self.design, self.log_shares(theta), self._traits.size > 0
        mixing = design.mixing(log_shares, self._unequal_weights, given, gradient=True, each=has_traits)
        by_profile_values, totals = design.run(self.heterogeneity.profile_values(theta, design), mixing), mixing[TOTALS]
        if not has_traits:
            return float(totals[0]), self.pulled(ValueAndGradient(totals[0], totals[1:], by_profile_values), theta)
        by_odds = (mixing[MEMBERSHIPS] - np.exp(log_shares)) @ self._regressors
        gradient = self.pulled(ValueAndGradient(totals[0], by_odds[:, 0], by_profile_values), theta)
        gradient[self._of_traits] = by_odds[:, 1:]
        return float(totals[0]), gradient

    def at(self, point: Point) -> Profiled:
        """At parameters that need not lie in the box. Each xi is at its best, unless the point has them."""
        theta, has_xi = self._preferences.packing.theta(point), self._preferences.has_xi
        design = self.design.holding(point["xi"]) if has_xi and "xi" in point else self.design
        mixing = design.mixing(self.log_shares(theta), gradient=False, each=True)
        memory = design.evaluate(self.heterogeneity.profile_values(theta, design), mixing)[1]
        xi = design.xi(memory) if has_xi else np.empty(0)
        return Profiled(float(self.weights @ mixing[TERMS]), mixing[MEMBERSHIPS], xi)

    def model_terms(self, point: Point) -> Array:
        theta, design = self._preferences.packing.theta(point), self._of_model()
        return (
            self.weights
            * design.mixture(self.heterogeneity.profile_values(theta, design), self.log_shares(theta)).terms
        )

    def parameters(self, x: Array) -> Point:
        return self.space.parameters(x) | self._unknown

    def start(self, rng: np.random.Generator | None) -> Array:
        """Classes lie between expected value and the pooled fit, or around that fit, or each at one person's tastes."""
        neutral = self.origin
        if self.classes == 1:
            return neutral if rng is None else self.space.moved(neutral, rng.normal(0, 0.4, self.space.size))
        if rng is None:
            ends = self.parameters(neutral), self.parameters(self.pooled)
            mixed = {name: _between(*(end[name] for end in ends)) for name in self._by_class}
            return self.coordinates(ends[1] | mixed)
        if rng.random() < 0.5:
            return self.space.moved(self.pooled, rng.normal(0, 0.4, self.space.size))
        return self._from_people(rng)

    def _from_people(self, rng: np.random.Generator) -> Array:
        size, present = len(self.weights), np.flatnonzero(self.weights)
        memberships = np.full((self.classes, size), _OTHERS / size)
        memberships[np.arange(self.classes), rng.choice(present, self.classes, replace=len(present) < self.classes)] = 1
        design, space = self.design, self.space
        if self._preferences.has_xi:
            design = design.holding(self.at(space.parameters(self.pooled)).xi)
        alone = space.at_places(np.flatnonzero(space.packing.free(alone=True)))
        of_classes = np.flatnonzero(np.isin(space.names, self._by_class))  # one person says little about the others
        is_moved = np.isin(np.arange(len(self.lower)), np.intersect1d(alone, of_classes))

        def fit(trial: Array) -> tuple[float, Array]:
            cells = space.cells(trial)
            value, gradient = self.value_and_gradient(space.theta(cells), memberships, design)
            with np.errstate(all="ignore"):
                return value, np.where(is_moved, space.chain(gradient, cells), 0)

        return ascend(fit, self.pooled, self, _START_STEPS)[1]

    @cached_property
    def _by_class(self) -> list[str]:
        return [name for name, dims in self._layout.dims.items() if CLASS in dims and name != SHARE_EFFECT]

    def neighbours(self, x: Array) -> list[Array]:
        """Rival optima often differ in a few people at the edge of a class, who fit either side once it leans to them.

        So each class sheds its least certain members, or takes in the nearest others. Classes of different kinds also
        exchange their people.
        """
        if self.classes == 1:
            return []
        kinds, memberships = self._preferences.classes.kinds(self._preferences.parameters), self.expect(x)[1]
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
