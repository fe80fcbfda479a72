"""What a user should hear about a model of option prices, or about its estimate."""

from typing import TYPE_CHECKING

import numpy as np

from bayesrisk.arrays import Draws, Point, pick
from bayesrisk.errors import InputError, listing
from bayesrisk.families.options import utility
from bayesrisk.families.options.criterion import MIDDLE, REMOVED
from bayesrisk.families.options.estimate import LIMITS, Criterion
from bayesrisk.families.options.weighting import PARAMETERS
from bayesrisk.theory.weighting import LEAST_MONOTONE_TVERSKY_KAHNEMAN

if TYPE_CHECKING:
    from bayesrisk.families.options.problem import OptionsProblem

_FEW = 60  # expiries


def check(problem: "OptionsProblem") -> list[str]:
    keys, sides, notes = problem.model_keys, problem.censored.sides, []
    if keys.trim and not keys.trimming:
        notes.append("'trim' is not used, since a parametric weighting function needs no trimming.")
    if (kept := int((sides == MIDDLE).sum())) < len(sides) / 4:
        raise InputError(
            f"A 'trim' of {keys.trimming:g} leaves only {kept} of {len(sides)} returns uncensored. Lower it, or narrow "
            "the 'bounds' on risk aversion, over all of which it holds."
        )
    if (removed := sides == REMOVED).any():
        notes.append(
            f"The trimming thresholds cross for {listing(problem.expiries[removed].strftime('%Y-%m-%d'))}, so the "
            "criterion of maximum likelihood has no term for them. Lower 'trim', or narrow 'bounds', to keep them."
        )
    if len(sides) < _FEW:
        notes.append(f"With {len(sides)} expiries, the data says little about risk aversion. The paper has over 300.")
    return notes


def check_point(problem: "OptionsProblem", point: Point) -> None:
    names = PARAMETERS[problem.model_keys.weighting]
    if (missing := [name for name in names if name not in point]) and len(missing) < len(names):
        raise InputError(f"The parameter {missing[0]!r} is missing. Give all of {listing(names)}, or none.")
    check_weighting(point)


def check_weighting(point: Point) -> None:
    for name, least in {"delta": LEAST_MONOTONE_TVERSKY_KAHNEMAN, "alpha": 0, "beta": 0}.items():
        if name in point and not point[name] > least:
            raise InputError(f"'{name}' is {point[name]:g}. The weighting function rises only if it exceeds {least}.")


def boundaries(problem: "OptionsProblem", point: Point) -> dict[str, list[str]]:
    keys, labels, found = problem.model_keys, problem.parameters.labels_of("gamma"), {}
    aversions = problem.aversion_matrices[0] @ point["gamma"].ravel()
    for node, aversion in zip(np.exp(utility.nodes(keys.terms)), aversions, strict=True):
        if np.isclose(aversion, keys.limits, rtol=0, atol=1e-7).any():
            what = "gamma" if keys.terms == 1 else f"risk aversion up to a return of {node:.2f}"
            found[f"{what} = {round(aversion, 6):g}, one of the 'bounds'"] = labels[1:] or labels
    for name in LIMITS.keys() & point.keys():
        if np.isclose(point[name], LIMITS[name], rtol=0, atol=1e-7).any():
            found[f"{name} = {point[name]:g}"] = [name]
    return found


def raised(problem: "OptionsProblem", draws: Draws) -> list[str]:
    times = Criterion(problem, problem.censored, problem.model_keys.bandwidth).raised(pick(draws, 0))
    note = (
        f"The fourth-order kernel estimate is about zero or negative at {times} of the returns, and was raised to a "
        "small positive number there. Change 'bandwidth' or 'trim' to see if that matters, or sample the posterior."
    )
    return [note] if times else []
