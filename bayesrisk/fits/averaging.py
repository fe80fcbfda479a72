"""Sample a model whose number of classes is unknown: by its family's own sampler, or else by the evidence of each."""

import logging
import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp, softmax

from bayesrisk.arrays import Draws, count, pick
from bayesrisk.errors import EstimationError, InputError, MissingCodeError
from bayesrisk.fits.model import ModelRecord
from bayesrisk.inference import convergence, evidence, posterior
from bayesrisk.inference.attempts import FIRST_DRAWS
from bayesrisk.inference.settings import Estimation, Sampling
from bayesrisk.people.numbers import Counted, padded
from bayesrisk.results.record import Record
from bayesrisk.results.verdict import PASSED, Kind, Verdict, failures_among

_log = logging.getLogger("bayesrisk")
_MOST_BY_EVIDENCE = 8
_NEGLIGIBLE = 0.01  # once a number is so much less likely than a smaller one, no larger one is tried
_MATTERS = 0.02  # as the probability of a number that has not converged, or of the largest
_MOST_ERROR = 0.05
_WORST = {"max_r_hat": "max", "min_ess_bulk": "min", "min_ess_tail": "min", "divergences": "sum"}


def sample(
    model: ModelRecord, estimation: Estimation, sampling: Sampling, progress: bool
) -> tuple[xr.DataTree, Record]:
    began, parts, number_sampler = time.perf_counter(), model.bayesian, model.family.number_sampler
    evidence.check(parts)
    posterior.check_size(parts, sampling, "Lower 'draws', 'chains' or 'at_most'.")
    by_number_sampler = not (sampling.evidence or parts.dependence)  # only the draws of NUTS can be adjusted
    found = number_sampler(model.setup, model.priors, sampling) if number_sampler and by_number_sampler else None
    if found is None:
        found = _by_evidence(model, estimation, sampling, progress)
    elif found.diagnostics["verdict"].kind is Kind.NOT_CONVERGED:
        _log.info("The chains over the number do not agree, so each number is weighed by its evidence")
        try:
            found = _by_evidence(model, estimation, sampling, progress)
        except (InputError, EstimationError) as error:  # the first draws stand, with their verdict
            found.notes.append(f"Weighing each number by its evidence failed too. {error}")
    draws, numbers, derived = parts.with_derived(found.draws), found.numbers, parts.derived
    assert derived is not None
    rows = derived.layout.flatten(draws)
    varies = ~convergence.is_constant(rows)
    labels = list(np.array(derived.layout.labels, dtype=object)[varies])
    table = convergence.measure(rows[:, varies].reshape(sampling.chains, count(draws) // sampling.chains, -1), labels)
    draws |= parts.paths.of_posterior(draws, np.random.default_rng(sampling.seed)) if parts.paths else {}
    grid = {"chain": np.arange(sampling.chains), "draw": np.arange(count(draws) // sampling.chains)}
    groups = {
        "posterior": parts.stored.to_dataset(draws, **grid),
        "observed_data": parts.observations.dataset(),
        "convergence": table.to_xarray(),
        "numbers": numbers.rename_axis("number").to_xarray(),
    }
    if "log_evidence" in numbers:  # under the same prior probability for every number up to the most
        whole = logsumexp(numbers["log_evidence"]) - math.log(model.setup.model_keys.at_most)
        spread = np.linalg.norm(numbers["probability"] * numbers["log_evidence_se"])
        groups["evidence"] = xr.Dataset(evidence.Evidence(float(whole), float(spread))._asdict())
    verdict, notes = found.diagnostics["verdict"], found.notes
    if numbers["probability"].iloc[-1] > _MATTERS:
        notes.append(
            f"The largest number that was tried, {numbers.index[-1]}, has a probability of "
            f"{numbers['probability'].iloc[-1]:.2f}, so more may be needed. Set 'at_most' higher."
        )
    failures = failures_among(verdict)
    record = Record(
        method="nuts",
        settings=posterior.settings(estimation, sampling),
        log_likelihood=None,
        diagnostics=found.diagnostics | {"verdict": str(verdict), "max_mcse_of_numbers": float(numbers["mcse"].max())},
        failures=failures,
        warnings=[*failures, *notes],
        seconds={"total": time.perf_counter() - began},
    )
    return xr.DataTree.from_dict(groups), record


def _members(model: ModelRecord, notes: list[str]) -> Iterator[tuple[int, ModelRecord]]:
    """The model for each number in turn, for as long as the data can carry it."""
    keys = model.setup.model_keys
    given = keys.at_most != keys.usual_most
    for number in range(1, 1 + (keys.at_most if given else min(keys.at_most, _MOST_BY_EVIDENCE))):
        try:
            member = model.with_number(number)
            member.check()
        except MissingCodeError:
            raise
        except InputError as error:
            if number < 3:
                raise InputError(f"With {keys.counted} = {number}: {error}") from None
            notes.append(f"No more than {number - 1} {keys.counted} were tried. With {number}: {error}")
            return
        yield number, member


def _by_evidence(model: ModelRecord, estimation: Estimation, sampling: Sampling, progress: bool) -> Counted:
    """Sample the model with each number of classes, and weigh the numbers by their evidence.

    A number that is unlikely needs only a rough evidence, so its chains are not made longer until they converge.
    """
    key, sampling = model.setup.model_keys.counted, sampling.model_copy(update={"evidence": True})
    notes: list[str] = []
    members, draws, records = dict[int, ModelRecord](), dict[int, Draws](), dict[int, Record]()
    rows: dict[int, dict[str, float]] = {}

    def weigh(number: int, settings: Sampling) -> None:
        _log.info("Sampling with %s = %d", key, number)
        member = members[number]
        tree, records[number] = posterior.sample(member.bayesian, member.priors, estimation, settings, progress)
        if "evidence" not in tree:
            raise EstimationError(f"With {key} = {number}: {records[number].warnings[-1]}")
        draws[number] = member.bayesian.parameters.layout.from_dataset(tree["posterior"].to_dataset())
        rows[number] = {name: float(tree["evidence"][name]) for name in evidence.Evidence._fields}

    def is_unlikely(number: int) -> bool:
        highest = max(row["log_evidence"] for row in rows.values())
        return rows[number]["log_evidence"] + 3 * rows[number]["log_evidence_se"] < highest + math.log(_NEGLIGIBLE)

    for number, member in _members(model, notes):
        members[number] = member
        weigh(number, sampling.model_copy(update={"draws": sampling.draws or FIRST_DRAWS}))
        if is_unlikely(number):
            break
    for number in members if sampling.draws is None else ():
        if records[number].verdict.kind is Kind.NOT_CONVERGED and not is_unlikely(number):
            weigh(number, sampling)
    if dependence := model.bayesian.dependence:
        notes.append(
            f"{dependence.cause}, so each number's draws were corrected by a sandwich adjustment, by "
            f"{dependence.cluster}. The numbers' probabilities are those of the model as it stands."
        )
    return _averaged(model, draws, records, rows, sampling, notes)


def _averaged(
    model: ModelRecord,
    draws: dict[int, Draws],
    records: dict[int, Record],
    rows: dict[int, dict[str, float]],
    sampling: Sampling,
    notes: list[str],
) -> Counted:
    """The posterior averaged over the number of classes, from each number's draws, record and evidence."""
    key = model.setup.model_keys.counted
    numbers, rng = pd.DataFrame.from_dict(rows, "index"), np.random.default_rng(sampling.seed)
    logs, errors = numbers.to_numpy().T
    spread = softmax(logs + errors * rng.standard_normal((4000, len(logs))), axis=1).std(axis=0)
    numbers = numbers.assign(probability=softmax(logs), mcse=spread)
    failed = {k: each.verdict for k, each in records.items() if each.failures}
    grave = [k for k in failed if numbers.loc[k, "probability"] + 3 * numbers.loc[k, "mcse"] > _MATTERS]
    notes += [
        f"With {key} = {k}, which has little probability: {failed[k].without_remedy}" for k in failed if k not in grave
    ]
    verdict = PASSED
    if grave:
        first = failed[grave[0]]
        verdict = Verdict(first.kind, f"with {key} = {grave[0]}, {first.finding}", first.remedy)
    elif spread.max() > _MOST_ERROR:
        finding = f"a number's probability has an error of {spread.max():.2f}"
        verdict = Verdict(Kind.NOT_CONVERGED, finding, "Raise 'draws'.")
    weighty = pd.DataFrame(records[k].diagnostics for k in numbers.index[numbers["probability"] > _MATTERS])
    diagnostics: dict[str, Any] = {"verdict": verdict, "sampler": "NUTS and the evidence of each number"}
    diagnostics |= {name: weighty[name].agg(how).item() for name, how in _WORST.items()}
    return Counted(_mixed(model, draws, numbers["probability"], sampling, rng), numbers, diagnostics, notes)


def _mixed(
    model: ModelRecord, draws: dict[int, Draws], chances: pd.Series, sampling: Sampling, rng: np.random.Generator
) -> Draws:
    """Mix the draws of all numbers of classes: each place in each chain takes one from a number chosen at random."""
    size = sampling.chains * (sampling.draws or FIRST_DRAWS)
    chosen, layout = rng.choice(chances.index, size, p=chances), model.bayesian.parameters.layout
    mixed = {name: np.empty((size, *layout.shape(name))) for name in layout.dims}
    for number in np.unique(chosen):
        places, of_number = np.flatnonzero(chosen == number), draws[number]
        for name, values in padded(model.bayesian, pick(of_number, places * count(of_number) // size)).items():
            mixed[name][places] = values
    return mixed
