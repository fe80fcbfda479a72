"""Maximum likelihood for price lists, with each person's deviation integrated out by quadrature."""

from collections.abc import Callable

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.prospect.integrated import hierarchy_of
from bayesrisk.families.prospect.marginal.integral import Quadrature
from bayesrisk.families.prospect.setup import Prospect
from bayesrisk.inference.quasi_newton import Evaluation
from bayesrisk.people.integral.likelihood import HierarchyLikelihood

# The quadrature's panels adapt, so it is smooth only to its own error. These steps are long enough to span that.
_GRADIENT_STEP, _HESSIAN_STEP = 1e-4, 3e-3


class QuadratureLikelihood(HierarchyLikelihood):
    """The hierarchy's likelihood with no simulated points.

    Under a small error, a simulated likelihood jumps as each point crosses a person's switch, and its Hessian would
    give intervals that are far too narrow. This one has so few parameters that differences give its slopes.
    """

    def __init__(self, setup: Prospect, quadrature: Quadrature) -> None:
        super().__init__(hierarchy_of(setup))
        self._quadrature = quadrature
        self.folds[: self.space.size] |= self.space.names == "noise"  # in whose log the likelihood levels off
        self.near = np.inf

    def place(self, x: Array, *, afresh: bool = False) -> None:
        """There are no points to place."""

    def settle(self, x: Array, points: int | None) -> None:
        """The number of points does not matter."""

    def terms(self, x: Array) -> Array:
        return self._hierarchy.weights * next(self._quadrature.terms([self.parameters(x)]))

    def _with_scores(self, x: Array) -> Evaluation:
        scores = [self._slope(self.terms, x, n, _GRADIENT_STEP) for n in range(len(x))]
        return Evaluation(float(self.terms(x).sum()), np.transpose(scores), 0.0)

    def information(self, x: Array, free: Array) -> Array:
        places = np.flatnonzero(free).tolist()
        rows = [self._slope(lambda at: self.evaluate(at)[1], x, n, _HESSIAN_STEP)[free] for n in places]
        return -np.reshape(rows, (free.sum(), free.sum()))

    def _slope(self, function: Callable[[Array], Array], x: Array, n: int, step: float) -> Array:
        """The central difference in coordinate n, within the bounds."""
        above, below = x.copy(), x.copy()
        above[n], below[n] = min(x[n] + step, self.upper[n]), max(x[n] - step, self.lower[n])
        return np.asarray((function(above) - function(below)) / (above[n] - below[n]))
