"""The code of the saved runs in ``tests/fixtures/own-*``. Like those runs, it must never change."""

import pymc as pm

import bayesrisk as br


def arch():
    small = {"dist": "HalfNormal", "sigma": 0.5}
    return br.Function(lambda h, e, level, shock: level + shock * e**2, level={**small, "sigma": 30}, shock=small)


def counts():
    with pm.Model() as model:
        pm.Poisson("count", pm.Gamma("rate", 2, 1), observed=[3, 5, 2, 4, 6, 1])
    return model
