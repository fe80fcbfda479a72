"""The classic regret logit under NUTS, beside the textbook PyMC model. It takes about four minutes on two cores.

usage: python benchmarks/regret.py [SPEC] [--seeds 1 2 3]

SPEC has the classic rule, no constants, and sets of one size. By default it is van Cranenburgh's route data, in the
reference folder beside the checkout.
"""

import argparse
from pathlib import Path

from harness import compare, start_of

from bayesrisk.cli.specification import read_specification

SETTINGS = {"chains": 4, "draws": 1000, "tune": 1000, "target_accept": 0.8}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "spec", nargs="?", default=str(Path(__file__).resolve().parents[2] / "shared/cases/routes.toml")
    )
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    options = parser.parse_args()
    if not Path(options.spec).is_file():
        raise SystemExit(f"There is no {options.spec}. Name a specification.")
    model = read_specification(options.spec).model
    choices = model._problem.choices
    rows = choices.offered_rows().reshape(choices.n_cases, -1)
    task = {
        "attributes": list(choices.attributes),
        "x": choices.x.T[rows].tolist(),
        "choice": choices.chosen[rows].argmax(axis=1).tolist(),
        "sigma": model.priors["beta"]["sigma"],
        "start": start_of(model),
    }
    compare([options.spec], "regret_textbook.py", task, SETTINGS, options.seeds)


if __name__ == "__main__":
    main()
