"""Checked groups of keys: the tables of a specification, and the keyword arguments of the same names."""

import json
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, ValidationError

from bayesrisk import limits
from bayesrisk.errors import InputError, MissingCodeError, suggest


def plain(value: Any) -> Any:
    """Turn NumPy values and tuples, at any depth, into what TOML and JSON can hold."""
    if isinstance(value, np.ndarray | np.generic | pd.Index):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return value


def as_written(values: Mapping[str, Any]) -> str:
    """Keys with their plain values, for a message, as a specification spells them."""
    return ", ".join(f"{key} = {json.dumps(value)}" for key, value in values.items())


class Code:
    """The value of a key that is the user's own code: a function or a PyMC model.

    A saved run keeps only the ``outline``, which is plain data, so a loaded run's code has no body.
    """

    def __init__(self, outline: Mapping[str, Any], body: Any = None) -> None:
        self.outline, self._body = outline, body

    @property
    def is_absent(self) -> bool:
        return self._body is None

    def body(self, key: str) -> Any:
        if self._body is None:
            raise MissingCodeError(
                f"This needs your own {key!r}, and a saved run holds no code. Give it back in Python, as in "
                f"bayesrisk.load(RUN, {key}=...)."
            )
        return self._body

    def __repr__(self) -> str:
        return "your own code"


def each_item(value: Any, change: Callable[[Any], Any]) -> Any:
    """Change a key's value, or each item if it is a list, as of a function for each class."""
    return [change(item) for item in value] if isinstance(value, list | tuple) else change(value)


class Keys(BaseModel):
    """An immutable group of keys that refuses unknown names and values of the wrong type."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", strict=True, allow_inf_nan=False, arbitrary_types_allowed=True
    )

    former_defaults: ClassVar[Mapping[str, Any]] = {}
    """For each key whose default has changed, the value that gives the model of the releases before that change.

    A saved run, study or backtest that does not mention such a key was made with that value.
    """

    @classmethod
    def check(cls, values: Mapping[str, Any], table: str = "", also: tuple[str, ...] = ()) -> Self:
        """Validate values, where None stands for the default.

        For messages, ``table`` prefixes the keys, and ``also`` are keys of that table which the caller has handled.
        """
        prefix = f"{table}." if table else ""
        for key in values:
            if key not in cls.model_fields:
                raise InputError(f"Unknown key '{prefix}{key}'. {suggest(key, [*also, *cls.model_fields])}")
            limits.check_nesting(values[key], f"'{prefix}{key}'")
        try:
            return cls(**{key: plain(value) for key, value in values.items() if value is not None})
        except ValidationError as error:
            first = error.errors()[0]
            key = str(first["loc"][0])
            if first["type"] == "missing":
                raise InputError(f"The key '{prefix}{key}' is missing. Add it.") from None
            reason = first["msg"].replace("Input should", "it should").removeprefix("Value error, ")
            raise InputError(f"'{prefix}{key}' is {values[key]!r}, but {reason}.") from None

    def check_limits(self) -> None:
        """Refuse sizes that no new model may have. A saved run opens whatever they are."""

    def to_dict(self) -> dict[str, Any]:
        """The keys that have a value."""
        return self.model_dump(exclude_none=True)

    @property
    def code(self) -> dict[str, list[Code]]:
        """The user's own code, by key."""
        items = {key: value if isinstance(value, list) else [value] for key, value in self}
        found = {key: [item for item in values if isinstance(item, Code)] for key, values in items.items()}
        return {key: values for key, values in found.items() if values}

    def saved(self) -> dict[str, Any]:
        """The keys as plain data, with an outline in place of any code."""

        def outlined(item: Any) -> Any:
            return {"code": item.outline} if isinstance(item, Code) else item

        return {key: each_item(value, outlined) for key, value in self.to_dict().items()}

    def departures(self) -> dict[str, Any]:
        """As ``saved``, but only those that are not at their defaults, so that a later release's new keys add none."""
        outlines = {key: value for key, value in self.saved().items() if key in self.code}
        return outlines | self.model_dump(exclude_defaults=True, exclude=set(outlines))

    @classmethod
    def restore(cls, saved: Mapping[str, Any]) -> Self:
        """The keys of a saved run, without the bodies of any code. One that the run lacks has its former default."""
        saved = {**cls.former_defaults, **saved}
        known: dict[str, Code] = {}  # so that classes which shared a function still do

        def revived(item: Any) -> Any:
            is_code = isinstance(item, dict) and isinstance(item.get("code"), dict)
            return known.setdefault(repr(item), Code(item["code"])) if is_code else item

        return cls.check({key: each_item(value, revived) for key, value in saved.items()})
