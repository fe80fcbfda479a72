"""Checksums of a run's arrays. HDF5 guards only its own structures, so damaged draws would open as other numbers."""

import json
import zlib
from pathlib import Path
from typing import Any

import h5py

_KEY = "checksums"


def add(file: h5py.File) -> None:
    file.attrs[_KEY] = json.dumps(_checksums(file))


def verify(path: Path) -> None:
    """Raise an error if any part of the file cannot be read, or if an array differs from what was written."""
    with h5py.File(path) as file:
        written, found = json.loads(dict(file.attrs).get(_KEY, "{}")), _checksums(file)
    for name, checksum in found.items():
        if written.get(name, checksum) != checksum:
            raise ValueError(f"the array {name} is not as it was saved")


def _checksums(file: h5py.File) -> dict[str, int]:
    """The CRC-32 of each array, by its path."""
    found = {}

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset):
            values = item[...]
            found[name] = zlib.crc32(repr(values.tolist()).encode() if values.dtype == object else values)

    file.visititems(visit)
    return found
