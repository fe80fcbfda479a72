"""One way to fit a study's samples, and the columns that it adds to a task's row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrisk.arrays import Draws, pick
from bayesrisk.errors import InputError, suggest
from bayesrisk.families import model_type
from bayesrisk.inference import point, posterior
from bayesrisk.inference.convergence import OK
from bayesrisk.inference.mode import PosteriorSurface
from bayesrisk.inference.population import Sample
from bayesrisk.inference.priors import Prior, resolve
from bayesrisk.inference.problem import Problem
from bayesrisk.inference.settings import Estimation, Sampling
from bayesrisk.results.intervals import sample_interval
from bayesrisk.workflow.study.keys import EstimatorKeys

TUNE, FIRST_DRAWS = 200, 300  # for each chain; fewer than a single fit has, and raised as its draws are
_DIAGNOSTICS = ("max_r_hat", "min_ess_bulk", "min_ess_tail", "divergences", "draws", "target_accept")


class Fit(NamedTuple):
    tables: list[pd.DataFrame]
    """The quantities' estimates at each level, with any sd, lower and upper."""
    verdict: str
    warnings: list[str]
    facts: dict[str, Any]
    draws: Draws | None = None


@dataclass
class Estimator:
    keys: EstimatorKeys
    model_keys: Any
    priors: Mapping[str, Any]
    """The user's. The others are scaled to each sample, so a window knows nothing of later dates."""
    estimation: Estimation
    sampling: Sampling
    levels: Sequence[float]
    quantities: list[str] = field(default_factory=list)

    def problem(self, sample: Sample) -> Problem:
        problem = sample(self.model_keys)
        return problem.bayesian if self.keys.method == "nuts" else problem

    def check(self, problem: Problem) -> None:
        """What would fail for every sample should fail at once."""
        problem.check()
        priors = self.priors_for(problem)
        if self.priors and self.keys.method == "nuts":
            problem.to_pymc(priors)
        methods = ["nuts", "ml", *problem.data_estimates(0.95).index]
        if self.keys.method not in methods:
            raise InputError(f"Its 'method' is {self.keys.method!r}. {suggest(self.keys.method, methods)}")
        if self.keys.method == "ml":
            point.check(problem, "ml", self.estimation)

    def priors_for(self, problem: Problem) -> dict[str, Prior]:
        return resolve(problem.default_priors(), self.priors, list(problem.bayesian.parameters.dims))[0]

    def sample(self, problem: Problem, surface: PosteriorSurface, seed: np.random.SeedSequence) -> Fit:
        """On a surface of the same shape. The chains need converge only for the study's quantities."""
        priors, options = self.priors_for(problem), {"first_draws": FIRST_DRAWS, "watched": self.quantities}
        start, last = posterior.sample_again(problem, priors, surface, self.estimation, self.sampling, seed, **options)
        layout = problem.parameters | problem.derived
        rows = layout.flatten(last.draws)[:, pd.Index(layout.labels).get_indexer(self.quantities)]
        tables = [sample_interval(rows, level).set_axis(self.quantities) for level in self.levels]
        facts = {name: last.diagnostics[name] for name in _DIAGNOSTICS} | self._p_values(problem)
        return Fit(tables, last.diagnostics["verdict"], start.notes + last.notes, facts, last.draws)

    def maximise(self, problem: Problem, seed: np.random.SeedSequence) -> Fit:
        if self.keys.intervals or (self.keys.tests and type(problem).estimate_tests is not Problem.estimate_tests):
            sampling = Sampling.check({"seed": int(seed.generate_state(1)[0]), "cores": 1})
            tree, record = point.estimate(problem, {}, "ml", self.estimation, sampling, progress=False)
            result = problem.estimate_type(model_type(problem.family)._of(problem, {}, []), tree, record)
            tables = [result.summary(level).loc[self.quantities] for level in self.levels]
            verdict, notes, draws = result.verdict, result.warnings, result._draws
            tests = self._p_values(problem, result._estimate_tests)
        else:
            top = point.maximum(problem, {}, "ml", self.estimation, seed)
            tables = [problem.quantities(top.draws).iloc[0][self.quantities].to_frame("estimate")]
            verdict, notes, draws, tests = top.verdict, top.notes, top.draws, self._p_values(problem)
        best = pick(draws, 0)
        value = problem.log_likelihood(best)
        facts = {"log_likelihood": value, **problem.criteria(value, best), **tests}
        return Fit(tables, verdict, [note for note in notes if note != verdict], facts, draws)

    def from_data(self, problem: Problem) -> Fit:
        """An estimate that needs no fit stands for the first quantity."""
        tables = [problem.data_estimates(level).loc[[self.keys.method]] for level in self.levels]
        if tables[0]["estimate"].isna().any():
            raise InputError(f"This sample has no {self.keys.method}.")
        return Fit([table.set_axis(self.quantities) for table in tables], OK, [], self._p_values(problem))

    def _p_values(self, problem: Problem, *more: pd.DataFrame) -> dict[str, float]:
        tables = [*more, problem.tests()] if self.keys.tests else []
        return {f"{name}/p_value": row["p_value"] for table in tables for name, row in table.iterrows()}

    def columns(self, fit: Fit) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for label in self.quantities:
            found[label] = fit.tables[0].at[label, "estimate"]
            if self.keys.intervals:
                found[f"{label}/sd"] = fit.tables[0].at[label, "sd"]
                for level, table in zip(self.levels, fit.tables, strict=True):
                    found |= {f"{label}/{end}_{percent(level)}": table.at[label, end] for end in ("lower", "upper")}
        return found | fit.facts


def percent(level: float) -> str:
    return f"{100 * level:g}"
