"""The keys of ``[model]`` checked against the data, and the way from the parameters to the kernel's ``theta``."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array, Draws, Point
from bayesrisk.errors import InputError, listing, suggest
from bayesrisk.families.regret import differences, kernel, spreads
from bayesrisk.families.regret.catalogue import Catalogue
from bayesrisk.families.regret.categories import dummies_of
from bayesrisk.families.regret.choices import Choices
from bayesrisk.families.regret.columns import Columns
from bayesrisk.families.regret.kernel import BETA
from bayesrisk.families.regret.keys import ModelKeys
from bayesrisk.families.regret.rules import BuiltInRules, OwnRules
from bayesrisk.families.regret.sets import Profiles, Sets, lay_out
from bayesrisk.inference.functions import custom_function
from bayesrisk.keys import Code
from bayesrisk.parameters.declared import Parameters
from bayesrisk.parameters.packing import Packing
from bayesrisk.parameters.parameter import REAL
from bayesrisk.parameters.restrictions import restricted
from bayesrisk.people.classes import Classes, forms_by_class
from bayesrisk.people.covariates import Reference
from bayesrisk.people.deviations import Deviations, correlate, refuse_fixed_correlations
from bayesrisk.people.membership import check_covariates
from bayesrisk.people.variation import Variation
from bayesrisk.tables.labels import positions, spelt_as

_MOST_CONSTANTS = 500


class Tastes:
    """The packing's theta has a row for each class. ``rows`` makes the kernel's of it, with one for each profile."""

    def __init__(self, keys: ModelKeys, choices: Choices, traits: Sequence[str] = ()) -> None:
        self.traits, self.shifters = traits, list(dict.fromkeys([*keys.taste_columns, *traits]))
        """The columns that shift the constants; and all that shift any coefficient."""
        self.keys, self.attributes, self.alternatives = keys, choices.attributes, choices.alternatives
        self.levels = choices.levels
        self.people = (
            pd.Index(choices.case_label, name="case") if choices.people is None else choices.people.rename("person")
        )
        """The labels of those who have tastes of their own: people, or cases where the data names none."""
        forms = forms_by_class("rule", keys.rule, keys.classes, "rules")
        known = [*kernel.RULES, *dict.fromkeys(form for form in forms if isinstance(form, Code))]
        self.rules = np.array([known.index(form) for form in forms], dtype=np.int64)
        self.rule_names = [form if isinstance(form, str) else "own" for form in forms]
        self.classes, classes = len(forms), Classes(len(forms), forms=forms)
        self.latent_classes, self.notes = classes.with_membership(choices.person_covariates, keys.membership)
        self.role = self._roles()
        self.numeraire = self.find("numeraire", [keys.numeraire])[0] if keys.numeraire else None
        self.with_constant = self._constants(choices)
        self.nest = differences.nests(keys, choices)
        self.reference = Reference.of(choices.case_covariates, self.shifters, choices.case_person, keys)
        self.fitted_sets = self.sets(choices)
        self.spread = self.fitted_sets.spreads()
        self.gaps = np.zeros((len(self.attributes), len(self.with_constant)))
        """By (attribute, constant), the attribute's level less its level in the base. Small gaps count as 0."""
        if keys.constants and keys.centre_covariates is not False:
            self.spread, levels = spreads.beside_constants(self.spread, choices)
            self.gaps = levels[:, self.with_constant] - levels[:, [self.base]]

        self.components = differences.error_components(keys, choices)
        self.labelled = keys.constants or bool(self.components or keys.nests)
        """Whether it matters which alternative is which, so that theta has columns for constants."""
        first_nest = BETA + len(self.attributes) + len(self.alternatives) * self.labelled
        self.scale_columns = first_nest + np.arange(len(keys.nests or {}))
        self.plain_width = width = first_nest + len(self.scale_columns)
        """That of theta without the parameters of any own rules."""
        self.functions = {}
        """By the code of a user's rule: the function, and its parameters' columns."""
        for code in range(len(kernel.RULES), len(known)):
            function = custom_function(known[code], "rule", ("d", "beta"))
            self.functions[code] = function, width + np.arange(len(function.names))
            width += len(function.names)
        self.engine = OwnRules(self.functions, self.plain_width) if self.functions else BuiltInRules()
        self.columns = Columns(len(self.attributes), width, tuple(self.components.values()), self._money())
        # Near zero, regret has the slope 1/2, and each attribute counts once for each alternative.
        self.set_size = float(choices.sizes.mean())
        self.felt = (self.rules[:, None] != kernel.UTILITY) & (self.role != 0)
        self.beta_unit = 1 / (self.spread * np.where(self.felt & (not keys.size_correction), self.set_size / 2, 1))
        self._declare(choices)

    def _money(self) -> int | None:
        if not self.keys.wtp_space:
            return None
        if (self.rules != kernel.UTILITY).any():
            raise InputError(
                "'wtp_space' is for the logit. Under regret, what people would pay depends on the choice set. Set "
                "'rule' to \"utility\", or remove it and ask for the rates of substitution."
            )
        if self.numeraire is None or len(self.attributes) < 2:
            raise InputError("'wtp_space' needs a price and another attribute. Name the price as 'numeraire'.")
        return int(self.numeraire)

    def _declare(self, choices: Choices) -> None:
        keys, classes = self.keys, self.latent_classes
        labels, covariates = choices.case_covariates.matrix(self.shifters)
        for key, columns in (("covariates", keys.taste_columns), ("traits", self.traits)):
            check_covariates(key, *choices.case_covariates.matrix(columns))
        refuse_fixed_correlations(keys.fixed)
        catalogue = Catalogue(keys, choices, classes, self.columns, self.with_constant, self.traits)
        catalogue.add_coefficients(self.spread, self.beta_unit)
        if keys.constants:
            catalogue.add_constants(np.linalg.norm(self.gaps / self.spread[:, None], axis=0))
        catalogue.add_nests(self.scale_columns)
        catalogue.add_rules(self.rules, self.functions)
        catalogue.add_spreads(list(self.components))
        effects = catalogue.add_effects(pd.Series(covariates.std(axis=0), labels))
        self.random, self.part_dims = catalogue.random, catalogue.part_dims
        parameters, notes = restricted(catalogue.parameters, keys, [classes.dim, *self.part_dims])
        names = [cell.key for cell in self.random if cell.key not in self.components]
        deviations, parameters, more = correlate(self._deviations(parameters), parameters, keys.correlated, names)
        self.notes += notes + more

        ranges, deviation_of = [REAL] * self.columns.size, np.full(self.columns.size, -1)
        for n, cell in enumerate(self.random):
            ranges[cell.column], deviation_of[cell.column] = cell.range, n
        tastes = {label: taste.column for label, taste in catalogue.tastes.items()}
        tastes |= {cell.label: cell.column for cell in self.random}
        base = catalogue.places[:, : self.columns.size].T
        variation = Variation(base, effects, ranges, ranges, deviation_of, deviations, tastes, self.reference.people)
        packing = Packing(parameters, catalogue.template, catalogue.cells)
        self.packing, self.variation, notes = self.reference.apply(packing, variation)
        self.parameters, self.deviations = self.packing.parameters, self.variation.deviations
        self.notes += notes
        self.is_plain = self.columns.money is None and catalogue.template.shape[1] == self.columns.width
        """Whether a class's row of the packing's theta is the kernel's, for someone without deviations."""

    def _deviations(self, parameters: Parameters) -> Deviations | None:
        if not self.random:
            return None
        sigma = parameters.values["sigma"]
        cells = np.broadcast_to(np.arange(sigma.size).reshape(sigma.shape), (self.classes, len(self.random)))
        labels, forms = parameters.coords["random_attribute"], [cell.form for cell in self.random]
        return Deviations(self.people, labels.rename("random_attribute"), [("sigma", each) for each in cells.T], forms)

    def free_coefficients(self, *, of_one_class: bool = False) -> Array:
        """By class, which attributes and then constants are estimated; if asked, only those that no other shares."""
        columns = BETA + np.r_[: len(self.attributes), len(self.attributes) + self.with_constant]
        return self.packing.free(alone=of_one_class)[:, columns]

    @property
    def pools_any(self) -> bool:
        """Whether nothing in the model is random, or some attribute's estimated coefficient is not."""
        is_free = self.free_coefficients()[:, : len(self.attributes)].any(axis=0)
        is_shared = self.variation.deviation_of[BETA : self.columns.constants] < 0
        return self.deviations is None or bool((is_free & is_shared).any())

    def find(self, key: str, names: list[str] | None) -> Array:
        """The positions of the attributes that a key names. A categorical one stands for all its dummies."""
        names = [dummy for name in names or [] for dummy in dummies_of(name, self.levels)]
        for name in names:
            if name not in self.attributes:
                raise InputError(f"{key!r} names {name!r}, which is not an attribute. {suggest(name, self.attributes)}")
        return self.attributes.get_indexer(pd.Index(names, dtype=object))

    def find_numeraire(self, name: str) -> int:
        """The numeraire's position among the attributes. Refuse a category, or a coefficient that is fixed at 0."""
        position = int(self.find("numeraire", [name])[0])
        if any(self.attributes[position] in dummies_of(category, self.levels) for category in self.levels):
            raise InputError(
                f"'numeraire' is {name!r}, which is a category, and so has no unit to count in. Name an attribute "
                "that is an amount, such as a cost."
            )
        column = BETA + position
        is_zero = ~self.packing.free()[:, column] & (self.packing.template[:, column] == 0)
        if is_zero.any() and not (self.variation.effects[column] >= 0).any():  # no covariate moves it either
            where = "" if is_zero.all() else f" in class {listing(np.flatnonzero(is_zero) + 1)}"
            raise InputError(
                f"'numeraire' is {name!r}, whose coefficient is fixed at 0{where}, so the rates in its units would be "
                "infinite. Estimate that coefficient, or name another attribute."
            )
        return position

    def _roles(self) -> Array:
        keys, role = self.keys, np.ones(len(self.attributes), dtype=np.int64)
        positive, negative = self.find("positive", keys.positive), self.find("negative", keys.negative)
        if len(both := np.intersect1d(positive, negative)):
            raise InputError(f"{listing(self.attributes[both])} is both 'positive' and 'negative'. Choose one sign.")
        role[negative] = -1
        role[self.find("utility_attributes", keys.utility_attributes)] = 0
        unsigned = np.setdiff1d(np.flatnonzero(role), np.r_[positive, negative])
        if kernel.PURE in self.rules and len(unsigned):
            raise InputError(
                f"The pure rule needs the sign of {listing(self.attributes[unsigned])}. List each attribute under "
                "'positive' if more of it is better, or under 'negative' if it is like a cost."
            )
        if not role.any() and (self.rules != kernel.UTILITY).any():
            raise InputError("All attributes enter as utility, so none is left for regret. Set 'rule' to \"utility\".")
        return role

    def _constants(self, choices: Choices) -> Array:
        """The alternatives that have a constant: those that are ever offered, but for the base."""
        if not self.keys.constants:
            if self.traits:
                raise InputError(
                    "'traits' shift the constants, but the model has none. Set 'constants' to true. To hold them at 0, "
                    "set 'fixed' to { constant = 0 }."
                )
            if self.keys.base is not None:
                raise InputError(
                    "'base' is set, but the model has no constants. Remove it, or set 'constants' to true."
                )
            return np.array([], dtype=int)
        offered = np.flatnonzero(np.bincount(choices.row_alternative[choices.offered]))
        if len(offered) > _MOST_CONSTANTS:
            raise InputError(
                f"There are {len(offered)} alternatives, and at most {_MOST_CONSTANTS} can have constants. "
                "Set 'constants' to false."
            )
        base = self.keys.base
        self.base = offered[0] if base is None else positions([spelt_as(base, self.alternatives)], self.alternatives)[0]
        if self.base not in offered:
            known = suggest(self.keys.base, self.alternatives[offered])
            raise InputError(f"'base' is {self.keys.base!r}, which is not an alternative on offer. {known}")
        return offered[offered != self.base]

    def sets(self, choices: Choices, *, personal: bool = False, by_traits: bool = False) -> Sets:
        """Those with other covariates are apart; and if asked, those of other people or of other traits."""
        covariates = choices.case_covariates
        traits = self.latent_classes.traits(covariates)[:, : None if by_traits else 0]
        by_case = Profiles(choices.case_person * personal, self.reference.matrix(covariates), traits)
        return lay_out(choices, self.role, self.nest, self.keys.size_correction, by_case)

    def rows(
        self,
        theta: Any,
        profiles: Profiles,
        point: Mapping[str, Any] | None = None,
        deviations: Any = None,
        xp: Any = np,
    ) -> Any:
        """The kernel's theta. With a point, and deviations by (person, cell), each profile has its person's own."""
        if self.is_plain and deviations is None and len(profiles.person) == 1:
            return theta
        deviations = None if deviations is None else deviations[profiles.person]
        own = self.variation.own(
            theta, {**self.parameters.constants, **(point or {})}, profiles.covariates, deviations, xp
        )
        rows = self.columns.coefficients(own).transpose(1, 2, 0).reshape((-1, self.columns.width))
        return np.ascontiguousarray(rows) if xp is np else rows

    def rows_at(self, point: Point, profiles: Profiles, deviations: Array | None = None) -> Array:
        return np.asarray(self.rows(self.packing.theta(point), profiles, point, deviations))

    def typical(self, draws: Draws) -> Array:
        """By (draw, class, column), the kernel's theta for the median person at the covariates' means."""
        thetas, mean = self.packing.pack(draws), np.zeros((1, len(self.reference.labels)))
        profile = Profiles(np.zeros(1, dtype=int), mean, mean[:, :0])
        return thetas if self.is_plain else np.array([self.rows(theta, profile) for theta in thetas])

    def pull(self, gradient: Array, theta: Array, covariates: Array) -> Array:
        """From slopes in coefficients by (column, class, row), each row's gradient in the packing's theta."""
        variation, found = self.variation, np.zeros((len(covariates), theta.size + 1))
        by_own = self.columns.pull(gradient, variation.typical(theta, covariates))
        found[:, variation.places] = variation.pull_typical(by_own, theta, covariates).transpose(2, 0, 1)
        return found[:, :-1].reshape(-1, *theta.shape)

    def shares(self, point: Point, traits: Array) -> Array:
        """The probabilities of the classes, by (class, row of traits)."""
        return np.exp(self.latent_classes.log_shares(self.parameters.constants | point, traits))
