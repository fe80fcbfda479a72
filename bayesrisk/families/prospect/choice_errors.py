"""The error models of choices: from what lotteries are worth to the log of their probabilities of being chosen.

The graphs take arrays by (task, lottery). The kernel has the errors of ``IN_KERNEL``, without a tremble.
"""

from typing import Any

import numpy as np

from bayesrisk.arrays import distinct_rows
from bayesrisk.errors import InputError, listing
from bayesrisk.families.prospect.answers import Answers
from bayesrisk.families.prospect.keys import ModelKeys
from bayesrisk.parameters.parameter import REAL, Axis, Parameter, Range
from bayesrisk.parameters.priors import Prior
from bayesrisk.theory import normal

TREMBLE = Parameter(
    (), Prior("Beta", {"alpha": 1.0, "beta": 4.0}), Range(0, 1), size=0.1, usual=0.05, logit_intervals=True
)
RANGE_EXPONENT = Parameter((), Prior("Normal", {"mu": 0.5, "sigma": 0.5}), REAL, usual=0.5, axis=Axis(1.0, -10.0, 10.0))
IN_KERNEL = ("scaled", "range", "logit")
_FEWEST_TASKS, _LEAST_VARIETY = 8, 0.1  # distinct tasks, and the standard deviation of their log ranges
NEVER = -1e9  # a log probability that stands for 0, and keeps the slopes finite
_EQUATIONS = {
    "scaled": "P(lottery) is proportional to exp(V / (noise * U * (R / U)^range_exponent)), where "
    "R = v(best outcome) - v(worst outcome) over all on offer, and U = {unit}",
    "range": "P(lottery) is proportional to exp(V / (noise * (v(best outcome) - v(worst outcome)))), over all on offer",
    "logit": "P(lottery) is proportional to exp(V / {noise})",
    "probit": "P(lottery) = Phi((V - V of the other lottery) / {noise}), where Phi is the normal distribution function",
    "luce": "P(lottery) is proportional to V^(1 / noise)",
}


def default(answers: Answers) -> str:
    """The default error is "scaled", unless the tasks are too few, or their ranges too alike, to tell its exponent."""
    if not answers.are_choices:
        return "range"
    _, tasks = distinct_rows(np.hstack([answers.amounts, answers.probabilities]).reshape(len(answers), -1))
    is_risky = ((answers.probabilities[tasks] > 0).sum(axis=2) > 1).any(axis=1)
    tasks = tasks[is_risky]  # the last line of Holt and Laury's list has a narrower range only because it has no risk
    differ = len(tasks) >= _FEWEST_TASKS and np.log(answers.spread[tasks]).std() > _LEAST_VARIETY
    return "scaled" if differ or (answers.are_accept_or_reject and len(tasks) > 2) else "range"


def log_probabilities(error: str, worth: Any, noise: Any) -> Any:
    """``worth`` is in the unit of ``noise``."""
    import pytensor.tensor as pt

    if error == "probit":
        lead = (worth[:, :1] - worth[:, 1:]) / noise
        return normal.log_cdf(pt.concatenate([lead, -lead], axis=1))
    return pt.special.log_softmax(_standardised(error, worth, noise), axis=1)


def lead(error: str, worth: Any, noise: Any) -> Any:
    """The second lottery's advantage over the first, in units of the error.

    The second is chosen if a standard logistic error, or under the probit a standard normal one, is below it.
    """
    standardised = _standardised(error, worth, noise)
    return standardised[:, 1:] - standardised[:, :1]


def _standardised(error: str, worth: Any, noise: Any) -> Any:
    """What each lottery is worth in units of its error. Luce's error acts on the log."""
    import pytensor.tensor as pt

    if error == "luce":
        return pt.where(worth > 0, pt.log(pt.where(worth > 0, worth, 1.0)) / noise, NEVER)
    return worth / noise


def trembling(logs: Any, tremble: Any, offered: Any) -> Any:
    """A share of the choices falls on any of the lotteries that are offered, with equal probability."""
    import pytensor.tensor as pt

    return pt.log((1 - tremble) * pt.exp(logs) + tremble / offered)


def equations(error: str, keys: ModelKeys, stake: float, noise_amount: float | None) -> list[str]:
    noise = f"({stake:g} * noise)" if keys.value == "exponential" else "noise"
    line = _EQUATIONS[error].format(noise=noise, unit=f"{stake:g}" if noise_amount is None else f"u({noise_amount:g})")
    return [line, *["But a share tremble of the choices falls on any lottery with equal probability."] * keys.tremble]


def check(keys: ModelKeys, answers: Answers) -> None:
    """Refuse an error model that these answers cannot have."""
    if not answers.are_choices and (keys.error not in (None, "range") or keys.tremble):
        key = "tremble" if keys.tremble else "error"
        raise InputError(
            f"{key!r} is for choices between lotteries, but these are certainty equivalents. Remove it."
            + " Or, if the data has the lists' choices, set 'price_list' to false to fit them one by one."
            * answers.are_intervals
        )
    if keys.error == "probit" and len(answers.lotteries) > 2:
        raise InputError(
            f"The probit compares two lotteries, but these choices have {len(answers.lotteries)}. Set 'error' to "
            '"logit".'
        )
    if keys.error == "luce":
        _check_luce(keys, answers)


def _check_luce(keys: ModelKeys, answers: Answers) -> None:
    if (losses := answers.worst < 0).any():
        raise InputError(
            "Luce's error raises what a lottery is worth to a power, so that must not be negative. But there is a loss "
            f'in row {listing(np.unique(answers.row[losses]), 5)}. Set \'error\' to "logit" or "range".'
        )
    worthless = answers.expected_values[np.arange(len(answers)), answers.response.astype(int)] == 0
    if worthless.any() and not keys.tremble:
        raise InputError(
            "Under Luce's error no one chooses a lottery that pays nothing, but that was chosen in row "
            f"{listing(np.unique(answers.row[worthless]), 5)}. Set 'tremble' to true, or choose another 'error'."
        )
