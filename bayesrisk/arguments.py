"""The check that every public function and method makes of the names of its arguments."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from bayesrisk.errors import InputError, suggest

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def refusing_unknown_keys(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Make a function raise an InputError that suggests the nearest keyword, and not TypeError, for an unknown one."""
    parameters = inspect.signature(function).parameters
    if any(each.kind is each.VAR_KEYWORD for each in parameters.values()):  # it checks the further keys itself
        return function
    known, title = [name for name in parameters if name != "self"], function.__qualname__.removesuffix(".__init__")

    @wraps(function)
    def checked(*arguments: Arguments.args, **keys: Arguments.kwargs) -> Returned:
        for key in keys:
            if key not in known:
                raise InputError(f"Unknown key {key!r} for {title}. {suggest(key, known) if known else 'It has none.'}")
        return function(*arguments, **keys)

    return checked
