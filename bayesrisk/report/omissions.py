"""The parts of a report that could not be made. A fit is worth saving without them."""

from collections.abc import Iterator
from contextlib import contextmanager


class Omissions:
    def __init__(self) -> None:
        self.notes: list[str] = []

    @contextmanager
    def optional(self, part: str) -> Iterator[None]:
        """Any error within ends the block, and becomes a note."""
        try:
            yield
        except Exception as error:
            reason = f"{type(error).__name__}: {error}".partition("\n")[0][:300].rstrip(". :")
            note = f"{part} could not be made, and is left out ({reason}). The fit itself is not affected."
            if note not in self.notes:
                self.notes.append(note)
