"""What the cases' weights mean for the log-likelihood and the information criteria.

Survey weights say how many people a case stands for, so only their ratios carry information. They are scaled to a mean
of 1. Unequal ones then still multiply what noise adds to the log-likelihood by Kish's (1965) design effect,

    sum of w^2 / sum of w.
"""

import math
from dataclasses import replace

import numpy as np

from bayesrisk.arrays import Array, Point
from bayesrisk.families.regret.choices import Choices
from bayesrisk.inference.parts import Criteria


def scaled(choices: Choices, kind: str) -> Choices:
    """The choices with the weights that the likelihood takes. A case of weight 0 is no part of the mean."""
    if choices.weight is None or kind != "survey":
        return choices
    return replace(choices, weight=choices.weight / choices.weight[choices.weight > 0].mean())


def design_effect(weights: Array, kind: str) -> float:
    """Kish's design effect: the total weight that carries one case's information. It is 1 for counts."""
    return 1.0 if kind == "counts" else float(weights @ weights / weights.sum())


def criteria(
    weights: Array, kind: str, parameters: int, usual: Criteria, log_likelihood: float | None, _: Point
) -> Criteria:
    """AIC and BIC for the effective sample, whose size and log-likelihood are divided by the design effect."""
    if log_likelihood is None or kind == "unscaled":
        return usual
    effect = design_effect(weights, kind)
    deviance, size = -2 * log_likelihood / effect, weights.sum() / effect
    return {"aic": deviance + 2 * parameters, "bic": deviance + math.log(size) * parameters}


def resampled_counts(counts: Array, rng: np.random.Generator) -> Array:
    """The counts of a bootstrap sample, drawn from all the identical cases or people that the counts stand for."""
    return rng.multinomial(round(counts.sum()), counts / counts.sum()).astype(float)
