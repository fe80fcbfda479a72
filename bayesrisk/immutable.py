"""The base of models and results."""

from typing import Any


class Immutable:
    """Refuses public attributes, since ``model.components = 3`` would otherwise pass and change nothing."""

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"Cannot set {name!r}: a {type(self).__name__} does not change. Make a new one.")
        super().__setattr__(name, value)
