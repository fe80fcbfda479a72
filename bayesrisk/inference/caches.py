"""Where compiled code is kept if neither the installation nor the home folder can be written to."""

import atexit
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path

from bayesrisk.errors import BayesriskWarning, warn


def obstacle(folder: Path) -> str | None:
    """Why nothing can be written to a folder, which need not exist yet."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))  # noqa: PTH110
    if not existing.is_dir():
        return f"{existing} is a file"
    return None if os.access(existing, os.W_OK | os.X_OK) else f"{existing} is read-only"


@cache
def _scratch() -> str:
    """Private and new, since the caches hold code that is run. Worker processes inherit it."""
    folder = tempfile.mkdtemp(prefix="bayesrisk-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    note = "The home folder is read-only, so every run compiles anew. Set HOME to a folder that can keep the caches."
    warn([note], BayesriskWarning)
    return folder


def for_numba() -> None:
    """It tries the installation, and then the user's cache."""
    import numba

    own = Path(os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser(), "numba")
    if not numba.config.CACHE_DIR and obstacle(Path(__file__).with_name("__pycache__")) and obstacle(own):
        numba.config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = _scratch()


def for_pymc() -> None:
    """PyTensor and ArviZ each make a folder when they are imported."""
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if "compiledir" not in flags and obstacle(Path("~/.pytensor").expanduser()):
        os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={_scratch()},{flags}"
    if "XDG_CACHE_HOME" not in os.environ and obstacle(Path("~/.cache").expanduser()):
        os.environ["XDG_CACHE_HOME"] = _scratch()
