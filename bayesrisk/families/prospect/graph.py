"""The likelihood as a readable PyTensor graph: what each class answers in each distinct task, and then the errors."""

from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayesrisk.arrays import Array
from bayesrisk.families.prospect import choice_errors
from bayesrisk.families.prospect.answers import DOMAINS, Answers
from bayesrisk.families.prospect.forms import Taste, WeightingForm
from bayesrisk.families.prospect.kernel.layout import DELTA, KNOWN, LOSS_AVERSION, NOISE, RANGE_EXPONENT
from bayesrisk.families.prospect.kernel.switching import LEAST_LOG_RATIO
from bayesrisk.families.prospect.lists import intervals
from bayesrisk.families.prospect.tastes import Offers, Tastes
from bayesrisk.people.classes import mixed


class Preferences:
    """One class's. ``own`` has a row of tastes for each task, and arrays of money are by (task, lottery, outcome)."""

    def __init__(self, own: Any, weighting: WeightingForm, tastes: Tastes) -> None:
        self.own, self._weight, self._value, self.tastes = own[:, None, None], weighting, tastes.value, tastes

    def _side(self, loss: Any) -> tuple[Taste, Any]:
        """The tastes and the factor on each side of 0."""

        def taste(name: str) -> Any:
            first = self.tastes.first_column[name]
            return pt.where(loss, self.own[..., first + 1], self.own[..., first])

        return taste, pt.where(loss, -self.own[..., LOSS_AVERSION], 1.0)

    def value(self, x: Any) -> Any:
        """v(x) = u(x) for gains, and -loss_aversion u(-x) for losses."""
        taste, factor = self._side(x < 0)
        return factor * self._value(abs(x), taste, pt)

    def certainty_equivalent(self, value: Any, largest: Any) -> Any:
        taste, factor = self._side(value < 0)
        return pt.where(value < 0, -1.0, 1.0) * self._value.inverse(value / factor, taste, largest)

    def prospect_value(self, offers: Offers) -> Any:
        """Each outcome's weight is w(P(it or a more extreme one)) - w(P(a more extreme one)), for each sign apart."""
        total = 0
        for side, sign in enumerate((1, -1)):
            if DOMAINS[side] in self.tastes.coords["domain"]:
                reached = self._weight(offers.reached[side], self._side(np.array(side > 0))[0], pt)
                beyond = pt.concatenate([pt.zeros_like(reached[..., :1]), reached[..., :-1]], axis=2)
                total += ((reached - beyond) * self.value(sign * offers.sizes[side])).sum(axis=2, keepdims=True)
        return total


def scaled_worth(preferences: Preferences, offers: Offers) -> Any:
    """What each lottery is worth in the unit of ``noise``.

    Values are divided by unit * (R / unit)^range_exponent, where R is the range from the worst outcome's value to the
    best's. The exponent is 1 under the "range" error (contextual utility), free under "scaled", and otherwise 0.
    """
    tastes, own = preferences.tastes, preferences.own[:, 0]
    unit = tastes.stake / tastes.value.money
    if (amount := tastes.noise_amount) is not None:
        side = int(amount < 0)
        unit = tastes.value(pt.as_tensor(np.abs(amount)), lambda name: own[..., tastes.first_column[name] + side], pt)
    if tastes.error in ("range", "scaled"):
        best, worst = (preferences.value(end[:, None, None])[:, 0] for end in (offers.best, offers.worst))
        spread = pt.where((offers.best > offers.worst)[:, None], best - worst, 1.0)
        unit = spread if tastes.error == "range" else unit * pt.exp(own[..., RANGE_EXPONENT] * pt.log(spread / unit))
    return preferences.prospect_value(offers)[..., 0] / unit


