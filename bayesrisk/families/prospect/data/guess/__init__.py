"""The keys that a table of lotteries probably needs.

The names suggest some layouts. People prefer higher expected values on the whole, so their answers choose among those.
"""

import itertools
import re
from typing import Any, NamedTuple

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.errors import listing
from bayesrisk.families.prospect.data import plausibility
from bayesrisk.families.prospect.data.guess import lists
from bayesrisk.families.prospect.data.guess.layouts import Layout, Lottery, layouts
from bayesrisk.families.prospect.data.guess.roles import RISKY, SURE, Role, role
from bayesrisk.families.prospect.keys import Column
from bayesrisk.tables.labels import FLAGS, label
from bayesrisk.tables.names import parts
from bayesrisk.tables.survey import CHOICE, PERSON, Draft, Line, Survey

_EQUIVALENT = (r"ce|cert_?eq.*|.*equivalent.*|ce_.*|.*_ce", r"wt[pa]|valuation")
_MAYBE_EQUIVALENT = (r".*certain.*|price|bid|response|answer",)
_CHOICE = (*CHOICE, r"chose.*|.*_chose|(.*_)?(accept(ed)?|gambled?|took|take|play(ed)?)(_.*)?|resp(cat)?")
_RATE = (r"(.*_)?(.?rate|share|proportion|fraction)(_.*)?",)
_COUNT = (r"n|count|total|trials|(n|num|number)_(of_)?(choices|people|subjects|participants|obs|trials)",)
_MOST_LOTTERIES = 6
_CLEAR = 5.0  # in the units of ``plausibility.evidence``


class Reading(NamedTuple):
    layout: Layout
    labels: list[Any]
    """Of its lotteries in turn."""
    is_named: bool
    """Whether the names, and not only their order, say which label is which."""
    evidence: float


def guess(survey: Survey) -> Draft:
    draft = Draft(model=[Line("classes", 1, "types of decision maker. Try 2, and compare.")])
    person = survey.named(PERSON)
    ends = lists.ends(survey, bare=not survey.all_named([*_EQUIVALENT, *_MAYBE_EQUIVALENT, *_CHOICE]))
    equivalent = ends["lower"] if ends else survey.named(_EQUIVALENT, survey.numeric)
    if not equivalent and lists.describe_rows(draft, survey, person):
        return draft
    rate, count = (None, None) if equivalent else _rate(survey)
    choice = None if equivalent else rate or _choice(survey)
    (draft.set if rate else draft.need)("person", person, "who answered")
    equivalent = equivalent or (None if choice else survey.named(_MAYBE_EQUIVALENT, survey.numeric))
    outcomes, probabilities = _columns(survey)
    percent = any(not _within(survey, each.name, 1) for each in probabilities)
    unsigned = [this.name for this in outcomes if plausibility.looks_unsigned(this.name, survey.values(this.name))]
    divisors = dict.fromkeys(unsigned, -1) | {each.name: 100 if percent else 1 for each in probabilities}

    def cells(column: Column) -> Array:
        if isinstance(column, str):
            return np.asarray(survey.numbers(column)) / divisors.get(column, 1)
        return np.full(len(survey.table.frame), float(column))

    labels: list[Any] = [None] if choice is None else [0, 1] if rate else _labels(draft, survey, choice)
    marked = [this for this in outcomes if this.marks]  # a bare 'payoff' beside them is what was won
    found = layouts(outcomes, probabilities, len(labels), cells) or layouts(marked, probabilities, len(labels), cells)
    readings = []
    for layout in found:
        if any(len(lottery.outcomes) > 1 for lottery in layout.lotteries):
            amounts, chances = _arrays(layout.lotteries, cells)
            for order, is_named in _orders(choice, labels, layout.lotteries):
                answers = survey.positions(choice, order) if choice else equivalent and cells(equivalent)
                if rate:  # the majority's choice stands for them all
                    answers = np.where(cells(rate) > 0.5, order.index(1), order.index(0))
                evidence = 0.0 if answers is None else plausibility.evidence(amounts, chances, np.asarray(answers))
                readings.append(Reading(layout, order, is_named, evidence))
    best = _best(draft, readings, choice) if readings else None

    if rate:
        _describe_rates(draft, rate, count, best)
    else:
        _describe(draft, ends or equivalent, choice, best)
    if choice and best and not rate:
        lists.describe_lines(draft, survey, person, best.layout.lotteries)
    draft.set("probability_units", "percent" if percent else None, "since some probabilities exceed 1")
    if best is not None:
        if any(lottery.probabilities == [0.5] for lottery in best.layout.lotteries):
            draft.doubts.append("No column holds probabilities, so the two outcomes are taken as equally likely.")
        if unsigned:
            draft.doubts.append(plausibility.unsigned_note(unsigned))
    draft.model += _model(best and _arrays(best.layout.lotteries, cells))
    return draft


