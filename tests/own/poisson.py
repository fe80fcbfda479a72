"""A sixth family in one file: counts for each person and period, with a rate and a trend.

It says how one person's counts come about. Classes, random parameters and the whole workflow follow.
"""

import numpy as np
import pandas as pd
import pytensor.tensor as pt
import xarray as xr

from bayesrisk import InputError
from bayesrisk.api.model import Model
from bayesrisk.fits.family import Family, Reader
from bayesrisk.fits.people import FINDINGS
from bayesrisk.parameters.parameter import POSITIVE, Parameter
from bayesrisk.parameters.priors import Prior
from bayesrisk.people.composed import compose
from bayesrisk.people.unit import PeopleKeys, UnitModel
from bayesrisk.tables import TableKeys


class DataKeys(TableKeys):
    person: str
    period: str
    count: str


def read(table, keys, model_keys):
    columns = {"person": table.numbers(keys.person), "period": table.numbers(keys.period)}
    counts = pd.DataFrame(columns).astype(int).assign(outcome=table.numbers(keys.count))
    wide = xr.Dataset.from_dataframe(counts.set_index(["person", "period"]))
    if not ((wide["outcome"] >= 0) & (wide["outcome"] % 1 == 0)).all():
        raise InputError(f"{keys.count!r} needs a whole number of 0 or more for each person and period. Correct it.")
    return wide, []


class Counts(UnitModel):
    title = "Poisson panel"

    @property
    def time(self):
        return np.linspace(-0.5, 0.5, self.data.sizes["period"])

    def declared(self):
        mean = float(self.data["outcome"].mean()) + 0.5
        return {
            "rate": Parameter((), Prior("LogNormal", {"mu": np.log(mean), "sigma": 1.0}), POSITIVE, usual=mean),
            "trend": Parameter((), Prior("Normal", {"mu": 0.0, "sigma": 1.0})),
        }

    def log_likelihood(self, own, outcomes):
        log_mean = pt.log(own["rate"])[:, None] + own["trend"][:, None] * self.time
        return (outcomes * log_mean - pt.exp(log_mean) - pt.gammaln(outcomes + 1)).sum(axis=1)

    def draw(self, own, rng):
        return 1.0 * rng.poisson(own["rate"][:, None] * np.exp(own["trend"][:, None] * self.time))

    def statistics(self, outcomes):
        return {"mean": outcomes.mean(), "sd of people": outcomes.mean(axis=1).std(), "zeros": np.mean(outcomes == 0)}

    def to_frame(self, outcomes):
        keys, frame = self.data_keys, self.observed.copy(data=outcomes).to_dataframe().reset_index()
        return frame.rename(columns={"person": keys.person, "period": keys.period, "outcome": keys.count})

    def equations(self):
        return ["count[i, t] ~ Poisson(rate * exp(trend * t)), where t runs from -1/2 to 1/2"]


class PoissonPanel(Model):
    _family, _findings = Family("poisson", DataKeys, PeopleKeys, Counts, compose, Reader(read)), FINDINGS

    def __init__(self, data, *, person, period, count, priors=None, **model_keys):
        self._read(data, {"person": person, "period": period, "count": count, **model_keys}, priors)
