"""The search for the spline's prior in models/studies/boswijk.toml, on samples that the study does not use.

usage: python reports/boswijk_prior.py

Each sample's log-likelihood is replaced by its quadratic approximation, so that every candidate's posterior is normal.
The choice is the candidate with the least worst ratio of its MSE to the paper's, among those whose 95% intervals cover
at least 95% of the time under each weighting function.
"""

import itertools

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from bayesrisk.families.options.keys import ModelKeys
from bayesrisk.families.options.loops import density
from bayesrisk.families.options.market.population import Market
from bayesrisk.families.options.weightings import spline
from bayesrisk.inference.parallel import parallel_map

PAPERS_MSE = {"tversky_kahneman": 1.06, "prelec": 2.24, "linear": 3.20}
SEED, SAMPLES, KNOTS, GAMMA = 777, 150, 8, 2.0
CANDIDATES = {
    "shift_mu": (0, -0.05, -0.1, -0.15),
    "shift_sigma": (0.1, 0.125, 0.15, 0.2, 0.3, 0.5),
    "bend": (0.05, 0.15),
}


def prior(shift_mu: float, shift_sigma: float, bend: float) -> tuple[np.ndarray, np.ndarray]:
    """The means and sds of gamma, shift, steepness and the bends. Gamma's and the steepness's are the defaults."""
    return np.r_[2.5, shift_mu, np.zeros(1 + KNOTS)], np.r_[7.5, shift_sigma, spline.STEEPNESS_SD, [bend] * KNOTS]


def quadratic(split: tuple) -> tuple[np.ndarray, np.ndarray]:
    """The information, and the slope at 0, of the approximation at the mode under a middling prior."""
    walk, keys, (mean, sd) = spline.walk(KNOTS), spline.spline_with(KNOTS).keys, prior(0, 0.25, 0.1)

    def evaluate(x: np.ndarray) -> tuple[float, np.ndarray]:
        slopes = np.exp(x[2] + walk @ x[3:])
        value, gradient = density.total(np.r_[x[:2], slopes], *split, keys)
        return value, np.r_[gradient[:2], gradient[2:] @ slopes, gradient[2:] * slopes @ walk]

    def loss(z: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = evaluate(mean + z * sd)
        return z @ z / 2 - value, z - gradient * sd

    mode = mean + sd * minimize(loss, np.zeros(len(sd)), jac=True, method="L-BFGS-B").x
    slope = evaluate(mode)[1]
    information = np.array([slope - evaluate(mode + step)[1] for step in 1e-5 * np.eye(len(sd))]) / 1e-5
    information = (information + information.T) / 2
    return information, slope + information @ mode


def simulate(task: tuple[str, int]) -> tuple[np.ndarray, np.ndarray]:
    sample = Market({"weighting": task[0]}).sample(300, np.random.default_rng([SEED, task[1]]))
    return quadratic(sample(ModelKeys.check({})).split)


def scores(approximations: dict[str, list]) -> pd.DataFrame:
    rows = {}
    for candidate in itertools.product(*CANDIDATES.values()):
        (mean, sd), row = prior(*candidate), {}
        for name, pairs in approximations.items():
            information, slope = map(np.array, zip(*pairs, strict=True))
            covariance = np.linalg.inv(information + np.diag(sd**-2))[:, 0]
            errors = np.sum(covariance * (slope + mean / sd**2), axis=1) - GAMMA
            row["mse", name], row["coverage", name] = np.mean(errors**2), np.mean(errors**2 < 3.8415 * covariance[:, 0])
        rows[candidate] = row
    table = pd.DataFrame(rows).T.rename_axis(list(CANDIDATES)).sort_index(axis="columns")
    return table.assign(worst_ratio=(table["mse"] / pd.Series(PAPERS_MSE)).max(axis="columns"))


def show(table: pd.DataFrame) -> None:
    print(table.round(2).to_string())
    print("Chosen:", table.loc[table["coverage"].min(axis="columns") >= 0.95, "worst_ratio"].idxmin())


if __name__ == "__main__":
    from boswijk_prior import simulate as task  # under a name that the workers can import

    show(scores({w: parallel_map(task, [(w, n) for n in range(SAMPLES)], None, w) for w in PAPERS_MSE}))
