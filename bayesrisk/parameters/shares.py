"""The probabilities of classes: their coordinates for the optimiser, and draws from them."""

import numpy as np

from bayesrisk.arrays import Array

LARGEST_LOGIT = 15.0


def from_logits(logits: Array) -> Array:
    odds = np.exp(logits)
    return odds / odds.sum()


def to_logits(shares: Array) -> Array:
    """Log odds against the first class."""
    logs = np.log(shares.clip(min=1e-300))
    return logs - logs[0]


def logit_gradient(gradient: Array, shares: Array) -> Array:
    """The chain rule from a gradient in the shares, along the last axis, to one in their logits."""
    return shares * (gradient - (gradient @ shares)[..., None])


def draw_classes(memberships: Array, rng: np.random.Generator) -> Array:
    """A class for each unit, from probabilities with a row for each class and a column for each unit."""
    return (memberships.cumsum(axis=0)[:-1] < rng.random(memberships.shape[1])).sum(axis=0)
