"""NM(K)-GARCH(1,1) for a series of returns: its parameters, and its recursion."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.arrays import Array, Point
from bayesrisk.errors import InputError
from bayesrisk.families.garch.kernel import ALPHA, BETA, NAMES, WEIGHT
from bayesrisk.families.garch.keys import DataKeys, ModelKeys
from bayesrisk.families.garch.recursions import Garch11, Recursion, own_recursion
from bayesrisk.inference.functions import own_function
from bayesrisk.inference.setup import Setup
from bayesrisk.keys import Code
from bayesrisk.parameters.declared import Parameters
from bayesrisk.parameters.packing import Packing
from bayesrisk.parameters.parameter import FRACTION, POSITIVE, Axis, Parameter
from bayesrisk.parameters.priors import Prior
from bayesrisk.parameters.restrictions import restricted
from bayesrisk.people.classes import Classes

# As shares of the sample variance: the least omega, and the variance that counts as zero.
OMEGA_FLOOR, VANISHED = 1e-8, 1e-6

_RETURNS_PER_PARAMETER = 5
_OTHER_NAMES = ("weight", "mu", "rra", "rra_path", "returns", "date", "component", "step")


class Garch(Setup):
    data_keys: DataKeys
    model_keys: ModelKeys

    def __init__(self, data: xr.Dataset, data_keys: DataKeys, model_keys: ModelKeys) -> None:
        super().__init__(data, data_keys, model_keys)
        variance, fixed_first = model_keys.variance, model_keys.first_variance is not None
        self.dates: pd.Index = data.indexes["date"]
        self.y = np.array(data["returns"], dtype=float)
        self.first = np.array([model_keys.first_variance] * fixed_first, dtype=float)
        if fixed_first and variance == "constant":
            raise InputError("'first_variance' has no meaning when the variance is constant. Remove it.")
        self.components = Classes(model_keys.components, "component", "weight")
        self.function = own_function(variance, "variance", ("h", "e")) if isinstance(variance, Code) else None
        self.recursion: Recursion = own_recursion(self.function, fixed_first) if self.function else Garch11()

        declared = Parameters(self._declared(), self.components.coords, None, NAMES)
        parameters, self.notes = restricted(declared, model_keys, [self.components.dim])
        self.parameters = _leaving_room_for_beta(parameters) if variance == "garch" else parameters
        if len(self.y) < (least := _RETURNS_PER_PARAMETER * self.parameters.n_free):
            raise InputError(
                f"The series is too short: it has {len(self.y)} returns, and {self.parameters.n_free} parameters "
                f"need at least {least}. Use a longer period or fewer components."
            )
        rows = ("weight", "mu", *self.recursion.names)
        template = np.zeros((len(rows), self.components.count))
        template[WEIGHT] = 1
        places = np.arange(template.size).reshape(template.shape)
        self.packing = Packing(self.parameters, template, dict(zip(rows, places, strict=True)))

    def _declared(self) -> dict[str, Parameter]:
        """Priors are Richardson and Green's for weight and mu. The last two are uniform on alpha + beta < 1."""
        low, high, sd, dims = float(self.y.min()), float(self.y.max()), float(self.y.std()), self.components.dims
        each = self.components.declared(1.0, logit_intervals=False)
        prior = Prior("Normal", {"mu": (low + high) / 2, "sigma": high - low})
        each["mu"] = Parameter(dims, prior, size=sd, axis=Axis(sd, 2 * low - high, 2 * high - low))
        if self.function:
            return each | self.function.declared(dims, _OTHER_NAMES)
        axis = Axis(sd**2, OMEGA_FLOOR * sd**2, (high - low) ** 2)
        each["omega"] = Parameter(dims, Prior("HalfNormal", {"sigma": float(self.y.var())}), POSITIVE, axis=axis)
        if self.model_keys.variance == "garch":
            each["alpha"] = Parameter(dims, Prior("Beta", {"alpha": 1.0, "beta": 2.0}), FRACTION)
            each["beta"] = Parameter(dims, Prior("Uniform", {"lower": 0.0, "upper": 1.0}), FRACTION)
        return each

    def variances(self, theta: Array) -> Array:
        return self.recursion.variances(theta, self.y, self.first)

    def mixture(self, theta: Array) -> tuple[Array, Array]:
        return self.recursion.mixture(theta, self.y, self.first)

    def simulate(self, theta: Array, size: int, rng: np.random.Generator) -> Array:
        return self.recursion.simulate(theta, self.y, self.first, size, rng)

    def check(self) -> list[str]:
        """A user's function must give a positive variance wherever the data may ask it for one."""
        self.components.check(self.parameters)
        if self.function:
            usual = [float(np.nanmax(self._usual(name))) for name in self.function.names]
            grids = [self.y.var() * np.array([1, 0.1, 10]), self.y.std() * np.array([1, -1, 0, 4, -4])]
            values = self.function.checked(grids, usual)
            self.function.require(values > 0, "must give a positive variance", values, grids, usual)
        return self.notes

    def _usual(self, name: str) -> Array:
        return np.nan_to_num(self.parameters.values[name], nan=self.parameters[name].start)

    def check_point(self, point: Point) -> None:
        theta = self.packing.theta(point)
        if self.function and not np.isfinite(self.variances(theta)).all():
            raise InputError("At these parameters your function gives a variance that is not positive and finite.")
        if not self.function and (theta[ALPHA] + theta[BETA] > 1 + 1e-9).any():
            given = f"alpha = {theta[ALPHA].tolist()}, beta = {theta[BETA].tolist()}"
            raise InputError(f"The parameters are out of range ({given}): alpha + beta cannot exceed 1.")


def _leaving_room_for_beta(parameters: Parameters) -> Parameters:
    """Where beta is fixed, alpha can be at most 1 - beta."""
    alpha, beta = (parameters.values[name] for name in ("alpha", "beta"))
    room, both = 1 - np.nan_to_num(beta), np.nan_to_num(alpha) + np.nan_to_num(beta)
    if (both > 1 + 1e-12).any() or ((both >= 1) & np.isnan(alpha + beta)).any():
        raise InputError("'fixed' leaves no room for alpha + beta to be at most 1. Lower one of them.")
    if (room == 1).all():
        return parameters
    most = np.broadcast_to(room, alpha.shape) if alpha.ndim else float(room.min())
    return parameters.changed(parameters.each | {"alpha": replace(parameters["alpha"], axis=Axis(1.0, 0.0, most))})
