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
    """A name's words, with its numbers as parts of their own."""
    return re.findall(r"\d+|[^\W\d_]+", words(name))


def by_number(names: Iterable[str]) -> list[Groups]:
    """Columns grouped by the last number in each name, and by the first, as in lwage08, y1990_pay and r3earn."""

    def at(which: int) -> Callable[[list[str]], Split]:
        return lambda name_parts: _without(name_parts, places[which]) if (places := _places(name_parts)) else None

    return [_grouped(names, at(which)) for which in (-1, 0)]


def by_word(names: Iterable[str]) -> list[Groups]:
    """Columns grouped by the last word of each name, and by the first, as in cost_bus and bus_cost."""
    names = [name for name in names if len(parts(name)) > 1]
    return [
        _grouped(names, lambda name_parts: _without(name_parts, len(name_parts) - 1)),
        _grouped(names, lambda name_parts: _without(name_parts, 0)),
    ]


def by_label(names: Iterable[str], labels: Iterable[str]) -> Groups:
    """Columns grouped by these labels, wherever they stand in a name. The labels are the tags."""
    known = sorted(((parts(label), label) for label in labels if parts(label)), key=lambda pair: -len(pair[1]))

    def split(name_parts: list[str]) -> Split:
        for wanted, label in known:
            size = len(wanted)
            for n in sorted(
                range(len(name_parts) - size + 1), key=lambda n: n != len(name_parts) - size
            ):  # a suffix first
                if name_parts[n : n + size] == wanted:
                    return name_parts[:n] + name_parts[n + size :], label
        for wanted, label in known:
            glued, whole = "".join(wanted), "".join(name_parts)
            if len(glued) >= _SHORTEST_GLUED and (whole.startswith(glued) or whole.endswith(glued)):
                return [whole.removesuffix(glued) if whole.endswith(glued) else whole.removeprefix(glued)], label
        return None

    return _grouped(names, split)


def _places(name_parts: list[str]) -> list[int]:
    return [n for n, part in enumerate(name_parts) if part.isdecimal()]


def _without(name_parts: list[str], n: int) -> Split:
    return name_parts[:n] + name_parts[n + 1 :], name_parts[n]


def _grouped(names: Iterable[str], split: Callable[[list[str]], Split]) -> Groups:
    found: Groups = {}
    for name in names:
        if (pieces := split(parts(name))) is not None:
            stem = "_".join([part for part in pieces[0] if part not in _FILLERS] or pieces[0])
            found.setdefault(re.sub(r"(?<=\D)_(?=\d)", "", stem), {}).setdefault(pieces[1], name)
    return {stem: columns for stem, columns in found.items() if len(columns) > 1}
