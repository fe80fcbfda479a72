"""From a loop's LLVM code to machine code in this process, which is kept on disk beside Numba's kernels."""

import contextlib
import hashlib
import re
import threading
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import numba
import numpy as np

from bayesrisk import disk
from bayesrisk.errors import InputError
from bayesrisk.inference import caches
from bayesrisk.inference.jit import calls
from bayesrisk.inference.jit.loop_code import NAME, SPECIAL

_CHECKSUM = hashlib.sha256().digest_size  # the bytes that begin a file
_lock = threading.Lock()
_loaded: dict[int, tuple[int, Any]] = {}
"""By a loop's key, its address and the engine that holds its code."""


def address_of(key: int, special_functions: Iterable[str], write_code: Callable[[], str]) -> int:
    """Load the loop of this key, so that kernels can call it. Its code is written only if no cache has it."""
    with _lock:
        if key not in _loaded:
            for name in special_functions:
                llvm.add_symbol(f"{SPECIAL}{name}", _special_function(name)[0])
            engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
            engine.add_object_file(llvm.ObjectFileRef.from_data(_object_code(key, write_code)))
            engine.finalize_object()
            _loaded[key] = engine.get_function_address(NAME), engine
            calls.register(key, _loaded[key][0])
        return _loaded[key][0]


@cache
def _processor() -> tuple[str, str]:
    """The name and the features of the processor to compile for, which Numba's settings may override."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    if numba.config.CPU_NAME:
        return numba.config.CPU_NAME, numba.config.CPU_FEATURES or ""
    return llvm.get_host_cpu_name(), numba.config.CPU_FEATURES or llvm.get_host_cpu_features().flatten()


def _target_machine() -> Any:
    """A new one each time, since an engine takes it over."""
    processor = _processor()
    return llvm.Target.from_default_triple().create_target_machine(*processor, jit=True)


def _object_code(key: int, write_code: Callable[[], str]) -> bytes:
    """A loop's machine code. A file that is absent or damaged is made anew, and one that cannot be written is not."""
    caches.for_numba()
    name = hashlib.sha256(repr((key, _processor(), llvm.get_process_triple(), llvmlite.__version__)).encode())
    path = Path(
        numba.config.CACHE_DIR or Path(__file__).with_name("__pycache__"), "loops", f"{name.hexdigest()[:32]}.o"
    )
    with contextlib.suppress(OSError):
        saved = path.read_bytes()
        if hashlib.sha256(saved[_CHECKSUM:]).digest() == saved[:_CHECKSUM]:
            return saved[_CHECKSUM:]
    module, machine = llvm.parse_assembly(write_code()), _target_machine()
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    code = bytes(machine.emit_object(module))
    with contextlib.suppress(OSError, InputError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with disk.replacing(path) as draft:
            draft.write_bytes(hashlib.sha256(code).digest() + code)
    return code


@cache
def _special_function(name: str) -> tuple[int, Any]:
    """The address of SciPy's or NumPy's function of doubles, and what keeps that alive."""
    from numba.extending import get_cython_function_address
    from scipy import special
    from scipy.special import cython_special

    if not isinstance(getattr(special, name, None), np.ufunc):
        function = getattr(np, name)
        wrapped = (lambda x, _: function(x)) if function.nin == 1 else (lambda x, y, _: function(x, y))
        compiled = numba.cfunc(numba.float64(*[numba.float64] * function.nin, numba.int32))(wrapped)
        return compiled.address, compiled
    signature = f'"double ({"double, " * getattr(special, name).nin}int __pyx_skip_dispatch)"'
    for version, capsule in cython_special.__pyx_capi__.items():  # Cython has a version for each type of number
        if re.fullmatch(rf"(__pyx_fuse[_\d]+)?{name}", version) and signature in repr(capsule):
            return get_cython_function_address(cython_special.__name__, version), None
    raise InputError(f"SciPy has no compiled form of {name}. Write the function with others.")
