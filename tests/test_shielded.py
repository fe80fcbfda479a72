"""HDF5 writes straight to the disk, and never learns that the disk is full."""

import errno
import io

import h5py
import numpy as np
import pytest

from bayesrisk.results.shielded import shielded

VALUES = np.arange(20_000.0)


def fill(file):
    with h5py.File(file, "w") as hdf:
        hdf["values"] = VALUES


def test_the_file_is_what_hdf5_writes(tmp_path):
    with shielded(tmp_path / "a.h5") as file:
        fill(file)
    with h5py.File(tmp_path / "a.h5") as hdf:
        np.testing.assert_array_equal(hdf["values"], VALUES)


@pytest.mark.parametrize("room", [0, 100, 5000, 150_000])
def test_a_full_disk_is_an_error_once_hdf5_has_finished(room, tmp_path, monkeypatch):
    class Small(io.FileIO):
        def write(self, content):
            if self.tell() >= room:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(content[: room - self.tell()])

    def write():
        with shielded(tmp_path / "a.h5") as file:
            fill(file)
            with h5py.File(file) as hdf:
                found.append(hdf["values"][:])

    found = []
    monkeypatch.setattr(type(tmp_path), "open", lambda path, mode, buffering: Small(path, mode))
    with pytest.raises(OSError, match="No space left"):
        write()
    np.testing.assert_array_equal(found, [VALUES])
