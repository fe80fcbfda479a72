"""``bayesrisk fit market`` beside the textbook ``scan`` model. It takes about ten minutes on two cores.

usage: python benchmarks/garch.py [--seeds 1 2 3]
"""

import argparse

from harness import compare, start_of

import bayesrisk as br

SETTINGS = {"chains": 4, "draws": 1000, "tune": 1000, "target_accept": 0.95}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    seeds = parser.parse_args().seeds
    model = br.MixtureGarch(br.dataset("us_market"), excess="Mkt-RF", riskfree="RF", units="percent")
    task = {"returns": model.returns.tolist(), "start": start_of(model)}
    compare(["market"], "garch_textbook.py", task, SETTINGS, seeds)


if __name__ == "__main__":
    main()
