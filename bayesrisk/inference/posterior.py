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
from bayesrisk.inference.likelihood import Objective
from bayesrisk.inference.mode import PosteriorSurface, modes
from bayesrisk.inference.parallel import available, forks, one_thread
from bayesrisk.inference.parts import Parts, Search
from bayesrisk.inference.relabel import relabel, sort_classes, uneven_priors
from bayesrisk.inference.settings import Estimation, Sampling
from bayesrisk.parameters.priors import Prior
from bayesrisk.results.record import Record

_log = logging.getLogger("bayesrisk")

# What the defaults may do to converge. Each attempt is a fresh run, and the last one is the result.
_FIRST_DRAWS, _MOST_DRAWS, _MOST_ATTEMPTS = 1000, 8000, 4
_TARGETS = (0.8, 0.95, 0.99, 0.997, 0.999)


@dataclass(frozen=True)
class Start:
    centre: Array
    """The position around which the chains begin."""
    objective: Objective
    """What the optima are of: the likelihood, or for a model without a search the posterior."""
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
    parts: Parts, priors: Mapping[str, Prior], estimation: Estimation, sampling: Sampling, progress: bool
) -> tuple[xr.DataTree, Record]:
    began = time.perf_counter()
    remedy = "Lower 'draws' or 'chains', or fit a part of the data."
    stored = sampling.chains * (sampling.draws or _FIRST_DRAWS) * _kept(parts)
    limits.check(stored, limits.STORED, "The posterior would hold {} numbers", remedy)
    search_seed, chain_seed, path_seed = np.random.SeedSequence(sampling.seed).spawn(3)
    with forks.aside(partial(search, parts.search, estimation, search_seed)) as searched:
        _log.info("Compiling the posterior (slow only the first time)")
        surface = PosteriorSurface(parts.target, priors, jacobian=True)
        compile_seconds = time.perf_counter() - began
        _log.info("Searching for the maximum of the %s", "likelihood" if parts.search else "posterior")
        found = searched()
    with one_thread():
        start = locate(parts, priors, surface, found or modes(surface, parts.target, estimation.starts, search_seed))
        attempts = sample_until_converged(parts, surface, start.centre, sampling, chain_seed, progress)
    last, best = attempts[-1], start.optima[0]
    notes = start.notes + last.notes + optima.examine_result(parts, last.draws)

    _log.info("Deriving quantities from the draws")
    values = last.draws | (
        parts.paths.of_posterior(last.draws, np.random.default_rng(path_seed)) if parts.paths else {}
    )
    values |= {name: values[name].astype(np.float32) for name in parts.target.latent.dims}
    grid = {dim: last.statistics[dim].to_numpy() for dim in ("chain", "draw")}
    groups = {
        "posterior": parts.stored.to_dataset(values, **grid),
        "sample_stats": last.statistics,
        "observed_data": parts.observations.dataset(),
        "convergence": last.table.to_xarray(),
        "optima": optima.to_dataset(parts, start.objective, start.optima),
    }
    history = [{key: a.diagnostics[key] for key in ("draws", "target_accept", "divergences")} for a in attempts]
    verdict = last.diagnostics["verdict"]
    if objection := optima.objection(parts, start.objective, best, last.draws):
        verdict, notes = objection, [verdict] * (verdict != convergence.OK) + notes
    record = Record(
        method="nuts",
        settings={
            "estimation": estimation.model_dump(include={"starts", "algorithm"}, exclude_none=True),
            "sampling": sampling.model_dump(exclude={"cores"}, exclude_none=True),
        },
        log_likelihood=None if best.collapsed or parts.target.latent or not parts.search else best.value,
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
    parts: Parts,
    priors: Mapping[str, Prior],
    surface: PosteriorSurface,
    estimation: Estimation,
    sampling: Sampling,
    seed: np.random.SeedSequence,
    **options: Any,
) -> tuple[Start, Attempt]:
    """The search and the chains alone, on the surface of another model of the same shape."""
    search_seed, chain_seed = seed.spawn(2)
    surface.rebind(parts.target, priors)
    start = locate(parts, priors, surface, search(parts.search, estimation, search_seed))
    return start, sample_until_converged(parts, surface, start.centre, sampling, chain_seed, False, **options)[-1]


def _kept(parts: Parts) -> int:
    """How many numbers a run keeps of each draw."""
    return sum(math.prod(parts.stored.shape(name)) for name in parts.stored.dims)


