"""From a user's table, long or wide, to checked choices."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk import limits
from bayesrisk.arrays import Array
from bayesrisk.errors import InputError, listing, suggest
from bayesrisk.families.regret.choices import Choices
from bayesrisk.families.regret.keys import Column, DataKeys
from bayesrisk.tables import Table
from bayesrisk.tables.labels import as_index, positions

_WRITE_FLAGS = "Write 1 or 0, true or false, or yes or no."
_NOT_OFFERED = "Fill it in, or mark the alternative as not offered, with the key 'available'."


def read(table: Table, keys: DataKeys, *, answered: bool = True) -> tuple[Choices, list[str]]:
    """The choices, and notes on them. Choice sets to predict for need not be ``answered``."""
    _check_keys(keys, answered)
    if not answered:
        keys = keys.model_copy(update={"choice": None})
    choices, table_rows, notes = (_read_wide if keys.is_wide else _read_long)(table, keys)
    remedy = "Check the columns of cases and alternatives. For large sets, sample the alternatives."
    limits.check(int(choices.sizes.max()), limits.ALTERNATIVES, f"A case in {table.name} has {{}} alternatives", remedy)

    def refuse(cases: Array, problem: str, remedy: str) -> None:
        if cases.any():
            rows = np.zeros(len(table.frame), dtype=bool)
            rows[table_rows[cases[choices.row_case]]] = True
            named = choices.name_cases(np.flatnonzero(cases))
            raise InputError(f"In {table.name}, {named}, {table.place(rows)}: {problem}. {remedy}")

    def count(rows: Array) -> Array:
        return np.bincount(choices.row_case[rows], minlength=choices.n_cases)

    def by_case(values: Array, name: str) -> Array:
        result = np.empty(choices.n_cases, values.dtype)
        result[choices.row_case] = values = values[table_rows]
        remedy = "Give it one value in each case."
        refuse(count(result[choices.row_case] != values) > 0, f"column {name!r} differs between the rows", remedy)
        return result

    remedy = "Remove the repeated rows." if keys.person else "If cases are numbered within people, set 'person'."
    refuse(count(_repeated(choices)) > 0, "an alternative appears more than once", remedy)
    if keys.choice is not None:
        answers, remedy = count(choices.chosen), f"Mark exactly one in column {keys.choice!r}, or leave the case out."
        refuse(answers == 0, "no alternative is chosen", remedy)
        refuse(answers > 1, "more than one alternative is chosen", remedy)
        remedy = "Correct the choice or its availability."
        refuse(count(choices.chosen & ~choices.offered) > 0, "the chosen alternative is not available", remedy)
    refuse(choices.sizes == 0, "no alternative is available", "Correct the availability, or leave the case out.")
    if answered and len(forced := np.flatnonzero(choices.sizes == 1)):
        notes.append(f"Only one alternative is on offer in {choices.name_cases(forced)}, which so tells nothing.")
    if keys.cluster is not None:
        choices = replace(choices, cluster=by_case(table.clusters(keys.cluster), keys.cluster))
    if keys.weight is not None:
        choices = replace(choices, weight=by_case(_weights(table, keys.weight), keys.weight))
    return choices, notes


def _check_keys(keys: DataKeys, answered: bool) -> None:
    if answered and keys.choice is None:
        raise InputError("The key 'choice' is missing. Name the column that says which alternative was chosen.")
    layouts = (
        'With a row for each alternative, list the columns, as in ["cost", "time"], and set \'case\'. With a row for '
        'each case, give each attribute\'s columns, as in { cost = ["cost1", "cost2"] }, and set \'alternatives\'.'
    )
    if not keys.attributes:
        raise InputError(f"The key 'attributes' is missing or empty. {layouts}")
    if (keys.alternatives if keys.is_wide else keys.case) is None:
        raise InputError(f"The key {'alternatives' if keys.is_wide else 'case'!r} is missing. {layouts}")
    if keys.is_wide and keys.alternative is not None:
        raise InputError(f"'alternative' is for long data, but 'attributes' describes wide data. {layouts}")
    if keys.available is not None and isinstance(keys.available, list) != keys.is_wide:
        raise InputError("'available' is one column in long data, and a list by alternative in wide data. Change it.")
    for key, names in (("attributes", list(keys.attributes)), ("alternatives", keys.alternatives or [])):
        if (labels := as_index(names)).has_duplicates:
            raise InputError(f"{key!r} names {listing(labels[labels.duplicated()])} more than once. List each once.")


def _read_long(table: Table, keys: Any) -> tuple[Choices, Array, list[str]]:
    """The choices, the table's row for each of theirs, and notes."""
    size = len(table.frame)
    cases = _cases(table, keys, *table.labels(keys.case, "case"))
    if keys.alternative is None:
        alternative = pd.Series(cases["row_case"]).groupby(cases["row_case"]).cumcount().to_numpy()
        alternatives = pd.Index(np.arange(1, alternative.max() + 2))
    elif keys.alternatives is None:
        alternative, alternatives = table.labels(keys.alternative, "alternative")
    else:
        alternatives = as_index(keys.alternatives)
        alternative = _alternative_codes(table, keys.alternative, alternatives)
    offered = np.ones(size, dtype=bool) if keys.available is None else _flags(table, keys.available)
    x = np.empty((len(keys.attributes), size))
    for line, name in zip(x, keys.attributes, strict=True):
        line[:] = table.numbers(name)
        if (gaps := np.isnan(line) & offered).any():
            raise table.error(name, gaps, "is empty", _NOT_OFFERED)
    chosen = np.zeros(size, dtype=bool)
    if keys.choice is not None:
        chosen = _long_choice(table, keys.choice, cases["row_case"], alternative, alternatives)
    notes = []
    if alternatives.dtype == object and (alike := alternatives.str.casefold().duplicated(keep=False)).any():
        notes.append(f"The alternatives {listing(alternatives[alike])} count as different. Correct any slip in them.")
    elif (once := np.bincount(alternative, minlength=len(alternatives)) == 1).any() and size > 20 * len(alternatives):
        notes.append(
            f"Only one row has the alternative {listing(map(repr, alternatives[once]))}. Correct any slip in it."
        )
    rows: Any = {"x": x, "row_alternative": alternative.astype(np.int32), "offered": offered, "chosen": chosen}
    return Choices(pd.Index(keys.attributes, dtype=object), alternatives, **rows, **cases), np.arange(size), notes


