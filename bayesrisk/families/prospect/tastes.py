"""Between the parameters by name and theta, the vector that the kernel reads."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array, Draws, count, pick
from bayesrisk.errors import InputError
from bayesrisk.families.prospect.answers import DOMAINS, Answers
from bayesrisk.families.prospect.catalogue import BY_DOMAIN, CLASS, HYPERPARAMETERS, Catalogue
from bayesrisk.families.prospect.kernel import layout as kernel
from bayesrisk.families.prospect.kernel.layout import GAMMA, HELD, IDENTITY, LOG, SLOTS
from bayesrisk.families.prospect.keys import ModelKeys
from bayesrisk.inference.fixed import Fixed
from bayesrisk.results.layout import Layout

FIRST_SLOT = {
    "curvature": kernel.CURVATURE,
    "gamma": kernel.GAMMA,
    "delta": kernel.DELTA,
    "loss_aversion": kernel.LOSS_AVERSION,
    "noise": kernel.NOISE,
}
_FORMS = {
    "goldstein_einhorn": kernel.GOLDSTEIN_EINHORN,
    "tversky_kahneman": kernel.TVERSKY_KAHNEMAN,
    "prelec": kernel.PRELEC,
    "prelec_one": kernel.PRELEC,
    "power": kernel.POWER,
    "linear": kernel.POWER,
}


class Tastes:
    """A specification, with the labels, the stake and the covariates' means of the data that it was made for."""

    def __init__(self, keys: ModelKeys, answers: Answers) -> None:
        self.keys, self.catalogue = keys, Catalogue(keys, answers)
        whole, values = self.catalogue.layout, self.catalogue.values
        self.classes, self.weightings, self.coords = self.catalogue.classes, self.catalogue.weightings, whole.coords
        self.exponential = keys.value == "exponential"
        self.stake = keys.stake or float(np.abs(answers.amounts).max())
        self.money = 1.0 if self.exponential else self.stake
        """The amount that counts as 1 in the value function."""
        self.error_dims = whole.dims.get("xi_scale", ())
        self.n_groups = len(self.coords["error_domain"]) if self.error_dims else 1
        self.errors = kernel.KNOWN if "xi" in self.catalogue.constants else kernel.INTEGRATED
        self.errors = kernel.CHOICE if answers.are_choices else self.errors
        self._membership = (keys.membership or []) * (self.classes > 1)
        self._trait_means = answers.person_means(answers.covariates.matrix(self._membership)[1]).mean(axis=0)
        covariates = answers.covariates.matrix(keys.covariates or [])[1]
        self.person_covariates, self.covariate_spread = answers.person_means(covariates), covariates.std(axis=0)

        free = [name for name in whole.dims if np.isnan(values[name]).any()]
        self.layout = Layout({name: whole.dims[name] for name in free if name not in HYPERPARAMETERS}, self.coords)
        self.hyperparameters = Layout({name: whole.dims[name] for name in free if name in HYPERPARAMETERS}, self.coords)
        if not any(name in free for name in self.catalogue.tastes):
            raise InputError("'fixed' holds every parameter of the preferences, so there is nothing to fit. Free one.")
        self.fixed = {
            name: Fixed(values[name], 1 - np.nansum(values[name]) if name == "share" else 1.0)
            for name in free
            if not np.isnan(values[name]).all()
        }
        self._place()
        self._vary()

    def slots(self, name: str) -> Array:
        sides = [DOMAINS.index(domain) for domain in self.coords["domain"]] if name in BY_DOMAIN else [0]
        return FIRST_SLOT[name] + np.array(sides)

    def sections(self, theta: Any) -> tuple[Any, ...]:
        """The parts of one theta, which may be symbolic, as the kernel's function of this name gives them."""
        return kernel.sections.py_func(theta, *self._sizes)

    def _place(self) -> None:
        """``cells``: for each parameter, its positions in theta, and the cell that each of those takes."""
        catalogue, classes = self.catalogue, self.classes
        self._sizes = classes, self.person_covariates.shape[1], len(self._trait_means), self.n_groups
        self.template = np.zeros(classes * (SLOTS + 1 + self._sizes[2]) + SLOTS * self._sizes[1] + 2 * self.n_groups)
        base, effects, shares, share_effects, errors, _ = self.sections(np.arange(len(self.template)))
        self.template[base] = self.template[shares] = self.template[errors] = 1
        self.template[base[:, :GAMMA]] = 0 if self.exponential else 1
        self.template[base[:, kernel.LOSS_AVERSION]] = catalogue.constants.get("loss_aversion", 1)

        self.forms = np.column_stack([np.full((classes, SLOTS), HELD), [_FORMS[name] for name in self.weightings]])
        targets = {"share": shares, "share_effect": share_effects, "xi_scale": errors[0], "xi_df": errors[1]}
        for name in catalogue.tastes:
            slots, users = self.slots(name), catalogue.users(name)[:, None]
            targets |= {name: np.where(users, base[:, slots], -1), f"{name}_effect": effects[slots]}
            free = np.isnan(catalogue.grid(name, catalogue.values[name])) & users
            self.forms[:, slots] = np.where(free, LOG if self.link(name) == "log" else IDENTITY, HELD)
        self.cells = {}
        for name, values in catalogue.values.items():
            if name in targets:
                target, source = targets[name], np.arange(values.size)
                if name in catalogue.tastes:
                    source = catalogue.grid(name, source)
                else:
                    source = source.reshape(-1, *target.shape[1:])
                self.cells[name] = target[target >= 0], np.broadcast_to(source, target.shape)[target >= 0]
                self.template[self.cells[name][0]] = np.nan_to_num(values.ravel()[self.cells[name][1]], nan=1.0)

    def _vary(self) -> None:
        """``varying``: the cells of which each person has their own, as (taste, cell), and their labels."""
        values = self.catalogue.values
        labels: list[str] = []
        self.varying: list[tuple[str, int]] = []
        self._column, self._shifted = np.zeros(SLOTS, dtype=int), np.zeros(SLOTS)
        for name in self.catalogue.tastes:
            sigmas = values.get(f"{name}_sigma", np.zeros(1)).ravel()
            for cell in np.flatnonzero(sigmas != 0):
                slots = self.slots(name).reshape(len(sigmas), -1)[cell]
                self._column[slots], self._shifted[slots] = len(labels), 1
                self.varying.append((name, int(cell)))
                labels.append(self.catalogue.layout.labels_of(name)[cell])
        self.varying_labels = pd.Index(labels, dtype=object)

    def link(self, name: str) -> str:
        return "identity" if self.is_added(name) else self.keys.link

    def is_positive(self, name: str) -> bool:
        """Under the identity link, a taste is a constant, and what must be positive is its sum with the effects."""
        return self.link(name) == "log" or not (f"{name}_effect" in self.layout.dims or self.is_added(name))

    def is_signed(self, name: str) -> bool:
        """Whether a parameter of any kind may be negative."""
        return name.endswith("_effect") or (name in self.catalogue.tastes and not self.is_positive(name))

    def is_added(self, name: str) -> bool:
        """The curvature of exponential value may have either sign, so effects and people's shifts add to it."""
        return name == "curvature" and self.exponential

    def unit(self, name: str) -> float:
        """The usual size of a taste's changes, where they are not relative."""
        return 1 / self.stake if self.is_added(name) else 0.2 if name == "noise" else 1.0

    def pack(self, draws: Draws) -> Array:
        """Theta for each draw, without shifts."""
        thetas = np.tile(self.template, (count(draws), 1))
        for name in draws.keys() & self.cells.keys():
            target, source = self.cells[name]
            thetas[:, target] = draws[name].reshape(len(thetas), -1)[:, source]
        return thetas

    def sigmas(self, point: Any, xp: Any = np) -> Any:
        """The spread between people of each varying cell."""
        known = self.catalogue.values | point
        return xp.stack([known[f"{name}_sigma"].ravel()[cell] for name, cell in self.varying])

    def shifts(self, point: Any, deviations: Any, xp: Any = np) -> Any:
        """By (person, slot), from standard normal deviations by (person, varying cell)."""
        return (deviations * self.sigmas(point, xp))[:, self._column] * self._shifted

    def personal(self, theta: Any, point: Any, deviations: Any, xp: Any = np) -> Any:
        """Theta with each person's shifts."""
        return xp.concatenate([theta, self.shifts(point, deviations, xp).ravel()])

    def thetas(self, draws: Draws, people: Any = slice(None)) -> Iterator[Array]:
        """Each draw's theta, with these people's shifts if it has any."""
        for n, theta in enumerate(self.pack(draws)):
            yield self.personal(theta, pick(draws, n), draws["deviation"][n, people]) if self.varying else theta

    def at(self, theta: Any, covariates: Array, shifts: Any = None, xp: Any = np) -> Any:
        """Tastes by (class, row, slot), for rows of covariates and of shifts. Fixed ones are not moved."""
        base, effects = self.sections(theta)[:2]
        tastes, links = base[:, None] + np.zeros((len(covariates), 1)), self.forms[:, None, :SLOTS]
        if covariates.shape[1]:
            moved = (covariates[:, None] * effects).sum(axis=2)
            tastes = (tastes + xp.where(links == IDENTITY, moved, 0)) * xp.exp(xp.where(links == LOG, moved, 0))
        if shifts is not None:
            added = np.arange(SLOTS) < GAMMA * self.exponential
            tastes = (tastes + xp.where(added, shifts, 0)) * xp.exp(xp.where(added, 0, shifts))
        return tastes

    def typical(self, draws: Draws) -> Array:
        """Tastes by (draw, class, slot) at the people's mean covariates."""
        mean = self.person_covariates.mean(axis=0, keepdims=True)
        if not mean.size:
            return self.pack(draws)[:, : self.classes * SLOTS].reshape(-1, self.classes, SLOTS)
        return np.array([self.at(theta, mean)[:, 0] for theta in self.pack(draws)])

    def of_people(self, theta: Any, point: Any, deviations: Any, xp: Any = np) -> Any:
        """Each person's varying cells, at that person's mean covariates."""
        slots = [np.flatnonzero(self._shifted * (self._column == n))[0] for n in range(len(self.varying))]
        return self.at(theta, self.person_covariates, self.shifts(point, deviations, xp), xp)[0][:, slots]

    def mean_of(self, name: str, typical: Array) -> Array:
        """A taste by (draw, class), averaged over the domains."""
        return typical[..., self.slots(name)].mean(axis=-1)

    @property
    def kinds(self) -> Array:
        """A code for each class. Those of one kind have the same weighting function and the same fixed values."""
        values, dims = self.catalogue.values, self.catalogue.layout.dims
        effects = values.get("share_effect", np.zeros((2, 0)))[1:]
        if (np.isnan(effects) != np.isnan(effects[0])).any() or np.nan_to_num(effects).any():
            return np.arange(self.classes)
        held = [values[name] for name in values if CLASS in dims[name] and name != "share_effect"]
        marks = [str((name, [cells[k].tolist() for cells in held])) for k, name in enumerate(self.weightings)]
        return np.array([marks.index(mark) for mark in marks])

    def groups(self, answers: Answers) -> Array:
        """Each answer's error group. A domain that the fitted data lacks has none, and counts as the first."""
        codes = self.coords["error_domain"].get_indexer(list(DOMAINS)).clip(min=0) * bool(self.error_dims)
        return codes[answers.domain]

    def traits(self, answers: Answers) -> Array:
        return answers.person_means(answers.covariates.matrix(self._membership)[1]) - self._trait_means
