"""Cumulative prospect theory in plain Python, one lottery at a time, and experiments that follow it."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import log_softmax

import bayesrisk as br

STATED = {"person": "who", "certainty_equivalent": "answer", "outcomes": ["a1", "a2", "a3"]}
STATED["probabilities"] = ["pa1", "pa2"]
OPTIONS = {k.upper(): {"outcomes": [f"{k}1", f"{k}2", f"{k}3"], "probabilities": [f"p{k}1", f"p{k}2"]} for k in "abc"}
EXAMPLE = {"person": "person", "outcomes": ["first", "second"], "probabilities": ["probability"]}
EXAMPLE["certainty_equivalent"] = "equivalent"
STAKE = 100


@dataclass(frozen=True)
class Person:
    """Pairs are for gains and for losses."""

    curvature: tuple = (1, 1)
    gamma: tuple = (1, 1)
    delta: tuple = (1, 1)
    loss_aversion: float = 1
    noise: float = 0.1
    xi: tuple = (0.1, 0.1, 0.1)
    weighting: str = "goldstein_einhorn"
    value: str = "power"

    def w(self, p, loss):
        g, d = self.gamma[int(loss)], self.delta[int(loss)]
        if not 1e-12 < p < 1 - 1e-12:
            return round(p)
        return {
            "goldstein_einhorn": 1 / (1 + ((1 - p) / p) ** g / d),
            "tversky_kahneman": p**g * (p**g + (1 - p) ** g) ** (-1 / g),
            "prelec": math.exp(-d * math.log(1 / p) ** g),
            "prelec_one": math.exp(-(math.log(1 / p) ** g)),
            "power": p**g,
            "linear": p,
        }[self.weighting]

    def v(self, x):
        a, factor = (self.curvature[1], -self.loss_aversion) if x < 0 else (self.curvature[0], 1)
        if self.value == "power":
            return factor * (abs(x) / STAKE) ** a
        return factor * (-math.expm1(-a * abs(x)) / a if a else abs(x))

    def worth(self, lottery):
        total = 0
        for x in {x for x, _ in lottery} - {0}:
            as_far = sum(p for y, p in lottery if y / x >= 1)
            further = sum(p for y, p in lottery if y / x > 1)
            total += (self.w(as_far, x < 0) - self.w(further, x < 0)) * self.v(x)
        return total

    def equivalent(self, lottery):
        worth = self.worth(lottery)
        a, size = (self.curvature[1], -worth / self.loss_aversion) if worth < 0 else (self.curvature[0], worth)
        if self.value == "power":
            return math.copysign(STAKE * size ** (1 / a), worth)
        return math.copysign(-math.log1p(-a * size) / a if a else size, worth)

    def log_probabilities(self, lotteries):
        low, high = ends(*lotteries)
        return log_softmax([self.worth(each) / (self.noise * (self.v(high) - self.v(low))) for each in lotteries])

    def sd(self, lottery):
        low, high = ends(lottery)
        return self.xi[0 if low >= 0 else 1 if high <= 0 else 2] * (high - low)

    def log_density(self, row):
        if isinstance(row["answer"], str):
            return self.log_probabilities(offered(row))["ABC".index(row["answer"])]
        (lottery,) = offered(row)
        return stats.norm.logpdf(row["answer"], self.equivalent(lottery), self.sd(lottery))


def ends(*lotteries):
    possible = [x for lottery in lotteries for x, p in lottery if p > 1e-12]
    return min(possible), max(possible)


def offered(row):
    lotteries = []
    for k in "abc":
        if f"{k}1" in row:
            chances = row[f"p{k}1"], row[f"p{k}2"], 1 - row[f"p{k}1"] - row[f"p{k}2"]
            lotteries.append([(row[f"{k}{n}"], p) for n, p in enumerate(chances, 1)])
    return lotteries


def design(people, tasks=12, options=1, domains=("gain", "loss", "mixed"), seed=0):
    """Lotteries of one to three outcomes, unordered, with zeros, ties and branches that cannot happen."""
    rng, rows = np.random.default_rng(seed), []
    while len(rows) < tasks:
        domain, row = domains[len(rows) % len(domains)], {}
        for k in "abc"[:options]:
            x = rng.choice([0, 0, 10, 20, 40, 70, STAKE], 3) * {"gain": 1, "loss": -1, "mixed": [1, -1, 1]}[domain]
            x = (
                x
                if len(rows) >= len(domains)
                else STAKE * np.sign(x + (0.5 if domain == "gain" else -0.5)) * [1, 0.5, 0]
            )
            cuts = np.sort(rng.choice([0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 1, 1], 2))
            row |= {f"{k}{n}": float(x[n - 1]) for n in (1, 2, 3)} | {f"p{k}1": cuts[0], f"p{k}2": cuts[1] - cuts[0]}
        low, high = ends(*offered(row))
        if low < high and (low < 0 < high) == (domain == "mixed"):
            rows.append(row)
    assert max(max(map(abs, ends(*offered(row)))) for row in rows) == STAKE
    traits = [{"who": who, "age": int(rng.integers(-3, 4)), "site": "xyz"[who % 3]} for who in range(people)]
    return pd.DataFrame([trait | row for trait in traits for row in rows])


def answered(frame, person_of, seed=0):
    """``person_of`` gives a row's Person."""
    rng, answers = np.random.default_rng(seed), []
    for row in frame.to_dict("records"):
        person, lotteries = person_of(row), offered(row)
        if len(lotteries) == 1:
            answers.append(rng.normal(person.equivalent(lotteries[0]), person.sd(lotteries[0])))
        else:
            answers.append("ABC"[np.argmax(person.log_probabilities(lotteries) + rng.gumbel(size=len(lotteries)))])
    return frame.assign(answer=answers)


def person_terms(frame, person_of):
    """Each person's log-likelihood, in the order of ``who``."""
    terms = [person_of(row).log_density(row) for row in frame.to_dict("records")]
    return pd.Series(terms).groupby(frame["who"].to_numpy()).sum().to_numpy()


def model_of(frame, **keys):
    lotteries = {label: columns for label, columns in OPTIONS.items() if columns["outcomes"][0] in frame}
    choices = {"person": "who", "choice": "answer", "lotteries": lotteries, "error": "range"}  # as a Person errs
    return br.ProspectTheory(frame, **(choices if len(lotteries) > 1 else STATED) | keys)


def example(frame=None, **keys):
    return br.ProspectTheory(br.dataset("simulated_lotteries") if frame is None else frame, **EXAMPLE | keys)


def scores(result, truth):
    """How many standard errors each free estimate lies from the truth."""
    table = result.summary()
    true = np.concatenate([np.ravel(truth[name]) for name in result.parameters])
    return (
        ((table["estimate"] - true) / table["sd"])[~table.index.isin(result._fit.parts.parameters.fixed_labels)]
        .abs()
        .fillna(99)
    )
