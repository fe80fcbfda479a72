"""A posterior from start to finish: the point estimate, NUTS until it converges, and labelled draws."""

import logging
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk import limits
from bayesrisk.arrays import Array, Draws
from bayesrisk.errors import EstimationError, listing
from bayesrisk.inference import convergence, em, optima
from bayesrisk.inference.likelihood import Likelihood
from bayesrisk.inference.mode import PosteriorSurface
from bayesrisk.inference.optimise import climb
from bayesrisk.inference.parallel import available, forks, one_thread
from bayesrisk.inference.priors import Prior
from bayesrisk.inference.problem import Problem
from bayesrisk.inference.relabel import relabel, sort_classes, uneven_priors
from bayesrisk.inference.settings import Estimation, Sampling
from bayesrisk.results.record import Record

_log = logging.getLogger("bayesrisk")

# What the defaults may do to converge. Each attempt is a fresh run, and the last one is the result.
_FIRST_DRAWS, _MOST_DRAWS, _MOST_ATTEMPTS = 1000, 8000, 4
_TARGETS = (0.8, 0.95, 0.99, 0.997, 0.999)


@dataclass(frozen=True)
class Start:
    centre: Array
    """The position around which the chains begin."""
    likelihood: Likelihood
    optima: list[em.Optimum]
    notes: list[str]


@dataclass(frozen=True)
class Attempt:
    draws: Draws
    statistics: xr.Dataset
    table: pd.DataFrame
    diagnostics: dict[str, Any]
    notes: list[str]
    seconds: float


def sample(
    problem: Problem, priors: Mapping[str, Prior], estimation: Estimation, sampling: Sampling, progress: bool
) -> tuple[xr.DataTree, Record]:
    began = time.perf_counter()
    remedy = "Lower 'draws' or 'chains', or fit a part of the data."
    stored = sampling.chains * (sampling.draws or _FIRST_DRAWS) * _kept(problem)
    limits.check(stored, limits.STORED, "The posterior would hold {} numbers", remedy)
    search_seed, chain_seed, path_seed = np.random.SeedSequence(sampling.seed).spawn(3)
    with forks.aside(partial(search, problem, estimation, search_seed)) as searched:
        _log.info("Compiling the posterior (slow only the first time)")
        surface = PosteriorSurface(problem, priors, jacobian=True)
        compile_seconds = time.perf_counter() - began
        _log.info("Searching for the maximum of the likelihood")
        found = searched()
    with one_thread():
        start = locate(problem, priors, surface, found)
        attempts = sample_until_converged(problem, surface, start.centre, sampling, chain_seed, progress)
    last, best = attempts[-1], start.optima[0]
    notes = start.notes + last.notes + problem.examine_result(last.draws)

    _log.info("Deriving quantities from the draws")
    values = last.draws | problem.sample_paths(last.draws, np.random.default_rng(path_seed))
    values |= {name: values[name].astype(np.float32) for name in problem.latent.dims}
    grid = {dim: last.statistics[dim].to_numpy() for dim in ("chain", "draw")}
    groups = {
        "posterior": (problem.parameters | problem.latent | problem.derived | problem.paths).to_dataset(values, **grid),
        "sample_stats": last.statistics,
        "observed_data": problem.observed(),
        "convergence": last.table.to_xarray(),
        "optima": optima.to_dataset(problem, start.likelihood, start.optima),
    }
    history = [{key: a.diagnostics[key] for key in ("draws", "target_accept", "divergences")} for a in attempts]
    verdict = last.diagnostics["verdict"]
    if objection := optima.objection(problem, start.likelihood, best, last.draws):
        verdict, notes = objection, [verdict] * (verdict != convergence.OK) + notes
    record = Record(
        method="nuts",
        settings={
            "estimation": estimation.model_dump(include={"starts", "algorithm"}, exclude_none=True),
            "sampling": sampling.model_dump(exclude={"cores"}, exclude_none=True),
        },
        log_likelihood=None if best.collapsed or problem.latent.dims else best.value,
        diagnostics={**last.diagnostics, "verdict": verdict, "attempts": history},
        warnings=([] if verdict == convergence.OK else [verdict]) + notes,
        seconds={
            "total": time.perf_counter() - began,
            "compile": compile_seconds,
            "sampling": sum(attempt.seconds for attempt in attempts),
        },
    )
    return xr.DataTree.from_dict(groups), record


def sample_again(
    problem: Problem,
    priors: Mapping[str, Prior],
    surface: PosteriorSurface,
    estimation: Estimation,
    sampling: Sampling,
    seed: np.random.SeedSequence,
    **options: Any,
) -> tuple[Start, Attempt]:
    """The search and the chains alone, on the surface of another problem of the same shape."""
    search_seed, chain_seed = seed.spawn(2)
    surface.rebind(problem, priors)
    start = locate(problem, priors, surface, search(problem, estimation, search_seed))
    return start, sample_until_converged(problem, surface, start.centre, sampling, chain_seed, False, **options)[-1]


def _kept(problem: Problem) -> int:
    """How many numbers a run keeps of each draw."""
    layout = problem.parameters | problem.latent | problem.derived | problem.paths
    return sum(math.prod(layout.shape(name)) for name in layout.dims)


def search(problem: Problem, estimation: Estimation, seed: np.random.SeedSequence) -> list[em.Optimum]:
    with one_thread():
        return em.search(problem.likelihood(), estimation.starts, estimation.algorithm, seed)