def choice_terms(preferences: Preferences, offers: Offers) -> Any:
    """The log probabilities of being chosen."""
    tastes, own = preferences.tastes, preferences.own[:, 0]
    logs = choice_errors.log_probabilities(tastes.error, scaled_worth(preferences, offers), own[..., NOISE])
    if tastes.keys.tremble:
        return choice_errors.trembling(logs, own[..., tastes.first_column["tremble"]], tastes.offered)
    return logs


def equivalents(preferences: Preferences, offers: Offers) -> Any:
    """As shares of each lottery's range."""
    largest = pt.maximum(abs(offers.best), abs(offers.worst))[:, None, None]
    amounts = preferences.certainty_equivalent(preferences.prospect_value(offers), largest)[..., 0]
    return amounts / pt.where(offers.best > offers.worst, offers.best - offers.worst, 1.0)[:, None]


def _shared_xi(preferences: Preferences, offers: Offers) -> Any:
    own, first = preferences.own[:, 0], preferences.tastes.first_column["xi"]
    return pt.where(offers.best[:, None] > 0, own[..., first], own[..., first + 1])


def interval_terms(preferences: Preferences, offers: Offers) -> Any:
    """The log probabilities that the certainty equivalent, with its error, falls between each two steps of a list."""
    xi = _shared_xi(preferences, offers)
    return intervals.log_probabilities(offers.steps, equivalents(preferences, offers)[:, 0, None], xi)


def predictions(tastes: Tastes, theta: Any, *arrays: Any) -> Any:
    """Each class's answer to each task: the log probability of each option, or the certainty equivalent."""
    offers = Offers(*map(pt.as_tensor, arrays))
    return _answers(tastes, _own(tastes, theta, offers), offers)


def thresholds(tastes: Tastes, theta: Any, *arrays: Any) -> Any:
    """The values of the standardised error at which each task's answer changes, for a model of one class.

    There is a row for each task. An interval has a threshold for each step of its list. A choice between two lotteries
    has one threshold, and in a model with a tremble, the tremble's probability in a second column.
    """
    offers = Offers(*map(pt.as_tensor, arrays))
    preferences = Preferences(_valid(tastes, _own(tastes, theta, offers))[0], tastes.weightings[0], tastes)
    if not tastes.are_choices:
        return (offers.steps - equivalents(preferences, offers)[:, 0, None]) / _shared_xi(preferences, offers)
    own = preferences.own[:, 0]
    lead = choice_errors.lead(tastes.error, scaled_worth(preferences, offers), own[..., NOISE])
    return pt.concatenate([lead, own[..., tastes.first_column["tremble"]]], axis=1) if tastes.keys.tremble else lead


def _own(tastes: Tastes, theta: Any, offers: Offers) -> Any:
    """The tastes by (class, task, column)."""
    size = len(tastes.packing.template)
    shifts = _of_tasks(tastes, theta[size:], offers) if tastes.deviations else None
    return tastes.at(theta[:size], offers.covariates, shifts, pt)


def predictions_at(tastes: Tastes, own: Any, *arrays: Any) -> Any:
    """The same as ``predictions``, from each profile's own tastes, flattened from (class, profile, column)."""
    offers = Offers(*map(pt.as_tensor, arrays))
    return _answers(tastes, _of_tasks(tastes, own, offers), offers)


def _of_tasks(tastes: Tastes, flat: Any, offers: Offers) -> Any:
    return flat.reshape((tastes.classes, -1, tastes.width))[:, offers.profile.astype("int64")]


def _valid(tastes: Tastes, by_class: Any) -> Any:
    """The tastes, with NaN for any that must be positive and is not, as can happen under the identity link."""
    if tastes.keys.link != "identity":
        return by_class
    must_be_positive = (np.arange(tastes.width) >= DELTA) & (np.arange(tastes.width) < RANGE_EXPONENT)
    return pt.where(must_be_positive & (by_class <= 0), np.nan, by_class)


