"""Detect damage to a saved run. HDF5 itself checks neither its arrays nor the heaps that hold its text."""

import json
import mmap
import struct
import zlib
from pathlib import Path
from typing import Any

import h5py

_KEY = "checksums"
_HEAP = b"GCOL\x01\0\0\0"  # how a global heap begins
_HEADER = struct.Struct("<H6xQ")  # of a heap, or of an object in it: the object's number, and the size


def add_checksums(file: h5py.File) -> None:
    file.attrs[_KEY] = json.dumps(_checksums(file))


def opened(path: Path) -> h5py.File:
    """Open the file for reading. Refuse one with a heap whose free space has size 0, since HDF5 would loop for ever."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        start = -1
        while 0 <= (start := content.find(_HEAP, start + 1)) <= len(content) - _HEADER.size:
            place, end = start + _HEADER.size, min(start + _HEADER.unpack_from(content, start)[1], len(content))
            while place + _HEADER.size <= end:
                number, size = _HEADER.unpack_from(content, place)
                if not (number or size):
                    raise ValueError("some of its text has been overwritten")
                place += _HEADER.size + size + -size % 8 if number else size
    return h5py.File(path)


def verify(path: Path) -> None:
    """Raise an error if any part of the file cannot be read, or if an array differs from what was written."""
    with opened(path) as file:
        written, found = json.loads(dict(file.attrs).get(_KEY, "{}")), _checksums(file)
    for name, checksum in written.items():
        if found.get(name) != checksum:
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
