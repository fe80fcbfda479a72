"""Which parameters a model has, and where they stand in the kernel's ``theta``."""

from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array, Draws, Point
from bayesrisk.errors import InputError, listing, suggest
from bayesrisk.families.regret import kernel
from bayesrisk.families.regret.categories import dummies_of
from bayesrisk.families.regret.choices import Choices
from bayesrisk.families.regret.kernel import BETA, SHAPE, SHARE
from bayesrisk.families.regret.keys import ModelKeys
from bayesrisk.families.regret.sets import Sets, lay_out
from bayesrisk.results.layout import Layout
from bayesrisk.tables.labels import positions

_MOST_CONSTANTS = 500
_SHAPES = {"gamma": kernel.GENERALIZED, "mu": kernel.MU}


class Tastes:
    """The keys of ``[model]``, checked against the data's attributes and alternatives."""

    def __init__(self, keys: ModelKeys, choices: Choices) -> None:
        self.keys, self.attributes, self.alternatives = keys, choices.attributes, choices.alternatives
        self.levels = choices.levels
        self.rule_names = _rule_names(keys)
        self.rules = np.array([kernel.RULES.index(name) for name in self.rule_names], dtype=np.int64)
        self.classes = len(self.rules)
        self.role = self._roles()
        self.numeraire = self.find("numeraire", [keys.numeraire])[0] if keys.numeraire else None
        random = {n: form for name, form in (keys.random or {}).items() for n in self.find("random", [name])}
        self.random = np.array(sorted(random), dtype=np.intp)
        self.lognormal = np.array([random[n] == "lognormal" for n in self.random])
        if len(self.random) and self.classes > 1:
            raise InputError("Random coefficients cannot be combined with latent classes. Remove one of the two.")
        self.with_constant = self._constants(choices)
        self.width = BETA + len(self.attributes) + (len(self.alternatives) if keys.constants else 0)

        every, numbers = np.arange(self.classes), np.arange(1, self.classes + 1)
        by_class = ("latent_class",) if self.classes > 1 else ()
        dims: dict[str, tuple[str, ...]] = {"beta": (*by_class, "attribute")}
        coords = {"latent_class": pd.Index(numbers), "attribute": self.attributes}
        # For each parameter in theta, its rows and its columns.
        self.cells = {"beta": (every, BETA + np.arange(len(self.attributes)))}
        if keys.constants:
            dims["constant"], coords["alternative"] = (*by_class, "alternative"), self.alternatives[self.with_constant]
            self.cells["constant"] = every, BETA + len(self.attributes) + self.with_constant
        for name, rule in _SHAPES.items():
            if len(holders := np.flatnonzero(self.rules == rule)):
                dims[name], coords[f"{name}_class"] = (f"{name}_class",) if by_class else (), pd.Index(holders + 1)
                self.cells[name] = holders, np.array([SHAPE])
        if by_class:
            dims["share"], self.cells["share"] = by_class, (every, np.array([SHARE]))
        if len(self.random):
            dims["sigma"], coords["random_attribute"] = ("random_attribute",), self.attributes[self.random]
        self.layout = Layout(dims, coords)
        self.ranges = {name: ends for name, ends in (("gamma", (0, 1.0)), ("mu", (0, keys.upper_mu))) if name in dims}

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

    def pack(self, draws: Draws) -> Array:
        """Theta for each draw. With random coefficients, it is that of the median person."""
        theta = np.zeros((len(draws["beta"]), self.classes, self.width))
        theta[..., [SHARE, SHAPE]] = 1.0
        for name, (rows, columns) in self.cells.items():
            theta[:, rows[:, None], columns] = draws[name].reshape(len(theta), len(rows), len(columns))
        return theta

    def unpack(self, theta: Array) -> Point:
        point = {name: theta[np.ix_(*cells)].reshape(self.layout.shape(name)) for name, cells in self.cells.items()}
        return point | ({"sigma": np.zeros(len(self.random))} if len(self.random) else {})

    def vary(self, beta: Any, sigma: Any, deviation: Any, xp: Any = np) -> Any:
        """People's random coefficients, from standard normal deviations. ``xp`` is NumPy or PyTensor."""
        shift = sigma * deviation
        return beta * xp.exp(shift * self.lognormal) + shift * ~self.lognormal

    def personal(self, theta: Array, sigma: Array, deviation: Array) -> Array:
        """A row of theta for each row of deviations, all with the same share."""
        people = np.repeat(theta, len(deviation), axis=0)
        people[:, SHARE] = 1 / len(people)
        people[:, BETA + self.random] = self.vary(theta[0, BETA + self.random], sigma, deviation)
        return people


def _rule_names(keys: ModelKeys) -> list[str]:
    if isinstance(keys.rule, str):
        return [keys.rule] * (keys.classes or 1)
    if keys.classes not in (None, len(keys.rule)):
        raise InputError(
            f"'rule' lists {len(keys.rule)} rules, but 'classes' is {keys.classes}. Give one rule for all classes, "
            "or one for each."
        )
    return keys.rule
