"""What NUTS samples: a PyMC model, and what the sampler should know about it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrisk.arrays import Array, Draws, Point
from bayesrisk.errors import InputError
from bayesrisk.parameters.declared import Parameters
from bayesrisk.parameters.layout import NOTHING, Layout
from bayesrisk.parameters.priors import Prior

if TYPE_CHECKING:
    from bayesrisk.inference.distributions import Variables


@dataclass(frozen=True)
class Funnel:
    """How the posterior of a class's parameters widens as its weight falls. See ``centring/shares.py``."""

    weights: str
    """The name of the classes' weights, of which none may be fixed."""
    powers: Mapping[str, float]
    """A power for each parameter that differs by class: its posterior sd is proportional to weight^-power."""
    units: int
    """The number of observations, such as dates, that are divided among the classes."""
    at_once: bool
    """Whether NUTS uses the rescaled coordinates from the start, or only once a plain run has failed."""


@dataclass(frozen=True)
class Marginal:
    """A hierarchy's marginal posterior. NUTS samples it, and people's deviations are drawn afterwards."""

    build: Callable[["Variables"], Any]
    """The PyMC model of the parameters alone, in the order of the whole model, with a term for each person."""
    draw: Callable[[Draws, np.random.Generator], Draws]
    """For each draw of the parameters, draws the deviations from their conditional distribution."""
    scales: tuple[str, ...]
    """The names of the spread and of the error's size, either of which may be near 0. See ``centring/scales.py``."""


@dataclass(frozen=True)
class Roles:
    """What the variables of a user's model are for, by name. A family declares ``latent`` variables instead."""

    group_level: Sequence[str] = ()
    """Random effects, latent states and missing values. Their distributions count as model, and not as prior."""
    scales: Sequence[str] = ()
    """The hyperparameters that set the group-level spreads. If there are any, the joint mode is far from the mass."""
    unused: Sequence[str] = ()
    """The variables on which neither the likelihood nor a Potential depends, such as forecasts."""
    angles: Sequence[str] = ()
    """The variables on a circle, whose values lie between -pi and pi."""


@dataclass(frozen=True)
class Target:
    parameters: Parameters
    build: Callable[["Variables"], Any]
    """The PyMC model. Its observed variables are the likelihood, and all else is the prior."""
    latent: Layout = NOTHING
    """Each person's standard normal deviations. Maximum likelihood integrates them out, and there is no MAP."""
    complete: Callable[[Point], Point] | None = None
    """Adds to a maximum of the likelihood the starting values of variables that only the PyMC model has."""
    origins: Callable[[int, np.random.Generator], list[Point]] | None = None
    """For a model with no search by maximum likelihood: so many points from which to climb, the likeliest first."""
    target_accept: float = 0.8
    low_rank: bool = False
    """Whether NUTS learns correlations too. That pays with few parameters, and fails with hundreds."""
    standardising: Callable[[Mapping[str, Any]], Any] | None = None
    """From the parameters as graphs, the lower triangle that turns a person's shifts into their deviations.

    With it, NUTS moves in the coordinates of ``centring``. It needs the deviations to be the model's last variable.
    """
    marginal: Marginal | None = None
    funnel: Funnel | None = None
    roles: Roles = Roles()
    weights: Array | None = None
    """Survey weights for the likelihood's terms, with a mean of 1. The PyMC model itself has none."""

    @property
    def layout(self) -> Layout:
        """All that the sampler moves."""
        return self.parameters.layout | self.latent

    def refuse_weights(self, what: str) -> None:
        if self.weights is not None:
            raise InputError(
                f"{what} cannot take case weights, since a weighted likelihood is no density. Use maximum likelihood "
                "or NUTS, whose intervals allow for them; or remove the key 'weight'."
            )

    def to_pymc(self, priors: Mapping[str, Prior]) -> Any:
        from bayesrisk.inference.compat import graph_settings
        from bayesrisk.inference.distributions import Variables

        with graph_settings():
            return self.build(Variables(priors, self.parameters, reusable=False))
