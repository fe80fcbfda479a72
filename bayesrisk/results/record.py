"""How a result came about: everything in a run that is not an array."""

import platform
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from typing import Any

from bayesrisk.version import __version__

METHOD_NAMES = {"ml": "maximum likelihood", "map": "the posterior mode", "nuts": "NUTS"}
_LIBRARIES = ("pymc", "pytensor", "nutpie", "arviz", "numba", "numpy", "scipy", "xarray", "pandas")


_version = cache(version)


def _versions() -> dict[str, str]:
    libraries = {name: _version(name) for name in _LIBRARIES}
    return {"bayesrisk": __version__, "python": platform.python_version(), **libraries}


@dataclass(frozen=True)
class Record:
    method: str
    settings: dict[str, dict[str, Any]]
    """The specification's ``estimation`` and ``sampling`` tables."""
    log_likelihood: float | None
    diagnostics: dict[str, Any]
    warnings: list[str]
    seconds: dict[str, float]
    versions: dict[str, str] = field(default_factory=_versions)
