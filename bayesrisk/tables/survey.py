"""A first look at a table, from which a family guesses its keys."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError, listing
from bayesrisk.tables.dates import read_dates
from bayesrisk.tables.labels import label
from bayesrisk.tables.names import words
from bayesrisk.tables.numbers import Percentage
from bayesrisk.tables.table import UNNAMED, Table, each

PERSON = (
    r"(person|subject|subj|sub|respondent|resp|participant|individual|indiv|worker|customer|household|hh)_?(id|no|nr|code|num|number)?",
    r"id|pid|nr|idcode|persnr|pidp|caseid",
)
CHOICE = (r"choice|chosen|choose|chose|decision|selected|wahl", r".*(choice|chosen|decision).*", r"response|answer|y")
NO_ANSWER = r"-\d+|0|9*[789]|(?i:.*(refus|missing|know|no answer|skip).*)"
"""What stands for no answer, where it is no alternative's label."""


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
    """What was guessed on thin evidence, or what the data speaks against."""
    notes: list[str] = field(default_factory=list)
    """What was decided on good evidence, but may surprise."""

    def set(self, key: str, value: Any, comment: str) -> None:
        """Add an optional key of ``[data]``, unless its value is None."""
        if value is not None:
            self.data.append(Line(key, value, comment))

    def need(self, key: str, value: Any, comment: str, example: Any = "COLUMN") -> None:
        """Add a required key of ``[data]``. If its value is None, the ``example`` stands in for it."""
        self.data.append(Line(key, example if value is None else value, comment, value is not None))

    def declare_missing(self, survey: "Survey", codes: Mapping[str, list[Any]], reason: str) -> None:
        """Add columns' codes to the key ``missing``, unless the user gave that as a list for all columns."""
        found = listing(dict.fromkeys(code for listed in codes.values() for code in listed))
        if not found:
            return
        finding = f"In {listing(map(repr, codes), 3)}, {found} may stand for no answer, since {reason}."
        given = survey.table.keys.missing
        if given is not None and not isinstance(given, dict):
            self.doubts.append(f"{finding} If so, add that to 'missing'.")
            return
        merged = {name: listed if isinstance(listed, list) else [listed] for name, listed in (given or {}).items()}
        self.set(
            "missing", merged | {name: merged.get(name, []) + listed for name, listed in codes.items()}, "no answer"
        )
        self.doubts.append(f"{finding} It was listed in 'missing', which leaves those answers out. Check that.")


