"""Panels of route choices in which people differ in ways that the fitted model does not assume."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from reports.worlds.world import World

KEYS = {"case": "case", "choice": "chosen", "person": "person", "attributes": ["time", "cost"]}
KEYS |= {"rule": "utility", "constants": False, "numeraire": "cost"}
ROUTES = 3


def attributes(rng: np.random.Generator, people: int, tasks: int) -> tuple[np.ndarray, np.ndarray]:
    """Times and costs by (person, task, route)."""
    return rng.normal(30, 4, (people, tasks, ROUTES)), rng.normal(6, 1.5, (people, tasks, ROUTES))


def table(
    rng: np.random.Generator, time: np.ndarray, cost: np.ndarray, utility: np.ndarray, **columns: np.ndarray
) -> pd.DataFrame:
    """Each person takes the route of highest utility plus a Gumbel error. ``columns`` broadcast against the routes."""
    felt = utility + rng.gumbel(size=utility.shape)
    person, task, _ = np.indices(utility.shape)
    columns |= {"person": person, "case": task, "time": time, "cost": cost}
    columns["chosen"] = 1 * (felt == felt.max(axis=2, keepdims=True))
    return pd.DataFrame({name: np.broadcast_to(values, utility.shape).ravel() for name, values in columns.items()})


def each_person(values: np.ndarray) -> np.ndarray:
    return values[:, None, None]


def placebo(rng: np.random.Generator) -> tuple[pd.DataFrame, float]:
    """People's tastes differ widely, and half of the people get a treatment that does nothing."""
    time, cost = attributes(rng, 100, 20)
    by_time, by_cost = -0.2 * rng.lognormal(0, 0.8, 100), -0.6 * rng.lognormal(0, 0.8, 100)
    utility = each_person(by_time) * time + each_person(by_cost) * cost
    return table(rng, time, cost, utility, treated=each_person(rng.permutation(100) % 2)), 0.0


def survey_year(rng: np.random.Generator) -> tuple[pd.DataFrame, float]:
    """The coefficient of cost rises by 0.2 a year, and the year is written in full."""
    time, cost = attributes(rng, 150, 6)
    year = each_person(rng.integers(2018, 2022, 150))
    return table(rng, time, cost, -0.2 * time + (-1 + 0.2 * (year - 2018)) * cost, year=year), 0.2


def treatment_within(rng: np.random.Generator) -> tuple[pd.DataFrame, float]:
    """A third of the people respond strongly to the treatment, and the others hardly at all."""
    time, cost = attributes(rng, 60, 30)
    treated = np.arange(30)[:, None] % 2
    effect = np.where(rng.random(60) < 1 / 3, -0.9, 0.0) + rng.normal(0, 0.1, 60)
    by_cost = each_person(rng.normal(-0.6, 0.25, 60)) + each_person(effect) * treated
    return table(rng, time, cost, -0.2 * time + by_cost * cost, treated=treated), -0.3


def two_groups(rng: np.random.Generator) -> tuple[pd.DataFrame, float]:
    """Half of the people value time at about 0.1, and half at about 1. Within each half, they differ by 20%."""
    time, cost = attributes(rng, 150, 12)
    is_hurried = rng.random(150) < 0.5
    by_cost = np.where(is_hurried, -0.4, -1.2)
    value = np.where(is_hurried, 1.0, 0.1) * rng.gamma(25, 1 / 25, 150)
    return table(rng, time, cost, each_person(by_cost) * (cost + each_person(value) * time)), 0.55


def weak_price(rng: np.random.Generator) -> tuple[pd.DataFrame, float]:
    """The price's effect is about two standard errors from 0, as in the travel data."""
    time, cost = attributes(rng, 210, 1)
    return table(rng, time, cost, -0.2 * time - 0.15 * cost), 0.2 / 0.15


def oversampled(rng: np.random.Generator) -> tuple[pd.DataFrame, float]:
    """Half of the sample is from a tenth of the population, who value time more. Weights are about 1000."""
    time, cost = attributes(rng, 300, 4)
    is_rare = each_person(np.arange(300) % 2 == 0)
    utility = np.where(is_rare, -0.5, -0.15) * time - 0.6 * cost
    return table(rng, time, cost, utility, weight=np.where(is_rare, 200, 1800)), POPULATION_RATE


def population_rate() -> float:
    """The value of time of one logit for that whole population, by Newton's method on its expected choices."""
    x = np.stack(attributes(np.random.default_rng(0), 1, 100_000), axis=-1)[0]
    chances = 0.1 * softmax(x @ [-0.5, -0.6], axis=1) + 0.9 * softmax(x @ [-0.15, -0.6], axis=1)
    beta = np.zeros(2)
    for _ in range(8):
        fitted = softmax(x @ beta, axis=1)
        centred = x - (fitted[..., None] * x).sum(axis=1, keepdims=True)
        information = np.einsum("cj,cja,cjb->ab", fitted, centred, centred, optimize=True)
        beta += np.linalg.solve(information, np.einsum("cj,cja->a", chances - fitted, x))
    return float(beta[0] / beta[1])


POPULATION_RATE = population_rate()


def fitted(frame: pd.DataFrame, seed: int, method: str, **keys: Any) -> Any:
    import bayesrisk as br

    model = br.RegretLogit(frame, **KEYS, **keys)
    return model.sample(seed=seed, cores=1, chains=2, progress=False) if method == "NUTS" else model.estimate(seed=seed)


def ends(row: pd.Series) -> tuple[float, float, float]:
    return row["estimate"], row["lower"], row["upper"]


def effect(frame: pd.DataFrame, seed: int, *, column: str, method: str, **keys: Any) -> tuple[float, float, float]:
    fit = fitted(frame, seed, method, covariates={"cost": column}, **keys)
    return ends(fit.summary().loc[f"beta_effect[cost, {column}]"])


def rate(frame: pd.DataFrame, seed: int, *, method: str, **keys: Any) -> tuple[float, float, float]:
    return ends(fitted(frame, seed, method, **keys).substitution().iloc[0])


def mean_rate(frame: pd.DataFrame, seed: int, *, method: str, **keys: Any) -> tuple[float, float, float]:
    return ends(fitted(frame, seed, method, **keys).substitution_averages().loc["time", "mean"])


def world(title: str, quantity: str, simulate: Any, fit: Any, method: str, replications: int, **keys: Any) -> World:
    return World(title, quantity, simulate, partial(fit, method=method, **keys), method, replications)


EFFECT, VALUE = "effect on the coefficient of cost", "value of time"
WORLDS = [
    world("A placebo among people who differ, pooled", EFFECT, placebo, effect, "NUTS", 60, column="treated"),
    world("A survey year, written in full", EFFECT, survey_year, effect, "NUTS", 40, column="year"),
    world(
        "A treatment within people that moves a third of them",
        EFFECT,
        treatment_within,
        effect,
        "ML",
        100,
        column="treated",
        random={"cost": "normal"},
    ),
    world("Two classes that differ within themselves", f"mean {VALUE}", two_groups, mean_rate, "NUTS", 40, classes=2),
    world("A price whose effect is weak", VALUE, weak_price, rate, "ML", 400),
    world("Survey weights of 200 and 1800", VALUE, oversampled, rate, "NUTS", 40, weight="weight"),
]
