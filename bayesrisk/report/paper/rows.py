"""Which quantities of several fits are shown, under which names and in what order."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd
from scipy.special import ndtr

from bayesrisk.errors import InputError, suggest
from bayesrisk.fits.fit import Fit
from bayesrisk.parameters.layout import unspaced
from bayesrisk.workflow.contrasts import Contrast, UnknownQuantityError, contrast

Selection = Sequence[str] | Mapping[str, str] | None
_COLUMNS = ["estimate", "sd", "lower", "upper"]


def chosen(key: str, wanted: Selection, known: Iterable[str]) -> dict[str, str]:
    """The name to show for each label that is wanted. A name without an index stands for all of its cells."""
    labels, found = list(dict.fromkeys(known)), {}
    words = [wanted] if isinstance(wanted, str) else labels if wanted is None else wanted
    for word in words:
        shown, bare = words[word] if isinstance(words, Mapping) else None, unspaced(word)
        cells = [label for label in labels if bare in (unspaced(label), label.partition("[")[0])]
        if not cells:
            raise InputError(f"{key!r} names {word!r}, which none of the fits has. {suggest(word, labels)}")
        for label in cells:
            index = label.partition("[")[2].removesuffix("]") if len(cells) > 1 else ""
            found[label] = label if shown is None else f"{shown} ({index})" if index else str(shown)
    return found


def estimates(
    fits: Mapping[str, Fit[Any]], wanted: Selection, contrasts: Mapping[str, Contrast], level: float
) -> tuple[pd.DataFrame, dict[str, str], list[str]]:
    """A row for each quantity and model that has it; the quantities' names; and warnings."""
    tables = {name: _with_p_values(fit.summary(level)[_COLUMNS]) for name, fit in fits.items()}
    names = chosen("rows", wanted, _in_order(tables.values()))
    notes = [f"{name}: {fit.verdict}" for name, fit in fits.items() if not fit.verdict.is_ok]
    for label, function in contrasts.items():
        if any(label in table.index for table in tables.values()):
            raise InputError(f"A contrast is called {label!r}, as a quantity of the fits is. Give it another name.")
        lacking, names[label] = [], label
        for name, fit in fits.items():
            try:
                row, said = contrast(fit, label, function, level, median=None)
            except UnknownQuantityError as error:  # its cell stays empty, like that of a parameter which a model lacks
                lacking.append(error)
            else:
                tables[name].loc[label] = row.reindex(tables[name].columns)
                notes += [f"{name}: {note}" for note in said]
        if len(lacking) == len(fits):
            raise lacking[0]
    if not names:
        raise InputError("'rows' names nothing. Name some quantities, or leave it out for all.")
    cells = {
        (label, name): table.loc[label] for label in names for name, table in tables.items() if label in table.index
    }
    return pd.DataFrame(cells).T.rename_axis(["quantity", "model"]), names, notes


def _with_p_values(table: pd.DataFrame) -> pd.DataFrame:
    """The table, with the p-value of a two-sided Wald test that each estimate is 0."""
    return table.assign(p_value=2 * ndtr(-abs(table["estimate"] / table["sd"].where(table["sd"] > 0))))


def _in_order(tables: Iterable[pd.DataFrame]) -> list[str]:
    """The labels of all tables in one order. One that only a later table has follows the label before it there."""
    labels: list[str] = []
    for table in tables:
        place = 0
        for label in table.index:
            if label not in labels:
                labels.insert(place, label)
            place = labels.index(label) + 1
    return labels


def by_name(estimates: pd.DataFrame, names: Mapping[str, str]) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each name with its estimates by model. Quantities of one name share a row, unless some model has two of them."""
    for name in dict.fromkeys(names.values()):
        parts = [estimates.loc[label] for label, shown in names.items() if shown == name]
        whole = pd.concat(parts)
        yield from ((name, part) for part in ([whole] if whole.index.is_unique else parts))
