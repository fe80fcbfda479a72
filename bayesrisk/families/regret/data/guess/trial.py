"""A quick logit on the first cases, which shows whether a guess at the chosen alternatives makes sense."""

import itertools
import re

import numpy as np
from scipy.special import log_softmax

from bayesrisk.arrays import Array

MOST_CASES, MOST_ALTERNATIVES = 2000, 200
_DISLIKED = r"(.*_)?(cost|costs|price|fare|fee|toll|time|tt|tc|co|wait|delay|preis|kosten|zeit)(_.*)?"
_CLEAR = 5.0  # log-likelihood points
_MOST_ORDERED, _MOST_TESTED = 4, 12  # alternatives
_NEWTON_STEPS = 12


class Trial:
    def __init__(self, attributes: list[str], x: Array, offered: Array) -> None:
        """``x`` is by (case, alternative, attribute)."""
        self._attributes, self._offered = attributes, offered
        x, sizes = np.where(offered[..., None], x, 0.0), offered.sum(axis=1).clip(min=1)
        centred = (x - (x.sum(axis=1) / sizes[:, None])[:, None]) * offered[..., None]
        standard = (centred / np.maximum(centred.std(axis=(0, 1)), 1e-300)).clip(-10, 10)
        constants = np.eye(x.shape[1])[:, 1:_MOST_TESTED]
        self._x = np.concatenate([standard, np.tile(constants, (len(x), 1, 1))], axis=2)

    def doubts(self, chosen: Array) -> list[str]:
        """``chosen`` holds each case's alternative by its position, or -1."""
        disliked = self._disliked(self._fit(chosen)[1])
        if not disliked or min(disliked.values()) < 3:
            return []
        name = max(disliked, key=disliked.__getitem__)
        return [
            f"People seem to prefer more of {name!r}. Check that the choices' labels are not swapped, and that it is "
            "not stored with a minus sign."
        ]

    def best_order(self, chosen: Array) -> tuple[Array, bool]:
        """The alternative that each label should stand for, and whether that is clear. If not, the order stays."""
        size = self._offered.shape[1]
        given = np.arange(size)
        if size > _MOST_TESTED:
            return given, False
        if size == 2:  # either order fits as well, but with opposite signs
            signs = np.array(list(self._disliked(self._fit(chosen)[1]).values()))
            is_clear = bool(len(signs) and ((signs < -3).all() or (signs > 3).all()))
            return given[::-1] if is_clear and signs[0] > 0 else given, is_clear

        def value(order: tuple[int, ...]) -> float:
            return self._fit(np.append(order, -1)[chosen])[0]

        values, best = dict[tuple[int, ...], float](), tuple(range(size))
        while True:
            values |= {order: value(order) for order in _rivals(best) if order not in values}
            if best == (best := max(values, key=values.__getitem__)):
                break
        first, second = sorted(values.values(), reverse=True)[:2]
        return (np.array(best), True) if first - second > _CLEAR else (given, False)

    def _disliked(self, scores: Array) -> dict[str, float]:
        pairs = zip(self._attributes, scores, strict=False)
        return {name: score for name, score in pairs if re.fullmatch(_DISLIKED, name.casefold())}

    def _fit(self, chosen: Array) -> tuple[float, Array]:
        """The maximum under a weak ridge, less a cost for impossible choices; and each coefficient over its error."""
        possible = (chosen >= 0) & self._offered[np.arange(len(chosen)), chosen]
        impossible = np.count_nonzero((chosen >= 0) & ~possible)
        x, absent, rows = self._x[possible], np.where(self._offered[possible], 0, -np.inf), np.arange(possible.sum())
        picked, beta = chosen[possible], np.zeros(x.shape[2])
        for _ in range(_NEWTON_STEPS):
            logs = log_softmax(x @ beta + absent, axis=1)
            centred = x - np.einsum("ca,cam->cm", np.exp(logs), x)[:, None]
            root = (centred * np.exp(logs / 2)[..., None]).reshape(-1, len(beta))
            covariance = np.linalg.inv(root.T @ root + np.eye(len(beta)))
            step = covariance @ (centred[rows, picked].sum(axis=0) - beta)
            if np.abs(step).max() < 1e-3:
                break
            beta += step / max(1.0, np.abs(step).max())
        return float(logs[rows, picked].sum() - 10 * impossible), beta / np.sqrt(np.diag(covariance))


def _rivals(order: tuple[int, ...]) -> list[tuple[int, ...]]:
    """Every order of a few alternatives. Of more, this one and those that exchange two."""
    if len(order) <= _MOST_ORDERED:
        return list(itertools.permutations(order))
    exchanges = ({a: b, b: a} for a, b in itertools.combinations(order, 2))
    return [order, *(tuple(exchange.get(n, n) for n in order) for exchange in exchanges)]
