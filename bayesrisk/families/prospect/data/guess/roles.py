"""What a column's name says of its part in a lottery, as opt1hprob and A_low do."""

import re
from collections import Counter
from typing import NamedTuple

from bayesrisk.tables.names import parts

HIGH, LOW, SURE, RISKY = "high", "low", "sure", "risky"

# For each kind of word, what each word means. A name has at most one of each kind, but for fillers.
_WORDS = {
    "probability": dict.fromkeys(["probabilities", "probability", "proba", "prob", "chance", "pr", "p"], ""),
    "amount": dict.fromkeys(["outcome", "payoff", "payout", "payment", "prize", "amount", "amt", "reward"], "")
    | dict.fromkeys(["magnitude", "mag", "money", "value", "val", "out", "pay", "o"], "")
    | {letter: letter for letter in "xyz"},
    "branch": dict.fromkeys(["high", "hi", "h", "best", "max", "win", "gain", "upper", "good", "large"], HIGH)
    | dict.fromkeys(["low", "lo", "l", "worst", "min", "loss", "lose", "lower", "bad", "small"], LOW)
    | {"mid": "mid", "middle": "mid", "first": "1", "second": "2", "third": "3"},
    "side": dict.fromkeys(["sure", "safe", "certain", "cert", "fixed", "fix", "reject", "rejected", "s"], SURE)
    | dict.fromkeys(["risky", "risk", "variable", "var", "accept", "accepted", "r"], RISKY)
    | {"a": "a", "b": "b", "c": "c", "left": "left", "right": "right"},
    "filler": dict.fromkeys(["option", "opt", "lottery", "lott", "lot", "gamble", "prospect", "of", "pct"], ""),
}
_KINDS = {word: kind for kind, words in _WORDS.items() for word in words}
_OTHER_AMOUNT = r".*(outcome|payoff|prize|amount|payout|reward).*|(.*_)?(high|low|gain|loss|best|worst|sure|safe)(_.*)?"


class Role(NamedTuple):
    name: str
    is_probability: bool
    is_amount: bool
    """Whether the name suggests one. The contents may speak against either."""
    marks: tuple[str, ...]
    """What tells it from the others of its kind, in order: its lottery, its branch, its numbers."""
    side: str | None


def role(name: str) -> Role:
    pieces, is_known = list[str](), True
    for part in parts(name):
        found = [part] if part.isdecimal() else _unglued(part)
        pieces, is_known = pieces + (found or [part]), is_known and found is not None
    kinds = [_KINDS.get(piece) for piece in pieces]
    meanings = [_WORDS[kind][piece] if kind else piece for kind, piece in zip(kinds, pieces, strict=True)]
    whole = "_".join(parts(name))
    is_probability = (is_known and "probability" in kinds) or bool(re.search("prob(?!lem)|chance", whole))
    is_amount = (is_known and bool({"amount", "branch", "side"} & set(kinds))) or re.fullmatch(_OTHER_AMOUNT, whole)
    side = next((meaning for kind, meaning in zip(kinds, meanings, strict=True) if kind == "side"), None)
    return Role(name, is_probability, bool(is_amount), tuple(filter(None, meanings)), side)


def _unglued(text: str) -> list[str] | None:
    """The known words that the text is made of. Single letters spell too much by chance, so a long text has one."""

    def splits(rest: str) -> list[list[str]]:
        heads = [word for word in _KINDS if rest.startswith(word)]
        return [[head, *tail] for head in heads for tail in splits(rest[len(head) :])] if rest else [[]]

    def is_sound(words: list[str]) -> bool:
        kinds, letters = Counter(_KINDS[word] for word in words), sum(len(word) == 1 for word in words)
        once_each = all(count == 1 for kind, count in kinds.items() if kind != "filler")
        return once_each and (letters < 2 or (len(text) < 4 and not {"p", "o"} <= set(words)))

    return min(filter(is_sound, splits(text)), key=len, default=None) if len(text) < 30 else None
