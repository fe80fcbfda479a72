"""Lottery experiments that the default of the prospect family does not assume."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import bayesrisk as br
from reports.worlds.world import World

LOSS_AVERSION, SPREAD, EFFECT, CURVATURE = 1.5, 0.2, -0.15, 0.7
GAMBLE = {1: {"outcomes": ["gain", "loss"], "probabilities": [0.5]}, 0: {"outcomes": [0]}}
PAIR = {name: {"outcomes": [f"{name}_high", f"{name}_low"], "probabilities": ["p"]} for name in "AB"}
STATED = {"certainty_equivalent": "answer", "outcomes": ["high", "low"], "probabilities": ["p"]}
CHANCES = np.arange(1, 11) / 10
LISTS = np.array([[2.0, 1.6, 3.85, 0.1], [2.25, 1.5, 4.0, 0.5], [2.0, 1.75, 4.0, 0.15], [2.5, 1.0, 4.5, 0.05]])


def gambles(rng: np.random.Generator, *, contextual: bool) -> tuple[pd.DataFrame, float]:
    """40 people with linear value accept or reject 64 even gambles. They differ in loss aversion and in noise."""
    person, gain, loss = (x.ravel() for x in np.meshgrid(np.arange(40), np.arange(12, 41, 4), np.arange(6, 21, 2)))
    aversion, noise = (np.exp(rng.normal(0, sd, 40))[person] for sd in (0.25, 0.3))
    felt = LOSS_AVERSION * aversion * loss
    scale = 0.05 * (gain + felt) if contextual else 2.0
    accepts = rng.random(len(person)) < expit((gain - felt) / 2 / (noise * scale))
    return pd.DataFrame({"person": person, "gain": gain, "loss": -loss, "accepts": 1 * accepts}), LOSS_AVERSION


def equivalents(rng: np.random.Generator, *, within: bool) -> tuple[pd.DataFrame, float]:
    """60 people with their own curvature and gamma value 15 lotteries.

    Either half of them get a placebo, or all answer again under a treatment whose effect on gamma is their own.
    """
    cells = np.meshgrid(np.arange(60), np.arange(3), [0.05, 0.25, 0.5, 0.75, 0.95], np.arange(1 + within))
    person, pair, p, treated = (x.ravel() for x in cells)
    high, low = np.array([[100, 0], [100, 50], [40, 10]])[pair].T
    curvature, gamma, effect, xi = (rng.normal(0, sd, 60)[person] for sd in (0.15, 0.3, 0.3, 0.3))
    curvature, gamma = 0.85 * np.exp(curvature), 0.6 * np.exp(gamma + (EFFECT + effect) * treated)
    weight = p**gamma / (p**gamma + (1 - p) ** gamma)
    worth = (weight * high**curvature + (1 - weight) * low**curvature) ** (1 / curvature)
    answer = worth + 0.08 * np.exp(xi) * (high - low) * rng.normal(size=len(p))
    columns = {"person": person, "high": high, "low": low, "p": p, "answer": answer}
    return pd.DataFrame(columns | {"treated": treated if within else person % 2}), EFFECT if within else 0.0


def switching_rows(rng: np.random.Generator) -> tuple[pd.DataFrame, float]:
    """100 people with their own curvature switch in four lists like Holt and Laury's, with a normal error in each."""
    person, prizes = np.arange(100).repeat(len(LISTS)), np.tile(LISTS, (100, 1))
    values = prizes ** (0.6 * np.exp(rng.normal(0, SPREAD, 100)))[person, None]
    safe, risky = (np.outer(values[:, n], CHANCES) + np.outer(values[:, n + 1], 1 - CHANCES) for n in (0, 2))
    lead = (risky - safe) / np.ptp(values, axis=1)[:, None]
    row = 1 + (lead < rng.normal(0, 0.06, (len(person), 1))).sum(axis=1)
    frame = pd.DataFrame(prizes, columns=["A_high", "A_low", "B_high", "B_low"])
    return frame.assign(person=person, row=row), SPREAD


