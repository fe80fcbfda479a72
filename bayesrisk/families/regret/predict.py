"""Probabilities and systematic regret for choice sets, in the population or given each person's earlier choices."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array, Draws, pick
from bayesrisk.errors import InputError, listing, suggest
from bayesrisk.families.regret import data
from bayesrisk.families.regret.choices import Choices
from bayesrisk.families.regret.kernel import PROBABILITY, SHARE, VALUE
from bayesrisk.families.regret.keys import DataKeys
from bayesrisk.families.regret.population import MOST_RANDOM_DRAWS, rules_of, types, unit_likelihoods
from bayesrisk.families.regret.sets import Sets
from bayesrisk.families.regret.setup import Regret
from bayesrisk.families.regret.tastes import Tastes
from bayesrisk.fits.fit import Fit
from bayesrisk.parameters.shares import draw_classes
from bayesrisk.people.deviations import DEVIATION
from bayesrisk.tables import Source, TableKeys, read_table
from bayesrisk.tables.labels import positions

_BLOCKS_AT_ONCE = 4
_CANDIDATES = 1024
_STATISTICS = {"estimate": "", "lower": "_lower", "upper": "_upper"}


def read_sets(
    source: Source, keys: DataKeys, reading: TableKeys, tastes: Tastes, *, answered: bool, personal: bool
) -> tuple[Choices, list[str]]:
    """New data in the fitted data's columns. It needs people only if they matter, and may have no weights."""
    table = read_table(source, reading)
    optional = ["weight", *([] if personal else ["person"]), *(["case"] if keys.is_wide else [])]
    unused = ["cluster", *(key for key in optional if (name := getattr(keys, key)) and not table.find(name))]
    if not keys.is_wide:
        unused.append("alternatives")  # which only gave the order
    keys = keys.model_copy(update=dict.fromkeys(unused))
    choices, notes = data.read(table, keys, answered=answered, levels=tastes.levels)
    if tastes.keys.constants:
        choices = _with_fitted_labels(choices, tastes, table.name)
    return choices, [*table.notes, *notes]


def _with_fitted_labels(choices: Choices, tastes: Tastes, source: str) -> Choices:
    """Number the alternatives as the fit's constants do. Others may not be on offer, and come last."""
    codes = positions(choices.alternatives, tastes.alternatives)
    offered = np.unique(choices.row_alternative[choices.offered])
    if len(names := choices.alternatives[offered[~np.isin(codes[offered], [tastes.base, *tastes.with_constant])]]):
        raise InputError(
            f"{source} offers {listing(names)}, for which the fit has no constant. Correct the label, or fit "
            f"a model without constants. {suggest(names[0], tastes.alternatives)}"
        )
    others = choices.alternatives[codes < 0]
    codes[codes < 0] = len(tastes.alternatives) + np.arange(len(others))
    labels = tastes.alternatives.append(others) if len(others) else tastes.alternatives
    return replace(choices, alternatives=labels, row_alternative=codes.astype(np.int32)[choices.row_alternative])


