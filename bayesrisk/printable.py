"""Escape the characters in users' text that would control a terminal, or that XML, Office and LaTeX refuse."""

import re

# Control characters but for the tab and the line break, overrides of the direction of writing, and non-characters.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202d\u202e\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Replace each unprintable character by Python's escape, such as ``\\x1b``, so different labels stay different."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)
