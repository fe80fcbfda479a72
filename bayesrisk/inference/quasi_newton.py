"""BFGS within bounds, begun from the outer products of the units' scores, as in the method of BHHH.

Unlike L-BFGS-B it keeps its curvature from one call to the next. So it suits a function that changes a little between
calls, and that holds only near the point where each call begins.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.inference.optimise import Box, interior

_MOST_STEPS, _MOST_TRIALS = 30, 12
_RIDGE = 0.1  # curvature for a coordinate of which the scores say nothing
_FAR = 0.2  # a gain for each unit, beyond which the curvature has changed
_STRAINED, _BROKEN = 1.5, 2.5  # times the first error: the climb stops at the one, and backs away from the other


class Evaluation(NamedTuple):
    value: float
    scores: Array
    """Each unit's gradient, as a row."""
    error: float
    """That of the value. It grows where the function ceases to hold."""


class Progress(NamedTuple):
    x: Array
    value: float
    gain: float
    """For each unit."""
    at_top: bool


class QuasiNewton:
    def __init__(self, function: Callable[[Array], Evaluation], small_error: float) -> None:
        """An error that is small never counts as having grown."""
        self._function, self._small_error, self._information = function, small_error, np.empty((0, 0))

    def forget(self) -> None:
        self._information = np.empty((0, 0))

    def climb(self, x: Array, box: Box, least_gain: float) -> Progress:
        """To the top, or until it has come far."""
        first = now = self._function(x)
        if not (np.isfinite(now.value) and np.isfinite(now.scores).all()):
            return Progress(x, -np.inf, 0.0, True)
        if not self._information.size:
            self._information = now.scores.T @ now.scores + _RIDGE * np.eye(len(x))
        units, usual, at_top = len(now.scores), max(first.error, self._small_error), False
        for _ in range(_MOST_STEPS):
            gradient = now.scores.sum(axis=0)
            step = self._step(x, gradient, box)
            found = self._along(x, now, step, box, _BROKEN * usual) if gradient @ step / 2 > least_gain else None
            if found is None:
                at_top = True
                break
            self._learn(found[0] - x, gradient - found[1].scores.sum(axis=0))
            x, now = found
            if now.value - first.value > _FAR * units:
                self.forget()
            if not self._information.size or now.error > _STRAINED * usual:
                break
        return Progress(x, now.value, (now.value - first.value) / units, at_top)

    def _step(self, x: Array, gradient: Array, box: Box) -> Array:
        """Newton's, in the coordinates that it would not push through their bounds."""
        outward = ~interior(box, x) * np.where(x - box.lower < box.upper - x, -1, 1)
        free = (outward * gradient <= 0) & (box.lower < box.upper)
        while True:
            step = np.zeros(len(x))
            step[free] = np.linalg.lstsq(self._information[np.ix_(free, free)], gradient[free], rcond=1e-14)[0]
            if not (blocked := outward * step > 0).any():
                return step
            free &= ~blocked

    def _along(
        self, x: Array, now: Evaluation, step: Array, box: Box, most_error: float
    ) -> tuple[Array, Evaluation] | None:
        """The first of ever shorter steps that gains. No coordinate moves by more than 1, or by half of its size."""
        step = step / max(1.0, (np.abs(step) / np.maximum(np.abs(x) / 2, 1)).max())
        for length in 0.4 ** np.arange(_MOST_TRIALS):
            trial = (x + length * step).clip(box.lower, box.upper)
            found, expected = self._function(trial), max(0.0, now.scores.sum(axis=0) @ (trial - x))
            if (
                np.isfinite(found.scores).all()
                and found.value > now.value + 1e-4 * expected
                and found.error < most_error
            ):
                return trial, found
        return None

    def _learn(self, step: Array, change: Array) -> None:
        """With Powell's damping, which keeps the curvature positive."""
        expected = self._information @ step
        if (usual := step @ expected) <= 0:
            return
        if (seen := step @ change) < 0.2 * usual:
            change = expected + (change - expected) * 0.8 * usual / (usual - seen)
        self._information += np.outer(change, change) / (step @ change) - np.outer(expected, expected) / usual
