"""Simulated answers, and the table in the user's columns that holds them."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array
from bayesrisk.families.prospect import rates, scales
from bayesrisk.families.prospect.answers import Answers
from bayesrisk.families.prospect.design import Tasks
from bayesrisk.families.prospect.kernel.layout import KNOWN
from bayesrisk.families.prospect.keys import DataKeys
from bayesrisk.families.prospect.lists import switches
from bayesrisk.families.prospect.tastes import Tastes
from bayesrisk.parameters.shares import draw_classes


def respond(
    theta: Array, tastes: Tastes, answers: Answers, tasks: Tasks, rng: np.random.Generator, xi: Array | None = None
) -> Array:
    """Each person draws a class, and error scales unless they are given by (person, group), and then answers."""
    predicted, shares = tasks.predict(theta)
    predicted = predicted[draw_classes(shares, rng)[answers.person], tasks.task]
    if answers.share_errors:
        return 1 * (rng.random(len(answers.first_lines))[answers.lists] < predicted[:, 1])
    if not answers.are_stated:
        return draw_classes(predicted.T, rng)
    if xi is None:
        errors, none = tastes.sections(theta)[4], np.zeros((len(answers.people), tastes.n_groups))
        xi = errors[0] + none if tastes.errors == KNOWN else scales.draw_xi(errors, none, 0.0, rng)
    return answers.spread * rng.normal(predicted[:, 0], xi[answers.person, tastes.groups(answers)])


def resize(answers: Answers, size: int) -> tuple[Answers, Array]:
    """The first answers, or all of them again and again for people numbered from 1; and whom each person copies."""
    count, copies = len(answers.people), np.arange(size) // len(answers)
    rows = np.arange(size) % len(answers)
    present, person = np.unique(answers.person[rows] + count * copies, return_inverse=True)
    labels = pd.Index(np.arange(1, len(present) + 1)) if size > len(answers) else answers.people[present]
    return replace(answers.rows(rows), people=labels, person=person), present % count


def to_frame(answers: Answers, response: Array, keys: DataKeys) -> pd.DataFrame:
    """The table that ``data.read`` would turn into these answers."""
    answers = replace(answers, response=response)
    if keys.sure is not None:
        answers = switches.as_choices(answers, keys)
    task = np.cumsum(answers.begins_row)
    columns = _by_list(answers, keys, task) if keys.lines else _columns(answers, keys)
    if isinstance(keys.price_list, str) and keys.price_list not in columns:
        columns[keys.price_list] = 1 if keys.lines or keys.sure is None else task
    return keys.selectable(columns)


def _by_list(choices: Answers, keys: DataKeys, row: Array) -> dict[str, Any]:
    """A row for each list. The switching line counts the choices of the first side, which need not be in one run."""
    lines = {n: choices.line == n for n in np.unique(choices.line)}
    parts = [pd.DataFrame(_columns(choices.rows(own), keys.at_line(n)), row[own]) for n, own in lines.items()]
    frame = pd.concat(parts).groupby(level=0).first().reset_index(drop=True)
    if keys.switch:
        switch, whole = np.bincount(row, choices.response == 0)[1:] + 1, np.bincount(row)[1:] == keys.n_lines
        frame[keys.switch] = pd.Series(switch).where(whole).astype("Int64")
    return {name: frame.get(name, np.nan) for name in dict.fromkeys([*frame, *keys.answer_columns])}


def _columns(answers: Answers, keys: DataKeys) -> dict[str, Any]:
    names, given = keys.answer_columns, dict[Any, Any]()
    if keys.rate is not None:
        first, given = rates.summed(answers, keys)
        answers = answers.rows(first)
    elif answers.are_choices:
        given = dict.fromkeys(names, answers.lotteries[answers.response].to_numpy())
    else:  # without their sign, the ends of an interval change places
        ends = answers.ends[:: -1 if names[0] in (keys.losses or []) else 1]
        given = {
            name: np.where(np.isinf(end), np.nan, end) + answers.reference
            for name, end in zip(names, ends, strict=False)
        }
    columns: dict[Any, Any] = {keys.person: answers.people[answers.person].to_numpy()}
    for n, (outcomes, probabilities) in enumerate(keys.columns):
        columns |= dict(zip(outcomes, answers.outcomes[:, n].T + answers.reference, strict=False))
        columns |= dict(zip(probabilities, (keys.certainty * answers.probabilities[:, n].T).round(12), strict=False))
    columns |= given | {keys.reference: answers.reference}
    columns |= {name: 0.0 - columns[name] for name in keys.losses or []}
    columns |= {name: values for name, values in answers.covariates.to_columns().items() if name not in columns}
    return {name: values for name, values in columns.items() if isinstance(name, str)}
