"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Iterable
from typing import Any

MISSING = frozenset({"", ".", "..", "-", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "nat", "null", "none"})

DOTTED = re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")
"""A number under either decimal mark."""

_DECORATION = str.maketrans({"\u2212": "-"} | dict.fromkeys("%$€£¥"))
_DECORATION |= {code + 0xFEE0: chr(code) for code in b"+,-.0123456789"}  # their full-width forms
_GROUP_MARKS = r"\s'\u2019"
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}{_GROUP_MARKS}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_GROUPING = {mark: re.compile(rf"[{other}{_GROUP_MARKS}]") for mark, other in (".,", ",.")}


class Percentage(float):
    """A spreadsheet's cell that shows 5%. Its value is 0.05."""


def parse_number(text: str, mark: str) -> float | None:
    """The value of a cell under a decimal mark, or None if it is not a number."""
    text = text.translate(_DECORATION).strip()
    if text.startswith("(") and text.endswith(")"):  # accountants' minus
        text = "-" + text[1:-1].strip()
    elif text.endswith("-"):  # and SAP's
        text = "-" + text[:-1]
    if not _NUMBER[mark].fullmatch(text):
        return None
    return float(_GROUPING[mark].sub("", text).replace(",", "."))


def decimal_mark(cells: Iterable[Any]) -> str | None:
    """The decimal mark shown by the first cell that is a number under only one of the two."""
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or "." in cell):
            readable = [mark for mark in ".," if parse_number(cell, mark) is not None]
            if len(readable) == 1:
                return readable[0]
    return None
