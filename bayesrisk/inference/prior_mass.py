"""The integral of the prior density of a user's PyMC model, by which its evidence must be divided.

That integral, the prior's mass, can differ from 1 for two reasons. Potentials and constraints, such as an ordering,
reweight the distributions of the free variables. And a distribution's own density may have a wrong normalising constant
or none, as PyMC 5's LKJ and a user's CustomDist may.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from bayesrisk.arrays import Array, Draws, Point, count, pick
from bayesrisk.errors import InputError
from bayesrisk.inference.bridge import log_integral
from bayesrisk.inference.mode import PosteriorSurface
from bayesrisk.inference.target import Target

_FIRST_DRAWS, _MOST_DRAWS, _MOST_NUMBERS = 2000, 50_000, 20_000_000
_ENOUGH_EFFECTIVE, _LEAST_EFFECTIVE = 1000, 20
_DRAWS_A_CELL, _LEAST_DRAWS_A_CELL = 40, 10
# Two log masses count as different if their gap exceeds _NEGLIGIBLE plus _ERRORS_APART standard errors.
_ERRORS_APART, _NEGLIGIBLE = 5, 0.05
# The distributions whose densities have textbook constants. Any other is integrated.
_NORMALISED_MODULES = (
    "pytensor.tensor.random.",
    *(f"pymc.distributions.{name}" for name in ("continuous", "mixture", "timeseries", "truncated")),
)
_NORMALISED_OTHERS = ("ZeroSumNormalRV", "PrecisionMvNormalRV")
_IMPROPER = ("FlatRV", "HalfFlatRV")
_INSTEAD = "or compare by cross-validation"


class LogMass(NamedTuple):
    value: float
    error: float
    """Its Monte Carlo standard error."""


def log_mass(target: Target, surface: PosteriorSurface, posterior_draw: Point) -> LogMass:
    """The log of the prior's mass, on the sampler's scale and with its Jacobian."""
    model = target.to_pymc({})
    parts = [
        _constant(model, variable, _points(target, variable, posterior_draw))
        for variable in model.free_RVs
        if not _is_normalised(model, variable)
    ]
    if model.potentials or _constrained(model):
        logs = weighted_draws(target, surface)[1]
        weights = np.exp(logs - logs.max())
        error = weights.std() / weights.mean() / math.sqrt(len(weights))
        parts.append(LogMass(logs.max() + math.log(weights.mean()), error))
    return LogMass(sum(part.value for part in parts), math.hypot(*(part.error for part in parts)))


def weighted_draws(target: Target, surface: PosteriorSurface) -> tuple[Draws, Array]:
    """Draws from the free variables' distributions, with log importance weights for the Potentials and constraints."""
    rng = np.random.default_rng(0)
    draws, logs = _weighted_draws(target, surface, _FIRST_DRAWS, rng)
    if (effective := _effective(logs)) < _ENOUGH_EFFECTIVE:
        wanted = int(_FIRST_DRAWS * _ENOUGH_EFFECTIVE / max(effective, 1))
        size = min(wanted, _MOST_DRAWS, max(_FIRST_DRAWS, _MOST_NUMBERS // len(target.layout.labels)))
        draws, logs = _weighted_draws(target, surface, size, rng)
    if _effective(logs) < _LEAST_EFFECTIVE:
        raise InputError(
            f"The evidence needs the prior's mass, and hardly any of {count(draws):,} draws from the named priors meet "
            "the model's Potentials and constraints. State a sharp Potential as an observed variable, write an ordered "
            f"vector as a sum of positive steps, {_INSTEAD}."
        )
    return draws, logs


def _weighted_draws(
    target: Target, surface: PosteriorSurface, size: int, rng: np.random.Generator
) -> tuple[Draws, Array]:
    from bayesrisk.inference import prior_values

    model, draws, logs = target.to_pymc({}), _draws(target, size, rng), np.zeros(size)
    if model.potentials:
        blocks = prior_values.log_densities(target, {}, draws)
        logs = logs + sum(blocks[term.name] for term in model.potentials)
    if constrained := _constrained(model):
        columns = surface.density.transforms.of_variables(constrained)
        logs[np.isnan(surface.positions(draws)[:, columns]).any(axis=1)] = -np.inf
    return draws, np.where(np.isnan(logs), -np.inf, logs)


def _draws(target: Target, size: int, rng: np.random.Generator) -> Draws:
    from bayesrisk.inference import prior_values

    shapes = {name: target.layout.shape(name) for name in target.layout.dims}
    try:
        return prior_values.draw_variables(target.to_pymc({}), shapes, size, rng)
    except InputError as error:
        raise InputError(f"The evidence needs priors that integrate to 1, and checks that by draws. {error}") from None


def _constrained(model: Any) -> list[str]:
    """The variables whose transform is not their distribution's own, and so may leave out part of its range."""
    from pymc.distributions.transforms import _default_transform
    from pymc.logprob.transforms import IntervalTransform
    from pytensor.graph.basic import equal_computations

    def is_default(variable: Any, transform: Any) -> bool:
        default = _default_transform(variable.owner.op, variable)
        if not (isinstance(default, IntervalTransform) and isinstance(transform, IntervalTransform)):
            return type(transform) is type(default)
        value = model.rvs_to_values[variable]
        ours, theirs = (each.backward(value, *variable.owner.inputs) for each in (default, transform))
        return bool(equal_computations([ours], [theirs]))

    transforms = {variable: model.rvs_to_transforms[variable] for variable in model.free_RVs}
    return [
        variable.name for variable, each in transforms.items() if each is not None and not is_default(variable, each)
    ]


def _effective(logs: Array) -> float:
    """Kish's effective sample size."""
    return float(1 / np.square(softmax(logs)).sum()) if np.isfinite(logs).any() else 0.0


def _is_normalised(model: Any, variable: Any) -> bool:
    """Whether a variable's distribution, and any of its components, is known to integrate to 1. Refuse a flat one."""
    from pymc.pytensorf import rvs_in_graph
    from pytensor.graph.replace import clone_replace

    others = {each: each.type() for each in model.basic_RVs if each is not variable}
    alone = clone_replace(variable, others)
    kinds = {type(each.owner.op) for each in (alone, *rvs_in_graph([alone]))}
    if any(kind.__name__ in _IMPROPER for kind in kinds):
        raise InputError(
            f"The evidence needs priors that integrate to 1, and that of {variable.name} is flat. Give it a proper "
            f"prior, {_INSTEAD}."
        )
    return all(kind.__module__.startswith(_NORMALISED_MODULES) or kind.__name__ in _NORMALISED_OTHERS for kind in kinds)


def _points(target: Target, variable: Any, posterior_draw: Point) -> list[Point]:
    """The points at which to integrate a variable's density: a posterior draw, and two prior ones if it has parents."""
    from pytensor.graph.traversal import ancestors

    if set(ancestors(variable.owner.inputs)).isdisjoint(target.to_pymc({}).free_RVs):
        return [posterior_draw]
    draws = _draws(target, 2, np.random.default_rng(0))
    return [posterior_draw, pick(draws, 0), pick(draws, 1)]


def _constant(model: Any, variable: Any, points: list[Point]) -> LogMass:
    """The log mass of one variable's density, which must be the same at these values of the other variables."""
    first, *others = (_given(model, variable, point) for point in points)
    for other in others:
        if abs(other.value - first.value) > _NEGLIGIBLE + _ERRORS_APART * math.hypot(first.error, other.error):
            raise InputError(
                f"The evidence needs priors that integrate to 1, and the integral of that of {variable.name} changes "
                f"with its parameters. Add the normalising constant to its log density, {_INSTEAD}."
            )
    return first


def _given(model: Any, variable: Any, point: Point) -> LogMass:
    """The log mass of one variable's density given the others, by bridge sampling from its own draws."""
    from bayesrisk.inference import prior_values

    rng, size = np.random.default_rng(0), max(2 * _FIRST_DRAWS, _DRAWS_A_CELL * point[variable.name].size)
    try:
        rows, log_density = prior_values.conditional(model, variable, point, size, rng)
    except InputError:
        raise InputError(
            f"The evidence needs the integral of the prior of {variable.name}, which is found from its draws, and PyMC "
            f"cannot make those. Give a CustomDist a `random`, use another prior, {_INSTEAD}."
        ) from None
    share, rows = 1 - np.isnan(rows).any(axis=1).mean(), rows[np.isfinite(rows).all(axis=1)]
    try:
        centre, root = rows.mean(axis=0), np.linalg.cholesky(np.atleast_2d(np.cov(rows, rowvar=False)))
    except np.linalg.LinAlgError:
        root = None
    if root is None or len(rows) < _LEAST_DRAWS_A_CELL * max(10, rows.shape[1]):
        raise InputError(
            f"The evidence needs the integral of the prior of {variable.name}, and too few of its draws lie within its "
            f"transform's range to find that. Give it another prior, {_INSTEAD}."
        )
    standard = np.linalg.solve(root, (rows - centre).T).T
    value, error = log_integral(lambda each: log_density(centre + each @ root.T), standard[None], rng)
    # Divide by the share of the draws that meet the constraint, since ``weighted_draws`` counts that share already.
    value += np.log(np.diag(root)).sum() - math.log(share)
    return LogMass(value, math.hypot(error, math.sqrt((1 - share) / len(rows))))
