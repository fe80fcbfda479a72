"""The decorator of all kernels."""

from collections.abc import Callable
from typing import Any

import numba

from bayesrisk.errors import BayesriskWarning, warn
from bayesrisk.inference import caches

_OPTIONS = {"nopython": True, "error_model": "numpy"}


def _plain(function: Callable[..., Any], options: dict[str, Any], inline: bool) -> Any:
    """Compile by Numba's public interface alone, with no cache, since Numba's own could outlive an upgrade."""
    return numba.jit(function, **options, nogil=True, forceinline=inline)


def _decorator() -> Callable[[Callable[..., Any], dict[str, Any], bool], Any]:
    try:
        from bayesrisk.inference.jit import internals

        internals.check()
    except (ImportError, AttributeError, TypeError) as error:
        note = (
            f"Numba {numba.__version__} has changed in a way that bayesrisk does not know ({error}). Fits still work, "
            "but each run compiles for longer. Upgrade bayesrisk, or install an earlier Numba."
        )
        warn([note], BayesriskWarning)
        return _plain
    return internals.compiled


caches.for_numba()
_compile = _decorator()


def compiled(function: Callable[..., Any], *, inline: bool = False) -> Any:
    """Compile a function for Python or compiled code to call. It is cached on disk, and releases the GIL."""
    return _compile(function, _OPTIONS, inline)


class _Glue:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._compiled = function, compiled(function)
        self._numba_type_ = numba.typeof(self._compiled)

    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)


def glue(function: Callable[..., Any]) -> Any:
    """Wrap a function that only calls compiled ones. Compiled code can call it, and Python runs it as it is written.

    So Python waits for no further compilation of all that the function calls.
    """
    return _Glue(function)
