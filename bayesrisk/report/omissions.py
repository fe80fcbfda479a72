"""The parts of a report that could not be made. A fit is worth saving without them."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from bayesrisk.errors import FontWarning


class Omissions:
    def __init__(self) -> None:
        self.notes: list[str] = []

    @contextmanager
    def optional(self, part: str) -> Iterator[None]:
        """Guard a part of the report: any error within ends the block, and becomes a note."""
        try:
            yield
        except Exception as error:
            reason = f"{type(error).__name__}: {error}".partition("\n")[0][:300].rstrip(". :")
            note = f"{part} could not be made, and is left out ({reason}). The fit itself is not affected."
            if note not in self.notes:
                self.notes.append(note)


@contextmanager
def noted_fonts() -> Iterator[set[str]]:
    """Gather the note on missing fonts, so that many plots give it once."""
    notes = set[str]()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FontWarning)
        yield notes
    for each in caught:
        if each.category is FontWarning:
            notes.add(str(each.message))
        else:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
