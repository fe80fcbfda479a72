"""The arrays that the kernel reads."""

from typing import NamedTuple

from bayesrisk.arrays import Array
from bayesrisk.inference.jit.simd import compiled

# A profile's tastes are N_TASTES numbers. The first three names have two each: for gains, and then for losses.
# The last number is unused. It keeps N_TASTES even, so that the curvature of losses always has an odd position.
CURVATURE, GAMMA, DELTA, NOISE, LOSS_AVERSION, RANGE_EXPONENT, N_TASTES = 0, 2, 4, 6, 7, 8, 10
GOLDSTEIN_EINHORN, TVERSKY_KAHNEMAN, PRELEC, POWER = range(4)
EXPONENTIAL, OFFERED, GROUPS, ERRORS, SCALED = range(5)  # the cells of ``settings``
CHOICE, INTEGRATED, KNOWN = range(3)  # kinds of error: logit; normal with xi integrated out; normal with a fixed xi


class Design(NamedTuple):
    """Each distinct amount, probability and task appears once for each profile of covariates that it comes with.

    The tastes of all profiles lie in one vector, into which ``amount_curvature``, ``chance_gamma`` and ``tasks`` point.
    Profiles that share an amount, a probability or a task lie side by side, so that loops over them use SIMD.
    """

    settings: Array
    """Whether value is exponential, the options in a task, the error groups of a person, the kind of error, and
    whether ``range_exponent`` may differ from 1."""
    weightings: Array
    """Each class's weighting function."""
    links: Array
    """For each class, how covariates move each taste, and how a person's shift does."""
    covariates: Array
    """A row for each profile, less the means of the fitted data."""
    profile_person: Array
    amount_curvature: Array
    """Where each amount's curvature lies. That of a loss has an odd position."""
    amounts: Array
    """Under power value, the log of their share of the stake. The positions after the last stand for 0."""
    chance_gamma: Array
    """Where each probability's gamma lies, for gains or for losses."""
    chances: Array
    """Rows of log p, log(1 - p) and log(-log p). The positions after the last stand for certainty."""
    steps: Array
    """A lottery's value sums w(chance) (v(upper) - v(lower)) over its steps.

    A row holds a lottery, a chance, an upper and a lower amount, and then the length of a run of steps along which all
    four positions rise by one. Here lotteries lie by (option, task).
    """
    tasks: Array
    """Rows of a profile's first taste, the best and worst amounts, and the error group."""
    task_scale: Array
    """What turns a certainty equivalent into a share of the task's range."""
    noise_unit: Array
    """The log of the value in which noise is measured: a constant, and its slopes in the two curvatures."""
    starts: Array
    """Where the answers of each person's each error group begin, and where the last ends."""
    list_starts: Array
    """Likewise for price lists whose lines share one error. It is empty if every answer has its own."""
    least_variance: Array
    """The square of ``least_xi``, alone."""
    traits: Array
    """The covariates of membership, less their means, with a row for each person."""
    offsets: Array
    """The constant of each person's log-likelihood."""


@compiled
def sections(theta: Array, classes: int, width: int, covariates: int, traits: int, groups: int) -> tuple[Array, ...]:
    """Views of the parameter vector, or of its gradient.

    They are tastes by (class, taste), effects by (taste, covariate), shares, their effects by (class, trait), the
    errors' scale and degrees of freedom by group, and shifts by (class and profile, taste), which only a hierarchy has.
    """
    a = classes * width
    b = a + width * covariates
    c = b + classes
    d = c + classes * traits
    e = d + 2 * groups
    return (
        theta[:a].reshape((classes, width)),
        theta[a:b].reshape((width, covariates)),
        theta[b:c],
        theta[c:d].reshape((classes, traits)),
        theta[d:e].reshape((2, groups)),
        theta[e:].reshape((-1, width)),
    )


@compiled
def split(theta: Array, design: Design) -> tuple[Array, ...]:
    sizes = (
        len(design.links),
        design.links.shape[2],
        design.covariates.shape[1],
        design.traits.shape[1],
        design.settings[GROUPS],
    )
    return sections(theta, *sizes)
