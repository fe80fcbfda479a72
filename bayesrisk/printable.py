"""Users' text without the characters that would steer a terminal, or that XML, Office and LaTeX refuse."""

import re

# Control characters but for the tab and the line break, overrides of the direction of writing, and non-characters.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202d\u202e\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Each such character is spelt as Python spells it, such as ``\\x1b``, so that different labels stay different."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)
