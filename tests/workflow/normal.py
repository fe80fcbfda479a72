"""The normal mean with a known sd of 1, whose posterior and predictions have closed forms."""

import numpy as np
import pandas as pd

import bayesrisk as br

Y = np.random.default_rng(0).normal(1, 1, 30)


def prior(mean, sd):
    return {"mu": {"dist": "Normal", "mu": mean, "sigma": sd}}


def normal_model(mean=0.0, sd=10.0, y=Y):
    known = {"sigma": {"dist": "LogNormal", "mu": 0, "sigma": 1e-4}}
    return br.PanelMixture(pd.DataFrame({"y": y}), outcome="y", components=1, priors=prior(mean, sd) | known)


def conjugate(mean=0.0, sd=10.0, y=Y, prior_power=1.0, power=1.0):
    """The posterior's mean and sd."""
    precision = prior_power / sd**2 + power * len(y)
    return (prior_power * mean / sd**2 + power * y.sum()) / precision, precision**-0.5