def search(part: Search | None, estimation: Estimation, seed: np.random.SeedSequence) -> list[em.Optimum]:
    """The optima of the likelihood; none for a model that has no search for them."""
    with one_thread():
        return em.search(part.likelihood(), estimation.starts, estimation.algorithm, seed) if part else []


def locate(parts: Parts, priors: Mapping[str, Prior], surface: PosteriorSurface, found: list[em.Optimum]) -> Start:
    """Where the chains begin, given the optima of the likelihood; or if there is no search, the posterior's."""
    if parts.search is None:
        return Start(found[0].x, surface, found, _rivals(found) + optima.cautions(found, "nuts", rivals=False))
    likelihood = parts.search.likelihood()
    near = partial(optima.near, surface, parts.target, likelihood)
    notes = optima.examine(parts, likelihood, found[0], "nuts") + _cautions(parts, priors, found)
    if parts.target.latent:  # the joint mode of a hierarchical model is far from its posterior mass
        return Start(near(found[0].x), likelihood, found, notes)
    # An estimate itself may lie on a boundary, or outside a prior, so the chains begin at the mode next to it.
    origins = [optimum.x for optimum in found[: parts.target.mode_starts] if not optimum.collapsed]
    ends = (em.climb(surface, near(x)) for x in origins or [likelihood.start(None)])
    best, *_ = tops = em.distinct(em.Optimum(*end, collapsed=False) for end in ends)
    if not np.isfinite(best.value):
        raise EstimationError("The posterior density is zero near the estimate. Check that the priors suit the data.")
    notes += _rivals(tops) + optima.examine_mode(parts, surface.parameters(best.x), likelihood, found[0])
    return Start(best.x, likelihood, found, notes)


def _rivals(tops: list[em.Optimum]) -> list[str]:
    best, *others = tops
    gaps = [f"{best.value - other.value:.1f}" for other in others if best.value - other.value < optima.RIVAL]
    note = (
        f"The posterior has other modes, whose log density is lower by only {listing(gaps)}. The chains began at the "
        "highest, and may miss the others, so the intervals may be too narrow."
    )
    return [note] if gaps else []


def _cautions(parts: Parts, priors: Mapping[str, Prior], found: list[em.Optimum]) -> list[str]:
    if found[0].collapsed:
        notes = [
            "Every start of EM ended with a collapsed class, so the chains began at an ordinary point, and there is no "
            "maximum log-likelihood. Look for outliers and tied values, or use fewer classes."
        ]
    else:
        notes = optima.cautions(found, "nuts", rivals=parts.target.mode_starts == 1)
    if uneven := uneven_priors(parts.labelling, priors):
        notes.append(
            f"The prior for {', '.join(uneven)} differs between classes. It holds for the labels during sampling, "
            "which need not be those of the sorted draws."
        )
    return notes


def sample_until_converged(
    parts: Parts,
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

    layout, classes, singular = parts.summarised, parts.labelling, parts.scrutiny.singular
    moving = (
        ~np.isin(layout.labels, parts.parameters.fixed_labels) if watched is None else np.isin(layout.labels, watched)
    )
    derived = ~np.isin(layout.labels, parts.parameters.layout.labels)
    of_classes = [name for name, dims in layout.dims.items() if classes and set(dims) & set(classes.dims)]
    labelled = watched is None or any(set(watched) & set(layout.labels_of(name)) for name in of_classes)
    size, target = sampling.draws or first_draws, sampling.target_accept or parts.target.target_accept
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
            low_rank=parts.target.low_rank,
            seed=int(state),
            cores=available(sampling.cores),
            progress=progress,
        )
        seconds = time.perf_counter() - began
        draws = surface.density.transforms.parameters(chains.positions.reshape(-1, len(centre)))
        draws, notes = relabel(classes, draws) if labelled else (sort_classes(classes, draws), [])
        draws = parts.with_derived(draws)
        rows = layout.flatten(draws).reshape(sampling.chains, size, -1)
        judged = moving & ~(derived & convergence.is_constant(rows))
        table = convergence.measure(rows[..., judged], list(np.array(layout.labels, dtype=object)[judged]))
        divergences = int(chains.statistics["diverging"].sum())
        diagnostics = convergence.judge(table, divergences, size, target)
        diagnostics |= {"chains": sampling.chains, "draws": size, "target_accept": target}
        collapsed = singular is not None and singular(draws).mean() > convergence.MOST_SINGULAR
        if collapsed:
            diagnostics["verdict"] = convergence.COLLAPSED
        attempts.append(Attempt(draws, chains.statistics, table, diagnostics, notes, seconds))

        most = min(_MOST_DRAWS, limits.STORED // (sampling.chains * _kept(parts)))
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
