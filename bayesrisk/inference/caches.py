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
    """A temporary folder for the caches, which workers inherit. It is private and new: they hold code that runs."""
    folder = tempfile.mkdtemp(prefix="bayesrisk-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    note = "The home folder is read-only, so every run compiles anew. Set HOME to a folder that can keep the caches."
    warn([note], BayesriskWarning)
    return folder


def for_numba() -> None:
    """Choose Numba's cache: the installation, or else the user's. On Windows, its own trial of a folder can hang."""
    import numba
    from numba.misc.appdirs import AppDirs

    if not numba.config.CACHE_DIR and obstacle(Path(__file__).with_name("__pycache__")):
        usual = AppDirs(appname="numba", appauthor=False).user_cache_dir
        numba.config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = _scratch() if obstacle(Path(usual)) else usual


def for_pymc() -> None:
    """See that PyTensor and ArviZ can make the folders that they make when they are imported."""
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if "compiledir" not in flags and obstacle(Path("~/.pytensor").expanduser()):
        os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={_scratch()},{flags}"
    if "XDG_CACHE_HOME" not in os.environ and obstacle(Path("~/.cache").expanduser()):
        os.environ["XDG_CACHE_HOME"] = _scratch()
