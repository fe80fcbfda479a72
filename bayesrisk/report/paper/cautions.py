"""What the reader of a table of several fits must know: each fit's cautions, and what cannot be compared."""

from collections.abc import Iterable, Mapping
from typing import Any

from bayesrisk.errors import InputError, listing
from bayesrisk.fits.fit import Fit
from bayesrisk.workflow.assessment import CAUTION, TITLES, assess
from bayesrisk.workflow.comparison import check_comparable

_MOST_NAMED = 20


def on_fits(fits: Mapping[str, Fit[Any]]) -> list[str]:
    """Each verdict that is not ok, and each caution of an assessment. Fits with the same caution share a note."""
    failed = {name: fit.verdict.kind.lower() for name, fit in fits.items() if not fit.verdict.is_ok}
    cautioned: dict[tuple[str, str], list[str]] = {}
    for name, fit in fits.items():
        for subject, line in assess(fit).items() if name not in failed else ():
            if line["status"] == CAUTION:
                cautioned.setdefault((TITLES[subject].lower(), line["finding"]), []).append(name)
    return [f"{name} cannot be relied on: {cause}." for name, cause in failed.items()] + [
        f"Caution on the {subject} of {listing(names, _MOST_NAMED)}: {finding}"
        for (subject, finding), names in cautioned.items()
    ]


def on_likelihoods(fits: Mapping[str, Fit[Any]]) -> list[str]:
    """A note that names the groups of comparable fits, if the likelihoods are not all of the same data."""
    groups: list[list[str]] = []
    for name, fit in fits.items():
        if group := next((each for each in groups if _of_same_data(fits[each[0]], fit)), None):
            group.append(name)
        else:
            groups.append([name])
    if len(groups) < 2:
        return []
    *others, last = (f"({', '.join(group)})" if len(group) > 1 else group[0] for group in groups)
    return [
        f"Log-likelihoods and criteria cannot be compared between {', '.join(others)} and {last}, since they are of "
        "different observations or in different units."
    ]


def _of_same_data(one: Fit[Any], other: Fit[Any]) -> bool:
    try:
        check_comparable({"one": one.model, "other": other.model})
    except InputError:
        return False
    return True


def on_meanings(fits: Mapping[str, Fit[Any]], cells: Iterable[tuple[str, str]]) -> list[str]:
    """A note for each parameter whose sign or unit differs between the fits. ``cells`` are the shown (label, fit)."""
    meanings: dict[str, dict[str, list[str]]] = {}
    for parameter, name in dict.fromkeys((label.partition("[")[0], name) for label, name in cells):
        conventions = fits[name].findings.conventions
        if conventions and (meaning := conventions(fits[name]).get(parameter)):
            meanings.setdefault(parameter, {}).setdefault(meaning, []).append(name)
    return [
        f"The rows of {parameter} cannot be compared as they stand. "
        + " ".join(f"In {listing(names, _MOST_NAMED)} it is {meaning}." for meaning, names in each.items())
        for parameter, each in meanings.items()
        if len(each) > 1
    ]
