"""American and European prices by explicit finite differences, in a market that the product's tree does not assume.

Volatility may switch from calm to wild, with a crash at the switch, and a dividend may be paid in one lump.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

SPOT = 100.0


@dataclass(frozen=True)
class Market:
    rate: float = 0.06
    dividend_yield: float = 0.0
    volatility: float = 0.25
    years: float = 0.25
    lump: float = 0.0
    """A dividend, as a share of the spot, which is paid after the share ``when`` of the time."""
    when: float = 0.5
    crashes: float = 0.0
    """How many are expected in a year. Each takes about 8% from the spot, and the first raises volatility by half."""

    @property
    def forward(self) -> float:
        return SPOT * np.exp((self.rate - self.dividend_yield) * self.years - self.lump)

    @property
    def discount(self) -> float:
        return np.exp(-self.rate * self.years)

    def prices(self, strikes: np.ndarray, american: bool) -> np.ndarray:
        """Calls and puts. They are homogeneous in the spot and the strike, so one grid in log(S / K) serves all."""
        sd = self.volatility * np.sqrt(self.years)
        dx = sd / 16
        x = dx * np.arange(-200, 201)
        variances = self.volatility**2 * np.array([1, 2.25 if self.crashes else 1])[:, None, None]
        steps = int(1.5 * variances.max() * self.years / dx**2)
        dt, fall = self.years / steps, round(0.08 / dx)
        drift = self.rate - self.dividend_yield - variances / 2 - self.crashes * np.expm1(-fall * dx)
        payoffs = np.array([np.expm1(x), -np.expm1(x)]).clip(min=0)
        value = np.array([payoffs, payoffs])
        value[:, :, 200] = dx / 8  # the payoff's mean over the cell that holds its kink
        for step in range(steps, 0, -1):
            if self.lump and step == max(1, round(self.when * steps)):
                value = CubicSpline(x, value, axis=2)(x - self.lump)
                value = np.maximum(value, payoffs) if american else value
            up, middle, down = value[:, :, 2:], value[:, :, 1:-1], value[:, :, :-2]
            crashed = value[1][:, (np.arange(1, 400) - fall).clip(min=0)]
            change = variances / 2 * (up - 2 * middle + down) / dx**2 + drift * (up - down) / (2 * dx)
            value[:, :, 1:-1] = middle + dt * (change + self.crashes * (crashed - middle) - self.rate * middle)
            value = np.maximum(value, payoffs) if american else value
        return strikes * CubicSpline(x, value[0], axis=1)(np.log(SPOT / strikes))

    def chain(self, american: bool = True, size: int = 21) -> pd.DataFrame:
        """Calls and puts side by side, at strikes within 2.5 standard deviations of the forward."""
        strikes = (self.forward * np.exp(self.volatility * np.sqrt(self.years) * np.linspace(-2.5, 2.5, size))).round(2)
        calls, puts = self.prices(strikes, american)
        dates = {"date": pd.Timestamp("2020-01-03")}
        dates["expiry"] = dates["date"] + pd.Timedelta(days=round(365 * self.years))
        return pd.DataFrame(dates | {"strike": strikes, "call_price": calls, "put_price": puts})


def with_spreads(quotes: pd.DataFrame, noise: float, rng: np.random.Generator) -> pd.DataFrame:
    """Bids and asks in cents, whose middles err by up to about ``noise`` at the money, and by more in the money."""
    found = quotes.drop(columns=["call_price", "put_price"])
    for side in ("call", "put"):
        price = quotes[f"{side}_price"]
        half = noise * (0.3 + 0.7 * np.sqrt(price / 5))
        middle = price + half * rng.uniform(-1, 1, len(price))
        found[f"{side}_bid"] = (np.floor(100 * (middle - half)) / 100).clip(lower=0)
        found[f"{side}_ask"] = np.ceil(100 * (middle + half)) / 100
    return found
