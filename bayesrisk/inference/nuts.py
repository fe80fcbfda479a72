"""One run of nutpie on a compiled density."""

from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
import nutpie
import xarray as xr

from bayesrisk.arrays import Array
from bayesrisk.errors import EstimationError
from bayesrisk.inference import compat
from bayesrisk.inference.density.callback import DOUBLES, Callback

JITTER = 0.05
"""Chains start within this distance of the estimate, in each coordinate of the sampler's scale."""

_STATISTICS = {  # nutpie's names, and ArviZ's
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "mean_tree_accept": "acceptance_rate",
    "step_size": "step_size",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "maxdepth_reached": "reached_max_treedepth",
}


@numba.cfunc(numba.int64(numba.uint64, numba.uint64, DOUBLES, DOUBLES, numba.types.voidptr), cache=True)
def _copy(size: int, _expanded: int, position: Any, out: Any, _table: Any) -> int:
    """nutpie records positions as they are. They become parameters afterwards, all at once."""
    for n in range(size):
        out[n] = position[n]
    return 0


@dataclass(frozen=True)
class Chains:
    positions: Array
    """Shaped (chain, draw, coordinate)."""
    statistics: xr.Dataset


def run(
    density: Callback,
    centre: Array,
    *,
    draws: int,
    tune: int,
    chains: int,
    target_accept: float,
    low_rank: bool,
    seed: int,
    cores: int,
    progress: bool,
) -> Chains:
    def start(chain_seed: int) -> Array:
        return centre + np.random.default_rng(chain_seed).uniform(-JITTER, JITTER, len(centre))

    sampler = nutpie.sample(
        compat.nutpie_model(len(centre), density.compiled, _copy, density.table, start),
        draws=draws,
        tune=tune,
        chains=chains,
        target_accept=target_accept,
        seed=seed,
        cores=min(cores, chains),
        progress_bar=progress,
        **compat.adaptation(low_rank),
        save_warmup=False,
        blocking=False,  # the blocking call would swallow Ctrl-C and return half a run
    )
    try:
        trace = sampler.wait()
    except RuntimeError as error:
        reason = str(error).splitlines()[0]
        raise EstimationError(f"NUTS failed: {reason}. Check that the priors suit the data's units.") from error
    except BaseException:
        sampler.cancel()
        raise
    statistics = compat.group(trace, "sample_stats")[list(_STATISTICS)].rename(_STATISTICS).drop_attrs()
    return Chains(compat.group(trace, "posterior")["position"].to_numpy(), statistics)
