"""Checked groups of keys: the tables of a specification, and the keyword arguments of the same names."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, ValidationError

from bayesrisk.errors import InputError, suggest


def plain(value: Any) -> Any:
    """Turn NumPy values and tuples, at any depth, into what TOML and JSON can hold."""
    if isinstance(value, np.ndarray | np.generic | pd.Index):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return value


class Keys(BaseModel):
    """An immutable group of keys that refuses unknown names and values of the wrong type."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)

    @classmethod
    def check(cls, values: Mapping[str, Any], table: str = "", also: tuple[str, ...] = ()) -> Self:
        """Validate values, where None stands for the default.

        For messages, ``table`` prefixes the keys, and ``also`` are keys of that table which the caller has handled.
        """
        prefix = f"{table}." if table else ""
        for key in values:
            if key not in cls.model_fields:
                raise InputError(f"Unknown key '{prefix}{key}'. {suggest(key, [*also, *cls.model_fields])}")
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
