"""Simulated choices, and the table in the user's columns that holds them."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array
from bayesrisk.families.regret import categories, kernel
from bayesrisk.families.regret.choices import Choices
from bayesrisk.families.regret.keys import DataKeys
from bayesrisk.families.regret.sets import Sets
from bayesrisk.families.regret.tastes import Tastes
from bayesrisk.parameters.shares import draw_classes


def choose(
    theta: Array, shares: Array, tastes: Tastes, choices: Choices, sets: Sets, rng: np.random.Generator
) -> Array:
    """The chosen row of each case, under the kernel's theta and shares by (class, person).

    Each person draws a class, and then takes the alternative whose log probability plus a Gumbel error is highest.
    """
    members = draw_classes(shares, rng) if len(shares) > 1 else np.zeros(choices.n_people, dtype=int)
    rows, size = choices.offered_rows(), len(theta) // tastes.classes
    tables = (tastes.engine.tabulate(theta, k * size, rule, sets) for k, rule in enumerate(tastes.rules))
    values = np.array([table[kernel.LOG_PROBABILITY].copy() for table in tables])
    felt = values[members[choices.case_person[choices.row_case[rows]]], sets.column[rows]] + rng.gumbel(size=len(rows))
    best = np.maximum.reduceat(felt, choices.starts)
    chosen = np.empty(choices.n_cases, dtype=np.int64)
    winners = rows[felt == best[choices.row_case[rows]]]
    chosen[choices.row_case[winners]] = winners
    return chosen


def resize(choices: Choices, size: int) -> Choices:
    """The first cases; or all of them again and again for new people, with cases and people numbered from 1."""
    if size <= choices.n_cases:
        return choices.of_cases(np.arange(choices.n_cases) < size)
    copies = np.arange(-(-size // choices.n_cases))[:, None]

    def repeated(values: Any, step: int = 0) -> Any:
        if values is None:
            return None
        return (values + step * copies).ravel() if step else np.tile(values, len(copies))

    whole = replace(
        choices,
        people=None if choices.people is None else pd.Index(np.arange(1, len(copies) * choices.n_people + 1)),
        case_label=np.arange(1, len(copies) * choices.n_cases + 1),
        row_case=repeated(choices.row_case, choices.n_cases),
        case_person=repeated(choices.case_person, choices.n_people),
        covariates=choices.covariates and choices.covariates.rows(repeated(np.arange(choices.n_cases))),
        cluster=repeated(choices.cluster, choices.n_cases),
        **{name: repeated(getattr(choices, name)) for name in ("x", "row_alternative", "offered", "chosen", "weight")},
    )
    return resize(whole, size)


def to_frame(choices: Choices, chosen_rows: Array, keys: Any) -> pd.DataFrame:
    """The table that ``data.read`` would turn into these choices."""
    lines = categories.collapse(list(keys.attributes), choices.x, choices.levels)
    if not keys.is_wide:
        columns = _case_columns(choices, keys, choices.row_case)
        labels = pd.Categorical.from_codes(choices.row_alternative, choices.alternatives)
        # Only a categorical keeps an order of its own, and so the base.
        columns[keys.alternative] = np.asarray(labels) if choices.alternatives.is_monotonic_increasing else labels
        columns[keys.choice] = np.bincount(chosen_rows, minlength=len(choices.offered))
        columns |= {keys.available: choices.offered.astype(int), **dict(zip(keys.attributes, lines, strict=True))}
    else:
        width = len(choices.alternatives)
        cases = choices.row_case[::width]
        columns = _case_columns(choices, keys, cases)
        chosen = choices.row_alternative[chosen_rows[cases]]
        if isinstance(keys.choice, list):
            columns |= {name: (chosen == a).astype(int) for a, name in enumerate(keys.choice)}
        else:
            columns[keys.choice] = choices.alternatives[chosen]
        lists = [*keys.attributes.values(), keys.available or []]
        for names, line in zip(lists, [*lines, choices.offered.astype(int)], strict=True):
            columns |= {name: line[a::width] for a, name in enumerate(names)}
    return keys.selectable({name: values for name, values in columns.items() if isinstance(name, str)})


def _case_columns(choices: Choices, keys: DataKeys, cases: Array) -> dict[Any, Any]:
    """By the name of their column, or under None if the keys name none."""
    columns = {}
    people = None if choices.people is None else choices.people[choices.case_person]
    named = (keys.person, people), (keys.case, choices.case_label), (keys.cluster, choices.cluster)
    for name, values in (*named, (keys.weight, choices.weight)):
        if values is not None and name not in columns:
            columns[name] = values[cases]
    return columns | {
        name: values for name, values in choices.case_covariates.rows(cases).to_columns().items() if name not in columns
    }