def _answers(tastes: Tastes, by_class: Any, offers: Offers) -> Any:
    by_class = _valid(tastes, by_class)
    answer = choice_terms if tastes.are_choices else interval_terms if offers.steps.type.shape[1] else equivalents
    rows = [
        answer(Preferences(by_class[k], weighting, tastes), offers) for k, weighting in enumerate(tastes.weightings)
    ]
    return pt.stack([row.ravel() for row in rows])


def switching_terms(logs: Any, response: Any, lists: Array) -> Any:
    """Each price list's log-likelihood, from the log probabilities of A and B on its lines, which share one error.

    It is the log of the least P(B) where B was taken, less the greatest P(B) where A was. The same gap in the
    probabilities of A is used where those are smaller.
    """
    place = pd.Series(lists).groupby(lists).cumcount().to_numpy()
    lines = np.full((lists.max() + 1, place.max() + 1), -1)
    lines[lists, place] = np.arange(len(lists))
    taken = pt.eq(response[lines][..., None], np.arange(2))
    taken, passed = (each & (lines >= 0)[..., None] for each in (taken, ~taken))
    least = -pt.where(taken, -logs[lines], 0.0).max(axis=1)
    greatest = pt.where(passed, logs[lines], choice_errors.NEVER).max(axis=1)
    larger, smaller = (pt.where(least[:, 0] < least[:, 1], each[:, 0], each[:, 1]) for each in (least, greatest))
    return larger + pt.log(-pt.expm1(-pt.clip(larger - smaller, LEAST_LOG_RATIO, 100.0)))


def floored(squares: Any, least: Array) -> Any:
    """A sum of squares that bends smoothly away from 0, so that no one's answers count as exact."""
    return pt.where(squares < least, (least + squares**2 / least) / 2, squares)


def integrated_terms(squares: Any, n: Array, scale: Any, df: Any) -> Any:
    """n normal errors with this sum of squares, where xi^2 ~ InverseGamma(a, b), a = df / 2 and b = a scale^2."""
    a, b = df / 2, df / 2 * scale**2
    return (
        pt.gammaln(a + n / 2) - pt.gammaln(a) - n / 2 * pt.log(2 * np.pi * b) - (a + n / 2) * pt.log1p(squares / b / 2)
    )


def log_likelihood(theta: Any, response: Any, tastes: Tastes, answers: Answers, offers: Offers, task: Array) -> Any:
    """Each person's: the log of the sum over classes of share times the likelihood of all that person's answers.

    ``task`` is each answer's position among the distinct ``offers``.
    """
    size, people, predicted = len(tastes.packing.template), len(answers.people), predictions(tastes, theta, *offers)
    _, _, shares, share_effects, errors, _ = tastes.sections(theta[:size].reshape((size,)))
    group = answers.person * tastes.n_groups + tastes.groups(answers)
    n = np.bincount(group, minlength=people * tastes.n_groups).reshape(people, -1)

    fits = []
    for k in range(tastes.classes):
        if answers.share_errors:
            by_list = switching_terms(predicted[k].reshape((-1, 2))[task], response, answers.lists)
            fits.append(pt.zeros(people)[answers.person[answers.first_lines]].inc(by_list))
            continue
        if not answers.are_stated:
            fits.append(pt.zeros(people)[answers.person].inc(predicted[k][task * answers.options + response]))
            continue
        squares = pt.zeros(n.size)[group].inc((response / answers.spread - predicted[k][task]) ** 2).reshape(n.shape)
        if tastes.errors == KNOWN:
            terms = -n / 2 * pt.log(2 * np.pi * errors[0] ** 2) - squares / (2 * errors[0] ** 2)
        else:
            squares = floored(squares, n.clip(min=1) * tastes.keys.least_xi**2) * (n > 0)
            terms = integrated_terms(squares, n, errors[0], errors[1])
        fits.append(terms.sum(axis=1) - np.bincount(answers.person, np.log(answers.spread)))
    return fits[0] if tastes.classes == 1 else mixed(pt.stack(fits), shares, share_effects, tastes.traits(answers))
