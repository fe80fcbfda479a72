"""A model of a series of returns: its form, its parameters, and its recursion."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.arrays import Array, Point
from bayesrisk.errors import InputError
from bayesrisk.families.garch import declarations
from bayesrisk.families.garch.form import ALPHA, BETA, BUILT_IN, LEVERAGE, WEIGHT, Form
from bayesrisk.families.garch.keys import DataKeys, ModelKeys
from bayesrisk.families.garch.laws import LAWS
from bayesrisk.families.garch.recursions import OneStep, Paper, Recursion, Variant, own_recursion
from bayesrisk.inference.functions import custom_function
from bayesrisk.inference.setup import Setup
from bayesrisk.keys import Code
from bayesrisk.parameters.declared import Parameters
from bayesrisk.parameters.packing import Packing
from bayesrisk.parameters.restrictions import restricted
from bayesrisk.people.classes import Classes

VANISHED = 1e-6
"""The share of the sample variance that counts as a variance of zero."""

_RETURNS_PER_PARAMETER = 5
_OTHER_NAMES = ("weight", "mu", "rra", "rra_path", "returns", "date", "component", "step")


class Garch(Setup):
    data_keys: DataKeys
    model_keys: ModelKeys

    def __init__(self, data: xr.Dataset, data_keys: DataKeys, model_keys: ModelKeys) -> None:
        super().__init__(data, data_keys, model_keys)
        keys, variance = model_keys, model_keys.settled_variance
        keys.check_combination()
        self.dates: pd.Index = data.indexes["date"]
        self.y = np.array(data["returns"], dtype=float)
        self.first = np.array([keys.first_variance] * (keys.first_variance is not None), dtype=float)
        self.components = Classes(keys.components, "component", "transition" if keys.switching else "weight")
        self.function = custom_function(variance, "variance", ("h", "e")) if isinstance(variance, Code) else None
        self.form = Form(
            keys.components,
            self.function.names if self.function else BUILT_IN,
            variance == "egarch",
            bool(keys.settled_in_mean),
            keys.ar,
            keys.switching,
            keys.innovations == "student",
            keys.settled_in_mean == "average" and keys.components > 1,
        )
        self.recursion = self._recursion()
        self.parameters, self.notes = self._declared()
        # Free leverage parameters do not raise the least number of returns.
        leverages = np.isnan(self.parameters.values.get("leverage", 0.0)).sum()
        if len(self.y) < (least := _RETURNS_PER_PARAMETER * (self.parameters.n_free - leverages)):
            raise InputError(
                f"The series is too short: it has {len(self.y)} returns, and a model of "
                f"{self.parameters.n_free} parameters needs at least {least}. Use a longer period or fewer components."
            )
        template = np.zeros(self.form.shape)
        template[WEIGHT] = 1
        self.packing = Packing(self.parameters, template, self.form.places)

    def settled(self) -> dict[str, Any]:
        keys = self.model_keys
        return {"in_mean": keys.settled_in_mean, "variance": keys.saved().get("variance", keys.settled_variance)}

    def changed_defaults(self) -> set[str]:
        """Leave out ``variance``: its default follows ``in_mean``, so setting ``in_mean`` gives the former model."""
        return super().changed_defaults() - {"model.variance"}

    def _recursion(self) -> Recursion:
        if self.function:
            return own_recursion(self.function, self.form, bool(len(self.first)))
        variance = str(self.model_keys.settled_variance)
        return (Variant if variance == "gjr" or self.form.flags.any() else Paper)(self.form, LAWS[variance])

    def _declared(self) -> tuple[Parameters, list[str]]:
        keys, dims, coords = self.model_keys, self.components.dims, self.components.coords
        each, shared = declarations.of_components(self.components, keys, self.y), declarations.shared(keys, self.y)
        coords |= {declarations.NEXT: coords["component"], "lag": pd.Index(np.arange(1, keys.ar + 1))}
        if self.function:
            derived = ["long_run_share", "duration"] * keys.switching + ["volatility"] * bool(keys.no_risk_aversion)
            each |= self.function.declared(dims, (*_OTHER_NAMES, *each, *shared, *derived))
        else:
            each |= declarations.of_variance(dims, keys, self.y)
        declared = Parameters(each | shared, coords, None, declarations.NAMES)
        parameters, notes = restricted(declared, keys, [self.components.dim])
        return (declarations.leaving_room(parameters) if self.has_bounded_persistence else parameters), notes

    @property
    def has_bounded_persistence(self) -> bool:
        """Whether alpha, beta and any leverage limit each other."""
        return self.model_keys.settled_variance in ("garch", "gjr")

    def variances(self, theta: Array) -> Array:
        return self.recursion.variances(theta, self.y, self.first)

    def one_step(self, theta: Array) -> OneStep:
        return self.recursion.one_step(theta, self.y, self.first)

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
        return [*self.notes, *filter(None, [self.model_keys.no_risk_aversion])]

    def _usual(self, name: str) -> Array:
        return np.nan_to_num(self.parameters.values[name], nan=self.parameters[name].start)

    def check_point(self, point: Point) -> None:
        theta = self.packing.theta(point)
        if self.function and not np.isfinite(self.variances(theta)).all():
            raise InputError("At these parameters your function gives a variance that is not positive and finite.")
        if self.has_bounded_persistence:
            rows = {"alpha": theta[ALPHA], "leverage": theta[LEVERAGE], "beta": theta[BETA]}
            given = ", ".join(f"{name} = {row.tolist()}" for name, row in rows.items() if name in self.parameters)
            opening = f"The parameters are out of range ({given})"
            if (theta[ALPHA] + theta[LEVERAGE] / 2 + theta[BETA] > 1 + 1e-9).any():
                raise InputError(f"{opening}: {declarations.persistence(self.parameters)} cannot exceed 1.")
            if (theta[ALPHA] + theta[LEVERAGE] < -1e-9).any():
                raise InputError(f"{opening}: alpha + leverage cannot be negative.")
