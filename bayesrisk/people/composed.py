"""A whole model from one unit's likelihood: classes, people's own parameters and every part follow from it."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from scipy.special import logsumexp

from bayesrisk.arrays import Array, Draws, Point, count, pick, times_drawn
from bayesrisk.inference.observations import Observations
from bayesrisk.inference.parts import Description, Errors, Parts, Paths, Search, Simulator
from bayesrisk.inference.target import Target
from bayesrisk.parameters.coordinates import Coordinates
from bayesrisk.parameters.layout import NOTHING
from bayesrisk.parameters.shares import draw_classes
from bayesrisk.people import kernel
from bayesrisk.people.classes import mixed
from bayesrisk.people.deviations import DEVIATION
from bayesrisk.people.likelihood import ClassLikelihood
from bayesrisk.people.quadrature import nodes
from bayesrisk.people.unit import OWN, SHARE, UnitModel

if TYPE_CHECKING:
    from bayesrisk.inference.distributions import Variables

_NODES = 1024


def compose(unit: UnitModel) -> Parts:
    parameters, deviations, observations = unit.parameters, unit.deviations, _Outcomes(unit)
    key = unit.classes.increasing(parameters, list(unit.columns))
    return Parts(
        parameters,
        observations,
        Target(
            parameters,
            partial(_build, unit),
            latent=deviations.layout() if deviations else NOTHING,
            complete=partial(_complete, unit) if deviations else None,
            low_rank=not deviations,
        ),
        Description(unit.whole_title, unit.facts, unit.all_equations),
        Simulator(partial(_simulate, unit), replaced=lambda outcomes: unit.replica(outcomes=outcomes)),
        search=_search(unit, np.ones(len(unit.people))),
        errors=Errors(np.arange(len(unit.people)), usual="hessian"),
        labelling=unit.classes.labelling(parameters, len(unit.people), key, partial(_memberships, unit)),
        paths=Paths(deviations.layout(OWN), partial(_own_parameters, unit)) if deviations else None,
    )


def _search(unit: UnitModel, weights: Array) -> Search:
    return Search(
        partial(_Likelihood, unit, weights), lambda _, rng: _search(unit, 1.0 * times_drawn(len(weights), rng))
    )


def _mixture(unit: UnitModel, theta: Array) -> tuple[Array, Array]:
    memberships = unit.by_class(theta, unit.outcomes)
    return kernel.mix(theta[:, SHARE].copy(), memberships), memberships


def _memberships(unit: UnitModel, draws: Draws, units: Array) -> Iterator[Array]:
    return (_mixture(unit, theta)[1][:, units] for theta in unit.packing.pack(draws))


def _own_parameters(unit: UnitModel, draws: Draws, dtype: type) -> Draws:
    thetas = (unit.theta(pick(draws, n)) for n in range(count(draws)))
    return {OWN: np.array([theta[:, unit.varying] for theta in thetas], dtype)}


def _complete(unit: UnitModel, maximum: Point) -> Point:
    assert unit.deviations is not None
    spreads = {
        name: np.full(maximum[name].shape, unit.parameters[name].start) for name in unit.spread_names & {*maximum}
    }
    return maximum | spreads | unit.deviations.none


def _draw(unit: UnitModel, theta: Array, rng: np.random.Generator) -> Array:
    """Theta has a row for each class, or for each person."""
    if not unit.deviations:
        theta = theta[draw_classes(np.repeat(theta[:, [SHARE]], len(unit.people), axis=1), rng)]
    return unit.draw(unit.named(theta), rng)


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
        unit, theta = self._unit, self._unit.theta(point)
        return unit.by_person(theta, self.outcomes) if unit.deviations else _mixture(unit, theta)[0]

    def log_likelihood(self, point: Point) -> float:
        """Deviations are integrated out by quasi-Monte Carlo."""
        if (deviations := self._unit.deviations) is None:
            return super().log_likelihood(point)
        everyone = np.zeros((len(self.units), 1))
        logs = [self.terms(point | {DEVIATION: node + everyone}) for node in nodes(_NODES, len(deviations.labels))]
        return float((logsumexp(logs, axis=0) - np.log(_NODES)).sum())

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

    def logp(outcomes: Any, theta: Any, _: Any) -> Any:
        theta = pt.specify_shape(unbatched(theta, 2), (len(unit.people) if deviations else None, unit.width))
        if deviations:
            return unit.log_likelihood(unit.named(theta), outcomes)
        return mixed(unit.logs_by_class(theta, outcomes), theta[:, SHARE])

    def random(theta: Array, _: Any, rng: Any = None, size: Any = None) -> Array:
        return _draw(unit, theta.reshape(theta.shape[-2:]), rng)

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
            signature=f"(row,column),({core})->({core})",
            observed=variables.data("outcomes", unit.outcomes),
            dims=observed.dims,
        )
    return model
