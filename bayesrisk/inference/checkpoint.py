"""Checkpoints: draws that are written to disk as they are made, so that a stopped fit can be resumed.

A fit is determined by its seed. So when it is repeated, it calls the sampler with the same arguments as before, and
each call finds its draws in a file that is named by a digest of those arguments.
"""

import hashlib
import logging
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

import numpy as np

from bayesrisk import disk
from bayesrisk.arrays import Array
from bayesrisk.errors import InputError

_log = logging.getLogger("bayesrisk")
_place: ContextVar[tuple[Path, str] | None] = ContextVar("place", default=None)


@contextmanager
def kept_in(folder: Path, fit: str) -> Iterator[None]:
    """Within this block, samplers keep their draws in a folder. ``fit`` is a digest of the model and its settings."""
    before = _place.set((folder, fit))
    try:
        yield
    finally:
        _place.reset(before)


def files(folder: Path, fit: str = "*") -> list[Path]:
    """The files of draws that a folder holds for one fit, or by default for any."""
    return sorted(folder.glob(f"draws-{fit}-*.npz"))


class Checkpoint:
    """The draws of one run of a sampler. Outside ``kept_in`` it holds nothing, and writes nothing."""

    def __init__(self, *arguments: Array | float) -> None:
        """``arguments`` must distinguish this run of the sampler from the fit's other runs."""
        self.path: Path | None = None
        if place := _place.get():
            digest = hashlib.sha256(b"".join(np.asarray(each).tobytes() for each in arguments)).hexdigest()
            self.path = place[0] / f"draws-{place[1]}-{digest[:16]}.npz"

    def read(self) -> dict[str, Array]:
        if self.path is None or not self.path.exists():
            return {}
        try:
            with self.path.open("rb") as file, np.load(file) as arrays:
                found = dict(arrays)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            _log.info("Drawing again, since %s is damaged", self.path)
            return {}
        _log.info("Going on from the draws in %s", self.path.parent)
        return found

    def write(self, arrays: Mapping[str, Array]) -> None:
        """Write the checkpoint. A failure is only logged, so that a full or absent disk does not end the sampling."""
        if self.path is None:
            return
        try:
            with disk.uninterrupted(), disk.replacing(self.path) as draft:
                np.savez(draft, allow_pickle=False, **arrays)
        except (OSError, InputError) as error:
            _log.info("Going on without a copy of the draws on disk (%s)", error)
