"""What a family gives the shared code: its model, bound to checked data."""

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.arrays import Array, Draws, Point, count
from bayesrisk.errors import InputError, listing
from bayesrisk.inference.fixed import Fixed
from bayesrisk.inference.likelihood import Likelihood
from bayesrisk.inference.observations import Observations
from bayesrisk.inference.population import Population
from bayesrisk.inference.priors import Prior
from bayesrisk.keys import Keys
from bayesrisk.results.layout import Layout
from bayesrisk.tables import Table, TableKeys, read_table
from bayesrisk.tables.survey import Draft, Survey

if TYPE_CHECKING:
    from bayesrisk.inference.distributions import Variables
    from bayesrisk.results.estimate import Estimate
    from bayesrisk.results.posterior import Posterior


class Problem(ABC):
    """The private side of a Model. It is fully given by its data and its keys, which is what a run saves.

    The data is a Dataset of checked arrays. Its attributes hold ``source``, the name of the file, ``KEY_source``
    for any further table, and ``unused_columns``, a list in JSON.
    """

    family: ClassVar[str]
    data_keys_type: ClassVar[type[TableKeys]]
    model_keys_type: ClassVar[type[Keys]]
    estimate_type: ClassVar[type["Estimate"]]
    posterior_type: ClassVar[type["Posterior"]]
    target_accept: ClassVar[float] = 0.8
    mode_starts: ClassVar[int] = 1
    """From how many optima NUTS looks for the highest mode. One is enough if only priors set the two apart."""
    low_rank: bool = False
    """Whether NUTS learns correlations too. That pays with few parameters, and fails with hundreds."""

    def __init__(self, data: xr.Dataset, data_keys: Any, model_keys: Any) -> None:
        self.data, self.data_keys, self.model_keys = data, data_keys, model_keys

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.data, self.data_keys, self.model_keys)

    @classmethod
    @abstractmethod
    def read(cls, table: Table, keys: Any, model_keys: Any) -> tuple[xr.Dataset, list[str]]:
        """Check a user's table. Returns the data, and notes on what was assumed or left out."""

    @classmethod
    def guess(cls, survey: Survey) -> Draft:
        """The keys that a user's table probably needs."""
        raise InputError(f"The {cls.family} family cannot guess its keys. Start from one of `bayesrisk examples`.")

    def check(self) -> list[str]:
        """Notes on a new model, or an InputError if the data cannot support it. A saved run is not checked again."""
        return []

    @property
    def bayesian(self) -> Self:
        """The problem of MAP and NUTS, if the PyMC model has parameters that the likelihood alone does not."""
        return self

    def under(self, method: str) -> Self:
        return self if method == "ml" else self.bayesian

    # What the model is.

    title: str
    n_observations: int
    n_parameters: int
    parameters: Layout
    fixed: Mapping[str, Fixed] = {}
    """Those parameters that are fixed in part. One that is wholly fixed is not in the layout."""
    optional: Layout = Layout({}, {})
    """What ``simulate`` and ``log_likelihood`` may be given beside the parameters."""
    latent: Layout = Layout({}, {})
    """Variables of each unit that NUTS samples with the parameters. A model that has any has no point estimate."""
    derived: Layout = Layout({}, {})
    """Quantities that appear in the summary and count towards the verdict."""
    paths: Layout = Layout({}, {})
    """Long derived quantities, which a run stores for every draw but does not summarise."""
    scales: Mapping[str, float | Array]
    """The typical size of each unbounded parameter, in the user's units."""
    axes: Mapping[str, Array] = {}
    """For a vector in those sizes, columns along which its posterior is nearly uncorrelated. NUTS moves along them."""
    ranges: Mapping[str, tuple[float, float]] = {}
    """The ends of those parameters whose Wald intervals are made on the logit scale."""

    @property
    def fixed_labels(self) -> list[str]:
        labels = self.parameters.labels_of
        return [labels(name)[n] for name, cells in self.fixed.items() for n in np.flatnonzero(~cells.free)]

    @abstractmethod
    def describe_data(self) -> dict[str, str]:
        """Facts about the data, for the report. 'Read as' says in words what the first rows were taken to mean."""

    def describe_reading(self) -> dict[str, str]:
        """Those facts, and the columns that the model leaves aside. Runs of format 1 do not list them."""
        unused = [name or "the unnamed first" for name in json.loads(self.data.attrs.get("unused_columns", "[]"))]
        return self.describe_data() | ({"Columns not used": listing(unused, limit=40)} if unused else {})

    @abstractmethod
    def describe_model(self) -> list[str]:
        """The model's equations and conventions, for the report."""

    @abstractmethod
    def default_priors(self) -> dict[str, Prior]:
        """A prior for every name that the family knows, whether or not this model uses it."""

    @abstractmethod
    def build(self, variables: "Variables") -> Any:
        """The PyMC model, whose likelihood is an observed variable."""

    def to_pymc(self, priors: Mapping[str, Prior]) -> Any:
        from bayesrisk.inference.compat import graph_settings
        from bayesrisk.inference.distributions import Variables

        with graph_settings():
            return self.build(Variables(priors, self.parameters, self.fixed, reusable=False))

    @abstractmethod
    def likelihood(self) -> Likelihood: ...

    @abstractmethod
    def check_point(self, point: Point) -> None:
        """Raise InputError for parameters outside their range."""

    @abstractmethod
    def log_likelihood(self, point: Point) -> float: ...

    def boundaries(self, point: Point) -> dict[str, list[str]]:
        """The constraints that bind at a point, such as 'alpha = 0', each with the labels that it involves."""
        return {}

    def on_kink(self, maximum: Point) -> bool:
        """Whether the likelihood's slope jumps at this point, so that it has no Hessian."""
        return False

    def examine(self, maximum: Point, method: str) -> list[str]:
        """Warnings about the highest point of the likelihood. Raises InputError if that point rules the method out."""
        return []

    def examine_mode(self, mode: Point, maximum: Point) -> list[str]:
        """Warnings about the highest point of the posterior, beside that of the likelihood."""
        return []

    def examine_result(self, draws: Draws) -> list[str]:
        """Warnings about what is reported: the posterior's draws or the one estimate, under their final labels."""
        return []

    def objection(self, maximum: Point, estimate: Point) -> str | None:
        """A verdict, if the fit makes no sense however well it has converged, as when the data was misread.

        ``maximum`` is that of the likelihood, and ``estimate`` is what the result reports.
        """
        return None

    def explain_collapse(self, point: Point) -> str:
        """A sentence on what a class has collapsed onto at this point, followed by a space; or nothing."""
        return ""

    def complete(self, maximum: Point) -> Point:
        """A maximum of the likelihood, with starting values for the variables that only the PyMC model has."""
        return maximum

    weighted: bool = False
    """Whether units have weights, so that the Hessian alone does not give their errors."""

    @property
    def clusters(self) -> Array | None:
        """A whole-number code for each unit's cluster, if the data names clusters."""
        return None

    def kind_of_errors(self, asked: str | None) -> str:
        """The standard errors that were asked for, or else the usual ones for this data."""
        if self.clusters is not None:
            return asked or "clustered"
        if asked == "clustered":
            raise InputError("Clustered errors need clusters. Name their column with the data key 'cluster'.")
        return asked or ("robust" if self.weighted else "hessian")

    # Latent classes.

    class_dims: tuple[str, ...] = ()
    """The dimension of all classes, and then any that hold only some. Their labels are class numbers, from 1."""

    @property
    def class_kinds(self) -> Array:
        """A code for each class. Only classes of one kind can exchange their labels."""
        return np.zeros(len(self.parameters.coords[self.class_dims[0]]), dtype=int)

    @property
    def n_units(self) -> int:
        """How many things belong to a class."""
        return self.n_observations

    def class_key(self, draws: Draws) -> Array:
        """What classes are sorted by, with a row for each draw and a column for each class."""
        raise NotImplementedError

    def rebase(self, draws: Draws) -> Draws:
        """Restate any parameters that are relative to the first class, after the classes have been permuted."""
        return draws

    def memberships_by_draw(self, draws: Draws, units: Array) -> Iterator[Array]:
        """For each draw, the class probabilities of these units, shaped (class, unit)."""
        raise NotImplementedError

    def memberships(self, draws: Draws, units: Array, dtype: type = float) -> Array:
        """Those as one array."""
        shape = len(self.class_kinds), len(units)
        return np.fromiter(self.memberships_by_draw(draws, units), (dtype, shape), count(draws))

    def singular(self, draws: Draws) -> Array:
        """Which draws have a variance of practically zero, where the likelihood grows without bound."""
        return np.zeros(count(draws), dtype=bool)

    # What follows from the parameters, or from the data alone.

    def derive(self, draws: Draws) -> Draws:
        return {}

    def quantities(self, draws: Draws) -> pd.DataFrame:
        """The parameters and what is derived from them, with a row for each draw and a column for each label."""
        layout = self.parameters | self.derived
        return pd.DataFrame(layout.flatten(draws | self.derive(draws)), columns=layout.labels)

    def derive_paths(self, draws: Draws, dtype: type = float) -> Draws:
        return {}

    def sample_paths(self, draws: Draws, rng: np.random.Generator) -> Draws:
        """The paths of a posterior, which may have been integrated out and need drawing.

        Single precision halves the size of a run, and its rounding is far below the Monte Carlo error.
        """
        return self.derive_paths(draws, np.float32)

    def data_estimates(self, level: float) -> pd.DataFrame:
        """Estimates that need no fit, with the columns of a summary."""
        return pd.DataFrame()

    def tests(self) -> pd.DataFrame:
        """A row for each test of the data alone, with ``statistic``, ``df`` and ``p_value``."""
        return pd.DataFrame()

    def estimate_tests(self, maximum: Point, covariance: pd.DataFrame) -> pd.DataFrame:
        """Likewise for tests of the ML estimate. A run stores them, since they may need further fits."""
        return pd.DataFrame()

    def criteria(self, log_likelihood: float | None, point: Point) -> dict[str, float | None]:
        """For the choice of a model, from the log-likelihood at a point. Lower is better."""
        if log_likelihood is None:
            return {"aic": None, "bic": None}
        return {
            "aic": -2 * log_likelihood + 2 * self.n_parameters,
            "bic": -2 * log_likelihood + math.log(self.n_observations) * self.n_parameters,
        }

    # The outcomes, and their simulation.

    @property
    @abstractmethod
    def observations(self) -> Observations: ...

    @abstractmethod
    def observed(self) -> xr.Dataset:
        """ArviZ's ``observed_data`` group."""

    @abstractmethod
    def simulate(self, point: Point, rng: np.random.Generator, size: int | None) -> pd.DataFrame:
        """A table in the user's own columns, which the same keys can read."""

    @abstractmethod
    def resample(self, point: Point, rng: np.random.Generator) -> Self:
        """The problem for one replication of the bootstrap."""

    # Studies.

    followed: ClassVar[tuple[str, ...]] = ()
    """The quantities that a rolling study follows by default. A family whose data is not in time has none."""

    def window(self, rows: slice) -> xr.Dataset:
        """The data of these dates."""
        raise NotImplementedError

    def read_simulated(self, frame: pd.DataFrame, model_keys: Any) -> "Problem":
        """A model of a table that ``simulate`` made."""
        data = self.read(read_table(frame, self.data_keys), self.data_keys, model_keys)[0]
        return type(self)(data, self.data_keys, model_keys)

    @classmethod
    def population(cls, parameters: Mapping[str, Any]) -> Population:
        """One that ``[parameters]`` describes in full, for a study that has no data."""
        raise InputError(
            f'The {cls.family} family simulates on the design of a data set. Add path = "FILE" under [data].'
        )
