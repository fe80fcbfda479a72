"""Chains that jump between a posterior's modes, where NUTS does not pass from one to another.

A mixture is fitted to all draws so far, with pieces in every mode. Each draw then takes two moves, and both leave the
posterior as it is. The first is a few tries to jump to a draw from the mixture. The second is a Hamiltonian path in
the shape of the piece that the chain is in, which reaches the places that the mixture covers badly. A poor mixture
slows the chains down, and since they begin in different modes, R-hat shows that.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from threading import Event

import numpy as np
import xarray as xr
from scipy.special import softmax

from bayesrisk.arrays import Array
from bayesrisk.inference.modes import kernel
from bayesrisk.inference.modes.folding import Folding
from bayesrisk.inference.modes.survey import Mode, Survey
from bayesrisk.inference.normals import Normal, fit_mixture

_TRIES = 6  # jumps, for each draw
_LEAST_TUNE, _BLOCK = 200, 50  # Ctrl-C is noticed between blocks of draws
_DRAWS_A_COORDINATE = 20  # that a mode needs for a mixture of its own
_EVENLY = 0.3  # the share of the jumps that goes to all modes alike, whatever their masses
_WHOLE = 0.2  # the share of a mode's jumps that goes to one piece which covers all of it


@dataclass(frozen=True)
class Chains:
    positions: Array
    """Shaped (chain, draw, coordinate)."""
    statistics: xr.Dataset
    mode: Array
    """That of each draw, by (chain, draw)."""
    expected: Array
    """The share of each mode at the end of the warm-up, in which each had a chain of its own."""


@dataclass(frozen=True)
class _Chain:
    density: kernel.Density
    proposal: kernel.Proposal
    start: Array
    tries: int


def run(
    survey: Survey,
    modes: list[Mode],
    *,
    draws: int,
    tune: int,
    chains: int,
    target_accept: float,
    seed: int,
    cores: int,
) -> Chains:
    """The warm-up learns each mode's shape alone, and then improves the mixture by chains that jump."""
    folding, seeds, tune, stop = Folding(survey.peaks), np.random.SeedSequence(seed), max(tune, _LEAST_TUNE), Event()
    rng = np.random.default_rng(seeds.spawn(1)[0])

    def sample(each: Sequence[_Chain], warm_up: int, size: int) -> tuple[Array, Array]:
        def work(chain: _Chain, own: np.random.SeedSequence) -> tuple[Array, Array]:
            return _sample(chain, warm_up, size, target_accept, np.random.default_rng(own), stop.is_set)

        positions, statistics = zip(*pool.map(work, each, seeds.spawn(len(each))), strict=True)
        return np.array(positions), np.array(statistics)

    def jumping(shares: Array, number: int) -> list[_Chain]:
        proposal = _proposal(_pieces(survey, folding, modes, shares, rng))
        starts = [folding.normal(mode[0]).centre for mode in modes]
        return [_Chain(folding.density, proposal, starts[n % len(starts)], _TRIES) for n in range(number)]

    with ThreadPoolExecutor(cores) as pool:
        try:
            alone = [_Chain(folding.unfolded, _proposal([mode[0]]), mode[0].centre, 0) for mode in modes]
            survey.add(sample(alone, tune // 10, tune // 2)[0], plain=False)
            laplace = softmax([np.logaddexp.reduce([peak.log_mass for peak in mode]) for mode in modes])
            trial = sample(jumping(laplace, max(chains, len(modes))), tune // 10, tune // 2)[0]
            survey.add(trial, plain=False)
            expected = np.bincount(survey.mode_of(modes, trial).ravel(), minlength=len(modes)) / trial[..., 0].size
            positions, rows = sample(jumping(expected, chains), tune // 4, draws)
        finally:
            stop.set()
    columns = dict(zip(kernel.STATISTICS, rows.transpose(2, 0, 1), strict=True))
    columns |= {
        name: columns[name].astype(kind) for name, kind in (("diverging", bool), ("n_steps", int), ("jumps", int))
    }
    grid = {"chain": np.arange(chains), "draw": np.arange(draws)}
    statistics = xr.Dataset({name: (tuple(grid), values) for name, values in columns.items()}, grid)
    return Chains(positions, statistics, survey.mode_of(modes, positions), expected)


def _sample(
    chain: _Chain, warm_up: int, size: int, target_accept: float, rng: np.random.Generator, stopped: Callable[[], bool]
) -> tuple[Array, Array]:
    x, pieces, blocks = chain.start.copy(), len(chain.proposal.weights), []
    steps, tuned = np.full(pieces, (1 - target_accept) ** 0.5 * len(x) ** -0.25), np.zeros(pieces)
    for target, length in ((target_accept, warm_up), (0.0, size)):
        blocks = []
        for begun in range(0, length, _BLOCK):
            if stopped():
                raise KeyboardInterrupt
            more = min(_BLOCK, length - begun)
            blocks.append(
                kernel.advance(chain.density, chain.proposal, x, steps, tuned, target, chain.tries, more, rng)
            )
            x = blocks[-1][0][-1].copy()
    positions, statistics = zip(*blocks, strict=True)
    return np.vstack(positions), np.vstack(statistics)


def _pieces(
    survey: Survey, folding: Folding, modes: list[Mode], shares: Array, rng: np.random.Generator
) -> list[Normal]:
    pieces: list[Normal] = []
    weights = (1 - _EVENLY) * shares + _EVENLY / len(modes)
    for weight, (whole, draws) in zip(weights, survey.shapes(modes), strict=True):
        enough = len(np.unique(draws[:, 0])) > _DRAWS_A_COORDINATE * draws.shape[1]
        own = fit_mixture(rng.permutation(folding.positions(draws)), rng) if enough else []
        pieces.append(replace(folding.normal(whole), log_mass=np.log(weight * (_WHOLE if own else 1))))
        pieces += [replace(piece, log_mass=piece.log_mass + np.log(weight * (1 - _WHOLE))) for piece in own]
    return pieces


def _proposal(pieces: list[Normal]) -> kernel.Proposal:
    names = ("centre", "root", "whitening", "log_height")
    arrays = (np.array([getattr(piece, name) for piece in pieces], order="C") for name in names)
    return kernel.Proposal(softmax([piece.log_mass for piece in pieces]), *arrays)