def exact_switches(rng: np.random.Generator, people: int = 250, lists: int = 1) -> tuple[pd.DataFrame, float]:
    """People with their own curvature switch where expected utility says, with no error, in Holt and Laury's list."""
    person, prizes = np.arange(people).repeat(lists), np.tile(LISTS[:lists], (people, 1))
    values = prizes ** (0.6 * np.exp(rng.normal(0, SPREAD, people)))[person, None]
    safe, risky = (np.outer(values[:, n], CHANCES) + np.outer(values[:, n + 1], 1 - CHANCES) for n in (0, 2))
    frame = pd.DataFrame(prizes, columns=["A_high", "A_low", "B_high", "B_low"])
    return frame.assign(person=person, row=1 + (risky < safe).sum(axis=1)), SPREAD


def rates(rng: np.random.Generator) -> tuple[pd.DataFrame, float]:
    """In each of 120 problems, 12 people of its own choose 5 times. Each has one leaning in all five choices."""
    high, p = rng.integers(20, 101, 120), rng.choice([0.1, 0.25, 0.5, 0.75, 0.9], 120)
    sure = (high * p * rng.uniform(0.35, 1.15, 120)).round(1)
    lead = p * (high / 100) ** CURVATURE - (sure / 100) ** CURVATURE
    takes = expit((lead[:, None] + rng.normal(0, 0.07, (120, 12))) / 0.02)
    frame = pd.DataFrame({"high": high, "p": p, "sure": sure, "rate": rng.binomial(5, takes).mean(axis=1) / 5})
    return frame, 1 - CURVATURE


def headline(keys: dict[str, Any], label: str, method: str, data: pd.DataFrame, seed: int) -> tuple[float, ...]:
    """The estimate of one parameter, or for the curvature the relative risk aversion, with its interval."""
    model = br.ProspectTheory(data, **keys)
    fit = model.sample(seed=seed, chains=2, progress=False) if method == "NUTS" else model.estimate(seed=seed, starts=2)
    estimate, lower, upper = fit.summary().loc[label, ["estimate", "lower", "upper"]]
    return (1 - estimate, 1 - upper, 1 - lower) if label.startswith("curvature[") else (estimate, lower, upper)


_ACCEPTING = {"person": "person", "choice": "accepts", "lotteries": GAMBLE, "weighting": "linear"}
_ACCEPTING |= {"same_in_domains": ["curvature"]}
_TREATED = {"person": "person", **STATED, "covariates": ["treated"]}
_SWITCHING = {"person": "person", "switch": "row", "lines": {"p": CHANCES.tolist()}, "lotteries": PAIR}
_SWITCHING |= {"weighting": "linear", "hierarchical": ["curvature"]}
_RATED = {"rate": {"risky": "rate"}, "count": 60, "weighting": "linear"}
_RATED |= {"lotteries": {"risky": {"outcomes": ["high", 0], "probabilities": ["p"]}, "safe": {"outcomes": ["sure"]}}}


def _world(title: str, quantity: str, simulate: Any, keys: dict[str, Any], label: str, method: str, size: int) -> World:
    return World(title, quantity, simulate, partial(headline, keys, label, method), method, size)


WORLDS = [
    _world(
        "Gambles to accept or reject, with logit noise, by people who differ",
        "loss aversion",
        partial(gambles, contextual=False),
        _ACCEPTING,
        "loss_aversion",
        "NUTS",
        100,
    ),
    _world(
        "Gambles to accept or reject, with contextual errors, by people who differ",
        "loss aversion",
        partial(gambles, contextual=True),
        _ACCEPTING,
        "loss_aversion",
        "NUTS",
        100,
    ),
    _world(
        "A placebo for half of the people, who differ, in a pooled model",
        "effect on log gamma",
        partial(equivalents, within=False),
        _TREATED,
        "gamma_effect[gain, treated]",
        "NUTS",
        60,
    ),
    _world(
        "Rates of choices that each person repeats five times",
        "relative risk aversion",
        rates,
        _RATED,
        "curvature[gain]",
        "NUTS",
        60,
    ),
    _world(
        "Four switching rows a person, each with one normal error",
        "spread of log curvature",
        switching_rows,
        _SWITCHING,
        "curvature_sigma[gain]",
        "ML",
        40,
    ),
    _world(
        "One switching row a person, with no error",
        "spread of log curvature",
        exact_switches,
        _SWITCHING,
        "curvature_sigma[gain]",
        "NUTS",
        30,
    ),
    _world(
        "A treatment within people, whose effect differs between them",
        "effect on log gamma",
        partial(equivalents, within=True),
        _TREATED | {"hierarchical": ["gamma"]},
        "gamma_effect[gain, treated]",
        "ML",
        40,
    ),
]
