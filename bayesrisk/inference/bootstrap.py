"""Bootstrap replications of the ML estimate."""

from functools import partial

import numpy as np

from bayesrisk.arrays import Array, Draws, Point, as_draws
from bayesrisk.errors import EstimationError, InputError
from bayesrisk.inference import simulated
from bayesrisk.inference.em import distinct, finish, search
from bayesrisk.inference.parallel import parallel_map
from bayesrisk.inference.parts import Parts, Search
from bayesrisk.inference.relabel import match
from bayesrisk.parameters.layout import Layout

_FRESH_STARTS = 4  # beside the estimate itself, which alone would understate how much the optimum can move
_WORTH_WORKERS = 2_000_000  # fewer observations in all are scanned before worker processes have started


def bootstrap(
    parts: Parts, point: Point, streams: list[np.random.SeedSequence], cores: int | None, progress: bool
) -> tuple[Draws, list[str]]:
    """The estimates from each replication, with classes matched, and a warning that counts those that failed."""
    assert parts.search is not None
    layout = parts.parameters.layout
    if parts.search.likelihood().scanned and parts.observations.size * len(streams) < _WORTH_WORKERS:
        cores = 1
    rows = parallel_map(
        partial(_replicate, parts.search, layout, point), streams, cores, "Bootstrap" if progress else None
    )
    kept = [row for row in rows if row is not None]
    failure = (
        f"{len(rows) - len(kept)} of {len(rows)} bootstrap replications ended with a collapsed class or had no maximum"
    )
    if len(kept) < len(rows) / 2:
        raise EstimationError(f"{failure}. Simplify the model, or sample the posterior.")
    notes = [f"{failure}. The errors rest on the others."] if len(kept) < len(rows) else []
    return match(parts.labelling, layout.unflatten(np.vstack(kept)), point), notes


def _replicate(original: Search, layout: Layout, point: Point, stream: np.random.SeedSequence) -> Array | None:
    replica = original.resampled(point, np.random.default_rng(stream))
    likelihood = replica.likelihood()
    if isinstance(likelihood, simulated.SimulatedLikelihood):
        best = simulated.nearest(likelihood, likelihood.coordinates(point), simulated.RIVAL_POINTS)
    else:
        fresh = [] if likelihood.concave else search(likelihood, _FRESH_STARTS, "both", stream)
        nearest = [] if likelihood.scanned else [finish(likelihood, likelihood.coordinates(point))]
        best = distinct([*nearest, *fresh])[0]
    if best.collapsed:
        return None
    maximum = likelihood.parameters(best.x)
    try:
        if replica.examine:
            replica.examine(maximum, "ml")
    except InputError:
        return None
    return layout.flatten(as_draws(maximum))
