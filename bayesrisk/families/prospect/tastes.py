"""Between the parameters by name and theta, the vector that the kernel reads."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from bayesrisk.arrays import Array, Draws, pick
from bayesrisk.errors import InputError
from bayesrisk.families.prospect import choice_errors, differences, priors
from bayesrisk.families.prospect.answers import DOMAINS, Answers
from bayesrisk.families.prospect.catalogue import CLASS, HYPERPARAMETERS, Catalogue
from bayesrisk.families.prospect.kernel import layout as kernel
from bayesrisk.families.prospect.keys import ModelKeys
from bayesrisk.parameters.packing import Packing
from bayesrisk.people.classes import SHARE_EFFECT
from bayesrisk.people.deviations import DEVIATION, correlate

_FIRST_COLUMN = {
    "curvature": kernel.CURVATURE,
    "gamma": kernel.GAMMA,
    "delta": kernel.DELTA,
    "loss_aversion": kernel.LOSS_AVERSION,
    "noise": kernel.NOISE,
    "range_exponent": kernel.RANGE_EXPONENT,
}


class Offers(NamedTuple):
    """Tasks as a graph takes them. The first two are those of ``Answers.ranked``, for gains and for losses."""

    sizes: Any
    reached: Any
    best: Any
    worst: Any
    covariates: Any
    profile: Any
    """The task's position among the distinct people and covariates."""
    steps: Any
    """Those of a price list, as shares of the lottery's range."""


class Tastes:
    """A specification, with the labels, the stake and the covariates' means of the data that it was made for.

    A row of tastes has the kernel's columns, and then two for each parameter that the kernel lacks.
    """

    def __init__(self, keys: ModelKeys, answers: Answers) -> None:
        self.keys, self.are_choices, self.offered = keys, answers.are_choices, len(answers.lotteries)
        self.catalogue = catalogue = Catalogue(keys, answers)
        self.classes, self.weightings, self.value = catalogue.classes, catalogue.weightings, catalogue.value
        self.latent_classes, self.reference = catalogue.latent_classes, catalogue.reference
        self.coords, self.stake, self.exponential = (
            catalogue.layout.coords,
            catalogue.stake,
            keys.value == "exponential",
        )
        self.error_dims = catalogue.layout.dims.get("xi_scale", ())
        self.n_groups = len(self.coords["error_domain"]) if self.error_dims else 1
        self.errors = kernel.KNOWN if "xi" in catalogue.constants else kernel.INTEGRATED
        self.errors = self.errors if answers.are_stated else kernel.CHOICE
        self.error = catalogue.error
        self.noise_amount: float | None = None
        """The amount whose value is the unit of noise. Without one, the unit is what the stake counts in linear value.

        The default error takes the largest outcome, so that it does not depend on the key ``stake``.
        """
        if self.error == "scaled" and not self.exponential:
            self.noise_amount = float(np.abs(answers.amounts).max()) * (1 if answers.best.max() > 0 else -1)
        further = [name for name in catalogue.own if name not in _FIRST_COLUMN]
        self.needs_graph = bool(keys.code or further or self.error not in choice_errors.IN_KERNEL)
        """Whether the answers come from a graph, because the kernel lacks some part of the model."""
        self.first_column = _FIRST_COLUMN | {name: kernel.N_TASTES + 2 * n for n, name in enumerate(further)}
        self.width = kernel.N_TASTES + 2 * len(further)
        self._sizes = (
            self.classes,
            self.width,
            len(catalogue.covariate_spread),
            self.traits(answers).shape[1],
            self.n_groups,
        )

        with np.errstate(divide="ignore", invalid="ignore"):  # a covariate that never varies is refused later
            parameters = priors.declared(catalogue)
        if not any(name in parameters.layout.dims for name in catalogue.tastes):
            raise InputError("'fixed' holds every parameter of the preferences, so there is nothing to fit. Free one.")
        deviations, cells = differences.deviations(catalogue, answers.people.rename("person"), self.columns)
        names = [name for name, _ in cells]
        deviations, parameters, notes = correlate(deviations, parameters, keys.correlated, names)
        template, places = self._place()
        positions = self.sections(np.arange(len(template)))
        variation = differences.variation(catalogue, positions, self.columns, cells, deviations)
        self.packing, self.variation, more = self.reference.apply(Packing(parameters, template, places), variation)
        self.parameters, self.deviations = self.packing.parameters, self.variation.deviations
        self.notes = catalogue.notes + notes + more
        of_ml = {name: each for name, each in self.parameters.each.items() if name not in HYPERPARAMETERS}
        self.ml_packing = Packing(self.parameters.changed(of_ml), self.packing.template, places)
        """Maximum likelihood has no population of xi."""
        self.layout = self.ml_packing.parameters.layout
        self.links = differences.links(self.variation, self.width)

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
        template[base[:, kernel.RANGE_EXPONENT]] = self.error != "logit"
        for name, parameter in catalogue.own.items():
            template[base[:, self.first_column[name] + np.arange(2)]] = parameter.start

        places = {"share": shares, SHARE_EFFECT: share_effects, "xi_scale": errors[0], "xi_df": errors[1]}
        for name in catalogue.tastes:
            columns = self.columns(name)
            cells = np.where(catalogue.users(name)[:, None], base[:, columns], -1)
            places[name] = cells.T if catalogue.layout.dims[name] == (CLASS,) else cells
            places[f"{name}_effect"] = effects[columns]
        return template, places

    def personal(self, theta: Any, point: Any, deviations: Any, design: kernel.Design, xp: Any = np) -> Any:
        """Theta with the shifts by (class, profile, column) that the deviations of a design's people give."""
        by_profile = deviations[design.profile_person.astype(np.int64)]
        shifts = self.variation.shifts({**self.parameters.constants, **point}, by_profile, design.covariates, xp)
        return xp.concatenate([theta, shifts[: self.width].transpose(1, 2, 0).ravel()])

    def thetas(self, draws: Draws, design: kernel.Design, people: Any = slice(None)) -> Iterator[Array]:
        """Each draw's theta, with any shifts. ``people`` are the positions of the design's among the fitted ones."""
        for n, theta in enumerate(self.packing.pack(draws)):
            if self.deviations:
                theta = self.personal(theta, pick(draws, n), draws[DEVIATION][n, people], design)
            yield theta

    def at(self, theta: Any, covariates: Any, shifts: Any = None, xp: Any = np) -> Any:
        """Tastes by (class, row, column), for rows of centred covariates and any shifts in that same shape."""
        own = self.variation.typical(theta, covariates, xp)
        if shifts is not None:
            own = self.variation.moved(own, shifts.transpose(2, 0, 1), xp)
        return own[: self.width].transpose(1, 2, 0)

    def typical(self, draws: Draws) -> Array:
        """Tastes by (draw, class, column) at the people's mean covariates, which is where theta holds them."""
        return self.packing.pack(draws)[:, : self.classes * self.width].reshape(-1, self.classes, self.width)

    def mean_of(self, name: str, typical: Array) -> Array:
        """A taste by (draw, class), averaged over the domains."""
        return typical[..., self.columns(name)].mean(axis=-1)

    def groups(self, answers: Answers) -> Array:
        """Each answer's error group. A domain that the fitted data lacks has none, and counts as the first."""
        codes = self.coords["error_domain"].get_indexer(list(DOMAINS)).clip(min=0) * bool(self.error_dims)
        return codes[answers.domain]

    def traits(self, answers: Answers) -> Array:
        """The covariates of membership less their means in the fitted data, with a row for each person."""
        return self.latent_classes.traits(answers.person_covariates)
