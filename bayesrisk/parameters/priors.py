"""Named priors as plain values, which need no PyMC until a model is built."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrisk.errors import InputError, suggest
from bayesrisk.keys import plain

_EXAMPLE = '{ dist = "Normal", mu = 0, sigma = 2 }'


@dataclass(frozen=True)
class Prior:
    """A PyMC distribution's name and arguments, in the user's units."""

    dist: str
    arguments: Mapping[str, Any]
    default: bool = True

    @classmethod
    def parse(cls, name: str, table: Any, *, default: bool = False) -> "Prior":
        if not isinstance(table, Mapping) or not isinstance(table.get("dist"), str):
            raise InputError(f"The prior for {name!r} is {table!r}. Name a distribution, as in {_EXAMPLE}.")
        arguments = {key: plain(value) for key, value in table.items() if key != "dist"}
        for key, value in arguments.items():
            items = value if isinstance(value, list) and value else [value]
            if all(isinstance(row, list) and row and len(row) == len(items[0]) for row in items):  # a matrix
                items = [item for row in items for item in row]
            if not all(type(item) in (int, float) and np.isfinite(item) for item in items):
                raise InputError(f"In the prior for {name!r}, {key} is {value!r}. Give a number or a list of numbers.")
        return cls(table["dist"], arguments, default)

    def to_dict(self) -> dict[str, Any]:
        return {"dist": self.dist, **plain(self.arguments)}

    @property
    def even(self) -> bool:
        """Whether all elements have the same prior."""
        return all(np.ptp(value) == 0 for value in self.arguments.values())

    def __str__(self) -> str:
        return f"{self.dist}({', '.join(f'{key}={_text(value)}' for key, value in self.arguments.items())})"


def _text(value: Any) -> str:
    return f"[{', '.join(map(_text, value))}]" if isinstance(value, list) else f"{value:.4g}"


def resolve(
    defaults: Mapping[str, Prior], replacements: Mapping[str, Any], other_names: Collection[str]
) -> tuple[dict[str, Prior], list[str]]:
    """The priors of the parameters in use, and a note on each replacement that this model has no use for."""
    if not isinstance(replacements, Mapping):
        raise InputError(f"'priors' is {replacements!r}. Give a table of priors by name, each like {_EXAMPLE}.")
    for name in replacements:
        if name not in defaults and name not in other_names:
            raise InputError(f"Unknown prior 'priors.{name}'. {suggest(name, [*defaults, *other_names])}")
    priors = {**defaults, **{name: Prior.parse(name, table) for name, table in replacements.items()}}
    unused = [name for name in replacements if name not in defaults]
    notes = [f"The prior for {name!r} is not used, since this model has no such parameter." for name in unused]
    return {name: priors[name] for name in defaults}, notes
