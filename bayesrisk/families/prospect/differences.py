"""How covariates and people's deviations move each taste, in the terms of ``people/``."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array
from bayesrisk.families.prospect.catalogue import CLASS, Catalogue
from bayesrisk.parameters.layout import Layout
from bayesrisk.parameters.parameter import POSITIVE, REAL, Range
from bayesrisk.people.deviations import Deviations
from bayesrisk.people.kernel import HELD, IDENTITY, LOG
from bayesrisk.people.variation import Variation

Cells = list[tuple[str, Array]]
"""For each cell of which people have their own: its taste, and its columns in a row of tastes."""


def _is_free(catalogue: Catalogue, name: str) -> Array:
    """By class and domain."""
    return np.isnan(catalogue.grid(name, catalogue.values[name])) & catalogue.users(name)[:, None]


def _labels(catalogue: Catalogue, name: str) -> list[str]:
    """Those of a taste's cells, without the class."""
    dims = tuple(dim for dim in catalogue.layout.dims[name] if dim != CLASS)
    return Layout({name: dims}, catalogue.layout.coords).labels


def deviations(
    catalogue: Catalogue, people: pd.Index, columns: Callable[[str], Array]
) -> tuple[Deviations | None, Cells]:
    spreads, labels, cells = [], [], []
    for name in catalogue.forms:
        sigmas = catalogue.grid(f"{name}_sigma", catalogue.values[f"{name}_sigma"])
        places, size = np.arange(sigmas.size).reshape(sigmas.shape), sigmas.shape[1]
        moves = np.broadcast_to(_is_free(catalogue, name) & (sigmas != 0), (catalogue.classes, size))
        for cell in np.flatnonzero(moves.any(axis=0)):
            spreads.append((f"{name}_sigma", np.where(moves[:, cell], places[:, cell], -1)))
            labels.append(_labels(catalogue, name)[cell])
            cells.append((name, columns(name).reshape(size, -1)[cell]))
    index, forms = pd.Index(labels, dtype=object, name="varying"), [catalogue.forms[name] for name, _ in cells]
    return Deviations(people, index, spreads, forms) if cells else None, cells


def variation(
    catalogue: Catalogue,
    sections: Sequence[Array],
    columns: Callable[[str], Array],
    cells: Cells,
    own: Deviations | None,
) -> Variation:
    """From the sections of theta's positions. After the tastes' columns come those of the population of xi."""
    tastes, effects, _, _, errors, _ = sections
    base = np.vstack([tastes.T, errors.reshape(-1, 1).repeat(catalogue.classes, axis=1)])
    places, names = np.full((*base.shape, effects.shape[1]), -1), dict[str, int]()
    by_effects, by_shifts, deviation_of = [POSITIVE] * len(base), [POSITIVE] * len(base), np.full(len(base), -1)
    for name in catalogue.tastes:
        places[columns(name)] = np.where(_is_free(catalogue, name).T[..., None], effects[columns(name), None], -1)
        names |= dict(zip(_labels(catalogue, name), map(int, columns(name)), strict=False))
        for column in columns(name):
            by_shifts[column] = catalogue.shift_range(name)
            by_effects[column] = by_shifts[column] if catalogue.link(name) == "log" else REAL
    for cell, (_, shifted) in enumerate(cells):
        deviation_of[shifted] = cell
    return Variation(base, places, by_effects, by_shifts, deviation_of, own, names, catalogue.reference.people)


def links(variation: Variation, width: int) -> Array:
    """The same for the kernel, by (class, covariates or shift, column)."""

    def codes(ranges: Sequence[Range]) -> Array:
        return np.array([IDENTITY if each == REAL else LOG for each in ranges[:width]])

    by_effects = np.where((variation.effects[:width] >= 0).any(axis=2).T, codes(variation.effect_ranges), HELD)
    return np.array([[row, codes(variation.shift_ranges)] for row in by_effects], dtype=np.int64)
