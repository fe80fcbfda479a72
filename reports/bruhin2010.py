"""Replicate Tables S.I and S.III to S.V of Bruhin, Fehr-Duda and Epper (2010), and write bruhin2010.md.

usage: python reports/bruhin2010.py FOLDER

FOLDER holds the paper's data: ch03_data.csv, ch06_data.csv, cn05_data.csv, and pooled.csv, which stacks the three with
ids such as ch03-1. Its terms allow replicating the paper and nothing else, so it is not part of this project.
"""

import argparse
import tomllib
import warnings
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

import bayesrisk as br

HERE = Path(__file__).parent
COLUMNS: Any = {"person": "id", "outcomes": ["z1", "z2"], "probabilities": ["p1"], "certainty_equivalent": "ce"}
LARGEST = {"ch03": 150, "ch06": 150, "cn05": 55}  # the paper's unit of money in each sample


def replicate(entry: dict[str, Any], folder: Path) -> dict[str, Any]:
    frame = pd.read_csv(folder / entry["file"]).query(entry.get("rows", "ce == ce"))
    model = br.ProspectTheory(frame, **COLUMNS, **entry.get("model", {}))
    fit, posterior = model.estimate(errors="bootstrap", replications=entry["replications"]), model.sample()
    paper = pd.DataFrame(entry["published"], index=["estimate", "sd"]).T
    ours, draws = (result.summary().loc[paper.index] for result in (fit, posterior))
    columns = {"Paper": _with_errors(paper["estimate"], paper["sd"]), "ML": _with_errors(ours["estimate"], ours["sd"])}

    samples = frame["id"].astype(str).str[:4] if entry["file"] == "pooled.csv" else [entry["file"][:4]] * len(frame)
    shift = np.log(pd.Series(samples).map(LARGEST)).sum()
    optima = fit.optima.assign(log_likelihood=fit.optima["log_likelihood"] + shift)
    nearest = optima.loc[(optima[paper.index] - paper["estimate"]).abs().max(axis=1).idxmin()]
    if nearest.name != 1:
        columns[f"Our optimum {nearest.name}"] = nearest[paper.index].map("{:.3f}".format)
    if "model" in entry and "classes" in entry["model"]:
        columns["Bootstrap 95%"] = _interval(ours)
    if entry.get("by_answer"):
        columns["Error by answer"] = _errors_by_answer(frame, entry["replications"]).map("{:.3f}".format)
    columns |= {"Posterior mean": draws["estimate"].map("{:.3f}".format), "Posterior 95%": _interval(draws)}
    return entry | {
        "table": pd.DataFrame(columns).loc[paper.index],
        "ours": fit.to_dict() | {"log_likelihood": fit.log_likelihood + shift},
        "nearest": nearest,
        "gap": (nearest[paper.index] - paper["estimate"]).abs().max(),
        "verdict": posterior.verdict,
        "warnings": dict.fromkeys(fit.warnings + posterior.warnings),
    }


def _errors_by_answer(frame: pd.DataFrame, replications: int) -> pd.Series:
    """A bootstrap that draws single answers rather than people."""
    samples = (frame.sample(frac=1, replace=True, random_state=seed) for seed in range(replications))
    fits = (br.ProspectTheory(sample, **COLUMNS).estimate(starts=1, errors="hessian") for sample in samples)
    return pd.DataFrame([fit.summary()["estimate"] for fit in fits]).std()


def _with_errors(estimates: pd.Series, errors: pd.Series) -> pd.Series:
    return estimates.combine(errors, "{:.3f} ({:.3f})".format)


def _interval(table: pd.DataFrame) -> pd.Series:
    return table["lower"].combine(table["upper"], "{:.3f} to {:.3f}".format)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    entries = tomllib.loads((HERE / "bruhin2010.toml").read_text(encoding="utf-8"))["fit"]
    with warnings.catch_warnings(action="ignore", category=br.BayesriskWarning):  # the report prints them
        fits = [replicate(entry, folder) for entry in entries]
    template = jinja2.Template((HERE / "bruhin2010.md.jinja").read_text(encoding="utf-8"), trim_blocks=True)
    (HERE / "bruhin2010.md").write_text(template.render(fits=fits, version=br.__version__), encoding="utf-8")


if __name__ == "__main__":
    main()
