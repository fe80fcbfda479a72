"""Functions that equal built-in ones, and small data sets for them."""

from functools import cache

import pytensor.tensor as pt

import bayesrisk as br
from tests.common import TRUTH, reference_series, series_model
from tests.options.reference import Lognormal, tversky_kahneman
from tests.prospect import reference as lotteries
from tests.regret import reference as choices

POSITIVE = {"dist": "LogNormal", "mu": 0, "sigma": 1}
NEAR_ONE = {"dist": "LogNormal", "mu": 0, "sigma": 0.5}

PRELEC = br.Function(lambda p, gamma: pt.exp(-((-pt.log(p)) ** gamma)), gamma=POSITIVE)
POWER = br.Function(lambda x, curvature: x**curvature, curvature={"dist": "LogNormal", "mu": 0, "sigma": 0.7})
MU_RULE = br.Function(lambda d, beta, mu: mu * pt.softplus(beta * d / mu), mu=POSITIVE)
GARCH = br.Function(
    lambda h, e, omega, alpha, beta: omega + alpha * e**2 + beta * h, omega=POSITIVE, alpha=POSITIVE, beta=POSITIVE
)
OPTIONS_PRELEC = br.Function(
    lambda p, alpha, beta: pt.exp(-((-beta * pt.log(p)) ** alpha)), alpha=NEAR_ONE, beta=NEAR_ONE
)

_TYPES = [
    lotteries.Person((0.8, 1.1), (gamma, gamma + 0.1), loss_aversion=1.8, noise=0.1, weighting="prelec_one")
    for gamma in (0.45, 0.95)
]


@cache
def _answers(options):
    frame = lotteries.design(30, tasks=24, options=options)
    return lotteries.answered(frame, lambda row: _TYPES[row["who"] % 3 == 0])


@cache
def _choices(alike):
    def tastes(who):
        return {"beta": [-1.2, 0.08 if alike else 0.02] if alike or who % 3 else [-0.3, 0.12], "rule": "mu", "mu": 0.5}

    return choices.answered(choices.design(70, tasks=(5, 8), sizes=(3, 4)), tastes)


@cache
def _market():
    return Lognormal(120, weighting=lambda p: tversky_kahneman(p, 0.75))


def stated(**keys):
    return lotteries.model_of(_answers(1), **{"weighting": "prelec_one"} | keys)


def chosen(**keys):
    return lotteries.model_of(_answers(2), **{"weighting": "prelec_one"} | keys)


def regret(**keys):
    alike = not (isinstance(keys.get("rule"), list) or "random" in keys)
    return choices.model_of(_choices(alike), **{"rule": "mu", "numeraire": "cost"} | keys)


def garch(**keys):
    return series_model(reference_series(TRUTH, 400, 0), **keys)


def options(**keys):
    return _market().model(**{"weighting": "prelec"} | keys)
