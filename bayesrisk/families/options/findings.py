"""A fit's main finding in words, and its tables."""

from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from bayesrisk.families.options.results import OptionsResult


def is_weighted(result: "OptionsResult") -> bool:
    return result._problem.model_keys.weighting != "linear"


def headline(result: "OptionsResult", level: float) -> str:
    def figure(row: pd.Series, form: str, level: float | None = None) -> str:
        return f"{row['estimate']:{form}}{result._bracket(row, form, level)}"

    label = result._problem.parameters.labels_of("gamma")[0]
    near = "" if result._problem.model_keys.terms == 1 else " at a return of zero"
    words = [f"Relative risk aversion{near} is {figure(result.summary(level).loc[label], '.2f', level)}."]
    if is_weighted(result):
        table = result.weighting_function([0.05, 0.95], level)
        worst, best = table.iloc[0], 1 - table.iloc[1].rename({"lower": "upper", "upper": "lower"})
        words.append(
            f"Prices give the worst 5% of returns a weight of {figure(worst, '.1%')}, and the best 5% "
            f"{figure(best, '.1%')}."
        )
    if is_weighted(result) and result.method == "nuts":
        chance = result._shapes["inverse_s"]
        stated = "above 0.99" if chance > 0.99 else "below 0.01" if chance < 0.01 else f"{chance:.2f}"
        words.append(f"The posterior probability of an inverse S is {stated}.")
    else:
        primal, dual = result.tests().loc[["bai_primal", "bai_dual"], "p_value"]
        words.append(f"Bai's test of expected utility has p = {primal:.2g} for low returns, and {dual:.2g} for high.")
    return " ".join(words)


def tables(result: "OptionsResult", level: float) -> dict[str, pd.DataFrame]:
    found = {
        "chains": result._neutral.chains,
        "pits": result.pits(),
        "physical_moments": result.physical_moments(),
        "marginal_utility": result.marginal_utility(level=level),
    }
    if is_weighted(result):
        found["weighting_function"] = result.weighting_function(level=level)
    if is_weighted(result) and result.method == "nuts":
        found["shapes"] = result._shapes.to_frame()
    return found


def shown(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    captions = {
        "shapes": "The shape of the weighting function from 5% to 95%. A pessimistic one lies above the diagonal.",
        "bootstrap_intervals": "Bootstrap intervals from the replications' quantiles, and from their sd.",
    }
    moments = tables["physical_moments"].describe().loc[["mean", "min", "max"]].rename_axis("over expiries")
    found = {caption: tables[name] for name, caption in captions.items() if name in tables}
    return found | {"The implied physical distributions of the return on the forward, R - 1.": moments}
