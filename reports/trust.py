"""How often the line on fit fires for a true model, and how often adjusted intervals cover. It writes trust.md.

usage: python reports/trust.py
"""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from calibration import models

import bayesrisk as br
from bayesrisk.api.model import record_of
from bayesrisk.api.result import fit_of
from bayesrisk.fits import fitting
from bayesrisk.inference.settings import Estimation, Sampling
from bayesrisk.report.markup import to_markdown
from bayesrisk.workflow.assessment import assess

HERE = Path(__file__).parent
ALARMS, INTERVALS = 50, 150  # replications
SHORT: dict[str, Any] = {"chains": 2, "draws": 500, "tune": 300}


def false_alarms(model: Any) -> dict[str, float]:
    """The truth is the posterior mean for the model's own data."""
    record, fitted = record_of(model), fit_of(model.sample(**SHORT, progress=False))
    parts, fired = record.bayesian, []
    for seed in range(ALARMS):
        outcomes = parts.observations.draw(fitted.parameters, np.random.default_rng([1, seed]))
        replica = record.with_setup(parts.simulator.replaced(outcomes))
        settings = Estimation.check({}), Sampling.check(SHORT | {"seed": seed}), False
        fits = {method: fitting.fit(replica, fitted.findings, method, *settings) for method in ("nuts", "map")}
        fired.append({method: assess(fit)["fit"]["status"] != "ok" for method, fit in fits.items()})
    return pd.DataFrame(fired).mean().to_dict()


def windows(rng: np.random.Generator) -> tuple[Any, dict[str, float]]:
    high = rng.random((300, 1)) < 0.6
    y = rng.normal(np.where(high, 1.0, -1.0), np.where(high, 0.8, 0.6), (300, 6))
    frame = pd.DataFrame(y).rename_axis(index="person", columns="wave").stack().rename("pay").reset_index()
    model = br.PanelMixture(frame, person="person", period="wave", outcome="pay", window=3, process="types")
    truth = {"weight[1]": 0.4, "mu[1, 1]": -1.0, "mu[2, 3]": 1.0, "sigma[1, 1]": 0.6, "sigma[2, 3]": 0.8}
    return model, truth | {"permanent_share": 0.96 / (0.96 + 0.4 * 0.36 + 0.6 * 0.64)}


def weights(rng: np.random.Generator) -> tuple[Any, dict[str, float]]:
    x = rng.normal(size=(3000, 3, 2))
    choice = (x @ [-1.0, 0.5] + [0, 1, -1] + rng.gumbel(size=(3000, 3))).argmax(axis=1)
    chance = np.array([0.3, 0.1, 0.9])[choice]
    columns = {f"{name}{j}": x[:, j, m] for m, name in enumerate(["cost", "speed"]) for j in range(3)}
    frame = pd.DataFrame(columns | {"choice": choice, "weight": 1 / chance})[rng.random(3000) < chance]
    attributes = {name: [f"{name}{j}" for j in range(3)] for name in ("cost", "speed")}
    keys = {"choice": "choice", "alternatives": [0, 1, 2], "attributes": attributes, "weight": "weight"}
    truth = {"beta[cost]": -1.0, "beta[speed]": 0.5, "constant[1]": 1.0, "constant[2]": -1.0}
    return br.RegretLogit(frame, **keys, rule="utility"), truth


def coverage(design: Callable[[np.random.Generator], tuple[Any, dict[str, float]]]) -> pd.DataFrame:
    covered = []
    for seed in range(INTERVALS):
        model, truth = design(np.random.default_rng([2, seed]))
        fit, true = fit_of(model.sample(**SHORT, seed=seed, progress=False)), pd.Series(truth)
        tables = {"adjusted": fit.summary(0.95), "unadjusted": fit.unadjusted.summary(0.95)}
        inside = {
            name: true.between(*table.loc[true.index, ["lower", "upper"]].to_numpy().T)
            for name, table in tables.items()
        }
        covered.append(pd.DataFrame(inside))
    return with_mean(sum(covered) / INTERVALS, "quantity")


def with_mean(table: pd.DataFrame, index: str) -> pd.DataFrame:
    return pd.concat([table, table.mean().to_frame("all").T]).map("{:.1%}".format).rename_axis(index)


def main() -> None:
    with warnings.catch_warnings(action="ignore", category=br.BayesriskWarning):  # the chains are short
        tables = {design.__name__: coverage(design) for design in (windows, weights)}
        print(*tables.values(), sep="\n", flush=True)
        tables["alarms"] = with_mean(
            pd.DataFrame({name: false_alarms(model) for name, model in models().items()}).T, "family"
        )
    print(tables["alarms"])
    template = jinja2.Template((HERE / "trust.md.jinja").read_text(encoding="utf-8"), keep_trailing_newline=True)
    values = {name: to_markdown(table).strip() for name, table in tables.items()}
    text = template.render(**values, n_alarms=ALARMS, n_intervals=INTERVALS, version=br.__version__)
    (HERE / "trust.md").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
