"""The public side of a user's own PyMC model."""

from typing import Any, Literal

import numpy as np
import xarray as xr

from bayesrisk.api.model import Model
from bayesrisk.api.result import Estimate, Posterior, Result
from bayesrisk.arguments import refusing_unknown_keys
from bayesrisk.arrays import count, pick
from bayesrisk.families.pymc_model import reading
from bayesrisk.families.pymc_model.parts import FAMILY
from bayesrisk.families.pymc_model.setup import ModelKeys, PymcSetup
from bayesrisk.fits.fit import Findings, Fit
from bayesrisk.fits.model import ModelRecord
from bayesrisk.fits.plots import parameters
from bayesrisk.inference.settings import Simulation
from bayesrisk.tables import TableKeys


class PymcResult(Result):
    def predictive_draws(self, size: int = 200, *, seed: int = 0) -> xr.Dataset:
        """New values of each observed variable: at so many evenly spaced posterior draws, or at the estimate."""
        settings, setup, draws = Simulation.check({"size": size, "seed": seed}), self._fit.setup, self._fit.draws
        rng, chosen = np.random.default_rng(settings.seed), np.linspace(0, count(draws) - 1, size).astype(int)
        points = [setup.draw(pick(draws, n), rng) for n in chosen]
        values = {name: np.array([point[name] for point in points]) for name in setup.observed.dims}
        return setup.observed.to_dataset(values, draw=np.arange(size))  # type: ignore[no-any-return]


class PymcEstimate(PymcResult, Estimate):
    pass


class PymcPosterior(PymcResult, Posterior):
    pass


def _plots(_: Fit[PymcSetup]) -> list[Any]:
    return [parameters]


class PymcModel(Model):
    """What ``from_pymc`` returns."""

    _family, _findings, _result_types = FAMILY, Findings(plots=_plots), (PymcEstimate, PymcPosterior)

    def __init__(self, model: Any) -> None:
        code, data = reading.read(model)
        self._record = ModelRecord(FAMILY, PymcSetup(data, TableKeys.check({}), ModelKeys.check({"model": code})))

    def estimate(self, method: Literal["ml", "map"] = "map", **settings: Any) -> Estimate:  # type: ignore[override]
        """The mode of the posterior, with the settings of any model's ``estimate``."""
        return super().estimate(method, **settings)

    def to_pymc(self) -> Any:
        """A new copy of the model, to edit further."""
        return reading.frozen(self._setup.model)


@refusing_unknown_keys
def from_pymc(model: Any) -> PymcModel:
    """Give any PyMC model with continuous parameters the workflow of a family's.

    Free variables are the parameters, Deterministics are derived, and a Potential counts as prior. Each term of an
    observed variable's log density is a unit of cross-validation. The model is copied, so later edits do not count.

    Args:
        model: A ``pm.Model`` with at least one observed variable, such as an edited ``to_pymc()``.
    """
    return PymcModel(model)
