"""The posterior over the number of components, from chains of the telescoping sampler."""

import logging
import math
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import gammaln, softmax

from bayesrisk.arrays import Array, Draws
from bayesrisk.families.mixture.data.units import innovations
from bayesrisk.families.mixture.estimate.types import VANISHED
from bayesrisk.families.mixture.loops import telescope
from bayesrisk.families.mixture.loops.layouts import density_loop
from bayesrisk.families.mixture.setup.types import Types
from bayesrisk.families.mixture.variance import types as variance
from bayesrisk.inference import convergence
from bayesrisk.inference.attempts import FIRST_DRAWS
from bayesrisk.inference.parallel import available, counted
from bayesrisk.inference.settings import Sampling
from bayesrisk.parameters.priors import Prior
from bayesrisk.people.numbers import ABSENT, Counted
from bayesrisk.results.verdict import Kind

_log = logging.getLogger("bayesrisk")
_MOST_ERROR = 0.005  # of each number's probability
_FIRST_SWEEPS, _FEWEST_SWEEPS = 20_000, 4000  # for each chain
_MOST_WORK = 1.5e9  # sweeps of a chain, times units, times periods plus four
_BLOCKS = 50  # in each round; between blocks, the sampler shows its progress and can be interrupted
_STARTS = (1, 3, 6, 10)  # the chains begin with different numbers, so that they can disagree


