"""What a study's rows add up to. Every fit with an estimate counts, converged or not."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.inference.convergence import OK
from bayesrisk.workflow.study.estimators import percent
from bayesrisk.workflow.study.plan import FAILED, UNCONVERGED, Plan, gist

_CELL = ["design", "size"]
_TEST_SIZES = (10, 5, 1)  # percent
_NUMBERS = re.compile(r"(?<![\w\[])-?\d[\d.]*(e[+-]?\d+)?((, | and )-?\d[\d.]*( more)?)*")


def arranged(plan: Plan, rows: pd.DataFrame) -> pd.DataFrame:
    """The columns of each estimator together, indexed by those that name the task."""
    order = {name: n for n, name in enumerate(["truth", *plan.estimators])}
    rows = rows.set_index(list(plan.samples.labels(0)))
    return rows[sorted(rows, key=lambda name: (order[name.partition("/")[0]], name.endswith("/warnings")))]


def tables(plan: Plan, results: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The summary tables that this study has, by the name of their file."""
    found = {
        "summary": _indexed(_estimates(plan, results), "quantity"),
        "fits": _indexed(_counts(plan, results)),
        "tests": _indexed(_rejections(plan, results), "test"),
        "losses": _indexed(_losses(plan, results), "loss"),
        "choices": _indexed(_choices(plan, results)),
    }
    return {name: table for name, table in found.items() if not table.empty}


def _indexed(rows: Iterator[dict[str, Any]], *more: str) -> pd.DataFrame:
    table = pd.DataFrame(rows)
    return table if table.empty else table.set_index([name for name in (*_CELL, "estimator", *more) if name in table])


def _cells(results: pd.DataFrame) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    if "design" not in results.index.names:
        yield {}, results
    else:
        yield from ((dict(zip(_CELL, key, strict=True)), rows) for key, rows in results.groupby(_CELL, sort=False))


def columns_of(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """An estimator's columns, without its name."""
    chosen = rows.loc[:, rows.columns.str.startswith(f"{name}/")]
    return chosen.set_axis(chosen.columns.str.removeprefix(f"{name}/"), axis="columns")


def _groups(plan: Plan, results: pd.DataFrame) -> Iterator[tuple[dict[str, Any], pd.DataFrame, pd.DataFrame]]:
    """For each cell and each estimator that it has: their names, that estimator's columns, and the truth's."""
    for cell, rows in _cells(results):
        for name in plan.estimators:
            if (columns := columns_of(rows, name))["status"].notna().any():
                yield cell | {"estimator": name}, columns, columns_of(rows, "truth")


def _counts(plan: Plan, results: pd.DataFrame) -> Iterator[dict[str, Any]]:
    for names, columns, _ in _groups(plan, results):
        yield names | {status: int((columns["status"] == status).sum()) for status in (OK, UNCONVERGED, FAILED)}


def _mean(name: str, values: pd.Series) -> dict[str, float]:
    """The mean of the values and its Monte Carlo standard error, under ``name`` and ``name_se``."""
    return {name: values.mean(), f"{name}_se": values.sem()}


def _estimates(plan: Plan, results: pd.DataFrame) -> Iterator[dict[str, Any]]:
    for names, columns, truth in _groups(plan, results):
        for label in plan.estimators[names["estimator"]].quantities:
            values = columns.get(label, pd.Series(np.nan, columns.index)).astype(float)
            row = names | {"quantity": label, "fits": int(values.count()), "mean": values.mean()}
            if plan.keys.kind == "rolling":
                sd = columns.get(f"{label}/sd", pd.Series(dtype=float))
                yield row | {"least": values.min(), "greatest": values.max(), "mean_sd": sd.mean()}
                continue
            true = truth.get(label, values * np.nan)
            errors = (values - true) if true.notna().any() else values
            sd, variance = errors.std(), (errors - errors.mean()) ** 2
            row |= {"truth": true.mean(), **_mean("bias", values - true), "sd": sd}
            row |= {"sd_se": variance.sem() / (2 * sd) if sd > 0 else np.nan, **_mean("mse", (values - true) ** 2)}
            for level in map(percent, plan.keys.levels):
                if f"{label}/lower_{level}" in columns:
                    lower, upper = columns[f"{label}/lower_{level}"], columns[f"{label}/upper_{level}"]
                    covered = true.between(lower, upper)[(true + lower).notna()].astype(float)
                    row |= _mean(f"coverage_{level}", covered) | _mean(f"width_{level}", upper - lower)
            yield row


def _ending(columns: pd.DataFrame, suffix: str) -> Iterator[tuple[str, pd.Series]]:
    for name in columns.columns[columns.columns.str.endswith(suffix)]:
        if len(values := columns[name].dropna()):
            yield name.removesuffix(suffix), values


def _rejections(plan: Plan, results: pd.DataFrame) -> Iterator[dict[str, Any]]:
    for names, columns, _ in _groups(plan, results):
        for test, p in _ending(columns, "/p_value"):
            shares = (_mean(f"rejected_{size}", (p <= size / 100).astype(float)) for size in _TEST_SIZES)
            yield names | {"test": test} | {key: value for share in shares for key, value in share.items()}


def _losses(plan: Plan, results: pd.DataFrame) -> Iterator[dict[str, Any]]:
    for names, columns, _ in _groups(plan, results):
        yield from (names | {"loss": loss} | _mean("mean", values) for loss, values in _ending(columns, "/loss"))


def _choices(plan: Plan, results: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """How often each model has the lowest criterion. One that could not be fitted is not chosen."""
    for cell, rows in _cells(results):
        names = [name for name in plan.estimators if f"{name}/aic" in rows and rows[f"{name}/aic"].notna().any()]
        for name in names if len(names) > 1 else []:
            row = cell | {"estimator": name} | _mean("log_likelihood", rows[f"{name}/log_likelihood"])
            for criterion in ("aic", "bic"):
                values = rows[[f"{other}/{criterion}" for other in names]].dropna(how="all")
                chosen = values.idxmin(axis="columns") == f"{name}/{criterion}"
                row |= _mean(f"chosen_by_{criterion}", chosen.astype(float))
            yield row


def troubles(plan: Plan, results: pd.DataFrame) -> list[str]:
    """A sentence for each estimator and each way in which some of its fits fell short."""
    found = []
    for name in plan.estimators:
        columns = columns_of(results, name)
        for status, words, fate in (
            (FAILED, "failed", "They have no estimate"),
            (UNCONVERGED, "did not converge", "Their estimates are kept"),
        ):
            if len(reasons := columns.loc[columns["status"] == status, "reason"]):
                example = gist(reasons.iloc[0])
                found.append(
                    f"{name}: {len(reasons)} of {columns['status'].count()} fits {words}. {fate}, and results.csv "
                    f"gives each reason. The first: {example}."
                )
    return found


def warnings(plan: Plan, results: pd.DataFrame) -> pd.DataFrame:
    """How many fits had each warning, whatever its numbers."""
    counts = Counter(
        (name, kind)
        for name in plan.estimators
        for text in columns_of(results, name).get("warnings", pd.Series(dtype=object)).dropna()
        for kind in dict.fromkeys(
            _NUMBERS.sub("#", re.sub(r" \(.*?\)", "", note)) for note in text.split(" | ") if note
        )
    )
    return pd.DataFrame([(*key, n) for key, n in counts.most_common()], columns=["estimator", "warning", "fits"])
