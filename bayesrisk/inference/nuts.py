"""One run of nutpie on a compiled density."""

import contextlib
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
    centres: Array,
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
    """The chains begin near the rows of ``centres``, which they take in turn."""
    size = centres.shape[1]
    turns = _turns(density, centres[0], chains, seed) if len(centres) > 1 else {}

    def start(chain_seed: int) -> Array:
        centre: Array = centres[turns.get(chain_seed, 0) % len(centres)]
        return centre + np.random.default_rng(chain_seed).uniform(-JITTER, JITTER, size)

    sampler = nutpie.sample(
        compat.nutpie_model(size, density.compiled, _copy, density.table, start),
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


def _turns(density: Callback, centre: Array, chains: int, seed: int) -> dict[int, int]:
    """A number for each chain's seed. nutpie asks for a start by that alone, so a run of two steps collects them."""
    seeds = []

    def start(chain_seed: int) -> Array:
        seeds.append(chain_seed)
        return centre + JITTER / 100  # nutpie refuses a start with no gradient

    model = compat.nutpie_model(len(centre), density.compiled, _copy, density.table, start)
    with contextlib.suppress(RuntimeError):  # the real run will say why
        nutpie.sample(
            model, draws=1, tune=1, chains=chains, seed=seed, cores=1, progress_bar=False, return_raw_trace=True
        )
    return {chain_seed: turn for turn, chain_seed in enumerate(sorted(seeds))}
