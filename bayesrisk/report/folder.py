"""Write a run's folder, so that no failure loses the fit, or leaves a mixture of two runs.

``fit.nc`` alone is the run. It and the summary are safe on disk before any table is computed or any plot is drawn.
"""

import itertools
import json
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bayesrisk import disk
from bayesrisk.errors import BayesriskWarning, InputError, listing, warn
from bayesrisk.report import contents
from bayesrisk.report.markup import to_csv
from bayesrisk.report.omissions import Omissions
from bayesrisk.report.page import rendering
from bayesrisk.results import store
from bayesrisk.results.intervals import tail
from bayesrisk.results.result import Result

SUMMARY, REPORT = "summary.json", "report.html"


def check_destination(folder: Path, overwrite: bool) -> None:
    """Refuse a folder that cannot take a run. The command line calls this before it starts a fit."""
    disk.check_writable(folder)
    if (folder / store.FILE_NAME).exists() and not overwrite:
        raise InputError(f"{folder} holds a run already. Choose another folder, or replace it with 'overwrite'.")
    _check_free(folder, [SUMMARY, REPORT, "summary.csv"], overwrite)


def _check_free(folder: Path, names: list[str], overwrite: bool) -> None:
    if not overwrite and (taken := [name for name in names if (folder / name).exists()]):
        raise InputError(f"{folder} holds {listing(taken)} already. Choose another folder, or pass 'overwrite'.")


def unused(folder: Path) -> Path:
    """That folder, or if it exists, the first of NAME-2, NAME-3 and so on that does not."""
    folders = (folder.with_name(f"{folder.name}-{n}") if n > 1 else folder for n in itertools.count(1))
    return next(each for each in folders if not each.exists())


def write_run(result: Result, folder: Path, overwrite: bool, level: float, *, last_copy: bool = False) -> Path:
    """For a folder that holds any files, the run is first made whole beside it, and stays there if it cannot move in.

    If the result is the ``last_copy`` of the fit, as in a command, and the folder fails, it goes to a temporary one.
    """
    tail(level)
    try:
        check_destination(folder, overwrite)
        draft, omissions = _beside(folder) if folder.exists() and any(folder.iterdir()) else folder, Omissions()
        _write_fit(result, draft)
    except (OSError, InputError):
        if not last_copy:
            raise
        spare = Path(tempfile.mkdtemp(prefix="bayesrisk-"), "run")
        _write_fit(result, spare)
        with _pointing_to(spare):
            raise
    with _pointing_to(draft):
        disk.write_file(draft / SUMMARY, json.dumps(result.to_dict(level), indent=2, allow_nan=False) + "\n")
        _write_report_and_tables(result, draft, level, omissions)
        if draft != folder:
            _move_in(draft, folder, overwrite)
    warn(omissions.notes, BayesriskWarning)
    return folder


def _beside(folder: Path) -> Path:
    """A new folder from which files can be renamed into this one: next to it, or else within it."""
    whole = folder.resolve()
    if whole.name and whole.stat().st_dev == whole.parent.stat().st_dev and not disk.obstacle(whole.parent):
        return unused(whole.with_name(f"{whole.name}-new"))
    return unused(folder / "new")


def _write_fit(result: Result, folder: Path) -> None:
    """A whole ``fit.nc`` appears by one rename, and with it the folder, unless that is there already."""
    model = result.model
    run = store.StoredRun(result._tree, model._problem.data, model._specification(), result._record)
    with disk.scratch(folder if folder.exists() else folder.parent) as stage:
        store.write(run, stage / store.FILE_NAME, [SUMMARY, REPORT])
        disk.flush(stage / store.FILE_NAME)
        if folder.exists():
            disk.move(stage / store.FILE_NAME, folder / store.FILE_NAME)
        else:
            stage.rename(folder)


@contextmanager
def _pointing_to(folder: Path) -> Iterator[None]:
    """Say where the run is if anything stops the rest."""
    place = f"The new run is safe in {folder}."
    try:
        yield
    except BaseException as error:
        if not (folder / store.FILE_NAME).exists():  # it has moved in
            raise
        if isinstance(error, OSError | InputError):
            raise type(error)(f"{str(error).rstrip('.')}. {place}") from None
        warn([f"{place} `bayesrisk report` writes its report."], BayesriskWarning)
        raise


def _write_report_and_tables(result: Result, folder: Path, level: float, omissions: Omissions) -> None:
    texts = dict[str, str]()
    with omissions.optional("The report"), rendering(result, level, omissions) as finish_page:
        tables = contents.tables(result, level, omissions)
        texts |= {f"{name}.csv": to_csv(table) for name, table in tables.items()}
        texts[REPORT] = finish_page(tables)
    store.set_companions(folder / store.FILE_NAME, list(dict.fromkeys([*texts, SUMMARY, REPORT])))
    for name, text in texts.items():
        disk.write_file(folder / name, text)


def _move_in(draft: Path, folder: Path, overwrite: bool) -> None:
    """The old run's other files leave before ``fit.nc`` changes, and the new run's come after. The user's own stay."""
    new = [name for name in store.companions(draft / store.FILE_NAME) if (draft / name).exists()]
    old = [name for name in store.companions(folder / store.FILE_NAME) if name != store.FILE_NAME]
    _check_free(folder, new, overwrite)
    with disk.uninterrupted():
        with disk.removing(folder, dict.fromkeys([*old, *new])):
            disk.move(draft / store.FILE_NAME, folder / store.FILE_NAME)
        try:
            for name in sorted(new, key=lambda name: name != SUMMARY):
                disk.move(draft / name, folder / name)
        except OSError as error:
            raise type(error)(f"{error} The new run is in {folder}, and the rest of its files in {draft}.") from None
        shutil.rmtree(draft, ignore_errors=True)


def write_report(result: Result, path: Path, level: float) -> Path:
    tail(level)
    omissions = Omissions()
    with rendering(result, level, omissions) as finish_page:
        disk.write_file(path, finish_page(contents.of_family(result, level, omissions)))
    warn(omissions.notes, BayesriskWarning)
    return path
