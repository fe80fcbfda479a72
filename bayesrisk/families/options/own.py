"""A user's own weighting function w of the decumulative probability, so that Z(P) = 1 - w(1 - P)."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from bayesrisk.arrays import Array, Draws, count
from bayesrisk.families.options.weighting import Weighting
from bayesrisk.inference.functions import CustomFunction, elementwise, root, slopes

_REACH = 30.0  # in log odds; beyond about 36, 1 - P rounds to 1


class OwnWeighting(Weighting):
    def __init__(self, function: CustomFunction) -> None:
        super().__init__("own")
        self.function = function

    @property
    def names(self) -> tuple[str, ...]:
        return self.function.names

    def __call__(self, draws: Draws, p: Array) -> Array:
        inside = (p > 0) & (p < 1)
        w = self.function(1 - np.where(inside, p, 0.5), *(draws[name][:, None] for name in self.names))
        return np.broadcast_to(np.where(inside, 1 - w, p), (count(draws), len(p)))

    def weigh(self, parameters: Array, y: Array) -> Array:
        return np.array(_rows(self.function)(y, *parameters))


def physical(function: CustomFunction, y: Any, parameters: list[Any]) -> tuple[Any, Any]:
    """As graphs: the log odds of the physical probability P at which Z(P) is the PIT, and log g = -log Z'(P)."""
    import pytensor.tensor as pt

    def excess(s: Any, y: Any, *parameters: Any) -> Any:
        return pt.sigmoid(-y) - function.graph(pt.sigmoid(-s), *parameters)

    s = root(excess, [y, *parameters], _REACH)
    above = pt.sigmoid(-s)
    return s, -pt.log(slopes(function.graph(above, *parameters), [above])[0])


@lru_cache(16)
def _rows(function: CustomFunction) -> Callable[..., list[Array]]:
    def graphs(y: Any, *parameters: Any) -> list[Any]:
        s, log_g = physical(function, y, list(parameters))
        return [s, log_g, *slopes(log_g, [y, *parameters])]

    return elementwise(graphs, 1 + len(function.names))
