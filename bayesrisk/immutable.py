"""The base of models and results."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any

from bayesrisk.arguments import refusing_unknown_keys
from bayesrisk.printable import printable


class Immutable:
    """Refuses public attributes, since ``model.components = 3`` would otherwise pass and change nothing.

    A subclass's constructor and public methods refuse unknown keywords, and its repr escapes control characters.
    """

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for name, method in list(vars(cls).items()):
            if not inspect.isfunction(method):
                continue
            if name in ("__repr__", "_repr_html_"):
                setattr(cls, name, _printably(method))
            elif name == "__init__" or not name.startswith("_"):
                setattr(cls, name, refusing_unknown_keys(method))

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"Cannot set {name!r}: a {type(self).__name__} does not change. Make a new one.")
        super().__setattr__(name, value)


def _printably(method: Callable[[Any], str]) -> Callable[[Any], str]:
    return wraps(method)(lambda self: printable(method(self)))