class Survey:
    """A table's columns, as a family guesses which is which. Each column can be taken once."""

    def __init__(self, table: Table) -> None:
        self.table = replace(table, faults={}, notes=[])  # reading with the keys finds any fault, and makes the notes
        names = table.frame.columns
        self.free: list[str] = list(names[~names.duplicated(keep=False)])
        self._numbers: dict[str, Array | None] = {}
        self._codes: dict[str, Array] = {}

    def take(self, name: str | None) -> str | None:
        self.free = [other for other in self.free if other != name]
        return name

    def matching(self, pattern: str, among: Iterable[str] | None = None) -> list[str]:
        """The columns whose name fits, or its text in any one line of the header."""
        by_alias = {name for alias, name in self.table.aliases.items() if re.fullmatch(pattern, words(alias))}
        names = self.free if among is None else among
        return [name for name in names if re.fullmatch(pattern, words(name)) or name in by_alias]

    def named(self, patterns: Sequence[str], among: Iterable[str] | None = None) -> str | None:
        """Take the first column that fits the earliest pattern."""
        return self.take(next(iter(self.all_named(patterns, among)), None))

    def all_named(self, patterns: Sequence[str], among: Iterable[str] | None = None) -> list[str]:
        """The columns that fit any of the patterns, the earliest pattern's first."""
        among = list(self.free if among is None else among)
        return list(dict.fromkeys(name for pattern in patterns for name in self.matching(pattern, among)))

    def numbers(self, name: str) -> Array | None:
        """A column as numbers; or None, if it is text or empty."""
        if name not in self._numbers:
            try:
                values = self.table.numbers(name)
            except InputError:
                values = self._mostly_numbers(name)
            self._numbers[name] = values if np.isfinite(values).any() else None
        return self._numbers[name]

    def _mostly_numbers(self, name: str) -> Array:
        """The cells that are numbers, if most are, so that a slip or an unclear decimal mark does not hide a column."""
        texts = self.table.column(name).astype(str).str.replace(",", ".")
        values = pd.to_numeric(texts, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        return np.where(np.isfinite(values) & (np.isfinite(values).mean() > 0.5), values, np.nan)

    def has_percent_signs(self, name: str) -> bool:
        """Whether a column shows percent signs. If so, its numbers come as decimals."""
        return any(isinstance(cell, Percentage) or "%" in str(cell) for cell in self.table.column(name).head(1000))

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
        if name not in self._codes:
            texts = self.table.column(name).astype(str).str.strip()
            if not any(re.fullmatch(pattern, words(name)) for pattern in PERSON):  # whose ids keep their letter case
                texts = texts.str.casefold()
            self._codes[name] = pd.factorize(texts, use_na_sentinel=False)[0]
        return self._codes[name]

    def labels(self, name: str, known: Sequence[str] = ()) -> list[Any]:
        """The labels in a column's non-empty cells. A ``known`` label may be a word for missing, such as NA."""
        filled = self.table.rows(~self.table.unlabelled(name, known))
        return list(filled.labels(name, "label", known)[1].tolist())

    def positions(self, name: str, labels: Sequence[Any]) -> Array:
        """Where each cell stands among these labels, or -1."""
        places = {label(value): n for n, value in enumerate(labels)}
        places = {text.casefold(): n for text, n in places.items()} | places
        return each(self.table.column(name), lambda c: places.get(label(c), places.get(label(c).casefold(), -1)), int)

    def dates(self, name: str) -> pd.Index | None:
        """A column as dates, or None if it holds none. Where day and month are unclear, any reading will do."""
        for date_format in (None, "mixed") if self.numbers(name) is None else (None,):
            try:
                found = read_dates(self.table, name, date_format)
            except InputError:
                continue
            return found if isinstance(found, pd.DatetimeIndex) else None
        return None

    def read_as_dates(self, name: str, expected: bool) -> tuple[pd.DatetimeIndex, str | None] | None:
        """A series' dates, and the ``date_format`` that they need, if any.

        Of day and month, the one comes first that spaces the dates far more evenly. Where dates are ``expected``,
        a workbook's numbers may be its day numbers.
        """
        text, formats = str(self.table.column(name).iloc[0]), list[str | None]([None])
        if parts := re.fullmatch(r"\d\d?([-/.])\d\d?[-/.](\d\d|\d{4})", text):
            year = "%Y" if len(parts[2]) == 4 else "%y"
            formats += [parts[1].join([*order, year]) for order in (("%d", "%m"), ("%m", "%d"))]
        elif expected and self.table.is_workbook:
            formats.append("excel")
        found = []
        for date_format in formats:
            with suppress(InputError):
                dates = read_dates(self.table, name, date_format)
                if not isinstance(dates, pd.DatetimeIndex):
                    return None
                if date_format in (None, "excel"):
                    return dates, date_format
                steps = np.diff(dates.unique().sort_values().asi8)
                found.append((steps.max() / np.median(steps) if len(steps) else 1.0, dates, date_format))
        if len(found) < 2:
            return None
        (even, dates, date_format), (uneven, *_) = sorted(found, key=lambda reading: reading[0])
        return dates, date_format if 3 * even < uneven else None

    def together(self, *names: str | None) -> Array:
        """A code for each combination of these columns' values."""
        codes = np.zeros(len(self.table.frame), dtype=np.int64)
        for name in (name for name in names if name is not None):
            of_column = self.codes(name)
            codes = pd.factorize(codes * (of_column.max() + 1) + of_column)[0]
        return codes

    def count(self, *names: str | None) -> int:
        return int(self.together(*names).max()) + 1
