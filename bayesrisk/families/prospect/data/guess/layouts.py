"""The ways in which columns of outcomes and of probabilities can make up lotteries."""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.prospect.data.guess.roles import HIGH, LOW, RISKY, SURE, Role
from bayesrisk.families.prospect.keys import Column


class Lottery(NamedTuple):
    outcomes: list[Column]
    probabilities: list[Column]
    tag: str | None
    """What its columns' names call it, such as 'a', '1' or 'sure'."""


class Layout(NamedTuple):
    lotteries: list[Lottery]
    turned: bool = False
    """Whether a lone probability has been given to the other outcome than its name or place suggests."""
    is_loose: bool = False
    """Whether the names leave open which outcome that is."""


Cells = Callable[[Column], Array]
"""A column's numbers, with probabilities as decimals."""


def layouts(outcomes: list[Role], probabilities: list[Role], size: int, cells: Cells) -> list[Layout]:
    """All with so many lotteries whose probabilities add up, the likeliest by the names first."""
    found: list[Layout] = []
    for groups in _groupings(outcomes, size):
        built = [_lottery(tag, group, _own(probabilities, groups, tag), cells) for tag, group in groups.items()]
        if None not in built:
            lotteries, loose = zip(*filter(None, built), strict=True)
            usual = Layout(list(lotteries), False, any(loose))
            found += [usual, usual._replace(lotteries=list(map(_turned, lotteries)), turned=True)]
    plain = [[lottery[:2] for lottery in layout.lotteries] for layout in found]
    return [layout for n, layout in enumerate(found) if plain[n] not in plain[:n]]


def _groupings(outcomes: list[Role], size: int) -> Iterator[dict[str | int, list[Role]]]:
    """Outcomes by lottery: by what the names say, or if they say nothing, from left to right."""

    def numbers(this: Role) -> list[str]:
        return [mark for mark in this.marks if mark.isdecimal()]

    if size == 1:
        yield {0: outcomes}
        return
    tags: list[Callable[[Role], str | None]] = [
        lambda this: this.side,
        lambda this: SURE if this.side == SURE else RISKY,
        lambda this: next(iter(numbers(this)), None),
        lambda this: next(reversed(numbers(this)), None),
        lambda this: next((mark for mark in this.marks if mark not in (HIGH, LOW)), None),
    ]
    for by_side, tag_of in zip((True, True, False, False, False), tags, strict=True):
        groups: dict[str | int, list[Role]] = {}
        for this in outcomes:
            groups.setdefault(tag_of(this) or 0, []).append(this)
        if len(groups) == size and 0 not in groups:
            yield groups
            if by_side:
                return
    branches = sorted(mark for this in outcomes for mark in this.marks if mark in (HIGH, LOW))
    if size == 2 and (len(outcomes) == 1 or (len(outcomes) == 2 and branches == [HIGH, LOW])):
        yield {RISKY: outcomes, SURE: []}  # a gamble to accept, or to reject for nothing
    elif len(outcomes) >= size and (len(outcomes) % size == 0 or size == 2):
        yield {n: [outcomes[m] for m in part] for n, part in enumerate(np.array_split(range(len(outcomes)), size))}


def _own(probabilities: list[Role], groups: dict[str | int, list[Role]], tag: str | int) -> list[Role]:
    """A lottery's probabilities, by their names. One whose name fits several is shared by those that are not sure."""

    def fitting(probability: Role) -> list[str | int]:
        marks = set(probability.marks)
        return [key for key, group in groups.items() if any(marks <= set(this.marks) for this in group)]

    if not all(map(fitting, probabilities)):
        return _by_order(probabilities, groups, tag)
    is_sure = len(groups[tag]) < 2 and (tag == SURE or any(len(group) > 1 for group in groups.values()))
    return [each for each in probabilities if (fitting(each) == [tag] if is_sure else tag in fitting(each))]


def _by_order(probabilities: list[Role], groups: dict[str | int, list[Role]], tag: str | int) -> list[Role]:
    """Where their names do not tell, the risky lotteries take equal shares from left to right, or else all of them."""
    risky = [key for key in groups if key != SURE]
    if len(probabilities) < len(groups):  # too few for a lottery of one outcome to have its own
        risky = [key for key in risky if len(groups[key]) > 1] or risky[:1]
    if tag not in risky:
        return []
    share, rest = divmod(len(probabilities), len(risky))
    return probabilities if rest else probabilities[risky.index(tag) * share :][:share]


def _lottery(
    tag: str | int, outcomes: list[Role], probabilities: list[Role], cells: Cells
) -> tuple[Lottery, bool] | None:
    """With whether the names leave a probability's outcome open. None if the numbers of the two do not fit."""
    name = tag if isinstance(tag, str) else None
    if not probabilities:
        amounts: list[Column] = [this.name for this in outcomes] or [0]
        return (Lottery(amounts, [0.5] * (len(amounts) - 1), name), False) if len(amounts) < 3 else None
    if len(outcomes) - len(probabilities) not in (0, 1):
        return None
    owners = [[this for this in outcomes if set(each.marks) <= set(this.marks)] for each in probabilities]
    is_named = all(len(found) == 1 for found in owners) and len({found[0] for found in owners}) == len(owners)
    if is_named:
        outcomes = list(dict.fromkeys([*itertools.chain(*owners), *outcomes]))
    elif len(probabilities) == 1:
        outcomes = sorted(outcomes, key=lambda this: HIGH not in this.marks)
    total = np.nansum([cells(each.name) for each in probabilities], axis=0)
    if np.mean(total > 1.01) > 0.05:
        return None
    amounts = [this.name for this in outcomes]
    if len(outcomes) == len(probabilities) and np.mean(total < 0.99) > 0.05:
        amounts.append(0)  # what else can happen is nothing
    return Lottery(amounts, [each.name for each in probabilities], name), not is_named and len(probabilities) == 1


def _turned(lottery: Lottery) -> Lottery:
    is_lone = len(lottery.outcomes) == 2 and len(lottery.probabilities) == 1 and lottery.probabilities != [0.5]
    return lottery._replace(outcomes=lottery.outcomes[::-1]) if is_lone else lottery