def _long_choice(table: Table, name: str, case: Array, alternative: Array, alternatives: pd.Index) -> Array:
    """The column marks the chosen row, or else repeats the chosen alternative's label in all of a case's rows."""
    flags = table.flags(name)
    if not np.isnan(flags).any():
        return flags == 1
    if not table.is_missing(table.column(name)).any():
        codes, labels = table.coded(name, alternatives).labels(name, "alternative")
        named, by_case = positions(labels, alternatives)[codes], np.empty(case.max() + 1, dtype=int)
        by_case[case] = named
        if (named >= 0).all() and (by_case[case] == named).all():
            return named == alternative
    return _flags(table, name)  # which names the cells that are neither


def _read_wide(table: Table, keys: Any) -> tuple[Choices, Array, list[str]]:
    size, alternatives = len(table.frame), as_index(keys.alternatives)
    for name, columns in [*keys.attributes.items(), ("available", keys.available)]:
        if columns is not None and len(columns) != len(alternatives):
            raise InputError(
                f"{name!r} has {len(columns)} entries, but there are {len(alternatives)} alternatives. Give a column "
                "for each, in the order of 'alternatives', or a number where the value is always the same."
            )
    numbered = np.arange(size), pd.Index(np.arange(1, size + 1))
    cases = _cases(table, keys, *(numbered if keys.case is None else table.labels(keys.case, "case")))
    x = np.empty((len(keys.attributes), size, len(alternatives)))
    offered, notes = np.ones(x.shape[1:], dtype=bool), []
    for a, columns in enumerate(zip(*keys.attributes.values(), strict=True)):
        named = [m for m, column in enumerate(columns) if isinstance(column, str)]
        for m, column in enumerate(columns):
            x[m, :, a] = table.numbers(column) if m in named else column
        if keys.available is not None:
            offered[:, a] = _flags(table, keys.available[a])
        elif named and (blank := np.isnan(x[named, :, a]).all(axis=0)).any():
            offered[:, a] = ~blank
            notes.append(
                f"Alternative {alternatives[a]} is taken as not offered where all its attributes are empty "
                f"({blank.sum()} cases: {table.place(blank)}). Set 'available' to say so yourself."
            )
        for m in named:
            if (gaps := np.isnan(x[m, :, a]) & offered[:, a]).any():
                raise table.error(columns[m], gaps, "is empty", _NOT_OFFERED)
    picked = np.full(size, -1) if keys.choice is None else _alternative_codes(table, keys.choice, alternatives)
    table_rows = np.repeat(np.arange(size), len(alternatives))
    alternative = np.tile(np.arange(len(alternatives), dtype=np.int32), size)
    rows: Any = {"x": x.reshape(len(x), -1), "row_alternative": alternative, "offered": offered.ravel()}
    rows |= {"chosen": alternative == picked[table_rows], "row_case": cases.pop("row_case")[table_rows]}
    return Choices(pd.Index(list(keys.attributes), dtype=object), alternatives, **rows, **cases), table_rows, notes


