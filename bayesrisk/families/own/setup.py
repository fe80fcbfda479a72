"""A user's PyMC model with its data, and what is compiled from it."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.arrays import Array, Draws, Point, count, pick
from bayesrisk.errors import InputError
from bayesrisk.families.own.reading import initial_values
from bayesrisk.inference.graphs import compile_graph
from bayesrisk.inference.setup import Setup
from bayesrisk.keys import Code, Keys
from bayesrisk.parameters.declared import Parameters
from bayesrisk.parameters.layout import Layout
from bayesrisk.parameters.parameter import Parameter
from bayesrisk.parameters.priors import Prior

_IN_THE_MODEL = Prior("as in the model", {})


class ModelKeys(Keys):
    model: Code


class Own(Setup):
    """Free variables are the parameters, and Deterministics are derived."""

    model_keys: ModelKeys

    def __init__(self, data: xr.Dataset, data_keys: Any, model_keys: ModelKeys) -> None:
        super().__init__(data, data_keys, model_keys)
        self.outline = model_keys.model.outline
        self._coords = {str(dim): index for dim, index in data.indexes.items()}
        dims = self.layout("parameters").dims
        self.parameters = Parameters({name: Parameter(dims[name], _IN_THE_MODEL) for name in dims}, self._coords)
        self.terms = self.layout("terms")
        self.observed = Layout({name: tuple(map(str, data[name].dims)) for name in self.terms.dims}, self._coords)

    def layout(self, group: str) -> Layout:
        return Layout({name: tuple(dims) for name, dims in self.outline[group].items()}, self._coords)

    @property
    def model(self) -> Any:
        return self.model_keys.model.body("model")

    @property
    def units(self) -> tuple[pd.Index, bool]:
        """One for each term of the likelihood, and whether their labels are the user's."""
        (first, *others) = self.terms.dims.values()
        if not others and len(first) == 1 and first[0] in self.outline["labelled"]:
            return self._coords[first[0]].rename(first[0]), True
        return pd.Index(self.terms.labels, dtype=object, name="observation"), False

    def _graphs(self, graphs: list[Any], *, at_the_data: bool) -> tuple[list[Any], list[Any]]:
        """An input for each free variable, and the graphs in terms of those. Observed variables may become values."""
        from pytensor.graph.replace import clone_replace

        model = self.model
        inputs = {model[name]: model[name].type(name) for name in self.parameters.layout.dims}
        observed = {each: model.rvs_to_values[each] for each in model.observed_RVs if at_the_data}
        return list(inputs.values()), clone_replace(graphs, inputs | observed, rebuild_strict=False)

    def _compiled(self, graphs: Callable[[Any], list[Any]]) -> Callable[[Point], list[Array]]:
        from bayesrisk.inference.compat import graph_settings
        from bayesrisk.inference.density.graphs import rejecting

        with graph_settings():
            inputs, outputs = self._graphs(graphs(self.model), at_the_data=True)
            function = compile_graph(inputs, rejecting(outputs))
        return lambda point: function(*(point[name] for name in self.parameters.layout.dims))

    @cached_property
    def log_densities(self) -> Callable[[Point], list[Array]]:
        """The terms of each observed variable at a point."""
        from bayesrisk.inference.compat import pymc

        def graphs(model: Any) -> list[Any]:
            return [
                pymc.logp(model[name], model.rvs_to_values[model[name]], warn_rvs=False) for name in self.terms.dims
            ]

        return self._compiled(graphs)

    @cached_property
    def _deterministics(self) -> Callable[[Point], list[Array]]:
        return self._compiled(
            lambda model: [model[name] for name in (*self.outline["derived"], *self.outline["paths"])]
        )

    def derive(self, group: str, draws: Draws, dtype: type = float) -> Draws:
        layout, names = self.layout(group), [*self.outline["derived"], *self.outline["paths"]]
        found: Draws = {name: np.empty((count(draws), *layout.shape(name)), dtype) for name in layout.dims}
        for n in range(count(draws)):
            for name, values in zip(names, self._deterministics(pick(draws, n)), strict=True):
                if name in found:
                    found[name][n] = values
        return found

    @cached_property
    def _generator(self) -> tuple[Callable[..., list[Array]], list[Any]]:
        from pymc.pytensorf import collect_default_updates
        from pytensor.compile.mode import Mode

        from bayesrisk.inference.compat import graph_settings, pytensor

        with graph_settings():
            inputs, outputs = self._graphs([self.model[name] for name in self.terms.dims], at_the_data=False)
            updates, python = collect_default_updates(outputs, inputs=inputs), Mode("py", "fast_compile")
            return pytensor.function(inputs, outputs, updates=updates, mode=python, on_unused_input="ignore"), [
                *updates
            ]

    def draw(self, point: Point, rng: np.random.Generator) -> Point:
        """New values of each observed variable."""
        from pymc.pytensorf import reseed_rngs

        from bayesrisk.inference.compat import graph_settings

        function, generators = self._generator
        reseed_rngs(generators, int(rng.integers(2**62)))
        try:
            with graph_settings():
                values = function(*(point[name].astype(self.model[name].dtype) for name in self.parameters.layout.dims))
        except NotImplementedError:
            raise InputError("PyMC cannot draw this model's outcomes. Give its CustomDist a `random`.") from None
        return {
            name: np.broadcast_to(each, self.observed.shape(name))
            for name, each in zip(self.terms.dims, values, strict=True)
        }

    def origins(self, size: int, rng: np.random.Generator) -> list[Point]:
        """Half are near the initial point. The rest come from the priors, to find far modes, if PyMC can draw those."""
        from bayesrisk.inference.prior_values import draw_variables

        layout, far = self.parameters.layout, size // 2
        try:
            drawn = draw_variables(self.model, {name: layout.shape(name) for name in layout.dims}, far + 1, rng)
        except InputError:
            return self._near_initial(size, rng)
        return self._near_initial(size - far, rng) + [pick(drawn, n) for n in range(far)]

    def _near_initial(self, size: int, rng: np.random.Generator) -> list[Point]:
        """PyMC's own starting point, after any that came with the model; then points around that, ever farther."""
        from pytensor.compile.mode import Mode

        from bayesrisk.inference.compat import graph_settings, pytensor

        model, names = self.model, list(self.parameters.layout.dims)
        with graph_settings(), np.errstate(all="ignore"):
            start, graphs = initial_values(model), model.replace_rvs_by_values([model[name] for name in names])
            natural = pytensor.function(
                model.value_vars, graphs, mode=Mode("py", "fast_compile"), on_unused_input="ignore"
            )
            points = []
            for reach in np.linspace(0, 1.5, size):
                moved = (
                    start[each.name] + reach * rng.normal(size=start[each.name].shape) for each in model.value_vars
                )
                values = natural(
                    *(np.asarray(each, given.dtype) for each, given in zip(moved, model.value_vars, strict=True))
                )
                points.append(dict(zip(names, map(np.asarray, values), strict=True)))
        return points