def sample(setup: Types, priors: Mapping[str, Prior], sampling: Sampling) -> Counted | None:
    """None for a model that the sampler does not cover, or for data so large that it would not mix."""
    keys, conjugate = setup.model_keys, _conjugate(setup, priors)
    most_sweeps = _MOST_WORK / (len(setup.units) * (len(setup.periods) + 4))
    is_plain = not (keys.is_restricted or keys.membership or setup.data_keys.censored or setup.data_keys.weight)
    if conjugate is None or keys.rho == "estimate" or not is_plain or most_sweeps < _FEWEST_SWEEPS:
        return None
    x = np.array(innovations(setup.outcomes, keys.rho), order="C")
    streams = np.random.SeedSequence(sampling.seed).spawn(sampling.chains)
    chains = [_Chain(x, conjugate, keys.components, _STARTS[n % 4], each) for n, each in enumerate(streams)]
    size = sampling.draws or FIRST_DRAWS
    spacing = math.ceil(min(_FIRST_SWEEPS, most_sweeps / 2) / size)
    with ThreadPoolExecutor(available(sampling.cores)) as pool:
        _round(pool, chains, size // 2, spacing, "Warming up")
        while True:  # each round continues the last, which serves as its warm-up
            _log.info("Sampling the number of components, in %d sweeps of each chain", size * spacing)
            runs = _round(pool, chains, size, spacing, "Sampling the number of components")
            found, spacing = _judged(setup, runs, size * spacing), 3 * spacing
            if found.diagnostics["verdict"].kind is not Kind.NOT_CONVERGED or size * spacing > most_sweeps:
                return found


def _round(pool: ThreadPoolExecutor, chains: list["_Chain"], size: int, spacing: int, label: str) -> list[Draws]:
    """Take ``size`` draws from each chain, ``spacing`` sweeps apart."""
    sizes = [len(block) for block in np.array_split(np.arange(size), min(size, _BLOCKS))]
    blocks = [list(pool.map(partial(_Chain.run, size=each, spacing=spacing), chains)) for each in counted(sizes, label)]
    return [
        {name: np.concatenate([block[name] for block in of_chain]) for name in of_chain[0]}
        for of_chain in zip(*blocks, strict=True)
    ]


def _conjugate(setup: Types, priors: Mapping[str, Prior]) -> telescope.Priors | None:
    """Priors of the default kinds, whatever their arguments."""
    kinds = {
        "weight": ("Dirichlet", {"a"}),
        "mu": ("Normal", {"mu", "sigma"}),
        "sigma": ("RichardsonGreen", {"alpha", "g", "h"}),
    }
    if any(
        name not in priors or (priors[name].dist, set(priors[name].arguments)) != kind for name, kind in kinds.items()
    ):
        return None
    weight, mu, sigma = (priors[name].arguments for name in kinds)
    periods, numbers = len(setup.periods), [weight["a"], sigma["alpha"], sigma["g"], sigma["h"]]
    shapes = [(), (periods,)] if setup.data_keys.has_periods else [()]
    if any(map(np.ndim, numbers)) or any(np.shape(value) not in shapes for value in mu.values()):
        return None
    if min(*numbers, np.min(mu["sigma"])) <= 0:  # the PyMC model will say so
        return None
    concentration, alpha, g, h = map(float, numbers)
    mean, sd = (np.full(periods, mu[key], dtype=float) for key in ("mu", "sigma"))
    return telescope.Priors(concentration, mean, sd**-2, alpha, g, h)


def number_given_filled(units: int, most: int, concentration: float) -> Array:
    """The probability of each number, with a row for each number that is filled. All are equally likely beforehand."""
    number, filled = np.arange(1, most + 1), np.arange(1, most + 1)[:, None]
    logs = gammaln(number + 1) - gammaln((number - filled + 1).clip(min=1))
    logs += gammaln(number * concentration) - gammaln(number * concentration + units)
    return softmax(np.where(number >= filled, logs, -np.inf), axis=1)  # type: ignore[no-any-return]


class _Chain:
    def __init__(
        self, x: Array, priors: telescope.Priors, most: int, number: int, seed: np.random.SeedSequence
    ) -> None:
        self._x, self._priors, self._rng, self._number = x, priors, np.random.default_rng(seed), min(number, most)
        self._key = density_loop().key
        self._chances = number_given_filled(x.shape[1], most, priors.concentration)
        quantiles = (np.arange(most) % self._number + 0.5) / self._number
        variances = np.nanvar(x, axis=1) / self._number
        self._components = telescope.Components(
            weight=np.full(most, 1 / self._number),
            mu=np.array(np.nanquantile(x, quantiles, axis=1), order="C"),
            precision=np.tile(1 / variances, (most, 1)),
        )
        self._rate = float(priors.alpha * variances.mean())

    def run(self, size: int, spacing: int) -> Draws:
        """A draw after every so many sweeps, with the ``chances`` of each number over those sweeps."""
        now, rows = self._components, list[tuple[Array, ...]]()
        for _ in range(size):
            self._number, self._rate, times = telescope.advance(
                self._key, self._x, self._priors, self._chances, self._number, self._rate, now, self._rng, spacing
            )
            used = np.arange(len(times)) < self._number
            source, weight = np.arange(len(times)) * used, np.where(used, now.weight.clip(min=ABSENT), ABSENT)
            rows.append((weight, now.mu[source], now.precision[source] ** -0.5, times @ self._chances / spacing))
        return dict(zip(("weight", "mu", "sigma", "chances"), map(np.array, zip(*rows, strict=True)), strict=False))


def _judged(setup: Types, runs: list[Draws], sweeps: int) -> Counted:
    layout, chances = setup.parameters.layout, np.array([run["chances"] for run in runs])
    draws = {name: np.concatenate([run[name] for run in runs]).reshape(-1, *layout.shape(name)) for name in layout.dims}
    index = pd.RangeIndex(1, chances.shape[2] + 1)
    of_numbers = convergence.measure(chances, list(map(str, index)))
    numbers = pd.DataFrame(
        {"probability": chances.mean(axis=(0, 1)), "mcse": of_numbers["mcse"].fillna(0).to_numpy()}, index
    )

    split = variance.overall(setup.thetas(draws)).reshape(*chances.shape[:2], -1)
    judged = np.dstack([chances @ index, split])
    labels = np.array(["the number of components", *variance.PARTS], dtype=object)
    varies = ~convergence.is_constant(judged)
    table = convergence.measure(judged[..., varies], list(labels[varies]))
    table["ess_tail"] = table["ess_tail"].fillna(table["ess_bulk"])  # a tail of equal values has none
    diagnostics = {"sampler": "telescoping Gibbs", **convergence.extremes(table)}
    diagnostics |= {"chains": len(runs), "draws": chances.shape[1], "sweeps": sweeps}
    doubts = ["the probabilities of the numbers are not settled"] if numbers["mcse"].max() > _MOST_ERROR else []
    narrow = (draws["sigma"].reshape(*draws["weight"].shape, -1) < VANISHED * setup.scale.unit).any(axis=(1, 2))
    collapsed = narrow.mean() > convergence.MOST_SINGULAR
    verdict = convergence.COLLAPSED if collapsed else convergence.verdict(table, diagnostics, doubts)
    return Counted(draws, numbers, {"verdict": verdict} | diagnostics, [])
