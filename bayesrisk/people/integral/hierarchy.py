"""What a family provides, so that people's own parameters can be integrated out."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from bayesrisk.arrays import Array, Point
from bayesrisk.inference.likelihood import Likelihood
from bayesrisk.parameters.packing import Packing
from bayesrisk.people.classes import Classes
from bayesrisk.people.deviations import Deviations
from bayesrisk.people.variation import Variation


class Units(Protocol):
    """People's answers, laid out by profile: one person with one set of covariates."""

    person: Array
    """Each profile's person, in increasing order."""
    covariates: Array
    """A row for each profile."""
    can_split_people: bool
    """Whether ``at`` can take some of the people."""

    def at(self, profile_values: Array, people: slice) -> tuple[Array, Array]:
        """From profile values by (column, class, profile, point), log-likelihoods by (class, person, point).

        With them come their slopes in the profile values, in a new array.
        """


@dataclass(frozen=True)
class Hierarchy:
    packing: Packing
    variation: Variation
    classes: Classes
    traits: Array
    """The covariates of membership less their means, with a row for each person."""
    weights: Array
    """How often each person counts."""
    units: Callable[[], Units]
    """It is called only when they are needed, since laying them out takes time."""
    plain: Callable[[], Likelihood]
    """The likelihood without deviations, from whose optima the search begins."""
    individual_name: str
    """The name under which a run stores people's own parameters."""
    hierarchy_start: Callable[[Point], Point] | None = None
    """Adds to such an optimum any parameters that the plain likelihood lacks, other than spreads and correlations."""

    @property
    def deviations(self) -> Deviations:
        assert self.variation.deviations is not None
        return self.variation.deviations
