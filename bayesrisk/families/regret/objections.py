"""A fit that does about as well as chance, as it does when the choices are matched with the wrong alternatives."""

import numpy as np

from bayesrisk.arrays import Point
from bayesrisk.families.regret.choices import Choices
from bayesrisk.families.regret.estimate import at_medians, log_likelihood
from bayesrisk.families.regret.setup import Regret
from bayesrisk.families.regret.weights import design_effect
from bayesrisk.inference.chance import is_chance
from bayesrisk.results.verdict import PASSED, Kind, Verdict

_MOST_SCALINGS = 200
_LEAST_APPEAL = 1e-12  # of an alternative that nobody chose


def objection(setup: Regret, maximum: Point, estimate: Point) -> Verdict:
    choices, constants = setup.choices, len(setup.tastes.with_constant)
    guessing = _by_shares(choices) if constants else float(-choices.case_weights @ np.log(choices.sizes))
    unit = design_effect(choices.case_weights, setup.weight_type)

    def is_poor(log_likelihood: float) -> bool:
        return is_chance(log_likelihood / unit, guessing / unit, max(1, setup.tastes.parameters.n_free - constants))

    best = at_medians(setup, maximum)
    if not is_poor(best):
        return PASSED
    if setup.tastes.deviations and not is_poor(best := log_likelihood(setup, maximum)):
        return PASSED  # people's own coefficients explain what their medians do not
    rival = "guessing by the alternatives' shares" if constants else "guessing"
    return Verdict(
        Kind.NOT_IDENTIFIED,
        f"the fit does about as well as chance, with a log-likelihood of {best:.1f} against {guessing:.1f} for {rival}",
        "The alternatives' labels may be swapped, or not in the order of their columns. Check how the first case was "
        "read. If that is right, these attributes do not explain the choices.",
    )


def _by_shares(choices: Choices) -> float:
    """The highest log-likelihood of constants alone, by iterative scaling."""
    weights, size = choices.case_weights, len(choices.alternatives)
    case, alternative = choices.row_case[choices.offered], choices.row_alternative[choices.offered]
    times_chosen = np.bincount(choices.row_alternative[choices.chosen_rows], weights, size)
    appeal, value = np.ones(size), -np.inf
    for _ in range(_MOST_SCALINGS):
        totals = np.bincount(case, appeal[alternative])
        before, value = value, float(times_chosen @ np.log(appeal) - weights @ np.log(totals))
        if value - before < 1e-3:
            break
        exposure = np.bincount(alternative, (weights / totals)[case], size)
        appeal = np.maximum(times_chosen / exposure.clip(min=1e-300), _LEAST_APPEAL)
    return value
