"""A first look at a table, from which a family guesses its keys."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError
from bayesrisk.tables.dates import read_dates
from bayesrisk.tables.table import UNNAMED, Table

PERSON = (
    r"(person|subject|subj|respondent|resp|participant|individual|indiv|worker|customer|household|hh)_?(id|no|nr)?",
    r"id|pid|nr|idcode|persnr|pidp|caseid",
)
CHOICE = (r"choice|chosen|choose|chose|decision|selected|wahl", r".*(choice|chosen|decision).*", r"response|answer|y")


@dataclass(frozen=True)
class Line:
    """One key of a draft. If it is not ``known``, its value is only an example."""

    key: str
    value: Any
    comment: str
    known: bool = True


@dataclass
class Draft:
    data: list[Line] = field(default_factory=list)
    model: list[Line] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    """What was guessed on thin evidence."""

    def set(self, key: str, value: Any, comment: str) -> None:
        """A key of ``[data]`` that may be left out, as it is if the value is None."""
        if value is not None:
            self.data.append(Line(key, value, comment))

    def need(self, key: str, value: Any, comment: str, example: Any = "COLUMN") -> None:
        """One that the model cannot do without."""
        self.data.append(Line(key, example if value is None else value, comment, value is not None))


def words(name: object) -> str:
    """A name in lower case, with an underscore between its words."""
    return "_".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).casefold()))


class Survey:
    """Each column can be taken once."""

    def __init__(self, table: Table) -> None:
        self.table, names = table, table.frame.columns
        self.free: list[str] = list(names[~names.duplicated(keep=False)])
        self._numbers: dict[str, Array | None] = {}

    def take(self, name: str | None) -> str | None:
        self.free = [other for other in self.free if other != name]
        return name

    def matching(self, pattern: str, among: Iterable[str] | None = None) -> list[str]:
        return [name for name in (self.free if among is None else among) if re.fullmatch(pattern, words(name))]

    def named(self, patterns: Sequence[str], among: Iterable[str] | None = None) -> str | None:
        """Take the first column that fits the earliest pattern."""
        among = list(self.free if among is None else among)
        return self.take(next((name for pattern in patterns for name in self.matching(pattern, among)), None))

    def numbers(self, name: str) -> Array | None:
        """None if the column is text, or empty."""
        if name not in self._numbers:
            try:
                values = self.table.numbers(name)
            except InputError:
                values = self._mostly_numbers(name)
            self._numbers[name] = values if np.isfinite(values).any() else None
        return self._numbers[name]

    def _mostly_numbers(self, name: str) -> Array:
        """A slip, or an unclear decimal mark, does not hide what a column is."""
        texts = self.table.column(name).astype(str).str.replace(",", ".")
        values = pd.to_numeric(texts, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        return np.where(np.isfinite(values) & (np.isfinite(values).mean() > 0.5), values, np.nan)

    def values(self, name: str) -> Array:
        """The numbers that a column has."""
        numbers = self.numbers(name)
        return np.empty(0) if numbers is None else numbers[np.isfinite(numbers)]

    @property
    def numeric(self) -> list[str]:
        return [name for name in self.free if name != UNNAMED and self.numbers(name) is not None]

    def is_whole(self, name: str) -> bool:
        """Whether it could name things: text, or whole numbers."""
        return bool((self.values(name) % 1 == 0).all())

    def codes(self, name: str) -> Array:
        return pd.factorize(self.table.column(name).astype(str), use_na_sentinel=False)[0]  # type: ignore[no-any-return]

    def labels(self, name: str) -> list[Any]:
        """Those in a column's cells that are not empty."""
        filled = self.table.rows(~self.table.is_missing(self.table.column(name), frozenset({"", ".", "na", "nan"})))
        try:
            return list(filled.labels(name, "label")[1].tolist())
        except InputError:
            return []

    def dates(self, name: str) -> pd.Index | None:
        """None if it holds no dates. Where day and month are unclear, any reading will do."""
        for date_format in (None, "mixed") if self.numbers(name) is None else (None,):
            try:
                found = read_dates(self.table, name, date_format)
            except InputError:
                continue
            return found if isinstance(found, pd.DatetimeIndex) else None
        return None

    def together(self, *names: str | None) -> Array:
        """A code for each combination of these columns' values."""
        codes = np.zeros(len(self.table.frame), dtype=np.int64)
        for name in (name for name in names if name is not None):
            own = self.codes(name)
            codes = pd.factorize(codes * (own.max() + 1) + own)[0]
        return codes

    def count(self, *names: str | None) -> int:
        return int(self.together(*names).max()) + 1

    def families(self, suffixes: Sequence[Any]) -> dict[str, dict[Any, str]]:
        """Columns such as cost1 and cost2, or car_cost and bus_cost: by their common part, and then by the rest."""
        found: dict[str, dict[Any, str]] = {}
        for name in self.free:
            for suffix in sorted(suffixes, key=lambda suffix: -len(str(suffix))):
                own = re.escape(words(suffix))
                if match := re.fullmatch(rf"(.*?[^\d_])_?{own}|(.+)_{own}|{own}_(.+)", words(name)):
                    found.setdefault(match[match.lastindex or 1], {})[suffix] = name
                    break
        return {stem: columns for stem, columns in found.items() if len(columns) > 1}

    def numbered(self) -> list[int]:
        """The numbers that the names of several columns end in."""
        ends = [int(match[1]) for name in self.free if (match := re.search(r"(?<!\d)(\d{1,4})$", name))]
        return sorted({end for columns in self.families(ends).values() for end in columns})
