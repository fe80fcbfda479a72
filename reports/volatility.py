"""Which GARCH variant predicts the bundled US returns best, and what that choice does to risk aversion.

It writes volatility.md and its figures, in about four minutes on two cores.

usage: python reports/volatility.py
"""

import warnings
from pathlib import Path

import jinja2
import numpy as np
import pandas as pd
from scipy.special import softmax

import bayesrisk as br
from bayesrisk.report.markup import to_markdown
from bayesrisk.results.figures import class_colour, draw_band, new_figure
from bayesrisk.results.intervals import sample_interval

HERE = Path(__file__).parent
MARKET = {"excess": "Mkt-RF", "riskfree": "RF", "units": "percent", "in_mean": False}
PAPER = "garch mixture"
VARIANTS = {
    "garch": {"components": 1},
    "gjr": {"components": 1, "variance": "gjr"},
    "egarch": {"components": 1, "variance": "egarch"},
    "Student egarch": {"components": 1, "variance": "egarch", "innovations": "student"},
    PAPER: {},
    "mixture in mean": {"in_mean": True},
    "gjr mixture": {"variance": "gjr"},
    "egarch mixture": {"variance": "egarch"},
    "switching constant": {"switching": True, "variance": "constant"},
    "switching garch": {"switching": True},
    "switching gjr": {"switching": True, "variance": "gjr"},
}


def missed(fit: br.Posterior) -> str:
    table = fit.predictive_check(replications=1000).table
    return "; ".join(table.index[table["outside"]]) or "none"


def aversion(paths: np.ndarray, following: np.ndarray) -> dict[str, float]:
    """From draws of the path, by (draw, date), and of the value after the sample."""
    (low, high), mean = np.quantile(following, [0.025, 0.975]), paths.mean(axis=0)
    return {
        "mean over time": mean.mean(),
        "sd over time": mean.std(),
        "next": following.mean(),
        "lower": low,
        "upper": high,
    }


def by_prediction(logs: pd.DataFrame) -> pd.Series:
    """Weights from the log scores out of sample, with their noise allowed for by the Bayesian bootstrap."""
    resampled = len(logs) * np.random.default_rng(0).dirichlet(np.ones(len(logs)), 4000) @ logs.to_numpy()
    return pd.Series(softmax(resampled, axis=1).mean(axis=0), logs.columns)


def averaged(draws: dict[str, np.ndarray], weights: pd.Series) -> np.ndarray:
    """Each model gives its share of 8000 draws, evenly spaced."""
    shares = {name: round(8000 * weight) for name, weight in weights.items()}
    return np.concatenate(
        [draws[name][np.linspace(0, len(draws[name]) - 1, n).astype(int)] for name, n in shares.items()]
    )


def draw(dates: pd.Index, paths: dict[str, np.ndarray], shown: list[str]) -> None:
    figure, (axes,) = new_figure(4.2)
    draw_band(
        axes, sample_interval(paths["averaged"], 0.95).set_axis(dates), "Averaged over the models", "Its 95% band"
    )
    for n, name in enumerate(shown):
        axes.plot(dates, paths[name].mean(axis=0), color=class_colour(n + (n > 0)), linewidth=0.6, label=name)
    axes.set_ylabel("Relative risk aversion")
    axes.legend(frameon=False, ncols=4, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0.1)
    figure.savefig(HERE / "volatility/averaged.png", dpi=100)


def main() -> None:
    (HERE / "volatility").mkdir(exist_ok=True)
    models = {name: br.MixtureGarch(br.dataset("us_market"), **MARKET | keys) for name, keys in VARIANTS.items()}
    test = br.backtest(models, window=240, growing=True, refit_every=36)
    test.plot("scores").savefig(HERE / "volatility/scores.png", dpi=100)
    fits = {name: model.sample(evidence=True) for name, model in models.items()}
    evidence = pd.Series({name: fit.to_dict()["criteria"]["log_evidence"] for name, fit in fits.items()})
    prediction = test.scores[["log_score", "difference", "p_value"]].assign(
        violations=test.tests["violations"].xs(0.05, level="tail"),
        least_tail_p=test.tests[["kupiec_p", "christoffersen_p", "shortfall_p"]].min(axis=1).groupby("model").min(),
    )
    ranked = test.scores.index
    within = pd.DataFrame({"log_evidence": evidence, "missed": {name: missed(fit) for name, fit in fits.items()}})

    posteriors = {name: fits[name].idata["posterior"] for name in ranked if "rra_path" in fits[name].idata["posterior"]}
    paths = {name: each["rra_path"].to_numpy().reshape(-1, each.sizes["date"]) for name, each in posteriors.items()}
    following = {name: each["rra"].to_numpy().ravel() for name, each in posteriors.items()}
    weights = by_prediction(test.forecasts["log_score"].unstack("model")[list(paths)])
    rows = {name: {"weight": weights[name]} | aversion(paths[name], following[name]) for name in paths}
    for name, shares in (("averaged", weights), ("averaged equally", 0 * weights + 1 / len(weights))):
        paths[name], following[name] = averaged(paths, shares), averaged(following, shares)
        rows[name] = aversion(paths[name], following[name])
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")
    means = {name: path.mean(axis=0) for name, path in paths.items()}
    table["correlation"] = pd.DataFrame(means).corr()[PAPER]
    draw(models[PAPER].returns.index, paths, [PAPER, "egarch"])

    pairs = test.pairs.reset_index()
    values = {
        "title": test.to_dict()["title"],
        "test": test,
        "prediction": prediction,
        "against_paper": pairs[(pairs["better"] == ranked[0]) & (pairs["worse"] == PAPER)].to_dict("records"),
        "within": within.loc[ranked].rename_axis("model"),
        "aversion": table,
        "models": table.iloc[:-2],
        "passing": list(within.index[within["missed"] == "none"]),
        "cautioned": [name for name in ranked if fits[name].assessment.loc["fit", "status"] != "ok"],
        "unconverged": [name for name, fit in fits.items() if fit.verdict != "ok"],
        "markdown": to_markdown,
    }
    template = jinja2.Template((HERE / "volatility.md.jinja").read_text(encoding="utf-8"), trim_blocks=True)
    (HERE / "volatility.md").write_text(template.render(values), encoding="utf-8")


if __name__ == "__main__":
    warnings.simplefilter("ignore", br.BayesriskWarning)  # the report prints those that matter
    main()
