"""Mark people's ids and values in the notes of runs of formats 1 and 2, which were saved without those marks."""

import re
from dataclasses import replace
from typing import Any

from bayesrisk.privacy import for_sharing, private
from bayesrisk.results.kept import Kept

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


def shareable(kept: Kept) -> Kept:
    """Remove the private words from a kept summary and report, which cannot be made again without the user's code."""
    pages = {name: _READ_AS.sub("", text) for name, text in kept.files.items() if name.endswith(".html")}
    return replace(kept, summary=for_sharing(marked(kept.summary)), files=kept.files | for_sharing(marked(pages)))
