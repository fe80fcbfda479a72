"""Which parameters a model has, and where they stand in the kernel's ``theta``."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array, Point
from bayesrisk.errors import InputError, listing, suggest
from bayesrisk.families.regret import kernel
from bayesrisk.families.regret.categories import dummies_of
from bayesrisk.families.regret.choices import Choices
from bayesrisk.families.regret.kernel import BETA, SHAPE, SHARE
from bayesrisk.families.regret.keys import ModelKeys
from bayesrisk.families.regret.rules import BuiltInRules, OwnRules
from bayesrisk.families.regret.sets import Sets, lay_out
from bayesrisk.inference.functions import own_function
from bayesrisk.keys import Code
from bayesrisk.parameters.declared import Parameters
from bayesrisk.parameters.packing import Packing
from bayesrisk.parameters.parameter import FRACTION, NOT_NEGATIVE, POSITIVE, REAL, Axis, Parameter, Range
from bayesrisk.parameters.priors import Prior
from bayesrisk.parameters.restrictions import restricted
from bayesrisk.people.classes import Classes, forms_by_class
from bayesrisk.people.deviations import Deviations, moved
from bayesrisk.tables.labels import positions

LEAST_MU = 1e-6
_LARGEST_IN_CLASS = 100.0  # a class that chooses by one attribute alone would take its coefficient to infinity
_MOST_CONSTANTS = 500
_NAMES = ("beta", "constant", "gamma", "mu", "share", "sigma")
_TAKEN = ("beta", "constant", "share", "sigma", "person_beta", "choice", "person", "case", "attribute", "alternative")


class Tastes:
    """The keys of ``[model]``, checked against the data's attributes and alternatives."""

    def __init__(self, keys: ModelKeys, choices: Choices) -> None:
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
        self.classes, self.latent_classes = len(forms), Classes(len(forms), forms=forms)
        self.role = self._roles()
        self.numeraire = self.find("numeraire", [keys.numeraire])[0] if keys.numeraire else None
        self.with_constant = self._constants(choices)
        self.fitted_sets = self.sets(choices)
        self.spread = self.fitted_sets.spreads()

        self.plain_width = self.width = BETA + len(self.attributes) + len(self.alternatives) * keys.constants
        """That of theta without the parameters of any own rules, and with them."""
        self.functions = {}
        """By the code of a user's rule: the function, and its parameters' columns."""
        for code in range(len(kernel.RULES), len(known)):
            function = own_function(known[code], "rule", ("d", "beta"))
            self.functions[code] = function, self.width + np.arange(len(function.names))
            self.width += len(function.names)
        self.engine = OwnRules(self.functions, self.plain_width) if self.functions else BuiltInRules()
        self._declare(float(choices.sizes.mean()))

    def _declare(self, set_size: float) -> None:
        """A usual difference in an attribute may move the log odds by several units."""
        keys, classes, by_class = self.keys, self.latent_classes, self.latent_classes.dims
        places = np.arange(self.classes * self.width).reshape(self.classes, self.width)
        # Near zero, regret has the slope 1/2, and each attribute counts once for each alternative.
        felt = (self.rules[:, None] != kernel.UTILITY) & (self.role != 0) & (not keys.size_correction)
        self.beta_unit = unit = 1 / (self.spread * np.where(felt, set_size / 2, 1))
        most = _LARGEST_IN_CLASS if by_class else np.inf
        prior = Prior("Normal", {"mu": 0.0, "sigma": (5 / self.spread).tolist()})
        each = {
            "beta": Parameter(
                (*by_class, "attribute"), prior, size=1 / self.spread, axis=Axis(unit, -most * unit, most * unit)
            )
        }
        cells = {"beta": places[:, BETA : BETA + len(self.attributes)], "share": places[:, SHARE]}
        coords = classes.coords | {"attribute": self.attributes}
        if keys.constants:
            prior = Prior("Normal", {"mu": 0.0, "sigma": 5.0})
            each["constant"] = Parameter((*by_class, "alternative"), prior, axis=Axis(1.0, -most, most))
            coords["alternative"] = self.alternatives[self.with_constant]
            cells["constant"] = places[:, BETA + len(self.attributes) + self.with_constant]

        self.part_dims: list[str] = []
        """A rule's own parameter is by class, but only for the classes that follow that rule."""
        for rule, name, column, parameter in self._of_rules():
            if len(holders := np.flatnonzero(self.rules == rule)):
                each[name] = replace(parameter, dims=(f"{name}_class",) * len(by_class))
                coords[f"{name}_class"], cells[name] = pd.Index(holders + 1), places[holders, column]
                self.part_dims.append(f"{name}_class")
        each |= classes.declared(2.0, logit_intervals=False)
        self._vary(each, cells)
        if self.deviations:
            coords["random_attribute"] = self.deviations.labels
            wide = np.where([one == REAL for one in self._random_ranges], 2.5, 1.0)
            prior = Prior("HalfNormal", {"sigma": (wide * self.random_sizes).tolist()})
            each["sigma"] = Parameter(("random_attribute",), prior, NOT_NEGATIVE)
        self.parameters, self.notes = restricted(
            Parameters(each, coords, None, _NAMES), keys, [classes.dim, *self.part_dims]
        )
        template = np.zeros(places.shape)
        template[:, [SHARE, SHAPE]] = 1.0
        self.packing = Packing(self.parameters, template, cells)

    def _of_rules(self) -> list[tuple[int, str, int, Parameter]]:
        """The rules' own parameters, each with its rule and its column. A shape is searched on a log scale."""
        upper = self.keys.upper_mu
        gamma = Prior("LogitNormal", {"mu": 0.0, "sigma": 1.4}), FRACTION, Axis(1.0, 0.0, 1.0, True, 1e-4), 0.5
        mu = (
            Prior("LogNormal", {"mu": 0.0, "sigma": 1.5}),
            Range(0, upper, includes_upper=True, upper_key="upper_mu"),
            Axis(1.0, LEAST_MU, upper, True, 1e-2),
            1.0,
        )
        found = [
            (rule, name, SHAPE, Parameter((), prior, allowed, usual=usual, axis=axis, logit_intervals=True))
            for rule, name, (prior, allowed, axis, usual) in (
                (kernel.GENERALIZED, "gamma", gamma),
                (kernel.MU, "mu", mu),
            )
            if rule in self.rules
        ]
        for rule, (function, columns) in self.functions.items():
            declared = function.declared((), [*_TAKEN, *self.attributes, *(name for _, name, _, _ in found)])
            found += [(rule, name, int(column), declared[name]) for name, column in zip(declared, columns, strict=True)]
        return found

    def _vary(self, each: Mapping[str, Parameter], cells: Mapping[str, Array]) -> None:
        """``random``: the columns of theta that differ between people, who deviate in logs if it is lognormal."""
        own = [name for function, _ in self.functions.values() for name in function.names]
        forms: dict[int, tuple[str, Range, float]] = {}
        for name, form in (self.keys.random or {}).items():
            if name in own:
                if (form == "normal") != (each[name].range == REAL):
                    raise InputError(
                        f"'random' makes {name} {form}, which does not suit its prior's range. Use \"normal\" if that "
                        'has no end, and otherwise "lognormal".'
                    )
                forms[int(cells[name][0])] = name, each[name].range, float(each[name].size) if form == "normal" else 1.0
                continue
            for n in self.find("random", [name]):
                forms[BETA + n] = (
                    self.attributes[n],
                    *((REAL, 1 / self.spread[n]) if form == "normal" else (POSITIVE, 1.0)),
                )
        if forms and self.classes > 1:
            raise InputError("Random coefficients cannot be combined with latent classes. Remove one of the two.")
        self.random = np.array(sorted(forms), dtype=np.intp)
        self._random_ranges = [forms[column][1] for column in self.random]
        self.lognormal = [allowed != REAL for allowed in self._random_ranges]
        self.random_sizes = np.array([forms[column][2] for column in self.random])
        labels = pd.Index([forms[column][0] for column in self.random], self.attributes.dtype, name="random_attribute")
        self.deviations = Deviations(self.people, labels, [("sigma", n) for n in range(len(labels))]) if forms else None

    def free_coefficients(self, *, of_one_class: bool = False) -> Array:
        """By class, which attributes and then constants are estimated; if asked, only those that no other shares."""
        parameters, blocks = self.parameters, []
        for name in (name for name in ("beta", "constant") if name in parameters):
            free, shared = np.isnan(parameters.values[name]), self.classes > 1 and len(parameters[name].dims) == 1
            blocks.append(np.broadcast_to(free & (not (shared and of_one_class)), (self.classes, free.shape[-1])))
        return np.hstack(blocks)

    def find(self, key: str, names: list[str] | None) -> Array:
        """The positions of the attributes that a key names. A categorical one stands for all its dummies."""
        names = [dummy for name in names or [] for dummy in dummies_of(name, self.levels)]
        for name in names:
            if name not in self.attributes:
                raise InputError(f"{key!r} names {name!r}, which is not an attribute. {suggest(name, self.attributes)}")
        return self.attributes.get_indexer(pd.Index(names, dtype=object))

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
        self.base = offered[0] if self.keys.base is None else positions([self.keys.base], self.alternatives)[0]
        if self.base not in offered:
            known = suggest(self.keys.base, self.alternatives[offered])
            raise InputError(f"'base' is {self.keys.base!r}, which is not an alternative on offer. {known}")
        return offered[offered != self.base]

    def sets(self, choices: Choices, *, personal: bool = False) -> Sets:
        return lay_out(choices, self.role, self.keys.size_correction, personal=personal)

    def own_coefficients(self, theta: Any, point: Mapping[str, Any], deviations: Any, xp: Any = np) -> Any:
        """People's random coefficients, from standard normal deviations. ``xp`` is NumPy or PyTensor."""
        assert self.deviations is not None
        shifts = self.deviations.shifts({**self.parameters.constants, **point}, deviations, xp)
        return moved(theta[0, self.random], shifts, self._random_ranges, xp)

    def personal(self, theta: Array, point: Point, deviations: Array) -> Array:
        """A row of theta for each row of deviations, all with the same share."""
        people = np.repeat(theta, len(deviations), axis=0)
        people[:, SHARE], people[:, self.random] = 1 / len(people), self.own_coefficients(theta, point, deviations)
        return people
