"""The keys that a panel probably needs."""

import re

import numpy as np

from bayesrisk.families.mixture.data import unusual_values
from bayesrisk.families.mixture.data.waves import across_a_century
from bayesrisk.tables import names
from bayesrisk.tables.survey import PERSON, Draft, Line, Survey

_PERIOD = (r"year|yr|yy|wave|period|syear|jahr|welle", r"time|t|date|quarter|month|round|.*(year|wave)")
_PAY = r"(wage|wg|earn|income|inc|salary|pay|lohn|einkommen)"
_LOGGED = rf"(l|ln|log)_?{_PAY}.*|(ln|log)_.*|.*_(ln|log)"
_LARGEST_LOG = 25  # of any amount of money
_OUTCOME = (_LOGGED, rf"{_PAY}.*", r".*(wage|earn|income|salary).*", r"outcome|y|value")


def guess(survey: Survey) -> Draft:
    draft = Draft(model=[Line("components", 2, "types of people. Try other numbers with compare --sweep.")])
    person, period, size = survey.named(PERSON), survey.named(_PERIOD), len(survey.table.frame)
    if person is None and period is not None and survey.count(period) < size:
        fitting = (name for name in survey.free if survey.is_whole(name) and survey.count(name, period) == size)
        person = survey.take(next((name for name in fitting if survey.count(name) < size), None))
    repeats = person is not None and survey.count(person) < size
    if repeats and period is None:
        fitting = (name for name in survey.free if survey.is_whole(name) and survey.count(person, name) == size)
        period = survey.take(min(fitting, key=survey.count, default=None))
    draft.set("person", person, "who a row is of")
    if repeats:
        draft.need("period", period, "the wave, such as the year")

    groups = {} if repeats else _by_wave(survey)
    stem = next((stem for pattern in _OUTCOME for stem in groups if re.fullmatch(pattern, stem)), None)
    column = None if stem else survey.named(_OUTCOME, survey.numeric)
    if stem is None and column is None:
        stem = next(iter(groups), None)
        column = None if groups else next((name for name in survey.numeric if not survey.is_whole(name)), None)
        if (stem is not None or column) and len(survey.numeric) > (1 if stem is None else len(groups[stem])):
            taken = column if stem is None else groups[stem][0]
            draft.doubts.append(f"No name says which column is the outcome. {taken!r} was taken.")
    columns = groups[stem] if stem is not None else [column] if column else []
    is_wide = stem is not None
    draft.need("outcome", columns if is_wide else column, "a column for each wave" if is_wide else "what types explain")
    if columns:
        _scale(draft, survey, columns, names.words(stem or column))
    return draft


def _by_wave(survey: Survey) -> dict[str, list[str]]:
    """Groups of columns whose names differ in one number, each in order of time."""
    found: dict[str, list[str]] = {}
    for groups in names.by_number(survey.numeric):
        for stem, own in groups.items():
            numbers = np.array(list(own), dtype=float)
            years = across_a_century(numbers)
            columns = np.array(list(own.values()))[np.argsort(numbers if years is None else years)].tolist()
            found.setdefault(re.sub(r"^(y|yr|year|w|wave|r|t)_(?=.)|_(y|yr|year|w|wave|r|t)$", "", stem), columns)
    return found


def _scale(draft: Draft, survey: Survey, columns: list[str], name: str) -> None:
    """Set ``missing``, ``censored`` and ``log`` by the outcome's name and values."""
    values = np.concatenate([survey.values(column) for column in columns])
    codes = unusual_values.codes(values)
    draft.declare_missing(survey, dict.fromkeys(columns, codes), "that lies far from all other values")
    values = values[~np.isin(values, codes)]
    distinct, counts = np.unique(values, return_counts=True)
    if unusual_values.is_top_coded(counts):
        draft.set("censored", {"upper": float(distinct[-1])}, "values at this limit count as that or more")
        draft.doubts.append(f"{counts[-1]} values equal the largest, {distinct[-1]:g}, which was taken as a top code.")
    is_skewed = values.min() >= 0 and np.mean((values - values.mean()) ** 3) > 0.7 * values.std() ** 3
    is_money = re.search(_PAY, name) and not re.fullmatch(_LOGGED, name)
    if is_money and np.mean(values > 0) > 0.5 and (is_skewed or np.median(values) > _LARGEST_LOG):
        draft.set("log", True, "the outcome looks like amounts of money, so its logarithm is modelled")
