"""Between the parameters by name and theta, the vector that the kernel reads."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array, Draws, pick
from bayesrisk.errors import InputError
from bayesrisk.families.prospect import priors
from bayesrisk.families.prospect.answers import DOMAINS, Answers
from bayesrisk.families.prospect.catalogue import CLASS, HYPERPARAMETERS, Catalogue
from bayesrisk.families.prospect.kernel import layout as kernel
from bayesrisk.families.prospect.keys import ModelKeys
from bayesrisk.parameters.packing import Packing
from bayesrisk.parameters.parameter import POSITIVE, REAL
from bayesrisk.people.classes import SHARE_EFFECT, Classes
from bayesrisk.people.deviations import DEVIATION, Deviations, moved
from bayesrisk.people.kernel import HELD, IDENTITY, LOG

_FIRST_COLUMN = {
    "curvature": kernel.CURVATURE,
    "gamma": kernel.GAMMA,
    "delta": kernel.DELTA,
    "loss_aversion": kernel.LOSS_AVERSION,
    "noise": kernel.NOISE,
}


class Offers(NamedTuple):
    """Tasks as a graph takes them. The first two are those of ``Answers.ranked``, for gains and for losses."""

    sizes: Any
    reached: Any
    best: Any
    worst: Any
    covariates: Any
    person: Any


class Tastes:
    """A specification, with the labels, the stake and the covariates' means of the data that it was made for.

    A row of tastes has the kernel's columns, and then two for each parameter of the user's own functions.
    """

    def __init__(self, keys: ModelKeys, answers: Answers) -> None:
        self.keys, self.are_choices = keys, answers.are_choices
        self.catalogue = catalogue = Catalogue(keys, answers)
        self.classes, self.weightings, self.value = catalogue.classes, catalogue.weightings, catalogue.value
        self.latent_classes = Classes(self.classes, CLASS, forms=[each.form for each in self.weightings])
        self.coords, self.stake, self.exponential = (
            catalogue.layout.coords,
            catalogue.stake,
            keys.value == "exponential",
        )
        self.error_dims = catalogue.layout.dims.get("xi_scale", ())
        self.n_groups = len(self.coords["error_domain"]) if self.error_dims else 1
        self.errors = kernel.KNOWN if "xi" in catalogue.constants else kernel.INTEGRATED
        self.errors = kernel.CHOICE if answers.are_choices else self.errors
        self.first_column = _FIRST_COLUMN | {name: kernel.N_TASTES + 2 * n for n, name in enumerate(catalogue.own)}
        self.width = kernel.N_TASTES + 2 * len(catalogue.own)
        self._sizes = (
            self.classes,
            self.width,
            len(catalogue.covariate_spread),
            catalogue.traits.shape[1],
            self.n_groups,
        )

        with np.errstate(divide="ignore", invalid="ignore"):  # a covariate that never varies is refused later
            self.parameters = priors.declared(catalogue)
        if not any(name in self.parameters.layout.dims for name in catalogue.tastes):
            raise InputError("'fixed' holds every parameter of the preferences, so there is nothing to fit. Free one.")
        template, places = self._place()
        self.packing = Packing(self.parameters, template, places)
        of_ml = {name: each for name, each in self.parameters.each.items() if name not in HYPERPARAMETERS}
        self.ml_packing = Packing(self.parameters.changed(of_ml), self.packing.template, places)
        """Maximum likelihood has no population of xi."""
        self.layout = self.ml_packing.parameters.layout
        self._link()
        self._vary(answers.people.rename("person"))

    def columns(self, name: str) -> Array:
        by_domain = name in self.catalogue.by_domain
        return self.first_column[name] + np.array(
            [DOMAINS.index(each) for each in self.coords["domain"]] if by_domain else [0]
        )

    def sections(self, theta: Any) -> tuple[Any, ...]:
        """The parts of one theta, which may be symbolic, as the kernel's function of this name gives them."""
        return kernel.sections.py_func(theta, *self._sizes)

    def _place(self) -> tuple[Array, dict[str, Array]]:
        """Theta's template, and each parameter's positions in it. A column that a class does not use holds 1."""
        catalogue, (classes, width, covariates, traits, groups) = self.catalogue, self._sizes
        template = np.zeros(classes * (width + 1 + traits) + width * covariates + 2 * groups)
        base, effects, shares, share_effects, errors, _ = self.sections(np.arange(len(template)))
        template[base] = template[shares] = template[errors] = 1
        template[base[:, : kernel.GAMMA]] = 0 if self.exponential else 1
        template[base[:, kernel.LOSS_AVERSION]] = catalogue.constants.get("loss_aversion", 1)
        for name, parameter in catalogue.own.items():
            template[base[:, self.first_column[name] + np.arange(2)]] = parameter.start

        places = {"share": shares, SHARE_EFFECT: share_effects, "xi_scale": errors[0], "xi_df": errors[1]}
        for name in catalogue.tastes:
            columns = self.columns(name)
            cells = np.where(catalogue.users(name)[:, None], base[:, columns], -1)
            places[name] = cells.T if catalogue.layout.dims[name] == (CLASS,) else cells
            places[f"{name}_effect"] = effects[columns]
        return template, places

    def _link(self) -> None:
        """``links``: by class and column, how covariates move a taste, and how a shift does."""
        catalogue = self.catalogue
        self.links = np.array([[[HELD] * self.width, [LOG] * self.width]] * self.classes)
        self._effect_ranges, self._shift_ranges = [POSITIVE] * self.width, [POSITIVE] * self.width
        for name in catalogue.tastes:
            columns, logged = self.columns(name), catalogue.link(name) == "log"
            free = np.isnan(catalogue.grid(name, catalogue.values[name])) & catalogue.users(name)[:, None]
            self.links[:, 0, columns] = np.where(free, LOG if logged else IDENTITY, HELD)
            self.links[:, 1, columns] = IDENTITY if catalogue.is_added(name) else LOG
            allowed = (
                catalogue.own[name].range if name in catalogue.own else REAL if catalogue.is_added(name) else POSITIVE
            )
            for column in columns:
                self._effect_ranges[column], self._shift_ranges[column] = allowed if logged else REAL, allowed

    def _vary(self, people: pd.Index) -> None:
        """``deviations``: the cells of which each person has their own."""
        catalogue, spreads, labels = self.catalogue, list[tuple[str, int]](), list[str]()
        self._deviation_of, self._shifted = np.zeros(self.width, dtype=int), np.zeros(self.width)
        for name in catalogue.tastes:
            sigmas = catalogue.values.get(f"{name}_sigma", np.zeros(1)).ravel()
            for cell in np.flatnonzero(sigmas != 0):
                columns = self.columns(name).reshape(len(sigmas), -1)[cell]
                self._deviation_of[columns], self._shifted[columns] = len(labels), 1
                spreads.append((f"{name}_sigma", int(cell)))
                labels.append(catalogue.layout.labels_of(name)[cell])
        self.deviations = (
            Deviations(people, pd.Index(labels, dtype=object, name="varying"), spreads) if labels else None
        )

    def shifts(self, point: Any, deviations: Any, xp: Any = np) -> Any:
        """By (person, column), from standard normal deviations by (person, varying cell)."""
        assert self.deviations is not None
        shifts = self.deviations.shifts({**self.parameters.constants, **point}, deviations, xp)
        return shifts[:, self._deviation_of] * self._shifted

    def personal(self, theta: Any, point: Any, deviations: Any, xp: Any = np) -> Any:
        """Theta with each person's shifts."""
        return xp.concatenate([theta, self.shifts(point, deviations, xp).ravel()])

    def thetas(self, draws: Draws, people: Any = slice(None)) -> Iterator[Array]:
        """Each draw's theta, with these people's shifts if it has any."""
        for n, theta in enumerate(self.packing.pack(draws)):
            yield self.personal(theta, pick(draws, n), draws[DEVIATION][n, people]) if self.deviations else theta

    def at(self, theta: Any, covariates: Any, shifts: Any = None, xp: Any = np) -> Any:
        """Tastes by (class, row, column), for rows of covariates and of shifts."""
        base, effects = self.sections(theta)[:2]
        tastes = base[:, None] + xp.zeros((covariates.shape[0], 1))
        if len(self.catalogue.covariate_spread):
            by_covariates = (covariates[:, None] * effects).sum(axis=2) * (self.links[:, None, 0] != HELD)
            tastes = moved(tastes, by_covariates, self._effect_ranges, xp)
        return tastes if shifts is None else moved(tastes, shifts, self._shift_ranges, xp)

    def typical(self, draws: Draws) -> Array:
        """Tastes by (draw, class, column) at the people's mean covariates."""
        mean, thetas = self.catalogue.person_covariates.mean(axis=0, keepdims=True), self.packing.pack(draws)
        if not mean.size:
            return thetas[:, : self.classes * self.width].reshape(-1, self.classes, self.width)
        return np.array([self.at(theta, mean)[:, 0] for theta in thetas])

    def of_people(self, theta: Any, point: Any, deviations: Any, xp: Any = np) -> Any:
        """Each person's varying cells, at that person's mean covariates."""
        columns = np.flatnonzero(self._shifted)
        columns = columns[np.unique(self._deviation_of[columns], return_index=True)[1]]
        return self.at(theta, self.catalogue.person_covariates, self.shifts(point, deviations, xp), xp)[0][:, columns]

    def mean_of(self, name: str, typical: Array) -> Array:
        """A taste by (draw, class), averaged over the domains."""
        return typical[..., self.columns(name)].mean(axis=-1)

    def groups(self, answers: Answers) -> Array:
        """Each answer's error group. A domain that the fitted data lacks has none, and counts as the first."""
        codes = self.coords["error_domain"].get_indexer(list(DOMAINS)).clip(min=0) * bool(self.error_dims)
        return codes[answers.domain]

    def traits(self, answers: Answers) -> Array:
        """The covariates of membership less their means in the fitted data, with a row for each person."""
        traits = answers.person_means(answers.covariates.matrix(self.catalogue.membership)[1])
        return traits - self.catalogue.traits.mean(axis=0)
