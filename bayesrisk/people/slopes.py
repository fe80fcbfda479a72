"""Random slopes: the effect of a covariate that varies within people differs between them.

Without them, a hierarchy takes each person's response to a treatment as known but for the noise in their answers, and
the interval of the mean effect is too narrow (Barr, Levy, Scheepers and Tily, 2013). With them, a person's shift is

    sigma z + sum over covariates j of (effect_loading[j] z + effect_sigma[j] z[j]) (covariate[j] - its mean),

where each z[j] is standard normal, and independent of the person's other deviations. The loading lets a person's effect
be correlated with their taste. The taste is that at the covariate's mean, so it includes part of the effect: the two
are correlated even if the effect is independent of the untreated taste. Without the loading, the mean effect is biased.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array
from bayesrisk.parameters.declared import Parameters
from bayesrisk.parameters.parameter import NOT_NEGATIVE, Parameter
from bayesrisk.parameters.priors import Prior
from bayesrisk.people.deviations import LOADING, Deviations, Loading
from bayesrisk.people.variation import Slope, Variation

EFFECT_SIGMA = "effect_sigma"


def with_slopes(
    parameters: Parameters,
    owners: Mapping[int, tuple[str, int]],
    variation: Variation,
    covariates: Sequence[str],
    has_slope: Array,
) -> tuple[Parameters, Variation]:
    """Give each free effect of some covariates a deviation for each person, if people have any deviations.

    ``owners`` is ``Packing.owners``. All classes share a slope's sd, whose prior is as wide as its effect's default.
    """
    deviations = variation.deviations
    if deviations is None:
        return parameters, variation
    columns: dict[tuple[int, tuple[tuple[str, int] | None, ...]], list[int]] = {}  # those that share their effects
    for column, covariate in np.argwhere((variation.effects >= 0).any(axis=1) & has_slope).tolist():
        by_class = map(owners.get, variation.effects[column, :, covariate])
        free = tuple(cell if cell and np.isnan(parameters.values[cell[0]].flat[cell[1]]) else None for cell in by_class)
        if any(free):
            columns.setdefault((covariate, free), []).append(column)
    if not columns:
        return parameters, variation

    tastes = {column: label for label, column in variation.names.items()}
    labels, spreads, slopes, widths, sizes = [], [], [], [], []
    for n, ((covariate, free), shifted) in enumerate(columns.items()):
        labels.append(f"{tastes[shifted[0]]}, {covariates[covariate]}")
        spreads.append((EFFECT_SIGMA, np.where(list(map(bool, free)), n, -1)))
        slopes.append(Slope(len(deviations.labels) + n, tuple(shifted), covariate))
        name, cell = next(filter(None, free))
        effect, shape = parameters[name], parameters.values[name].shape
        widths.append(float(np.broadcast_to(effect.prior.arguments["sigma"], shape).flat[cell]))
        sizes.append(np.broadcast_to(effect.size, shape).flat[cell])

    spread = Parameter(("random_slope",), Prior("HalfNormal", {"sigma": widths}), NOT_NEGATIVE, np.array(sizes), 0.5)
    deviations = replace(
        deviations,
        labels=pd.Index([*deviations.labels, *labels], dtype=object, name="varying"),
        spreads=[*deviations.spreads, *spreads],
        forms=[*deviations.forms, *["normal"] * len(labels)],
    )
    parameters = parameters.extended(EFFECT_SIGMA, spread, {"random_slope": pd.Index(labels, dtype=object)})
    sources = [int(variation.deviation_of[slope.columns[0]]) for slope in slopes]
    parameters, deviations = _with_loadings(parameters, deviations, slopes, sources)
    return parameters, replace(variation, deviations=deviations, slopes=tuple(slopes))


def _with_loadings(
    parameters: Parameters, deviations: Deviations, slopes: Sequence[Slope], sources: Sequence[int]
) -> tuple[Parameters, Deviations]:
    """Give a loading to each slope whose taste differs between people. ``sources`` are the tastes' cells, or -1."""
    varies = [(parameters.values[name].ravel()[cells[cells >= 0]] != 0).any() for name, cells in deviations.spreads]
    loaded = [n for n, source in enumerate(sources) if source >= 0 and varies[source]]
    if not loaded:
        return parameters, deviations
    loadings = []
    for place, n in enumerate(loaded):
        has_effect = deviations.spreads[slopes[n].cell][1] >= 0
        loadings.append(Loading(slopes[n].cell, sources[n], np.where(has_effect, place, -1)))
    spread = parameters[EFFECT_SIGMA]
    prior = Prior("Normal", {"mu": 0.0, "sigma": [spread.prior.arguments["sigma"][n] for n in loaded]})
    loading = Parameter(("loaded_slope",), prior, size=np.asarray(spread.size)[loaded])
    parameters = parameters.extended(LOADING, loading, {"loaded_slope": parameters.coords["random_slope"][loaded]})
    return parameters, replace(deviations, loadings=loadings)
