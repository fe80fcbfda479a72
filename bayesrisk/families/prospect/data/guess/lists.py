"""The signs of price lists in a table: an interval's ends, a list in each row, or rows that are a list's lines."""

from typing import Any

import numpy as np

from bayesrisk.families.prospect.data.guess.layouts import Lottery
from bayesrisk.tables.names import by_number
from bayesrisk.tables.survey import Draft, Line, Survey

_OF_VALUE = "(ce|wt[pa]|equivalent|certainty_equivalent|switch|interval|bound)"
_ENDS = {"lower": "(lower|low|lo|min|lb|from)", "upper": "(upper|high|hi|max|ub|to)"}
_SWITCH = (r"(.*_)?switch(ing)?(_?(row|point|line|at))?",)
_FEWEST_LINES = 4
_HOLT_LAURY = {"p": [n / 10 for n in range(1, 11)]}
_THEIR_PRIZES = ([2.0, 1.6], [3.85, 0.1])


def ends(survey: Survey, *, bare: bool) -> dict[str, str] | None:
    """Take the columns of an interval. Names as ``bare`` as 'lower' may be outcomes, if there is another answer."""
    found = {}
    for end, word in _ENDS.items():
        patterns = [f"{_OF_VALUE}_{word}(_bound)?|{word}_{_OF_VALUE}", *([end] if bare else [])]
        if not (names := survey.all_named(patterns, survey.numeric)):
            return None
        found[end] = names[0]
    for name in found.values():
        survey.take(name)
    return found


def describe_rows(draft: Draft, survey: Survey, person: str | None) -> bool:
    """Whether each row holds a whole list. If so, the draft gets its keys."""
    series = [
        list(columns.values())
        for columns in by_number(survey.free)[0].values()
        if len(columns) >= _FEWEST_LINES and all(tag.isdecimal() for tag in columns)
    ]
    choices = next((names for names in series if len(_labels(survey, names)) == 2), None)
    switch = survey.named(_SWITCH, [name for name in survey.numeric if len(survey.labels(name)) > 2])
    if not (choices or switch):
        return False
    draft.need("person", person, "who answered")
    labels, size = ["A", "B"], int(survey.values(switch).max()) if switch else 0
    if choices:
        labels, size = _labels(survey, choices), len(choices)
        draft.need("choice", choices, "the label of the chosen lottery, in each line of the list")
        if survey.positions(choices[0], labels).mean() > survey.positions(choices[-1], labels).mean():
            labels.reverse()
    else:
        draft.need("switch", switch, "the first line on which the second lottery was chosen")
    _describe_lines(draft, [str(each) for each in labels], size, bool(choices))
    return True


def _labels(survey: Survey, names: list[str]) -> list[Any]:
    return list(dict.fromkeys(each for name in names for each in survey.labels(name)))


def _describe_lines(draft: Draft, labels: list[str], size: int, is_exact: bool) -> None:
    """What the lines offered is seldom in the data, so the user must say. Ten lines are most often Holt and Laury's."""
    lines = {"sure": [10.0 * n for n in range(1, size + is_exact)]}
    sides = [{"outcomes": [100, 0], "probabilities": [0.5]}, {"outcomes": ["sure"]}]
    example = "a lottery against rising sure amounts"
    if size == 10 or (size == 11 and not is_exact):
        lines, sides = _HOLT_LAURY, [{"outcomes": each, "probabilities": ["p"]} for each in _THEIR_PRIZES]
        example = "Holt and Laury's list"
    draft.need("lines", None, "what changes from line to line, as numbers or columns", lines)
    draft.need("lotteries", None, "first the one that people switch from", dict(zip(labels, sides, strict=True)))
    draft.notes.append(
        f"Each row seems to hold a price list. Say what its lines offered, in 'lines' and 'lotteries'. The "
        f"specification shows {example}."
    )
    draft.model.append(Line("weighting", "linear", "since one list is too little to show any weighting"))


def describe_lines(draft: Draft, survey: Survey, person: str | None, lotteries: list[Lottery]) -> None:
    """Rows are the lines of lists if each person meets a lottery beside several sure amounts."""
    sure, risky = ([each for each in lotteries if (len(each.outcomes) == 1) == one] for one in (True, False))
    if len(sure) != 1 or len(risky) != 1 or not isinstance(amount := sure[0].outcomes[0], str):
        return
    columns = [person, *(name for name in risky[0].outcomes + risky[0].probabilities if isinstance(name, str))]
    lists = survey.together(*columns)
    lines = np.bincount(lists[np.unique(survey.together(*columns, amount), return_index=True)[1]])
    follow = np.count_nonzero(np.diff(lists)) < 2 * len(lines)  # in a list, the lines come one after another
    if np.median(lines) >= _FEWEST_LINES and follow:
        draft.set("price_list", True, "remove this to fit the rows as single choices")
        draft.notes.append(
            "Each lottery comes beside a list of sure amounts, so the interval of each switch is fitted."
        )
