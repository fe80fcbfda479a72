"""Latent classes: each unit belongs to one, with a probability that covariates may move."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array, Draws, count
from bayesrisk.errors import InputError
from bayesrisk.inference.relabel import Labelling
from bayesrisk.parameters.declared import Parameters
from bayesrisk.parameters.parameter import SHARES, Parameter
from bayesrisk.parameters.priors import Prior

SHARE_EFFECT = "share_effect"
"""The parameter by which covariates of membership move each class's log odds against the first."""


@dataclass(frozen=True)
class Classes:
    count: int
    dim: str = "latent_class"
    share: str = "share"
    """The name of the parameter that holds their probabilities."""
    forms: Sequence[Any] = ()
    """If classes have different functions, such as rules of choice, each one's."""

    @property
    def dims(self) -> tuple[str, ...]:
        """What a parameter that differs between the classes puts before its other dimensions."""
        return (self.dim,) * (self.count > 1)

    @property
    def coords(self) -> dict[str, pd.Index]:
        return {self.dim: pd.Index(np.arange(1, self.count + 1))}

    def declared(self, concentration: float, *, logit_intervals: bool = True) -> dict[str, Parameter]:
        """The shares, under an even Dirichlet prior. One class has none."""
        prior = Prior("Dirichlet", {"a": concentration})
        return {self.share: Parameter(self.dims, prior, SHARES, logit_intervals=logit_intervals)} if self.dims else {}

    def kinds(self, parameters: Parameters, part_dims: Sequence[str] = ()) -> Array:
        """A code for each class. Those of one kind have the same form and the same fixed values."""
        effects = parameters.values.get(SHARE_EFFECT, np.zeros((2, 0)))[1:]
        if (np.isnan(effects) != np.isnan(effects[0])).any() or np.nan_to_num(effects).any():
            return np.arange(self.count)
        marks = [[str(id(form) if not isinstance(form, str) else form)] for form in self.forms or [""] * self.count]
        for name, parameter in parameters.each.items():
            if name != SHARE_EFFECT and set(parameter.dims[:1]) & {self.dim, *part_dims}:
                for number, cells in zip(parameters.coords[parameter.dims[0]], parameters.values[name], strict=True):
                    marks[number - 1].append(str(cells.tolist()))
        return np.array([marks.index(mark) for mark in marks])

    def check(self, parameters: Parameters, part_dims: Sequence[str] = ()) -> None:
        """Refuse classes that cannot differ."""
        names = parameters.layout.dims.keys() - {self.share, SHARE_EFFECT}
        differ = any(set(parameters[name].dims) & {self.dim, *part_dims} for name in names)
        if not differ and len(set(self.kinds(parameters.changed(_without(parameters, self.share))))) < self.count:
            raise InputError(
                f"The data cannot identify {self.share}, since 'same_in_classes' and 'fixed' leave classes that cannot "
                "differ. Free a parameter, or use fewer classes."
            )

    def increasing(self, parameters: Parameters, names: Sequence[str]) -> Callable[[Draws], Array]:
        """A key for sorting classes: the mean of the first of these parameters that is free to differ between them."""
        by_class = [name for name in names if parameters.layout.dims.get(name, ())[:1] == (self.dim,)]
        name = next(iter(sorted(by_class, key=lambda name: name in parameters.fixed)), None)

        def key(draws: Draws) -> Array:
            shape = count(draws), self.count, -1
            return np.zeros(shape[:2]) if name is None else draws[name].reshape(shape).mean(axis=2)

        return key

    def labelling(
        self,
        parameters: Parameters,
        n_units: int,
        key: Callable[[Draws], Array],
        memberships_by_draw: Callable[[Draws, Array], Iterator[Array]],
        part_dims: Sequence[str] = (),
    ) -> Labelling | None:
        """``part_dims`` are any dimensions that hold only some of the classes."""
        if self.count == 1:
            return None
        dims, kinds = (self.dim, *part_dims), self.kinds(parameters, part_dims)
        rebase = _against_the_first if SHARE_EFFECT in parameters.layout.dims else None
        return Labelling(parameters.layout, dims, kinds, n_units, key, memberships_by_draw, rebase)


def _without(parameters: Parameters, name: str) -> dict[str, Parameter]:
    return {other: parameter for other, parameter in parameters.each.items() if other != name}


def _against_the_first(draws: Draws) -> Draws:
    return draws | {SHARE_EFFECT: draws[SHARE_EFFECT] - draws[SHARE_EFFECT][:, :1]}


def forms_by_class(key: str, forms: Any, classes: int | None, plural: str) -> list[Any]:
    """Each class's, from a key that gives one form for all classes or lists one for each."""
    if not isinstance(forms, list):
        return [forms] * (classes or 1)
    if classes not in (None, len(forms)):
        raise InputError(
            f"{key!r} lists {len(forms)} {plural}, but 'classes' is {classes}. List one for each class, or give one "
            "for all."
        )
    return forms


def mixed(logs: Any, shares: Any, effects: Any = None, traits: Array | None = None) -> Any:
    """As a graph, each unit's log of the sum over classes of share times likelihood. ``logs`` are by (class, unit).

    ``traits`` are the covariates of membership, with a row for each unit, and ``effects`` are by (class, trait).
    ``kernel.py`` has the same in compiled form.
    """
    import pytensor.tensor as pt
    from pytensor.gradient import disconnected_grad

    log_shares = pt.log(shares)[:, None]
    if traits is not None and traits.size:
        log_shares = pt.special.log_softmax(log_shares + (effects[:, None] * traits).sum(axis=2), axis=0)
    joint = log_shares + logs
    largest = disconnected_grad(joint.max(axis=0))
    return largest + pt.log(pt.exp(joint - largest).sum(axis=0))
