"""Checks of an estimate."""

from bayesrisk.arrays import Draws, count, pick
from bayesrisk.families.options.estimate import Criterion
from bayesrisk.families.options.setup import Options


def raised_densities(setup: Options, draws: Draws) -> list[str]:
    """A warning if, at one estimate, the kernel estimate of the PITs' density had to be raised above 0."""
    if count(draws) > 1:
        return []
    times = Criterion(setup, setup.censored, setup.model_keys.bandwidth).raised(pick(draws, 0))
    note = (
        f"The fourth-order kernel estimate is about zero or negative at {times} of the returns, and was raised to a "
        "small positive number there. Change 'bandwidth' or 'trim' to see if that matters, or sample the posterior."
    )
    return [note] if times else []
