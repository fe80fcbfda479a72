"""Warnings about a maximum of the likelihood."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from bayesrisk.arrays import Array, Point, as_draws
from bayesrisk.errors import InputError, listing
from bayesrisk.families.prospect.estimate import ProspectLikelihood
from bayesrisk.families.prospect.kernel.layout import INTEGRATED
from bayesrisk.families.prospect.priors import LEAST_NOISE
from bayesrisk.families.prospect.setup import Prospect
from bayesrisk.people.integral import identification
from bayesrisk.theory.weighting import LEAST_MONOTONE_TVERSKY_KAHNEMAN

_MOST_MOVED = 0.15
_TIE = 1e-3  # between two probabilities of being chosen


def examine(setup: Prospect, maximum: Point, method: str) -> list[str]:
    notes = _differences(setup, method) + _separation(setup, maximum, method)
    return notes + _exact_people(setup, maximum) + _odd_shapes(setup, maximum)


def _differences(setup: Prospect, method: str) -> list[str]:
    """A certainty equivalent has a mean and a variance."""
    answers, deviations = setup.answers, setup.tastes.deviations
    if deviations is None:
        return []
    moments = len(setup.tasks.first) * (answers.options - 1 or 2)
    sizes = {"people": len(answers.people), "answers": len(answers), "n_free": setup.parameters.n_free}
    return identification.examine("the spread between people", **sizes, moments=moments, method=method)


def other_classes(by_posterior: Array, by_likelihood: Array, integrated: bool) -> list[str]:
    """A warning if two sets of memberships put many people in different classes, however the classes are matched."""
    together = (
        np.eye(len(by_posterior))[by_posterior.argmax(axis=0)].T
        @ np.eye(len(by_posterior))[by_likelihood.argmax(axis=0)]
    )
    moved = 1 - together[linear_sum_assignment(together, maximize=True)].sum() / together.sum()
    reason = "The priors make the difference."
    if integrated:
        reason = (
            "ML gives each person a free xi, so a few very precise people can form a class. Here xi comes from one "
            "population, in which they count for less."
        )
    note = (
        f"The posterior's mode puts {moved:.0%} of the people in other classes than maximum likelihood does. {reason} "
        "Compare the two fits, and try more classes."
    )
    return [note] if moved > _MOST_MOVED else []


def _separation(setup: Prospect, maximum: Point, method: str) -> list[str]:
    """If some tastes rank every chosen lottery first, the likelihood keeps rising as the noise falls."""
    tastes, answers, tasks, notes = setup.tastes, setup.answers, setup.tasks, []
    if not answers.are_choices or "noise" not in tastes.layout.dims:
        return []
    predicted = tasks.predict(tastes.packing.theta(maximum))[0][:, tasks.task]
    chosen = predicted[:, np.arange(len(answers)), answers.response.astype(int)]
    classes = ProspectLikelihood(setup).at(maximum)[1].argmax(axis=0)[answers.person]
    noise = tastes.mean_of("noise", tastes.typical(as_draws(maximum)))[0]
    for k in np.unique(classes):
        own = classes == k
        is_first = (chosen[k, own] > predicted[k, own].max(axis=1) - _TIE).all() and chosen[k, own].max() > 1 - _TIE
        if not (is_first or noise[k] < 1.01 * LEAST_NOISE):
            continue
        finding = (
            f"Perfect separation{f' in class {k + 1}' if tastes.classes > 1 else ''}: some preferences agree with "
            "every choice, so the likelihood keeps rising as the noise falls to 0."
        )
        if method != "ml":
            notes.append(f"{finding} Only the prior holds it back, so the estimates depend on the prior.")
        elif tastes.classes > 1:
            notes.append(
                f"{finding} Its estimates and errors mean nothing. Use fewer classes, or sample the posterior."
            )
        else:
            raise InputError(f"{finding} There is no ML estimate. Use more choices, or sample the posterior.")
    return notes


def _exact_people(setup: Prospect, maximum: Point) -> list[str]:
    if setup.tastes.errors != INTEGRATED:
        return []
    least = setup.model_keys.least_xi
    exact = ((ProspectLikelihood(setup).at(maximum)[2] <= least * (1 + 1e-9)) & (setup.group_sizes > 0)).any(axis=1)
    names = f"{setup.data_keys.person or 'person'} = {listing(setup.answers.people[exact])}"
    note = (
        f"A class matches the answers of {names} almost exactly, as it can for someone who always states the expected "
        f"value or who gave few answers. They count as no more precise than 'least_xi' = {least:g}, without which the "
        "likelihood may have no maximum, but still weigh heavily on the estimates. Raise that key to see how much."
    )
    return [note] if exact.any() else []


def _odd_shapes(setup: Prospect, maximum: Point) -> list[str]:
    tastes, notes = setup.tastes, []
    felt = tastes.at(tastes.packing.theta(maximum), setup.tasks.design.covariates)
    least = {
        name: felt[..., tastes.columns(name)].min(axis=(1, 2))
        for name in tastes.catalogue.tastes
        if name not in tastes.catalogue.own
    }
    if negative := [name for name in least if (least[name] <= 0).any() and not tastes.catalogue.is_added(name)]:
        notes.append(
            f"Under the identity link, some people's covariates make {listing(negative)} negative, which prospect "
            "theory does not allow. The log link rules that out."
        )
    suspects = np.array([each.form == "tversky_kahneman" for each in tastes.weightings])
    if suspects.any() and least["gamma"][suspects].min() < LEAST_MONOTONE_TVERSKY_KAHNEMAN:
        notes.append(
            f"A gamma is below {LEAST_MONOTONE_TVERSKY_KAHNEMAN:.2f}, where Tversky and Kahneman's weighting function "
            "falls over part of its range. Choose another 'weighting'."
        )
    return notes
