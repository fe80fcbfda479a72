"""The keys that a table of lotteries probably needs."""

import numpy as np

from bayesrisk.tables.survey import CHOICE, PERSON, Draft, Line, Survey

_EQUIVALENT = (r"ce|.*certain.*|cert_?eq.*|.*equivalent.*|ce_.*", r"wt[pa]|valuation|price|bid")
_PROBABILITY = r"([a-z]_?)?p_?[a-z]?_?\d*|.*(prob|chance).*"
_OUTCOME = (
    r"[abloxyzr]_?[a-z]?_?\d+|[ab]_[xyzo]\d*|[xyz](_[ab])?|.*(outcome|payoff|prize|amount|payout|reward).*"
    r"|(.*_)?(high|low|hi|lo|first|second|third|gain|loss|best|worst)(_.*)?"
)
_MOST_LOTTERIES = 6


def guess(survey: Survey) -> Draft:
    draft = Draft(
        model=[
            Line("classes", 1, "types of decision maker. Try 2, and compare."),
            Line("weighting", "goldstein_einhorn", 'or "prelec", "prelec_one", "tversky_kahneman" or "linear"'),
        ]
    )
    draft.need("person", survey.named(PERSON), "who answered")
    equivalent = survey.named(_EQUIVALENT, survey.numeric)
    choice = None if equivalent else survey.named(CHOICE)
    shares = [name for name in survey.numeric if _within(survey, name, 1) and not survey.is_whole(name)]
    probabilities = [name for name in survey.matching(_PROBABILITY, survey.numeric) if _within(survey, name, 100)]
    probabilities = probabilities or shares
    outcomes = [name for name in survey.matching(_OUTCOME, survey.numeric) if name not in probabilities]

    if choice is None:
        draft.need("certainty_equivalent", equivalent, "the sure amount that is as good as the lottery")
        draft.need("outcomes", outcomes if len(outcomes) > 1 else None, "losses are negative", ["X1", "X2"])
        draft.need("probabilities", probabilities or None, "of the outcomes in turn; the last may be left out", ["P1"])
        if len(probabilities) == 1 < len(outcomes):
            draft.doubts.append(f"Check that {probabilities[0]!r} is the probability of {outcomes[0]!r}.")
    else:
        _choices(draft, survey, choice, outcomes, probabilities)
    if any(not _within(survey, name, 1) for name in probabilities):
        draft.set("probability_units", "percent", "since some probabilities exceed 1")
    return draft


def _within(survey: Survey, name: str, most: float) -> bool:
    values = survey.values(name)
    return bool(np.mean((values >= 0) & (values <= most)) > 0.95)


def _choices(draft: Draft, survey: Survey, choice: str, outcomes: list[str], probabilities: list[str]) -> None:
    """The lotteries share the columns evenly, from left to right."""
    labels, lotteries = survey.labels(choice), None
    size = len(labels)
    if 1 < size <= _MOST_LOTTERIES and outcomes and len(outcomes) % size == len(probabilities) % size == 0:
        parts = zip(
            labels, *(np.reshape(names, (size, -1)).tolist() for names in (outcomes, probabilities)), strict=True
        )
        lotteries = {str(label): {"outcomes": own, "probabilities": chances} for label, own, chances in parts}
        draft.doubts.append(f"Check that {choice} = {labels[0]} means the lottery whose columns come first.")
    draft.need("choice", choice, "the label of the chosen lottery")
    example = {label: {"outcomes": ["X1", "X2"], "probabilities": ["P1"]} for label in "AB"}
    draft.need("lotteries", lotteries, "by their labels; the last probability of each may be left out", example)
