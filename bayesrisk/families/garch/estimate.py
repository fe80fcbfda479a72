"""The likelihood as the EM driver and the optimiser see it."""

import numpy as np

from bayesrisk.arrays import Array, Point
from bayesrisk.families.garch import fused, starts
from bayesrisk.families.garch.declarations import OMEGA_FLOOR
from bayesrisk.families.garch.form import ALPHA, BETA, LEVERAGE, OMEGA
from bayesrisk.families.garch.recursions import NOTHING, Paper
from bayesrisk.families.garch.setup import VANISHED, Garch
from bayesrisk.families.garch.variants import paths
from bayesrisk.inference.optimise import ascend, interior
from bayesrisk.parameters.coordinates import Coordinates
from bayesrisk.people.likelihood import ClassLikelihood

_FEWEST_MEMBERS = 1.5
_SMALLEST_VARIANCE_RATIO = 1e-3
_MOST_MAGNIFIED = 1000.0
_M_STEPS = 4
_ON_BOUNDARY = 1e-6


def likelihood(setup: Garch) -> ClassLikelihood:
    return _OwnLikelihood(setup) if setup.function else _FusedLikelihood(setup)


class _MixtureLikelihood(ClassLikelihood):
    """For any recursion. Its units are the dates."""

    def __init__(self, setup: Garch) -> None:
        super().__init__(Coordinates(setup.packing), setup.components.count, np.ones(len(setup.y)))
        self._setup, self._sd = setup, float(setup.y.std())

    def sweep(self, theta: Array, given: Array | None, moves: Array = NOTHING) -> tuple[float, Array]:
        setup = self._setup
        return setup.recursion.sweep(theta, setup.y, setup.first, NOTHING if given is None else given, moves)

    def mixture(self, theta: Array) -> tuple[Array, Array]:
        return self._setup.mixture(theta)

    def _moves(self, x: Array) -> Array:
        """The rest of the E step at x."""
        setup = self._setup
        return setup.recursion.moves(self.theta(x), setup.y, setup.first) if setup.form.switching else NOTHING

    def collapsed(self, x: Array) -> bool:
        """A component holds one return or none, or its variance becomes negligible beside the main component's."""
        h = self._setup.variances(theta := self.theta(x))
        if not h.min() >= VANISHED * self._sd**2:
            return True
        if self.classes == 1:
            return False
        members = self.mixture(theta)[1].sum(axis=1)
        return bool(members.min() < _FEWEST_MEMBERS or (h / h[members.argmax()]).min() < _SMALLEST_VARIANCE_RATIO)


class _OwnLikelihood(_MixtureLikelihood):
    def evaluate(self, x: Array, given: Array | None = None, moves: Array = NOTHING) -> tuple[float, Array]:
        cells = self.space.cells(x)
        value, gradient = self.sweep(self.space.theta(cells), given, moves)
        with np.errstate(all="ignore"):
            return value, self.space.chain(gradient, cells)

    def maximise(self, x: Array, memberships: Array, steps: int = _M_STEPS) -> Array:
        memberships, moves = np.ascontiguousarray(memberships), self._moves(x)
        return ascend(lambda trial: self.evaluate(trial, memberships, moves), x, self, steps)[1]

    def start(self, rng: np.random.Generator | None) -> Array:
        return self.space.nearest(starts.own(self._setup, rng, lambda theta: self.expect(self.space.nearest(theta))[0]))


