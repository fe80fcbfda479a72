"""Write a run's files, so that a failure at any moment leaves what was there before whole."""

import json
import os
import shutil
import signal
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bayesrisk.errors import InputError, listing
from bayesrisk.inference.caches import obstacle
from bayesrisk.report import contents
from bayesrisk.report.markup import to_csv
from bayesrisk.report.page import rendering
from bayesrisk.results import store
from bayesrisk.results.result import Result


def check_writable(folder: Path) -> None:
    if reason := obstacle(folder):
        raise InputError(f"Cannot save to {folder}, because {reason}. Choose another folder.")


def check_destination(folder: Path, overwrite: bool) -> None:
    """Refuse a folder that cannot take a run. The command line calls this before it starts a fit."""
    check_writable(folder)
    if (folder / store.FILE_NAME).exists() and not overwrite:
        raise InputError(f"{folder} holds a run already. Choose another folder, or replace it with 'overwrite'.")


def write_run(result: Result, folder: Path, overwrite: bool, level: float) -> Path:
    check_destination(folder, overwrite)
    earlier, is_new, model = store.companions(folder / store.FILE_NAME), not folder.exists(), result.model
    with rendering(result, level) as finish_page, _staging(folder.parent if is_new else folder) as stage:
        tables = contents.tables(result, level)
        texts = {f"{name}.csv": to_csv(table) for name, table in tables.items()}
        texts["summary.json"] = json.dumps(result.to_dict(level), indent=2, allow_nan=False) + "\n"
        names = [*texts, "report.html"]
        if not overwrite and (taken := [name for name in names if (folder / name).exists()]):
            raise InputError(f"{folder} holds {listing(taken)} already. Choose another folder, or pass 'overwrite'.")
        run = store.StoredRun(result._tree, model._problem.data, model._specification(), result._record)
        store.write(run, stage / store.FILE_NAME, names)
        texts["report.html"] = finish_page(tables)
        for name, text in texts.items():
            (stage / name).write_text(text, encoding="utf-8")
        for path in stage.iterdir():
            _flush(path)
        if is_new:
            stage.rename(folder)
            return folder
        # fit.nc alone is the run, so replacing it is the moment of change. Files that are not ours stay.
        with _uninterrupted():
            for name in (store.FILE_NAME, *texts):
                (stage / name).replace(folder / name)
            for name in set(earlier) - {store.FILE_NAME, *texts}:
                (folder / name).unlink(missing_ok=True)
    return folder


def write_report(result: Result, path: Path, level: float) -> Path:
    with rendering(result, level) as finish_page:
        return write_file(path, finish_page(result._tables(level)))


def write_file(path: Path, content: str | bytes) -> Path:
    """Replace one file in a single step."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of the file to write.")
    with _staging(path.parent) as stage:
        (stage / path.name).write_bytes(content.encode() if isinstance(content, str) else content)
        _flush(stage / path.name)
        (stage / path.name).replace(path)
    return path


@contextmanager
def _staging(parent: Path) -> Iterator[Path]:
    """A scratch folder on the destination's own file system, where a rename is atomic."""
    stage = parent / f".bayesrisk-{uuid.uuid4().hex[:12]}"
    stage.mkdir(parents=True)
    try:
        yield stage
    finally:
        shutil.rmtree(stage, ignore_errors=True)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ctrl-C, or a request to end, takes effect afterwards."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    pending: list[int] = []
    kinds = [kind for kind in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(kind) is not None]
    usual = {kind: signal.signal(kind, lambda number, _: pending.append(number)) for kind in kinds}
    try:
        yield
    finally:
        for kind, handler in usual.items():
            signal.signal(kind, handler)
        for number in pending:
            signal.raise_signal(number)


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())
