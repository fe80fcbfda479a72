"""Repeat Tables 1 to 3 of Boswijk et al., add our Bayesian estimator, and write boswijk.md.

usage: python reports/boswijk.py [RUNS]

The studies take about half an hour on two cores, and resume if they are stopped.
"""

import numpy as np
import pandas as pd
from boswijk_probe import OFFSET, SAMPLES, changes
from scipy.stats import norm
from studies import Beside, folder_of_runs, markdown, published, run, with_error, write

PAPER = published("boswijk")
NAMES = {"tversky_kahneman": "Tversky and Kahneman", "prelec": "Prelec", "linear": "Linear"}
PROFILE = "profile bandwidth=0.2 trim=0.001"


def table_1(summary: pd.DataFrame, losses: pd.DataFrame, design: str, beside: Beside) -> str:
    rows = []
    for n, trim in enumerate(PAPER["trims"]):
        for bandwidth, figures in PAPER["table_1"][design].items():
            name = f"{'expected_utility' if bandwidth == 'MLE' else f'profile bandwidth={bandwidth}'} trim={trim}"
            ours, loss = summary.loc[design, name], 1000 * losses.loc[(design, name), ["mean", "mean_se"]]
            pairs = [*((ours[key], ours[f"{key}_se"]) for key in ("bias", "sd", "mse")), tuple(loss)]
            cells = [beside(*pair, paper) for pair, paper in zip(pairs, figures[n], strict=True)]
            rows.append(
                {"Trim": f"{trim:g}", "h": bandwidth} | dict(zip(("Bias", "Sd", "MSE", "IMSE"), cells, strict=True))
            )
    return markdown(rows, 2)


def percent(hits: pd.Series, paper: float, beside: Beside) -> str:
    """The error is that of the larger of the two variances, so that it does not vanish at 0 and 100."""
    variance = max(share * (1 - share) for share in (hits.mean(), paper / 100))
    return beside(100 * hits.mean(), 100 * np.sqrt(variance / len(hits)), paper, 1)


def table_2(results: pd.DataFrame, beside: Beside) -> str:
    rows = []
    for design, figures in PAPER["table_2"].items():
        own, name = results[results["design"] == design], f"{'trimmed_' * (design == 'linear')}bootstrap/gamma"
        for kind, paper in figures.items():
            row = {"Weighting": NAMES[design], "Interval": kind}
            for n, level in enumerate((90, 95)):
                half = norm.ppf(0.5 + level / 200) * own[f"{name}/sd"]
                ends = [own[f"{name}/{end}_{level}"] for end in ("lower", "upper")]
                lower, upper = ends if kind == "quantile" else (own[name] - half, own[name] + half)
                row[f"Coverage, {level}%"] = percent(own["truth/gamma"].between(lower, upper), paper[n], beside)
                row[f"Width, {level}%"] = beside((upper - lower).mean(), (upper - lower).sem(), paper[2 + n])
            rows.append(row)
    return markdown(rows, 2)


def table_3(results: pd.DataFrame, test: str, beside: Beside) -> str:
    rows = []
    for design, figures in PAPER["table_3"].items():
        for trim, paper in zip(PAPER["trims"], figures, strict=True):
            p = results.loc[results["design"] == design, f"expected_utility trim={trim}/bai_{test}/p_value"]
            cells = {f"At {size}%": percent(p <= size / 100, paper[n], beside) for n, size in enumerate((10, 5, 1))}
            rows.append({"Weighting": NAMES[design], "Trim": f"{trim:g}"} | cells)
    return markdown(rows, 2)


def bayes_row(ours: pd.Series, loss: pd.Series) -> dict[str, str]:
    row = {
        key.capitalize().replace("Mse", "MSE"): with_error(ours[key], ours[f"{key}_se"])
        for key in ("bias", "sd", "mse")
    }
    covered = with_error(100 * ours["coverage_95"], 100 * ours["coverage_95_se"], 1)
    interval = {"Coverage, 95%": covered, "Width": f"{ours['width_95']:.2f}"}
    row["IMSE"] = with_error(1000 * loss["mean"], 1000 * loss["mean_se"])
    return row | (interval if pd.notna(ours["width_95"]) else dict.fromkeys(interval, "-"))


def bayes(summary: pd.DataFrame, losses: pd.DataFrame, designs: dict[str, str], profile: str) -> str:
    kinds = {profile: "Profile", "bayes": "**Bayes, chosen prior**", "bayes_default": "Bayes, default prior"}
    rows = [
        {"Weighting": title, "Estimator": kind} | bayes_row(summary.loc[design, name], losses.loc[design, name])
        for design, title in designs.items()
        for name, kind in kinds.items()
    ]
    return markdown(rows, 2)


def main() -> None:
    runs = folder_of_runs(__doc__)
    study, optimist = run("boswijk", runs), run("boswijk-optimist", runs)
    results, keys = study["results"], ["design", "estimator"]
    summary, losses = (study[name].set_index(keys).sort_index() for name in ("summary", "losses"))
    besides = [Beside(results["replication"].max(), PAPER["replications"]) for _ in range(4)]
    squares = ((results[["bayes/gamma", f"{PROFILE}/gamma"]] - 2) ** 2).diff(axis="columns").iloc[:, 1]
    untrimmed = results["profile bandwidth=0.2 trim=0.0/gamma"] - results["expected_utility trim=0.0/gamma"]
    write(
        "boswijk",
        names=NAMES,
        replications=besides[0].ours,
        table_1={design: table_1(summary, losses, design, besides[0]) for design in NAMES},
        table_2=table_2(results, besides[1]),
        table_3=[table_3(results, "primal", besides[2]), table_3(results, "dual", besides[3])],
        besides=besides,
        bayes=bayes(summary, losses, NAMES, PROFILE),
        optimist=bayes(
            *(optimist[n].set_index(keys) for n in ("summary", "losses")), {"base": "Optimistic"}, "profile"
        ),
        gains={name: with_error(own.mean(), own.sem()) for name, own in squares.groupby(results["design"])},
        gaps={name: with_error(own.mean(), own.sem()) for name, own in untrimmed.groupby(results["design"])},
        papers_gaps={name: f"{own['0.2'][0][0] - own['MLE'][0][0]:.2f}" for name, own in PAPER["table_1"].items()},
        fits=study["fits"][["ok", "unconverged", "failed"]].sum(),
        probe={"changes": changes(), "offset": OFFSET, "samples": SAMPLES},
    )


if __name__ == "__main__":
    main()
