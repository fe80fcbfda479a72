"""From a backtest's finished tasks to its tables and its finding."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesrisk.errors import EstimationError, InputError, listing, suggest
from bayesrisk.workflow.backtest import statistics
from bayesrisk.workflow.backtest.plan import Plan
from bayesrisk.workflow.study.plan import FAILED, UNCONVERGED

_SIZE = 0.05
_FEW_VIOLATIONS = 5
_METHODS = {"nuts": "NUTS", "ml": "maximum likelihood", "map": "MAP"}
_REJECTS = {
    "kupiec_p": "Kupiec's test",
    "christoffersen_p": "Christoffersen's test",
    "shortfall_p": "the test of shortfall",
}


@dataclass(frozen=True)
class BacktestRecord:
    title: str
    tails: list[float]
    level: float
    forecasts: pd.DataFrame
    """The forecasts, by (model, date)."""
    scores: pd.DataFrame
    """Each model's log score and its test against the best, best first."""
    tests: pd.DataFrame
    """The tests of value at risk and expected shortfall, by (model, tail)."""
    pairs: pd.DataFrame
    warnings: list[str]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that are not empty, by file name."""
        found = {"scores": self.scores, "tests": self.tests, "pairs": self.pairs, "forecasts": self.forecasts}
        return {name: table for name, table in found.items() if not table.empty}

    @property
    def with_risk_aversion(self) -> list[str]:
        known = self.forecasts.reindex(columns=["rra"])["rra"].notna().groupby("model").any()
        return [name for name in self.scores.index if known[name]]

    def risk_aversion(self, model: str | None) -> pd.DataFrame:
        if model is not None and model not in self.scores.index:
            raise InputError(f"The backtest has no model {model!r}. {suggest(model, self.scores.index)}")
        if not (names := [name for name in self.with_risk_aversion if model in (None, name)]):
            which = "No model here has" if model is None else f"{model!r} has no"
            raise InputError(f"{which} risk aversion. There is none under Student's t or a zero mean.")
        columns = {"rra": "estimate", "rra_sd": "sd", "rra_lower": "lower", "rra_upper": "upper"}
        return self.forecasts.xs(names[0]).reindex(columns=list(columns)).rename(columns=columns)  # type: ignore[call-overload,no-any-return]

    @property
    def finding(self) -> str:
        best, others = self.scores.index[0], self.scores["p_value"].iloc[1:]
        groups = {"beats": others.index[others < _SIZE], "does not clearly beat": others.index[~(others < _SIZE)]}
        outcomes = "; and it ".join(f"{verb} {listing(names, 12)}" for verb, names in groups.items() if len(names))
        sentences = []
        if outcomes:
            sentences.append(f"{best} has the best log score. By Diebold and Mariano's test at 5%, it {outcomes}.")
        whose, rejected = "Its" if len(others) else "The", self.tests.loc[best, list(_REJECTS)] < _SIZE
        for tail, row in rejected.iterrows():
            failed = " and ".join(_REJECTS[str(name)] for name in row.index[row])
            outcome = f"fail {failed}" if failed else "pass the tests"
            sentences.append(f"{whose} forecasts of the {100 * float(str(tail)):g}% tail {outcome}.")
        return " ".join(sentences)


def summarise(plan: Plan, rows: pd.DataFrame) -> BacktestRecord:
    """A backtest's record, from the row of each task, in order."""
    forecasts = _forecasts(plan, rows)
    fits = rows[["status", "reason"]].assign(model=[name for name, _ in plan.tasks])
    logs = forecasts["log_score"].unstack("model")[list(plan.candidates)].dropna(axis="columns", how="all")
    if logs.dropna().empty:
        reasons = listing(fits.loc[fits["status"] == FAILED, "reason"].unique(), 3)
        raise EstimationError(f"There is no date that the models could forecast. {reasons}. Try a longer window.")
    scores = _scores(logs.dropna())
    each = {(name, tail): _tests(forecasts.xs(name), tail) for name in scores.index for tail in plan.tails}
    tests = pd.DataFrame.from_dict(each, orient="index").rename_axis(["model", "tail"])
    notes = _troubles(fits, forecasts, len(logs.dropna()))
    if few := [f"{100 * tail:g}%" for tail in plan.tails if tail * len(logs) < _FEW_VIOLATIONS]:
        notes.append(
            f"With {len(logs)} forecasts, fewer than {_FEW_VIOLATIONS} violations are expected in the tail of "
            f"{listing(few)}, so those p-values are rough. Forecast more dates, or test a larger tail."
        )
    pairs = _pairs(logs.dropna()[scores.index])
    return BacktestRecord(title(plan), plan.tails, plan.keys.level, forecasts, scores, tests, pairs, notes)


