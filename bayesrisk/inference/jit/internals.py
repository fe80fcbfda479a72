"""Numba functions that are quick to compile when they call one another, and are cached on all their source.

Numba optimises each function and makes its machine code, and does both again within every function that calls it. A
kernel five calls deep would be compiled five times. Here only the function that Python calls is, with all its parts.

This overrides private methods of Numba. ``linking.py`` does without it if ``check`` fails.
"""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

from bayesrisk.inference.jit.sources import fingerprint


class _Unfinished(JITCodeLibrary):
    """Code that is only ever linked into other code. It must not use Python objects, since it has no environment."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> "_Unfinished":
        return self

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _PartCompiler(Compiler):
    def __init__(self, typing: Any, target: Any, _library: Any, *others: Any) -> None:
        super().__init__(typing, target, _Unfinished(target.codegen(), "part"), *others)


class _Entry(CPUDispatcher):
    """Compiled code that names this function gets its part instead, which has no machine code for Python to call."""

    part: Any

    @property
    def _numba_type_(self) -> Any:
        return numba.typeof(self.part)


class _Cache(FunctionCache):
    """Its files are named after all the source that the function is made of, so no other version can load them."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        name = f"{self._impl.filename_base}.{fingerprint(function.__module__, __name__)[:12]}"
        self._cache_file = IndexDataCacheFile(self.cache_path, name, self._impl.locator.get_source_stamp())


def compiled(function: Callable[..., Any], options: Mapping[str, Any], inline: bool) -> Any:
    options = {**options, "no_cfunc_wrapper": True}
    entry = _Entry(function, targetoptions={**options, "nogil": True})
    entry.part = numba.jit(
        function, **options, pipeline_class=_PartCompiler, no_cpython_wrapper=True, forceinline=inline
    )
    entry._cache = _Cache(function)  # noqa: SLF001
    return entry


def check() -> None:
    """Raise AttributeError unless this Numba has all that is overridden here, which would otherwise go unnoticed."""
    overridden = {
        JITCodeLibrary: [
            "_optimize_final_module",
            "_finalize_final_module",
            "_ensure_finalized",
            "get_pointer_to_function",
        ],
        CPUDispatcher(check): ["_numba_type_", "_cache"],
        FunctionCache(check): ["_cache_file"],
    }
    for owner, names in overridden.items():
        for name in names:
            getattr(owner, name)
    if list(inspect.signature(Compiler).parameters)[:3] != ["typingctx", "targetctx", "library"]:
        raise AttributeError("Compiler takes other arguments")
    _Cache(check)
