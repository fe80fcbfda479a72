"""A whole model from one unit's likelihood: classes, people's own parameters and every part follow from it."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayesrisk.arrays import Array, Draws, Point, count, pick, times_drawn
from bayesrisk.inference.likelihood import Likelihood
from bayesrisk.inference.observations import Observations
from bayesrisk.inference.parts import Dependence, Description, Errors, Parts, Search, Simulator
from bayesrisk.inference.target import Target
from bayesrisk.parameters.coordinates import Coordinates
from bayesrisk.parameters.layout import NOTHING
from bayesrisk.parameters.shares import draw_classes
from bayesrisk.people import kernel
from bayesrisk.people.classes import mixed
from bayesrisk.people.deviations import DEVIATION
from bayesrisk.people.integral.conditional import Conditional
from bayesrisk.people.integral.hierarchy import Hierarchy
from bayesrisk.people.integral.likelihood import HierarchyLikelihood
from bayesrisk.people.likelihood import ClassLikelihood
from bayesrisk.people.paths import own_paths
from bayesrisk.people.unit import OWN, SHARE, UnitModel

if TYPE_CHECKING:
    from bayesrisk.inference.distributions import Variables

_DEPENDENT = "One person's answers may be more alike than this model allows"


def compose(unit: UnitModel) -> Parts:
    parameters, deviations, observations = unit.parameters, unit.deviations, _Outcomes(unit)
    key = unit.classes.increasing(parameters, list(unit.columns))
    integration = Conditional(hierarchy_of(unit)) if deviations else None
    people, is_dependent = np.arange(len(unit.people)), not deviations and 1 < len(unit.people) < unit.size
    return Parts(
        parameters,
        observations,
        Target(
            parameters,
            partial(_build, unit),
            latent=deviations.layout() if deviations else NOTHING,
            complete=integration.start if integration else None,
            low_rank=not deviations,
            standardising=deviations.standardising if deviations and unit.classes.count == 1 else None,
        ),
        Description(unit.whole_title, unit.facts, unit.all_equations),
        Simulator(partial(_simulate, unit), replaced=lambda outcomes: unit.replica(outcomes=outcomes)),
        search=_search(unit, np.ones(len(unit.people))),
        errors=Errors(people, usual="clustered" if is_dependent else "hessian"),
        dependence=Dependence(_DEPENDENT, people, "person", True) if is_dependent else None,
        labelling=unit.classes.labelling(parameters, len(unit.people), key, partial(_memberships, unit)),
        paths=own_paths(hierarchy_of(unit), partial(_memberships, unit)) if deviations else None,
        integration=integration,
    )


def hierarchy_of(unit: UnitModel, weights: Array | None = None) -> Hierarchy:
    weights, traits = np.ones(len(unit.people)) if weights is None else weights, np.empty((len(unit.people), 0))
    plain = partial(_Likelihood, unit, weights)
    return Hierarchy(unit.packing, unit.variation, unit.classes, traits, weights, partial(_People, unit), plain, OWN)


def _search(unit: UnitModel, weights: Array) -> Search:
    def likelihood() -> Likelihood:
        return HierarchyLikelihood(hierarchy_of(unit, weights)) if unit.deviations else _Likelihood(unit, weights)

    return Search(likelihood, lambda _, rng: _search(unit, 1.0 * times_drawn(len(weights), rng)))


def _mixture(unit: UnitModel, theta: Array) -> tuple[Array, Array]:
    if theta.ndim == 2:
        memberships = unit.by_class(theta, unit.outcomes)
    else:
        memberships = np.array([unit.by_person(rows, unit.outcomes) for rows in theta])
    return kernel.mix(_shares(theta).copy(), memberships), memberships


def _shares(theta: Any) -> Any:
    return theta[:, SHARE] if theta.ndim == 2 else theta[:, 0, SHARE]


def _memberships(unit: UnitModel, draws: Draws, units: Array) -> Iterator[Array]:
    return (_mixture(unit, unit.theta(pick(draws, n)))[1][:, units] for n in range(count(draws)))


def _draw(unit: UnitModel, theta: Array, rng: np.random.Generator) -> Array:
    classes = draw_classes(np.repeat(_shares(theta)[:, None], len(unit.people), axis=1), rng)
    return unit.draw(unit.named(theta[classes] if theta.ndim == 2 else theta[classes, np.arange(len(classes))]), rng)


class _People:
    """As the integral over their own parameters takes them."""

    divisible = False

    def __init__(self, unit: UnitModel) -> None:
        self._unit, self.person, self.covariates = unit, np.arange(len(unit.people)), unit.variation.covariates

    def at(self, own: Array, people: slice) -> tuple[Array, Array]:
        unit, logs, slopes = self._unit, np.empty(own.shape[1:]), np.empty(own.shape)
        for k, r in np.ndindex(own.shape[1], own.shape[3]):
            logs[k, :, r] = unit.by_person(own[:, k, :, r].T, unit.outcomes)
            slopes[:, k, :, r] = unit.by_person.pullback(np.ones(len(self.person)), own[:, k, :, r].T, unit.outcomes).T
        return logs, slopes


def _simulate(unit: UnitModel, point: Point, rng: np.random.Generator, size: int | None) -> Any:
    unit.check_size(size)
    new_people = {DEVIATION: unit.deviations.draw(rng, len(unit.people))} if unit.deviations else {}
    return unit.to_frame(_draw(unit, unit.theta(point | new_people), rng))


class _Likelihood(ClassLikelihood):
    """People's own parameters count as common to all."""

    def __init__(self, unit: UnitModel, weights: Array) -> None:
        super().__init__(Coordinates(unit.packing), unit.classes.count, weights)
        self._unit = unit

    def mixture(self, theta: Array) -> tuple[Array, Array]:
        return _mixture(self._unit, theta)

    def sweep(self, theta: Array, given: Array | None) -> tuple[float, Array]:
        unit, shares = self._unit, theta[:, SHARE].copy()
        if given is None:
            terms, memberships = self.mixture(theta)
        else:
            joint = unit.by_class(theta, unit.outcomes)
            kernel.add_log_shares(shares, joint)
            terms, memberships = kernel.expected(given, joint), given
        gradient = unit.by_class.pullback(counted := memberships * self.weights, theta, unit.outcomes)
        gradient[:, SHARE] = kernel.by_shares(shares, counted)
        return float(self.weights @ terms), gradient

    def start(self, rng: np.random.Generator | None) -> Array:
        """Around the fit of one class. Without a generator, the steps are the same every time."""
        steps = np.sin(1.0 + np.arange(len(self.lower))) if rng is None else rng.normal(size=len(self.lower))
        return (self.pooled + 0.5 * steps * (rng is not None or self.classes > 1)).clip(self.lower, self.upper)


