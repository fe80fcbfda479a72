"""ArviZ's plots of the chains. Each docstring is that plot's caption."""

import math
from typing import Any

import arviz_plots
import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from bayesrisk.arrays import thinning
from bayesrisk.results.figures import WIDTH, margins
from bayesrisk.results.result import Result

_MOST_PANELS = 12
_MOST_DRAWS = 350  # about one for each pixel of a panel
_COLUMNS = 3


def traces(result: Result) -> Figure:
    """Each chain's draws in order, thinned, for up to twelve quantities with the fewest effective draws.

    The chains should overlap and show no drift. Black ticks mark divergences.
    """
    tree, layout = result._tree, result._problem.parameters | result._problem.derived
    posterior = tree["posterior"].to_dataset()
    rows = layout.flatten(layout.from_dataset(posterior)).reshape(posterior.sizes["chain"], posterior.sizes["draw"], -1)
    fewest = tree["convergence"]["ess_bulk"].to_series().sort_values(kind="stable").index[:_MOST_PANELS]
    worst = np.flatnonzero(np.isin(layout.labels, fewest))
    flat = xr.Dataset(
        {layout.labels[n]: (("chain", "draw"), rows[..., n]) for n in worst},
        {dim: posterior[dim] for dim in ("chain", "draw")},
    )
    flat = flat.isel(draw=thinning(posterior.sizes["draw"], _MOST_DRAWS))
    diverging = np.logical_or.reduceat(tree["sample_stats"]["diverging"].to_numpy(), flat["draw"].to_numpy(), axis=1)
    statistics = xr.Dataset({"diverging": (("chain", "draw"), diverging)}, flat.coords)
    chosen = xr.DataTree.from_dict({"posterior": flat, "sample_stats": statistics})
    height = 0.5 + 1.5 * math.ceil(len(worst) / _COLUMNS)
    grid = margins(height) | {"wspace": 0.3, "hspace": 0.35}
    collection = arviz_plots.plot_trace(
        chosen,
        backend="matplotlib",
        col_wrap=_COLUMNS,
        visuals={"trace": {"linewidth": 0.4, "alpha": 0.7}, "xlabel": False, "title": {"size": 10}},
        figure_kwargs={"figsize": (WIDTH, height), "layout": "none", "gridspec_kw": grid},
    )
    return _released(collection)


def energy(result: Result) -> Figure:
    """The sampler's energy, and its changes from one draw to the next. The two should be about equally wide."""
    options = {"figsize": (WIDTH, 2.6), "layout": "constrained"}
    return _released(arviz_plots.plot_energy(result._tree, backend="matplotlib", figure_kwargs=options))


def _released(collection: Any) -> Figure:
    """The figure, taken out of pyplot so that a notebook does not show it."""
    figure: Figure = collection.viz["figure"].item()
    plt.close(figure)
    return figure
