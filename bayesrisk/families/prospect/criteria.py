"""The criteria that ask how clearly people fall into classes."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.special import entr

from bayesrisk.arrays import Array, Point
from bayesrisk.errors import InputError
from bayesrisk.families.prospect.estimate import ProspectLikelihood
from bayesrisk.families.prospect.integrated import hierarchy_of
from bayesrisk.families.prospect.setup import Prospect
from bayesrisk.inference import em
from bayesrisk.inference.parallel import one_thread
from bayesrisk.inference.parts import Criteria
from bayesrisk.people.integral.conditional import Conditional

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


def concentrated(setup: Prospect) -> int:
    """How many more parameters maximum likelihood has than the setup: its error scales, less their population's."""
    if setup.tastes.deviations:
        return 0
    population = setup.parameters.n_free - setup.tastes.ml_packing.parameters.n_free
    return int(np.count_nonzero(setup.group_sizes)) * setup.has_xi - population


def with_classification(
    setup: Prospect, of_one_class: Callable[[], float], usual: Criteria, log_likelihood: float | None, point: Point
) -> Criteria:
    if log_likelihood is None or usual["bic"] is None:
        return usual | dict.fromkeys(NAMES)
    if setup.tastes.deviations:  # the gain over one class would need another search, so there is no NEC
        memberships = np.ones((1, len(setup.people)))
        if setup.tastes.classes > 1:
            memberships = Conditional(hierarchy_of(setup)).memberships(point).T
        return usual | classification(usual["bic"], memberships, 0.0)
    gain = log_likelihood - of_one_class() if setup.tastes.classes > 1 else 0.0
    return usual | classification(usual["bic"], ProspectLikelihood(setup).at(point)[1], gain)


def one_class_maximum(setup: Prospect) -> float:
    """That of the same model with one class, less what is fixed for single classes; the best, if weightings differ."""
    keys, catalogue, best = setup.model_keys, setup.tastes.catalogue, -math.inf
    fixed = {text: value for text, value in (keys.fixed or {}).items() if text not in catalogue.by_class}
    forms = keys.weighting if isinstance(keys.weighting, list) else [keys.weighting]
    for weighting in [form for form in dict.fromkeys(forms) if form != "linear"] or ["linear"]:
        pooled = keys.model_copy(update={"classes": 1, "weighting": weighting, "fixed": fixed})
        with one_thread(), suppress(InputError):  # a weighting function that leaves nothing to fit is no candidate
            likelihood = ProspectLikelihood(setup.with_keys(pooled))
            best = max(best, em.search(likelihood, 3, "em", np.random.SeedSequence(0))[0].value)
    return best