def predict(
    fit: Fit[Regret], choices: Choices, earlier: Choices | None, level: float
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each row of the choices. ``earlier`` holds the choices to condition on, if any."""
    tastes, notes = fit.setup.tastes, []
    past = np.full(choices.n_people, -1)  # each person's position among the earlier people
    if earlier is not None and choices.people is not None and earlier.people is not None:
        past = positions(choices.people, earlier.people)
        if (past < 0).any():
            notes.append(
                f"There are no earlier choices by person {listing(choices.people[past < 0])}. "
                "The predictions for them are the population's."
            )
    names = [f"{name}{ending}" for name in ("probability", "regret") for ending in _STATISTICS.values()]
    values = np.tile([0.0] * 3 + [np.nan] * 3, (len(choices.offered), 1))
    for personal in (False, True):
        cases = (past[choices.case_person] >= 0) == personal
        if not cases.any():
            continue
        part, parts = choices.of_cases(cases), []
        sets = tastes.sets(part, personal=personal)
        for _, piece in sets.pieces(_BLOCKS_AT_ONCE):
            function: Callable[[Draws], Array] = partial(population, tastes, piece)
            if personal and earlier is not None:
                people, chooser = np.unique(past[past >= 0][piece.chooser], return_inverse=True)
                function = _conditional(fit, piece.for_choosers(chooser), earlier, people)
            parts.append(_intervals(fit, function, level))
        values[cases[choices.row_case] & choices.offered] = np.vstack(parts)[sets.column[part.offered]]
    return pd.DataFrame(values, choices.row_index(), names), notes


def _intervals(fit: Fit[Regret], function: Callable[[Draws], Array], level: float) -> Array:
    table = fit.propagate(function, level, MOST_RANDOM_DRAWS if len(fit.setup.tastes.random) else None)
    probability, regret = table.iloc[: len(table) // 2], table.iloc[len(table) // 2 :]
    return np.hstack([fit.within(probability, 0, 1)[list(_STATISTICS)], regret[list(_STATISTICS)]])


def _outcome(tastes: Tastes, theta: Array, k: int, rule: int, sets: Sets) -> Array:
    table = tastes.engine.tabulate(theta, k, rule, sets)
    return np.concatenate([table[PROBABILITY], -table[VALUE]])


def population(tastes: Tastes, sets: Sets, draws: Draws) -> Array:
    """For each draw, the probability of each column and then its regret, averaged over the types."""
    return np.array(
        [
            sum(
                theta[k, SHARE] * _outcome(tastes, theta, k, rule, sets)
                for k, rule in enumerate(rules_of(theta, tastes))
            )
            for theta in types(tastes, draws)
        ]
    )


def _conditional(fit: Fit[Regret], sets: Sets, earlier: Choices, people: Array) -> Callable[[Draws], Array]:
    """The counterpart of ``population`` for these of the earlier people, who own the sets."""
    tastes = fit.setup.tastes
    if len(tastes.random) and earlier is fit.setup.choices:
        return partial(_by_own_draws, tastes, sets, people)
    history = earlier.of_people(people)
    weigh = partial(unit_likelihoods, tastes=tastes, choices=history, sets=tastes.sets(history))
    return partial(_by_resampling if len(tastes.random) else _by_membership, tastes, sets, weigh)


def _by_own_draws(tastes: Tastes, sets: Sets, people: Array, draws: Draws) -> Array:
    each = enumerate(tastes.packing.pack(draws))
    thetas = (tastes.personal(theta, pick(draws, n), draws[DEVIATION][n, people]) for n, theta in each)
    return np.array([_outcome(tastes, theta, 0, tastes.rules[0], sets) for theta in thetas])


def _by_membership(tastes: Tastes, sets: Sets, weigh: Callable[[Array], tuple[Array, Array]], draws: Draws) -> Array:
    choosers, common, rows = np.tile(sets.chooser[sets.column_sets()], 2), sets.for_choosers(0 * sets.chooser), []
    for theta in tastes.packing.pack(draws):
        weights = weigh(theta)[1][:, choosers]
        rows.append(sum(weights[k] * _outcome(tastes, theta, k, rule, common) for k, rule in enumerate(tastes.rules)))
    return np.array(rows)


def _by_resampling(tastes: Tastes, sets: Sets, weigh: Callable[[Array], tuple[Array, Array]], draws: Draws) -> Array:
    """Each person takes one of many candidates from the population, by how well it explains their choices."""
    rng, rows = np.random.default_rng(0), []
    for n, theta in enumerate(tastes.packing.pack(draws)):
        candidates = tastes.personal(theta, pick(draws, n), rng.normal(size=(_CANDIDATES, len(tastes.random))))
        rows.append(_outcome(tastes, candidates[draw_classes(weigh(candidates)[1], rng)], 0, tastes.rules[0], sets))
    return np.array(rows)