class _Outcomes(Observations):
    def __init__(self, unit: UnitModel) -> None:
        self._unit, self.outcomes, self.units, self.size = unit, unit.outcomes, unit.people, unit.size

    def terms(self, point: Point) -> Array:
        return _mixture(self._unit, self._unit.theta(point))[0]

    def log_likelihood(self, point: Point) -> float:
        if self._unit.deviations:
            return Conditional(hierarchy_of(self._unit)).log_likelihood(point)
        return super().log_likelihood(point)

    def draw(self, point: Point, rng: np.random.Generator) -> Array:
        return _draw(self._unit, self._unit.theta(point), rng)

    def statistics(self, outcomes: Array) -> dict[str, Any]:
        return self._unit.statistics(outcomes)

    def dataset(self) -> xr.Dataset:
        return self._unit.observed.copy(data=self.outcomes).to_dataset()


def _build(unit: UnitModel, variables: "Variables") -> Any:
    """All of a person's outcomes are one observation, so that the log-likelihood is by person."""
    import pymc as pm
    import pytensor.tensor as pt

    from bayesrisk.inference.distributions import new_model, unbatched

    observed, deviations = unit.observed, unit.deviations
    shape = (unit.classes.count, *[len(unit.people)] * bool(deviations), unit.width)

    def logp(outcomes: Any, theta: Any, _: Any) -> Any:
        theta = pt.specify_shape(unbatched(theta, len(shape)), shape)
        if deviations:
            logs = pt.stack([unit.log_likelihood(unit.named(theta[k]), outcomes) for k in range(shape[0])])
        else:
            logs = unit.logs_by_class(theta, outcomes)
        return mixed(logs, _shares(theta)) if shape[0] > 1 else logs[0]

    def random(theta: Array, _: Any, rng: Any = None, size: Any = None) -> Array:
        return _draw(unit, theta.reshape(shape), rng)

    with new_model(
        unit.parameters.layout | (deviations.layout() if deviations else NOTHING), observed.indexes
    ) as model:
        point = variables.point()
        theta = variables.theta(unit.packing, point)
        if deviations:
            theta = unit.personal(theta, point, deviations.variable(), pt)
        core = ",".join(f"axis{n}" for n in range(1, observed.ndim))
        pm.CustomDist(
            str(observed.name),
            theta,
            np.zeros(observed.shape[1:]),
            logp=logp,
            random=random,
            signature=f"({'row,person' if deviations else 'row'},column),({core})->({core})",
            observed=variables.data("outcomes", unit.outcomes),
            dims=observed.dims,
        )
    return model
