"""The workflow that users call, the same for every family."""

import copy
import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.arrays import Array, Point
from bayesrisk.errors import ConvergenceWarning, DataWarning, InputError, listing, suggest, warn
from bayesrisk.immutable import Immutable
from bayesrisk.inference import point, posterior
from bayesrisk.inference.priors import Prior, resolve
from bayesrisk.inference.problem import Problem
from bayesrisk.inference.settings import Estimation, Sampling, Simulation
from bayesrisk.results.record import Record
from bayesrisk.tables import Source, read_tables, release_memory

if TYPE_CHECKING:
    from bayesrisk.results.estimate import Estimate
    from bayesrisk.results.posterior import Posterior
    from bayesrisk.workflow.analysis import Analysis


class Model(Immutable):
    """A specification with its checked data. Fitting it returns a separate result and leaves it unchanged."""

    _problem_type: ClassVar[type[Problem]]
    _problem: Problem
    _priors: dict[str, Prior]
    _notes: list[str]

    def _read(self, data: Source, keys: Mapping[str, Any], priors: Mapping[str, Any] | None) -> None:
        """The body of each family's constructor. ``keys`` are those of ``[data]`` and ``[model]`` together."""
        kind = self._problem_type
        model_keys = kind.model_keys_type.check(
            {k: v for k, v in keys.items() if k in kind.model_keys_type.model_fields}
        )
        model_keys.check_limits()
        data_values = {k: v for k, v in keys.items() if k in kind.data_keys_type.model_fields}
        table = read_tables(data, data_values, kind.data_keys_type)
        data_keys = table.keys
        checked, data_notes = kind.read(table, data_keys, model_keys)
        sources = {"source": table.name} | {f"{name}_source": each.name for name, each in table.beside.items()}
        checked, table_notes = checked.assign_attrs(sources, unused_columns=json.dumps(table.unused)), table.notes
        del table  # a large one should not be held while the model lays out its own arrays
        release_memory()
        self._problem = kind(checked, data_keys, model_keys)
        model_notes, used = self._problem.check(), list(self._problem.bayesian.parameters.dims)
        self._priors, prior_notes = resolve(self._problem.default_priors(), priors or {}, used)
        self._notes = [*table_notes, *data_notes, *model_notes, *prior_notes]
        warn(self._notes, DataWarning)

    def _specification(self) -> dict[str, Any]:
        """All that ``_restore`` needs beside the data. Default priors are kept, since a later release's may differ."""
        return {
            "family": self._problem.family,
            "data": self._problem.data_keys.to_dict(),
            "model": self._problem.model_keys.to_dict(),
            "priors": {name: prior.to_dict() for name, prior in self._priors.items() if not prior.default},
            "default_priors": {name: prior.to_dict() for name, prior in self._priors.items() if prior.default},
            "notes": self._notes,
        }

    @classmethod
    def _of(cls, problem: Problem, priors: dict[str, Prior], notes: list[str]) -> Self:
        model = cls.__new__(cls)
        model._problem, model._priors, model._notes = problem, priors, notes
        return model

    @classmethod
    def _restore(cls, data: xr.Dataset, saved: Mapping[str, Any]) -> Self:
        kind, tables = cls._problem_type, saved["default_priors"] | saved["priors"]
        problem = kind(data, kind.data_keys_type.check(saved["data"]), kind.model_keys_type.check(saved["model"]))
        priors = {
            name: Prior.parse(name, tables[name], default=name not in saved["priors"])
            for name in problem.bayesian.parameters.dims
        }
        return cls._of(problem, priors, list(saved["notes"]))

    @property
    def priors(self) -> dict[str, dict[str, Any]]:
        """Every prior, in the form that the constructor's ``priors`` takes."""
        return {name: prior.to_dict() for name, prior in self._priors.items()}

    def estimate(
        self,
        method: Literal["ml", "map"] = "ml",
        *,
        starts: int | None = None,
        algorithm: Literal["both", "em", "annealed"] = "both",
        errors: Literal["hessian", "robust", "clustered", "bootstrap"] | None = None,
        replications: int = 200,
        seed: int = 0,
        cores: int | None = None,
        progress: bool = True,
    ) -> "Estimate":
        """Maximise the likelihood or the posterior density: EM from many starts, then quasi-Newton.

        Args:
            method: ``"ml"``, or ``"map"`` for the mode of the posterior.
            starts: How many. By default, rounds of starts are added until several agree on the best optimum.
            algorithm: Plain EM, its annealed stochastic variant, or each for half of the starts.
            errors: By default clustered if the data names clusters, and otherwise from the Hessian.
            replications: The size of the bootstrap.
            seed: For the starts and the bootstrap. One seed gives one result, whatever ``cores`` is.
            cores: For the bootstrap; by default all.
            progress: Whether to show progress bars in a terminal or notebook.
        """
        if method not in ("ml", "map"):
            raise InputError(f"'method' is {method!r}, but it should be 'ml' or 'map'. For NUTS, call sample().")
        estimation = Estimation.check(
            {"starts": starts, "algorithm": algorithm, "errors": errors, "replications": replications}
        )
        sampling = Sampling.check({"seed": seed, "cores": cores})
        tree, record = point.estimate(self._problem.under(method), self._priors, method, estimation, sampling, progress)
        return self._problem.estimate_type(self, tree, self._announced(record))

    def sample(
        self,
        *,
        draws: int | None = None,
        tune: int = 1000,
        chains: int = 4,
        target_accept: float | None = None,
        starts: int | None = None,
        algorithm: Literal["both", "em", "annealed"] = "both",
        seed: int = 0,
        cores: int | None = None,
        progress: bool = True,
    ) -> "Posterior":
        """Sample the posterior by NUTS, started from the point estimate.

        Args:
            draws: Per chain. By default 1000, and up to 8000 if the chains need more to converge.
            tune: Warm-up draws per chain.
            chains: At least 2, so that they can be compared.
            target_accept: By default the family's value, raised if there are divergences.
            starts: As in ``estimate``, for the point that the chains start from.
            algorithm: Likewise.
            seed: One seed gives one result, whatever ``cores`` is.
            cores: By default all.
            progress: Whether to show progress bars in a terminal or notebook.
        """
        estimation = Estimation.check({"starts": starts, "algorithm": algorithm})
        lengths = {"draws": draws, "tune": tune, "chains": chains}
        sampling = Sampling.check({**lengths, "target_accept": target_accept, "seed": seed, "cores": cores})
        tree, record = posterior.sample(self._problem.bayesian, self._priors, estimation, sampling, progress)
        return self._problem.posterior_type(self, tree, self._announced(record))

    def _announced(self, record: Record) -> Record:
        """Issue a fit's warnings, and put the notes on the data, issued earlier, in front of them."""
        warn(record.warnings, ConvergenceWarning)
        record.warnings[:0] = self._notes
        return record

    def predictive_check(self, *, replications: int | None = None, seed: int = 0, level: float = 0.95) -> "Analysis":
        """Statistics of the data beside those of data simulated from the priors. A fit has the posterior's check."""
        from bayesrisk.workflow.predictive import Checking, of_priors

        found = of_priors(self, Checking.check({"replications": replications, "seed": seed}), level)
        warn(found.warnings, ConvergenceWarning)
        return found

    def _with_priors(self, tables: Mapping[str, Any]) -> Self:
        model = copy.copy(self)
        model._priors = self._priors | {name: Prior.parse(name, table) for name, table in tables.items()}
        return model

    def to_pymc(self) -> Any:
        """A new, plain ``pm.Model``, in the user's units, to inspect, extend or pass to ``pm.sample``."""
        return self._problem.bayesian.to_pymc(self._priors)

    def log_likelihood(self, parameters: Mapping[str, Any]) -> float:
        """The log-likelihood at fixed parameters, given by name in the user's units."""
        return self._problem.log_likelihood(self._point(parameters))

    def simulate(self, parameters: Mapping[str, Any], *, size: int | None = None, seed: int = 0) -> pd.DataFrame:
        """New data at fixed parameters, in the columns and units of the model's own, and by default of its size."""
        settings = Simulation.check({"size": size, "seed": seed})
        return self._problem.simulate(self._point(parameters), np.random.default_rng(settings.seed), settings.size)

    def _point(self, parameters: Mapping[str, Any]) -> Point:
        optional = self._problem.optional
        layout = self._problem.parameters | optional
        if not isinstance(parameters, Mapping):
            raise InputError("Give the parameters as a dictionary by name, such as a result's `parameters`.")
        for name in parameters:
            if name not in layout.dims:
                raise InputError(f"This model has no parameter {name!r}. {suggest(name, layout.dims)}")
        values = {}
        for name in layout.dims:
            wanted = f"Give a finite number for {listing(layout.labels_of(name), limit=24)}."
            if name not in parameters and name in optional.dims:
                continue
            if name not in parameters:
                raise InputError(f"The parameter {name!r} is missing. {wanted}")
            try:
                given = _in_order(parameters[name], [layout.coords[dim] for dim in layout.dims[name]])
                values[name] = _shaped(
                    np.asarray_chkfinite(given, dtype=float), layout.shape(name), name in optional.dims
                )
            except (TypeError, ValueError):
                raise InputError(f"The parameter {name!r} is {parameters[name]!r}. {wanted}") from None
        for name, cells in self._problem.fixed.items():
            if not np.allclose(values[name][~cells.free], cells.values[~cells.free], rtol=1e-9, atol=1e-12):
                labels = np.array(layout.labels_of(name))[~cells.free.ravel()]
                held = (f"{label} = {value:g}" for label, value in zip(labels, cells.values[~cells.free], strict=True))
                raise InputError(f"This model fixes {listing(held)}. Give those values, or change the model.")
        self._problem.check_point(values)
        return values

    def __repr__(self) -> str:
        facts = [f"  {name}: {fact}" for name, fact in self._problem.describe_data().items()]
        priors = [f"  {name} ~ {prior}" for name, prior in self._priors.items()]
        return "\n".join([self._problem.title, *facts, "Priors", *priors])


def _shaped(values: Array, shape: tuple[int, ...], may_repeat: bool) -> Array:
    """With ``may_repeat``, one number or one row stands for all."""
    return np.broadcast_to(values, shape).copy() if may_repeat else values.reshape(shape)


def _in_order(values: Any, coords: list[pd.Index]) -> Any:
    """Nested lists for values that may be given by label, as in ``{"cost": -0.4, "time": -0.1}``."""
    if not coords or not isinstance(values, Mapping | pd.Series | list):
        return values
    if not isinstance(values, list):
        by_label = {str(label): value for label, value in values.items()}
        if set(by_label) == set(map(str, coords[0])):
            values = [by_label[str(label)] for label in coords[0]]
        elif isinstance(values, Mapping):
            raise ValueError("other labels than the model's")
    return [_in_order(value, coords[1:]) for value in values]
