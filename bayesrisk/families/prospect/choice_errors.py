"""The error models of choices: from what lotteries are worth to the log of their probabilities of being chosen.

The graphs take arrays by (task, lottery). The kernel has the "range" error without a tremble, and no other.
"""

from typing import Any

import numpy as np

from bayesrisk.errors import InputError, listing
from bayesrisk.families.prospect.answers import Answers
from bayesrisk.families.prospect.keys import ModelKeys
from bayesrisk.parameters.parameter import Parameter, Range
from bayesrisk.parameters.priors import Prior
from bayesrisk.theory import normal

TREMBLE = Parameter(
    (), Prior("Beta", {"alpha": 1.0, "beta": 4.0}), Range(0, 1), size=0.1, usual=0.05, logit_intervals=True
)
NEVER = -1e9  # a log probability that stands for 0, and keeps the slopes finite
_EQUATIONS = {
    "range": "P(lottery) is proportional to exp(V / (noise * (v(best outcome) - v(worst outcome)))), over all on offer",
    "logit": "P(lottery) is proportional to exp(V / {noise})",
    "probit": "P(lottery) = Phi((V - V of the other lottery) / {noise}), where Phi is the normal distribution function",
    "luce": "P(lottery) is proportional to V^(1 / noise)",
}


def log_probabilities(error: str, worth: Any, noise: Any) -> Any:
    """``worth`` is in the unit of ``noise``."""
    import pytensor.tensor as pt

    if error == "probit":
        lead = (worth[:, :1] - worth[:, 1:]) / noise
        return normal.log_cdf(pt.concatenate([lead, -lead], axis=1))
    if error == "luce":
        logs = pt.log(pt.where(worth > 0, worth, 1.0))
        return pt.special.log_softmax(pt.where(worth > 0, logs / noise, NEVER), axis=1)
    return pt.special.log_softmax(worth / noise, axis=1)


def trembling(logs: Any, tremble: Any, offered: Any) -> Any:
    """A share of the choices falls on any of the lotteries that are offered, with equal probability."""
    import pytensor.tensor as pt

    return pt.log((1 - tremble) * pt.exp(logs) + tremble / offered)


def equations(keys: ModelKeys, stake: float) -> list[str]:
    line = _EQUATIONS[keys.error].format(noise=f"({stake:g} * noise)" if keys.value == "exponential" else "noise")
    return [line, *["But a share tremble of the choices falls on any lottery with equal probability."] * keys.tremble]


def check(keys: ModelKeys, answers: Answers) -> None:
    """Refuse an error model that these answers cannot have."""
    if not answers.are_choices and (keys.error != "range" or keys.tremble):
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
