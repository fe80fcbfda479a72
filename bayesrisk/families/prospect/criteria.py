"""The criteria that ask how clearly people fall into classes."""

import math
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import entr

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError
from bayesrisk.inference import em
from bayesrisk.inference.parallel import one_thread

if TYPE_CHECKING:
    from bayesrisk.families.prospect.problem import ProspectProblem

NAMES = ("icl", "nec", "entropy")


def classification(bic: float, memberships: Array, gain: float) -> dict[str, float | None]:
    """From the entropy E of the memberships, and the ``gain`` in log-likelihood over one class.

    ICL is BIC + 2 E. The normalised entropy criterion is E / gain, and by convention 1 for one class. The last is E as
    a share of its largest value, N log C.
    """
    classes, people = memberships.shape
    entropy = float(entr(memberships).sum())
    if classes == 1:
        return {"icl": bic, "nec": 1.0, "entropy": None}
    nec = entropy / gain if 0 < gain < math.inf else None
    return {"icl": bic + 2 * entropy, "nec": nec, "entropy": entropy / (people * math.log(classes))}


def one_class_maximum(problem: "ProspectProblem") -> float:
    """That of the same model with one class, less what is fixed for single classes; the best, if weightings differ."""
    keys, catalogue, best = problem.model_keys, problem.tastes.catalogue, -math.inf
    fixed = {text: value for text, value in (keys.fixed or {}).items() if text not in catalogue.by_class}
    for weighting in sorted(set(catalogue.weightings) - {"linear"}) or ["linear"]:
        pooled = keys.model_copy(update={"classes": 1, "weighting": weighting, "fixed": fixed})
        with one_thread(), suppress(InputError):  # a weighting function that leaves nothing to fit is no candidate
            likelihood = type(problem)(problem.data, problem.data_keys, pooled).likelihood()
            best = max(best, em.search(likelihood, 3, "em", np.random.SeedSequence(0))[0].value)
    return best
