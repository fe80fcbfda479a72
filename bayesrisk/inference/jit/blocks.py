"""The blocks of a generated loop. Each stands for one array, and has an entry for each of its rows or numbers.

An entry of None passes over that row or number. In each element, all reading comes before all writing, so a loop may
write into the rows that it reads.
"""

from typing import Any

from bayesrisk.formulas.expression import Expression, as_expression


class Block:
    def __init__(self, *entries: Any) -> None:
        self.entries: list[Expression | None] = [None if each is None else as_expression(each) for each in entries]

    @property
    def used(self) -> list[tuple[int, Expression]]:
        """Each entry that is not None, after its position."""
        return [(n, entry) for n, entry in enumerate(self.entries) if entry is not None]


class Rows(Block):
    """Symbols that differ from element to element. The array has a row for each, or is a vector if there is one."""


class Data(Block):
    """Symbols that differ from element to element, but never change. The array comes from ``Loop.prepared``."""


class Common(Block):
    """Symbols that all elements share. The array is a vector of their values."""


class Store(Block):
    """Expressions whose values are written to the array's rows."""


class Add(Block):
    """Expressions whose values are added to the array's rows."""


class Sum(Block):
    """Expressions whose sums over the elements are added to the numbers of a vector."""


class Carry(Block):
    """The symbols of a recursion, each with the expression for its next value. The elements are then taken in turn.

    The array is a vector of their first values, and is overwritten with those after the last element.
    """

    def __init__(self, following: dict[Expression, Any]) -> None:
        super().__init__(*following.values())
        self.symbols = list(following)
