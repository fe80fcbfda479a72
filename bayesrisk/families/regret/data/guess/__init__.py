"""The keys that a table of choices probably needs."""

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.errors import listing
from bayesrisk.families.regret.data.guess import long, wide
from bayesrisk.tables.survey import Draft, Line, Survey

_WEIGHT = (r"(sampl\w*_?)weights?|wgt|pweight",)


def guess(survey: Survey) -> Draft:
    draft = Draft(model=[Line("rule", "classic", 'or "utility", "generalized", "mu" or "pure"')])
    weight, cases = survey.named(_WEIGHT, survey.numeric), long.find(survey)
    layout = wide.find(survey)
    if layout is not None and (cases is None or layout.is_named):
        wide.describe(draft, survey, layout)
        _suggest_traits(draft, survey, np.arange(len(survey.table.frame)))
    else:
        long.describe(draft, survey, cases)
        if cases is not None:
            _suggest_traits(draft, survey, survey.together(cases.person, cases.case))
    draft.set("weight", weight, "each case's sampling weight")
    return draft


def _suggest_traits(draft: Draft, survey: Survey, case: Array) -> None:
    """Each trait adds a parameter for every alternative, so it is for the user to choose them."""
    first, found = np.unique(case, return_index=True)[1], []
    for name in filter(None, survey.free):
        codes, count = survey.codes(name), survey.count(name)
        is_name = survey.is_whole(name) and count == len(first)
        is_usable = count > 1 and not is_name and (survey.numbers(name) is not None or count <= long.MOST_CATEGORIES)
        if is_usable and (codes == codes[first][case]).all():
            found.append(name)
    if found:
        draft.notes.append(
            f"These columns describe the person or the case, and are not used: {listing(map(repr, found), 8)}. List "
            "any of them under 'traits' to give it an effect on each alternative."
        )
