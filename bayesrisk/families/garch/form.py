"""Which variant a model is, and where its parameters lie in theta.

Theta has a column for each component. Its rows are weight, mu, those of the variance's recursion, one for each lag of
the mean, those of any transition matrix, premium and nu. What all components share is repeated along its row.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayesrisk.arrays import Array

WEIGHT, MU, OMEGA, ALPHA, BETA, LEVERAGE, AR = range(7)
PREMIUM, NU = -2, -1
BUILT_IN = ("omega", "alpha", "beta", "leverage")
"""The rows of every recursion but a user's own. One that a model lacks is 0."""

IS_EGARCH, IN_MEAN, LAGS, SWITCHING, STUDENT, PRICES_AVERAGE = range(6)
"""The entries of ``Form.flags``."""


class Rows(NamedTuple):
    """Theta by name, as arrays or as graphs. The last axis of each is the component."""

    weight: Any
    """Under switching, the share of time that the chain spends in each component in the long run."""
    mu: Any
    recursion: list[Any]
    ar: list[Any]
    transition: list[Any]
    premium: Any
    nu: Any


@dataclass(frozen=True)
class Form:
    components: int
    names: tuple[str, ...] = BUILT_IN
    """The parameters of the recursion."""
    is_egarch: bool = False
    in_mean: bool = False
    lags: int = 0
    switching: bool = False
    student: bool = False
    prices_average: bool = False
    """Whether the means follow the components' average variance, rather than each one's own."""

    @property
    def flags(self) -> Array:
        """For compiled code."""
        flags = self.is_egarch, self.in_mean, self.lags, self.switching, self.student, self.prices_average
        return np.array(flags, dtype=np.int64)

    def means(self, rows: Rows, h: Any, usual: Any) -> Any:
        """Each component's mean at the variances h, without any lags. The last axis is the component.

        With the average variance H, that is m + (mu - m) sqrt(H / usual) + premium H, where m is the average mu and
        ``usual`` is the variance of the returns. So the gaps between the means grow with volatility, and returns are as
        skewed in turbulent times as in calm ones. Constant gaps would mistake such skewness for a moving premium.
        """
        if not self.prices_average:
            return rows.mu + rows.premium * h
        centre, average = ((rows.weight * each).sum(axis=-1, keepdims=True) for each in (rows.mu, h))
        return centre + (rows.mu - centre) * (average / usual) ** 0.5 + rows.premium * average

    @property
    def shape(self) -> tuple[int, int]:
        return OMEGA + len(self.names) + self.lags + self.switching * self.components + 2, self.components

    @property
    def _first_lag(self) -> int:
        return OMEGA + len(self.names)

    @property
    def places(self) -> dict[str, Array]:
        """Each parameter's flat positions in theta, as ``Packing`` takes them."""
        cells, lag = np.arange(np.prod(self.shape)).reshape(self.shape), self._first_lag
        others = {"ar": cells[lag : lag + self.lags].T, "transition": cells[lag + self.lags : PREMIUM]}
        others |= {"premium": cells[PREMIUM], "nu": cells[NU]}
        return others | dict(zip(("weight", "mu", *self.names), cells, strict=False))

    def rows(self, theta: Any, stack: Any = np.stack) -> Rows:
        """Further axes, such as draws, may lie between theta's rows and its components."""
        each, lag = [theta[row] for row in range(self.shape[0])], self._first_lag
        transition = each[lag + self.lags : PREMIUM]
        weight = stack(stationary(transition), axis=-1) if self.switching else each[WEIGHT]
        return Rows(weight, each[MU], each[OMEGA:lag], each[lag : lag + self.lags], transition, each[PREMIUM], each[NU])


def stationary(transition: list[Any]) -> list[Any]:
    """The long-run probability of each state of a Markov chain, from the rows of its transition matrix.

    This is the state reduction of Grassmann, Taksar and Heyman (1985). It never subtracts, so it stays accurate for a
    chain that hardly moves.
    """
    size = len(transition)
    moves = [[row[..., to] for to in range(size)] for row in transition]
    for last in range(size - 1, 0, -1):
        for i in range(last):
            moves[i][last] = moves[i][last] / sum(moves[last][:last])
            for j in range(last):
                moves[i][j] = moves[i][j] + moves[i][last] * moves[last][j]
    visits = [moves[0][0] * 0 + 1]
    for state in range(1, size):
        visits.append(sum(visits[i] * moves[i][state] for i in range(state)))
    return [each / sum(visits) for each in visits]
