"""A table with a row for each alternative in each case."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrisk.families.regret.data.categories import is_text
from bayesrisk.families.regret.data.guess import trial
from bayesrisk.tables.labels import FLAGS, label
from bayesrisk.tables.survey import CHOICE, NO_ANSWER, PERSON, Draft, Survey

AVAILABLE = r"av|avail.*|offered"
MOST_CATEGORIES = 12  # beyond which text is likelier a name or a remark than an attribute
_CASE = (r"(case|chid|obs|observation|task|situation|set|choice_?set|cs|trip|question)_?(id|no|nr)?", r".*")
_ALTERNATIVE = (r"alt.*", r"mode|option|concept|profile", r"brand|product|route|supplier")


class Cases(NamedTuple):
    choice: str
    case: str
    person: str | None


def find(survey: Survey) -> Cases | None:
    """A column of choices, with one in each group of rows that another column forms."""
    named = [name for name in survey.all_named(CHOICE) if survey.count(name) <= trial.MOST_ALTERNATIVES]
    flagged = [name for name in survey.free if name not in named and _are_marks(survey, name)]
    return next((found for name in named or flagged if (found := _cases(survey, name))), None)


def describe(draft: Draft, survey: Survey, cases: Cases | None) -> None:
    choice, case, person = cases or (survey.named(CHOICE), survey.named(_CASE[:1]), None)
    for name in (choice, case, person):
        survey.take(name)
    size, count = len(survey.table.frame), survey.count(person, case)
    distinct = [name for name in survey.free if survey.is_whole(name) and survey.count(person, case, name) == size]
    fewest = min((name for name in distinct if survey.count(name) < size / 2), key=survey.count, default=None)
    if fewest is not None and survey.numbers(fewest) is not None and survey.count(fewest) > 2 * size / count:
        fewest = None  # an attribute whose levels never tie
    alternative = survey.named(_ALTERNATIVE, distinct if case else None) or survey.take(fewest)
    available = survey.named([AVAILABLE])
    draft.need("case", case, "the choice situation, which has a row for each alternative")
    draft.set("person", person, "who chose; errors are clustered by it")
    draft.set("alternative", alternative, "which alternative a row is")
    draft.need("choice", choice, "1 in the row of the chosen alternative")
    draft.set("available", available, "1 where it is on offer")

    varying = [name for name in survey.free if case and name and survey.count(person, case, name) > count]
    texts = [name for name in varying if is_text(survey.table, name) and survey.count(name) <= MOST_CATEGORIES]
    attributes = [
        name
        for name in varying
        if (name in texts or name in survey.numeric)
        and not (survey.is_whole(name) and survey.count(name) == size)  # a row's number
        and not (alternative and survey.count(alternative, name) == survey.count(alternative))  # the constants hold it
    ]
    draft.need("attributes", attributes or None, "all that differs within a case. Keep what you want.", ["A", "B"])
    bases = {name: survey.labels(name)[0] for name in attributes if name in texts}
    draft.set("categories", bases or None, "the base of each attribute that is a category")
    if alternative is None:
        draft.doubts.append("No column names the alternatives, so they are numbered by their order within a case.")
    if cases is not None and _are_marks(survey, cases.choice):
        labels = survey.labels(cases.choice)
        codes = [text for text in labels if label(text).casefold() not in FLAGS and re.fullmatch(NO_ANSWER, str(text))]
        draft.declare_missing(survey, {cases.choice: codes}, "it is neither yes nor no")
        _check(draft, survey, cases, [name for name in attributes if name not in texts])


def _check(draft: Draft, survey: Survey, cases: Cases, attributes: list[str]) -> None:
    case, marks = survey.together(cases.person, cases.case), survey.table.flags(cases.choice)
    place = pd.Series(case).groupby(case).cumcount().to_numpy()
    rows = np.flatnonzero((case < trial.MOST_CASES) & (place < trial.MOST_ALTERNATIVES))
    x = np.full((case[rows].max() + 1, place[rows].max() + 1, len(attributes)), np.nan)
    for m, name in enumerate(attributes):
        x[case[rows], place[rows], m] = np.asarray(survey.numbers(name))[rows]
    chosen, marked = np.full(len(x), -1), rows[marks[rows] == 1]
    chosen[case[marked]] = place[marked]
    if attributes:
        draft.doubts += trial.Trial(attributes, x, np.asarray(~np.isnan(x).any(axis=2))).doubts(chosen)


def _are_marks(survey: Survey, name: str) -> bool:
    """Whether it holds only yes and no, where it holds anything, but for a few codes."""
    marks = survey.table.flags(name)[~survey.table.unlabelled(name)]
    return bool((marks == 1).any() and np.isnan(marks).mean() < 0.2 and survey.count(name) <= 4)


def _cases(survey: Survey, choice: str) -> Cases | None:
    """The column, alone or within people, whose every group of rows has one choice; and that of people."""
    names = [name for name in survey.free if name != choice and survey.is_whole(name)]
    people, size = survey.all_named(PERSON, names), len(survey.table.frame)
    marks = survey.table.flags(choice) if _are_marks(survey, choice) else None

    def has_one_choice(*keys: str | None) -> bool:
        groups = survey.together(*keys)
        if not 1 < groups.max() < size / 2:
            return False
        if marks is None:  # every row repeats the chosen label, and another column has the alternatives
            labels = set(survey.labels(choice))
            others = (name for name in names if name not in keys and survey.count(*keys, name) == size)
            repeats = survey.count(*keys, choice) == groups.max() + 1
            return repeats and any(labels <= set(survey.labels(name, ["NA"])) for name in others)
        answered = np.bincount(groups, ~np.isnan(marks)) > 0
        return bool(np.mean(np.bincount(groups, marks == 1)[answered] == 1) > 0.9)

    for within in (None, *people[:1]):
        for case in survey.all_named(_CASE, names):
            if case != within and has_one_choice(within, case):
                nesting = (name for name in people if name != case and survey.count(case, name) == survey.count(case))
                return Cases(choice, case, within or next(nesting, None))
    return None
