"""Columns' names in parts, which show the columns that belong together, as cost1 and cost2 do."""

import re
from collections.abc import Callable, Iterable, Sequence

Groups = dict[str, dict[str, str]]
"""Columns by what their names share, the stem, and then by what tells them apart, the tag."""

Split = tuple[Sequence[str], str] | None

_FILLERS = ("alt", "alternative", "opt", "option")
_SHORTEST_GLUED = 3


def words(name: object) -> str:
    """A name in lower case, with an underscore between its words."""
    return "_".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).casefold()))


def parts(name: object) -> list[str]:
    """Its words, and its numbers as parts of their own."""
    return re.findall(r"\d+|[^\W\d_]+", words(name))


def by_number(names: Iterable[str]) -> list[Groups]:
    """Grouped by the last number in each name, and by the first, as in lwage08, y1990_pay and r3earn."""

    def at(which: int) -> Callable[[list[str]], Split]:
        return lambda own: _without(own, places[which]) if (places := _places(own)) else None

    return [_grouped(names, at(which)) for which in (-1, 0)]


def by_word(names: Iterable[str]) -> list[Groups]:
    """Grouped by the last word of each name, and by the first, as in cost_bus and bus_cost."""
    names = [name for name in names if len(parts(name)) > 1]
    return [_grouped(names, lambda own: _without(own, len(own) - 1)), _grouped(names, lambda own: _without(own, 0))]


def by_label(names: Iterable[str], labels: Iterable[str]) -> Groups:
    """Grouped by these labels, wherever they stand in a name. They are the tags."""
    known = sorted(((parts(label), label) for label in labels if parts(label)), key=lambda pair: -len(pair[1]))

    def split(own: list[str]) -> Split:
        for wanted, label in known:
            size = len(wanted)
            for n in sorted(range(len(own) - size + 1), key=lambda n: n != len(own) - size):  # a suffix first
                if own[n : n + size] == wanted:
                    return own[:n] + own[n + size :], label
        for wanted, label in known:
            glued, whole = "".join(wanted), "".join(own)
            if len(glued) >= _SHORTEST_GLUED and (whole.startswith(glued) or whole.endswith(glued)):
                return [whole.removesuffix(glued) if whole.endswith(glued) else whole.removeprefix(glued)], label
        return None

    return _grouped(names, split)


def _places(own: list[str]) -> list[int]:
    return [n for n, part in enumerate(own) if part.isdecimal()]


def _without(own: list[str], n: int) -> Split:
    return own[:n] + own[n + 1 :], own[n]


def _grouped(names: Iterable[str], split: Callable[[list[str]], Split]) -> Groups:
    found: Groups = {}
    for name in names:
        if (pieces := split(parts(name))) is not None:
            stem = "_".join([part for part in pieces[0] if part not in _FILLERS] or pieces[0])
            found.setdefault(re.sub(r"(?<=\D)_(?=\d)", "", stem), {}).setdefault(pieces[1], name)
    return {stem: columns for stem, columns in found.items() if len(columns) > 1}
