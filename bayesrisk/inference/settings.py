"""The keys of ``[estimation]`` and ``[sampling]``, and the arguments of a simulation."""

from typing import Literal

from pydantic import Field

from bayesrisk.keys import Keys


class Estimation(Keys):
    """None leaves a choice to the family, or to the search."""

    starts: int | None = Field(None, ge=1)
    algorithm: Literal["both", "em", "annealed"] = "both"
    errors: Literal["hessian", "robust", "clustered", "bootstrap"] | None = None
    replications: int = Field(200, ge=10)


class Sampling(Keys):
    """None lets the sampler raise that setting until the chains converge. The seed and cores serve all methods."""

    draws: int | None = Field(None, ge=10)
    tune: int = Field(1000, ge=10)
    chains: int = Field(4, ge=2)
    target_accept: float | None = Field(None, gt=0, lt=1)
    seed: int = Field(0, ge=0)
    cores: int | None = Field(None, ge=1)


class Simulation(Keys):
    size: int | None = Field(None, ge=1)
    seed: int = Field(0, ge=0)
