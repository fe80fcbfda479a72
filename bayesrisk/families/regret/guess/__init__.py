"""The keys that a table of choices probably needs."""

from bayesrisk.families.regret.guess import long, wide
from bayesrisk.tables.survey import Draft, Line, Survey

_WEIGHT = (r"(sampl\w*_?)weights?|wgt|pweight",)


def guess(survey: Survey) -> Draft:
    draft = Draft(model=[Line("rule", "classic", 'or "utility", "generalized", "mu" or "pure"')])
    weight, cases = survey.named(_WEIGHT, survey.numeric), long.find(survey)
    layout = wide.find(survey)
    if layout is not None and (cases is None or layout.is_named):
        wide.describe(draft, survey, layout)
    else:
        long.describe(draft, survey, cases)
    draft.set("weight", weight, "each case's sampling weight")
    return draft
