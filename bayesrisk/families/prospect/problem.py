"""Prospect theory bound to answers: what the shared code needs from this family."""

import copy
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.arrays import Array, Draws, Point, as_draws, count, pick, times_drawn
from bayesrisk.errors import InputError, listing
from bayesrisk.families.prospect import cautions, criteria, data, describe, identification, objections, priors, simulate
from bayesrisk.families.prospect.answers import Answers
from bayesrisk.families.prospect.catalogue import CLASS
from bayesrisk.families.prospect.design import Tasks, lay_out
from bayesrisk.families.prospect.estimate import ProspectLikelihood
from bayesrisk.families.prospect.guess import guess
from bayesrisk.families.prospect.kernel.layout import INTEGRATED
from bayesrisk.families.prospect.keys import DataKeys, ModelKeys
from bayesrisk.families.prospect.observations import Responses
from bayesrisk.families.prospect.results import ProspectEstimate, ProspectPosterior
from bayesrisk.families.prospect.tastes import Tastes
from bayesrisk.inference.priors import Prior
from bayesrisk.inference.problem import Problem
from bayesrisk.results.layout import Layout
from bayesrisk.tables import Table

if TYPE_CHECKING:
    from bayesrisk.inference.distributions import Variables


class ProspectProblem(Problem):
    """As maximum likelihood has it, with an xi for each person and domain. ``bayesian`` integrates those out."""

    family = "prospect"
    data_keys_type, model_keys_type = DataKeys, ModelKeys
    estimate_type, posterior_type = ProspectEstimate, ProspectPosterior

    data_keys: DataKeys
    model_keys: ModelKeys

    def __init__(self, data: xr.Dataset, data_keys: DataKeys, model_keys: ModelKeys) -> None:
        super().__init__(data, data_keys, model_keys)
        self.answers = answers = Answers.from_dataset(data)
        self.tastes = tastes = Tastes(model_keys, answers)
        self.weights: Array = np.ones(len(answers.people))
        """How often each person counts, which the bootstrap changes."""
        self.title, self.parameters = describe.title(tastes), tastes.layout
        self.fixed = {name: cells for name, cells in tastes.fixed.items() if name in tastes.layout.dims}
        self.ranges = {"share": (0.0, 1.0)} if "share" in tastes.layout.dims else {}
        self.class_dims, self.low_rank = (CLASS,) * (tastes.classes > 1), not tastes.varying

        coords = {**tastes.coords, "person": answers.people, "varying": tastes.varying_labels}
        paths: dict[str, tuple[str, ...]] = {"membership": ("person", CLASS)} if self.class_dims else {}
        if tastes.errors == INTEGRATED:
            paths["xi"] = ("person", *tastes.error_dims)
            self.optional = Layout({"xi": paths["xi"]}, coords) | tastes.hyperparameters
        if tastes.varying:
            paths["person_parameter"] = ("person", "varying")
            self.latent = Layout({"deviation": paths["person_parameter"]}, coords)
        self.paths = Layout(paths, coords)

        scales = np.count_nonzero(self.group_sizes) * (tastes.errors == INTEGRATED)
        free = len(self.parameters.labels) - len(self.fixed_labels) - bool(self.ranges)
        self.n_observations, self.n_parameters = len(answers), int(free + scales)

    guess = staticmethod(guess)  # type: ignore[assignment]

    @classmethod
    def read(cls, table: Table, keys: DataKeys, model_keys: ModelKeys) -> tuple[xr.Dataset, list[str]]:
        answers, notes = data.read(table, keys, model_keys)
        return answers.to_dataset(), notes

    def check(self) -> list[str]:
        return [*self.tastes.catalogue.notes, *identification.check(self.tastes, self.answers, self.tasks)]

    @cached_property
    def bayesian(self) -> Any:
        from bayesrisk.families.prospect.integrated import IntegratedProblem

        return IntegratedProblem(self.data, self.data_keys, self.model_keys)

    @cached_property
    def tasks(self) -> Tasks:
        return lay_out(self.answers, self.tastes, personal=False)

    @cached_property
    def personal_tasks(self) -> Tasks:
        """The tasks under the PyMC model, in which the tastes of a hierarchical model differ between people."""
        return lay_out(self.answers, self.tastes, personal=True) if self.tastes.varying else self.tasks

    @cached_property
    def group_sizes(self) -> Array:
        """The number of answers by (person, error group)."""
        sizes = np.zeros((len(self.answers.people), self.tastes.n_groups))
        np.add.at(sizes, (self.answers.person, self.tastes.groups(self.answers)), 1)
        return sizes

    def describe_data(self) -> dict[str, str]:
        return describe.data(self.answers, self.data.attrs["source"])

    def describe_model(self) -> list[str]:
        return describe.equations(self.tastes)

    def default_priors(self) -> dict[str, Prior]:
        return priors.default_priors(self.tastes, self.tasks.design.traits)

    def build(self, variables: "Variables") -> Any:
        from bayesrisk.families.prospect.model import build

        return build(variables, self)

    def likelihood(self) -> ProspectLikelihood:
        others = self.parameters.dims.keys() - self.tastes.layout.dims.keys()
        unknown = {name: np.full(self.parameters.shape(name), np.nan) for name in others}
        return ProspectLikelihood(self.tastes, self.tasks, self.answers.response, self.weights, unknown)

    def check_point(self, point: Point) -> None:
        tastes = self.tastes
        for name, values in point.items():
            if not tastes.is_signed(name) and not (values >= 0 if name.endswith("_sigma") else values > 0).all():
                raise InputError(
                    f"The parameter {name} = {listing(values.ravel())} is out of range: it must be positive."
                )
        if "share" in point and abs(point["share"].sum() - 1) > 1e-6:
            raise InputError(f"The parameter share = {point['share'].tolist()} is out of range: it must sum to 1.")
        if 0 < len(point.keys() & tastes.hyperparameters.dims.keys()) < len(tastes.hyperparameters.dims):
            raise InputError("'xi_scale' and 'xi_df' go together. Give both, or give 'xi' instead.")
        if not np.isfinite(self.tasks.predict(tastes.pack(as_draws(point))[0])[0]).all():
            raise InputError(
                "These parameters give no prediction for some lotteries: they are too extreme, or the effects make "
                "delta, loss_aversion or noise negative. Change them."
            )

    def log_likelihood(self, point: Point) -> float:
        """Each xi is at its best, unless the point has them."""
        if self.tastes.varying:
            raise InputError(
                "The likelihood of a hierarchical model is an integral over each person's parameters, and is not "
                "computed. Use the model without 'hierarchical', or evaluate `to_pymc()` at given deviations."
            )
        return self.likelihood().at(point)[0]

    def boundaries(self, point: Point) -> dict[str, list[str]]:
        space, layout = self.likelihood().space, self.parameters
        x, values = space.of(point), dict(zip(layout.labels, layout.flatten(as_draws(point))[0], strict=True))
        bound = (np.minimum(x - space.lower, space.upper - x) < 1e-8)[: space.size]
        return {f"{label} = {values[label]:.3g}": [str(label)] for label in space.labels[bound]}

    def examine(self, maximum: Point, method: str) -> list[str]:
        return cautions.examine(self, maximum, method)

    def objection(self, maximum: Point, estimate: Point) -> str | None:
        return objections.objection(self, maximum, estimate)

    def on_kink(self, maximum: Point) -> bool:
        space, possible = self.likelihood().space, self.answers.is_mixed.any() and not self.answers.are_choices
        return bool(possible) and identification.on_kink(space, self.tasks, space.of(maximum))

    @property
    def clusters(self) -> Array:
        return np.arange(self.n_units)

    def kind_of_errors(self, asked: str | None) -> str:
        """Errors are clustered by person, unless there are too few people to estimate that covariance."""
        if self.n_units == 1 and asked not in (None, "hessian"):
            raise InputError(f'{asked.capitalize()} errors compare people, but the data has one. Use "hessian".')
        few = self.n_units < 2 * (len(self.tastes.layout.labels) - len(self.fixed_labels))
        return asked or ("hessian" if few else "clustered")

    @property
    def class_kinds(self) -> Array:
        return self.tastes.kinds

    @property
    def n_units(self) -> int:
        return len(self.answers.people)

    def class_key(self, draws: Draws) -> Array:
        """Decreasing gamma, or the first other taste that is free to differ between classes of a kind."""
        tastes = self.tastes
        keys, typical = np.zeros((count(draws), tastes.classes)), tastes.typical(draws)
        for name in sorted(tastes.catalogue.tastes, key=lambda name: name != "gamma")[::-1]:
            if CLASS in tastes.layout.dims.get(name, ()):
                free = np.isnan(tastes.catalogue.grid(name, tastes.catalogue.values[name])).any(axis=1)
                keys[:, free] = -tastes.mean_of(name, typical)[:, free]
        return keys

    def rebase(self, draws: Draws) -> Draws:
        if "share_effect" not in draws:
            return draws
        return draws | {"share_effect": draws["share_effect"] - draws["share_effect"][:, :1]}

    def memberships_by_draw(self, draws: Draws, units: Array) -> Iterator[Array]:
        likelihood = self.likelihood()
        return (likelihood.at(pick(draws, n))[1][:, units] for n in range(count(draws)))

    def derive_paths(self, draws: Draws, dtype: type = float) -> Draws:
        """An xi that no answer bears on is unknown."""
        likelihood = self.likelihood()
        _, memberships, xi = zip(*(likelihood.at(pick(draws, n)) for n in range(count(draws))), strict=True)
        paths = {"membership": np.swapaxes(memberships, 1, 2)}
        return paths | ({"xi": np.where(self.group_sizes > 0, xi, np.nan)} if "xi" in self.paths.dims else {})

    def criteria(self, log_likelihood: float | None, point: Point) -> dict[str, float | None]:
        found = super().criteria(log_likelihood, point)
        if log_likelihood is None or found["bic"] is None:
            return found | dict.fromkeys(criteria.NAMES)
        gain = log_likelihood - self._one_class_maximum if self.class_dims else 0.0
        return found | criteria.classification(found["bic"], self.likelihood().at(point)[1], gain)

    @cached_property
    def _one_class_maximum(self) -> float:
        return criteria.one_class_maximum(self)

    @property
    def observations(self) -> Responses:
        return Responses(self)

    def observed(self) -> xr.Dataset:
        answers = self.answers
        if answers.are_choices:
            return answers.by_person(answers.response.astype(np.int64), -1).to_dataset(name="choice")
        return answers.by_person(answers.response, np.nan).to_dataset(name="certainty_equivalent")

    def simulate(self, point: Point, rng: np.random.Generator, size: int | None) -> pd.DataFrame:
        """Error scales are the point's ``xi``; or new ones from its population; or else the data's at the point."""
        tastes, theta = self.tastes, self.tastes.pack(as_draws(point))[0]
        answers, copied = simulate.resize(self.answers, size or self.n_observations)
        xi = None
        if tastes.errors == INTEGRATED and ("xi" in point or not tastes.hyperparameters.dims.keys() <= point.keys()):
            xi = self.likelihood().at(point)[2][copied]
        if tastes.varying:
            theta = tastes.personal(theta, point, rng.normal(size=(len(copied), len(tastes.varying))))
        tasks = lay_out(answers, tastes, personal=bool(tastes.varying))
        return simulate.to_frame(answers, simulate.respond(theta, tastes, answers, tasks, rng, xi), self.data_keys)

    def resample(self, point: Point, rng: np.random.Generator) -> Self:
        """Draw people with replacement. How often each was drawn becomes their weight."""
        replica = copy.copy(self)
        replica.tasks, replica.weights = self.tasks, times_drawn(self.n_units, rng) * 1.0
        return replica
