"""The profile likelihood of rho, for the types alone."""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array, Point
from bayesrisk.errors import InputError, listing
from bayesrisk.families.mixture.estimate.types import TypesLikelihood
from bayesrisk.families.mixture.setup.types import Types
from bayesrisk.inference import em
from bayesrisk.inference.parallel import one_thread
from bayesrisk.people.tilted import with_traits

_FRESH_STARTS = 4
_HIGHER = 0.01


def _checked(grid: Any) -> Array:
    try:
        values = np.unique(np.asarray_chkfinite(grid, dtype=float))
    except (TypeError, ValueError):
        values = np.empty(0)
    if not len(values):
        raise InputError(f"'grid' is {grid!r}. List the values of rho to try, such as [0, 0.25, 0.5, 0.75, 1].")
    return values


def profile(setup: Types, maximum: Point, grid: Any, seed: int) -> tuple[pd.DataFrame, list[str]]:
    """The highest log-likelihood at each value of the grid and at the maximum's own, and warnings.

    Each value is climbed from fresh starts, and from the best ends at the values on either side of it.
    """
    rng, best = np.random.default_rng(seed), float(maximum["rho"])
    grid = np.union1d(np.arange(21) / 20 if grid is None else _checked(grid), [best])
    peak = int(np.searchsorted(grid, best))
    found: dict[int, tuple[em.Optimum, Array]] = {}

    def improve(n: int, neighbour: int | None, fresh: int) -> None:
        likelihood = with_traits(TypesLikelihood(setup, float(grid[n])), setup.components, setup.heterogeneity.traits)
        if neighbour is None:
            starts = [likelihood.coordinates(maximum)]
        else:  # the fit to the memberships at that other rho
            starts = [likelihood.maximise(found[neighbour][0].x, found[neighbour][1])]
        starts += [likelihood.start(rng) for _ in range(0 if likelihood.costly or likelihood.concave else fresh)]
        ends = [em.finish(likelihood, em.em(likelihood, x)[0]) for x in starts]
        top = em.distinct([*ends, *([found[n][0]] if n in found else [])])[0]
        found[n] = top, likelihood.expect(top.x)[1]

    with one_thread():
        improve(peak, None, _FRESH_STARTS)
        for outward in (range(peak, len(grid)), range(peak, -1, -1)):
            for inner, outer in itertools.pairwise(outward):
                improve(outer, inner, _FRESH_STARTS)
            for outer, inner in itertools.pairwise(outward[::-1]):
                improve(inner, outer, 0)
    values = [np.nan if found[n][0].collapsed else found[n][0].value for n in range(len(grid))]
    table = pd.DataFrame({"log_likelihood": values, "is_ml": grid == best}, pd.Index(grid, name="rho"))
    notes, top = [], table["log_likelihood"].max()
    if len(gaps := table.index[np.isnan(values)]):
        notes.append(f"At rho = {listing(f'{rho:g}' for rho in gaps)} every start collapsed, so there is no value.")
    if top > setup.cases.weights() @ setup.mixture(maximum).terms + _HIGHER:
        table["is_ml"] = table["log_likelihood"] == top
        notes.append(f"The profile reaches {top:.2f}, above the fit's likelihood. For ML, fit with more 'starts'.")
    return table, notes
