"""What a worker process receives and keeps."""

import os
import pickle
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any
from uuid import uuid4

import cloudpickle
import numpy as np
from threadpoolctl import ThreadpoolController

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError
from bayesrisk.version import __version__

_unpacked: dict[str, Callable[[Any], Any]] = {}
_turn = threading.Lock()  # a Dask worker may have several threads, but PyTensor's settings are the whole process's


def one_thread() -> Any:
    """A context in which BLAS uses one thread: faster for small matrices, and the same sums on any machine size."""
    return _libraries(len(sys.modules)).limit(limits=1, user_api="blas")


@lru_cache(1)
def _libraries(_modules: int) -> ThreadpoolController:
    """The loaded numerical libraries. Finding them takes milliseconds, so it is repeated only after an import."""
    return ThreadpoolController()


@dataclass(frozen=True)
class Parcel:
    """A function that travels with every task, and is unpacked once. It may be one that a notebook defined."""

    name: str
    version: str
    content: Array
    """The pickled function. It is an array, since joblib then shares a large one through a file."""
    parent: int | None

    @classmethod
    def of(cls, function: Callable[[Any], Any], parent: int | None = None) -> "Parcel":
        return cls(uuid4().hex, __version__, np.frombuffer(cloudpickle.dumps(function), np.uint8), parent)

    def __call__(self, position: int, task: Any) -> tuple[int, Any]:
        if self.version != __version__:
            raise InputError(f"A worker has bayesrisk {__version__}. Install {self.version} on all of them.")
        with _turn:
            if self.name not in _unpacked:
                _unpacked.clear()
                _unpacked[self.name] = pickle.loads(self.content.data)
                _settle(self.parent)
            return position, _unpacked[self.name](task)


@cache
def _settle(parent: int | None) -> None:
    """Limit a worker to one thread for good. A local worker also ends itself with its parent, which may be killed."""
    one_thread()
    if parent is not None and parent != os.getpid():
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    if sys.platform == "win32":  # where a process keeps its parent's number for good, and a launcher may stand between
        import _winapi

        _winapi.WaitForSingleObject(_winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent), _winapi.INFINITE)
    elif os.getppid() != parent:  # some other process started this one, so nothing shows when to end
        return
    else:
        while os.getppid() == parent:
            time.sleep(0.5)
    os._exit(1)
