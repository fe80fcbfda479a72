"""The earnings-mixture exercise on the bundled wage panel. It writes wages.md and its figures.

usage: python reports/wages.py
"""

import warnings
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

import bayesrisk as br

HERE = Path(__file__).parent
SIZES = (3, 4, 5)
WAVES = ["y1", "y2", "y3"]
SHAPES = [stats.expon(-2, 0.8), stats.laplace(0.5, 0.5), stats.uniform(1, 3)]
WEIGHTS = [0.3, 0.5, 0.2]
PEOPLE = 10_000
TYPES: dict[str, Any] = {"process": "types"}


def residuals(**keys: Any) -> br.PanelMixture:
    columns: Any = {"person": "person", "period": "year", "outcome": "log_wage"}
    return br.PanelMixture(
        br.dataset("wage_panel"), **columns, controls=["married"], categories=["year"], **TYPES | keys
    )


def kept(figure: Figure, name: str) -> str:
    (HERE / "wages").mkdir(exist_ok=True)
    figure.savefig(HERE / f"wages/{name}.png", dpi=80)
    return f"wages/{name}.png"


def recovery() -> dict[str, Any]:
    rng = np.random.default_rng(0)
    truth = {"weight": rng.dirichlet(np.ones(3)), "mu": rng.uniform(3, 5.4, (3, 3)), "sigma": np.full((3, 3), 0.5)}
    design = br.PanelMixture(
        pd.DataFrame(rng.normal(size=(50, 3)), columns=WAVES), outcome=WAVES, components=3, **TYPES
    )
    model = br.PanelMixture(design.simulate(truth, size=PEOPLE), outcome=WAVES, components=3, **TYPES)
    fit = model.estimate()
    figures = {"plot": kept(fit.plot_recovery(truth), "recovery"), "em": kept(fit.plot("em"), "em")}
    return {"table": fit.recovery(truth), "trace": model.em(), "fit": fit, **figures}


def levels(size: int) -> dict[str, Any]:
    model = residuals(window=3, components=size)
    fit, whole = model.estimate(), residuals(components=size).sample()
    found = {"fit": fit, "whole": whole, "plot": kept(fit.plot("quantiles"), f"quantiles-{size}")}
    try:
        estimate = model.nonparametric()
    except br.EstimationError as error:
        return found | {"refusal": str(error)}
    return found | {"nonparametric": estimate, "cdfs": kept(estimate.plot(beside=fit), f"cdfs-{size}")}


def persistence(size: int) -> dict[str, Any]:
    fixed, free = (residuals(window=4, components=size, rho=rho).estimate() for rho in (0.6, "estimate"))
    return {"fixed": fixed, "free": free, "plot": kept(free.plot("rho_profile"), f"profile-{size}")}


def stationary() -> dict[str, Any]:
    rng = np.random.default_rng(0)
    draws = [shape.rvs((PEOPLE, 3), random_state=rng) for shape in SHAPES]
    frame = pd.DataFrame(np.choose(rng.choice(3, (PEOPLE, 1), p=WEIGHTS), draws), columns=WAVES)
    model = br.PanelMixture(frame, outcome=WAVES, components=3, **TYPES)
    found = model.nonparametric(stationary=True)
    figure, values = found.plot(beside=model.estimate()), found.cdfs.index
    x = np.linspace(values[0], values[-1], 300)
    figure.axes[0].plot(x, np.transpose([shape.cdf(x) for shape in SHAPES]), color="black", linewidth=0.7)
    gap = np.abs(found.cdfs.to_numpy().T - [shape.cdf(values) for shape in SHAPES]).max()
    return {"weights": found.weights, "truth": WEIGHTS, "gap": gap, "plot": kept(figure, "cdfs-simulated")}


def main() -> None:
    with warnings.catch_warnings(action="ignore", category=br.BayesriskWarning):  # the report prints them
        parts = {
            "recovery": recovery(),
            "levels": {size: levels(size) for size in SIZES},
            "persistence": {size: persistence(size) for size in SIZES},
            "stationary": stationary(),
        }
    template = jinja2.Template((HERE / "wages.md.jinja").read_text(encoding="utf-8"), trim_blocks=True)
    (HERE / "wages.md").write_text(template.render(parts, version=br.__version__), encoding="utf-8")


if __name__ == "__main__":
    main()