def _within(survey: Survey, name: str, most: float) -> bool:
    values = survey.values(name)
    return bool(np.mean((values >= 0) & (values <= most)) > 0.95)


def _choice(survey: Survey) -> str | None:
    """By its name; or a column of yes and no that is named after one of the lotteries."""
    few = [name for name in survey.free if 0 < len(survey.labels(name)) <= _MOST_LOTTERIES]
    sided = (name for name in few if role(name).side and [*map(_flag, survey.labels(name))] == [False, True])
    return survey.named(_CHOICE, few) or survey.take(next(sided, None))


def _rate(survey: Survey) -> tuple[str | None, str | None]:
    """A column with the share of choices that took one lottery, and one that counts them; if the table has both."""
    shares = [name for name in survey.numeric if _within(survey, name, 1) and not survey.is_whole(name)]
    rates, counts = survey.all_named(_RATE, shares), survey.all_named(_COUNT, filter(survey.is_whole, survey.numeric))
    return (survey.take(rates[0]), survey.take(counts[0])) if rates and counts else (None, None)


def _flag(value: Any) -> bool | None:
    return FLAGS.get(label(value).casefold())


def _labels(draft: Draft, survey: Survey, choice: str) -> list[Any]:
    labels = survey.labels(choice)
    if (codes := [text for text in labels if re.fullmatch(r"-\d+|9+|9[78]", str(text))]) and len(labels) > 2:
        draft.declare_missing(survey, {choice: codes}, "it looks like no lottery's label")
        return [text for text in labels if text not in codes]
    return labels


def _columns(survey: Survey) -> tuple[list[Role], list[Role]]:
    """Those of outcomes, and those of probabilities."""
    roles = [role(name) for name in survey.numeric]
    probabilities = [each for each in roles if each.is_probability and _within(survey, each.name, 100)]
    shares = [each for each in roles if _within(survey, each.name, 1) and not survey.is_whole(each.name)]
    probabilities = probabilities or [each for each in shares if not each.is_amount]
    others = [each for each in roles if each not in probabilities and set(survey.values(each.name)) != {0, 1}]
    outcomes = [each for each in others if each.is_amount and not each.is_probability]
    if all(each.side == SURE for each in outcomes):
        outcomes += [each for each in others if parts(each.name) in (["gamble"], ["lottery"])]
    return outcomes, probabilities


def _arrays(lotteries: list[Lottery], cells: Any) -> tuple[Array, Array]:
    """Outcomes and probabilities by (row, lottery, branch)."""
    shape = len(cells(0)), len(lotteries), max(len(lottery.outcomes) for lottery in lotteries)
    amounts, chances = np.zeros(shape), np.zeros(shape)
    for n, (outcomes, probabilities, _) in enumerate(lotteries):
        for target, columns in ((amounts, outcomes), (chances, probabilities)):
            for branch, column in enumerate(columns):
                target[:, n, branch] = np.nan_to_num(cells(column))
        if len(probabilities) < len(outcomes):
            chances[:, n, len(probabilities)] = 1 - chances[:, n].sum(axis=1)
    return amounts, chances


def _orders(choice: str | None, labels: list[Any], lotteries: list[Lottery]) -> list[tuple[list[Any], bool]]:
    """Each order in which the labels may stand for the lotteries, and whether it is the one that the names give."""
    if choice is None:
        return [(labels, True)]
    tags, flags = [lottery.tag for lottery in lotteries], list(map(_flag, labels))
    meant: list[str | None] = [this.side or next(iter(this.marks), RISKY) for this in map(role, map(str, labels))]
    if set(flags) == {False, True} and set(meant) != set(tags):
        asks_to_gamble = re.search("accept|gambl|play|lottery|yes", f"{choice} {labels}".casefold())
        yes = role(choice).side or (RISKY if asks_to_gamble else None)
        meant = [yes if flag else next((tag for tag in tags if tag != yes), None) for flag in flags]
    named = [labels[meant.index(tag)] for tag in tags] if None not in tags and set(meant) == set(tags) else None
    return [(list(order), list(order) == named) for order in itertools.permutations(labels)]


