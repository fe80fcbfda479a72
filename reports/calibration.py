"""Simulation-based calibration of each family's basic model, and of two correlated hierarchies.

It writes calibration.md and its figures.

usage: python reports/calibration.py
"""

import warnings
from pathlib import Path

import jinja2

import bayesrisk as br
from bayesrisk.report.markup import to_markdown

HERE = Path(__file__).parent
REPLICATIONS = 200


def models() -> dict[str, br.MixtureGarch | br.RegretLogit | br.ProspectTheory | br.PanelMixture | br.OptionImplied]:
    """The bundled examples, on less data. Only their designs and default priors matter."""
    wages, lotteries = br.dataset("wage_panel"), br.dataset("simulated_lotteries")
    customers, choices = br.dataset("electricity"), br.dataset("simulated_choices")
    return {
        "garch": br.MixtureGarch(br.dataset("us_market"), excess="Mkt-RF", riskfree="RF", units="percent", start=1982),
        "regret": br.RegretLogit(
            br.dataset("travel_mode"),
            case="traveller",
            alternative="mode",
            choice="choice",
            attributes=["time", "wait", "cost"],
        ),
        "prospect": br.ProspectTheory(
            lotteries[lotteries["person"] <= 30],
            person="person",
            outcomes=["first", "second"],
            probabilities=["probability"],
            certainty_equivalent="equivalent",
            classes=2,
        ),
        "mixture": br.PanelMixture(
            wages[wages["year"] <= 1982].head(300), person="person", period="year", outcome="log_wage"
        ),
        "options": br.OptionImplied(
            br.dataset("simulated_options").head(2000), settlement=br.dataset("simulated_settlements")
        ),
        "regret-correlated": br.RegretLogit(
            customers[customers["customer"] <= 30],
            person="customer",
            case="case",
            alternative="supplier",
            choice="choice",
            attributes=["contract", "local", "known"],
            constants=False,
            random={"contract": "normal", "local": "normal", "known": "triangular"},
            correlated=True,
            priors={
                "beta": {"dist": "Normal", "mu": 0, "sigma": [0.2, 1, 1]},
                "sigma": {"dist": "HalfNormal", "sigma": [0.2, 1, 1]},
            },
        ),
        "prospect-correlated": br.ProspectTheory(
            choices[choices["person"] <= 15],
            person="person",
            choice="choice",
            lotteries={name: {"outcomes": [f"{n}1", f"{n}2"], "probabilities": [f"p{n}"]} for name, n in ("Aa", "Bb")},
            weighting="prelec_one",
            same_in_domains=["curvature", "gamma"],
            hierarchical=["curvature", "gamma", "loss_aversion"],
            correlated=True,
        ),
    }


def main() -> None:
    (HERE / "calibration").mkdir(exist_ok=True)
    parts = {}
    with warnings.catch_warnings(action="ignore", category=br.BayesriskWarning):  # the report prints them
        for name, model in models().items():
            found = br.calibrate(model, replications=REPLICATIONS)
            found.plot().savefig(HERE / f"calibration/{name}.png", dpi=80)
            parts[name] = {"model": repr(model), "found": found, "table": to_markdown(found.table)}
            print(found, *found.warnings, sep="\n", flush=True)
    template = jinja2.Template((HERE / "calibration.md.jinja").read_text(encoding="utf-8"), trim_blocks=True)
    text = template.render(parts=parts, replications=REPLICATIONS, version=br.__version__)
    (HERE / "calibration.md").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
