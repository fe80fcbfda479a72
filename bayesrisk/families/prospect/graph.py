"""The likelihood as a readable PyTensor graph, answer by answer."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesrisk.arrays import Array
from bayesrisk.families.prospect.answers import Answers
from bayesrisk.families.prospect.kernel.layout import CURVATURE, DELTA, GAMMA, KNOWN, LOSS_AVERSION, NOISE, SLOTS
from bayesrisk.families.prospect.tastes import Tastes
from bayesrisk.theory.value import VALUES
from bayesrisk.theory.weighting import WEIGHTINGS


class Preferences:
    """One class's. ``taste`` has a row of slots for each answer, and arrays of money have a row for each answer too."""

    def __init__(self, taste: Any, weighting: str, tastes: Tastes) -> None:
        self.taste, self._weight, self._value = taste, WEIGHTINGS[weighting], VALUES[tastes.keys.value]
        self._unit = tastes.money

    def _side(self, loss: Any) -> tuple[Any, Any]:
        """The curvature and the factor on each side of 0."""
        taste = self.taste[:, None, None]
        curvature = pt.where(loss, taste[..., CURVATURE + 1], taste[..., CURVATURE])
        return curvature, pt.where(loss, -taste[..., LOSS_AVERSION], 1.0)

    def value(self, x: Array) -> Any:
        """v(x) = u(x) for gains, and -loss_aversion u(-x) for losses."""
        curvature, factor = self._side(x < 0)
        return factor * self._value.of(np.abs(x) / self._unit, curvature, pt)

    def certainty_equivalent(self, value: Any) -> Any:
        curvature, factor = self._side(value < 0)
        return pt.sign(factor) * self._unit * self._value.inverse(value / factor, curvature, pt)

    def prospect_value(self, answers: Answers) -> Any:
        """Each outcome's weight is w(P(it or a more extreme one)) - w(P(a more extreme one)), for each sign apart."""
        total = 0
        for side, sign in enumerate((1, -1)):
            sizes, reached, _ = answers.ranked(sign)
            if sizes.any():
                beyond = np.concatenate([np.zeros_like(reached[..., :1]), reached[..., :-1]], axis=2)
                gamma, delta = (self.taste[:, None, None, slot + side] for slot in (GAMMA, DELTA))
                weights = self._weight(reached, gamma, delta, pt) - self._weight(beyond, gamma, delta, pt)
                total += (weights * self.value(sign * sizes)).sum(axis=2, keepdims=True)
        return total


def choice_terms(preferences: Preferences, answers: Answers, chosen: Any) -> Any:
    """A logit in values as shares of the range from the worst outcome's value to the best's (contextual utility)."""
    best, worst = (preferences.value(end[:, None, None]) for end in (answers.best, answers.worst))
    logits = (preferences.prospect_value(answers) / (best - worst))[..., 0] / preferences.taste[:, NOISE, None]
    return pt.special.log_softmax(logits, axis=1)[np.arange(len(answers)), chosen]


def floored(squares: Any, least: Array) -> Any:
    """A sum of squares that bends smoothly away from 0, so that no one's answers count as exact."""
    return pt.where(squares < least, (least + squares**2 / least) / 2, squares)


def integrated_terms(squares: Any, n: Array, scale: Any, df: Any) -> Any:
    """n normal errors with this sum of squares, where xi^2 ~ InverseGamma(a, b), a = df / 2 and b = a scale^2."""
    a, b = df / 2, df / 2 * scale**2
    return (
        pt.gammaln(a + n / 2) - pt.gammaln(a) - n / 2 * pt.log(2 * np.pi * b) - (a + n / 2) * pt.log1p(squares / b / 2)
    )


def log_likelihood(theta: Any, response: Any, tastes: Tastes, answers: Answers) -> Any:
    """Each person's: the log of the sum over classes of share times the likelihood of all that person's answers."""
    size, people = len(tastes.template), len(answers.people)
    _, _, shares, share_effects, errors, _ = tastes.sections(theta[:size].reshape((size,)))
    shifts = theta[size:].reshape((people, SLOTS))[answers.person] if tastes.varying else None
    by_class = tastes.at(theta, answers.covariates.matrix(tastes.keys.covariates or [])[1], shifts, pt)
    group = answers.person, tastes.groups(answers)
    n = np.zeros((people, tastes.n_groups))
    np.add.at(n, group, 1)

    fits = []
    for k, weighting in enumerate(tastes.weightings):
        preferences = Preferences(by_class[k], weighting, tastes)
        if answers.are_choices:
            fits.append(pt.zeros(people)[answers.person].inc(choice_terms(preferences, answers, response)))
            continue
        predicted = preferences.certainty_equivalent(preferences.prospect_value(answers))[:, 0, 0]
        squares = pt.zeros(n.shape)[group].inc(((response - predicted) / answers.spread) ** 2)
        if tastes.errors == KNOWN:
            terms = -n / 2 * pt.log(2 * np.pi * errors[0] ** 2) - squares / (2 * errors[0] ** 2)
        else:
            terms = integrated_terms(
                floored(squares, n.clip(min=1) * tastes.keys.least_xi**2) * (n > 0), n, errors[0], errors[1]
            )
        fits.append(terms.sum(axis=1) - np.bincount(answers.person, np.log(answers.spread)))
    if tastes.classes == 1:
        return fits[0]
    log_shares = pt.log(shares)[:, None]
    if (traits := tastes.traits(answers)).size:
        log_shares = pt.special.log_softmax(log_shares + (share_effects[:, None] * traits).sum(axis=2), axis=0)
    return pt.logsumexp(log_shares + pt.stack(fits), axis=0)
