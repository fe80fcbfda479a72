"""The keys that a panel probably needs."""

import re

import numpy as np

from bayesrisk.tables.survey import PERSON, Draft, Line, Survey, words

_PERIOD = (r"year|wave|period|syear|jahr|welle", r"time|t|date|quarter|month|round|.*(year|wave)")
_PAY = r"(wage|earn|income|inc|salary|pay|lohn|einkommen)"
_LOGGED = rf"(l|ln|log)_?{_PAY}.*|(ln|log)_.*|.*_(ln|log)"
_OUTCOME = (_LOGGED, rf"{_PAY}.*", r".*(wage|earn|income|salary).*", r"outcome|y|value")


def guess(survey: Survey) -> Draft:
    draft = Draft(model=[Line("components", 2, "permanent types. Try others with compare --sweep.")])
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

    groups = {} if repeats else survey.families(survey.numbered())
    stem = next((stem for pattern in _OUTCOME for stem in groups if re.fullmatch(pattern, stem)), None)
    column = None if stem else survey.named(_OUTCOME, survey.numeric)
    if stem is None and column is None:
        stem = next(iter(groups), None)
        column = None if stem else next((name for name in survey.numeric if not survey.is_whole(name)), None)
        if (stem or column) and len(survey.numeric) > 1:
            draft.doubts.append(f"No name says which column is the outcome. {stem or column!r} was taken.")
    columns = [groups[stem][wave] for wave in sorted(groups[stem])] if stem else [column] if column else []
    draft.need("outcome", columns if stem else column, "a column for each wave" if stem else "what the types explain")

    values, name = np.concatenate([[], *map(survey.values, columns)]), words(stem or column)
    is_money = len(values) and re.search(_PAY, name) and not re.fullmatch(_LOGGED, name)
    if is_money and np.mean(values > 0) > 0.5 and np.quantile(values, 0.9) > 2 * np.quantile(values, 0.1):
        draft.set("log", True, "the outcome looks like amounts of money, so its logarithm is modelled")
    return draft
