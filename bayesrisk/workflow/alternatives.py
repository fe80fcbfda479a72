"""The posterior under other priors: by importance weights where those are reliable, and else by sampling again."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array, Draws
from bayesrisk.errors import InputError, MissingCodeError, suggest
from bayesrisk.fits import fitting
from bayesrisk.fits.fit import Fit
from bayesrisk.fits.model import ModelRecord
from bayesrisk.inference import prior_values
from bayesrisk.inference.relabel import uneven_priors
from bayesrisk.inference.settings import Estimation, Sampling
from bayesrisk.results.intervals import tail
from bayesrisk.workflow import charts
from bayesrisk.workflow.analysis import AnalysisRecord
from bayesrisk.workflow.importance import Weights, smoothed
from bayesrisk.workflow.sensitivity import quantities

_log = logging.getLogger("bayesrisk")
FITTED = "as fitted"
_LEAST_ESS, _PROBES = 200, 300
_EXAMPLE = '{"wide": {"mu": {"dist": "Normal", "mu": 0, "sigma": 10}}}'


def other_priors(fit: Fit[Any], declared: Any, level: float, refit: bool, cores: int | None) -> AnalysisRecord:
    if not fit.model.priors:
        raise InputError("This model's priors are in its PyMC code. Change them there, and sample it again.")
    (draws, values), models = quantities(fit), _models(fit, declared)
    base = _log_prior(fit.model, draws)
    efficient = min(len(values), fit.record.diagnostics["min_ess_bulk"])
    tables = {FITTED: _summary(fit, values, np.ones(len(values)), level)}
    rows: dict[str, dict[str, Any]] = {FITTED: {"by": "sampling", "k": np.nan, "ess": efficient}}
    notes = [] if fit.verdict.is_ok else [f"{FITTED}: {fit.verdict}"]
    for name, model in models.items():
        # Weights hold only for the model's own posterior, and not for draws that have been adjusted.
        weights = smoothed(_log_prior(model, draws) - base) if fit.unadjusted is fit else None
        if weights and not refit and _suffice(weights, ess := efficient * weights.effective_share, fit, model):
            rows[name] = {"by": "weights", "k": weights.k, "ess": ess}
            tables[name] = _summary(fit, values, np.exp(weights.logs), level)
            continue
        _log.info("Sampling again under the priors %r", name)
        settings = fit.record.settings
        sampling = Sampling.check(settings["sampling"] | {"cores": cores})
        other = fitting.fit(model, fit.findings, "nuts", Estimation.check(settings["estimation"]), sampling, True)
        notes += [f"{name}: {note}" for note in other.record.warnings if note not in fit.record.warnings]
        rows[name] = {
            "by": "refit",
            "k": weights.k if weights else np.nan,
            "ess": other.record.diagnostics["min_ess_bulk"],
        }
        again = quantities(other)[1]
        tables[name] = _summary(fit, again, np.ones(len(again)), level)

    details, first = pd.DataFrame.from_dict(rows, "index").rename_axis("priors"), tables[FITTED]
    for name, each in tables.items():
        tables[name] = each.assign(shift=(each["estimate"] - first["estimate"]) / first["sd"], by=rows[name]["by"])
    table = pd.concat(tables, names=["priors"]).swaplevel().loc[list(values)]
    title = f"The posterior under other priors, with {100 * level:g}% intervals"
    return AnalysisRecord("priors", title, table, _finding(table), notes, details, charts.forest)


def _models(fit: Fit[Any], declared: Any) -> dict[str, ModelRecord]:
    sets = list(declared.items()) if isinstance(declared, Mapping) else []
    if not sets or not all(isinstance(priors, Mapping) and priors and "dist" not in priors for _, priors in sets):
        raise InputError(f"Give each set of priors a name, and within it the priors to replace, as in {_EXAMPLE}.")
    models = {}
    for name, priors in sets:
        try:
            if name == FITTED:
                raise InputError("That name stands for the fit's own. Choose another.")
            for key in priors.keys() - fit.model.priors.keys():
                raise InputError(f"This model has no prior {key!r}. {suggest(key, fit.model.priors)}")
            models[str(name)] = fit.model.with_priors(priors)
            fit.parts.target.to_pymc(models[str(name)].priors)  # which checks them, before any is sampled
        except MissingCodeError:
            raise
        except InputError as error:
            raise InputError(f"In the priors {name!r}: {error}") from None
    return models


def _log_prior(model: ModelRecord, draws: Draws) -> Array:
    return np.sum(list(prior_values.log_densities(model.bayesian.target, model.priors, draws).values()), axis=0)


def _suffice(weights: Weights, ess: float, fit: Fit[Any], model: ModelRecord) -> bool:
    """Whether importance weights can stand in for sampling again under the model's priors.

    Weights cannot show what the fitted priors ruled out, nor a prior for labels that were sorted afterwards.
    """
    if not (weights.reliable and ess >= _LEAST_ESS) or any(
        uneven_priors(fit.parts.labelling, m.priors) for m in (fit.model, model)
    ):
        return False
    probes = prior_values.draw(fit.parts.target, model.priors, _PROBES, np.random.default_rng(0))
    return bool(np.isfinite(_log_prior(fit.model, probes)).all())


def _summary(fit: Fit[Any], values: pd.DataFrame, weights: Array, level: float) -> pd.DataFrame:
    rows, weights = values.to_numpy(), weights / weights.sum()
    mean, ends = weights @ rows, [tail(level), 0.5, 1 - tail(level)]
    lower, median, upper = np.quantile(rows, ends, axis=0, weights=weights, method="inverted_cdf")
    estimate = np.where(values.columns.str.startswith(fit.findings.ratios), median, mean)
    columns = {"estimate": estimate, "sd": np.sqrt(weights @ (rows - mean) ** 2), "lower": lower, "upper": upper}
    return pd.DataFrame(columns, values.columns)


def _finding(table: pd.DataFrame) -> str:
    quantity, priors = table["shift"].abs().idxmax()
    before, after = table.loc[(quantity, FITTED)], table.loc[(quantity, priors)]
    return (
        f"The largest change is in {quantity} under {priors}: from {before['estimate']:.3g} to {after['estimate']:.3g},"
        f" or {abs(after['shift']):.2f} of its standard deviation."
    )
