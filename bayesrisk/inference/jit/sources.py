"""A key for compiled code that changes whenever any source that went into it does.

Caches outlive an upgrade of this package, and Numba looks only at the file that defines a function. But a kernel holds
the code of all the functions that it calls, and the values of the constants that they use, wherever those are defined.
"""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_PACKAGE = __name__.partition(".")[0]
_SITE = Path(__file__).parents[__name__.count(".")]


@cache
def fingerprint(*modules: str) -> str:
    """A digest of these modules, and of all of ours that they import when they load, directly or not."""
    found, waiting = dict[str, bytes](), list(modules)
    while waiting:
        if (module := waiting.pop()) not in found:
            found[module], imported = _read(module)
            waiting += imported
    return hashlib.sha256(repr(sorted(found.items())).encode()).hexdigest()


@cache
def _read(module: str) -> tuple[bytes, list[str]]:
    """Once in each process, so that a notebook that runs on through an upgrade keeps the key of the code it loaded."""
    if (path := _path(module)) is None:
        return b"", []
    source = path.read_bytes()
    return hashlib.sha256(source).digest(), [name for name in _imports(ast.parse(source)) if _path(name)]


def _imports(module: ast.Module) -> Iterator[str]:
    for statement in module.body:
        if isinstance(statement, ast.Import):
            yield from (item.name for item in statement.names)
        elif isinstance(statement, ast.ImportFrom):  # never relative, which the linter forbids
            for item in statement.names:
                submodule = f"{statement.module}.{item.name}"
                yield submodule if _path(submodule) else str(statement.module)


@cache
def _path(module: str) -> Path | None:
    """None for another package's module, or for a name that is no module."""
    parts = module.split(".")
    if parts[0] != _PACKAGE or not parts[-1].islower():  # on Windows and macOS, a class Table would find table.py
        return None
    stem = _SITE.joinpath(*parts)
    return next((path for path in (stem / "__init__.py", stem.with_suffix(".py")) if path.is_file()), None)
