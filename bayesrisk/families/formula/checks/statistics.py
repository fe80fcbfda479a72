"""The statistics of the answers that a model should reproduce."""

from typing import Any

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.formula.data import Trials
from bayesrisk.families.formula.keys import DataKeys
from bayesrisk.families.formula.likelihood import AnswerDistribution
from bayesrisk.inference.observations import shape, spread_of_means

_MOST_CATEGORIES, _MOST_INPUTS = 6, 4


def of_answers(distribution: AnswerDistribution, trials: Trials, keys: DataKeys, answers: Array) -> dict[str, Any]:
    """Their distribution, their mean at each end of the first few inputs, and how much people differ."""
    weights = np.ones(len(answers)) if trials.weight is None else trials.weight

    def mean(values: Array, rows: Array | slice = slice(None)) -> float:
        return float(weights[rows] @ values[rows] / weights[rows].sum())

    found: dict[str, Any] = {"mean answer": mean(answers)}
    if count := distribution.categories:
        spellings = {number: text for text, number in (keys.labels or {}).items()}
        shown = range(min(count, _MOST_CATEGORIES)) if count > 2 else ()
        found |= {f"share of {spellings.get(n, n)}": mean(answers == n) for n in shown}
    else:
        with np.errstate(all="ignore"):
            found |= {f"{name} of answers": value for name, value in shape(answers).items()}
        found |= {"share of 0": mean(answers == 0)} if distribution.is_discrete else {}
    varying = [pair for pair in zip(distribution.inputs, trials.inputs.T, strict=True) if _varies(pair[1])]
    for symbol, column in varying[:_MOST_INPUTS]:
        low, high = np.nanquantile(column, [0.25, 0.75])
        for words, rows in (("low", column <= low), ("high", column >= high)):
            if not rows.all() and weights[rows].any():
                found[f"mean answer, {words} {symbol.name}"] = mean(answers, rows)
    if 1 < len(trials.people) < len(trials):
        found["sd of people's mean answers"] = spread_of_means(answers, trials.person)
    return found


def _varies(column: Array) -> bool:
    return bool(np.fmin.reduce(column) < np.fmax.reduce(column))
