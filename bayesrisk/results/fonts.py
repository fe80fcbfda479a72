"""Fonts for labels in scripts that matplotlib's own font lacks, such as Chinese and Japanese."""

from collections.abc import Sequence
from functools import cache

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_PREFERRED = ("noto sans cjk", "source han sans", "pingfang", "hiragino", "yahei", "yu gothic", "meiryo", "malgun")


NOTE = (
    "This machine has no font for some of the labels, so plots show boxes in their place. Install one for their "
    "script, such as Noto Sans CJK for Chinese or Japanese, or rename them."
)


def provide(texts: Sequence[Text]) -> bool:
    """Give each text the fonts of this machine that it needs, and tell whether all of its letters have one."""
    is_whole = True
    for text in (text for text in texts if not text.get_text().isascii()):
        families = list(text.get_fontfamily())
        letters = {ord(mark) for mark in text.get_text() if mark.isprintable()}
        for family in families:
            letters -= _letters(font_manager.findfont(font_manager.FontProperties(family=[family])))
        others, lacking = _covering(frozenset(letters))
        text.set_fontfamily([*families, *others])
        is_whole &= not lacking
    return is_whole


@cache
def _letters(path: str) -> frozenset[int]:
    try:
        return frozenset(FT2Font(path).get_charmap())
    except (OSError, RuntimeError):  # a font that has been removed, or is damaged
        return frozenset()


@cache
def _covering(letters: frozenset[int]) -> tuple[list[str], frozenset[int]]:
    """Families for as many of these letters as can be had, and the letters that remain. One family for all is best."""
    found: list[str] = []
    while letters:
        best, shown = "", frozenset[int]()
        for name, path in _installed():
            if len(covered := letters & _letters(path)) > len(shown):
                best, shown = name, covered
            if shown == letters:
                break
        if not shown:
            break
        found, letters = [*found, best], letters - shown
    return found, letters


@cache
def _installed() -> list[tuple[str, str]]:
    """Each family with a file of it. Matplotlib's own list lacks the fonts that were installed after it was made."""
    manager = font_manager.fontManager
    for path in set(font_manager.findSystemFonts()) - {entry.fname for entry in manager.ttflist}:
        try:
            manager.addfont(path)
        except (OSError, RuntimeError, NotImplementedError):  # such as a font of bitmaps
            continue
    entries = sorted(manager.ttflist, key=lambda entry: (entry.style != "normal", entry.weight not in (400, "normal")))
    files = {
        entry.name: entry.fname
        for entry in reversed(entries)
        if "lastresort" not in entry.name.lower().replace(" ", "")
    }
    return sorted(files.items(), key=lambda item: (not any(word in item[0].lower() for word in _PREFERRED), item[0]))
