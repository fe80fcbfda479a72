"""From a user's table to checked answers."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError, listing, suggest
from bayesrisk.families.prospect import rates
from bayesrisk.families.prospect.answers import LOSS, Answers
from bayesrisk.families.prospect.keys import DataKeys, ModelKeys
from bayesrisk.families.prospect.lotteries import amounts, read_lotteries, reference_points
from bayesrisk.families.prospect.sense import unsigned_note
from bayesrisk.people.membership import ONE_VALUE
from bayesrisk.tables import Table
from bayesrisk.tables.covariates import Covariates, Levels
from bayesrisk.tables.labels import as_index, positions
from bayesrisk.tables.numbers import MISSING

_LAYOUTS = (
    "For certainty equivalents, set 'certainty_equivalent', 'outcomes' and 'probabilities'. For choices, set 'choice' "
    "and 'lotteries'; or for their rates, 'rate', 'count' and 'lotteries'."
)


def read(table: Table, keys: DataKeys, model_keys: ModelKeys) -> tuple[Answers, list[str]]:
    """The answers that tell something, and notes on the others."""
    _check_layout(keys)
    name = str(keys.answer) if keys.rate is None else next(iter(keys.rate.values()))
    cells = table.column(name)
    tallies, notes = (None, []) if keys.rate is None else rates.tallies(table, keys)
    if tallies is None:
        missing = table.is_missing(cells, MISSING - {label.casefold() for label in keys.lotteries or ()})
    else:
        missing = ~tallies.any(axis=1)
    if missing.all():
        raise InputError(f"Column {name!r} of {table.name} has no answers. Name the column that holds them.")
    if missing.any():
        notes.append(
            f"{missing.sum()} of {len(missing)} rows have no answer, and are left out: {table.place(missing)}."
        )
    everyone = table.column(keys.person) if keys.person else cells[:0]
    everyone = as_index(pd.Index(everyone[~table.is_missing(everyone)].unique())).unique()

    table = table.rows(~missing)
    if keys.lotteries is None:
        response = amounts(table, name, keys) - reference_points(table, keys)
    else:
        response = _chosen(table, name, as_index([*keys.lotteries])) if tallies is None else np.zeros(len(table.frame))
    answers, read_notes = _rows(table, keys, model_keys, np.flatnonzero(~missing) + 1, response, None)
    answers.covariates.by_person(table, answers.person, ONE_VALUE, model_keys.membership or [])
    if (sure := answers.spread == 0).all():
        raise InputError(f"No lottery in {table.name} has two outcomes that can happen. Check the columns' names.")
    if sure.any():
        notes.append(
            f"Answers about a sure amount tell nothing about risk, and are left out ({sure.sum()} in all): "
            f"{table.place(sure)}."
        )
    table, answers = table.rows(~sure), answers.rows(~sure)
    if tallies is not None:
        answers = _written_out(answers, tallies[~missing][~sure])
    if len(lost := everyone[positions(everyone, answers.people) < 0]):
        notes.append(f"No answers remain for {keys.person} = {listing(lost)}, so the results do not list them.")
    if unsigned := answers.unsigned(keys.columns):
        notes.append(unsigned_note(unsigned))
    if keys.person is None:
        notes.append("There is no key 'person', so all the answers count as one person's.")
    return answers, [*read_notes, *notes, *([] if answers.are_choices else _far_answers(table, name, answers))]


def read_tasks(table: Table, keys: DataKeys, model_keys: ModelKeys, levels: Levels) -> tuple[Answers, list[str]]:
    """Every row of a table to predict for, which needs no answers."""
    size = len(table.frame)
    return _rows(table, keys, model_keys, np.arange(1, size + 1), np.zeros(size), levels)


def _written_out(rows: Answers, tallies: Array) -> Answers:
    """An answer for each choice that the rows' rates stand for."""
    row, lottery = np.divmod(np.arange(tallies.size).repeat(tallies.ravel()), tallies.shape[1])
    return replace(rows.rows(row), response=lottery.astype(float))


def _check_layout(keys: DataKeys) -> None:
    stated = [key for key in ("certainty_equivalent", "outcomes", "probabilities") if getattr(keys, key) is not None]
    chosen = [key for key in ("choice", "lotteries", "rate", "count") if getattr(keys, key) is not None]
    counted = [key for key in chosen if key in ("rate", "count")]
    for some, others in ((stated, chosen), (["choice"] * ("choice" in chosen), counted)):
        if some and others:
            raise InputError(f"The keys {some[0]!r} and {others[0]!r} do not go together. {_LAYOUTS}")
    needed = ("choice", "lotteries") if chosen else ("certainty_equivalent", "outcomes")
    for key in ("rate", "count", "lotteries") if counted else needed:
        if getattr(keys, key) is None:
            raise InputError(f"The key {key!r} is missing. {_LAYOUTS}")
    money = [column for outcomes, _ in keys.columns for column in outcomes] + [keys.certainty_equivalent]
    for name in set(keys.losses or []) - set(money):
        known = [column for column in money if isinstance(column, str)]
        raise InputError(f"'losses' names {name!r}, which is not among the outcomes. {suggest(name, known)}")


def _rows(
    table: Table, keys: DataKeys, model_keys: ModelKeys, row: Array, response: Array, levels: Levels | None
) -> tuple[Answers, list[str]]:
    outcomes, probabilities, notes = read_lotteries(table, keys)
    person, people = table.labels(keys.person, "person") if keys.person else (np.zeros_like(row), pd.Index([1]))
    covariates = Covariates.read(table, model_keys.covariate_columns, levels)
    lotteries, reference = as_index(list(keys.lotteries or [1])), reference_points(table, keys)
    outcomes -= reference[:, None, None]
    return Answers(people, lotteries, row, person, response, outcomes, probabilities, covariates, reference), notes


def _chosen(table: Table, name: str, lotteries: pd.Index) -> Array:
    codes, labels = table.coded(name, lotteries).labels(name, "lottery", lotteries)
    found = positions(labels, lotteries)[codes]
    if (found < 0).any() and set(lotteries) == {0, 1} and not np.isnan(flags := table.flags(name)).any():
        found = lotteries.get_indexer(flags.astype(int))
    if (found < 0).any():
        known = suggest(labels[codes[found < 0][0]], lotteries)
        remedy = f"Label the lotteries as this column does, or list a code for no answer in 'missing'. {known}"
        raise table.error(name, found < 0, "is not a label of 'lotteries'", remedy)
    return found.astype(float)


def _far_answers(table: Table, name: str, answers: Answers) -> list[str]:
    """Errors can put an answer a little beyond the outcomes. Far beyond them, it is likelier a slip."""
    losses = answers.domain == LOSS
    if losses.any() and (answers.response[losses] >= 0).all() and (answers.response[losses] > 0).mean() > 0.5:
        remedy = "No answer for a loss is negative. Give sure losses a minus sign, as the outcomes have."
        raise table.error(name, losses & (answers.response > 0), "is positive, for a lottery of losses", remedy)
    beyond = np.maximum(answers.response - answers.best, answers.worst - answers.response) > answers.spread
    note = (
        f"In {table.place(beyond)}, the certainty equivalent lies beyond the lottery's outcomes by more than their "
        "range. It is used as it is. Check its sign and unit, and that it is no code for a missing answer."
    )
    return [note] if beyond.any() else []
