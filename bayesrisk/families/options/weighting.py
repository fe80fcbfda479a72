"""A model's weighting function Z, of the cumulative probability: that of a return so low or lower."""

from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from bayesrisk.arrays import Array, Draws, Point, count
from bayesrisk.errors import InputError
from bayesrisk.families.options import spline
from bayesrisk.families.options.kernel import weighting as kernel
from bayesrisk.theory.weighting import LEAST_MONOTONE_TVERSKY_KAHNEMAN, WEIGHTINGS

PARAMETERS = {
    "linear": (),
    "tversky_kahneman": ("delta",),
    "prelec": ("alpha", "beta"),
    "nonparametric": ("shift", "steepness", "bend"),
}
_KINDS = dict(zip(PARAMETERS, (kernel.LINEAR, kernel.TVERSKY_KAHNEMAN, kernel.PRELEC, kernel.SPLINE), strict=True))
_ODDS = 2 * np.sinh(np.linspace(-4.5, 4.5, 1501))  # at which the spline is inverted


class Weighting:
    def __init__(self, name: str, knots: int = 2) -> None:
        self.name, self.knots = name, knots

    @property
    def names(self) -> tuple[str, ...]:
        """Its parameters."""
        return PARAMETERS[self.name]

    @property
    def data(self) -> tuple[Array, Array]:
        """What the kernel needs to know of it."""
        return np.array([_KINDS[self.name]]), spline.knots(self.knots)

    def pack(self, point: dict[str, Any], xp: Any = np) -> list[Any]:
        """Its parameters as vectors, in the kernel's order."""
        if self.name == "nonparametric":
            return [point["shift"][None], spline.slopes(point["steepness"], point["bend"], self.knots, xp)]
        return [point[name][None] for name in self.names]

    def __call__(self, draws: Draws, p: Array) -> Array:
        """Z(p), with a row for each draw. The paper prints the parametric ones for decumulative probabilities."""
        if self.name == "linear":
            return np.tile(p, (count(draws), 1))
        if self.name == "tversky_kahneman":
            return 1 - WEIGHTINGS[self.name](1 - p, draws["delta"][:, None])
        if self.name == "prelec":
            alpha = draws["alpha"][:, None]
            return 1 - WEIGHTINGS[self.name](1 - p, alpha, draws["beta"][:, None] ** alpha)
        slopes, ramps = spline.slopes(draws["steepness"], draws["bend"], self.knots), spline.basis(_ODDS, self.knots)[0]
        rows = zip(draws["shift"], slopes, strict=True)
        return expit([np.interp(logit(p) - shift, ramps @ row, _ODDS, -np.inf, np.inf) for shift, row in rows])

    def weigh(self, parameters: Array, y: Array) -> Array:
        """The rows that ``kernel/weighting.py`` describes, at PITs with these log odds."""
        return kernel.weigh(_KINDS[self.name], parameters, self.data[1], y)

    def inverse(self, point: Point, y: Array) -> tuple[Array, Array]:
        """The physical probabilities and the PITs' density g, at PITs with these log odds."""
        parameters = np.concatenate([np.empty(0), *self.pack(point)])
        out = self.weigh(parameters, np.ascontiguousarray(y.ravel()))
        return expit(out[kernel.ODDS]).reshape(y.shape), np.exp(out[kernel.LOG_G]).reshape(y.shape)

    def fitted(self, y: Array) -> Point:
        """The spline that is most probable for PITs with these log odds, under its default prior."""
        sds = np.array([spline.SHIFT_SD, spline.STEEPNESS_SD, *[spline.bend_sd(self.knots)] * self.knots])
        walk, knots = spline.walk(self.knots), self.data[1]

        def named(free: Array) -> Point:
            values = free * sds
            return {"shift": values[0, ...], "steepness": values[1, ...], "bend": values[2:]}

        def loss(free: Array) -> tuple[float, Array]:
            parameters = np.concatenate(self.pack(named(free)))
            sums = kernel.weigh(kernel.SPLINE, parameters, knots, y).sum(axis=1)
            by_logs = sums[kernel.BY_PARAMETER + 1 :] * parameters[1:]
            gradient = np.concatenate([[sums[kernel.BY_PARAMETER], by_logs.sum()], by_logs @ walk])
            return free @ free / 2 - sums[kernel.LOG_G], free - gradient * sds

        return named(minimize(loss, np.zeros(len(sds)), jac=True, method="L-BFGS-B", options={"ftol": 1e-13}).x)


def check_weighting(point: Point) -> None:
    for name, least in {"delta": LEAST_MONOTONE_TVERSKY_KAHNEMAN, "alpha": 0, "beta": 0}.items():
        if name in point and not point[name] > least:
            raise InputError(f"'{name}' is {point[name]:g}. The weighting function rises only if it exceeds {least}.")
