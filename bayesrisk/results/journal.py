"""The finished tasks of a study or a backtest, a line of JSON each, after a first line that says what they are of.

Lines are only added. So a kill can do no more than cut the last one short, and that task is done again.
"""

import json
import os
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.disk import check_writable, removing, write_file
from bayesrisk.errors import DataWarning, InputError, listing, warn
from bayesrisk.keys import plain
from bayesrisk.results.text import with_nulls
from bayesrisk.version import __version__

FILE_NAME = "tasks.jsonl"
FORMAT = 1
_SECONDS_TO_DISK = 1.0
_CHUNK = 1000  # rows that are held as dictionaries at one time


class Journal:
    def __init__(self, folder: Path, total: int, identity: Mapping[str, Any], noun: str = "study") -> None:
        """``identity`` is all that the results depend on. Nothing is read or written yet."""
        self.path, self._identity = folder / FILE_NAME, json.loads(json.dumps(identity, default=str))
        self._noun = noun
        self._offsets = np.zeros(total, dtype=np.int64)  # 0 for a task that is not done

    @property
    def waiting(self) -> list[int]:
        return np.flatnonzero(self._offsets == 0).tolist()

    def begin(self, files: Sequence[str], overwrite: bool) -> None:
        """Resume, or else start anew in a folder that holds none of the ``files`` that will be written."""
        check_writable(folder := self.path.parent)
        if self.path.exists() and not overwrite:
            self.resume()
            return
        if (folder / "fit.nc").exists():
            raise InputError(f"{folder} holds a run, whose report a {self._noun} would replace. Choose another folder.")
        if (taken := [name for name in files if (folder / name).exists()]) and not overwrite:
            raise InputError(f"{folder} holds {listing(taken)} already. Choose another folder, or pass --overwrite.")
        with removing(folder, taken):
            write_file(self.path, self.header)

    def resume(self) -> None:
        """Take up the tasks of an earlier start, which must be of the same study."""
        with self.path.open("rb") as file:
            header = _parsed(file.readline())
            self._check(header)
            offset = file.tell()
            for line in file:
                task = (entry := _parsed(line)).get("task")
                if isinstance(task, int) and 0 <= task < len(self._offsets) and "row" in entry:
                    self._offsets[task] = offset
                offset += len(line)
        if header["bayesrisk"] != __version__ and self.waiting:
            note = (
                f"Bayesrisk {header['bayesrisk']} began this {self._noun}, and its fits may differ slightly from ours."
            )
            warn([note], DataWarning)

    def _check(self, header: Mapping[str, Any]) -> None:
        remedy = "Choose another folder, or start again with --overwrite."
        if isinstance(header.get("format"), int) and header["format"] > FORMAT:
            raise InputError(
                f"{self.path} has format {header['format']}, and is of a later release. Upgrade bayesrisk."
            )
        if not (header.get("format") == FORMAT and "bayesrisk" in header and isinstance(header.get("study"), dict)):
            raise InputError(f"{self.path} is damaged, or is not a {self._noun}'s. {remedy}")
        before, now = _flat(header["study"]), _flat(self._identity)
        changes = [
            f"{key} has other content" if key.endswith("file") else f"{key} was {before.get(key, 'not set')}"
            for key in before | now
            if before.get(key) != now.get(key)
        ]
        if changes:
            raise InputError(
                f"The specification has changed since the {self._noun} in {self.path.parent} began: "
                f"{listing(changes, 4)}. Restore it to resume. Otherwise: {remedy[0].lower()}{remedy[1:]}"
            )

    @property
    def header(self) -> str:
        return json.dumps({"format": FORMAT, "bayesrisk": __version__, "study": self._identity}) + "\n"

    def record(self, finished: Iterable[tuple[int, Mapping[str, Any]]]) -> None:
        """Add tasks as they come."""
        with self.path.open("ab+") as file:
            file.seek(-1, os.SEEK_END)
            if file.read() != b"\n":
                file.write(b"\n")
            synced = time.monotonic()
            for task, row in finished:
                line = json.dumps({"task": task, "row": with_nulls(plain(row))}).encode() + b"\n"
                file.write(line)
                file.flush()
                self._offsets[task] = file.tell() - len(line)
                if time.monotonic() - synced > _SECONDS_TO_DISK:
                    os.fsync(file.fileno())
                    synced = time.monotonic()

    def table(self) -> pd.DataFrame:
        """A row for each task, in order."""
        return pd.concat(self._chunks(), ignore_index=True).infer_objects()

    def _chunks(self) -> Iterator[pd.DataFrame]:
        with self.path.open("rb") as file:
            for first in range(0, len(self._offsets), _CHUNK):
                rows = []
                for offset in self._offsets[first : first + _CHUNK]:
                    file.seek(offset)
                    row = json.loads(file.readline())["row"]
                    rows.append({key: np.nan if value is None else value for key, value in row.items()})
                yield pd.DataFrame(rows)


def _parsed(line: bytes) -> dict[str, Any]:
    try:
        found = json.loads(line)
    except ValueError:
        return {}
    return found if isinstance(found, dict) else {}


def _flat(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in table.items():
        found |= _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return found
