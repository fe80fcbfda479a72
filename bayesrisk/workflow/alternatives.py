"""The posterior under other priors: by importance weights where those are reliable, and else by sampling again."""

import logging
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array, Draws
from bayesrisk.errors import BayesriskWarning, InputError, suggest
from bayesrisk.inference import prior_values
from bayesrisk.inference.convergence import OK
from bayesrisk.inference.model import Model
from bayesrisk.inference.relabel import uneven_priors
from bayesrisk.results.intervals import tail
from bayesrisk.results.result import Result
from bayesrisk.workflow import charts
from bayesrisk.workflow.analysis import Analysis
from bayesrisk.workflow.importance import Weights, smoothed
from bayesrisk.workflow.sensitivity import quantities

_log = logging.getLogger("bayesrisk")
FITTED = "as fitted"
_LEAST_ESS, _PROBES = 200, 300
_EXAMPLE = '{"wide": {"mu": {"dist": "Normal", "mu": 0, "sigma": 10}}}'


def other_priors(fit: Result, declared: Any, level: float, refit: bool, cores: int | None) -> Analysis:
    (draws, values), models = quantities(fit), _models(fit, declared)
    base = _log_prior(fit.model, draws)
    efficient = min(len(values), fit.diagnostics["min_ess_bulk"])
    tables = {FITTED: _summary(fit, values, np.ones(len(values)), level)}
    rows: dict[str, dict[str, Any]] = {FITTED: {"by": "sampling", "k": np.nan, "ess": efficient}}
    notes = [] if fit.verdict == OK else [f"{FITTED}: {fit.verdict}"]
    for name, model in models.items():
        weights = smoothed(_log_prior(model, draws) - base)
        ess = efficient * weights.effective_share
        if not refit and _suffice(weights, ess, fit, model):
            rows[name] = {"by": "weights", "k": weights.k, "ess": ess}
            tables[name] = _summary(fit, values, np.exp(weights.logs), level)
            continue
        _log.info("Sampling again under the priors %r", name)
        settings = fit._record.settings
        with warnings.catch_warnings(action="ignore", category=BayesriskWarning):
            other = model.sample(**settings["estimation"], **settings["sampling"], cores=cores)
        notes += [f"{name}: {note}" for note in other.warnings if note not in fit.warnings]
        rows[name] = {"by": "refit", "k": weights.k, "ess": other.diagnostics["min_ess_bulk"]}
        again = quantities(other)[1]
        tables[name] = _summary(fit, again, np.ones(len(again)), level)

    details, first = pd.DataFrame.from_dict(rows, "index").rename_axis("priors"), tables[FITTED]
    for name, each in tables.items():
        tables[name] = each.assign(shift=(each["estimate"] - first["estimate"]) / first["sd"], by=rows[name]["by"])
    table = pd.concat(tables, names=["priors"]).swaplevel().loc[list(values)]
    title = f"The posterior under other priors, with {100 * level:g}% intervals"
    return Analysis("priors", title, table, _finding(table), notes, details, charts.forest)


def _models(fit: Result, declared: Any) -> dict[str, Model]:
    sets = list(declared.items()) if isinstance(declared, Mapping) else []
    if not sets or not all(isinstance(priors, Mapping) and priors and "dist" not in priors for _, priors in sets):
        raise InputError(f"Give each set of priors a name, and within it the priors to replace, as in {_EXAMPLE}.")
    models = {}
    for name, priors in sets:
        try:
            if name == FITTED:
                raise InputError("That name stands for the fit's own. Choose another.")
            for key in priors.keys() - fit.model._priors.keys():
                raise InputError(f"This model has no prior {key!r}. {suggest(key, fit.model._priors)}")
            models[str(name)] = fit.model._with_priors(priors)
            models[str(name)].to_pymc()  # which checks them, before any is sampled
        except InputError as error:
            raise InputError(f"In the priors {name!r}: {error}") from None
    return models


def _log_prior(model: Model, draws: Draws) -> Array:
    return np.sum(list(prior_values.log_densities(model._problem.bayesian, model._priors, draws).values()), axis=0)


def _suffice(weights: Weights, ess: float, fit: Result, model: Model) -> bool:
    """Weights cannot show what the fitted priors ruled out, nor a prior for labels that were sorted afterwards."""
    problem = fit._problem
    if not (weights.reliable and ess >= _LEAST_ESS) or any(
        uneven_priors(problem, m._priors) for m in (fit.model, model)
    ):
        return False
    probes = prior_values.draw(problem, model._priors, _PROBES, np.random.default_rng(0))
    return bool(np.isfinite(_log_prior(fit.model, probes)).all())


def _summary(fit: Result, values: pd.DataFrame, weights: Array, level: float) -> pd.DataFrame:
    rows, weights = values.to_numpy(), weights / weights.sum()
    mean, ends = weights @ rows, [tail(level), 0.5, 1 - tail(level)]
    lower, median, upper = np.quantile(rows, ends, axis=0, weights=weights, method="inverted_cdf")
    estimate = np.where(values.columns.str.startswith(fit._ratios), median, mean)
    columns = {"estimate": estimate, "sd": np.sqrt(weights @ (rows - mean) ** 2), "lower": lower, "upper": upper}
    return pd.DataFrame(columns, values.columns)


def _finding(table: pd.DataFrame) -> str:
    quantity, priors = table["shift"].abs().idxmax()
    before, after = table.loc[(quantity, FITTED)], table.loc[(quantity, priors)]
    return (
        f"The largest change is in {quantity} under {priors}: from {before['estimate']:.3g} to {after['estimate']:.3g},"
        f" or {abs(after['shift']):.2f} of its standard deviation."
    )
