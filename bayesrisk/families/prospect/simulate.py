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
from bayesrisk.families.prospect.tastes import Tastes
from bayesrisk.parameters.shares import draw_classes


def respond(
    theta: Array, tastes: Tastes, answers: Answers, tasks: Tasks, rng: np.random.Generator, xi: Array | None = None
) -> Array:
    """Each person draws a class, and error scales unless they are given by (person, group), and then answers."""
    predicted, shares = tasks.predict(theta)
    predicted = predicted[draw_classes(shares, rng)[answers.person], tasks.task]
    if answers.are_choices:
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
    given: dict[Any, Any]
    if keys.rate is None:
        given = {keys.answer: answers.lotteries[response] if answers.are_choices else response + answers.reference}
    else:
        first, given = rates.summed(answers.row, answers.person, response, keys)
        answers = answers.rows(first)
    columns: dict[Any, Any] = {keys.person: answers.people[answers.person]}
    for n, (outcomes, probabilities) in enumerate(keys.columns):
        columns |= dict(zip(outcomes, answers.outcomes[:, n].T + answers.reference, strict=False))
        columns |= dict(zip(probabilities, (keys.certainty * answers.probabilities[:, n].T).round(12), strict=False))
    columns |= given | {keys.reference: answers.reference}
    columns |= {name: 0.0 - columns[name] for name in keys.losses or []}
    columns |= {name: values for name, values in answers.covariates.to_columns().items() if name not in columns}
    return keys.selectable({name: values for name, values in columns.items() if isinstance(name, str)})
