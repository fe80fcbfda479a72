"""The permanent share of the bundled wages for several numbers of types. It writes wages-process.md.

usage: python reports/wages-process.py
"""

import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayesrisk as br
from bayesrisk.report.markup import to_markdown

SIZES, SAMPLES = (1, 2, 3, 5), 12
MODELS: dict[str, dict[str, Any]] = {
    "Types alone": {"process": "types"},
    "Earnings process": {},
    "Earnings process, censored": {"censored": {"lower": 0.5}},
}
TEXT = """\
# The permanent share and the number of types

Written by `reports/wages-process.py` with bayesrisk {version}. The data is Vella and Verbeek's panel of 545 men, \
1980-1987, and the outcome is the log wage with marriage as a control.
Each cell is the ML estimate of the permanent share from six starts, with its 95% interval. \
The last column censors log wages below \
0.5, which are about 2% of all and are [probably errors](../docs/examples/mixture.md).

{shares}

The same fits' BIC, which compares within a column:

{criteria}

## How much of that is chance?

Eight waves say little about the share, and models with other numbers of types weigh them differently. \
Here the earnings process is fitted by ML to {samples} [simulated panels like this one](truth.md), whose share is 0.2.

{simulated}

Within one panel, the highest and the lowest of the four estimates lie {usual:.2f} apart at the median, \
and up to {most:.2f}. In the real wages they lie {real:.2f} apart.
"""


def fitted(size: int, keys: dict[str, Any]) -> br.Estimate:
    columns: Any = {"person": "person", "period": "year", "outcome": "log_wage", "controls": ["married"]}
    return br.PanelMixture(br.dataset("wage_panel"), **columns, **keys, components=size).estimate(starts=6)


def share(fit: br.Estimate) -> str:
    summary = fit.summary()
    if "permanent_share" not in summary.index:
        return "0"
    return "{estimate:.2f} ({lower:.2f} to {upper:.2f})".format(**summary.loc["permanent_share"])


def estimate(fit: br.Estimate) -> float:
    """The share without its interval, which is slow."""
    return float(fit.idata["estimate"]["permanent_share"])


def in_simulated_panels() -> pd.DataFrame:
    """The estimates, with a row for each panel and a column for each number of types."""
    sys.path[0] = str(Path(__file__).resolve().parents[1])
    from reports.worlds.mixture import model, young_men

    panels = (young_men(np.random.default_rng(seed))[0][0] for seed in range(SAMPLES))
    rows = [[estimate(model((panel, {"components": size})).estimate(starts=2)) for size in SIZES] for panel in panels]
    return pd.DataFrame(rows, columns=pd.Index(SIZES, name="Types"))


def main() -> None:
    with warnings.catch_warnings(action="ignore", category=br.BayesriskWarning):  # of variances that end at 0
        fits = {name: [fitted(size, keys) for size in SIZES] for name, keys in MODELS.items()}
        simulated = in_simulated_panels()
    table = pd.DataFrame(fits, pd.Index(SIZES, name="Types"))
    cells = {"shares": table.map(share), "criteria": table.map(lambda fit: f"{fit.criteria['bic']:.0f}")}
    cells["simulated"] = simulated.agg(["mean", "std"]).T.map("{:.2f}".format).set_axis(["Mean", "Sd"], axis="columns")
    gaps, real = np.ptp(simulated.to_numpy(), axis=1), np.ptp(list(map(estimate, fits["Earnings process"])))
    figures = {
        "version": br.__version__,
        "samples": SAMPLES,
        "usual": np.median(gaps),
        "most": gaps.max(),
        "real": real,
    }
    text = TEXT.format(**figures, **{name: to_markdown(each).strip() for name, each in cells.items()})
    Path(__file__).with_suffix(".md").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
