"""Where compiled code is kept if neither the installation nor the home folder can be written to."""

import atexit
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path

from bayesrisk.disk import obstacle
from bayesrisk.errors import BayesriskWarning, warn


@cache
def _scratch() -> str:
    """Private and new, since the caches hold code that is run. Worker processes inherit it."""
    folder = tempfile.mkdtemp(prefix="bayesrisk-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    note = "The home folder is read-only, so every run compiles anew. Set HOME to a folder that can keep the caches."
    warn([note], BayesriskWarning)
    return folder


def for_numba() -> None:
    """The installation, or else the user's cache. On Windows, Numba's own trial of a read-only folder never ends."""
    import numba
    from numba.misc.appdirs import AppDirs

    if not numba.config.CACHE_DIR and obstacle(Path(__file__).with_name("__pycache__")):
        own = AppDirs(appname="numba", appauthor=False).user_cache_dir
        numba.config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = _scratch() if obstacle(Path(own)) else own


def for_pymc() -> None:
    """PyTensor and ArviZ each make a folder when they are imported."""
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if "compiledir" not in flags and obstacle(Path("~/.pytensor").expanduser()):
        os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={_scratch()},{flags}"
    if "XDG_CACHE_HOME" not in os.environ and obstacle(Path("~/.cache").expanduser()):
        os.environ["XDG_CACHE_HOME"] = _scratch()
