"""Lognormal markets, in which all is known in closed form, and the paper's formulas written plainly."""

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.stats import norm

import bayesrisk as br

FORWARD, DISCOUNT = 100.0, 0.99
STRIKES = np.arange(75.0, 130.0, 2.0)


def chain(sds=(0.07,), means=(1.0,), weights=(1.0,), strikes=STRIKES):
    """Black's prices for a mixture of lognormal returns, with calls and puts side by side."""
    calls = 0
    for sd, mean, weight in zip(sds, means, weights, strict=True):
        d1 = np.log(FORWARD * mean / strikes) / sd + sd / 2
        calls += DISCOUNT * weight * (FORWARD * mean * norm.cdf(d1) - strikes * norm.cdf(d1 - sd))
    return pd.DataFrame({"strike": strikes, "call_price": calls, "put_price": calls - DISCOUNT * (FORWARD - strikes)})


def long(frame):
    prices = frame.rename(columns={"call_price": "C", "put_price": "P"})
    return prices.melt([name for name in prices if name not in "CP"], var_name="type", value_name="price")


def with_spreads(frame, share=0.03):
    half = np.maximum(share * frame[["call_price", "put_price"]].min(axis=1), 0.002)
    columns = {
        f"{side}_{name}": (frame[f"{side}_price"] + sign * half).clip(lower=0)
        for side in ("call", "put")
        for name, sign in (("bid", -1), ("ask", 1))
    }
    return frame.drop(columns=["call_price", "put_price"]).assign(**columns)


def tversky_kahneman(p, delta):
    return 1 - (1 - p) ** delta / (p**delta + (1 - p) ** delta) ** (1 / delta)


def prelec(p, alpha, beta):
    return 1 - np.exp(-((-beta * np.log1p(-p)) ** alpha))


class Lognormal:
    """log R ~ Normal(-sd^2 / 2, sd) under q. Dividing by u' = R^-gamma moves that mean up by gamma sd^2."""

    def __init__(self, size, gamma=2.0, weighting=lambda p: p, seed=0):
        rng = np.random.default_rng(seed)
        self.sd = rng.uniform(0.05, 0.12, size)
        self.x = (gamma - 0.5) * self.sd**2 + self.sd * norm.ppf(weighting(rng.uniform(size=size)))
        self.expiries = pd.date_range("2001-01-05", periods=size, freq="28D")
        self.settlement = pd.DataFrame({"expiry": self.expiries, "level": FORWARD * np.exp(self.x)})

    def _stacked(self, table_of):
        parts = zip(self.expiries, map(table_of, self.sd), strict=True)
        return pd.concat(
            [t.assign(date=day - pd.Timedelta(days=28), expiry=day) for day, t in parts], ignore_index=True
        )

    def quotes(self):
        return self._stacked(lambda sd: chain([sd], strikes=FORWARD * np.exp(sd * np.linspace(-3.5, 3.5, 15))))

    def cdfs(self):
        z = np.linspace(-7, 7, 281)
        return self._stacked(lambda sd: pd.DataFrame({"grid": FORWARD * np.exp(sd * (z - sd / 2)), "cdf": norm.cdf(z)}))

    def model(self, **keys):
        return br.OptionImplied(self.cdfs(), settlement=self.settlement, **keys)

    def pits(self, gamma, x=None):
        return norm.cdf(self.x if x is None else x, (gamma - 0.5) * self.sd**2, self.sd)

    def expected_utility(self, gamma):
        return norm.logpdf(self.x, (gamma - 0.5) * self.sd**2, self.sd) - self.x

    def log_likelihood(self, gamma, weighting):
        """(3.3), with the weighting function inverted and differentiated numerically."""
        p = np.array([brentq(lambda p, u=u: weighting(p) - u, 1e-13, 1 - 1e-13, xtol=1e-15) for u in self.pits(gamma)])
        step = 1e-4 * np.minimum(p, 1 - p)
        return np.sum(self.expected_utility(gamma) - np.log((weighting(p + step) - weighting(p - step)) / (2 * step)))

    def criterion(self, gamma, bandwidth, trim, bounds=(-5, 10)):
        """(3.12), with the kernel sums (3.6) and (3.13). A bandwidth of 0 is expected utility."""
        low = (bounds[1] - 0.5) * self.sd**2 + self.sd * norm.ppf(trim)
        high = (bounds[0] - 0.5) * self.sd**2 + self.sd * norm.isf(trim)
        pits, terms = self.pits(gamma), self.expected_utility(gamma)
        below, above = self.pits(gamma, low), self.pits(gamma, high)
        if bandwidth:
            u = (pits[:, None] - pits) / bandwidth
            terms += np.log(np.mean((3 - u**2) * norm.pdf(u) / 2, axis=1) / bandwidth)
            u = (np.array([below, above])[..., None] - pits) / (bandwidth / 2)
            below, above = np.mean(norm.cdf(u) + u * norm.pdf(u) / 2, axis=-1)
        terms[self.x <= low] = np.log(below[self.x <= low])
        terms[self.x > high] = np.log(1 - above[self.x > high])
        return terms.sum()
