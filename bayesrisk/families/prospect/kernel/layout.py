"""The arrays that the kernel reads."""

from typing import NamedTuple

from bayesrisk.arrays import Array
from bayesrisk.inference.jit.simd import compiled

# A type's tastes are SLOTS numbers. The first three names have two each: for gains, and then for losses.
CURVATURE, GAMMA, DELTA, NOISE, LOSS_AVERSION, SLOTS = 0, 2, 4, 6, 7, 8
HELD, LOG, IDENTITY = range(3)  # how covariates move a slot
GOLDSTEIN_EINHORN, TVERSKY_KAHNEMAN, PRELEC, POWER = range(4)
EXPONENTIAL, OFFERED, GROUPS, ERRORS = range(4)  # the cells of ``settings``
CHOICE, INTEGRATED, KNOWN = range(3)  # kinds of error: logit; normal with xi integrated out; normal with a fixed xi


class Design(NamedTuple):
    """Each distinct amount, probability and task appears once for each profile of covariates that it comes with.

    An owner is the position of a profile's curvature, for gains or for losses, among all profiles' slots.
    """

    settings: Array
    """Whether value is exponential, the lotteries in a task, the error groups of a person, and the kind of error."""
    forms: Array
    """For each class, the link of each slot, and then its weighting function."""
    covariates: Array
    """A row for each profile."""
    profile_person: Array
    amount_owner: Array
    amounts: Array
    """Under power value, the log of their share of the stake. The position after the last stands for 0."""
    chance_owner: Array
    chances: Array
    """Rows of log p, log(1 - p) and log(-log p). The position after the last stands for certainty."""
    steps: Array
    """A lottery's value sums w(chance) (v(upper) - v(lower)) over its rows of lottery, chance, upper and lower."""
    tasks: Array
    """Rows of a profile's first slot, the best and worst amounts, and the error group. Lotteries lie task by task."""
    task_scale: Array
    """What turns a certainty equivalent into a share of the task's range."""
    starts: Array
    """Where the answers of each person's each error group begin, and where the last ends."""
    least_variance: Array
    """The square of ``least_xi``, alone."""
    traits: Array
    """The covariates of membership, less their means, with a row for each person."""
    offsets: Array
    """The constant of each person's log-likelihood."""


@compiled
def sections(theta: Array, classes: int, covariates: int, traits: int, groups: int) -> tuple[Array, ...]:
    """Views of the parameter vector, or of its gradient.

    They are tastes by (class, slot), effects by (slot, covariate), shares, their effects by (class, trait), the errors'
    scale and degrees of freedom by group, and shifts by (person, slot), of which only a hierarchical model has any.
    """
    a = classes * SLOTS
    b = a + SLOTS * covariates
    c = b + classes
    d = c + classes * traits
    e = d + 2 * groups
    return (
        theta[:a].reshape((classes, SLOTS)),
        theta[a:b].reshape((SLOTS, covariates)),
        theta[b:c],
        theta[c:d].reshape((classes, traits)),
        theta[d:e].reshape((2, groups)),
        theta[e:].reshape((-1, SLOTS)),
    )


@compiled
def split(theta: Array, design: Design) -> tuple[Array, ...]:
    sizes = len(design.forms), design.covariates.shape[1], design.traits.shape[1], design.settings[GROUPS]
    return sections(theta, *sizes)
