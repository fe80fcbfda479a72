"""Rank fits to the same data: by cross-validation, or by information criteria."""

import logging
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.special import entr, softmax

from bayesrisk.arrays import Array, as_draws
from bayesrisk.errors import ConvergenceWarning, InputError, listing, warn
from bayesrisk.inference.convergence import OK
from bayesrisk.keys import Keys
from bayesrisk.results.result import Result
from bayesrisk.workflow import charts
from bayesrisk.workflow.analysis import Analysis
from bayesrisk.workflow.importance import highest_k
from bayesrisk.workflow.validation import Validation

_log = logging.getLogger("bayesrisk")
_SMALL = 4.0  # a difference in elpd, below which its error is itself unreliable


class Comparing(Keys):
    method: Literal["auto", "kfold", "criteria"] = "auto"
    refit: bool = True
    folds: int = Field(10, ge=2)
    seed: int = Field(0, ge=0)
    cores: int | None = Field(None, ge=1)


def compare(
    fits: Mapping[Any, Result],
    *,
    method: Literal["auto", "kfold", "criteria"] = "auto",
    refit: bool = True,
    folds: int = 10,
    seed: int = 0,
    cores: int | None = None,
) -> Analysis:
    """Rank fits to the same data, best first.

    Args:
        fits: Results by name, fresh or loaded.
        method: By default PSIS-LOO for posteriors, leave-future-out for those of a time series, and AIC, BIC and ICL
            if any fit is a point estimate.
        refit: Whether to sample again where Pareto's k is too high. Otherwise there is a warning.
        folds: For K-fold; and under LOO, the most refits for one model.
        seed: For the folds and the refits.
        cores: For the refits; by default all.
    """
    keys = Comparing.check({"method": method, "refit": refit, "folds": folds, "seed": seed, "cores": cores})
    found = ranking(_named(fits), keys)
    warn(found.warnings, ConvergenceWarning)
    return found


def ranking(fits: dict[str, Result], keys: Comparing, earlier: tuple[str, ...] = ()) -> Analysis:
    """``earlier`` are warnings to put before its own."""
    check_comparable({name: fit._problem for name, fit in fits.items()})
    notes = [*earlier, *(f"{name}: {fit.verdict}" for name, fit in fits.items() if fit.verdict != OK)]
    points = [name for name, fit in fits.items() if fit.method != "nuts"]
    if points and keys.method == "kfold":
        raise InputError(f"K-fold needs posteriors, but {points[0]!r} is a point estimate. Sample it by NUTS.")
    if points and len(points) < len(fits) and keys.method == "auto":
        notes.append(f"{points[0]}: It is a point estimate, so all fits are ranked by criteria, not cross-validated.")
    return _by_criteria(fits, notes) if points or keys.method == "criteria" else _by_validation(fits, keys, notes)


def _named(fits: Mapping[Any, Result]) -> dict[str, Result]:
    if not isinstance(fits, Mapping) or len({str(name) for name in fits}) < max(2, len(fits)):
        raise InputError('Give two or more fits by distinct names, as in compare({"one": first, "two": second}).')
    for name, fit in fits.items():
        if not isinstance(fit, Result):
            raise InputError(
                f"{name!r} is a {type(fit).__name__}, not a fit. Give what sample() or estimate() returns."
            )
    return {str(name): fit for name, fit in fits.items()}


def check_comparable(problems: Mapping[str, Any]) -> None:
    (first, reference), *others = problems.items()
    ours = reference.observations
    for name, problem in others:
        opening, theirs = f"{first!r} and {name!r} cannot be compared", problem.observations
        if problem.family != reference.family:
            raise InputError(
                f"{opening}: one is {reference.family}, the other {problem.family}. Compare within a family."
            )
        if difference := _other_units({first: ours.units, name: theirs.units}):
            raise InputError(f"{opening}, since their units differ: {difference}. Fit both to the same data.")
        for (what, one), other in reversed(list(zip(ours.identity().items(), theirs.identity().values(), strict=True))):
            if not _same(one, other):
                raise InputError(
                    f"{opening}: they have different {what}. Fit both to the same data, in the same units."
                )


def _other_units(units: Mapping[str, pd.Index]) -> str | None:
    """How the units of two fits differ, if they do."""
    (first, ours), (second, theirs) = ((name, index.astype(str)) for name, index in units.items())
    sizes = f"{len(ours)} by {ours.name} and {len(theirs)} by {theirs.name}"
    if ours.name != theirs.name:
        return sizes
    own = {first: ours[~ours.isin(theirs)], second: theirs[~theirs.isin(ours)]}
    if only := [f"only {name!r} has {ours.name} {listing(labels, 3)}" for name, labels in own.items() if len(labels)]:
        return "; ".join([sizes] * (len(ours) != len(theirs)) + only)
    return None if ours.equals(theirs) else f"each {ours.name} is in both, but not in the same order"


