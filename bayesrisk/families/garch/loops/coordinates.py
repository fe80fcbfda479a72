"""From the optimiser's coordinates to theta, as generated loops.

They are a compiled ``Coordinates`` with one addition, which keeps the space a box: the parameters in a recursion's
``ends`` are measured between ends that depend on others.
"""

from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.garch.loops.generated import numbered, with_pullback
from bayesrisk.families.garch.parameters import Form
from bayesrisk.formulas.operations import exp, maximum, minimum
from bayesrisk.inference.jit.loops import Loop
from bayesrisk.parameters.coordinates import Coordinates

_FIXED, _BASE = -1, -2  # in place of a coordinate: a fixed value, and the share whose log odds are 0


class CoordinateLoops(NamedTuple):
    to_theta: Loop
    to_coordinates: Loop
    axes: Array
    """The loops' second array: the factor of each entry of theta, what is added to each, and the returns' variance."""
    sources: Array
    """The coordinate of each entry of theta, or a negative number where it has none."""


def coordinate_loops(form: Form, space: Coordinates, variance: float) -> CoordinateLoops:
    added, factors, sets = space.packing.template.flatten(), np.zeros(space.packing.template.size), []
    sources = space.at_places(np.arange(len(added)))
    free = sources[sources >= 0]
    factors[sources >= 0], added[sources >= 0] = space.unit[free], -(space.offset * space.logged)[free]
    for places, room, logits in space.sets_of_shares():
        sources[places], factors[places] = [_BASE, *logits], room
        sets.append(tuple(places))
    is_logged = *space.logged, *[True] * (len(space.lower) - space.size)
    loops = _loops(form, tuple(sources), is_logged, tuple(sets))
    return CoordinateLoops(*loops, np.concatenate([factors, added, [variance]]), sources.reshape(form.shape))


@lru_cache(64)
def _loops(
    form: Form, sources: tuple[int, ...], is_logged: tuple[bool, ...], sets: tuple[tuple[int, ...], ...]
) -> tuple[Loop, Loop]:
    size = len(sources)
    x, axes = numbered("coordinate", len(is_logged)), numbered("axis", 2 * size + 1)
    moved: dict[int, Any] = {n: exp(each) if is_logged[n] else each for n, each in enumerate(x)} | {_FIXED: 0, _BASE: 1}
    theta = [axes[n] * moved[source] + axes[size + n] for n, source in enumerate(sources)]
    for places in sets:
        odds = sum(moved[sources[n]] for n in places)
        for n in places:
            theta[n] = axes[n] * moved[sources[n]] / odds
    _between_ends(form, sources, theta, axes[-1])
    return with_pullback(theta, [x, axes], varied=1)


def _between_ends(form: Form, sources: tuple[int, ...], theta: list[Any], variance: Any) -> None:
    """Place the entries whose ends depend on others. One that components share takes the strictest of their ends."""
    places = {name: form.places[name] for name in form.recursion.names}
    shares = {n: theta[n] for name in form.recursion.ends for n in places[name] if sources[n] != _FIXED}
    for n in shares:
        theta[n] = 0.0
    for name, ends in form.recursion.ends.items():
        components = ({other: theta[row[k]] for other, row in places.items()} for k in range(form.components))
        of_place = {
            n: ends(values | {"variance": variance}) for n, values in zip(places[name], components, strict=True)
        }
        for n in (n for n in places[name] if n in shares):
            floors, ceilings = zip(*(each for m, each in of_place.items() if sources[m] == sources[n]), strict=True)
            if ceilings[0] is None:
                theta[n] = floors[0] + shares[n]
            else:
                floor = reduce(maximum, floors)
                theta[n] = floor + shares[n] * (reduce(minimum, ceilings) - floor)
