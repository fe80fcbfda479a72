"""Panels of earnings whose permanent share is known. None has the default's two types with all three normal parts."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import bayesrisk as br
from reports.worlds.world import World

PEOPLE = 400
Sample = tuple[tuple[pd.DataFrame, dict[str, Any]], float]
"""A long table with any further keys that it needs, and the true permanent share."""


def autoregression(shocks: np.ndarray, rho: float) -> np.ndarray:
    """A stationary AR(1) along each row, with the variance of the shocks."""
    z = shocks.copy()
    for t in range(1, z.shape[1]):
        z[:, t] = rho * z[:, t - 1] + np.sqrt(1 - rho**2) * shocks[:, t]
    return z


def long(y: np.ndarray, **columns: np.ndarray) -> pd.DataFrame:
    """From values by (person, wave), of which NaN are left out."""
    person, wave = np.indices(y.shape)
    cells = {"person": person, "period": 2000 + wave, "pay": y} | columns
    return pd.DataFrame({name: values.ravel() for name, values in cells.items()}).dropna()


def person_effect(rng: np.random.Generator) -> Sample:
    return (long(rng.normal(0, 0.4, (PEOPLE, 1)) + rng.normal(0, 0.4, (PEOPLE, 5))), {}), 0.5


def types_and_persistence(rng: np.random.Generator) -> Sample:
    level = rng.choice([-1, 1], (PEOPLE, 1)) * np.sqrt(0.6)
    return (long(level + autoregression(rng.normal(0, np.sqrt(0.4), (PEOPLE, 5)), 0.5)), {}), 0.6


def sorted_control(rng: np.random.Generator) -> Sample:
    high = rng.random((PEOPLE, 1)) < 0.5
    union = 1.0 * (rng.random((PEOPLE, 5)) < np.where(high, 0.8, 0.2))
    y = high + 0.3 * union + rng.normal(0, 0.5, (PEOPLE, 5))
    return (long(y, union=union), {"controls": ["union"]}), 0.5


def heavy_tails(rng: np.random.Generator) -> Sample:
    """Shocks are Student's t with 5 degrees of freedom, and each person has a volatility of their own."""
    shape, volatility = (PEOPLE, 8), np.sqrt(rng.gamma(4, 1 / 4, (PEOPLE, 1)))
    persistent, transitory = volatility * rng.standard_t(5, (2, *shape)) * np.sqrt(3 / 5)
    level = (rng.gamma(6, 1, (PEOPLE, 1)) - 6) / np.sqrt(6)
    y = np.sqrt(0.4) * level + np.sqrt(0.35) * autoregression(persistent, 0.6) + np.sqrt(0.25) * transitory
    return (long(np.where(rng.random(shape) < 0.2, np.nan, y)), {}), 0.4


def young_men(rng: np.random.Generator) -> Sample:
    """Like the bundled wages: shocks fade slowly, volatility differs between people, and 3% of values are outliers."""
    shape, chance = (545, 8), 0.03
    lasting, passing = (np.exp(rng.normal(0, sd, (shape[0], 1)) - sd**2) for sd in (0.45, 0.6))
    persistent = autoregression(lasting * rng.standard_t(5, shape) * np.sqrt(3 / 5), 0.87)
    falls = ((rng.random(shape) < chance) * rng.exponential(1, shape) - chance) / np.sqrt(2 * chance - chance**2)
    transitory = (passing * rng.normal(0, 1, shape) - falls) / np.sqrt(2)
    y = np.sqrt(0.2) * rng.normal(0, 1, (shape[0], 1)) + np.sqrt(0.47) * persistent + np.sqrt(0.33) * transitory
    return (long(y / 2), {}), 0.2


def biennial(rng: np.random.Generator) -> Sample:
    age = rng.integers(25, 41, (PEOPLE, 1)) + 2 * np.arange(6)
    persistent = autoregression(rng.normal(0, np.sqrt(0.4), age.shape), 0.8**2)
    y = rng.normal(0, np.sqrt(0.4), (PEOPLE, 1)) + persistent + rng.normal(0, np.sqrt(0.2), age.shape)
    return (long(y + 0.2 * age - 0.002 * age**2, period=age), {}), 0.4


def three_waves(rng: np.random.Generator) -> Sample:
    persistent = autoregression(rng.normal(0, np.sqrt(0.6), (PEOPLE, 3)), 0.9)
    y = rng.normal(0, np.sqrt(0.2), (PEOPLE, 1)) + persistent + rng.normal(0, np.sqrt(0.2), (PEOPLE, 3))
    return (long(y), {}), 0.2


def model(data: tuple[pd.DataFrame, dict[str, Any]]) -> br.PanelMixture:
    return br.PanelMixture(data[0], person="person", period="period", outcome="pay", **data[1])


def by_nuts(data: tuple[pd.DataFrame, dict[str, Any]], seed: int) -> tuple[float, float, float]:
    """The default model and priors, with short chains that are not made longer."""
    short: dict[str, Any] = {"chains": 2, "draws": 300, "tune": 200, "target_accept": 0.85, "starts": 1}
    row = model(data).sample(**short, seed=seed, cores=1, progress=False).summary().loc["permanent_share"]
    return row["estimate"], row["lower"], row["upper"]


def by_ml(data: tuple[pd.DataFrame, dict[str, Any]], seed: int) -> tuple[float, float, float]:
    row = model(data).estimate(starts=2, seed=seed).summary().loc["permanent_share"]
    return row["estimate"], row["lower"], row["upper"]


def world(title: str, simulate: Callable[[np.random.Generator], Sample], method: str = "NUTS") -> World:
    return World(title, "permanent share", simulate, by_nuts if method == "NUTS" else by_ml, method, replications=40)


WORLDS = [
    world("A normal person effect and independent shocks, five waves", person_effect),
    world("Two types and an AR(1) of 0.5, five waves", types_and_persistence),
    world("A control that is commoner in one type", sorted_control),
    world("A skewed person effect, heavy tails, unequal volatility and gaps", heavy_tails, "ML"),
    world("An AR(1) of 0.9, three waves", three_waves),
    world("A biennial panel indexed by age", biennial, "ML"),
    world("Slow shocks, outliers and unequal volatility, as in the bundled wages", young_men),
]