def _best(draft: Draft, readings: list[Reading], choice: str | None) -> Reading:
    """Where the names speak they hold, with a doubt if the answers go against them. Elsewhere the answers decide."""
    any_named = any(each.is_named for each in readings)
    allowed = [
        each for each in readings if each.is_named == any_named and (each.layout.is_loose or not each.layout.turned)
    ]
    top = max(each.evidence for each in allowed)
    best, *rivals = (each for each in allowed if each.evidence > top - _CLEAR - 0.1 * abs(top))
    meaning = _in_words(best, choice)
    if rivals:
        draft.doubts.append(f"Check that {meaning}. Neither the names nor the answers settle it.")
    elif len(allowed) > 1:
        draft.notes.append(f"The answers make most sense if {meaning}.")
    contrary = max(readings, key=lambda each: each.evidence)
    if contrary.evidence > max(2 * top, 0) + _CLEAR:
        draft.doubts.append(
            f"The names say that {meaning}, but the answers make more sense if {_in_words(contrary, choice)}. Check "
            "whether something is swapped."
        )
    return best


def _in_words(reading: Reading, choice: str | None) -> str:
    lotteries = reading.layout.lotteries
    chances = [
        f"{this.probabilities[0]!r} is the probability of {this.outcomes[0]!r}"
        for this in lotteries
        if len(this.probabilities) == 1 and isinstance(this.probabilities[0], str)
    ]
    first = f"{choice} = {reading.labels[0]} means the lottery of {listing(map(repr, lotteries[0].outcomes))}"
    return ", and ".join([first, *chances[:1]] if choice else chances[:1]) or "the columns pair up as they are listed"


def _describe(draft: Draft, equivalent: str | dict[str, str] | None, choice: str | None, best: Reading | None) -> None:
    if choice is None:
        lottery = best and best.layout.lotteries[0]
        draft.need("certainty_equivalent", equivalent, "the sure amount that is as good as the lottery")
        draft.need("outcomes", lottery and lottery.outcomes, "losses are negative", ["X1", "X2"])
        meaning = "of the outcomes in turn; the last may be left out"
        draft.need("probabilities", lottery and lottery.probabilities, meaning, ["P1"])
        return
    draft.need("choice", choice, "the label of the chosen lottery")
    _describe_lotteries(draft, best)


def _describe_rates(draft: Draft, rate: str, count: str | None, best: Reading | None) -> None:
    """The reading's label 1 is that of the lottery whose rate it is."""
    draft.need("rate", {"AB"[best.labels.index(1) if best else 1]: rate}, "the share of choices that took this lottery")
    draft.need("count", count, "the number of those choices")
    _describe_lotteries(draft, best and best._replace(labels=["A", "B"]))


def _describe_lotteries(draft: Draft, best: Reading | None) -> None:
    lotteries = best and {
        str(text): {"outcomes": this.outcomes} | ({"probabilities": this.probabilities} if this.probabilities else {})
        for text, this in zip(best.labels, best.layout.lotteries, strict=True)
    }
    example = {text: {"outcomes": ["X1", "X2"], "probabilities": ["P1"]} for text in "AB"}
    draft.need("lotteries", lotteries, "by their labels; the last probability of each may be left out", example)


def _model(arrays: tuple[Array, Array] | None) -> list[Line]:
    """No more than the lotteries can show."""
    if arrays is None or len(np.unique(arrays[1][(arrays[1] > 0) & (arrays[1] < 1)].round(6))) > 2:
        return [Line("weighting", "goldstein_einhorn", 'or "prelec", "prelec_one", "tversky_kahneman" or "linear"')]
    lines = [Line("weighting", "linear", "since these lotteries have too few probabilities to show any weighting")]
    if (arrays[0] < 0).any() and (arrays[0] > 0).any():
        lines.append(Line("same_in_domains", ["curvature"], "as is usual where loss aversion is the question"))
    return lines
