"""A user's PyMC model with its data, and what is compiled from it."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.arrays import Array, Draws, Point, count, pick
from bayesrisk.errors import InputError
from bayesrisk.families.pymc_model.reading import around, initial_values
from bayesrisk.inference.graphs import compile_graph
from bayesrisk.inference.setup import Setup
from bayesrisk.inference.target import Roles
from bayesrisk.keys import Code, Keys
from bayesrisk.parameters.declared import Parameters
from bayesrisk.parameters.layout import Layout
from bayesrisk.parameters.parameter import Parameter
from bayesrisk.parameters.priors import Prior

_IN_THE_MODEL = Prior("as in the model", {})
_FARTHEST_START = 1.5  # as a standard deviation around the initial point, on the transformed scale


class ModelKeys(Keys):
    model: Code


class _FreeVariables(Parameters):
    """The free variables of a user's model as parameters.

    A transform may leave fewer free dimensions than cells, as for a simplex, and may hold some cells constant.
    """

    def __init__(self, layout: Layout, outline: Mapping[str, Any]) -> None:
        super().__init__({name: Parameter(dims, _IN_THE_MODEL) for name, dims in layout.dims.items()}, layout.coords)
        self.n_free = outline.get("dimensions", self.n_free)
        constant = outline.get("constant", {})
        self.fixed_labels = [layout.labels_of(name)[n] for name, cells in constant.items() for n in cells]


class PymcSetup(Setup):
    """The setup of a user's PyMC model. Its free variables are the parameters, and its Deterministics are derived."""

    model_keys: ModelKeys

    def __init__(self, data: xr.Dataset, data_keys: Any, model_keys: ModelKeys) -> None:
        super().__init__(data, data_keys, model_keys)
        self.outline = model_keys.model.outline
        self._coords = {str(dim): index for dim, index in data.indexes.items()}
        self.parameters = _FreeVariables(self.layout("parameters"), self.outline)
        self.roles = Roles(**self.outline.get("roles", {}))
        self.terms = self.layout("terms")
        self.observed = Layout({name: tuple(map(str, data[name].dims)) for name in self.terms.dims}, self._coords)

    def layout(self, group: str) -> Layout:
        return Layout({name: tuple(dims) for name, dims in self.outline[group].items()}, self._coords)

    @property
    def model(self) -> Any:
        return self.model_keys.model.body("model")

    @property
    def units(self) -> tuple[pd.Index, bool]:
        """A label for each term of the likelihood, and whether those labels are the user's."""
        (first, *others) = self.terms.dims.values()
        if not others and len(first) == 1 and first[0] in self.outline["labelled"]:
            return self._coords[first[0]].rename(first[0]), True
        return pd.Index(self.terms.labels, dtype=object, name="observation"), False

    def _inputs(self) -> dict[Any, Any]:
        """A new symbol for each free variable."""
        return {self.model[name]: self.model[name].type(name) for name in self.parameters.layout.dims}

    def _compiled(self, graphs: Callable[[dict[Any, Any]], list[Any]]) -> Callable[[Point], list[Array]]:
        """Compile a function of a point. ``graphs`` builds its outputs from the symbol for each free variable."""
        from bayesrisk.inference.compat import graph_settings
        from bayesrisk.inference.density.graphs import rejecting

        with graph_settings():
            inputs = self._inputs()
            function = compile_graph(list(inputs.values()), rejecting(graphs(inputs)))
        return lambda point: function(*(point[name] for name in self.parameters.layout.dims))

    @cached_property
    def log_densities(self) -> Callable[[Point], list[Array]]:
        """The terms of each observed variable at a point."""
        from bayesrisk.inference.prior_values import term_graphs

        model = self.model
        return self._compiled(lambda inputs: term_graphs(model, inputs, [model[name] for name in self.terms.dims]))

    @cached_property
    def _deterministics(self) -> Callable[[Point], list[Array]]:
        from pytensor.graph.replace import clone_replace

        from bayesrisk.inference.density.graphs import observed_values

        model = self.model
        graphs = [model[name] for name in (*self.outline["derived"], *self.outline["paths"])]
        return self._compiled(
            lambda inputs: clone_replace(graphs, inputs | observed_values(model), rebuild_strict=False)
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
        from pytensor.graph.replace import clone_replace

        from bayesrisk.inference.compat import graph_settings, pytensor

        with graph_settings():
            given = self._inputs()
            inputs = list(given.values())
            outputs = clone_replace([self.model[name] for name in self.terms.dims], given, rebuild_strict=False)
            updates, python = collect_default_updates(outputs, inputs=inputs), Mode("py", "fast_compile")
            function = pytensor.function(inputs, outputs, updates=updates, mode=python, on_unused_input="ignore")
        return function, list(updates)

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
        """Points from which to climb the posterior.

        Half are near the initial point. The rest come from the priors, to find far modes, if PyMC can draw those.
        """
        from bayesrisk.inference.prior_values import draw_variables

        layout, far = self.parameters.layout, size // 2
        try:
            drawn = draw_variables(self.model, {name: layout.shape(name) for name in layout.dims}, far + 1, rng)
        except InputError:
            drawn, far = {}, 0
        near = around(self.model, initial_values(self.model), np.linspace(0, _FARTHEST_START, size - far), rng)
        return near + [pick(drawn, n) for n in range(far)]