class _FusedLikelihood(_MixtureLikelihood):
    """In the coordinates of ``fused.py``, where the optimiser is compiled together with the kernel."""

    def __init__(self, setup: Garch) -> None:
        super().__init__(setup)
        self._problem, is_paper = _problem(setup, self.space), isinstance(setup.recursion, Paper)
        self._evaluate = fused.evaluate_paper if is_paper else fused.evaluate_variant
        self._ascend = fused.ascend_paper if is_paper else fused.ascend_variant

    def theta(self, x: Array) -> Array:
        return fused.unpack(x, self._problem)

    def position(self, theta: Array) -> Array:
        """The inverse of ``theta``. An entry whose ends depend on others is linear in its own coordinate."""
        x = self.space.nearest(theta)
        for row in (OMEGA,) if self._setup.form.is_egarch else (LEVERAGE, BETA):
            free = self._problem.sources[row] >= 0
            if (own := self._problem.sources[row, free]).size:
                x[own] = 0
                low = self.theta(x)[row]
                x[own] = 1
                shares = (theta[row] - low) / np.maximum(self.theta(x)[row] - low, 1e-300)
                x[own] = shares[free].clip(self.lower[own], self.upper[own])
        return x

    def parameters(self, x: Array) -> Point:
        return self._setup.packing.unpack(self.theta(x))

    def coordinates(self, point: Point) -> Array:
        return self.position(self._setup.packing.theta(point))

    def evaluate(self, x: Array, given: Array | None = None) -> tuple[float, Array]:
        return self._evaluate(x, self._problem if given is None else self._given(x, given))

    def _given(self, x: Array, memberships: Array) -> fused.Problem:
        return self._problem._replace(memberships=np.ascontiguousarray(memberships), moves=self._moves(x))

    def ascend(self, x: Array, steps: int, problem: fused.Problem | None = None) -> tuple[float, Array]:
        return self._ascend(x.clip(self.lower, self.upper), self.lower, self.upper, steps, problem or self._problem)

    def maximise(self, x: Array, memberships: Array, steps: int = _M_STEPS) -> Array:
        """Numerical, as in the paper: even the weights have no closed form, since they enter the residuals."""
        return self.ascend(x, steps, self._given(x, memberships))[1]

    def start(self, rng: np.random.Generator | None) -> Array:
        return self.position(starts.built_in(self._setup, rng))

    def collapsed(self, x: Array) -> bool:
        """An EGARCH can also magnify its own errors, and then its likelihood has sharp peaks that mean nothing."""
        setup = self._setup
        if super().collapsed(x):
            return True
        if not setup.form.is_egarch:
            return False
        return not paths.magnification(self.theta(x), setup.y, setup.first, setup.form.flags) < _MOST_MAGNIFIED

    def information(self, x: Array, free: Array) -> Array:
        """EGARCH's likelihood has a corner wherever a residual is 0, and its maximum often lies on one.

        The corners cancel on average, but differences across one do not. So there it is the median over points nearby.
        """
        if not (self._setup.form.is_egarch and len(self._of_the_mean) and self._is_near_a_corner(x)):
            return super().information(x, free)
        away = 20 * paths.CORNER * interior(self, x) * np.isin(np.arange(len(x)), self._of_the_mean)
        near = [(x + times * away).clip(self.lower, self.upper) for times in (-1, 1, 2)]
        return np.median([_MixtureLikelihood.information(self, each, free) for each in near], axis=0)

    def _is_near_a_corner(self, x: Array) -> bool:
        setup, theta = self._setup, self.theta(x)
        step = setup.one_step(theta).at(slice(-1))
        residuals = setup.y - setup.form.rows(theta).weight @ step.mean
        return bool(np.abs(residuals).min() < 10 * paths.CORNER * self._sd)

    @property
    def _of_the_mean(self) -> Array:
        return np.flatnonzero(np.isin(self.space.names, ("mu", "ar", "premium")))

    def boundaries(self, point: Point) -> dict[str, list[str]]:
        setup, parameters, theta = self._setup, self._setup.parameters, self._setup.packing.theta(point)
        alpha, beta, leverage = theta[ALPHA], theta[BETA], theta[LEVERAGE]
        gaps = {("omega", 0): theta[OMEGA] / self._sd**2 - OMEGA_FLOOR}
        if setup.form.is_egarch:
            gaps = {("beta", 0): beta, ("beta", 1): 1 - beta}
        elif "leverage" in parameters:
            gaps |= {("alpha", 0): alpha, ("alpha + leverage", 0): alpha + leverage, ("beta", 0): beta}
            gaps |= {("alpha + leverage / 2 + beta", 1): 1 - alpha - leverage / 2 - beta}
        elif "alpha" in parameters:
            gaps |= {("alpha", 0): alpha, ("beta", 0): beta, ("alpha + beta", 1): 1 - alpha - beta}
        free, found = set(parameters.layout.labels) - set(parameters.fixed_labels), {}
        for (text, end), gap in gaps.items():
            for k in np.flatnonzero(gap < _ON_BOUNDARY):
                names = [word for word in text.split() if word in parameters]
                labels = {name: parameters.whole.labels_of(name)[k * len(parameters[name].dims)] for name in names}
                if moving := [label for label in labels.values() if label in free]:
                    found[f"{' '.join(labels.get(word, word) for word in text.split())} = {end}"] = moving
        at_ends = self.space.boundaries(point)
        return found | {text: labels for text, labels in at_ends.items() if labels[0] == "nu"}


def _problem(setup: Garch, space: Coordinates) -> fused.Problem:
    """The coordinates as tables. Each set of free shares lies in one row of theta."""
    template = setup.packing.template
    sources, rooms = space.at_places(np.arange(template.size).reshape(template.shape)), np.zeros(len(template))
    for places, room, logits in space.sets_of_shares():
        sources.flat[places], rooms[places[0] // template.shape[1]] = [fused.BASE, *logits], room
    axes = np.array([space.unit, space.logged, space.offset * space.logged], dtype=float)
    data = setup.y, setup.first, setup.form.flags
    return fused.Problem(template, sources, axes, rooms, float(np.log(setup.y.var())), *data, NOTHING, NOTHING)
