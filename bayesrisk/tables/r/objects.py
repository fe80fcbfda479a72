"""R's objects as rdata's parser gives them. Nothing in a file is run, and what is not asked for is not looked at.

rdata's own conversion is not used: it aligns time series by their times, keeps one of two equal names, drops row
names of a series, and fails for a whole workspace on one object that it does not know.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from rdata.conversion import convert_char
from rdata.parser import DEFAULT_ALTREP_MAP, parse_data

from bayesrisk.arrays import Array


@dataclass(frozen=True)
class RValue:
    raw: Any

    @property
    def kind(self) -> str:
        """R's own name for how it is stored: LGL, INT, REAL, STR, VEC for a list, and so on."""
        return str(self.raw.info.type.name)

    @cached_property
    def attributes(self) -> dict[str, "RValue"]:
        return _pairs(self.raw.attributes)

    def texts_of(self, attribute: str) -> list[Any]:
        """An attribute that is text, such as the names; or nothing."""
        found = self.attributes.get(attribute)
        return found.texts if found is not None and found.kind == "STR" else []

    def is_a(self, *classes: str) -> bool:
        return bool(set(classes) & set(self.texts_of("class")))

    @property
    def items(self) -> list["RValue"]:
        return [RValue(item) for item in self.raw.value]

    @property
    def texts(self) -> list[str | None]:
        """The strings of a character vector. R on Windows long wrote its code page without marking it."""
        found = (convert_char(item, default_encoding="utf-8") for item in self.raw.value)
        return [text.decode("cp1252", "replace") if isinstance(text, bytes) else text for text in found]

    @property
    def floats(self) -> Array:
        return np.ma.filled(np.ma.asarray(self.raw.value).astype(float), np.nan)

    @property
    def shape(self) -> tuple[int, ...]:
        sizes = self.attributes.get("dim")
        return (len(self.raw.value),) if sizes is None else tuple(int(size) for size in sizes.floats)


def parse(content: bytes) -> dict[str, RValue] | RValue:
    """A workspace's objects by name, or the one object of an .rds file."""
    is_workspace = content.startswith(b"RD")
    expansions = {**DEFAULT_ALTREP_MAP, b"compact_intseq": _sequence}
    found = parse_data(content, altrep_constructor_dict=expansions, extension=".rda" if is_workspace else ".rds").object
    return _pairs(found) if is_workspace else RValue(found)


def _sequence(state: Any) -> tuple[Any, Array]:
    """Expand a sequence such as 1:n, which R stores by its ends. rdata cuts a falling one, n:1, short."""
    size, first, step = map(int, state.value)
    info = DEFAULT_ALTREP_MAP[b"compact_intseq"](replace(state, value=np.array([1, 1, 1])))[0]
    return info, first + step * np.arange(size, dtype=np.int32)


def _pairs(pair: Any) -> dict[str, RValue]:
    found = {}
    while pair is not None and pair.info.type.name == "LIST":
        symbol = pair.tag.referenced_object or pair.tag
        item, pair = pair.value
        found[symbol.value.value.decode("utf-8", "replace")] = RValue(item)
    return found
