"""Any family's likelihood of units in classes, with covariates of membership added to it."""

import numpy as np

from bayesrisk.arrays import Array, Point
from bayesrisk.inference.jit.mixing import log_totals
from bayesrisk.inference.likelihood import MixedLikelihood
from bayesrisk.inference.optimise import ascend
from bayesrisk.people.classes import Classes
from bayesrisk.people.likelihood import ClassLikelihood

_LOGIT_STEPS = 5


def with_traits(plain: ClassLikelihood, classes: Classes, traits: Array) -> MixedLikelihood:
    """Add any covariates of membership to a likelihood, unless it has their effects in its own theta."""
    lacks_effects = classes.membership and classes.effect not in plain.space.packing.places
    return MembershipLikelihood(plain, classes, traits) if lacks_effects else plain


class MembershipLikelihood(MixedLikelihood):
    """A likelihood with the logit of membership. Its coordinates are the plain one's, and then the free effects."""

    def __init__(self, plain: ClassLikelihood, classes: Classes, traits: Array) -> None:
        self._plain, self._classes, self._traits, self._first = plain, classes, traits, len(plain.lower)
        self.classes, self.costly, parameters = plain.classes, plain.costly, plain.space.packing.parameters
        self._values, axis = parameters.values[classes.effect], parameters[classes.effect].search_axis
        self._free = np.isnan(self._values)
        self._labels = np.array(parameters.whole.labels_of(classes.effect))[self._free.ravel()]
        self._unit, most = (np.broadcast_to(each, self._free.shape)[self._free] for each in (axis.unit, axis.most))
        self.lower, self.upper = np.r_[plain.lower, -most / self._unit], np.r_[plain.upper, most / self._unit]
        self._share_places = plain.space.packing.places[classes.share]

    def _odds(self, x: Array) -> Point:
        effects = self._values.copy()
        effects[self._free] = x[self._first :] * self._unit
        shares = self._plain.theta(x[: self._first]).ravel()[self._share_places]
        return {self._classes.share: shares, self._classes.effect: effects}

    def _mixture(self, x: Array) -> tuple[Array, Array]:
        """Each unit's term and memberships: those under the plain shares, reweighted by its own by Bayes' rule."""
        odds, (terms, memberships) = self._odds(x), self._plain.mixture(self._plain.theta(x[: self._first]))
        with np.errstate(divide="ignore"):
            joint = np.log(memberships / odds[self._classes.share][:, None]) + self._classes.log_shares(
                odds, self._traits
            )
        return terms + log_totals(joint), joint

    def _with_logit(self, x: Array, memberships: Array, gradient: Array) -> tuple[float, Array]:
        """The part of EM's Q that is a logit of the memberships; and a gradient in theta, with that part's put in."""
        odds, weights, space = self._odds(x), self._plain.weights, self._plain.space
        logs = self._classes.log_shares(odds, self._traits)
        excess = weights * (memberships - np.exp(logs))
        gradient.flat[self._share_places] = excess.sum(axis=1) / odds[self._classes.share]
        with np.errstate(all="ignore"):  # the optimiser backs away from a gradient that is not finite
            slopes = space.chain(gradient, space.cells(x[: self._first]))
        by_effect = (excess @ self._traits)[self._free] * self._unit
        return float((memberships * logs).sum(axis=0) @ weights), np.concatenate([slopes, by_effect])

    def evaluate(self, x: Array) -> tuple[float, Array]:
        value, memberships = self.expect(x)
        gradient = self._plain.value_and_gradient(self._plain.theta(x[: self._first]), memberships)[1]
        return value, self._with_logit(x, memberships, gradient)[1]

    def terms(self, x: Array) -> Array:
        return self._plain.weights * self._mixture(x)[0]

    def expect(self, x: Array) -> tuple[float, Array]:
        terms, memberships = self._mixture(x)
        return float(self._plain.weights @ terms), memberships

    def maximise(self, x: Array, memberships: Array) -> Array:
        size, shape = self._plain.space.size, self._plain.space.packing.template.shape
        x = np.concatenate([self._plain.maximise(x[: self._first], memberships)[:size], x[size:]])
        return ascend(lambda trial: self._with_logit(trial, memberships, np.zeros(shape)), x, self, _LOGIT_STEPS)[1]

    def parameters(self, x: Array) -> Point:
        point, effect = self._plain.parameters(x[: self._first]), self._classes.effect
        return point | ({effect: self._odds(x)[effect]} if self._free.any() else {})

    def coordinates(self, point: Point) -> Array:
        effects = point.get(self._classes.effect, self._values)[self._free] / self._unit
        return np.concatenate([self._plain.coordinates(point), effects]).clip(self.lower, self.upper)

    def boundaries(self, point: Point) -> dict[str, list[str]]:
        effects = self.coordinates(point)[self._first :]
        ends = np.flatnonzero(np.abs(effects) > self.upper[self._first :] - 1e-8)
        found = {f"{self._labels[n]} = {effects[n] * self._unit[n]:.3g}": [str(self._labels[n])] for n in ends}
        return self._plain.boundaries(point) | found

    def start(self, rng: np.random.Generator | None) -> Array:
        effects = np.zeros(len(self._unit)) if rng is None else rng.normal(0, 0.5, len(self._unit))
        return np.concatenate([self._plain.start(rng), effects])

    def _averaged(self, x: Array) -> Array:
        """The plain coordinates, with each class's share of all units in place of that at the mean traits."""
        return self._plain.space.with_shares(x[: self._first], self.expect(x)[1] @ self._plain.weights)

    def neighbours(self, x: Array) -> list[Array]:
        return [np.concatenate([other, 0 * self._unit]) for other in self._plain.neighbours(self._averaged(x))]

    def collapsed(self, x: Array) -> bool:
        return self._plain.collapsed(self._averaged(x))
