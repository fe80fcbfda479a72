"""A file for HDF5 to write to. That library crashes if a write fails, as it does on a full disk."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO


class _Shielded(io.RawIOBase):
    """A file that, from its first failure to write, keeps the error and goes on in memory."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.error: OSError | None = None

    def _go_on_in_memory(self, error: OSError) -> None:
        position = self._file.tell()
        self._file.seek(0)
        self._file, self.error = io.BytesIO(self._file.read()), error
        self._file.seek(position)

    def write(self, content: Any) -> int:
        rest = memoryview(content).cast("B")
        size = len(rest)
        while rest:
            try:
                rest = rest[self._file.write(rest) :]
            except OSError as error:
                self._go_on_in_memory(error)
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return self._file.truncate(size)
        except OSError as error:
            self._go_on_in_memory(error)
            return self._file.truncate(size)

    def readinto(self, buffer: Any) -> int:
        content = self._file.read(len(buffer))
        memoryview(buffer).cast("B")[: len(content)] = content
        return len(content)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._file.seek(offset, whence)


@contextmanager
def shielded(path: Path) -> Iterator[io.RawIOBase]:
    """The file, which is made if need be. A failure to write is raised at the end, when HDF5 has let go of it."""
    with path.open("r+b" if path.exists() else "w+b", buffering=0) as file:
        yield (shield := _Shielded(file))
    if shield.error:
        raise shield.error
