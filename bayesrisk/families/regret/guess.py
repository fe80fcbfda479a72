"""The keys that a table of choices probably needs."""

import re
from typing import Any

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.errors import listing
from bayesrisk.tables.survey import CHOICE, PERSON, Draft, Line, Survey

_CASE = (r"(case|chid|obs|observation|task|situation|set|choice_?set|cs|trip|question)_?(id|no|nr)?", r".*")
_ALTERNATIVE = (r"alt.*|mode|option|brand|product|route|supplier",)
_AVAILABLE = r"av|avail.*|offered"
_WEIGHT = (r"(sampl\w*_?)weights?|wgt|pweight",)
_MOST_LABELS = 200


def guess(survey: Survey) -> Draft:
    draft = Draft(model=[Line("rule", "classic", 'or "utility", "generalized", "mu" or "pure"')])
    choice = survey.named(CHOICE)
    alternatives, groups = _wide(survey, choice)
    if groups:
        _describe_wide(draft, survey, choice, alternatives, groups)
    else:
        _describe_long(draft, survey, choice)
    draft.set("weight", survey.named(_WEIGHT, survey.numeric), "each case's sampling weight")
    return draft


def _wide(survey: Survey, choice: str | None) -> tuple[list[Any], dict[str, dict[Any, str]]]:
    """The alternatives, and each attribute's columns. There are none if the table is long."""
    labels = [] if choice is None else survey.labels(choice)[:_MOST_LABELS]
    numbers = survey.numbered()
    if groups := survey.families([label for label in labels if isinstance(label, str)]):
        return labels, groups
    marks_rows = choice is not None and not np.isnan(survey.table.flags(choice)).any() and numbers != [0, 1]
    return numbers, {} if marks_rows else survey.families(numbers)


def _describe_wide(
    draft: Draft, survey: Survey, choice: str | None, alternatives: list[Any], groups: dict[str, dict[Any, str]]
) -> None:
    available = next((groups.pop(stem) for stem in list(groups) if re.fullmatch(_AVAILABLE, stem)), None)
    groups = {stem: own for stem, own in groups.items() if set(own.values()) <= set(survey.numeric)}
    draft.need("choice", choice, "the label of the chosen alternative")
    draft.set("person", survey.named(PERSON), "who chose; errors are clustered by it")
    draft.set("alternatives", alternatives, "their labels, in the order of the columns below")
    if available:
        draft.set("available", [available.get(label, 1) for label in alternatives], "1 where it is on offer")
    attributes = {stem: [own.get(label, 0) for label in alternatives] for stem, own in groups.items()}
    draft.need("attributes", attributes or None, "each one's column for each alternative", {"cost": ["A", "B"]})
    if partial := [stem for stem, own in groups.items() if len(own) < len(alternatives)]:
        draft.doubts.append(f"Some alternatives have no column for {listing(partial)}, and were given 0.")


def _describe_long(draft: Draft, survey: Survey, choice: str | None) -> None:
    flagged = [name for name in survey.free if not np.isnan(survey.table.flags(name)).any()]
    found = ((name, *keys) for name in ([choice] if choice else flagged) if (keys := _case(survey, name)))
    choice, case, person = next(found, (choice, None, None))
    for name in (choice, case, person):
        survey.take(name)
    case = case or survey.named(_CASE[:1])
    size, cases = len(survey.table.frame), survey.count(person, case)
    distinct = [name for name in survey.free if survey.is_whole(name) and survey.count(person, case, name) == size]
    fewest = min((name for name in distinct if survey.count(name) < size / 2), key=survey.count, default=None)
    if fewest is not None and survey.numbers(fewest) is not None and survey.count(fewest) > 2 * size / cases:
        fewest = None  # an attribute whose levels never tie
    alternative = survey.named(_ALTERNATIVE, distinct if case else None) or survey.take(fewest)
    available = survey.named([_AVAILABLE])
    varying = [name for name in survey.numeric if case and survey.count(person, case, name) > cases]
    draft.need("case", case, "the choice situation, which has a row for each alternative")
    draft.set("person", person, "who chose; errors are clustered by it")
    draft.set("alternative", alternative, "which alternative a row is")
    draft.need("choice", choice, "1 in the row of the chosen alternative")
    draft.set("available", available, "1 where it is on offer")
    varying = [name for name in varying if not (survey.is_whole(name) and survey.count(name) == size)]
    draft.need("attributes", varying or None, "all numbers that differ within a case. Keep those you want.", ["A", "B"])
    if alternative is None:
        draft.doubts.append("No column names the alternatives, so they are numbered by their order within a case.")


def _case(survey: Survey, choice: str) -> tuple[str, str | None] | None:
    """The column, alone or within people, whose every group of rows has one choice; and that of people."""
    names = [name for name in survey.free if name != choice and survey.is_whole(name)]
    people = [name for pattern in PERSON for name in survey.matching(pattern, names)]
    flags, size = survey.table.flags(choice), len(survey.table.frame)

    def has_one_choice(groups: Array, *keys: str | None) -> bool:
        if np.isnan(flags).any():  # every row repeats the chosen label
            return survey.count(*keys, choice) == groups.max() + 1 and 1 < groups.max() < size / 2
        return bool(np.mean(np.bincount(groups, flags) == 1) > 0.95) and groups.max() < size / 2

    candidates = list(dict.fromkeys(name for pattern in _CASE for name in survey.matching(pattern, names)))
    for within in (None, *people[:1]):
        for case in (name for name in candidates if name != within):
            if has_one_choice(survey.together(within, case), within, case):
                nesting = (name for name in people if name != case and survey.count(case, name) == survey.count(case))
                return case, within or next(nesting, None)
    return None
