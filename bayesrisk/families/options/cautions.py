"""What a user should hear about a model of option prices, or about its estimate."""

from bayesrisk.arrays import Draws, Point, pick
from bayesrisk.errors import InputError, listing
from bayesrisk.families.options.criterion import MIDDLE, REMOVED
from bayesrisk.families.options.estimate import Criterion
from bayesrisk.families.options.setup import Options

_FEW = 60  # expiries


def check(setup: Options) -> list[str]:
    keys, sides, notes = setup.model_keys, setup.censored.sides, []
    if setup.function:
        usual = [setup.parameters[name].start for name in setup.function.names]
        setup.function.check_weighting(usual, may_jump=False)
    if keys.trim and not keys.trimming:
        notes.append("'trim' is not used, since a parametric weighting function needs no trimming.")
    if (kept := int((sides == MIDDLE).sum())) < len(sides) / 4:
        raise InputError(
            f"A 'trim' of {keys.trimming:g} leaves only {kept} of {len(sides)} returns uncensored. Lower it, or narrow "
            "the 'bounds' on risk aversion, over all of which it holds."
        )
    if (removed := sides == REMOVED).any():
        notes.append(
            f"The trimming thresholds cross for {listing(setup.expiries[removed].strftime('%Y-%m-%d'))}, so the "
            "criterion of maximum likelihood has no term for them. Lower 'trim', or narrow 'bounds', to keep them."
        )
    if len(sides) < _FEW:
        notes.append(f"With {len(sides)} expiries, the data says little about risk aversion. The paper has over 300.")
    return notes


def check_point(setup: Options, point: Point) -> None:
    names = setup.weighting.names
    if (missing := [name for name in names if name not in point]) and len(missing) < len(names):
        raise InputError(f"The parameter {missing[0]!r} is missing. Give all of {listing(names)}, or none.")
    if setup.function:
        setup.function.check_weighting([float(point[name]) for name in names], may_jump=False)


def raised(setup: Options, draws: Draws) -> list[str]:
    times = Criterion(setup, setup.censored, setup.model_keys.bandwidth).raised(pick(draws, 0))
    note = (
        f"The fourth-order kernel estimate is about zero or negative at {times} of the returns, and was raised to a "
        "small positive number there. Change 'bandwidth' or 'trim' to see if that matters, or sample the posterior."
    )
    return [note] if times else []
