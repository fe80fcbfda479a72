"""Read from the text of earlier runs what they did not record: the private words of notes, and a verdict's fields."""

import re
from dataclasses import replace
from typing import Any

from bayesrisk.privacy import for_sharing, private
from bayesrisk.results.kept import Kept
from bayesrisk.results.verdict import Kind

# A pattern for each note that named people, whose group captures the private words, and the replacement for those.
_PERSONAL = {
    r"people have no (?:value in any wave|\d+ consecutive waves), and are left out(: .*?)\.(?: Without|$|</li>)": "",
    r"they add nothing to the likelihood(: .*?)\.(?:$|</li>)": "",
    r"holds only about \S+ of the [\w ]+?( \(.*?\))\. It may stand": "",
    r": the outcome( \(.*?\)) is far from all others": "",
    r"or the wrong way, in \d+ of \d+ lists(: .*?)\. (?:The lines|All their)": "",
    r"No answers remain for (.*?), so the results": "some people",
    r"A class matches the answers of (.*?) almost exactly": "some people",
    r"he chains seldom move (.*?) between the classes": "some people",
    r"Only one alternative is on offer in (.*?), which so tells": "some cases",
}
_READ_AS = re.compile(r"<div><dt>Read as</dt>.*?</div>")
_FAILURE = re.compile(rf"(?P<kind>{'|'.join(Kind)}): (?P<finding>.*?)\. (?P<remedy>.*)", re.DOTALL)


def marked(content: Any) -> Any:
    """A text, or lists and dictionaries of texts, with the private words of each note in ``_PERSONAL`` marked."""
    if isinstance(content, dict):
        return {key: marked(item) for key, item in content.items()}
    if isinstance(content, list):
        return [marked(item) for item in content]
    for pattern, otherwise in _PERSONAL.items() if isinstance(content, str) else ():
        for note in reversed(list(re.finditer(pattern, content))):
            content = content[: note.start(1)] + private(note[1], otherwise) + content[note.end(1) :]
    return content


def failures(verdict: str, warnings: list[str]) -> list[dict[str, str]]:
    """The fields of a verdict that was saved as text alone, and of any lesser failures among the warnings."""
    if verdict != Kind.OK and not _FAILURE.fullmatch(verdict):
        raise ValueError(f"its verdict {verdict!r} is of no known kind")
    texts = dict.fromkeys([verdict, *for_sharing(warnings)])
    return [found.groupdict() for text in texts if (found := _FAILURE.fullmatch(text))]


def shareable(kept: Kept) -> Kept:
    """Remove the private words from a kept summary and report, which cannot be made again without the user's code."""
    pages = {name: _READ_AS.sub("", text) for name, text in kept.files.items() if name.endswith(".html")}
    return replace(kept, summary=for_sharing(marked(kept.summary)), files=kept.files | for_sharing(marked(pages)))
