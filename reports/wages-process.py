"""The permanent share of the bundled wages for several numbers of types. It writes wages-process.md.

usage: python reports/wages-process.py
"""

import warnings
from pathlib import Path
from typing import Any

import pandas as pd

import bayesrisk as br
from bayesrisk.report.markup import to_markdown

SIZES = (1, 2, 3, 5)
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

Each interval takes the number of types as known, and the share tends to rise with that number.
So report it for several.

The same fits' BIC, which compares within a column:

{criteria}
"""


def fitted(size: int, keys: dict[str, Any]) -> br.Estimate:
    columns: Any = {"person": "person", "period": "year", "outcome": "log_wage", "controls": ["married"]}
    return br.PanelMixture(br.dataset("wage_panel"), **columns, **keys, components=size).estimate(starts=6)


def share(fit: br.Estimate) -> str:
    summary = fit.summary()
    if "permanent_share" not in summary.index:
        return "0"
    return "{estimate:.2f} ({lower:.2f} to {upper:.2f})".format(**summary.loc["permanent_share"])


def main() -> None:
    with warnings.catch_warnings(action="ignore", category=br.BayesriskWarning):  # of variances that end at 0
        fits = {name: [fitted(size, keys) for size in SIZES] for name, keys in MODELS.items()}
    table = pd.DataFrame(fits, pd.Index(SIZES, name="Types"))
    cells = {"shares": table.map(share), "criteria": table.map(lambda fit: f"{fit.criteria['bic']:.0f}")}
    text = TEXT.format(version=br.__version__, **{name: to_markdown(each).strip() for name, each in cells.items()})
    Path(__file__).with_suffix(".md").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
