"""Repeat Figures 3 to 6 and Tables 1 and 2 of Wu and Lee, and write wu_lee.md with its figures.

usage: python reports/wu_lee.py [RUNS]

The studies take about forty minutes on two cores, and resume if they are stopped.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import norm
from studies import HERE, Beside, folder_of_runs, markdown, published, run, with_error, write

from bayesrisk.cli.study import Study
from bayesrisk.workflow.study import charts

PAPER = published("wu_lee")
RRA = "rra[next]"
PERIODS = ((1956, 1959), (1960, 1969), (1970, 1973), (1974, 1983), (1984, 1989), (1990, 2001))


def rolling(results: pd.DataFrame) -> dict[str, Any]:
    plan, folder = Study("wu-lee-rolling", [], None).plan, HERE / "wu_lee"
    folder.mkdir(exist_ok=True)
    for plot in (charts.bands, charts.together):
        plot(plan, results.set_index(["date", "first", "last"]), RRA).savefig(folder / f"{plot.__name__}.png", dpi=100)
    kept = results.loc[:, ~results.columns.str.contains("reason|warnings|first|last|aic|bic")]
    kept.to_csv(folder / "rolling.csv", index=False, float_format="%.5g")

    results = results.set_axis(pd.to_datetime(results["date"]))
    both, rows = results.dropna(subset=f"ml/{RRA}"), []
    columns = {"ML": f"ml/{RRA}", "Bayes": f"nuts/{RRA}", "Sd, ML": f"ml/{RRA}/sd", "Sd, Bayes": f"nuts/{RRA}/sd"}
    for first, last in (*PERIODS, (1956, 2001)):
        own = both.loc[str(first) : str(last)]
        means = {name: f"{own[column].mean():.2f}" for name, column in columns.items()}
        rows.append({"Years": f"{first}-{last}", "Windows": len(own)} | means)
    failed, bayes = results[results["ml/status"] == "failed"], results[f"nuts/{RRA}"]
    return {
        "table": markdown(rows),
        "counts": {name: results[f"{name}/status"].value_counts() for name in ("nuts", "ml")},
        "failed": failed.index.strftime("%Y-%m").tolist(),
        "least_ess": results[["nuts/min_ess_bulk", "nuts/min_ess_tail"]].min(axis=None),
        "most_r_hat": results["nuts/max_r_hat"].max(),
        "divergences": results["nuts/divergences"].sum(),
        "longer": int(
            ((results["nuts/draws"] > results["nuts/draws"].min()) | (results["nuts/target_accept"] > 0.95)).sum()
        ),
        "most_mcse": (results[f"nuts/{RRA}/sd"] / np.sqrt(results["nuts/min_ess_bulk"])).max(),
        "highest": f"{bayes.max():.1f} in {bayes.idxmax():%Y-%m}",
        "lowest": f"{bayes.min():.1f} in {bayes.idxmin():%Y-%m}",
        "ml_higher": (both[f"ml/{RRA}"] > both[f"nuts/{RRA}"]).mean(),
        "ml_wider": (both[f"ml/{RRA}/sd"] > both[f"nuts/{RRA}/sd"]).mean(),
    }


def table_1(study: dict[str, pd.DataFrame]) -> dict[str, Any]:
    results, summary, rows = study["results"], study["summary"].set_index(["size", "estimator"]), []
    beside = Beside(results["replication"].max(), PAPER["replications"])
    for (size, name), ours in summary.iterrows():
        mean, sd, mse = PAPER["table_1"][name][str(size)]
        covered = with_error(100 * ours["coverage_95"], 100 * ours["coverage_95_se"], 1)
        row = {"N": size, "Estimator": {"bayes": "Bayes"}.get(name, name.upper()), "Fits": ours["fits"]}
        row |= {"Mean": beside(ours["mean"], ours["bias_se"], mean), "Sd": beside(ours["sd"], ours["sd_se"], sd)}
        row |= {"MSE": beside(ours["mse"], ours["mse_se"], mse), "Coverage, 95%": covered.replace("nan (nan)", "-")}
        rows.append(row)
    paired = []
    for size, own in results.groupby("size"):
        gap, paper = own[f"bayes/{RRA}"] - own[f"gmm/{RRA}"], {k: v[str(size)] for k, v in PAPER["table_1"].items()}
        squares = (
            ((own[[f"gmm/{RRA}", f"bayes/{RRA}"]] - own[f"truth/{RRA}"].iloc[0]) ** 2).diff(axis="columns").iloc[:, 1]
        )
        cells = {
            title: f"{with_error(values.mean(), values.sem(), 3)} / {paper['bayes'][n] - paper['gmm'][n]:.3f}"
            for title, values, n in (("Mean, Bayes less GMM", gap, 0), ("MSE, Bayes less GMM", squares, 2))
        }
        paired.append({"N": size} | cells)
    fits = study["fits"].groupby("estimator")[["ok", "unconverged", "failed"]].sum()
    return {"table": markdown(rows, 2), "paired": markdown(paired), "beside": beside, "fits": fits}


def wide_prior(results: pd.DataFrame) -> dict[str, Any]:
    gaps = {name: results[f"{name}/{RRA}"] - results[f"gmm/{RRA}"] for name in ("bayes", "wide")}
    return {"samples": len(results)} | {name: with_error(gap.mean(), gap.sem()) for name, gap in gaps.items()}


def table_2(study: dict[str, pd.DataFrame]) -> dict[str, Any]:
    results, rows, gains = study["results"], [], {}
    for _, ours in study["choices"].iterrows():
        size, components = ours["size"], int(ours["estimator"][-1])
        own, paper = results[results["size"] == size], PAPER["table_2"][str(size)]
        values = own[f"{ours['estimator']}/log_likelihood"] + size * np.log(100)  # of returns in decimals
        gain = own[f"{ours['estimator']}/log_likelihood"] - own["ml components=1/log_likelihood"]
        row = {
            "N": size,
            "K": components,
            "ln L": f"{with_error(values.mean(), values.sem(), 1)} / {paper[components - 1]:.1f}",
        }
        row["Gain over K = 1"] = f"{with_error(gain.mean(), gain.sem(), 1)} / {paper[components - 1] - paper[0]:.1f}"
        for name in ("aic", "bic"):
            share, error = ours[f"chosen_by_{name}"], ours[f"chosen_by_{name}_se"]
            row[f"Chosen by {name.upper()}, %"] = with_error(100 * share, 100 * error, 1)
        rows.append(row)
        if components == 2:
            gains[size] = gain.max()
    fits = study["fits"][["ok", "unconverged", "failed"]].sum()
    return {"table": markdown(rows, 2), "gains": gains, "fits": fits, "divergence": divergence()}


def divergence() -> float:
    """What Table 1's mixture gains over the best normal, for each observation."""
    y = np.linspace(-0.5, 0.5, 20_001)
    mass = (0.3 * norm.pdf(y, -0.014, 0.003**0.5) + 0.7 * norm.pdf(y, 0.014, 0.001**0.5)) * (y[1] - y[0])
    normal = norm.pdf(y, mass @ y, np.sqrt(mass @ (y - mass @ y) ** 2)) * (y[1] - y[0])
    return float(mass @ np.log(mass / normal))


def main() -> None:
    runs = folder_of_runs(__doc__)
    write(
        "wu_lee",
        rolling=rolling(run("wu-lee-rolling", runs)["results"]),
        first=table_1(run("wu-lee-table-1", runs)),
        wide=wide_prior(run("wu-lee-wide-prior", runs)["results"]),
        second=table_2(run("wu-lee-table-2", runs)),
    )


if __name__ == "__main__":
    main()