def title(plan: Plan) -> str:
    keys, dates = plan.keys, plan.observations.units.astype(str)[plan.window :]
    window = f"a window that grows from {plan.window}" if keys.growing else f"a rolling window of {plan.window}"
    return (
        f"Backtest: {len(dates)} forecasts, for {dates[0]} to {dates[-1]}, by {_METHODS[keys.method]} on {window}, "
        f"refitted every {keys.refit_every}"
    )


def _forecasts(plan: Plan, rows: pd.DataFrame) -> pd.DataFrame:
    dates, outcomes, blocks = plan.observations.units, plan.observations.outcomes, []
    for (name, origin), row in zip(plan.tasks, rows.to_dict("records"), strict=True):
        span = slice(origin, origin + plan.keys.refit_every)
        columns = {key: np.array(values, dtype=float) for key, values in row.items() if isinstance(values, list)}
        known = {"model": name, "date": dates[span], "fitted_to": dates[origin - 1], "status": row["status"]}
        blocks.append(pd.DataFrame(known | {"return": outcomes[span], "log_score": np.nan} | columns))  # type: ignore[operator]
    table = pd.concat(blocks).set_index(["model", "date"])
    first = ["fitted_to", "status", "return", "mean", "volatility", "log_score", "pit"]
    first += [f"{name}[{tail:g}]" for tail in plan.tails for name in ("value_at_risk", "expected_shortfall")]
    return table.reindex(columns=first + sorted(set(table.columns) - set(first)))


def _scores(logs: pd.DataFrame) -> pd.DataFrame:
    totals = logs.sum().sort_values(ascending=False, kind="stable")
    tests = [statistics.diebold_mariano((logs[name] - logs[totals.index[0]]).to_numpy()) for name in totals.index]
    table = pd.DataFrame({"forecasts": len(logs), "log_score": totals, "difference": totals - totals.iloc[0]})
    return table.join(pd.DataFrame(tests, totals.index, ["diebold_mariano", "p_value"])).rename_axis("model")


def _pairs(logs: pd.DataFrame) -> pd.DataFrame:
    gaps = {(a, b): (logs[a] - logs[b]).to_numpy() for a, b in itertools.combinations(logs.columns, 2)}
    rows = [(*pair, gap.sum(), *statistics.diebold_mariano(gap)) for pair, gap in gaps.items()]
    table = pd.DataFrame(rows, columns=["better", "worse", "difference", "diebold_mariano", "p_value"])
    return table.set_index(["better", "worse"])


def violated(forecasts: pd.DataFrame, tail: float) -> pd.Series:
    return forecasts["return"] < -forecasts[f"value_at_risk[{tail:g}]"]


def _tests(forecasts: pd.DataFrame, tail: float) -> dict[str, float]:
    known, beyond = forecasts["pit"].notna(), forecasts[violated(forecasts, tail)]
    violations = np.where(known, violated(forecasts, tail), np.nan)
    return {
        "expected": tail * known.sum(),
        "violations": len(beyond),
        "kupiec_p": statistics.kupiec(violations, tail)[1],
        "independence_p": statistics.independence(violations)[1],
        "christoffersen_p": statistics.conditional_coverage(violations, tail)[1],
        "mean_loss": -beyond["return"].mean(),
        "mean_shortfall": beyond[f"expected_shortfall[{tail:g}]"].mean(),
        "shortfall_p": statistics.shortfall(forecasts["pit"].to_numpy(), tail)[1],
    }


def _troubles(fits: pd.DataFrame, forecasts: pd.DataFrame, common: int) -> list[str]:
    notes = []
    for name, of_model in fits.groupby("model", sort=False):
        for status, text in ((UNCONVERGED, "are in doubt, and their forecasts are kept"), (FAILED, "failed")):
            if len(reasons := of_model.loc[of_model["status"] == status, "reason"]):
                notes.append(f"{name}: {len(reasons)} of {len(of_model)} fits {text}: {listing(reasons.unique(), 3)}.")
        lacking = forecasts.xs(name)["log_score"].isna()
        if lacking.all():
            notes.append(f"{name}: It has no forecasts, and is not ranked.")
        elif lacking.any():
            notes.append(
                f"{name}: {lacking.sum()} dates have no forecast, since a fit failed or a variance overflowed. Its "
                f"tests leave them out, and the scores are for the {common} dates that all models forecast."
            )
    return notes
