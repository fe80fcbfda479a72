"""The folder of a command's fit. It is claimed before the fit begins, and holds its draws until the run is saved."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import xarray as xr

from bayesrisk import disk
from bayesrisk.errors import InputError
from bayesrisk.fits.fit import Fit
from bayesrisk.inference import checkpoint
from bayesrisk.report import folder as run_folder
from bayesrisk.results import store
from bayesrisk.version import __version__


@dataclass(frozen=True)
class Request:
    """What identifies a fit: its specification, data, method and settings, in the form in which a run saves them."""

    specification: dict[str, Any]
    data: xr.Dataset
    method: str
    settings: dict[str, Any]

    @cached_property
    def digest(self) -> str:
        """A digest of the request and of the release, since another release may sample in other coordinates."""
        parts = [self.specification, store.digest_of_data(self.data), self.method, self.settings, __version__]
        return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:16]

    def gave(self, run: store.StoredRun) -> bool:
        """Whether a saved run is the result of this request."""
        saved = run.specification, run.record.method, run.record.settings
        return saved == (self.specification, self.method, self.settings) and run.data.equals(self.data)


@dataclass(frozen=True)
class Destination:
    """A run folder, and the fit that is to be saved in it."""

    folder: Path
    overwrite: bool
    request: Request

    @property
    def unfinished(self) -> Path:
        """The subfolder for checkpoints. Any earlier run in the folder stays as it is until the new one is complete."""
        return self.folder / store.UNFINISHED

    @property
    def has_draws(self) -> bool:
        return bool(checkpoint.files(self.unfinished, self.request.digest))

    @property
    def is_half_saved(self) -> bool:
        """Whether this very fit was stopped after it had written ``fit.nc``, and before its tables and report."""
        path = self.folder / store.FILE_NAME
        return self.has_draws and path.exists() and self.request.gave(store.read(path))

    @property
    def may_replace(self) -> bool:
        return self.overwrite or self.is_half_saved

    def check(self) -> None:
        run_folder.check_destination(self.folder, self.may_replace)
        if checkpoint.files(self.unfinished) and not (self.has_draws or self.overwrite):
            raise InputError(
                f"{self.folder} holds the draws of an unfinished fit, whose data, specification or release was not "
                "this one's. Finish it by its own command, choose another folder, or discard it with 'overwrite'."
            )

    def write_unfinished(self, fit: Fit[Any], level: float) -> None:
        """Keep a fit that was interrupted as a run of its own, beside its draws."""
        run_folder.write_run(fit, self.unfinished, True, level, report=False)

    def discard_draws(self) -> None:
        """Remove what unfinished fits have left, and no file of the user's."""
        run = self.unfinished / store.FILE_NAME
        if draws := checkpoint.files(self.unfinished):
            with suppress(OSError):  # the new run is saved, so a file that cannot be removed does no harm
                for path in [*(self.unfinished / name for name in store.companions(run)), run, *draws]:
                    path.unlink(missing_ok=True)
                self.unfinished.rmdir()


@contextmanager
def claim(folder: Path | None, usual: Path, overwrite: bool, request: Request) -> Iterator[Destination]:
    """Claim the folder that the user named, or else the first free one of NAME, NAME-2 and so on.

    Within the block, samplers write their checkpoints to it.
    """
    with ExitStack() as held:
        if folder is None:
            destination = _first_free(usual, request, held)
        else:
            held.enter_context(disk.claimed(folder))
            (destination := Destination(folder, overwrite, request)).check()
        with checkpoint.kept_in(destination.unfinished, request.digest):
            yield destination


def _first_free(usual: Path, request: Request, held: ExitStack) -> Destination:
    """Claim the first numbered folder that no other fit is using, and that is empty or holds only this fit's work."""
    for folder in run_folder.numbered(usual):
        destination = Destination(folder, False, request)
        if _is_free(destination):
            with suppress(disk.InUseError), ExitStack() as trial:
                trial.enter_context(disk.claimed(folder))
                if _is_free(destination):  # another fit may have ended there meanwhile
                    held.push(trial.pop_all())
                    return destination
    raise AssertionError("the numbers have no end")


def _is_free(destination: Destination) -> bool:
    checkpoints = [destination.unfinished] if destination.has_draws else []
    return destination.is_half_saved or (
        not destination.folder.is_file() and disk.contents(destination.folder) == checkpoints
    )
