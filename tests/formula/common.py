"""Made-up trials, and formulas for them."""

import numpy as np
import pandas as pd
import pymc as pm
from scipy.special import expit

import bayesrisk as br

REAL, POSITIVE = {"dist": "Normal", "mu": 0, "sigma": 2}, {"dist": "LogNormal", "mu": 0, "sigma": 1}
LOGIT = br.Function(lambda x, level, slope: pm.Bernoulli.dist(logit_p=level + slope * x), level=REAL, slope=REAL)


def trials(slopes, seed=0, most=12):
    """People with these slopes, who give different numbers of answers. The rows are in no order."""
    rng = np.random.default_rng(seed)
    person = rng.permutation(np.repeat(np.arange(len(slopes)), rng.integers(1, most + 1, len(slopes))))
    x, age = rng.choice([-2.0, -1, -0.3, 0.5, 1, 2], len(person)), rng.normal(40, 10, len(slopes)).round()
    chosen = rng.random(len(x)) < expit(0.3 + np.asarray(slopes)[person] * x)
    columns = {"id": 100 + person, "x": x, "z": rng.normal(size=len(x)), "y": 1 * chosen, "age": age[person]}
    return pd.DataFrame(columns | {"village": person // 5, "w": 1 + person % 3})