def _same(one: Any, other: Any) -> bool:
    one, other = np.asarray(one), np.asarray(other)
    if one.shape != other.shape or one.dtype.kind != "f":
        return bool(np.array_equal(one, other))
    return bool(np.allclose(one, other, rtol=1e-7, atol=1e-7 * np.nanstd(one), equal_nan=True))


def _by_validation(fits: dict[str, Result], keys: Comparing, notes: list[str]) -> Analysis:
    observations = next(iter(fits.values()))._problem.observations
    if observations.in_time and keys.method == "kfold":
        raise InputError("K-fold would predict a time series from its own future. Leave 'method' out.")
    tables, rows = {}, {}
    for name, fit in fits.items():
        _log.info("Cross-validating %s", name)
        validation = Validation(name, fit, keys.seed, keys.cores)
        if observations.in_time:
            title, units = "Leave-future-out, one step ahead", validation.leave_future_out(keys.refit)
        elif keys.method == "kfold":
            title, units = f"{keys.folds}-fold cross-validation", validation.k_fold(keys.folds)
        else:
            title, units = "PSIS-LOO", validation.leave_one_out(keys.folds, keys.refit)
        tables[name] = units
        rows[name] = {
            "p": (units["within"] - units["elpd"]).sum(),
            "high_k": int((units["k"] > highest_k(validation.draws)).sum()),
            "refits": validation.refits,
        }
        notes += [f"{name}: {note}" for note in validation.warnings]

    elpd = pd.DataFrame({name: units["elpd"].to_numpy() for name, units in tables.items()})
    elpd = elpd[elpd.sum().sort_values(ascending=False, kind="stable").index]
    gaps, root = elpd.sub(elpd.iloc[:, 0], axis="index"), np.sqrt(len(elpd))
    columns = {"elpd": elpd.sum(), "se": root * elpd.std(), "elpd_diff": gaps.sum(), "diff_se": root * gaps.std()}
    table = pd.DataFrame(columns).assign(weight=stacking(elpd.to_numpy())).join(pd.DataFrame.from_dict(rows, "index"))
    details = pd.concat({name: tables[name][["elpd", "k"]] for name in table.index}, names=["model"])
    title = f"{title}, by {observations.units.name} ({len(elpd)})"
    return Analysis("comparison", title, table.rename_axis("model"), _finding(table), notes, details, charts.elpd)


def stacking(elpd: Array) -> Array:
    """The weights whose mixture of the models predicts the units best (Yao et al., 2018), by EM."""
    densities, weights = softmax(elpd, axis=1), np.full(elpd.shape[1], 1 / elpd.shape[1])
    for _ in range(20_000):
        factors = (1 / (densities @ weights)) @ densities / len(densities)
        if len(densities) * (factors.max() - 1) < 1e-4:  # which bounds what is left to gain
            break
        weights = weights * factors
    return weights.round(3) / weights.round(3).sum()


def _finding(table: pd.DataFrame) -> str:
    (best, second), (gap, error) = table.index[:2], table[["elpd_diff", "diff_se"]].abs().iloc[1]
    clear = gap > max(_SMALL, 2 * error)
    ending = "That is a clear difference." if clear else "The data does not clearly tell the two apart."
    return f"{best} predicts best, {gap:.1f} ahead of {second} in elpd, with a standard error of {error:.1f}. {ending}"


def _by_criteria(fits: dict[str, Result], notes: list[str]) -> Analysis:
    rows = {}
    for name, fit in fits.items():
        criteria = {key: fit.criteria.get(key) for key in ("aic", "bic", "icl")}
        if criteria["bic"] is None:
            notes.append(f"{name}: It has no AIC or BIC, so it is not ranked. Sample all models, and cross-validate.")
        elif criteria["icl"] is None:
            criteria["icl"] = criteria["bic"] + 2 * _entropy(fit)
        if fit.method == "map":
            notes.append(f"{name}: Its criteria are at the posterior mode, and so worse than at the maximum.")
        rows[name] = {"n_parameters": fit._problem.n_parameters, "log_likelihood": fit.log_likelihood, **criteria}
    table = pd.DataFrame.from_dict(rows, "index").astype(dict.fromkeys(["log_likelihood", *criteria], float))
    table = table.sort_values("bic", kind="stable").rename_axis("model")
    if table["bic"].isna().all():
        raise InputError("None of these fits has an AIC or a BIC. Sample their posteriors, and cross-validate those.")
    gaps = table[list(criteria)] - table[list(criteria)].min()
    finding = ", ".join(f"{key.upper()} chooses {table[key].idxmin()}" for key in criteria) + "."
    title = "Information criteria, in order of BIC; lower is better"
    return Analysis("comparison", title, table.assign(bic_diff=gaps["bic"]), finding, notes, gaps, charts.criteria)


def _entropy(fit: Result) -> float:
    problem = fit._problem
    if not problem.class_dims:
        return 0.0
    return float(entr(problem.memberships(as_draws(fit._peak), np.arange(problem.n_units))).sum())
