"""What several test modules share, among it the likelihood in plain Python."""

import io
import sys
import warnings
from contextlib import redirect_stderr, redirect_stdout
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pandas as pd
from scipy.special import logsumexp
from scipy.stats import norm

import bayesrisk as br
from bayesrisk.cli import main

MARKET_COLUMNS = {"excess": "Mkt-RF", "riskfree": "RF", "units": "percent"}
MARKET = MARKET_COLUMNS | {"in_mean": False}
"""The bundled returns under Wu and Lee's own model, for which there are outside results."""

# The design of Wu and Lee's Table 2, in decimals.
TRUTH = {
    "weight": [0.3, 0.7],
    "mu": [-0.014, 0.014],
    "omega": [0.00015, 0.00005],
    "alpha": [0.1, 0.1],
    "beta": [0.85, 0.85],
}


def series_model(y, **keys):
    """With Wu and Lee's constant mean, as in the reference functions below, unless the keys say otherwise."""
    return br.MixtureGarch(pd.DataFrame({"y": y}), log_excess="y", **{"in_mean": False} | keys)


def rows(parameters):
    defaults = {"weight": 1.0, "mu": None, "omega": None, "alpha": 0.0, "beta": 0.0}
    return np.broadcast_arrays(*(np.atleast_1d(parameters.get(name, value)) for name, value in defaults.items()))


def reference_variances(parameters, y, first=None):
    weight, mu, omega, alpha, beta = rows(parameters)
    residuals = np.asarray(y) - weight @ mu
    h = [omega + (alpha + beta) * np.mean(residuals**2) if first is None else np.full(len(mu), first)]
    for residual in residuals:
        h.append(omega + alpha * residual**2 + beta * h[-1])
    return np.array(h)


def reference_terms(parameters, y, first=None):
    weight, mu, *_ = rows(parameters)
    sd = np.sqrt(reference_variances(parameters, y, first)[:-1])
    return logsumexp(np.log(weight) + norm.logpdf(np.asarray(y)[:, None], mu, sd), axis=1)


def reference_series(parameters, size, seed):
    weight, mu, omega, alpha, beta = rows(parameters)
    rng, h, y = np.random.default_rng(seed), omega / (1 - alpha - beta), []
    for k in rng.choice(len(mu), size, p=weight):
        y.append(rng.normal(mu[k], np.sqrt(h[k])))
        h = omega + alpha * (y[-1] - weight @ mu) ** 2 + beta * h
    return np.array(y)


def command(*arguments):
    """Run the command line in this process."""
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["bayesrisk", *map(str, arguments)]),
        redirect_stdout(out),
        redirect_stderr(err),
    ):
        try:
            main()
            code = 0
        except SystemExit as stop:
            code = stop.code or 0
    return SimpleNamespace(code=code, out=out.getvalue(), err=err.getvalue())


def said_by(build, *arguments, **keys):
    """All that a model says as it reads its data, in one text."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        build(*arguments, **keys)
    return " ".join(str(each.message) for each in said)