def _cases(table: Table, keys: DataKeys, codes: Array, labels: pd.Index) -> dict[str, Any]:
    """A case is known by its person and its label together, so labels may start again for each person."""
    if keys.person is None:
        return {
            "people": None,
            "row_case": codes,
            "case_label": labels.to_numpy(),
            "case_person": np.arange(len(labels)),
        }
    person, people = table.labels(keys.person, "person")
    row_case, pairs = pd.factorize(person * np.int64(len(labels)) + codes, sort=True)
    case_person, label = np.divmod(pairs, len(labels))
    by_case = {"case_label": labels.to_numpy()[label], "case_person": case_person}
    return {"people": people, "row_case": row_case.astype(np.int32), **by_case}


def _alternative_codes(table: Table, name: str, alternatives: pd.Index) -> Array:
    codes, labels = table.coded(name, alternatives).labels(name, "alternative")
    found = positions(labels, alternatives)[codes]
    if (found < 0).any():
        known = suggest(labels[codes[found < 0][0]], alternatives)
        raise table.error(name, found < 0, "is not one of 'alternatives'", f"Correct it or that key. {known}")
    return found


def _flags(table: Table, column: Column) -> Array:
    if not isinstance(column, str):
        if column not in (0, 1):
            raise InputError(
                f"'available' holds the number {column}. Write 1 for an alternative that is always offered."
            )
        return np.full(len(table.frame), bool(column))
    flags = table.flags(column)
    flags = table.coded(column).flags(column) if np.isnan(flags).any() else flags
    if np.isnan(flags).any():
        raise table.error(column, np.isnan(flags), "says neither yes nor no", _WRITE_FLAGS)
    return flags == 1


def _weights(table: Table, name: str) -> Array:
    weights = table.numbers(name)
    if (bad := ~(weights >= 0)).any():
        raise table.error(name, bad, "is not a weight", "Give a number that is 0 or more.")
    if not weights.any():
        raise InputError(f"All weights in column {name!r} of {table.name} are 0. Name another column.")
    return weights


def _repeated(choices: Choices) -> Array:
    key = choices.row_case * np.int64(len(choices.alternatives)) + choices.row_alternative
    return np.zeros(len(key), dtype=bool) if (key[1:] > key[:-1]).all() else pd.Index(key).duplicated()
