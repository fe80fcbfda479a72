"""People's answers, as the integral over their own parameters takes them: all people at one point after another."""

from functools import lru_cache, partial

import numpy as np
from scipy.special import digamma

from bayesrisk.arrays import Array
from bayesrisk.families.prospect import points
from bayesrisk.families.prospect.answers import Answers
from bayesrisk.families.prospect.design import lay_out, offer_shapes, offers_of
from bayesrisk.families.prospect.kernel.layout import INTEGRATED
from bayesrisk.families.prospect.tastes import Tastes
from bayesrisk.inference.graphs import Differentiable, Taped


@lru_cache(16)
def _graph(tastes: Tastes, steps: int) -> Differentiable:
    from bayesrisk.families.prospect.graph import predictions_at

    return Differentiable(partial(predictions_at, tastes), (None,), *offer_shapes(tastes, steps))


class Respondents:
    divisible = False

    def __init__(self, tastes: Tastes, answers: Answers) -> None:
        tasks = lay_out(answers, tastes, personal=True)
        self._tastes, self._design, self._responses = tastes, tasks.design, tasks.responses(answers.response)
        self.person, self.covariates = tasks.design.profile_person.astype(np.int64), tasks.design.covariates
        self._sizes = np.diff(tasks.design.starts.astype(float)).reshape(-1, tastes.n_groups)
        offers = offers_of(answers, tastes, tasks.first, tasks.design)
        self._predictions = Taped(_graph(tastes, answers.steps.shape[1]), offers) if tastes.needs_graph else None

    def at(self, own: Array, people: slice) -> tuple[Array, Array]:
        width, (classes, profiles, size) = self._tastes.width, own.shape[1:]
        rows = np.ascontiguousarray(own[:width].transpose(3, 1, 2, 0)).reshape(size, classes, -1)
        scales = own[width:, 0, 0, 0].reshape(2, -1).copy()
        fits, sums, by_taste = map(np.array, zip(*(self._at_point(row, scales) for row in rows), strict=True))
        slopes = np.zeros(own.shape)
        slopes[:width] = by_taste.reshape(size, classes, profiles, width).transpose(3, 1, 2, 0)
        if self._tastes.errors == INTEGRATED:  # a person's first profile stands for them all
            firsts = np.flatnonzero(np.diff(self.person, prepend=-1))
            slopes[width:, :, firsts] = self._by_scales(sums.reshape(size, classes, *self._sizes.shape), scales)
        logs = fits.reshape(size, classes, *self._sizes.shape).sum(axis=3) + self._design.offsets
        return np.ascontiguousarray(logs.transpose(1, 2, 0)), slopes

    def _at_point(self, row: Array, scales: Array) -> tuple[Array, Array, Array]:
        if self._predictions is None:
            return points.from_tastes(row, scales, self._responses, tuple(self._design))
        answers = np.ascontiguousarray(self._predictions(row.ravel()))
        fits, sums, by_answer = points.from_answers(answers, scales, self._responses, tuple(self._design))
        return fits, sums, self._predictions.pullback(by_answer, row.ravel())

    def _by_scales(self, squares: Array, scales: Array) -> Array:
        """The slopes of ``errors.integrated`` in each xi_scale and then each xi_df, by (cell, class, person, point)."""
        (scale, df), half = scales, self._sizes / 2
        a, ratio = df / 2, squares / (df * scale**2)
        by_log_b = (a + half) * ratio / (1 + ratio) - half
        by_a = digamma(a + half) - digamma(a) - np.log1p(ratio)
        return np.concatenate([2 * by_log_b / scale, (by_a + by_log_b / a) / 2], axis=3).transpose(3, 1, 2, 0)