def locate(problem: Problem, priors: Mapping[str, Prior], surface: PosteriorSurface, found: list[em.Optimum]) -> Start:
    likelihood = problem.likelihood()
    notes = optima.examine(problem, likelihood, found[0], "nuts") + _cautions(problem, priors, found)
    if problem.latent.dims:  # the joint mode of a hierarchical model is far from its posterior mass
        return Start(surface.near(found[0].x), likelihood, found, notes)
    origins = [optimum.x for optimum in found[: problem.mode_starts] if not optimum.collapsed]
    centre, rivals = _centre(surface, origins or [likelihood.start(None)])
    notes += rivals + optima.examine_mode(problem, surface.parameters(centre), likelihood, found[0])
    return Start(centre, likelihood, found, notes)


def _centre(surface: PosteriorSurface, origins: list[Array]) -> tuple[Array, list[str]]:
    """The highest mode of the sampler's density next to these estimates, and a warning about its rivals.

    An estimate itself may lie on a boundary, or outside a prior.
    """
    best, *others = em.distinct(em.Optimum(*climb(surface, surface.near(x)), collapsed=False) for x in origins)
    if not np.isfinite(best.value):
        raise EstimationError("The posterior density is zero near the estimate. Check that the priors suit the data.")
    gaps = [f"{best.value - other.value:.1f}" for other in others if best.value - other.value < optima.RIVAL]
    note = (
        f"The posterior has other modes, whose log density is lower by only {listing(gaps)}. The chains began at the "
        "highest, and may miss the others, so the intervals may be too narrow."
    )
    return best.x, [note] if gaps else []


def _cautions(problem: Problem, priors: Mapping[str, Prior], found: list[em.Optimum]) -> list[str]:
    if found[0].collapsed:
        notes = [
            "Every start of EM ended with a collapsed class, so the chains began at an ordinary point, and there is no "
            "maximum log-likelihood. Look for outliers and tied values, or use fewer classes."
        ]
    else:
        notes = optima.cautions(found, "nuts", rivals=problem.mode_starts == 1)
    if uneven := uneven_priors(problem, priors):
        notes.append(
            f"The prior for {', '.join(uneven)} differs between classes. It holds for the labels during sampling, "
            "which need not be those of the sorted draws."
        )
    return notes


def sample_until_converged(
    problem: Problem,
    surface: PosteriorSurface,
    centre: Array,
    sampling: Sampling,
    seed: np.random.SeedSequence,
    progress: bool,
    first_draws: int = _FIRST_DRAWS,
    watched: Sequence[str] | None = None,
) -> list[Attempt]:
    """Only the ``watched`` labels are judged, if any are given. If none is of a class, classes are merely sorted."""
    from bayesrisk.inference import nuts

    layout = problem.parameters | problem.derived
    moving = ~np.isin(layout.labels, problem.fixed_labels) if watched is None else np.isin(layout.labels, watched)
    of_classes = [name for name, dims in layout.dims.items() if set(dims) & set(problem.class_dims)]
    labelled = watched is None or any(set(watched) & set(layout.labels_of(name)) for name in of_classes)
    size, target = sampling.draws or first_draws, sampling.target_accept or problem.target_accept
    attempts = []
    for state in seed.generate_state(_MOST_ATTEMPTS):
        _log.info("Sampling %d chains of %d draws, with target_accept %s", sampling.chains, size, target)
        began = time.perf_counter()
        chains = nuts.run(
            surface.density.callback,
            centre,
            draws=size,
            tune=sampling.tune,
            chains=sampling.chains,
            target_accept=target,
            low_rank=problem.low_rank,
            seed=int(state),
            cores=available(sampling.cores),
            progress=progress,
        )
        seconds = time.perf_counter() - began
        draws = surface.density.transforms.parameters(chains.positions.reshape(-1, len(centre)))
        draws, notes = relabel(problem, draws) if labelled else (sort_classes(problem, draws), [])
        draws |= problem.derive(draws)
        rows = layout.flatten(draws).reshape(sampling.chains, size, -1)
        table = convergence.measure(rows[..., moving], list(np.array(layout.labels, dtype=object)[moving]))
        divergences = int(chains.statistics["diverging"].sum())
        diagnostics = convergence.judge(table, divergences, size, target)
        diagnostics |= {"chains": sampling.chains, "draws": size, "target_accept": target}
        collapsed = problem.singular(draws).mean() > convergence.MOST_SINGULAR
        if collapsed:
            diagnostics["verdict"] = convergence.COLLAPSED
        attempts.append(Attempt(draws, chains.statistics, table, diagnostics, notes, seconds))

        most = min(_MOST_DRAWS, limits.STORED // (sampling.chains * _kept(problem)))
        safer = _safer(attempts[-1], sampling, max(size, most))
        if collapsed or safer == (size, target):
            break
        size, target = safer
    return attempts


def _safer(attempt: Attempt, sampling: Sampling, most_draws: int) -> tuple[int, float]:
    """The draws and target_accept that should mend what failed, except those that the user has fixed."""
    size, target = attempt.diagnostics["draws"], attempt.diagnostics["target_accept"]
    if attempt.diagnostics["divergences"] and sampling.target_accept is None:
        target = next((higher for higher in _TARGETS if higher > target), target)
    if not convergence.has_mixed(attempt.table) and sampling.draws is None:
        ess = max(1.0, attempt.table[["ess_bulk", "ess_tail"]].fillna(0).min(axis=None))
        size = min(most_draws, size * min(4, max(2, math.ceil(1.5 * convergence.LEAST_ESS / ess))))
    return size, target
