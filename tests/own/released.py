"""The code of the saved runs in ``tests/fixtures/own-*``. Like those runs, it must never change."""

import math

import pymc as pm
import pytensor.tensor as pt

import bayesrisk as br


def arch():
    small = {"dist": "HalfNormal", "sigma": 0.5}
    return br.Function(lambda h, e, level, shock: level + shock * e**2, level={**small, "sigma": 30}, shock=small)


def counts():
    with pm.Model() as model:
        pm.Poisson("count", pm.Gamma("rate", 2, 1), observed=[3, 5, 2, 4, 6, 1])
    return model


def logistic_law():
    scale = math.sqrt(3) / math.pi
    return br.Function(lambda z: -z / scale - 2 * pt.softplus(-z / scale) - math.log(scale))


def logit():
    normal = {"dist": "Normal", "mu": 0, "sigma": 2}
    return br.Function(lambda x, level, slope: pm.Bernoulli.dist(logit_p=level + slope * x), level=normal, slope=normal)
